"""Decode a Parquet column chunk that has few labels straight to one byte for each row.

That takes half the time of Arrow's general reader and a quarter of the memory. Arrow still gets every chunk that is in
any way unusual, and so is the one to report damage.
"""

import sys
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from interscan.arrays import Ints
from interscan.native.loader import routines

_CODECS = {"UNCOMPRESSED": None, "SNAPPY": "snappy", "GZIP": "gzip", "ZSTD": "zstd", "BROTLI": "brotli"}
# Parquet's numbers for kinds of page, and for encodings.
_DATA, _DICTIONARY, _DATA_V2 = 0, 2, 3
_PLAIN, _PLAIN_DICTIONARY, _RLE, _RLE_DICTIONARY = 0, 2, 3, 8
# One code is left for a missing value.
_MOST_LABELS = 255
_ABSENT = -(2**40)
_SPARE = bytes(16)


class _UnusualError(Exception):
    pass


class _Page(NamedTuple):
    """`presence` holds the definition levels, which say which of its `rows` have a value."""

    kind: int
    rows: int
    encoding: int
    presence: memoryview
    values: memoryview


def _require(condition: object) -> None:
    if not condition:
        raise _UnusualError


def few_labels(file: pa.NativeFile, chunk: pq.ColumnChunkMetaData, rows: int, optional: bool) -> pa.Array | None:
    """The chunk of a flat text column, as a dictionary array; or None, if it is left to Arrow."""
    try:
        _require(routines("reading"))
        _require(sys.byteorder == "little" and chunk.compression in _CODECS and not chunk.file_path)
        _require({"RLE_DICTIONARY", "PLAIN_DICTIONARY"} & set(chunk.encodings))
        _require(chunk.num_values == rows and 0 < chunk.total_uncompressed_size < 2 * rows + 2**16)
        start = min(chunk.dictionary_page_offset or chunk.data_page_offset, chunk.data_page_offset)
        pages = _pages(file.read_at(chunk.total_compressed_size, start), chunk, optional)
        return _column(_labels(next(pages)), list(pages), rows, optional)
    except (_UnusualError, OSError, pa.ArrowException):
        return None


def _pages(stored: bytes, chunk: pq.ColumnChunkMetaData, optional: bool) -> Iterator[_Page]:
    found = np.full((chunk.num_values // 512 + 8, 12), _ABSENT)
    routines("reading")["find_pages"](found, np.frombuffer(stored + _SPARE, np.uint8))
    found = found[found[:, 0] >= 0]
    _require(len(found) > 1 and found[-1, 0] + found[-1, 3] == len(stored) and (found[:, [2, 3, 5]] >= 0).all())
    _require(found[:, 2].max() <= chunk.total_uncompressed_size)
    codec, data = (name := _CODECS[chunk.compression]) and pa.Codec(name), memoryview(stored)
    for start, kind, size, stored_size, checksum, count, *fields in found.tolist():
        body = data[start : start + stored_size]
        _require(checksum == _ABSENT or checksum % 2**32 == zlib.crc32(body))
        if kind == _DATA_V2:
            _, _, encoding, ahead, repetitions, is_compressed = fields
            _require(repetitions == 0 and 0 <= ahead <= min(size, stored_size))
            presence, body, size = body[:ahead], body[ahead:], size - ahead
        else:
            encoding, presence, is_compressed = fields[0], body[:0], True
        if codec and is_compressed and size:
            body = memoryview(codec.decompress(body, size, asbytes=True))
        if kind == _DATA and optional:
            ahead = 4 + int.from_bytes(body[:4], "little")
            _require(fields[1] == _RLE and ahead <= len(body))
            presence, body = body[4:ahead], body[ahead:]
        yield _Page(kind, count, encoding, presence, body)


def _labels(page: _Page) -> pa.Array:
    _require(page.kind == _DICTIONARY and page.encoding in (_PLAIN, _PLAIN_DICTIONARY) and page.rows <= _MOST_LABELS)
    labels, end = [], 0
    for _ in range(page.rows):
        start, end = end + 4, end + 4 + int.from_bytes(page.values[end : end + 4], "little")
        labels.append(bytes(page.values[start:end]))
    _require(end == len(page.values))
    return pa.array(labels, pa.binary()).cast(pa.string())


def _column(labels: pa.Array, pages: list[_Page], rows: int, optional: bool) -> pa.Array:
    _require(all(x.kind in (_DATA, _DATA_V2) and x.encoding in (_RLE_DICTIONARY, _PLAIN_DICTIONARY) for x in pages))
    counts, present = [page.rows for page in pages], None
    _require(sum(counts) == rows)
    if optional:
        levels = _unpacked([page.presence for page in pages], [1] * len(pages), counts)
        _require(levels.max() <= 1)
        if not levels.min():
            present = levels.view(bool)
            counts = [int(np.count_nonzero(part)) for part in np.split(present, np.cumsum(counts)[:-1])]
    bits = [page.values[0] if page.values else 0 for page in pages]
    codes = _unpacked([page.values[1:] for page in pages], bits, counts)
    _require(len(codes) and codes.max() < len(labels))
    if present is not None:
        codes, given = np.zeros(rows, np.uint8), codes
        codes[present] = given
    validity = None if present is None else pa.py_buffer(np.packbits(present, bitorder="little"))
    index = pa.Array.from_buffers(pa.uint8(), rows, [validity, pa.py_buffer(codes)])
    return pa.DictionaryArray.from_arrays(index, labels, safe=False)


def _unpacked(parts: list[memoryview], bits: list[int], counts: list[int]) -> Ints:
    _require(max(bits) <= 8)
    bounds, values = np.cumsum([0, *map(len, parts)]), np.empty(sum(counts) + len(_SPARE), np.uint8)
    spans = np.column_stack([bounds[:-1], bounds[1:], bits, counts])
    routines("reading")["unpack_runs"](values, spans, np.frombuffer(b"".join([*parts, _SPARE]), np.uint8))
    _require(values[-1])
    return values[: -len(_SPARE)]
