"""The routines of `read/columnar/pages.py`, whose tests hold them equal to Arrow. They trust no byte of a file.

Each gives its answer in the one place of `outcome`.
"""

import numpy as np

from interscan.arrays import Ints
from interscan.native.arguments import inlined, matrix, vector
from interscan.native.page_table import (
    ABSENT,
    CHECKSUM,
    COLUMNS,
    DATA,
    DATA_V2,
    ENCODING,
    KIND,
    PLAIN_DICTIONARY,
    PRESENCE_ENCODING,
    RLE,
    RLE_DICTIONARY,
    ROWS,
    SIZE,
    SPARE,
    START,
    STORED_SIZE,
    V2_ENCODING,
    V2_IS_COMPRESSED,
    V2_PRESENCE_SIZE,
    V2_REPETITIONS_SIZE,
)
from interscan.native.words import eight_bytes, set_eight_bytes, spread_fields

# Types in Thrift's compact protocol.
_TRUE, _FALSE, _INT32, _INT64, _BINARY, _STRUCT = 1, 2, 5, 6, 8, 12
# Kinds of element in Snappy's format. The others are copies whose distance takes two bytes, or four.
_LITERAL, _NEAR_COPY = 0, 1
_LONGEST_SHORT_LITERAL = 60
_LARGEST = 2**31 - 1
_FAILED = -1


@inlined
def _varint(data: Ints, start: int) -> tuple[int, int]:
    """The number, and where it ends. It reads at most ten bytes."""
    value, at = 0, start
    while True:
        value |= (int(data[at]) & 127) << 7 * (at - start)
        at += 1
        if data[at - 1] < 128 or at - start == 10:
            return value, at


@inlined
def _number(data: Ints, start: int, size: int) -> int:
    """Of at most four bytes, the lowest first."""
    return eight_bytes(data, start) & (1 << 8 * size) - 1


