"""Damage files and arrays at random. Run as a program, since a failure here may end the process.

python -m tests.read.columnar.fuzzing files|routines SEED ROUNDS
"""

import ctypes
import json
import mmap
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from interscan.errors import InterscanError
from interscan.native.loader import routines
from interscan.read.columnar import decoder, pages, parquet
from interscan.read.part import Request
from interscan.read.text import dictionary
from interscan.read.values.kinds import distinct

ROWS = 600


def sound_file(random, columns=None):
    labels = pa.array([f"é{number}" for number in range(int(random.choice([1, 3, 5, 20, 200])))])
    runs = np.repeat(random.integers(len(labels), size=ROWS), random.choice([1, 1, 20], ROWS))[:ROWS]
    table = pa.table(
        {
            "text": labels.take(pa.array(runs, mask=random.random(ROWS) < random.choice([0, 0.2]))),
            "category": labels.take(runs[::-1]).dictionary_encode().cast(pa.dictionary(pa.int16(), pa.string(), True)),
            "count": pa.array(random.integers(9, size=ROWS), pa.int32()),
        }
    )
    pq.write_table(
        table.select(columns or table.column_names),
        sink := pa.BufferOutputStream(),
        row_group_size=ROWS if columns else ROWS // 2,
        compression=str(random.choice(["none", "none", "snappy", "zstd"])),
        data_page_version=str(random.choice(["1.0", "2.0"])),
        data_page_size=1,
        write_batch_size=150,
        store_schema=bool(random.integers(2)),
    )
    return sink.getvalue().to_pybytes()


def footer_start(content):
    return len(content) - 8 - int.from_bytes(content[-8:-4], "little")


def spoilt(content, start, end, random):
    """A flipped bit, a changed byte, or a few bytes that make a number as long as can be."""
    content, at = bytearray(content), int(random.integers(start, end))
    match random.integers(4):
        case 0:
            content[at] = random.integers(256)
        case 1:
            content[at : at + 4] = b"\xff" * 4
        case _:
            content[at] ^= 1 << random.integers(8)
    return bytes(content)


def read_all(path, random):
    """Every row, in one of the three ways, and each with a code that is inside its dictionary."""
    part = parquet.ParquetFile(path, path.name)
    request = Request(part.columns, (), piece_bytes=int(random.choice([2**10, 2**24])), compiled=random.random() < 0.5)
    part.buffer_size(request)
    rows = 0
    for piece in part.pieces(request):
        chunk = piece()
        rows += chunk.rows
        for name, column in chunk.columns.items():
            if pa.types.is_dictionary(column.type):
                values, index = distinct(column)
                assert len(values.to_pylist()) > index.max() >= index.min() >= 0, name
    assert rows == ROWS
    part.few_valued(part.columns, 20)


def fuzz_files(random, rounds, folder):
    decoder._WORTH_DECODING = 0
    outcomes, path = Counter(), folder / "a.parquet"
    for at in range(rounds):
        if at % 50 == 0:
            content = sound_file(random)
        start, end = (4, footer_start(content)) if at % 3 == 0 else (footer_start(content), len(content) - 4)
        path.write_bytes(spoilt(content, start, end, random))
        try:
            read_all(path, random)
            outcomes["read"] += 1
        except InterscanError:
            outcomes["refused"] += 1
    return outcomes


def fenced(array, at_end):
    """A copy that ends, or starts, at a page which the process may not touch."""
    page = mmap.PAGESIZE
    inside = -(-array.nbytes // page) * page
    memory = np.frombuffer(mmap.mmap(-1, inside + 2 * page), np.uint8)
    for fence in (0, page + inside):
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + fence), ctypes.c_size_t(page), 0) == 0
    start = page + (inside - array.nbytes) * at_end
    copy = memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def fenced_routines(module):
    """One step outside an array, on either side, is a segmentation fault."""

    def fence(routine):
        def call(*arrays):
            for at_end in (False, True):
                copies = [fenced(array, at_end) for array in arrays]
                routine(*copies)
            for array, copy in zip(arrays, copies, strict=True):
                if array.flags.writeable:
                    array[...] = copy

        return call

    return {name: fence(routine) for name, routine in routines(module).items()}


def fuzz_routines(random, rounds, _):
    pages.routines = dictionary.routines = fenced_routines
    outcomes = Counter()
    for at in range(rounds):
        if at % 50 == 0:
            content = sound_file(random, ["text"])
            chunk = pq.read_metadata(pa.BufferReader(content)).row_group(0).column(0)
        changed = content
        for _ in range(random.integers(1, 4)):
            changed = spoilt(changed, 4, footer_start(content), random)
        found = pages.few_labels(pa.BufferReader(changed), chunk, ROWS, optional=True)
        outcomes["refused" if found is None else "read"] += 1
        if found is not None:
            found.validate(full=True)
        # Texts of the lengths at which the routine changes its method, the last of them at the very end of the data.
        lengths = random.choice([0, 1, 7, 8, 9, 15, 16, 17], random.integers(1, 12))
        texts = pa.array(["".join(random.choice(["a", "a", "a", "\0"], length)) for length in lengths] * 2)
        assert dictionary.encoded(texts).equals(pc.dictionary_encode(texts))
    return outcomes


if __name__ == "__main__":
    kind, seed, rounds = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        fuzz = {"files": fuzz_files, "routines": fuzz_routines}[kind]
        print(json.dumps(fuzz(np.random.default_rng(int(seed)), int(rounds), Path(scratch))))
