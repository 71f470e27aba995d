"""One table's sums by bucket, and what follows from them: its scores, and the covariance of its means."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.engine.tables import Sums
from interscan.engine.visit import Lane
from interscan.screening.flags import ratio
from interscan.screening.sandwich.clustered import ClusterScores
from interscan.screening.sandwich.independent import RowScores, StratumScores
from interscan.screening.sandwich.reduced import Reduced
from interscan.screening.sandwich.sign_flips import Strata
from interscan.screening.subgroups.crude import Covariance
from interscan.screening.term_table import TermTable

CLUSTER_LANES = (Lane.WEIGHT, Lane.OBSERVED)
SQUARE_LANES = (Lane.W2, Lane.W2_Y, Lane.W2_Y2)
STRATUM_LANES = (Lane.FREQ, *CLUSTER_LANES, *SQUARE_LANES)
# A cell whose other clusters hold less than this share of its weight has only one.
_ALONE = 1e-9


def by_class(values: Floats, whole: Floats) -> Floats:
    """(buckets, cells x classes), from the sums for each class but the first, and those of the `whole` cells."""
    first = np.maximum(whole - values.sum(axis=-1, keepdims=True), 0)
    return np.concatenate([first, values], axis=-1).reshape(len(values), -1)


def squares_about(means: Floats, w2: Floats, w2_y: Floats, w2_y2: Floats) -> Floats:
    """The sums of w^2 (y - mean)^2."""
    return np.maximum(w2_y2 - 2 * means * w2_y + means**2 * w2, 0)


def _paired(table: TermTable, is_counted: bool, weight: Floats, observed: Floats) -> tuple[Floats, Floats]:
    """Sums of w and of w y, as (buckets, cells), in the terms of the table. Cells that it leaves out are cleared."""
    if table.classes:
        weight, observed = weight[..., 0].repeat(len(table.classes), axis=1), by_class(observed, weight)
    else:
        weight, observed = weight[..., 0], observed[..., 0]
    is_kept = table.stats.weight.ravel() > 0
    if not is_kept.all():
        weight, observed = weight * is_kept, observed * is_kept
    if is_counted:  # A bucket is expected to have its share of every cell.
        return weight.sum(axis=1, keepdims=True) / weight.sum() * is_kept, weight
    return weight, observed


@dataclass(frozen=True)
class ClusterSums:
    """The sums of w and of w y, as (clusters, cells)."""

    table: TermTable
    weight: Floats
    observed: Floats
    strata: Strata

    @classmethod
    def of(cls, table: TermTable, is_counted: bool, sums: Sums, strata: Strata) -> Self:
        return cls(table, *_paired(table, is_counted, sums[Lane.WEIGHT], sums[Lane.OBSERVED]), strata)

    def scores(self) -> ClusterScores:
        reduced = Reduced.of(self.table)
        scores = (self.observed - self.weight * reduced.expected) * reduced.unit
        shares = self.weight * ratio(np.ones(1), self.weight.sum(axis=0))
        return ClusterScores(reduced, scores.sum(axis=0), scores, shares, self.strata)

    def covariance(self, treated: Ints, control: Ints) -> Covariance:
        """CR2, with Satterthwaite's df (Bell and McCaffrey, 2002). A cell of one cluster has no variance."""
        total = self.weight.sum(axis=0)
        shares = ratio(self.weight, total)
        variances = self.strata.centred_variances(shares)
        left = 1 - ratio(self.strata.centred(shares) ** 2, variances)
        residuals = ratio(self.observed - self.weight * self.table.stats.mean.ravel(), total)
        influence = self.strata.centred(residuals) / np.sqrt(np.maximum(left, _ALONE))
        influence[:, shares.max(axis=0) > 1 - _ALONE] = np.nan
        parts = ratio(shares, total)
        noise = parts / np.sqrt(np.maximum(1 - shares, _ALONE))
        df = ratio(
            (parts[:, treated] + parts[:, control]).sum(axis=0) ** 2,
            ((noise[:, treated] + noise[:, control]) ** 2).sum(axis=0),
        )
        return Covariance(
            treated=(influence[:, treated] ** 2).sum(axis=0),
            control=(influence[:, control] ** 2).sum(axis=0),
            between=(influence[:, treated] * influence[:, control]).sum(axis=0),
            df=np.maximum(df * self.strata.kept_share, 1),
        )


