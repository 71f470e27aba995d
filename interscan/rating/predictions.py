"""Take a rating model to new rows, a piece at a time."""

from collections import Counter
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from interscan.arrays import Bools, Floats, Ints
from interscan.encode.levels import POOLED, SCALED_KINDS
from interscan.errors import DataError, OptionError
from interscan.messages import Notices, counted, dropped_text, listed, plain, quoted
from interscan.options import OFFSET_ROLES, PredictOptions
from interscan.rating.groups import groups_of_labels, groups_of_numbers, padded_effects, spellings
from interscan.rating.model import Axis, RatingModel
from interscan.read.dataset import Dataset
from interscan.read.kept_columns import KeptColumns
from interscan.read.part import Chunk, Piece
from interscan.read.values.column import Column
from interscan.read.values.column_types import read_as
from interscan.resources import Resources, Workers

_MOST_EXAMPLES = 3


@dataclass(frozen=True)
class _Strays:
    """Rows with a label that the model does not list: `unseen` ones, or ones `pooled` in the group of other labels.

    `missing` counts the rows that lack a value, where the model has no group for that.
    """

    unseen: int = 0
    pooled: int = 0
    missing: int = 0
    examples: tuple[str, ...] = ()

    def __add__(self, other: "_Strays") -> "_Strays":
        return _Strays(
            unseen=self.unseen + other.unseen,
            pooled=self.pooled + other.pooled,
            missing=self.missing + other.missing,
            examples=tuple(dict.fromkeys(self.examples + other.examples))[:_MOST_EXAMPLES],
        )


class _Predicted(NamedTuple):
    """`strays` go by column. `doubts` counts rows by what is wrong with their predictions."""

    chunk: Chunk
    table: pa.Table
    strays: dict[str, _Strays]
    doubts: dict[str, int]


def reading_options(model: RatingModel, options: PredictOptions) -> PredictOptions:
    """What meant missing when the model was fitted still does, unless --na says otherwise."""
    return replace(options, na=model.na) if options.na is None else options


def prediction_tables(
    model: RatingModel, dataset: Dataset, options: PredictOptions, resources: Resources
) -> Generator[pa.Table, None, None]:
    """At least one table. The dataset's notices hear of stray values once the last has been taken."""
    kept = KeptColumns(dataset, options.keep)
    predictor = _Predictor(model, dataset, options)
    wanted = [*predictor.names, *kept.names] or dataset.names[:1]
    strays: dict[str, _Strays] = {}
    doubts: Counter[str] = Counter()
    dropped: Counter[str] = Counter()
    rows = 0
    with Workers(resources.threads) as workers:
        pieces = dataset.pieces(wanted, predictor.plain - set(kept.names))
        for predicted in workers.in_order(predictor.predict, pieces, resources.pieces_ahead):
            for name, found in predicted.strays.items():
                strays[name] = strays.get(name, _Strays()) + found
            doubts.update(predicted.doubts)
            dropped.update(predicted.chunk.dropped)
            if predicted.chunk.rows:
                rows += predicted.chunk.rows
                yield kept.in_front_of(predicted.table, predicted.chunk)
    if not rows:
        raise DataError(f"{dataset.title} has no rows to predict.", "Check --where." if options.where else None)
    for name, found in strays.items():
        _tell_of_strays(name, found, dataset.notices)
    for doubt, count in doubts.items():
        if count:
            dataset.notices.warn(f"for {counted(count, 'row')}, {doubt}.")
    if +dropped:
        dataset.notices.note(f"left out {dropped_text(+dropped)}.")


def _tell_of_strays(name: str, found: _Strays, notices: Notices) -> None:
    examples = listed(found.examples)
    neutral = []
    if found.unseen:
        neutral.append(f"{counted(found.unseen, 'row')} with an unseen level (such as {examples})")
    if found.missing:
        neutral.append(f"{counted(found.missing, 'row')} with a missing value, for which the model has no group,")
    clauses = [f"{' and '.join(neutral)} got the neutral effect"] if neutral else []
    if found.pooled:
        rows = counted(found.pooled, "row")
        clauses.append(f"{rows} with a rare or unseen level (such as {examples}) got the effect of {POOLED}")
    if clauses:
        notices.warn(f"in column {quoted(name)}, {'; '.join(clauses)}.")


