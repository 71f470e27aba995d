"""A formula's tables and the sentences that go with them, for both the terminal and the HTML report."""

from collections.abc import Sequence

import numpy as np

from interscan.messages import counted
from interscan.models.records.common import Ratio
from interscan.models.records.formula import MeanResiduals, ProfileInterval, ScaledProduct, TermContrasts
from interscan.report.grid import Grid
from interscan.report.models.tables import Column, decimals, grid_of, in_words, with_error
from interscan.report.wording import number

# The mean residuals by two factors are laid out as a table if it has this many columns at most.
_MOST_COLUMNS = 9
# Otherwise they are listed; and of more than this many, only the largest.
_MOST_GROUPS = 60


def ratio_columns(ratios: Sequence[Ratio | None]) -> list[Column]:
    """None, if no row has a ratio."""
    if not any(ratios):
        return []
    heading = ">odds ratio" if any(ratio and ratio.is_of_odds for ratio in ratios) else ">ratio"
    return [
        Column(heading, [number(ratio.value) if ratio else "" for ratio in ratios]),
        Column(">95% interval", [_span(ratio) for ratio in ratios]),
    ]


def _span(ratio: Ratio | None) -> str:
    if ratio is None or np.isnan(ratio.lower):
        return ""
    # Near 1, it takes more digits to tell the limits apart.
    digits = next((count for count in (3, 4, 5) if ratio.upper - ratio.lower > ratio.value * 10 ** (2 - count)), 6)
    return f"{number(ratio.lower, digits)} to {number(ratio.upper, digits)}"


def contrast_grid(contrasts: TermContrasts) -> Grid:
    rows = contrasts.levels
    return grid_of(
        [
            Column("level", [row.level for row in rows]),
            Column(">estimate", [number(row.estimate) for row in rows]),
            Column(">std error", [number(row.std_error) for row in rows]),
            Column(">quasi std error", [number(row.quasi_std_error) for row in rows]),
            *ratio_columns([row.ratio for row in rows]),
        ]
    )


def product_name(product: ScaledProduct, times: str) -> str:
    name = f" {times} ".join(product.factors)
    return f"{name} where {product.where}" if product.where else name


def score_grid(product: ScaledProduct) -> Grid:
    dims = len(product.associations)
    by_level: dict[tuple[str, str], list[str]] = {}
    for row in product.scores:
        by_level.setdefault((row.factor, row.level), []).append(with_error(row.estimate))
    headings = [f">dimension {dim + 1}" for dim in range(dims)] if dims > 1 else [">score (std error)"]
    associations = ["association", "", *(with_error(size.estimate) for size in product.associations)]
    rows = [associations, *([*key, *scores] for key, scores in by_level.items())]
    return Grid(["factor", "level", *headings], rows, bold=[True])


def scaling_note(product: ScaledProduct) -> str:
    rule = "a mean square of 1"
    if len(product.centred) == len(product.factors):
        rule = "mean 0 and variance 1"
    elif product.centred:
        rule += f", and those of {product.centred[0]} a mean of 0"
    return f"Two levels add association x score x score to the predictor. Under the margins, scores have {rule}."


def profile_grid(profiles: Sequence[ProfileInterval]) -> Grid:
    def estimate(row: ProfileInterval) -> str:
        return in_words(row.estimate.status) if row.estimate.value is None else number(row.estimate.value)

    return grid_of(
        [
            Column("coefficient", [row.name for row in profiles]),
            Column(">estimate", [estimate(row) for row in profiles]),
            Column(">lower", [_limit(row.lower) for row in profiles]),
            Column(">upper", [_limit(row.upper) for row in profiles]),
        ]
    )


def _limit(value: float) -> str:
    if np.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    return number(value)


def profile_notes(profiles: Sequence[ProfileInterval]) -> list[str]:
    notes = [f"Against {name}." for name in dict.fromkeys(row.against for row in profiles) if name]
    if any(np.isinf([row.lower, row.upper]).any() for row in profiles):
        notes.append("Inf: the data set no limit on that side.")
    return notes


def mean_residual_grid(residuals: MeanResiduals) -> Grid:
    """The standardised ones."""
    groups = residuals.groups
    shown = {group.levels: "-" if np.isnan(z := group.standardised) else f"{z:z.2f}" for group in groups}
    if len(residuals.factors) == 2:
        rows, columns = residuals.levels
        if len(columns) <= _MOST_COLUMNS and len(rows) <= _MOST_GROUPS:
            headings = [" \\ ".join(residuals.factors), *(f">{column}" for column in columns)]
            return Grid(headings, [[row, *(shown.get((row, column), "") for column in columns)] for row in rows])
    if len(groups) > _MOST_GROUPS:
        groups = tuple(sorted(groups, key=lambda group: -np.nan_to_num(abs(group.standardised)))[:_MOST_GROUPS])
    return Grid([*residuals.factors, ">residual"], [[*group.levels, shown[group.levels]] for group in groups])


def mean_residual_note(residuals: MeanResiduals) -> str:
    df = "" if residuals.df is None else f" on {residuals.df:,} df"
    return (
        f"The squares of the {counted(len(residuals.groups), 'residual')} add up to "
        f"{decimals(residuals.sum_of_squares)}{df}. Those beyond -2 or 2 show where the model misses."
    )
