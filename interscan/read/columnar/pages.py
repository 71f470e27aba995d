"""Decode a Parquet column chunk that has few values straight to one byte for each row.

That takes a fraction of the time and memory of Arrow's general reader. Arrow still gets every chunk that is in any way
unusual, and so is the one to report damage.
"""

import sys
import zlib

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from interscan.arrays import Ints
from interscan.native import page_table as table
from interscan.native.loader import routines

_CODECS = {"UNCOMPRESSED": None, "SNAPPY": "snappy", "GZIP": "gzip", "ZSTD": "zstd", "BROTLI": "brotli"}
# One code is left for a missing value.
_MOST_LABELS = 255
# Smaller pages than this, on average, are unusual.
_LEAST_PAGE_ROWS = 512
_SPARE = bytes(table.SPARE)


class _UnusualError(Exception):
    pass


def _require(condition: object) -> None:
    if not condition:
        raise _UnusualError


def _run(routine: str, *arrays: Ints) -> int:
    outcome = np.zeros(1, np.int64)
    routines("pages")[routine](outcome, *arrays)
    _require(outcome[0])
    return int(outcome[0])


def few_labels(file: pa.NativeFile, chunk: pq.ColumnChunkMetaData, rows: int, optional: bool) -> pa.Array | None:
    """The chunk of a flat text column, as a dictionary array; or None, if it is left to Arrow."""
    most_bytes = 2 * rows + 2**16
    try:
        _require(sys.byteorder == "little" and chunk.compression in _CODECS and not chunk.file_path)
        _require({"RLE_DICTIONARY", "PLAIN_DICTIONARY"} & set(chunk.encodings))
        _require(chunk.num_values == rows and 0 < chunk.total_uncompressed_size < most_bytes)
        _require(routines("pages"))
        stored = _stored(file, chunk)
        pages = _pages(stored, rows)
        _require(pages[:, table.SIZE].sum() < most_bytes)
        body = _decompressed(stored, pages, _CODECS[chunk.compression])
        return _column(_labels(pages[0].tolist(), body), pages[1:], body, rows, optional)
    except (_UnusualError, OSError, UnicodeDecodeError, pa.ArrowException):
        return None


def _stored(file: pa.NativeFile, chunk: pq.ColumnChunkMetaData) -> Ints:
    """What follows it in the file, if only the footer, serves as its spare bytes."""
    _require(0 < chunk.total_compressed_size < 2 * chunk.total_uncompressed_size + 2**16)
    start = min(chunk.dictionary_page_offset or chunk.data_page_offset, chunk.data_page_offset)
    size = chunk.total_compressed_size + table.SPARE
    stored = file.read_at(size, start)
    _require(len(stored) == size)
    return np.frombuffer(stored, np.uint8)


def _pages(stored: Ints, rows: int) -> Ints:
    room = np.empty((rows // _LEAST_PAGE_ROWS + 8, table.COLUMNS), np.int64)
    pages = room[: _run("find_pages", room, stored)]
    summed = pages[pages[:, table.CHECKSUM] != table.ABSENT]
    for start, size, checksum in summed[:, [table.START, table.STORED_SIZE, table.CHECKSUM]].tolist():
        _require(checksum % 2**32 == zlib.crc32(stored[start : start + size].data))
    return pages


def _decompressed(stored: Ints, pages: Ints, codec_name: str | None) -> Ints:
    """The pages' bodies, to which their starts are changed to point."""
    sizes = pages[:, table.SIZE]
    if codec_name is None:
        _require((sizes == pages[:, table.STORED_SIZE]).all())
        return stored
    if codec_name == "snappy":
        body = np.empty(sizes.sum() + table.SPARE, np.uint8)
        _run("unsnap_pages", pages, stored, body)
        return body
    codec = pa.Codec(codec_name)
    parts = []
    for page in pages.tolist():
        own = stored.data[page[table.START] : page[table.START] + page[table.STORED_SIZE]]
        bare = page[table.V2_PRESENCE_SIZE] if page[table.V2_IS_COMPRESSED] else len(own)
        parts.append(own[:bare])
        if page[table.V2_IS_COMPRESSED] and page[table.SIZE] > bare:
            parts.append(codec.decompress(own[bare:], page[table.SIZE] - bare, asbytes=True))
        else:
            _require(page[table.SIZE] == bare)
    joined = b"".join([*parts, _SPARE])
    _require(len(joined) == sizes.sum() + table.SPARE)
    pages[:, table.START] = np.cumsum(sizes) - sizes
    return np.frombuffer(joined, np.uint8)


def _labels(page: list[int], body: Ints) -> pa.Array:
    _require(page[table.KIND] == table.DICTIONARY and page[table.ENCODING] in (table.PLAIN, table.PLAIN_DICTIONARY))
    _require(page[table.ROWS] <= _MOST_LABELS)
    content = body[page[table.START] : page[table.START] + page[table.SIZE]].tobytes()
    labels, end = [], 0
    for _ in range(page[table.ROWS]):
        start, end = end + 4, end + 4 + int.from_bytes(content[end : end + 4], "little")
        labels.append(content[start:end].decode())
    _require(end == len(content))
    return pa.array(labels, pa.string())


def _column(labels: pa.Array, pages: Ints, body: Ints, rows: int, optional: bool) -> pa.Array:
    codes = np.empty(rows + table.SPARE, np.uint8)
    present = np.empty(len(codes) if optional else 0, np.uint8)
    given = _run("unpack_pages", pages, body, codes, present)
    _require(codes[:rows].max() < len(labels))
    validity = None if given == rows else pa.py_buffer(np.packbits(present[:rows], bitorder="little"))
    index = pa.Array.from_buffers(pa.uint8(), rows, [validity, pa.py_buffer(codes)], rows - given)
    return pa.DictionaryArray.from_arrays(index, labels, safe=False)
