"""Forward selection: take the pair with the most evidence, fit everything again, and stop when it runs out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Literal

import numpy as np

from interscan.engine.design import Design, Model
from interscan.engine.fitting import fit
from interscan.engine.responses import square
from interscan.engine.rows import CodedRows
from interscan.engine.tables import EVERY_ROW
from interscan.engine.visit import Lane
from interscan.errors import OptionError
from interscan.selection.candidates import Candidate, Pair, Round
from interscan.selection.evidence import best_variance
from interscan.selection.main_effects import rough_part, usual_parts
from interscan.selection.pair_terms import Edge, edges_of
from interscan.selection.rulers import Ruler, by_code, rulers_of
from interscan.selection.shrunken import ShrunkenModel

# A pair needs log(pairs) and this much evidence. Where nothing interacts, the best of many large tables passes
# log(pairs) + 1 in about 5% of runs; docs/select.md has the rate that this leaves.
_MARGIN = 1.5
# A rough part only spends coefficients, and claims no finding. All of them together may have so many.
_ROUGH_EVIDENCE = 2
_MOST_ROUGH = 1200
# A pair stands for another if it takes away this share of evidence that would have been enough.
_TAKEN_AWAY = 0.5
# A strong pair explains this share of what the model leaves.
_STRONG_SHARE = 0.75
_NULL_SLACK = 1e-6


@dataclass
class Pick:
    """`model` is the fit with this pair and those before it."""

    candidate: Candidate
    model: Model
    stands_for: list[Pair] = field(default_factory=list)


@dataclass
class Path:
    """`start` has the main effects and any given pairs. `runner_up` is the best pair that was weighed and left."""

    fitted: ShrunkenModel
    rulers: Sequence[Ruler]
    null: Model
    start: Model
    threshold: float
    picks: list[Pick] = field(default_factory=list)
    runner_up: Candidate | None = None
    stopped: Literal["evidence", "max_terms", "size"] = "evidence"

    @property
    def centre(self) -> float:
        """A predictor that is inside any walls."""
        return float(self.fitted.whole.intercept[0])

    @property
    def lacks_rows(self) -> bool:
        """Whether the runner-up would have been left even if it were a strong pair.

        An estimated dispersion is that of the model without the pair, so the pair's squared scores sum to no more than
        the spare rows. With k directions whose mean square is m, the best evidence is k (m - 1 - log m) / 2.
        """
        fitted = self.fitted
        if not self.runner_up or fitted.fixed_dispersion:
            return False
        sides = self.runner_up.term.sides
        directions = prod(1 if self.rulers[side.factor].ordered else side.size - 1 for side in sides)
        if not directions:
            return False
        square = max(_STRONG_SHARE * (fitted.whole.n - fitted.effective_df) / directions, 1)
        return bool(directions * (square - 1 - np.log(square)) / 2 < self.threshold)


def select_forward(
    rows: CodedRows,
    pairs: Sequence[Pair],
    given: Sequence[Pair],
    *,
    fixed_dispersion: bool,
    max_terms: int,
    check_size: Callable[[int], None],
    progress: Callable[[int], None],
) -> Path:
    """`check_size` refuses a number of coefficients that is too large. `progress` is told of each fit."""
    rulers = rows.do(rulers_of(rows.recoding))
    edges = edges_of(rulers, rulers[0].rows.sum())
    parts = usual_parts(rulers)
    check_size(max(1 + sum(len(part.structure) for part in parts), sum(edge.side.size for edge in edges)))
    fitted = ShrunkenModel(rows, parts, fixed_dispersion=fixed_dispersion)
    null = _null_model(fitted)
    _fit_main_effects(fitted, rulers)
    for pair in given:
        term = _round(fitted, edges).weigh(pair).term
        check_size(fitted.design.width + term.basis.width)
        fitted.add(term)
    progress(1)

    path = Path(fitted, rulers, null, fitted.model, threshold=float(np.log(max(len(pairs), 1)) + _MARGIN))
    left = list(pairs)
    before: Round | None = None
    while left:
        now = _round(fitted, edges)
        if before:
            path.picks[-1].stands_for = _taken_away(left, before, now, path.threshold)
        best = now.best(left, path.threshold)
        assert best
        path.runner_up = best
        if not best.evidence.log_bayes_factor >= path.threshold:
            break
        if len(path.picks) == max_terms or not _has_room(check_size, fitted.design.width + best.term.basis.width):
            path.stopped = "max_terms" if len(path.picks) == max_terms else "size"
            break
        fitted.add(best.term)
        fitted.effective_df += best.evidence.effective_df
        path.picks.append(Pick(best, fitted.model))
        path.runner_up = None
        left.remove(best.term.factors)
        before = now
        progress(1)
    for pick in path.picks:
        pick.stands_for = [pair for pair in pick.stands_for if pair in left]
    return path


def _has_room(check_size: Callable[[int], None], coefficients: int) -> bool:
    try:
        check_size(coefficients)
    except OptionError:
        return False
    return True


def _round(fitted: ShrunkenModel, edges: Sequence[Edge]) -> Round:
    return Round.of(fitted.rows, fitted.model, fitted.noise, edges)


def _null_model(fitted: ShrunkenModel) -> Model:
    return fitted.rows.do(fit(Design((EVERY_ROW,)), fitted.response, fixed_dispersion=True, slack=_NULL_SLACK)).model


def _fit_main_effects(fitted: ShrunkenModel, rulers: Sequence[Ruler]) -> None:
    fitted.fit()
    fitted.estimate_variances()
    noise = fitted.noise
    class_basis = noise.class_basis
    margins = fitted.rows.do(by_code(fitted.rows.recoding, fitted.model, (Lane.SCORE, Lane.INFORMATION)))
    found = []
    for ruler, sums in zip(rulers, margins, strict=True):
        scores = sums[Lane.SCORE][: ruler.ordered] @ class_basis
        information = class_basis.T @ square(sums[Lane.INFORMATION][: ruler.ordered], len(class_basis)) @ class_basis
        own = np.einsum("cqq->cq", information)
        evidence, _ = best_variance(scores.ravel(), own.ravel(), noise.dispersion, noise.total)
        if evidence.log_bayes_factor > _ROUGH_EVIDENCE:
            found.append((evidence, ruler))
    found.sort(key=lambda item: item[0], reverse=True)
    sizes = np.cumsum([ruler.ordered * len(class_basis) for _, ruler in found])
    if found := found[: np.count_nonzero(sizes <= _MOST_ROUGH)]:
        fitted.add_parts([rough_part(ruler) for _, ruler in found], [evidence.variance for evidence, _ in found])
    fitted.estimate_variances()


def _taken_away(pairs: Sequence[Pair], before: Round, now: Round, threshold: float) -> list[Pair]:
    """The most affected first."""
    lost = {pair: before.rough[pair] - now.rough[pair] for pair in pairs if before.rough[pair] >= threshold}
    taken = [pair for pair in lost if lost[pair] >= _TAKEN_AWAY * before.rough[pair]]
    return sorted(taken, key=lost.__getitem__, reverse=True)
