"""What a selection found. docs/formats.md explains the fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from interscan.rating.model import RatingModel

Source = Literal["rows", "clusters", "test"]


@dataclass(frozen=True, kw_only=True)
class Selected:
    """`evidence` is a log Bayes factor. `holdout_gain` is the fall in the held-out rows' deviance at this step, as a
    share of their deviance before the first; None if no rows were held out.
    """

    step: int
    factors: list[str]
    evidence: float
    effective_df: float
    holdout_gain: float | None
    holdout_gain_se: float | None
    stands_for: list[list[str]]

    @property
    def loses(self) -> bool:
        return self.holdout_gain is not None and self.holdout_gain < 0


@dataclass(frozen=True, kw_only=True)
class Band:
    """Some held-out rows with similar predictions, and their weighted means: rates, where there is an exposure.

    For a multinomial target there are bands for each class but the first.
    """

    class_label: str | None
    rows: float
    weight: float
    predicted: float
    observed: float


@dataclass(frozen=True, kw_only=True)
class HeldOut:
    """The deviances are means for a row, under models fitted without these rows: with no factors, with the main effects
    and any given pairs, and with the selected pairs too. `gain` is the sum of the steps' gains. Under --test,
    `deviance` and `bands` are those of the rating model itself, with its merged bins.
    """

    source: Source
    n: int
    null_deviance: float
    main_deviance: float
    deviance: float
    gain: float
    gain_se: float
    bands: Sequence[Band]


@dataclass(frozen=True, kw_only=True)
class RunnerUp:
    factors: list[str]
    evidence: float


@dataclass(frozen=True, kw_only=True)
class Selection:
    """A pair was taken if its evidence passed the `threshold`. `stopped` says why no more were: the evidence ran out,
    --max-terms was reached, or the model grew too large. The `model` is fitted to all the rows but those of --test.
    """

    selected: Sequence[Selected]
    given: list[list[str]]
    candidates: int
    threshold: float
    stopped: Literal["evidence", "max_terms", "size"]
    runner_up: RunnerUp | None
    dispersion: float
    holdout: HeldOut | None
    model: RatingModel
