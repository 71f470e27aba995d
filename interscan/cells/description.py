"""All of a Summary but its cells, as the JSON that docs/formats.md describes. The keys are frozen.

In reading, keys that a later release has added are passed over.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from interscan.cells.summary import Input, Origin, Summary
from interscan.cells.term_list import Terms
from interscan.encode.folding import Folding
from interscan.encode.levels import Levels
from interscan.encode.plan import Encoding
from interscan.encode.totals import OTHER_FAMILIES, Totals
from interscan.glm.families import Likelihood, likelihood_for
from interscan.version import __version__

VERSION = 1
JsonObject = Mapping[str, Any]


def describe(summary: Summary) -> JsonObject:
    origin = summary.origin
    return {
        "format_version": VERSION,
        "written_by": __version__,
        "order": summary.terms.order,
        "with": summary.anchor_names,
        "factors": [
            {**_describe_levels(levels, origin.encodings[levels.name]), "rows": rows.tolist()}
            for levels, rows in zip(summary.factors, summary.level_rows, strict=True)
        ],
        "classes": summary.classes,
        **_describe_likelihood(summary.folding.likelihood),
        "shift": float(summary.folding.shift),
        "totals": _describe_totals(summary.totals),
        "rows_used": summary.rows_used,
        "rows_dropped": dict(summary.dropped),
        "roles": dict(origin.roles),
        "skipped_columns": dict(origin.skipped),
        "unused_columns": origin.unused,
        "options": dict(origin.options),
        "inputs": [_describe_input(item) for item in origin.inputs],
    }


def restore(table: pa.Table, stored: JsonObject) -> Summary:
    factors = stored["factors"]
    names = [factor["name"] for factor in factors]
    origin = Origin(
        roles=stored["roles"],
        encodings={factor["name"]: _restore_encoding(factor) for factor in factors},
        skipped=stored["skipped_columns"],
        unused=tuple(stored["unused_columns"]),
        options=stored["options"],
        inputs=tuple(map(_restore_input, stored["inputs"])),
    )
    return Summary(
        table=table,
        terms=Terms(factors=len(names), order=stored["order"], anchors=tuple(map(names.index, stored["with"]))),
        factors=tuple(map(_restore_levels, factors)),
        level_rows=tuple(np.array(factor["rows"], float) for factor in factors),
        classes=tuple(stored["classes"]),
        folding=Folding(likelihood=_restore_likelihood(stored), shift=stored["shift"]),
        totals=_restore_totals(stored["totals"]),
        rows_used=stored["rows_used"],
        dropped=stored["rows_dropped"],
        origin=origin,
    )


def _describe_levels(levels: Levels, encoding: Encoding) -> JsonObject:
    return {
        "name": levels.name,
        "kind": levels.kind,
        "ordered": levels.ordered,
        "has_pooled": levels.has_pooled,
        "has_missing": levels.has_missing,
        "pooled_levels": levels.untracked,
        "largest_pooled_rows": levels.untracked_rows,
        "holds": encoding.kind,
        "edges": encoding.edges,
        "labels": levels.labels,
    }


def _restore_levels(stored: JsonObject) -> Levels:
    return Levels(
        name=stored["name"],
        kind=stored["kind"],
        labels=tuple(stored["labels"]),
        ordered=stored["ordered"],
        has_pooled=stored["has_pooled"],
        has_missing=stored["has_missing"],
        untracked=stored["pooled_levels"],
        untracked_rows=stored["largest_pooled_rows"],
    )


def _restore_encoding(stored: JsonObject) -> Encoding:
    return Encoding(kind=stored["holds"], edges=_tuple_or_none(stored["edges"]))


def _describe_likelihood(likelihood: Likelihood | None) -> JsonObject:
    if likelihood is None:
        return {"family": None, "link": None, "var_power": None}
    family = likelihood.family
    var_power = family.power if family.name == "tweedie" else None
    return {"family": family.name, "link": likelihood.link.name, "var_power": var_power}


def _restore_likelihood(stored: JsonObject) -> Likelihood | None:
    if stored["family"] is None:
        return None
    return likelihood_for(stored["family"], stored["link"], stored["var_power"])


def _describe_totals(totals: Totals) -> JsonObject:
    others = zip(OTHER_FAMILIES, totals.other_deviances, strict=False)
    return {
        "n": _finite_or_none(totals.rows),
        "weight": _finite_or_none(totals.weight),
        "mean": _finite_or_none(totals.mean),
        "sum_squares": _finite_or_none(totals.squares),
        "lowest": _finite_or_none(totals.lowest),
        "highest": _finite_or_none(totals.highest),
        "sum_inverse_weights": _finite_or_none(totals.lightness),
        "sum_inverse_squared_weights": _finite_or_none(totals.lightness_squared),
        "null_deviance": _finite_or_none(totals.deviance),
        "other_null_deviances": {family.name: _finite_or_none(deviance) for family, deviance in others},
        "values": totals.values,
        "whole": bool(totals.whole),
        "whole_events": bool(totals.whole_events),
    }


def _restore_totals(stored: JsonObject) -> Totals:
    other_deviances: tuple[float, ...] = ()
    by_family = stored["other_null_deviances"]
    if by_family:
        other_deviances = tuple(_number_or_nan(by_family.get(family.name)) for family in OTHER_FAMILIES)
    return Totals(
        rows=_number_or_nan(stored["n"]),
        weight=_number_or_nan(stored["weight"]),
        mean=_number_or_nan(stored["mean"]),
        squares=_number_or_nan(stored["sum_squares"]),
        lowest=_number_or_nan(stored["lowest"]),
        highest=_number_or_nan(stored["highest"]),
        lightness=_number_or_nan(stored["sum_inverse_weights"]),
        lightness_squared=_number_or_nan(stored["sum_inverse_squared_weights"]),
        deviance=_number_or_nan(stored["null_deviance"]),
        other_deviances=other_deviances,
        values=_tuple_or_none(stored["values"]),
        whole=stored["whole"],
        whole_events=stored["whole_events"],
    )


def _describe_input(item: Input) -> JsonObject:
    return {
        "name": item.name,
        "sha256": item.digest,
        "size": item.size,
        "modified_ns": item.modified_ns,
        "partition": item.partition,
    }


def _restore_input(stored: JsonObject) -> Input:
    return Input(
        name=stored["name"],
        digest=stored["sha256"],
        size=stored["size"],
        modified_ns=stored["modified_ns"],
        partition=stored["partition"],
    )


def _finite_or_none(value: float) -> float | None:
    """JSON has no other numbers."""
    return float(value) if np.isfinite(value) else None


def _number_or_nan(value: float | None) -> float:
    return np.nan if value is None else value


def _tuple_or_none(values: list[float] | None) -> tuple[float, ...] | None:
    return None if values is None else tuple(values)
