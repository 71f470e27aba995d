"""The passes that give a model's deviance and score: one model at a time, or several in the lanes of one vector."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.counts import aligned
from interscan.engine.design import Effects, Model
from interscan.engine.layout import Coding
from interscan.engine.passes import Pass, Work
from interscan.engine.responses import Scalar
from interscan.engine.visit import VECTOR, Lane, Visit

T = TypeVar("T")
# The last rows of a bundle's sums.
_TOTALS = 4
_DEVIANCE = -4
_PEARSON = -3
_SPREAD = slice(-2, None)
# The lanes of the sums for a model's own codes.
_SCORE = slice(0, 1)
_INFORMATION = slice(1, 2)
# Their sums over all rows tell how the scores spread, beside what the family expects.
SPREAD_LANES = (Lane.INFORMATION, Lane.SCORE_SQUARED)


@dataclass
class GradientSums:
    """`scores` has (predictors, codes) for each of the model's effects, and `last_information` the Fisher weights by
    the codes of the last. `spread` has the sums of the `SPREAD_LANES`.
    """

    deviance: float
    barrier: float
    pearson: float
    scores: list[Floats]
    last_information: Floats
    spread: Floats

    def __add__(self, other: "GradientSums") -> "GradientSums":
        return GradientSums(
            deviance=self.deviance + other.deviance,
            barrier=self.barrier + other.barrier,
            pearson=self.pearson + other.pearson,
            scores=[ours + theirs for ours, theirs in zip(self.scores, other.scores, strict=True)],
            last_information=self.last_information + other.last_information,
            spread=self.spread + other.spread,
        )


@dataclass(frozen=True)
class Gradient:
    """The deviance of a model, and its score by each code. The rest costs time, and so must be asked for."""

    model: Model
    with_pearson: bool
    with_last_information: bool
    with_spread: bool = False

    @property
    def memory(self) -> int:
        return sum(effects.table.nbytes for effects in self.model.effects)

    def start(self) -> GradientSums:
        lanes = Lane.INFORMATION.count(self.model.response) * self.with_last_information
        return GradientSums(
            deviance=0,
            barrier=0,
            pearson=0,
            scores=[np.zeros_like(effects.table) for effects in self.model.effects],
            last_information=np.zeros((lanes, self.model.effects[-1].coding.size)),
            spread=np.zeros(sum(lane.count(self.model.response) for lane in SPREAD_LANES)),
        )

    def add(self, running: GradientSums, visit: Visit) -> None:
        terms = visit.terms(self.model)
        running.deviance += terms.deviance()
        running.barrier += terms.barrier
        if self.with_pearson:
            running.pearson += float(terms.pearson.sum())
        if self.with_spread:
            running.spread += [values.sum() for lane in SPREAD_LANES for values in visit.lane(self.model, lane)]
        for effects, sums in zip(self.model.effects, running.scores, strict=True):
            _add_by_code(sums, terms.scores, effects.coding, visit)
        if self.with_last_information:
            _add_by_code(running.last_information, terms.weights, self.model.effects[-1].coding, visit)

    def finish(self, running: GradientSums) -> GradientSums:
        return running


def _add_by_code(sums: Floats, lanes: Sequence[Floats], coding: Coding, visit: Visit) -> None:
    for table, values in zip(sums, lanes, strict=True):
        visit.kernel.add_by_code(table, values, coding.starts, visit.codes(coding))


@dataclass
class BundleSums:
    each: list[GradientSums]

    def __add__(self, other: "BundleSums") -> "BundleSums":
        return BundleSums([ours + theirs for ours, theirs in zip(self.each, other.each, strict=True)])


class _Own(NamedTuple):
    """Effects that only the model in one `lane` has, and the row at which they `start` in a bundle's arrays."""

    lane: int
    start: int
    effects: Effects

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + self.effects.coding.size)