class _Predictor:
    """`names` are the dataset's columns that it needs, of which the `plain` ones are mostly distinct numbers."""

    def __init__(self, model: RatingModel, dataset: Dataset, options: PredictOptions) -> None:
        self._model = model
        self._effects = [padded_effects(table) for table in model.tables]
        self._axes: dict[str, list[Axis]] = {}
        for axis in dict.fromkeys(axis for table in model.tables for axis in table.axes):
            self._axes.setdefault(axis.column, []).append(axis)
        roles = {role: model.roles[role] for role in OFFSET_ROLES if role in model.roles}
        stored = _find_columns([*self._axes, *roles.values()], dataset, roles.get("exposure"))
        labelled = [stored[name] for name, axes in self._axes.items() if axes[0].kind not in SCALED_KINDS]
        self.names = list(stored.values())
        self.plain = {stored[name] for name in roles.values() if name not in self._axes}
        sample = dataset.sample(self.names or dataset.names[:1], self.plain, labelled)
        notices = dataset.notices
        self._factors = {
            name: read_as(axes[0].kind, stored[name], sample, options, notices, for_levels=True)
            for name, axes in self._axes.items()
        }
        self._offsets = {
            role: read_as("number", stored[name], sample, options, notices) for role, name in roles.items()
        }

    def predict(self, piece: Piece) -> _Predicted:
        """Safe on any thread."""
        chunk = piece()
        groups: dict[Axis, Ints] = {}
        strays = {}
        for name, column in self._factors.items():
            own, strays[name] = _sort_rows(column, self._axes[name], chunk, self._model.fold_case)
            groups |= own
        eta = np.tile(self._model.base, (chunk.rows, 1))
        for table, effects in zip(self._model.tables, self._effects, strict=True):
            eta += effects[tuple(groups[axis] for axis in table.axes)]
        if self._model.likelihood.family.is_multinomial:
            return _Predicted(chunk=chunk, table=_class_table(eta, self._model.classes), strays=strays, doubts={})
        with np.errstate(all="ignore"):
            table, doubts = self._means(eta[:, 0], chunk)
        return _Predicted(chunk=chunk, table=table, strays=strays, doubts=doubts)

    def _means(self, eta: Floats, chunk: Chunk) -> tuple[pa.Table, dict[str, int]]:
        likelihood = self._model.likelihood
        link = likelihood.link
        values = {role: self._offset_values(role, chunk) for role in self._offsets}
        eta = eta + values.get("offset", 0)
        if "baseline" in values:
            eta = eta + link.predictor(values["baseline"])
        rate = link.mean(eta)
        means = {"prediction": rate}
        if "exposure" in values:
            exposure = values["exposure"]
            if link.is_log:
                means["prediction"] = rate * exposure
            else:
                means["prediction"] = link.mean(eta + np.log(exposure))
            means["rate"] = rate

        doubts = {}
        is_complete = np.ones(chunk.rows, bool)
        for role, own in values.items():
            doubts[f"there is no prediction, since {quoted(self._offsets[role].name)} is missing"] = np.isnan(own)
            is_complete &= ~np.isnan(own)
        has_mean = np.isfinite(means["prediction"])
        doubts[f"there is no prediction, since the {link.name} link gives no mean there"] = is_complete & ~has_mean
        family = likelihood.family
        is_impossible = has_mean & ~family.accepts(rate)
        doubts[f"the prediction is out of range: a {family.name} mean {family.requirement}"] = is_impossible
        table = pa.table({name: pa.array(mean, mask=~np.isfinite(mean)) for name, mean in means.items()})
        return table, {doubt: int(rows.sum()) for doubt, rows in doubts.items()}

    def _offset_values(self, role: str, chunk: Chunk) -> Floats:
        """NaN where missing. What would have been refused in the fit is refused here."""
        column = self._offsets[role]
        values = column.numbers(chunk)
        is_bad: Bools = np.isinf(values)
        if role == "exposure":
            is_bad |= values < 0
        if role == "baseline":
            is_bad |= self._model.likelihood.on_boundary(values)
        if is_bad.any():
            row = int(np.argmax(is_bad))
            value = plain(values[row])
            raise DataError(
                f"column {quoted(column.name)} has {value} at {chunk.locate(row)}, which the {role} cannot be.",
                f"{column.fix_or_drop(value)}.",
            )
        return values


