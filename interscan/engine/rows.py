"""The coded rows as a fit sees them, wherever they are kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, Protocol, TypeVar

from interscan.arrays import Floats
from interscan.engine.census import Census
from interscan.engine.gradients import bundled
from interscan.engine.passes import Pass, Work
from interscan.engine.recoding import Recoding

T = TypeVar("T")


class Part(Enum):
    FITTED = "fitted"
    HELD_OUT = "held out"


class Store(Protocol):
    """Keeps the codes of a first pass: in this process, or on the workers of a cluster."""

    def cluster_keys(self) -> Floats | None:
        """The distinct keys, in order, unless there are too many to list. Only before `pack`."""

    def census(self) -> Census:
        """Only before `pack`."""

    def pack(self, recoding: Recoding) -> None:
        """Once, before any `sums`."""

    def sums(self, passes: Sequence[Pass], parts: Sequence[Part]) -> list[Any]:
        """The result of each pass over these parts of the rows."""


@dataclass(frozen=True)
class CodedRows:
    """`count` is about how many rows a pass has to read."""

    store: Store
    recoding: Recoding
    count: int
    parts: tuple[Part, ...] = (Part.FITTED,)

    def only(self, *parts: Part) -> "CodedRows":
        return replace(self, parts=parts)

    def do(self, work: Work[T]) -> T:
        work = bundled(work)
        try:
            passes = next(work)
            while True:
                passes = work.send(self.store.sums(passes, self.parts))
        except StopIteration as end:
            return end.value
