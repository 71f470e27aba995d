"""All of a job's inputs as one table."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from interscan.errors import DataError, OptionError
from interscan.messages import Notices, quoted, suggestion
from interscan.options import ReadOptions
from interscan.read.columnar.frames import thinned
from interscan.read.drift import Drift, aligned, type_in
from interscan.read.header import NameIndex, columns_sharing, is_unnamed, repeated_name
from interscan.read.part import WHOLE_BYTES, Binning, Chunk, Coverage, Piece, Request, Sample, spread
from interscan.read.sources.checksum import Digests
from interscan.read.sources.locate import open_sources
from interscan.resources import MIB, Resources

if TYPE_CHECKING:
    from interscan.read.where.condition import Condition
    from interscan.read.where.operands import TestedColumn

_SAMPLED_PARTS = 128
# With fewer rows than this left in the sample, --where needs a scan of its own to find enough for bins.
_FEWEST_SAMPLED = 2000
# A glimpse takes this share of a sample's size, from so many inputs.
_GLIMPSE_SHARE = 0.2
_GLIMPSED_PARTS = 4
# The sample has its full size once --memory leaves this much beside what the program itself takes.
_RESERVED, _FULL_SAMPLE_MEMORY = 160 * MIB, 864 * MIB


class Dataset:
    """Columns go by their names in the first input that has them. Rows that fail --where never leave here.

    `sample_bytes` is about the most memory that a sample has taken, with the work done on it.
    `binnings` are those that a plan expects its pass to ask for, and serve only to foresee that pass's memory.
    """

    def __init__(
        self, data: Any, options: ReadOptions, resources: Resources, notices: Notices, cleanup: ExitStack
    ) -> None:
        self._options, self._resources, self._notices = options, resources, notices
        self._sources = open_sources(data, options, notices, cleanup)
        self.inputs = [source.part.name for source in self._sources]
        self.paths = [source.path for source in self._sources if source.path]
        self.title = self.inputs[0] if len(self.inputs) == 1 else "the input"
        self.names: list[str] = []
        self._own_names = self._match_columns()
        self._index = NameIndex(self.names)
        self.categorical = {
            name
            for source, own in zip(self._sources, self._own_names, strict=True)
            if source.part.categorical
            for name in own
            if own[name] in source.part.categorical
        }
        self._condition: Condition | None = None
        if options.where is not None:
            from interscan.read.where import condition

            self._condition = condition.Condition(options.where, notices)
        spelt = self._condition.names if self._condition else []
        self._tested = {name: self.find(name, "--where") for name in spelt}
        self._tested_columns: dict[str, TestedColumn] = {}
        self._drifts: dict[str, Drift] = {}
        self.sample_bytes = 0.0
        self.binnings: Mapping[str, Binning] = {}
        self._whole: tuple[Sample, set[str]] | None = None

    @property
    def rereadable(self) -> bool:
        return self._whole is not None or all(source.part.rereadable for source in self._sources)

    @property
    def samples_in_clumps(self) -> bool:
        return not self._whole and not self._condition and any(item.part.samples_in_clumps for item in self._sources)

    @property
    def is_filtered(self) -> bool:
        return self._condition is not None

    def stream_bytes(self, columns: Sequence[str]) -> float:
        """The memory of the pieces under way in a pass: those being decoded, one being coded and one being counted."""
        request = self._request(columns, (), self.binnings)
        most = self._resources.pieces_ahead + 2
        needs = []
        for at, source in enumerate(self._sources):
            part, own = source.part, self._own(at, request)
            pieces = most if len(self._sources) > 1 else min(most, part.piece_count(own) or most)
            needs.append(pieces * part.piece_size(own) + part.buffer_size(own))
        return max(needs)

    def few_valued(self, names: Sequence[str], most: int) -> set[str]:
        """Those that are known to have at most so many values without reading them, which only one input can tell."""
        if len(self._sources) > 1:
            return set()
        own = self._own_names[0]
        found = self._sources[0].part.few_valued([own[name] for name in names], most)
        return {name for name in names if own[name] in found}

    def find(self, name: str, flag: str) -> str:
        if (found := self._index.find(name)) is not None:
            return found
        if shared := columns_sharing(name, self.names):
            raise repeated_name(shared, self.title, f" in {flag}")
        hint = suggestion(name, self.names)
        if len(self.names) == 1:
            hint = f"Its only column is {quoted(self.names[0])}: check --separator, --skip-rows and --encoding."
        elif not hint.startswith("Did"):
            hint += " If those are not the column names, set --skip-rows or --separator."
        raise OptionError(f"{self.title} has no column {quoted(name)} (given in {flag}).", hint)

    def sample(
        self, columns: Sequence[str], plain: Collection[str], labels: Collection[str] = (), thorough: bool = False
    ) -> Sample:
        """`labels` are categories, whatever they look like. The first call settles the types for --where."""
        request = self._request(columns, plain)
        chosen = list(range(len(self._sources)))
        if sum(source.part.size for source in self._sources) > WHOLE_BYTES:
            chosen = spread(len(chosen), _SAMPLED_PARTS).tolist()
        sizes = np.array([source.part.size + 1 for source in self._sources])
        # Under a tight memory limit the sample shrinks too.
        scale = min(1, max(0.02, (self._resources.memory - _RESERVED) / _FULL_SAMPLE_MEMORY))
        stands_for = sizes.sum() / sizes[chosen].sum()
        chunks: list[Chunk] = []
        coverages: set[Coverage] = {"whole" if len(chosen) == len(sizes) else "spread"}
        for at in chosen:
            share = scale * sizes[at] / sizes[chosen].sum()
            found = self._sources[at].part.sample(self._own(at, request), share, thorough or bool(self._condition))
            coverages.add(found.coverage)
            chunks += [
                replace(self._common(at, request, item), weight=item.weight * stands_for) for item in found.chunks
            ]
        if len(self._sources) > 1:
            self._find_drifts(request.columns, chunks, labels)
            chunks = [aligned(chunk, self._drifts.values(), self._notices) for chunk in chunks]
        sample = Sample(chunks, "head" if "head" in coverages else "spread" if "spread" in coverages else "whole")
        stored = min(sizes.sum(), WHOLE_BYTES * scale) * (sample.coverage != "spread")
        self.sample_bytes = max(self.sample_bytes, stored + sum(map(_working_bytes, chunks)))
        if self._condition:
            sample = self._filtered_sample(sample, request, labels, scale)
        if sample.coverage == "whole":
            self._whole = sample, set(request.columns)
        return sample

    def glimpse(self, columns: Sequence[str]) -> list[Chunk]:
        """A small sample, after `sample`, that settles nothing. A stream gives only the columns that it has kept."""
        can_read = all(source.part.rereadable for source in self._sources)
        if self._whole and (self._whole[1].issuperset(columns) or not can_read):
            return self._whole[0].chunks
        if not can_read:
            return []
        request = self._request(columns, ())
        sources = self._sources[:_GLIMPSED_PARTS]
        chunks = [
            aligned(self._common(at, request, chunk), self._drifts.values(), self._notices)
            for at, source in enumerate(sources)
            for chunk in source.part.sample(self._own(at, request), _GLIMPSE_SHARE / len(sources), False).chunks
        ]
        if self._condition:
            return [self._condition.apply(chunk, self._tested_columns, strict=False) for chunk in chunks]
        return chunks

    def pieces(
        self,
        columns: Sequence[str],
        plain: Collection[str],
        compiled: bool = False,
        binnings: Mapping[str, Binning] | None = None,
    ) -> Iterator[Piece]:
        """See `Request`."""
        if self._whole and self._whole[1].issuperset(columns):
            return (partial(replace, chunk, compiled=compiled) for chunk in self._whole[0].chunks)
        request = replace(self._request(columns, plain, binnings), compiled=compiled)
        return (
            partial(self._finish, at, request, piece)
            for at, source in enumerate(self._sources)
            for piece in source.pieces(self._own(at, request))
        )

    def shares(self, wanted: int) -> Iterator["Dataset"]:
        """Datasets that together have these rows, each of one file or less, and small enough to send elsewhere."""
        total = sum(source.part.size + 1 for source in self._sources)
        for at, source in enumerate(self._sources):
            for number, part in enumerate(source.part.shares(round(wanted * source.part.size / total))):
                # A checksum cannot be put together from parts, so the first share works it out.
                own = source._replace(part=part, checksum=None if number else source.checksum)
                share = copy(self)
                share._sources, share._own_names = [own], self._own_names[at : at + 1]
                share.inputs, share.paths, share._whole = [part.name], [], None
                yield share

    @staticmethod
    def joined(shares: Sequence["Dataset"]) -> "Dataset":
        """Some of the `shares` of a dataset, as one."""
        whole = copy(shares[0])
        whole._sources = [source for share in shares for source in share._sources]
        whole._own_names = [names for share in shares for names in share._own_names]
        whole.inputs = [name for share in shares for name in share.inputs]
        return whole

    @property
    def notices(self) -> Notices:
        return self._notices

    @property
    def is_in_files(self) -> bool:
        """Whether another process could read it all from the same paths."""
        return all(source.is_shared for source in self._sources)

    @property
    def checksums(self) -> dict[str, Digests]:
        """Those that have been asked for and worked out, by the name of the input."""
        return {item.part.name: item.checksum.found for item in self._sources if item.checksum and item.checksum.found}

    def adopt_checksums(self, found: Mapping[str, Digests]) -> None:
        """Those that the shares have worked out elsewhere."""
        for source in self._sources:
            if source.checksum and source.part.name in found:
                source.checksum.found = found[source.part.name]

    def _match_columns(self) -> list[dict[str, str]]:
        """For each source, our name -> its own."""
        known: dict[tuple[str, ...], dict[str, str]] = {}
        result = []
        for source in self._sources:
            own = tuple(dict.fromkeys([*source.part.columns, *source.partition]))
            if own not in known:
                index, matched = NameIndex(self.names), {}
                for name in own:
                    if (ours := index.find(name)) is None or ours in matched or (ours != name and ours in own):
                        self.names.append(ours := name)
                    matched[ours] = name
                known[own] = matched
            result.append(known[own])
        # A stray separator at the end of one file's lines is no column that the others lack.
        self.names = [name for name in self.names if not is_unnamed(name) or all(name in own for own in known.values())]
        return result

    def _find_drifts(self, names: Sequence[str], sampled: list[Chunk], labels: Collection[str]) -> None:
        """From what each input declares, since the sample may not reach them all, and from the sample for the rest."""
        for name in names:
            types = {type_in(chunk, name): "one input" for chunk in sampled if chunk.rows}
            for source, own in zip(self._sources, self._own_names, strict=True):
                if own[name] in source.part.types:
                    types[source.part.types[own[name]]] = source.part.name
            if name not in self._drifts and (drift := Drift.of(name, types, name in labels)):
                self._drifts[name] = drift

    def _request(
        self, columns: Sequence[str], plain: Collection[str], binnings: Mapping[str, Binning] | None = None
    ) -> Request:
        wanted = list(dict.fromkeys([*columns, *self._tested.values()]))
        for source, own in zip(self._sources, self._own_names, strict=True):
            if lacking := [name for name in wanted if name not in own]:
                other = next(name for name, has in zip(self.inputs, self._own_names, strict=True) if lacking[0] in has)
                raise DataError(
                    f"{source.part.name} has no column {quoted(lacking[0])}, which {other} has.",
                    f"Leave out the file, or leave out the column with --exclude {quoted(lacking[0])}.",
                )
        needed_as_stored = {*self._tested.values(), *self._drifts}
        binnings = {name: own for name, own in (binnings or {}).items() if name not in needed_as_stored}
        return Request(wanted, plain, self._resources.piece_bytes, binnings=binnings, threads=self._resources.threads)

    def _own(self, at: int, request: Request) -> Request:
        own, part = self._own_names[at], self._sources[at].part
        stored = set(part.columns)
        # With only partition columns wanted, one stored column still tells how many rows there are.
        columns = [own[name] for name in request.columns if own[name] in stored] or part.columns[:1]
        binnings = {own[name]: request.binnings[name] for name in request.columns if name in request.binnings}
        return replace(request, columns=columns, plain={own[name] for name in request.plain}, binnings=binnings)

    def _common(self, at: int, request: Request, chunk: Chunk) -> Chunk:
        own, source = self._own_names[at], self._sources[at]
        columns = {name: source.column(own[name], chunk) for name in request.columns}
        binned = {name for name in request.binnings if own[name] in chunk.binned}
        return replace(chunk, columns=columns, binned=binned, compiled=request.compiled)

    def _finish(self, at: int, request: Request, piece: Piece) -> Chunk:
        chunk = aligned(self._common(at, request, piece()), self._drifts.values(), self._notices)
        return self._condition.apply(chunk, self._tested_columns, strict=True) if self._condition else chunk

    def _filtered_sample(self, sample: Sample, request: Request, labels: Collection[str], scale: float) -> Sample:
        from interscan.read.where.operands import TestedColumn

        assert self._condition
        self._tested_columns = self._tested_columns or {
            spelt: TestedColumn.of(name, sample, labels, self._options, self._notices)
            for spelt, name in self._tested.items()
        }
        strict = sample.coverage == "whole"
        sample = replace(
            sample, chunks=[self._condition.apply(item, self._tested_columns, strict) for item in sample.chunks]
        )
        if not strict and self.rereadable and sum(chunk.rows for chunk in sample.chunks) < _FEWEST_SAMPLED:
            chunks = (piece().detached() for piece in self.pieces(request.columns, request.plain))
            # Never "whole", even with every row: only the pass can name the line of a bad value.
            return Sample(thinned(chunks, request, scale).chunks, "spread")
        return sample


def _working_bytes(chunk: Chunk) -> float:
    """The columns, their copy without the dropped rows, and the arrays that one column's quantiles need."""
    return 3 * sum(column.nbytes for column in chunk.columns.values()) + 100 * chunk.rows
