"""A rating model as a JSON file. docs/formats.md describes it."""

import json
import math
import os
from collections.abc import Sequence
from itertools import pairwise
from typing import IO, Any, get_args

import numpy as np

from interscan.arrays import Floats
from interscan.encode.levels import SCALED_KINDS
from interscan.errors import DataError, OptionError
from interscan.glm.families import Likelihood, likelihood_for
from interscan.messages import quoted
from interscan.options import ResponseOptions
from interscan.rating.model import Axis, RatingModel, RatingTable
from interscan.read.values.kinds import Kind
from interscan.version import __version__

FORMAT = "interscan-model"
FORMAT_VERSION = 1
_SAVE_ONE = "Make one with interscan select --save MODEL.json, and name it before the data."
# Enough of a file's start to tell a model, so that data named in its place are not read whole.
_HEAD_BYTES = 4096


class _Damage(Exception):
    """Says what is wrong inside a model file."""


def save(model: RatingModel, file: IO[bytes]) -> None:
    """A line for each key, and for each table."""
    family = model.likelihood.family
    head = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "family": family.name,
        "var_power": family.power if family.name == "tweedie" else None,
        "link": model.likelihood.link.name,
        "roles": dict(model.roles),
        "event": model.event,
        "classes": model.classes,
        "na": model.na,
        "fold_case": model.fold_case,
        "base": _listed(model.base),
        "standard_error": _listed(model.standard_error),
    }
    lines = [f" {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    tables = ",\n".join(f"  {json.dumps(_table_document(table))}" for table in model.tables)
    file.write("\n".join(["{", *lines, ' "tables": [', tables, " ]", "}", ""]).encode())


def _table_document(table: RatingTable) -> dict[str, Any]:
    return {
        "axes": [vars(axis) for axis in table.axes],
        "effects": _listed(table.effects),
        "standard_errors": _listed(table.standard_errors),
        "rows": _listed(table.rows),
        "exposure": _listed(table.exposure),
    }


def _listed(values: Floats) -> Any:
    """Nested lists, with null for what is not finite."""
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()


def load(name: str) -> RatingModel:
    document = _document(name)
    try:
        version = _item(document, "format_version", int)
        if version > FORMAT_VERSION:
            raise DataError(
                f"the model {name} has format version {version}, but this interscan reads only up to {FORMAT_VERSION}.",
                "Upgrade interscan.",
            )
        return _model(document)
    except _Damage as damage:
        raise _damaged(name, str(damage)) from None


def _damaged(name: str, why: str) -> DataError:
    return DataError(f"the model {name} is damaged: {why}.", "Restore it, or save it again with select --save.")


def _document(name: str) -> dict[str, Any]:
    no_model = DataError(f"{name} is not a model.", _SAVE_ONE)
    try:
        with open(os.path.expanduser(name), "rb") as file:
            head = file.read(_HEAD_BYTES)
            if not head.decode("utf-8-sig", "replace").lstrip().startswith("{"):
                raise no_model
            text = head + file.read()
    except OSError as error:
        raise OptionError(f"cannot read the model {name}: {error.strerror}.", _SAVE_ONE) from None
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        if FORMAT.encode() in head:
            raise _damaged(name, "it is cut short, or is no longer JSON") from None
        raise no_model from None
    if document.get("format") == FORMAT:
        return document
    if "run" in document:
        raise DataError(f"{name} is the --output of a run, and not a model.", _SAVE_ONE)
    raise no_model


def _model(document: dict[str, Any]) -> RatingModel:
    likelihood = _likelihood(document)
    classes = _texts(document, "classes")
    if likelihood.family.is_multinomial and len(classes) < 2:
        raise _Damage("a multinomial target needs two classes")
    predictors = len(classes) - 1 if likelihood.family.is_multinomial else 1
    roles = _item(document, "roles", dict)
    if "target" not in roles or not all(isinstance(name, str) for name in roles.values()):
        raise _Damage('"roles" must name the columns of the target, and of any offsets')
    return RatingModel(
        likelihood=likelihood,
        roles=roles,
        event=_item(document, "event", str | None),
        classes=classes,
        na=None if _item(document, "na", list | None) is None else _texts(document, "na"),
        fold_case=_item(document, "fold_case", bool),
        base=_numbers(document, "base", [predictors]),
        standard_error=_numbers(document, "standard_error", [predictors], may_be_null=True),
        tables=tuple(_table(table, predictors) for table in _item(document, "tables", list)),
    )


def _likelihood(document: dict[str, Any]) -> Likelihood:
    try:
        options = ResponseOptions(
            family=_item(document, "family", str),
            link=_item(document, "link", str),
            var_power=_item(document, "var_power", float | int | None),
        )
        return likelihood_for(options.family, options.link, options.var_power)
    except (OptionError, KeyError):
        raise _Damage("its family and link are none that interscan fits") from None


def _table(document: Any, predictors: int) -> RatingTable:
    axes = tuple(map(_axis, _item(document, "axes", list)))
    if len(axes) not in (1, 2):
        raise _Damage("a table must have one axis or two")
    shape = [axis.size for axis in axes]
    try:
        return RatingTable(
            axes=axes,
            effects=_numbers(document, "effects", [*shape, predictors]),
            standard_errors=_numbers(document, "standard_errors", [*shape, predictors], may_be_null=True),
            rows=_numbers(document, "rows", shape),
            exposure=_numbers(document, "exposure", shape),
        )
    except _Damage as damage:
        raise _Damage(f"in the table of {' and '.join(quoted(axis.column) for axis in axes)}, {damage}") from None


def _axis(document: Any) -> Axis:
    column = _item(document, "column", str)
    kind = _item(document, "kind", str)
    labels = _texts(document, "labels")
    edges = None
    if kind not in get_args(Kind):
        raise _Damage(f"column {quoted(column)} has the unknown kind {quoted(kind)}")
    if _item(document, "edges", list | None) is not None:
        edges = tuple(_numbers(document, "edges", [len(labels) - 1]).tolist())
        if kind not in SCALED_KINDS or any(low >= high for low, high in pairwise(edges)):
            raise _Damage(f"the edges of column {quoted(column)} are not rising numbers")
    elif len(set(labels)) < len(labels):
        raise _Damage(f"column {quoted(column)} has a label twice")
    return Axis(
        column=column,
        kind=kind,
        labels=labels,
        edges=edges,
        has_other=_item(document, "has_other", bool),
        has_missing=_item(document, "has_missing", bool),
    )


def _item(document: Any, key: str, kind: Any) -> Any:
    if not isinstance(document, dict) or key not in document:
        raise _Damage(f'"{key}" is missing')
    if not isinstance(document[key], kind):
        raise _Damage(f'"{key}" cannot be {quoted(json.dumps(document[key]))}')
    return document[key]


def _texts(document: Any, key: str) -> tuple[str, ...]:
    texts = _item(document, key, list)
    if not all(isinstance(text, str) for text in texts):
        raise _Damage(f'"{key}" must hold only text')
    return tuple(texts)


def _numbers(document: Any, key: str, shape: Sequence[int], may_be_null: bool = False) -> Floats:
    wrong = _Damage(f'"{key}" must hold {" by ".join(map(str, shape))} numbers')
    try:
        values = np.array(_item(document, key, list), float)
    except (ValueError, TypeError, OverflowError):
        raise wrong from None
    if values.size == math.prod(shape) == 0:
        return values.reshape(shape)
    if list(values.shape) != list(shape) or not (may_be_null or np.isfinite(values).all()):
        raise wrong
    return values
