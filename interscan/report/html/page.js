for (const grid of document.querySelectorAll(".interactive")) {
  const body = grid.querySelector("tbody");
  const rows = [...body.rows];
  const headings = [...grid.querySelectorAll("th")];
  const input = grid.querySelector("input");
  const collator = new Intl.Collator(undefined, {numeric: true});
  const texts = new Map(rows.map(row => [row, [...row.cells].filter(cell => cell.className !== "n")
    .map(cell => cell.textContent).join(" ").toLowerCase()]));

  function show() {
    const words = input.value.toLowerCase().split(/\s+/);
    const shown = rows.filter(row => words.every(word => texts.get(row).includes(word)));
    body.replaceChildren(...shown);
    grid.querySelector("output").value = `${shown.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows`;
  }

  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach(other => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      rows.sort((one, other) => {
        const [a, b] = [one.cells[column], other.cells[column]];
        if (heading.className !== "n") return sign * collator.compare(a.textContent, b.textContent);
        // A row with no value goes last, whichever way the rest run.
        const [x, y] = [a.dataset.key, b.dataset.key];
        return x === undefined || y === undefined ? (x === undefined) - (y === undefined) : sign * (x - y);
      });
      show();
    });
  });
  input.addEventListener("input", show);
  grid.querySelector(".controls").hidden = false;
  show();
}
