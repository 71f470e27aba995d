"""A treatment's effects within the subgroups of one term. docs/formats.md explains the keys."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, Literal

from interscan.screening.ranking import RankedTerm

Measure = Literal["difference", "ratio", "rate_ratio", "odds_ratio", "risk_ratio", "risk_difference"]
_OF_A_TERM = ("by", "subgroup", "interaction_p_value")


def is_ratio(measure: Measure) -> bool:
    return measure.endswith("ratio")


@dataclass(frozen=True, kw_only=True)
class Effect:
    """With its 95% interval. What the rows cannot tell is NaN."""

    measure: Measure
    adjusted: bool
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One `level` of the treatment against the reference, within one subgroup. The means are as observed."""

    subgroup: list[str]
    level: str
    class_label: str | None
    n: int
    reference_n: int
    mean: float
    reference_mean: float
    effects: list[Effect]


@dataclass(frozen=True, kw_only=True)
class Subgroups:
    """The term's other factors, `by`, make the subgroups. All its comparisons have the same kinds of effect.

    `overall` compares the levels in all rows together, and is the same for each term of a treatment.
    """

    term: RankedTerm
    treatment: str
    reference: str
    by: list[str]
    comparisons: list[Comparison]
    overall: list[Comparison]

    def records(self) -> Iterator[dict[str, Any]]:
        """As the outputs hold them: one for each effect."""
        return self._records(self.comparisons)

    def overall_records(self) -> Iterator[dict[str, Any]]:
        for record in self._records(self.overall):
            yield {key: value for key, value in record.items() if key not in _OF_A_TERM}

    def _records(self, comparisons: list[Comparison]) -> Iterator[dict[str, Any]]:
        for one in comparisons:
            for effect in one.effects:
                yield {
                    "treatment": self.treatment,
                    "level": one.level,
                    "reference": self.reference,
                    "by": self.by,
                    "subgroup": one.subgroup,
                    **({} if one.class_label is None else {"class": one.class_label}),
                    **asdict(effect),
                    "n": one.n,
                    "reference_n": one.reference_n,
                    "mean": one.mean,
                    "reference_mean": one.reference_mean,
                    "interaction_p_value": self.term.p_value,
                }


def records_of(found: Iterable[Subgroups]) -> Iterator[dict[str, Any]]:
    return (record for subgroups in found for record in subgroups.records())


def overall_records_of(found: Iterable[Subgroups]) -> Iterator[dict[str, Any]]:
    by_treatment = {subgroups.treatment: subgroups for subgroups in found}
    return (record for subgroups in by_treatment.values() for record in subgroups.overall_records())
