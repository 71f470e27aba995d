"""The passes. Each is small and picklable, and maps batches of rows to named sums that add up."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.counts import aligned
from interscan.engine.design import Basis, Model
from interscan.engine.layout import Coding
from interscan.engine.visit import VECTOR, Lane, Visit

T = TypeVar("T")
U = TypeVar("U")
# A prime, so that a sample falls in step with no usual period of the data.
SAMPLE_STRIDE = 17
_BYTES = 8


class Pass(Protocol):
    """`start` gives empty running sums, `add` adds a batch to them, and `finish` turns them into the result.

    The results of any split of the rows add up, by `+`, to that of all the rows.
    """

    @property
    def memory(self) -> int:
        """The bytes of the running sums."""

    def start(self) -> Any: ...

    def add(self, running: Any, visit: Visit) -> None: ...

    def finish(self, running: Any) -> Any: ...


# Work that yields the passes that it needs, is sent their results, and at last returns a T.
Work: TypeAlias = Generator[Sequence[Pass], list[Any], T]


def together(works: Sequence[Work[T]]) -> Work[list[T]]:
    """Do several works in step, so that each reading of the rows serves them all."""
    results: dict[int, T] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(works)))
    while True:
        wanted: dict[int, Sequence[Pass]] = {}
        for at, answer in answers.items():
            try:
                wanted[at] = works[at].send(answer)
            except StopIteration as end:
                results[at] = end.value
        if not wanted:
            return [results[at] for at in range(len(works))]
        sums = iter((yield [one for passes in wanted.values() for one in passes]))
        answers = {at: [next(sums) for _ in passes] for at, passes in wanted.items()}


def both(one: Work[T], other: Work[U]) -> Work[tuple[T, U]]:
    works: list[Work[Any]] = [one, other]
    first, second = yield from together(works)
    return first, second


@dataclass(frozen=True)
class Sampled:
    """Another pass, which a store is to show only every `SAMPLE_STRIDE`-th row."""

    whole: Pass

    @property
    def memory(self) -> int:
        return self.whole.memory

    def start(self) -> Any:
        return self.whole.start()

    def add(self, running: Any, visit: Visit) -> None:
        self.whole.add(running, visit)

    def finish(self, running: Any) -> Any:
        return self.whole.finish(running)


def on_sample(work: Work[T]) -> Work[T]:
    answer: Any = None
    while True:
        try:
            passes = work.send(answer)
        except StopIteration as end:
            return end.value
        answer = yield [Sampled(one) for one in passes]


@dataclass(frozen=True)
class CrossTables:
    """The `lanes` summed in the tables of one column, `first[column]`, with each column of `second` from `begin` on.

    The result is (second's coefficients, first's coefficients, lanes), by the two bases.
    """

    model: Model
    lanes: tuple[Lane, ...]
    first: Coding
    column: int
    first_basis: Basis
    second: Coding
    begin: int
    second_basis: Basis

    @cached_property
    def _lane_count(self) -> int:
        return sum(lane.count(self.model.response) for lane in self.lanes)

    @cached_property
    def _shape(self) -> tuple[int, int]:
        return sum(self.second.sizes[self.begin :]), self.first.sizes[self.column]

    @property
    def _skips_itself(self) -> bool:
        """A column's table with itself has only a diagonal, which is the margin of its table with the next."""
        return self.first is self.second and self.column == self.begin < len(self.second.sizes) - 1

    @cached_property
    def _tables(self) -> Ints:
        """As the counting kernel takes them."""
        stride = self._shape[1]
        starts = self.second.starts - self.second.starts[self.begin]
        columns = range(self.begin + self._skips_itself, len(starts))
        return np.array([(self.column, other, starts[other] * stride, stride) for other in columns], np.int64)

    @property
    def memory(self) -> int:
        lanes = 1 if self._lane_count == 1 else -(-self._lane_count // VECTOR) * VECTOR
        return self._shape[0] * self._shape[1] * lanes * _BYTES

    def start(self) -> list[Floats]:
        cells = self._shape[0] * self._shape[1]
        if self._lane_count == 1:
            return [np.zeros(cells)]
        return [aligned(cells) for _ in range(0, self._lane_count, VECTOR)]

    def add(self, running: list[Floats], visit: Visit) -> None:
        add = visit.kernel.add_one_lane if self._lane_count == 1 else visit.kernel.add_sums
        firsts = visit.codes(self.first)
        seconds = visit.codes(self.second)
        for counts, values in zip(running, visit.lanes(self.model, self.lanes), strict=True):
            add(counts, self._tables, firsts, seconds, values)

    def finish(self, running: list[Floats]) -> Floats:
        second_codes, first_codes = self._shape
        parts = []
        for counts in running:
            if self._skips_itself:
                strip = counts.reshape(second_codes, first_codes, -1)
                with_next = strip[first_codes:][: self.second.sizes[self.begin + 1]]
                strip[np.diag_indices(first_codes)] = with_next.sum(axis=0)
            by_second = self.second_basis.reduce(counts.reshape(second_codes, -1))
            by_code = by_second.reshape(len(by_second), first_codes, -1).swapaxes(0, 1)
            by_both = self.first_basis.reduce(by_code.reshape(first_codes, -1))
            parts.append(by_both.reshape(len(by_both), len(by_second), -1).swapaxes(0, 1))
        return np.concatenate(parts, axis=-1)[..., : self._lane_count]