@dataclass(frozen=True)
class Bundle:
    """Up to four `members`, whose first effects are of the same codes. Adding a row's four scores to a code takes as
    long as adding one, and one compiled loop does all the rest. The members themselves are that loop's twin.

    Its arrays have a row for each shared code, with a lane for each model; and then a row for each of the other codes.
    """

    members: Sequence[Gradient]

    @cached_property
    def _shared(self) -> Coding:
        return self.members[0].model.effects[0].coding

    @cached_property
    def _own(self) -> list[_Own]:
        found = []
        start = self._shared.size
        for lane, member in enumerate(self.members):
            for effects in member.model.effects[1:]:
                found.append(_Own(lane, start, effects))
                start += effects.coding.size
        return found

    @cached_property
    def _own_columns(self) -> Ints:
        """(lane, start) for each column of codes."""
        columns = [(own.lane, own.start + start) for own in self._own for start in own.effects.coding.starts]
        return np.array(columns, np.int64).reshape(-1, 2)

    @property
    def _codes(self) -> int:
        return self._shared.size + sum(own.effects.coding.size for own in self._own)

    @cached_property
    def _effects(self) -> Floats:
        table = aligned(self._codes)
        for lane, member in enumerate(self.members):
            table[: self._shared.size, lane] = member.model.effects[0].table[0]
        for own in self._own:
            table[own.rows, 0] = own.effects.table[0]
        return table

    @property
    def memory(self) -> int:
        return (1 + VECTOR) * sum(member.memory for member in self.members)

    def start(self) -> tuple[Floats, list[GradientSums]]:
        return aligned(self._codes + _TOTALS), [member.start() for member in self.members]

    def add(self, running: tuple[Floats, list[GradientSums]], visit: Visit) -> None:
        together, apart = running
        response = self.members[0].model.response
        assert isinstance(response, Scalar)
        add_gradients = visit.kernel.add_gradients
        if add_gradients is None or not (response.is_log_linear or visit.targets.are_binary):
            for member, sums in zip(self.members, apart, strict=True):
                member.add(sums, visit)
            return
        own_codes = [visit.codes(own.effects.coding)[: len(own.effects.coding.sizes)] for own in self._own]
        add_gradients(
            together,
            self._effects,
            self._shared.starts,
            visit.codes(self._shared),
            self._own_columns,
            np.vstack(own_codes) if own_codes else np.zeros((0, 0)),
            *visit.targets.numbers,
            len(self.members),
            not response.is_log_linear,
            visit.batch.freq if any(member.with_spread for member in self.members) else np.zeros(0),
        )
        if response.is_log_linear:
            together[_DEVIANCE] += 2 * visit.targets.saturated

    def finish(self, running: tuple[Floats, list[GradientSums]]) -> BundleSums:
        together, apart = running
        for lane, (member, sums) in enumerate(zip(self.members, apart, strict=True)):
            sums.deviance += float(together[_DEVIANCE, lane])
            if member.with_pearson:
                sums.pearson += float(together[_PEARSON, lane])
            if member.with_spread:
                sums.spread += together[_SPREAD, lane]
            sums.scores[0] += together[: self._shared.size, lane]
            by_own = [together[own.rows].T for own in self._own if own.lane == lane]
            for scores, more in zip(sums.scores[1:], by_own, strict=True):
                scores += more[_SCORE]
            if member.with_last_information:
                sums.last_information += by_own[-1][_INFORMATION]
        return BundleSums(apart)


def bundled(work: Work[T]) -> Work[T]:
    """The same work, with the gradients that it wants at one time in bundles."""
    answer: Any = None
    while True:
        try:
            passes = work.send(answer)
        except StopIteration as end:
            return end.value
        alike: dict[Any, dict[int, Gradient]] = defaultdict(dict)
        others: dict[int, Pass] = {}
        for at, one in enumerate(passes):
            if isinstance(one, Gradient) and _suits_bundle(one):
                alike[one.model.response, one.model.effects[0].coding][at] = one
            else:
                others[at] = one
        groups = [list(own.values()) for own in alike.values()]
        bundles = [Bundle(group[at : at + VECTOR]) for group in groups for at in range(0, len(group), VECTOR)]
        found = yield [*others.values(), *bundles]
        results = dict(zip(others, found, strict=False))
        places = (at for own in alike.values() for at in own)
        results.update(zip(places, (sums for bundle in found[len(others) :] for sums in bundle.each), strict=True))
        answer = [results[at] for at in range(len(passes))]


def _suits_bundle(gradient: Gradient) -> bool:
    """The compiled loop knows two likelihoods, and sums the Fisher weights only by a model's own codes."""
    response = gradient.model.response
    if not isinstance(response, Scalar) or response.barrier:
        return False
    has_own = len(gradient.model.effects) > 1
    return (response.is_log_linear or response.is_logistic) and (has_own or not gradient.with_last_information)
