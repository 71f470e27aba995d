"""A fitted trilinear model."""

from dataclasses import dataclass

from interscan.models.records.common import Coefficient, FitSummary, LevelValue, Size


@dataclass(frozen=True, kw_only=True)
class ScoredTerm:
    """A two-way term of low rank, or the three-way term. It has a strength for each dimension."""

    factors: tuple[str, ...]
    strengths: tuple[Size, ...]
    scores: tuple[LevelValue, ...]

    def scores_in(self, dimension: int) -> list[LevelValue]:
        return [row for row in self.scores if row.dimension == dimension]


@dataclass(frozen=True, kw_only=True)
class TrilinearFit:
    """With shared scores, `layer_strengths` gives their strength at each level of the first factor.

    `coefficients` has the linear terms, and then all the other estimates again, by name.
    """

    factors: tuple[str, ...]
    summary: FitSummary
    terms: tuple[ScoredTerm, ...]
    layer_strengths: tuple[LevelValue, ...]
    coefficients: tuple[Coefficient, ...]

    @property
    def strengths(self) -> list[Size]:
        return [strength for term in self.terms for strength in term.strengths]

    @property
    def terms_with_own_scores(self) -> list[ScoredTerm]:
        """Without the two-way term whose scores the three-way term repeats."""
        if not self.layer_strengths:
            return list(self.terms)
        return [term for term in self.terms if term.factors != self.factors[1:]]
