"""A run's cells and means as phrases that a reader without statistics can follow."""

from collections.abc import Sequence

from interscan.messages import counted
from interscan.report.run_record import ColumnRecord, Run
from interscan.report.wording import condition, joined, rounded_bins, two_means
from interscan.screening.hits import StrongestCell

CHANGES_CAUTION = (
    "This compares two verdicts, and is no test of a difference: a term near the threshold comes and goes by chance."
)


def are_shares(run: Run) -> bool:
    return run["family"] in ("binomial", "quasibinomial", "multinomial")


def factor_record(run: Run, name: str) -> ColumnRecord:
    return next(column for column in run["columns"] if column["name"] == name and column["role"] == "factor")


def shown_labels(run: Run, name: str) -> dict[str, str]:
    """A factor's labels as people are shown them. Edges that the user gave stay as they were given."""
    column = factor_record(run, name)
    labels = column["labels"] or []
    is_cut = name.casefold() in map(str.casefold, run["options"]["cuts"] or ())
    if column["kind"] == "bins" and not is_cut:
        return rounded_bins(labels)
    return {label: label for label in labels}


def level_text(run: Run, name: str, label: str) -> str:
    return condition(name, shown_labels(run, name)[label], is_bin=name in run["bin_edges"])


def place_text(run: Run, factors: Sequence[str], levels: Sequence[str]) -> list[str]:
    return [level_text(run, name, label) for name, label in zip(factors, levels, strict=True)]


def is_against_main_effects(run: Run) -> bool:
    """Whether the cells that people are shown have their expected means from all the main effects."""
    return bool(run["options"]["adjust"] or run.get("check"))


def _is_relative(run: Run) -> bool:
    """Whether an offset was folded into the means."""
    has_offset = run["options"]["baseline"] or run["options"]["offset"]
    folds = run["link"] == "log" or (run["link"] == "identity" and run["family"] == "gaussian")
    return bool(has_offset) and folds


def response_of(run: Run) -> str:
    """What a cell's mean is, as a noun."""
    options = run["options"]
    target = run["target"]
    if target is None:
        return "weighted count" if options["survey_weights"] else "count of rows"
    if run["classes"]:
        return f"share of each {target}"
    if options["trials"]:
        return f"{target} as a share of {options['trials']}"
    if are_shares(run):
        return f"share with {target} = {run['event']}" if run["event"] else f"mean {target}"
    if _is_relative(run):
        relation = "less" if run["link"] == "identity" else "over"
        return f"{target} {relation} its {'baseline' if options['baseline'] else 'offset'}"
    if options["exposure"]:
        return f"{target} per unit of {options['exposure']}"
    return f"mean {target}"


def outcome_text(run: Run, mean: str, class_label: str | None = None) -> str:
    """A clause such as "2.6% have churn = Yes" or "price averages 3,933"."""
    options = run["options"]
    target = run["target"]
    if target is None:
        return f"the {response_of(run)} is {mean}"
    if class_label is not None:
        return f"{mean} have {target} = {class_label}"
    if run["event"]:
        return f"{mean} have {target} = {run['event']}"
    if options["trials"]:
        return f"{target} is {mean} of {options['trials']}"
    if are_shares(run):
        return f"the rate of {target} is {mean}"
    if _is_relative(run) or options["exposure"]:
        return f"{response_of(run)} is {mean}"
    return f"{target} averages {mean}"


def cell_sentence(run: Run, factors: Sequence[str], cell: StrongestCell) -> str:
    place = joined(place_text(run, factors, cell.levels))
    rows = "" if run["target"] is None else f" ({counted(cell.n, 'row')})"
    observed, expected = two_means(cell.observed, cell.expected, are_shares(run))
    return f"Where {place}{rows}, {outcome_text(run, observed, cell.class_label)}, against {expected} expected."


def cell_line(run: Run, factors: Sequence[str], cell: StrongestCell) -> str:
    """The same, in brief."""
    place = ", ".join(place_text(run, factors, cell.levels))
    observed, expected = two_means(cell.observed, cell.expected, are_shares(run))
    means = f"{observed} against {expected} expected"
    of_class = "" if cell.class_label is None else f"{run['target']} = {cell.class_label} "
    rows = "" if run["target"] is None else f", in {counted(cell.n, 'row')}"
    return f"{place}: {of_class}{means}{rows}"
