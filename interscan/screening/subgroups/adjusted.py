"""Effects from a model of the rows: a coefficient for each of a pair's cells, beside the offset and other terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.engine.algebra import Cholesky
from interscan.engine.design import Block, Design
from interscan.engine.fitting import Fit, fit
from interscan.engine.passes import Work
from interscan.engine.rows import CodedRows
from interscan.engine.tables import EVERY_ROW
from interscan.screening.adjusted.baseline import Baseline, Pair, baseline_of
from interscan.screening.sandwich.efficient import Nuisance
from interscan.screening.sandwich.sampled_rows import SampledRows
from interscan.screening.subgroups.contrasts import Contrasts, Estimates, measure_of_link, reach

# The model's matrices grow with the square of its cells.
_MOST_CELLS = 1000
# A contrast is estimable if the aliased columns could move it by no more than this. Its own entries are 1 and -1.
_ESTIMABLE = 1e-5


@dataclass(frozen=True)
class Adjuster:
    """Without `main_effects`, the cells stand beside the offset alone. `n` counts the rows.

    With `sampled` rows, the intervals come from sandwich variances.
    """

    rows: CodedRows
    n: float
    main_effects: bool
    given: Sequence[Pair] = ()
    sampled: SampledRows | None = None

    def effects(self, contrasts: Contrasts, pair: Sequence[int]) -> Estimates | None:
        """On the scale of the link. None if that is no usual measure, or the model is too large or does not settle.

        `pair` are the factors of the contrasts' table; for the effect in all rows, the treatment alone.
        """
        table = contrasts.table
        measure = measure_of_link(table.likelihood)
        occupied = table.stats.n.ravel() > 0
        if measure is None or table.classes or occupied.sum() > _MOST_CELLS:
            return None
        numbering = np.maximum(np.cumsum(occupied) - 1, 0)
        fitted = self.rows.do(self._fit(pair, pair[contrasts.axis], numbering))
        if not fitted.converged:
            return None
        places = fitted.design.spans[-1].start + numbering
        contrast = _contrast(fitted, places[contrasts.treated], places[contrasts.control])
        gap, variance = _gaps(fitted, contrast)
        df: Floats | float = np.inf
        if self.sampled:
            nuisance = self.rows.do(Nuisance.of(self.sampled, fitted))
            variance, df = nuisance.contrast_variances(contrast[:, fitted.free])
        elif not fitted.fixed_dispersion:
            df = self.n - fitted.parameters
            variance *= fitted.point.pearson / df if df > 0 else np.nan

        means = contrasts.means
        with np.errstate(all="ignore"):
            # A cell with no events has no finite coefficient, and an empty one has none at all.
            is_inside = occupied & ~table.likelihood.on_boundary(means)
            gap[~(is_inside[contrasts.treated] & is_inside[contrasts.control])] = np.nan
            return Estimates.wald(measure, True, gap, reach(df) * np.sqrt(variance))

    def _fit(self, pair: Sequence[int], treatment: int, numbering: Ints) -> Work[Fit]:
        """The treatment enters by the cells alone, so that their differences hold all of its effect."""
        recoding = self.rows.recoding
        others = Baseline(Design((EVERY_ROW,)), ridge=np.zeros(1))
        if self.main_effects:
            given = [known for known in self.given if treatment not in known]
            others = baseline_of(recoding, self.n, given, without=treatment)
        sides = [recoding.scales[factor].by_level(factor) for factor in pair]
        cells = Block.of_cells(recoding.layout.coding([sides], numbering))
        ridge = np.append(others.ridge, np.zeros(cells.basis.width))
        is_fixed = recoding.outcome.likelihood.family.fixed_dispersion
        return fit(others.design.plus(cells), recoding.response, is_fixed, ridge=ridge)


def _contrast(fitted: Fit, treated: Ints, control: Ints) -> Floats:
    """(contrasts, coefficients): the differences between these coefficients."""
    contrast = np.zeros((len(treated), fitted.design.width))
    contrast[np.arange(len(treated)), treated] += 1
    contrast[np.arange(len(treated)), control] -= 1
    return contrast


def _gaps(fitted: Fit, contrast: Floats) -> tuple[Floats, Floats]:
    """The differences, NaN unless estimable, and their variances over the dispersion."""
    information = fitted.information.matrix if fitted.penalty is None else fitted.information.matrix + fitted.penalty
    free = fitted.free
    covariance = Cholesky(information[..., 0][np.ix_(free, free)]).inverse()
    variance = ((contrast[:, free] @ covariance) * contrast[:, free]).sum(axis=1)
    gap = contrast @ fitted.point.theta[:, 0]
    return np.where(_is_estimable(contrast, fitted), gap, np.nan), variance


def _is_estimable(contrast: Floats, fitted: Fit) -> Bools:
    """Not if other columns hold the treatment, as a copy of it does. Each column is written in the free ones."""
    free = fitted.free
    in_free_columns = Cholesky(fitted.counts[np.ix_(free, free)]).inverse() @ fitted.counts[free]
    return np.abs(contrast[:, free] @ in_free_columns - contrast).max(axis=1) < _ESTIMABLE