@inlined
def _copy(target: Ints, to: int, source: Ints, start: int, size: int) -> None:
    """It may write up to seven bytes more."""
    for word in range((size + 7) // 8):
        set_eight_bytes(target, to + 8 * word, eight_bytes(source, start + 8 * word))


@inlined
def _read_header(page: Ints, data: Ints, at: int, end: int) -> int:
    """Where it ends."""
    depth, outer, inner = 0, 0, 0
    while depth >= 0:
        if not 0 <= at < end:
            return _FAILED
        kind, step = int(data[at]) & 15, int(data[at]) >> 4
        at += 1
        if kind == 0:
            depth -= 1
            continue
        if step == 0:
            return _FAILED
        outer, inner = (outer + step, 0) if depth == 0 else (outer, inner + step * (depth == 1))
        if kind in (_TRUE, _FALSE):
            value = int(kind == _TRUE)
        elif kind in (_INT32, _INT64):
            value, at = _varint(data, at)
            value = value >> 1 ^ -(value & 1)
        elif kind == _BINARY:
            value, at = _varint(data, at)
            at += value & _LARGEST
        elif kind == _STRUCT:
            depth += 1
            continue
        else:
            return _FAILED
        if depth == 0 and outer <= CHECKSUM:
            page[outer] = value
        elif depth == 1 and CHECKSUM + inner < COLUMNS:
            page[CHECKSUM + inner] = value
    return at


def find_pages(arguments: Ints) -> None:
    """Fill in the table. The outcome is the number of pages, or 0 unless they fill `data` and have sound sizes."""
    outcome = vector(arguments, 0, np.int64)
    pages = matrix(arguments, 1, np.int64)
    data = vector(arguments, 2, np.uint8)
    outcome[0] = 0
    at, end = 0, len(data) - SPARE
    for number in range(len(pages)):
        page = pages[number]
        for column in range(COLUMNS):
            page[column] = ABSENT
        at = _read_header(page, data, at, end)
        if at == _FAILED or not 0 <= page[STORED_SIZE] <= end - at:
            return
        if not (0 <= page[SIZE] <= _LARGEST and 0 <= page[ROWS] <= _LARGEST):
            return
        if page[KIND] == DATA_V2:
            if page[V2_REPETITIONS_SIZE] or not 0 <= page[V2_PRESENCE_SIZE] <= min(page[SIZE], page[STORED_SIZE]):
                return
        else:
            page[V2_PRESENCE_SIZE] = 0
            page[V2_IS_COMPRESSED] = 1
        page[START] = at
        at += page[STORED_SIZE]
        if at == end:
            outcome[0] = number + 1
            return


@inlined
def _unsnap(body: Ints, first: int, stop: int, data: Ints, at: int, end: int) -> bool:
    """Whether the Snappy stream from `at` to `end` was sound, and gave just the bytes from `first` to `stop`."""
    promised, at = _varint(data, at)
    to = first
    while at < end:
        tag = int(data[at])
        kind, size = tag & 3, (tag >> 2) + 1
        at += 1
        if kind == _LITERAL:
            if size > _LONGEST_SHORT_LITERAL:
                size_bytes = size - _LONGEST_SHORT_LITERAL
                size = _number(data, at, size_bytes) + 1
                at += size_bytes
            if size > min(end - at, stop - to):
                return False
            _copy(body, to, data, at, size)
            at += size
        else:
            distance_bytes = 1 << kind - 1
            distance = _number(data, at, distance_bytes)
            at += distance_bytes
            if kind == _NEAR_COPY:
                size = (tag >> 2 & 7) + 4
                distance += tag >> 5 << 8
            if size > stop - to or not 0 < distance <= to - first:
                return False
            if distance >= 8:
                _copy(body, to, body, to - distance, size)
            else:
                for byte in range(to, to + size):
                    body[byte] = body[byte - distance]
        to += size
    return at == end and to == stop and promised == stop - first


def unsnap_pages(arguments: Ints) -> None:
    """Decompress the pages that were found, end to end into `body`, which has their size. The outcome is 1 or 0."""
    outcome = vector(arguments, 0, np.int64)
    pages = matrix(arguments, 1, np.int64)
    data = vector(arguments, 2, np.uint8)
    body = vector(arguments, 3, np.uint8)
    outcome[0] = 0
    to = 0
    for number in range(len(pages)):
        page = pages[number]
        at, end, stop = page[START], page[START] + page[STORED_SIZE], to + page[SIZE]
        bare = page[V2_PRESENCE_SIZE] if page[V2_IS_COMPRESSED] else page[SIZE]
        if bare > page[STORED_SIZE]:
            return
        _copy(body, to, data, at, bare)
        if bare < page[SIZE] and not _unsnap(body, to + bare, stop, data, at + bare, end):
            return
        if not page[V2_IS_COMPRESSED] and page[SIZE] != page[STORED_SIZE]:
            return
        page[START] = to
        to = stop
    outcome[0] = 1


@inlined
def _unpack(values: Ints, done: int, stop: int, bits: int, data: Ints, at: int, end: int) -> bool:
    """Whether Parquet's mix of repeated and bit-packed runs, from `at` to `end`, gave just the values up to `stop`."""
    while done < stop:
        if at >= end:
            return False
        header, at = _varint(data, at)
        length, is_packed = header >> 1 & _LARGEST, header & 1
        count = min(8 * length if is_packed else length, stop - done)
        after = at + (length * bits if is_packed else (bits + 7) // 8)
        if count == 0 or after > end or (count < length and not is_packed):
            return False
        if is_packed:
            for group in range((count + 7) // 8):
                set_eight_bytes(values, done + 8 * group, spread_fields(eight_bytes(data, at + group * bits), bits))
        else:
            word = int(data[at]) * 0x0101010101010101 if bits else 0
            for group in range((count + 7) // 8):
                set_eight_bytes(values, done + 8 * group, word)
        at, done = after, done + count
    return at == end


@inlined
def _count_present(present: Ints) -> int:
    count, seen = np.uint32(0), np.uint8(0)
    for row in range(len(present)):
        count = np.uint32(count + present[row])
        seen = np.uint8(seen | present[row])
    return int(count) if seen <= 1 else _FAILED


@inlined
def _spread_out(codes: Ints, present: Ints, given: int) -> None:
    """Move the first `given` codes to the rows that are present, and give the others 0."""
    row = len(present)
    while given < row:
        row -= 1
        given -= present[row]
        codes[row] = codes[given] * present[row]


@inlined
def _unpack_page(codes: Ints, present: Ints, first: int, page: Ints, body: Ints) -> int:
    """The number of its rows that have a value."""
    at, end, stop = page[START], page[START] + page[SIZE], first + page[ROWS]
    encoding = page[V2_ENCODING if page[KIND] == DATA_V2 else ENCODING]
    if page[KIND] not in (DATA, DATA_V2) or encoding not in (RLE_DICTIONARY, PLAIN_DICTIONARY):
        return _FAILED
    given = page[ROWS]
    presence_size = page[V2_PRESENCE_SIZE]
    if len(present):
        if page[KIND] == DATA:
            presence_size = _number(body, at, 4)
            at += 4
            if page[PRESENCE_ENCODING] != RLE or at + presence_size > end:
                return _FAILED
        if not _unpack(present, first, stop, 1, body, at, at + presence_size):
            return _FAILED
        given = _count_present(present[first:stop])
    at += presence_size
    if given > 0 and (at >= end or body[at] > 8):
        return _FAILED
    if given > 0 and not _unpack(codes, first, first + given, int(body[at]), body, at + 1, end):
        return _FAILED
    if len(present) and given != _FAILED:
        _spread_out(codes[first:stop], present[first:stop], given)
    return given


def unpack_pages(arguments: Ints) -> None:
    """Give each row its code, and mark if it is `present`; that array is empty if no value can be missing.

    The outcome is the number of rows with a value; or 0, unless the pages were sound and had just these rows.
    """
    outcome = vector(arguments, 0, np.int64)
    pages = matrix(arguments, 1, np.int64)
    body = vector(arguments, 2, np.uint8)
    codes = vector(arguments, 3, np.uint8)
    present = vector(arguments, 4, np.uint8)
    outcome[0] = 0
    done, with_value, rows = 0, 0, len(codes) - SPARE
    for number in range(len(pages)):
        page = pages[number]
        if done + page[ROWS] > rows:
            return
        given = _unpack_page(codes, present, done, page, body)
        if given == _FAILED:
            return
        done += page[ROWS]
        with_value += given
    outcome[0] = with_value * (done == rows)
