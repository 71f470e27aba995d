"""The model while it grows: main effects and pairs, each with a Gaussian prior whose variance the data choose."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from interscan.arrays import Floats
from interscan.engine.algebra import Cholesky, flattened
from interscan.engine.design import Design, Model, main_block
from interscan.engine.fitting import overall
from interscan.engine.gradients import SPREAD_LANES
from interscan.engine.problem import LARGE, Information, Problem
from interscan.engine.responses import square
from interscan.engine.rows import CodedRows
from interscan.engine.tables import EVERY_ROW, across, bordered, by_coefficient, gram
from interscan.engine.visit import Lane
from interscan.errors import DataError, InterscanError
from interscan.selection.evidence import VARIANCES, Noise
from interscan.selection.main_effects import MainPart
from interscan.selection.pair_terms import PairTerm

# A fit this near its maximum, in dispersions of deviance, leaves nothing that could pass for evidence.
_SLACK = 0.05
# Before its variance is estimated, a main effect is held back by the weight of this many rows.
_FIRST_PRIOR_ROWS = 3
# The variances are updated until no term's effective df moves by this much, or so many times.
_SETTLED_DF = 0.05
_MOST_UPDATES = 20
# A term that the data do not support fades to this share of the least variance that a candidate is tried with.
_FADED = 0.01
_NO_DF = 1e-12
# On a logarithmic scale no cell's prior is wider than this, or a few rows could send an empty cell to millions.
_WIDEST_LOG = 5
# With more coefficients than this an update takes seconds, and a few must do.
_MANY_COEFFICIENTS = 1500
_FEW_UPDATES = 4
# A dispersion below this share of the first is rounding: the model fits exactly.
_EXACT_FIT = 1e-12


class Prior(NamedTuple):
    """The coefficients in `span` have the precision `structure` over their variance."""

    span: slice
    structure: Floats
    inflation: float


class ShrunkenModel:
    """`parts` are in the order of their factors. `theta` has the intercept, the parts and the pairs, and `variances`
    one entry for each part and pair. `spread` is the dispersion that the rows show, whatever the family says.

    The information is counted once, and only extended when a pair is added. It is counted again if steps by it are
    slow.
    """

    def __init__(self, rows: CodedRows, parts: Sequence[MainPart], *, fixed_dispersion: bool) -> None:
        self.rows = rows
        self.fixed_dispersion = fixed_dispersion
        self.response = response = rows.recoding.response
        self.parts = list(parts)
        self.pairs: list[PairTerm] = []
        self.whole = rows.do(overall(response))
        self.theta = self.whole.flat(self.design.width)
        self.effective_df = 1.0
        self.spread = 1.0
        self._first_dispersion = 0.0
        flat = rows.do(by_coefficient(EVERY_ROW, self.model, SPREAD_LANES))
        self.noise = self._noise_from(np.concatenate([flat[lane][0] for lane in SPREAD_LANES]))
        self._first_dispersion = self.noise.dispersion
        first = self.noise.dispersion * self.whole.n / self.noise.total / _FIRST_PRIOR_ROWS
        self.variances = np.full(len(parts), first)
        self._information: Information | None = None
        self._score = np.zeros_like(self.theta)
        self.deviance = np.inf

    @cached_property
    def design(self) -> Design:
        layout = self.rows.recoding.layout
        factors = range(len(layout.sizes))
        bases = [sparse.hstack([part.basis for part in self.parts if part.factor == at]) for at in factors]
        return Design((main_block(layout, bases), *(pair.block(layout) for pair in self.pairs)))

    @property
    def model(self) -> Model:
        return self.design.model(self.response, self.theta)

    @property
    def priors(self) -> list[Prior]:
        shapes = [(part.structure, 1.0) for part in self.parts]
        shapes += [(np.eye(pair.basis.width), pair.inflation) for pair in self.pairs]
        starts = 1 + np.cumsum([0, *(len(structure) for structure, _ in shapes)])
        return [Prior(slice(starts[at], starts[at + 1]), *shape) for at, shape in enumerate(shapes)]

    def fit(self) -> None:
        """With the variances as they are."""
        rows = self.rows
        free = np.arange(self.design.width)
        problem = Problem(
            self.design,
            self.response,
            self.whole.n,
            self.fixed_dispersion,
            free,
            penalty=self._penalty(self.variances),
            slack=_SLACK,
            null_deviance=self._first_dispersion * self.whole.n,
            with_spread=True,
        )
        if self._information:
            problem.use(self._information)
            first = problem.step(rows.do(problem.evaluate(self.theta)))
        else:
            if rows.count > LARGE:
                problem.counts = rows.do(gram(self.design, Model(self.response, ()), Lane.ROWS))[..., 0]
            first = rows.do(problem.first_step(self.theta))
        descent = rows.do(problem.maximise(first, self.whole.flat(len(free))))
        if not descent.converged:
            raise InterscanError(
                "the model did not converge.", "Use the family's default link, and leave out any column that leaks."
            )
        point = descent.last.point
        self.theta = point.theta
        self.deviance = point.deviance
        self._score = point.score + self._times(problem.penalty, point.theta)
        self._information = problem.information
        if problem.counts is not None:
            self.recount()
        self.noise = self._noise_from(point.spread)

    def recount(self) -> None:
        model = self.model
        self._information = Information(self.rows.do(gram(self.design, model, Lane.INFORMATION)), model)

    def add(self, pair: PairTerm) -> None:
        assert self._information
        block = pair.block(self.rows.recoding.layout)
        self.design = self.design.plus(block)
        self.pairs.append(pair)
        matrix, reference = self._information
        border = self.rows.do(across(self.design, block, reference, Lane.INFORMATION))
        self._information = Information(bordered(matrix, border), reference)
        self.theta = np.vstack([self.theta, np.zeros((pair.basis.width, self.response.predictors))])
        self.variances = np.append(self.variances, pair.variance)
        self.fit()

    def add_parts(self, parts: Sequence[MainPart], variances: Sequence[float]) -> None:
        """Before any pair."""
        thetas = [self.theta[prior.span] for prior in self.priors]
        thetas += [np.zeros((len(part.structure), self.response.predictors)) for part in parts]
        every = [*self.parts, *parts]
        order = np.argsort([part.factor for part in every], kind="stable")
        self.theta = np.vstack([self.theta[:1], *(thetas[at] for at in order)])
        self.variances = np.append(self.variances, variances)[order]
        self.rebase([every[at] for at in order], self.pairs)

    def rebase(self, parts: Sequence[MainPart], pairs: Sequence[PairTerm]) -> None:
        """Give the same coefficients other bases, and fit them again."""
        self.parts = list(parts)
        self.pairs = list(pairs)
        del self.design
        self.recount()
        self.fit()

    def move_to(self, rows: CodedRows) -> None:
        """Fit again, to more rows of the same kind."""
        assert self._information
        before = self.whole.weight
        self.rows = rows
        self.whole = rows.do(overall(self.response))
        matrix, reference = self._information
        self._information = Information(matrix * (self.whole.weight / before), reference)
        self.fit()

    def estimate_variances(self) -> None:
        """Each maximises the marginal likelihood, for the deviance taken as quadratic about the present fit.

        The update is MacKay's, or Fellner and Schall's: a term's variance is the weighted square of its coefficients
        over its effective df. All terms are solved for at once, since one at a time crawls on collinear columns.
        """
        assert self._information
        predictors = self.response.predictors
        aim = (self._times(self._information.matrix, self.theta) + self._score).ravel()
        lowest, highest = VARIANCES[[0, -1]] * self.noise.dispersion / self.noise.total
        most = np.full(len(self.variances), highest)
        for at, pair in enumerate(self.pairs, start=len(self.parts)):
            most[at] = min(highest, self.noise.most_variance(pair.basis.rows, pair.basis.columns))
        is_fixed = [False] * len(self.parts) + [pair.is_fixed for pair in self.pairs]
        old_df = np.full(len(self.variances), np.inf)
        for _ in range(_MOST_UPDATES if len(aim) <= _MANY_COEFFICIENTS else _FEW_UPDATES):
            inverse = self._inverse(self.variances)
            theta = inverse @ aim
            df = np.zeros(len(old_df))
            squares = np.zeros(len(old_df))
            for at, (prior, strength) in enumerate(zip(self.priors, self._strengths(self.variances), strict=True)):
                span = slice(prior.span.start * predictors, prior.span.stop * predictors)
                structure = np.kron(prior.structure, self.noise.classes)
                df[at] = len(structure) - strength * np.vdot(inverse[span, span], structure)
                squares[at] = theta[span] @ structure @ theta[span]
            estimates = np.clip(squares / np.maximum(df, _NO_DF), lowest * _FADED, most)
            self.variances = np.where(is_fixed, self.variances, estimates)
            self.effective_df = 1 + df.sum() / predictors
            if np.abs(df - old_df).max() < _SETTLED_DF:
                break
            old_df = df
        self.fit()

    def covariance(self) -> Floats:
        """Of the posterior, over coefficients and predictors.

        A variance that was estimated as zero is not known to be zero. Here it is at least its standard error in that
        case, so that a factor which shows no effect is not said to be sure to have none.
        """
        widths = np.array([len(prior.structure) * prior.inflation**2 for prior in self.priors])
        least = np.sqrt(2 * widths) * self.noise.dispersion / self.noise.total
        return self.noise.dispersion * self._inverse(np.maximum(self.variances, least))

    def _noise_from(self, spread: Floats) -> Noise:
        """The dispersion is the scores' squares over their information. Unlike Pearson's, that is not at the mercy of a
        few rows of tiny exposure, and it is the right one under survey weights too.
        """
        predictors = self.response.predictors
        information = square(spread[:-predictors], predictors)
        total = float(np.trace(information)) / len(information)
        n = self.whole.n
        self.spread = float(spread[-predictors:].mean()) / total * n / max(n - self.effective_df, 1)
        dispersion = 1.0
        if not self.fixed_dispersion:
            dispersion = max(self.spread, _EXACT_FIT * self._first_dispersion)
        if not (dispersion > 0 and np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 0):
            raise DataError(
                "the rows that are left to fit lack some value of the target, or it does not vary there.",
                "Hold out none with --holdout 0.",
            )
        if self._first_dispersion:  # The prior among the classes stays as it was at first.
            return replace(self.noise, dispersion=dispersion, total=total)
        link = self.rows.recoding.outcome.likelihood.link
        widest = _WIDEST_LOG if link.is_log or link.is_for_probabilities else np.inf
        return Noise(dispersion, total, information / total, widest)

    def _strengths(self, variances: Floats) -> Floats:
        return self.noise.dispersion * np.array([prior.inflation for prior in self.priors]) / variances

    def _penalty(self, variances: Floats) -> Floats:
        classes = self.noise.classes[np.triu_indices(self.response.predictors)]
        penalty = np.zeros((self.design.width, self.design.width, len(classes)))
        for prior, strength in zip(self.priors, self._strengths(variances), strict=True):
            penalty[prior.span, prior.span] = prior.structure[..., None] * (strength * classes)
        return penalty

    def _inverse(self, variances: Floats) -> Floats:
        assert self._information
        return Cholesky(
            flattened(self._information.matrix + self._penalty(variances), self.response.predictors)
        ).inverse()

    def _times(self, matrix: Floats | None, theta: Floats) -> Floats:
        assert matrix is not None
        return (flattened(matrix, self.response.predictors) @ theta.ravel()).reshape(theta.shape)
