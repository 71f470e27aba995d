"""A rating model: a base, and a table for each factor and each chosen pair. A row's predictor sums its cells."""

from collections.abc import Mapping
from dataclasses import dataclass

from interscan.arrays import Floats
from interscan.glm.families import Likelihood
from interscan.read.values.kinds import Kind


@dataclass(frozen=True, kw_only=True)
class Axis:
    """The groups into which a table sorts one column's values: its bins or `labels`, then any other, then missing.

    A column on a scale has `edges`, and one bin more; bins are closed on the right, and dates count in seconds since
    1970. `labels` then only name the bins, as in "(25, 40]". A value for which there is no group has no effect.
    """

    column: str
    kind: Kind
    labels: tuple[str, ...]
    edges: tuple[float, ...] | None = None
    has_other: bool = False
    has_missing: bool = False

    @property
    def size(self) -> int:
        return len(self.labels) + self.has_other + self.has_missing


@dataclass(frozen=True, kw_only=True)
class RatingTable:
    """`effects` and their `standard_errors` are on the scale of the link, with an array axis for each of the `axes` and
    a last one for the predictors. They average zero, and a pair's hold no main effects.

    `rows` and `exposure` have no last axis. Without an exposure column, the second is the rows' prior weight.
    """

    axes: tuple[Axis, ...]
    effects: Floats
    standard_errors: Floats
    rows: Floats
    exposure: Floats

    @property
    def columns(self) -> list[str]:
        return [axis.column for axis in self.axes]


@dataclass(frozen=True, kw_only=True)
class RatingModel:
    """There is one predictor; or, for a multinomial target, one for each of the `classes` but the first, which is its
    log odds against that one. `base` and its `standard_error` are (predictors,).

    `roles` gives the column of the target, and of any `exposure`, `offset` and `baseline`. Those add the logarithm, the
    value and the link of the value to the predictor. `na` and `fold_case` say how values were read.
    """

    likelihood: Likelihood
    roles: Mapping[str, str]
    event: str | None
    classes: tuple[str, ...]
    na: tuple[str, ...] | None
    fold_case: bool
    base: Floats
    standard_error: Floats
    tables: tuple[RatingTable, ...]