def _find_columns(names: Sequence[str], dataset: Dataset, exposure: str | None) -> dict[str, str]:
    """The model's name for each column -> the dataset's."""
    stored = {}
    errors = {}
    for name in names:
        try:
            stored[name] = dataset.find(name, "the model")
        except OptionError as error:
            errors[name] = error
    if errors:
        lacking = "no column" if len(errors) == 1 else "none of the columns"
        hint = next(iter(errors.values())).fix or ""
        if not hint.startswith(("Did", "Its")):
            hint = f"Its columns are {listed(dataset.names, 30)}."
        if list(errors) == [exposure]:
            hint = f"It is the exposure: for the rate alone, add it with 1 in every row. {hint}"
        raise DataError(f"{dataset.title} has {lacking} {listed(errors)}, which the model needs.", hint)
    return stored


def _sort_rows(column: Column, axes: Sequence[Axis], chunk: Chunk, fold_case: bool) -> tuple[dict[Axis, Ints], _Strays]:
    """Each row's group on each of one column's axes."""
    groups = {}
    strays = _Strays()
    index: Ints
    of_labels = [axis for axis in axes if axis.edges is None]
    if column.kind in SCALED_KINDS:
        numbers = column.numbers(chunk)
        is_missing = np.isnan(numbers)
        groups = {axis: groups_of_numbers(axis, numbers) for axis in axes if axis.edges is not None}
        if not of_labels:  # Bins need no labels, and the numbers may all differ.
            numbers = numbers[:0]
        values, index = np.unique(numbers, return_inverse=True)
        labels = [_level_text(column, value) for value in values.tolist()]
    else:
        texts, index = column.labels(chunk)
        labels = texts.to_pylist()
        if fold_case:
            labels = [label and label.casefold() for label in labels]
        is_missing = np.array([label is None for label in labels], bool)[index]
    if of_labels:
        groups |= {axis: groups_of_labels(axis, labels)[index] for axis in of_labels}
    if len(of_labels) == len(axes):
        strays = _unlisted(axes, labels, np.bincount(index, minlength=len(labels)))
    if not any(axis.has_missing for axis in axes):
        strays += _Strays(missing=int(is_missing.sum()))
    return groups, strays


def _level_text(column: Column, value: float) -> str | None:
    if np.isnan(value):
        return None
    if np.isinf(value):
        return plain(value)
    return column.text(value)


def _unlisted(axes: Sequence[Axis], labels: Sequence[str | None], rows: Ints) -> _Strays:
    """A pair's axis may list fewer labels than the factor's own, and that is no surprise."""
    known = {label for axis in axes for label in spellings(axis)}
    unlisted = {at: label for at, label in enumerate(labels) if rows[at] and label is not None and label not in known}
    count = int(rows[list(unlisted)].sum())
    examples = tuple(unlisted.values())[:_MOST_EXAMPLES]
    if all(axis.has_other for axis in axes):
        return _Strays(pooled=count, examples=examples)
    return _Strays(unseen=count, examples=examples)


def _class_table(log_odds: Floats, classes: Sequence[str]) -> pa.Table:
    """`log_odds` are (rows, classes - 1), against the first class."""
    eta = np.pad(log_odds, [(0, 0), (1, 0)])
    odds = np.exp(eta - eta.max(axis=1, keepdims=True))
    shares = odds / odds.sum(axis=1, keepdims=True)
    likeliest = pa.array(classes, pa.string()).take(eta.argmax(axis=1))
    probabilities = {f"probability: {label}": shares[:, at] for at, label in enumerate(classes)}
    return pa.table({"prediction": likeliest, **probabilities})
