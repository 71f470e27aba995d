"""Which cells of a term's table are compared with which, and on what scales."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from interscan.arrays import Floats, Ints
from interscan.glm.families import Likelihood
from interscan.screening.ranking import RankedTerm
from interscan.screening.subgroups.records import Comparison, Effect, Measure, Subgroups, is_ratio
from interscan.screening.term_table import TermTable

# The upper end of a 95% interval.
_QUANTILE = 0.975


def reach(df: Floats | float) -> Floats:
    """Half the width of a 95% interval, in standard errors. Infinite `df` give the normal's."""
    return np.where(np.isinf(df), special.ndtri(_QUANTILE), special.stdtrit(df, _QUANTILE))


def measure_of_link(likelihood: Likelihood) -> Measure | None:
    """The measure that the test of interaction holds equal in all subgroups, if it has a name."""
    family = likelihood.family
    link = likelihood.link
    if link.is_identity:
        return "risk_difference" if family.is_proportion else "difference"
    if link.is_logit:
        return "odds_ratio"
    if not link.is_log:
        return None
    if family.is_proportion:
        return "risk_ratio"
    return "rate_ratio" if family.is_count else "ratio"


def measures_of(table: TermTable) -> list[Measure]:
    """The link's own comes first."""
    family = table.likelihood.family
    if table.classes:
        return ["risk_ratio", "risk_difference"]
    usual: list[Measure] = ["rate_ratio" if family.is_count else "ratio", "difference"]
    if family.is_proportion:
        usual = ["odds_ratio", "risk_ratio", "risk_difference"]
    elif family.is_gaussian:
        usual = ["difference"]
    own = measure_of_link(table.likelihood)
    return list(dict.fromkeys([own, *usual])) if own else usual


class Estimates(NamedTuple):
    """One kind of effect, for every contrast. Each array is (contrasts,)."""

    measure: Measure
    adjusted: bool
    estimate: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def wald(cls, measure: Measure, adjusted: bool, gap: Floats, margin: Floats) -> Self:
        """For a ratio, the `gap` and its `margin` of error are on the log scale."""
        values = np.array([gap, gap - margin, gap + margin])
        return cls(measure, adjusted, *(np.exp(values) if is_ratio(measure) else values))

    def effect(self, at: int) -> Effect:
        return Effect(
            measure=self.measure,
            adjusted=self.adjusted,
            estimate=self.estimate.item(at),
            lower=self.lower.item(at),
            upper=self.upper.item(at),
        )


@dataclass(frozen=True)
class Contrasts:
    """`treated` and `control` are (contrasts,): places in the flattened table, by class, then level, then subgroup.

    The treatment lies along `axis`. Rows whose treatment is missing are compared with nothing.
    """

    table: TermTable
    axis: int
    reference: int
    treated: Ints
    control: Ints

    @classmethod
    def of(cls, table: TermTable, axis: int, reference: int) -> Self:
        rows = table.stats.n
        levels = table.factors[axis]
        arms = [level for level in range(levels.size - levels.has_missing) if level != reference]
        places = np.moveaxis(np.arange(rows.size).reshape(rows.shape), [-1, axis], [0, 1])
        treated = places[:, arms].ravel()
        control = places[:, [reference] * len(arms)].ravel()
        occurs = rows.ravel()[treated] + rows.ravel()[control] > 0
        return cls(table, axis, reference, treated[occurs], control[occurs])

    @property
    def means(self) -> Floats:
        """Of all the cells, less the table's shift. NaN for an empty one."""
        stats = self.table.stats
        return np.where(stats.n > 0, stats.mean, np.nan).ravel()

    def comparisons(self, estimates: list[Estimates]) -> list[Comparison]:
        table = self.table
        labels = [levels.all_labels for levels in table.factors]
        others = [axis for axis in range(len(labels)) if axis != self.axis]
        rows = table.stats.n.ravel()
        means = self.means + table.shift
        comparisons = []
        for at, (treated, control) in enumerate(zip(self.treated, self.control, strict=True)):
            codes = np.unravel_index(treated, table.stats.n.shape)
            comparison = Comparison(
                subgroup=[labels[axis][codes[axis]] for axis in others],
                level=labels[self.axis][codes[self.axis]],
                class_label=table.classes[codes[-1]] if table.classes else None,
                n=round(rows[treated]),
                reference_n=round(rows[control]),
                mean=means.item(treated),
                reference_mean=means.item(control),
                effects=[kind.effect(at) for kind in estimates],
            )
            comparisons.append(comparison)
        return comparisons

    def subgroups(self, term: RankedTerm, estimates: list[Estimates], overall: list[Comparison]) -> Subgroups:
        arms = self.table.factors[self.axis]
        return Subgroups(
            term=term,
            treatment=arms.name,
            reference=arms.all_labels[self.reference],
            by=[levels.name for levels in self.table.factors if levels is not arms],
            comparisons=self.comparisons(estimates),
            overall=overall,
        )
