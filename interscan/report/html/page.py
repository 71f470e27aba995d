"""Write a page, and its figures."""

import re
import shlex
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from interscan.encode.levels import POOLED
from interscan.errors import InterscanError
from interscan.files import atomic, check_output
from interscan.messages import counted, dropped_text, first_few, printable, quoted
from interscan.options import COMMANDS, OutputOptions
from interscan.options.declare import flag, key
from interscan.options.parsers import comma_list
from interscan.report.design_words import design_sentence
from interscan.report.grid import Value
from interscan.report.html import drawing
from interscan.report.html.parts import Page
from interscan.report.run_record import Run

_MOST_INPUTS = 12
_MOST_POOLED = 8
_MOST_WARNINGS = 12
_LONGEST_FILE_STEM = 60
_PIXELS_PER_INCH = 96
_SMALLEST_SCALE = 0.66


def write_report(page: Page, options: OutputOptions) -> None:
    if options.report:
        check_output(options.report)
    plots = [plot for section in page.sections for plot in section.plots]
    pictures = {}
    for at, plot in enumerate(plots, 1):
        with drawing.drawn(plot.draw, salt=str(at)) as figure:
            svg = drawing.encoded(figure, "svg") if options.report or options.plot_format == "svg" else b""
            pictures[id(plot)] = _inline(svg.decode(), at, figure.get_figwidth()) if options.report else None
            if options.plots:
                name = re.sub(r"[^\w]+", "-", plot.name, flags=re.ASCII).strip("-")[:_LONGEST_FILE_STEM]
                content = svg if options.plot_format == "svg" else drawing.encoded(figure, "png")
                _save(Path(options.plots).expanduser() / f"{at:02}-{name}.{options.plot_format}", content)
    if options.report:
        with atomic(options.report) as file:
            file.write(_render(page, pictures).encode())


def _save(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InterscanError(f"cannot make the folder {path.parent}: {error.strerror}.") from None
    with atomic(str(path)) as file:
        file.write(content)


def _inline(svg: str, number: int, inches: float) -> Markup:
    """Matplotlib has escaped the text. A narrow window shrinks a figure by a third at most, and then scrolls it."""
    head, _, body = svg[svg.index("<svg") :].partition(">")
    box = re.findall(r'viewBox="[^"]*"', head)[0]
    body = re.sub(r"<style.*?</style>", "", body, count=1, flags=re.DOTALL)
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    pixels = _PIXELS_PER_INCH * inches
    size = f"width:{pixels:.0f}px;min-width:{_SMALLEST_SCALE * pixels:.0f}px"
    return Markup(f'<svg {box} role="img" aria-labelledby="caption-{number}" style="{size}">{body}')


def _render(page: Page, pictures: dict[int, Markup | None]) -> str:
    def shown(value: Any) -> Any:
        return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value

    home = files(__package__)
    environment = jinja2.Environment(autoescape=True, finalize=shown, trim_blocks=True, lstrip_blocks=True)
    inputs = page.run["inputs"]
    if len(inputs) > _MOST_INPUTS:
        inputs = [*inputs[:_MOST_INPUTS], f"and {len(inputs) - _MOST_INPUTS:,} more"]
    return environment.from_string(home.joinpath("page.html").read_text("utf-8")).render(
        page=page,
        doubts=[*page.doubts, *_doubts_of_the_run(page.run)],
        picture=lambda plot: pictures[id(plot)],
        number=lambda plot: list(pictures).index(id(plot)) + 1,
        prose=_prose,
        value=lambda item: item if isinstance(item, Value) else Value(item),
        inputs=inputs,
        command=command_line(page.run),
        style=Markup(home.joinpath("page.css").read_text("utf-8")),
        script=Markup(home.joinpath("page.js").read_text("utf-8")),
    )


def _prose(text: str) -> Markup:
    """A browser would break a line in the middle of a flag."""
    return Markup(re.sub(r"(?<= )--[a-z]+(-[a-z]+)*", r'<span class="flag">\g<0></span>', str(escape(printable(text)))))


def _doubts_of_the_run(run: Run) -> Iterator[str]:
    yield design_sentence(run)
    if run["rows_dropped"]:
        yield f"Of {counted(run['rows_read'], 'row')} read, these were left out: {dropped_text(run['rows_dropped'])}."
    for name, pooled in list(run.get("pooled_levels", {}).items())[:_MOST_POOLED]:
        yield (
            f"In {name}, {counted(pooled['levels'], 'rare level')} with {counted(pooled['rows'], 'row')} were "
            f"pooled as {POOLED}."
        )
    if skipped := [f"{quoted(name)} ({why})" for name, why in run.get("skipped_columns", {}).items()]:
        yield f"Not used: {first_few(skipped)}."
    yield from (warning[0].upper() + warning[1:] for warning in run["warnings"][:_MOST_WARNINGS])


def command_line(run: Run) -> str:
    words = ["interscan", run["command"], *run["data"], *run.get("formulas", ())]
    for name, default, spec in COMMANDS[run["command"]].declared():
        value = run["options"][key(name)]
        if value is None or value == (list(default) if isinstance(default, tuple) else default):
            continue
        if value is True:
            words.append(flag(name))
            continue
        for text in _as_typed(value, is_repeated=spec.repeat is list):
            words += [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text]
    return shlex.join(words)


def _as_typed(value: Any, is_repeated: bool) -> list[str]:
    """What follows an option's flag, for each time that it is given."""
    if isinstance(value, dict):
        return [f"{name}={_one_word(own)}" for name, own in value.items()]
    return list(value) if is_repeated else [_one_word(value)]


def _one_word(value: Any) -> str:
    if not isinstance(value, list):
        return str(value)
    return comma_list(":".join(item) if isinstance(item, list) else item for item in value)