class StratumSums(NamedTuple):
    """The sums of w and of w y, as (strata, cells), and the rows of each stratum."""

    weight: Floats
    observed: Floats
    rows: Floats


@dataclass(frozen=True)
class RowSums:
    """For independent rows: the sums of w^2, w^2 y and w^2 y^2, as (cells,). See `RowScores` for strata."""

    table: TermTable
    is_counted: bool
    w2: Floats
    w2_y: Floats
    w2_y2: Floats
    strata: StratumSums | None = None

    @classmethod
    def of(cls, table: TermTable, is_counted: bool, sums: Sums) -> Self:
        strata = None
        squares = [sums[lane] for lane in SQUARE_LANES]
        if Lane.FREQ in sums:
            rows = sums[Lane.FREQ].sum(axis=(1, 2))
            strata = StratumSums(*_paired(table, is_counted, sums[Lane.WEIGHT], sums[Lane.OBSERVED]), rows)
            squares = [values * (rows / (rows - 1))[:, None, None] for values in squares]
        w2, w2_y = (values.sum(axis=0) for values in _paired(table, is_counted, *squares[:2]))
        w2_y2 = w2_y if table.classes or is_counted else squares[2].sum(axis=0)[:, 0]
        return cls(table, is_counted, w2, w2_y, w2_y2, strata)

    @classmethod
    def unweighted(cls, table: TermTable, is_counted: bool) -> Self:
        _, weight, mean, squares = (values.ravel() for values in table.stats)
        w2_y2 = weight * mean if table.classes or is_counted else squares + weight * mean**2
        return cls(table, is_counted, w2=weight, w2_y=weight * mean, w2_y2=w2_y2)

    def _squares_about(self, means: Floats) -> Floats:
        return squares_about(means, self.w2, self.w2_y, self.w2_y2)

    def scores(self) -> RowScores:
        """A row of a class, or one that is counted, has a score in every cell. But P takes out all but its own."""
        reduced = Reduced.of(self.table)
        are_counts = self.is_counted or reduced.has_classes
        if are_counts:
            squares = self.w2_y
            rows = ratio((reduced.weight * reduced.observed) ** 2, self.w2_y)
        else:
            squares = self._squares_about(reduced.expected)
            rows = ratio(reduced.weight**2, self.w2)
        strata = None
        if self.strata:
            residuals = self.strata.observed - self.strata.weight * reduced.expected
            strata = StratumScores(residuals * reduced.unit, self.strata.rows)
        return RowScores(reduced, reduced.scores, squares * reduced.unit**2, rows, are_counts, strata)

    def covariance(self, treated: Ints, control: Ints) -> Covariance:
        """HC2, with Welch's df. A cell of one row has no variance."""
        weight = self.table.stats.weight.ravel()
        means = self.table.stats.mean.ravel()
        spare = ratio(weight**2, self.w2) * (1 + _ALONE) - 1
        spare = np.where(self.table.stats.n.ravel() > 1, np.maximum(spare, _ALONE), np.nan)
        variances = ratio(self._squares_about(means), weight**2) * (1 + 1 / spare)
        between = np.zeros(len(treated))
        if self.strata:
            of_strata = ratio(self.strata.observed - self.strata.weight * means, weight)
            of_strata /= np.sqrt(self.strata.rows - 1)[:, None]
            variances = np.maximum(variances - (of_strata**2).sum(axis=0), 0)
            between = -(of_strata[:, treated] * of_strata[:, control]).sum(axis=0)
        noise = variances**2 / spare
        df = ratio((variances[treated] + variances[control]) ** 2, noise[treated] + noise[control])
        return Covariance(variances[treated], variances[control], between, np.maximum(df, 1))
