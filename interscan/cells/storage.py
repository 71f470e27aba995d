"""A Summary as one Parquet file. docs/formats.md describes it; every released version must stay readable."""

import hashlib
import json
import os
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from interscan.cells.summary import Input, Origin, Summary, cell_table
from interscan.cells.term_list import Terms
from interscan.encode.folding import Folding
from interscan.encode.levels import Levels
from interscan.encode.plan import Encoding
from interscan.encode.totals import OTHER_FAMILIES, Totals
from interscan.errors import DataError
from interscan.glm.families import likelihood_for
from interscan.read.columnar.parquet import SUMMARY_KEY
from interscan.read.sources.streams import reading
from interscan.version import __version__

VERSION = 1
_CHECKSUM_KEY = b"interscan.checksum"
# The file's keys, and the fields that they fill. The keys are frozen; a field may be renamed.
_LEVEL_KEYS = {
    "name": "name",
    "kind": "kind",
    "ordered": "ordered",
    "has_pooled": "has_pooled",
    "has_missing": "has_missing",
    "pooled_levels": "untracked",
    "largest_pooled_rows": "untracked_rows",
}
_TOTAL_KEYS = {
    "n": "rows",
    "weight": "weight",
    "mean": "mean",
    "sum_squares": "squares",
    "lowest": "lowest",
    "highest": "highest",
    "sum_inverse_weights": "lightness",
    "sum_inverse_squared_weights": "lightness_squared",
    "null_deviance": "deviance",
}
_INPUT_KEYS = {
    "name": "name",
    "sha256": "digest",
    "size": "size",
    "modified_ns": "modified_ns",
    "partition": "partition",
}


def digest(table: pa.Table, description: bytes = b"") -> str:
    found = hashlib.sha256(description)
    for column in table.columns:
        values = column.to_numpy()
        found.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return found.hexdigest()


def describe(summary: Summary) -> dict[str, Any]:
    origin, likelihood, totals = summary.origin, summary.folding.likelihood, summary.totals
    others = zip(OTHER_FAMILIES, totals.other_deviances, strict=False)
    return {
        "format_version": VERSION,
        "written_by": __version__,
        "order": summary.terms.order,
        "with": [summary.names[at] for at in summary.terms.anchors],
        "factors": [
            {
                **_stored(levels, _LEVEL_KEYS),
                "holds": origin.encodings[levels.name].kind,
                "edges": origin.encodings[levels.name].edges,
                "labels": levels.labels,
                "rows": rows.tolist(),
            }
            for levels, rows in zip(summary.factors, summary.level_rows, strict=True)
        ],
        "classes": summary.classes,
        "family": likelihood and likelihood.family.name,
        "link": likelihood and likelihood.link.name,
        "var_power": likelihood.family.power if likelihood and likelihood.family.name == "tweedie" else None,
        "shift": float(summary.folding.shift),
        "totals": {
            **{key: _finite(value) for key, value in _stored(totals, _TOTAL_KEYS).items()},
            "other_null_deviances": {family.name: _finite(value) for family, value in others},
            "values": totals.values,
            "whole": bool(totals.whole),
            "whole_events": bool(totals.whole_events),
        },
        "rows_used": summary.rows_used,
        "rows_dropped": dict(summary.dropped),
        "roles": dict(origin.roles),
        "skipped_columns": dict(origin.skipped),
        "unused_columns": origin.unused,
        "options": dict(origin.options),
        "inputs": [_stored(item, _INPUT_KEYS) for item in origin.inputs],
    }


def _stored(record: object, keys: dict[str, str]) -> dict[str, Any]:
    return {key: getattr(record, field) for key, field in keys.items()}


