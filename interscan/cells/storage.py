"""A Summary as one Parquet file. docs/formats.md describes it; every released version must stay readable."""

import hashlib
import json
import os
from dataclasses import asdict
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from interscan import __version__
from interscan.cells.summary import Input, Origin, Summary
from interscan.cells.terms import Terms
from interscan.encode.levels import Levels
from interscan.encode.plan import Encoding
from interscan.encode.target import Folding, Totals
from interscan.errors import DataError
from interscan.glm.families import likelihood_for
from interscan.read.parquet import SUMMARY_KEY
from interscan.read.streams import reading

VERSION = 1
_CHECKSUM_KEY = b"interscan.checksum"
_LEVEL_KEYS = ("has_pooled", "has_missing", "untracked", "untracked_rows", "ordered")


def digest(table: pa.Table, description: bytes = b"") -> str:
    found = hashlib.sha256(description)
    for column in table.columns:
        values = column.to_numpy()
        found.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return found.hexdigest()


def describe(summary: Summary) -> dict[str, Any]:
    origin, likelihood = summary.origin, summary.folding.likelihood
    totals = asdict(summary.totals)
    return {
        "format_version": VERSION,
        "written_by": __version__,
        "order": summary.terms.order,
        "with": [summary.names[at] for at in summary.terms.anchors],
        "factors": [
            {
                **asdict(levels),
                "holds": origin.encodings[levels.name].kind,
                "edges": origin.encodings[levels.name].edges,
            }
            | {"rows": rows.tolist()}
            for levels, rows in zip(summary.factors, summary.level_rows, strict=True)
        ],
        "classes": summary.classes,
        "family": likelihood and likelihood.family.name,
        "link": likelihood and likelihood.link.name,
        "variance_power": likelihood and likelihood.family.power,
        "shift": summary.folding.shift,
        "totals": {key: _strict(value) for key, value in totals.items()},
        "rows_used": summary.rows_used,
        "rows_dropped": dict(summary.dropped),
        "roles": dict(origin.roles),
        "skipped_columns": dict(origin.skipped),
        "unused_columns": origin.unused,
        "options": dict(origin.options),
        "inputs": [item._asdict() for item in origin.inputs],
    }


def _strict(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_strict(item) for item in value]
    if value is None or isinstance(value, bool | np.bool_):
        return value and bool(value)
    return float(value) if np.isfinite(value) else None


def save(summary: Summary, file: IO[bytes]) -> None:
    description = json.dumps(describe(summary), allow_nan=False, default=bool).encode()
    metadata = {SUMMARY_KEY: description, _CHECKSUM_KEY: digest(summary.table, description)}
    with pq.ParquetWriter(file, summary.table.schema, compression="zstd", write_page_checksum=True) as writer:
        writer.write_table(summary.table)
        writer.add_key_value_metadata(metadata)


def is_summary(name: str) -> bool:
    """False for whatever cannot be read as one; the reader of data then says what is wrong with it."""
    try:
        return os.path.isfile(name) and SUMMARY_KEY in (pq.read_metadata(name).metadata or {})
    except (OSError, pa.ArrowException, UnicodeError):
        return False


def load(name: str) -> Summary:
    damaged = DataError(
        f"the summary {name} is damaged: it does not match its checksum.\nRestore it, or collect it again."
    )
    with reading(name), open(name, "rb") as raw, pq.ParquetFile(raw, page_checksum_verification=True) as file:
        metadata = file.metadata.metadata or {}
        if SUMMARY_KEY not in metadata:
            raise DataError(f"{name} is a Parquet file, but no summary.\nMake one from it with interscan collect.")
        try:
            found = json.loads(metadata[SUMMARY_KEY])
            if found["format_version"] > VERSION:
                raise DataError(
                    f"{name} is a summary of format version {found['format_version']}, but this interscan "
                    f"({__version__}) reads up to version {VERSION}.\nUpgrade interscan."
                )
            table = file.read().replace_schema_metadata().combine_chunks()
            if digest(table, metadata[SUMMARY_KEY]).encode() != metadata.get(_CHECKSUM_KEY):
                raise damaged
            summary = _summary(table, found)
            _ = summary.cells
        except (ValueError, KeyError, TypeError):
            raise damaged from None
    return summary


def _summary(table: pa.Table, found: dict[str, Any]) -> Summary:
    factors, totals = found["factors"], found["totals"]
    names = [item["name"] for item in factors]
    levels = [
        Levels(item["name"], item["kind"], tuple(item["labels"]), *(item[key] for key in _LEVEL_KEYS))
        for item in factors
    ]
    encodings = {
        item["name"]: Encoding(item["holds"], None if item["edges"] is None else tuple(item["edges"]))
        for item in factors
    }
    totals = {key: value for key, value in totals.items() if value is not None} | {
        "deviance": np.nan if totals["deviance"] is None else totals["deviance"],
        "values": None if totals["values"] is None else tuple(totals["values"]),
        "other_deviances": tuple(np.array(totals["other_deviances"], float).tolist()),
    }
    likelihood = found["family"] and likelihood_for(found["family"], found["link"], found["variance_power"])
    inputs = tuple(Input(**item) for item in found["inputs"])
    return Summary(
        table,
        Terms(len(names), found["order"], tuple(map(names.index, found["with"]))),
        tuple(levels),
        tuple(np.array(item["rows"], float) for item in factors),
        tuple(found["classes"]),
        Folding(likelihood, found["shift"]),
        Totals(**totals),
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
