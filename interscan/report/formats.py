"""JSON, CSV and Parquet."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from interscan.errors import OptionError
from interscan.files import atomic
from interscan.messages import printable
from interscan.report.batches import Batches

SCHEMA = 1
_JSON_BATCH = 4096
_NEGATIVE_NUMBER = r"^ *-[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)? *$"
_FORMULA_SIGNS = [sign.encode() for sign in "-=+@＝＋－＠"]
_EXTENSIONS = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".pq": "parquet", ".txt": "table"}


def format_of(path: str, given: str | None) -> str:
    if found := given or _EXTENSIONS.get(Path(path).suffix.lower()):
        return found
    raise OptionError(
        f"the extension of {path} names no format.", "End it in .csv, .json, .parquet or .txt, or give --format."
    )


def strict(value: Any) -> Any:
    """In JSON's own types, with null for what is not finite."""
    if value is None or type(value) in (str, int, bool):  # Most are, and the other questions are slow.
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, pa.Table):
        return strict(value.to_pylist())
    if isinstance(value, Batches):
        return [row for table in value for row in strict(table)]
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if hasattr(value, "tolist"):
        return strict(value.tolist())
    return value


def table_of(records: Iterable[Mapping[str, Any]]) -> pa.Table:
    """With null for what is not finite. A column of numbers that happen all to be null is still one of numbers."""
    rows = strict(list(records))
    if rows:  # The first row names the columns, and may lack a key that others have.
        rows[0] = {key: None for row in rows for key in row} | rows[0]
    table = pa.Table.from_pylist(rows)
    columns = [item.with_type(pa.float64()) if item.type == pa.null() else item for item in table.schema]
    return table.cast(pa.schema(columns))


def write_json(document: Mapping[str, Any], file: IO[bytes]) -> None:
    """A table among the values is written a batch at a time, with a line for each row."""
    file.write(b'{\n  "schema": %d' % SCHEMA)
    for key, value in document.items():
        file.write(f",\n  {json.dumps(key)}: ".encode())
        if not isinstance(value, pa.Table | Batches):
            file.write(json.dumps(strict(value), indent=2).replace("\n", "\n  ").encode())
            continue
        file.write(b"[")
        parts = (
            table.slice(at, _JSON_BATCH) for table in Batches.of(value) for at in range(0, len(table), _JSON_BATCH)
        )
        for at, part in enumerate(parts):
            rows = ",\n    ".join(map(json.dumps, strict(part)))
            file.write(f"{',' if at else ''}\n    {rows}".encode())
        file.write(b"\n  ]")
    file.write(b"\n}\n")


def write_parquet(table: pa.Table | Batches, details: Mapping[str, Any], file: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    batches = Batches.of(table)
    schema = batches.head(0).schema.with_metadata({"interscan": json.dumps({"schema": SCHEMA, **strict(details)})})
    # Looking for repeats among real numbers takes as long as all the rest.
    repeating = [
        f"{item.name}.list.element" if pa.types.is_list(item.type) else item.name
        for item in schema
        if not pa.types.is_floating(item.type) and item.name != "rank"
    ]
    numbers = [item.name for item in schema if pa.types.is_primitive(item.type)]
    with pq.ParquetWriter(file, schema, use_dictionary=repeating, write_statistics=numbers) as writer:
        for batch in batches:
            writer.write_table(batch)


def rows_format(path: str) -> str:
    if (found := _EXTENSIONS.get(Path(path).suffix.lower())) not in ("csv", "parquet"):
        raise OptionError(f"{path} will hold a row for each row of data.", "End its name in .csv or .parquet.")
    return found


def tables_format(path: str) -> str:
    if (found := Path(path).suffix.lower()[1:]) not in ("xlsx", "csv"):
        raise OptionError(f"{path} will hold rating tables.", "End its name in .xlsx or .csv.", option="tables")
    return found


def write_rows(path: str, tables: Iterable[pa.Table]) -> None:
    """A batch at a time, and whole or not at all."""
    import pyarrow.parquet as pq

    with atomic(path) as file, ExitStack() as cleanup:
        for at, table in enumerate(tables):
            if rows_format(path) == "csv":
                write_csv(table, file, header=not at)
                continue
            if not at:
                schema = table.schema.with_metadata({"interscan": json.dumps({"schema": SCHEMA})})
                writer = cleanup.enter_context(pq.ParquetWriter(file, schema))
            writer.write_table(table)


def write_csv(table: pa.Table | Batches, file: IO[bytes], header: bool = True) -> None:
    for text in Batches.of(table).map(lambda start, batch: _csv_text(batch, header and not start)):
        file.write(text)


def _csv_text(table: pa.Table, header: bool) -> pa.Buffer:
    import pyarrow.csv as arrow_csv

    columns = [_csv_column(name, table[name].combine_chunks()) for name in table.column_names]
    names = _inert(pa.array(table.column_names, pa.string())).to_pylist()
    text = pa.BufferOutputStream()
    arrow_csv.write_csv(pa.table(columns, names), text, arrow_csv.WriteOptions(include_header=header))
    return text.getvalue()


def _csv_column(name: str, column: pa.Array) -> pa.Array:
    if pa.types.is_list(column.type) and pa.types.is_list(column.type.value_type):
        column = pa.array([";".join(map(":".join, pairs)) for pairs in column.to_pylist()], pa.string())
    if pa.types.is_list(column.type):
        column = pc.binary_join(column, ";" if name == "flags" else ":")
    return _inert(column) if pa.types.is_string(column.type) else column


def _inert(texts: pa.Array) -> pa.Array:
    """Text that neither a terminal nor a spreadsheet acts on. The apostrophe is how spreadsheets mark text."""
    if not pc.all(pc.ascii_is_printable(texts)).as_py():
        encoded = texts.dictionary_encode()
        texts = pa.array(map(printable, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)
    content = bytes(texts.buffers()[-1] or b"")
    if not any(sign in content for sign in _FORMULA_SIGNS):
        return texts
    # Where ; is the separator, a spreadsheet starts a new cell after one, quoted or not.
    marked = pc.replace_substring_regex(texts, r"(^|;)(\s*[-=+@＝＋－＠])", r"\1'\2")
    return pc.if_else(pc.match_substring_regex(texts, _NEGATIVE_NUMBER), texts, marked)
