"""The live files of a Delta table, by deltalake."""

import json
import os
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from deltalake import DeltaTable

from interscan.arrays import Ints
from interscan.errors import DataError
from interscan.messages import listed
from interscan.read.sources.stores import is_remote
from interscan.read.sources.tables import Layout, Table, TableColumn

# The features that are followed here, or that change nothing in how a file's rows are read.
_UNDERSTOOD = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
    "variantType-preview",
}


def delta_table(folder: str) -> Table:
    table = DeltaTable(folder, storage_options=_s3_options(folder) if is_remote(folder) else None)
    if unknown := set(table.protocol().reader_features or ()) - _UNDERSTOOD:
        raise DataError(
            f"the Delta table {folder} has the feature {listed(sorted(unknown))}, which is not read here.",
            "Export its rows as plain Parquet.",
        )
    mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none")
    columns = [_column(field, mapping) for field in json.loads(table.schema().to_json())["fields"]]
    actions, deleted = pa.table(table.get_add_actions()), _deleted_rows(table, folder)
    count = actions.num_rows
    partitions = actions["partition"].to_pylist() if "partition" in actions.column_names else [{}] * count
    vectors = actions["deletion_vector"].to_pylist() if "deletion_vector" in actions.column_names else [None] * count
    files = {}
    for path, partition, vector in zip(actions["path"].to_pylist(), partitions, vectors, strict=True):
        name = _name(path, folder)
        rows = deleted.pop(_place(name), None)
        if vector and (rows is None or len(rows) != vector["cardinality"]):
            raise ValueError(f"the deletion vector of {name} does not agree with the log")
        files[name] = Layout(columns, {key: _text(value) for key, value in (partition or {}).items()}, rows)
    if deleted:
        raise ValueError(f"a deletion vector is for {next(iter(deleted))}, which is no live file")
    return Table("Delta", folder, str(table.metadata().id), f"version {table.version()}", dict(sorted(files.items())))


def _s3_options(folder: str) -> dict[str, str]:
    """So that the log is sought where the files are."""
    from interscan.read.sources import s3

    options = {"AWS_REGION": s3.region(folder)}
    if address := s3.endpoint():
        options |= {"AWS_ENDPOINT_URL": address, "AWS_ALLOW_HTTP": str(address.startswith("http://")).lower()}
    return options


def _column(field: dict[str, Any], mapping: str) -> TableColumn:
    name, notes = field["name"], field.get("metadata", {})
    if mapping == "none":
        return TableColumn(name, [name])
    field_id = notes["delta.columnMapping.id"] if mapping == "id" else None
    return TableColumn(name, [notes["delta.columnMapping.physicalName"]], field_id)


def _name(uri: str, folder: str) -> str:
    """The log has each file's URI: from the table's folder on or, in a shallow clone, in full."""
    if uri.startswith("file:"):
        return "/" + unquote(uri.removeprefix("file:")).lstrip("/")
    if uri.startswith(("s3://", "s3a://")):
        return "s3://" + unquote(uri.partition("://")[2])
    return os.path.join(folder, unquote(uri))


def _place(name: str) -> str:
    return name if is_remote(name) else os.path.realpath(name)


def _deleted_rows(table: DeltaTable, folder: str) -> dict[str, Ints]:
    found: dict[str, Ints] = {}
    if "deletionVectors" in (table.protocol().reader_features or ()):
        for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
            for uri, kept in zip(batch["filepath"].to_pylist(), batch["selection_vector"], strict=True):
                found[_place(_name(uri, folder))] = np.flatnonzero(~kept.values.to_numpy(zero_copy_only=False))
    return found


def _text(value: object) -> str | None:
    """As it would stand in the name of a folder."""
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else str(value)