def _fields(stored: dict[str, Any], keys: dict[str, str]) -> dict[str, Any]:
    """Keys that a later release has added are passed over."""
    return {field: stored[key] for key, field in keys.items()}


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def save(summary: Summary, file: IO[bytes]) -> None:
    description = json.dumps(describe(summary), allow_nan=False, default=np.generic.item).encode()
    metadata = {SUMMARY_KEY: description, _CHECKSUM_KEY: digest(summary.table, description)}
    settings = {"compression": "zstd", "write_page_checksum": True, "store_schema": False}
    with pq.ParquetWriter(file, summary.table.schema, **settings) as writer:
        writer.write_table(summary.table)
        writer.add_key_value_metadata(metadata)


def is_summary(name: str) -> bool:
    """False for whatever cannot be read as one; the reader of data then says what is wrong with it."""
    try:
        return os.path.isfile(name) and bool({SUMMARY_KEY, _CHECKSUM_KEY} & set(pq.read_metadata(name).metadata or {}))
    except (OSError, pa.ArrowException, UnicodeError):
        return False


def load(name: str) -> Summary:
    with reading(name), open(name, "rb") as raw:
        if raw.read(4) != b"PAR1":
            raise DataError(f"{name} is no summary, or its start is damaged.", "Make one with interscan collect.")
        try:
            with pq.ParquetFile(raw, page_checksum_verification=True) as file:
                return _read(file, name)
        except (ValueError, KeyError, TypeError, OSError, pa.ArrowException):
            raise DataError(
                f"the summary {name} is truncated or damaged.", "Restore it, or collect it again."
            ) from None


def _read(file: pq.ParquetFile, name: str) -> Summary:
    metadata = file.metadata.metadata or {}
    if SUMMARY_KEY not in metadata and _CHECKSUM_KEY not in metadata:
        raise DataError(f"{name} is a Parquet file, but no summary.", "Make one from it with interscan collect.")
    found = json.loads(metadata[SUMMARY_KEY])
    if found["format_version"] > VERSION:
        raise DataError(
            f"{name} is a summary of format version {found['format_version']}, but this interscan "
            f"({__version__}) reads up to version {VERSION}.",
            "Upgrade interscan.",
        )
    table = file.read(use_threads=False).replace_schema_metadata().combine_chunks()
    if digest(table, metadata[SUMMARY_KEY]).encode() != metadata[_CHECKSUM_KEY]:
        raise ValueError("the checksum does not match")
    summary = _summary(table, found)
    # The checksum does not cover the columns' names, which this looks up.
    return replace(summary, table=cell_table(summary.cells))


def _totals(stored: dict[str, Any]) -> Totals:
    numbers = {field: np.nan if value is None else value for field, value in _fields(stored, _TOTAL_KEYS).items()}
    others = stored["other_null_deviances"]
    return Totals(
        **numbers,
        values=None if stored["values"] is None else tuple(stored["values"]),
        whole=stored["whole"],
        whole_events=stored["whole_events"],
        other_deviances=tuple(np.array([others.get(item.name) for item in OTHER_FAMILIES if others], float).tolist()),
    )


def _summary(table: pa.Table, found: dict[str, Any]) -> Summary:
    factors = found["factors"]
    names = [item["name"] for item in factors]
    levels = [Levels(labels=tuple(item["labels"]), **_fields(item, _LEVEL_KEYS)) for item in factors]
    encodings = {
        item["name"]: Encoding(item["holds"], None if item["edges"] is None else tuple(item["edges"]))
        for item in factors
    }
    likelihood = found["family"] and likelihood_for(found["family"], found["link"], found["var_power"])
    inputs = tuple(Input(**_fields(item, _INPUT_KEYS)) for item in found["inputs"])
    return Summary(
        table,
        Terms(len(names), found["order"], tuple(map(names.index, found["with"]))),
        tuple(levels),
        tuple(np.array(item["rows"], float) for item in factors),
        tuple(found["classes"]),
        Folding(likelihood, found["shift"]),
        _totals(found["totals"]),
        found["rows_used"],
        found["rows_dropped"],
        Origin(
            found["roles"],
            encodings,
            found["skipped_columns"],
            tuple(found["unused_columns"]),
            found["options"],
            inputs,
        ),
    )
