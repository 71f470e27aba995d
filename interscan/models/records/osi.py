"""A fitted OSI model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from interscan.models.observations import Measures
from interscan.models.records.common import Coefficient, FitStatus, FitSummary, LevelPoint, LevelValue, Size


@dataclass(frozen=True, kw_only=True)
class ComparedModel:
    """`dims` is 0 for the main effects, and None for the model with all two-way terms."""

    name: str
    dims: int | None
    measures: Measures
    status: FitStatus


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The main effects, the OSI model of each rank, and all two-way terms.

    `interaction_explained` is the OSI model's share of the drop in deviance from the first of those to the last.
    If the last was too large to fit, `left_out_coefficients` is its size.
    """

    models: tuple[ComparedModel, ...]
    interaction_explained: float | None
    left_out_coefficients: int | None = None


@dataclass(frozen=True, kw_only=True)
class Biplot:
    """The inner product of two points of different factors is the interaction of their levels."""

    factors: tuple[str, ...]
    points: tuple[LevelPoint, ...]


@dataclass(frozen=True, kw_only=True)
class Interaction:
    factor: str
    level: str
    interaction: float


@dataclass(frozen=True, kw_only=True)
class Projection:
    """What each level of the other factors adds to the predictor, together with this level."""

    factor: str
    level: str
    interactions: tuple[Interaction, ...]


@dataclass(frozen=True, kw_only=True)
class Peak:
    """Of the combinations that occur, the one on which a pair has the largest `effect` in one dimension."""

    factors: tuple[str, ...]
    dimension: int
    levels: tuple[str, ...]
    effect: float


@dataclass(frozen=True, kw_only=True)
class ThinCell:
    """Two levels whose implied `effect` the data hardly determine. They occur together in this many `rows`."""

    factors: tuple[str, ...]
    levels: tuple[str, ...]
    rows: int
    effect: float
    std_error: float


@dataclass(frozen=True, kw_only=True)
class Weakness:
    """Why maximum likelihood is not to be relied on. With "thin_cells", `cell` is the worst."""

    kind: Literal["unsettled", "not_identified", "thin_cells"]
    cell: ThinCell | None = None


@dataclass(frozen=True, kw_only=True)
class Shrinkage:
    """A normal prior on each implied effect, which leaves some of the interactions' parameters in effect."""

    prior_sd: float
    effective_parameters: float
    free_parameters: int


@dataclass(frozen=True, kw_only=True)
class Quantification(LevelValue):
    """A score, and how many rows its level has."""

    rows: int


@dataclass(frozen=True, kw_only=True)
class OsiFit:
    """`coefficients` has the main effects, and then the scaling factors and quantifications again, by name.

    `unscored_levels` lists, for each factor that has any, the levels with no events or only events.
    A model that is no fit has no biplots, no projection and no peaks.

    A fit with `shrinkage` has the `weakness` that called for it, or None if it was asked for. If a start ended in
    another answer that fits nearly as well, `rival_gap` is how much higher its deviance is, in dispersions.
    """

    model: str
    dims: int
    pairs: tuple[tuple[str, ...], ...]
    summary: FitSummary
    comparison: Comparison
    scaling_factors: tuple[Size, ...]
    quantifications: tuple[Quantification, ...]
    coefficients: tuple[Coefficient, ...]
    unscored_levels: Mapping[str, tuple[str, ...]]
    biplots: tuple[Biplot, ...]
    projection: Projection | None
    peaks: tuple[Peak, ...]
    weakness: Weakness | None
    shrinkage: Shrinkage | None
    rival_gap: float | None

    def quantifications_in(self, dimension: int) -> list[Quantification]:
        return [row for row in self.quantifications if row.dimension == dimension]


@dataclass(frozen=True, kw_only=True)
class FollowUp:
    """The OSI model of a screen's top hits: one joint fit or, for the `reason` given, a fit for each pair."""

    fits: tuple[OsiFit, ...]
    reason: str | None = None

    @property
    def is_joint(self) -> bool:
        return self.reason is None
