"""The table of a Parquet chunk's pages, which `native/pages.py` and `read/columnar/pages.py` share."""

# Its columns: where the body starts; fields 1 to 4 of the page's header; and fields 1 to 7 of the header within that.
START, KIND, SIZE, STORED_SIZE, CHECKSUM, ROWS = range(6)
COLUMNS = 12
# A dictionary page, and a data page of version 1, go on like this.
ENCODING, PRESENCE_ENCODING = 6, 7
# One of version 2 goes on like this.
V2_ENCODING, V2_PRESENCE_SIZE, V2_REPETITIONS_SIZE, V2_IS_COMPRESSED = 8, 9, 10, 11
ABSENT = -(2**40)

# Parquet's numbers for kinds of page, and for encodings.
DATA, DICTIONARY, DATA_V2 = 0, 2, 3
PLAIN, PLAIN_DICTIONARY, RLE, RLE_DICTIONARY = 0, 2, 3, 8

# Each array of bytes ends in so many spare ones, since the routines read and write eight at a time.
SPARE = 16
