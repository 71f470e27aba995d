"""Copy some columns of the input, as they are stored, in front of results for its rows."""

from collections.abc import Sequence

import pyarrow as pa

from interscan.arrays import Ints
from interscan.errors import DataError
from interscan.messages import quoted
from interscan.read.dataset import Dataset
from interscan.read.part import Chunk


class KeptColumns:
    """Ask the dataset's pieces for the `names` too, and pass each chunk with its results through `in_front_of`."""

    def __init__(self, dataset: Dataset, wanted: Sequence[str]) -> None:
        self.names = list(dict.fromkeys(dataset.find(name, "--keep") for name in wanted))
        # One file is written, so each column keeps the type that it first had.
        self._types: dict[str, pa.DataType] = {}

    def in_front_of(self, results: pa.Table, chunk: Chunk, sources: Ints | None = None) -> pa.Table:
        """`sources` gives each result's row in the chunk, unless there is one for each row.

        A kept column that has the name of a result is called "data: NAME".
        """
        for at, name in enumerate(self.names):
            column = self._column(name, chunk)
            if sources is not None:
                column = column.take(sources)
            heading = f"data: {name}" if name in results.column_names else name
            results = results.add_column(at, heading, column)
        return results

    def _column(self, name: str, chunk: Chunk) -> pa.Array:
        column = chunk.columns[name]
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if pa.types.is_nested(column.type):
            raise DataError(f"column {quoted(name)} holds nested values, which --keep cannot copy.", "Leave it out.")
        if column.type in (pa.null(), pa.large_string()):
            column = column.cast(pa.string())
        first_type = self._types.setdefault(name, column.type)
        try:
            return column.cast(first_type)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise DataError(
                f"column {quoted(name)} has the type {column.type} at {chunk.locate(0)}, but {first_type} before.",
                "Store it as the same type in every file, or leave it out of --keep.",
            ) from None
