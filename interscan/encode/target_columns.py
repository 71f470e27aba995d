"""The target and the columns that qualify it: read them, check them, and drop the rows that say nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.encode.levels import Codes, Factor, Values
from interscan.errors import DataError, OptionError
from interscan.glm.families import Family, Likelihood
from interscan.messages import Notices, plain, quoted
from interscan.options import EVENT_FAMILIES, ROLES, PassOptions
from interscan.read.part import Chunk, Sample
from interscan.read.values.column import Column
from interscan.read.values.column_types import infer

MAX_CLASSES = 100
_YES_NO = (("no", "yes"), ("false", "true"), ("n", "y"), ("f", "t"))


@dataclass(frozen=True)
class Observed:
    """The rows of a chunk that count. `kept` gives their positions, or is None if that is all of them.

    `y` is the target as stored, and zero where it is a label; `classes` then has the labels.
    `offset` includes the baseline, but not the exposure. A column that the job does not have is None.
    """

    y: Floats
    classes: Values | None = None
    weights: Floats | None = None
    freq: Floats | None = None
    trials: Floats | None = None
    exposure: Floats | None = None
    offset: Floats | None = None
    kept: Ints | None = None
    dropped: Mapping[str, int] = field(default_factory=dict)

    @property
    def response(self) -> Floats:
        """What the model's mean is the mean of."""
        return self.y if self.trials is None else self.y / self.trials

    @property
    def weight(self) -> Floats:
        parts = [part for part in (self.weights, self.freq, self.trials) if part is not None]
        return np.prod(parts, axis=0) if parts else np.ones(len(self.y))

    @property
    def total_offset(self) -> Floats | None:
        if self.exposure is None:
            return self.offset
        if self.offset is None:
            return np.log(self.exposure)
        return np.log(self.exposure) + self.offset

    def take(self, rows: Ints) -> "Observed":
        """Only the rows at these positions. It is for the caller to say why the others were dropped."""

        def taken(column: Floats | None) -> Floats | None:
            return None if column is None else column[rows]

        return Observed(
            y=self.y[rows],
            classes=self.classes and self.classes.take(rows),
            weights=taken(self.weights),
            freq=taken(self.freq),
            trials=taken(self.trials),
            exposure=taken(self.exposure),
            offset=taken(self.offset),
            kept=rows if self.kept is None else self.kept[rows],
            dropped=self.dropped,
        )


def yes_no(labels: set[str]) -> tuple[str, str] | None:
    """The pair of words, such as ("no", "yes"), that these labels all are, in whatever case."""
    folded = {label.casefold() for label in labels}
    return next((pair for pair in _YES_NO if folded and folded <= set(pair)), None)


class TargetColumns:
    """`likelihood` is set once it is known, and from then on the target is held to its range."""

    def __init__(self, names: Mapping[str, str], sample: Sample, options: PassOptions, notices: Notices) -> None:
        self.likelihood: Likelihood | None = None
        self.columns = {
            role: infer(name, sample, options, notices, as_number=True)
            for role, name in names.items()
            if role != "target"
        }
        self.classes: Factor | None = None
        self._words: tuple[str, str] | None = None
        if "target" not in names:  # The rows are only counted.
            return
        name = names["target"]
        column = infer(name, sample, options, notices)
        numeric = options.trials is not None or options.family not in (*EVENT_FAMILIES, "multinomial")
        if column.kind in ("date", "time", "unsupported") and options.family != "multinomial":
            held = "nested values" if column.kind == "unsupported" else f"{column.kind}s"
            raise OptionError(f"the target {quoted(name)} holds {held}.", "Choose a column of numbers or labels.")
        labelled = options.event is not None or options.family == "multinomial"
        if labelled or column.kind in ("text", "boolean"):
            # A blank target is missing whatever --na says.
            column = Column(name, "text", None if options.na is None else ("", *options.na))
            self.classes = Factor(name, column, fold_case=options.fold_case, most=MAX_CLASSES)
        if not labelled and (numeric or options.exposure is not None or not self.classes):
            if self.classes:
                found = (key for chunk in sample.chunks for key in self.classes.read(chunk).keys)
                self._words = yes_no({str(key) for key in found if key is not None})
            if not self._words:
                column = infer(name, sample, options, notices, as_number=True)
            self.classes = None
        self.columns["target"] = column

    def read(self, chunk: Chunk, strict: bool = True) -> Observed:
        """Unless `strict`, rows that would be refused are dropped; the sample leaves the reporting to the pass."""
        values = {
            role: column.numbers(chunk, strict) for role, column in self.columns.items() if column.kind == "number"
        }
        classes = self.classes.read(chunk) if self.classes else None
        if classes:
            values["target"] = np.array([np.nan if key is None else 0 for key in classes.keys])[classes.index]
        elif self._words:
            values["target"] = self._read_words(chunk, strict)
        elif "target" not in values:
            values["target"] = np.ones(chunk.rows)
        keep, dropped = np.ones(chunk.rows, bool), dict(chunk.dropped)

        def drop(reason: str, rows: Bools) -> None:
            if count := int(np.count_nonzero(rows := rows & keep)):
                dropped[reason] = count
                keep[rows] = False

        def refuse(role: str, rows: Bools, why: str, fix: str | None = None) -> None:
            if (rows := rows & keep).any():
                if strict:
                    row = int(np.argmax(rows))
                    value = plain(values[role][row])
                    raise DataError(
                        f"column {quoted(self.columns[role].name)} has {value} at {chunk.locate(row)}, but {why}.",
                        (fix or f"{self.columns[role].fix_or_drop(value)}."),
                    )
                keep[rows] = False

        y = values["target"]
        for role in filter(values.__contains__, ROLES):
            if not np.isfinite(values[role]).all():
                drop(f"missing_{role}", np.isnan(values[role]))
                refuse(role, np.isinf(values[role]), "only finite numbers can be modelled")
        if "freq" in values:
            fix = "For weights that are not counts of rows, use --weights."
            refuse("freq", values["freq"] != np.floor(values["freq"]), "a frequency must be a whole number", fix)
        for role, noun in (
            ("weights", "weight"),
            ("freq", "frequency"),
            ("trials", "trial count"),
            ("exposure", "exposure"),
        ):
            if role not in values or values[role].min(initial=1) > 0:
                continue
            refuse(role, values[role] < 0, f"{'an' if role == 'exposure' else 'a'} {noun} cannot be negative")
            if role in ("trials", "exposure"):
                why = f"that row has zero {role} in column {quoted(self.columns[role].name)}, so it can have no events"
                refuse("target", (values[role] == 0) & (y != 0), why, "Fix the row, or leave it out with --where.")
            drop(f"zero_{role.replace('weights', 'weight')}", values[role] == 0)
        if "trials" in values:
            why = f"successes must lie between 0 and the trials in column {quoted(self.columns['trials'].name)}"
            refuse("target", (y < 0) | (y > values["trials"]), why, "Fix the row, or leave it out with --where.")
        elif self.likelihood and not classes:
            family = self.likelihood.family
            why = f"a target of the {family.name} family {family.requirement}"
            refuse("target", ~family.accepts(y), why, _range_fix(family, y[keep]))
        if "baseline" in values:
            offset = np.zeros(len(y))
            if likelihood := self.likelihood:
                span = "lie strictly between 0 and 1" if likelihood.family.is_proportion else "be above zero"
                why = f"a prediction must {span} for the {likelihood.family.name} family"
                fix = "Give the predicted means themselves. For values on the scale of the link, use --offset."
                refuse("baseline", likelihood.on_boundary(values["baseline"]), why, fix)
                offset[keep] = likelihood.link.predictor(values["baseline"][keep])
            values["offset"] = offset + values.get("offset", 0)
            del values["baseline"]
        observed = Observed(values.pop("target"), classes, **values, dropped=dropped)
        if keep.all():
            return observed
        kept = np.flatnonzero(keep)
        classes = Values(classes.keys, classes.index[kept]) if classes else None
        taken = {role: column[kept] for role, column in values.items()}
        return replace(observed, y=y[kept], classes=classes, kept=kept, **taken)  # type: ignore[arg-type]

    def code(self, observed: Observed) -> Codes | None:
        """The classes of a target of labels. As with any factor, chunks must come one at a time."""
        if not self.classes or not observed.classes:
            return None
        codes = self.classes.code(observed.classes)
        if self.classes.size > MAX_CLASSES:
            raise DataError(
                f"the target {quoted(self.classes.name)} has over {MAX_CLASSES} classes, which is the limit.",
                "If it holds numbers, name their family with --family; otherwise merge its classes first.",
            )
        return codes

    def _read_words(self, chunk: Chunk, strict: bool) -> Floats:
        assert self._words
        column = self.columns["target"]
        labels, index = column.labels(chunk)
        meaning = {None: np.nan, self._words[0]: 0, self._words[1]: 1}
        y = np.array([meaning.get(label and label.casefold(), np.inf) for label in labels.to_pylist()], float)[index]
        if strict and np.isinf(y).any():
            row = int(np.argmax(np.isinf(y)))
            raise DataError(
                f"column {quoted(column.name)} has {quoted(labels[index[row]])} at {chunk.locate(row)}, but its other "
                f"values are {' and '.join(self._words)}.",
                f"{column.fix_or_drop(str(labels[index[row]]))}.",
            )
        return y


def _range_fix(family: Family, y: Floats) -> str | None:
    if family.is_proportion:
        return "For counts of successes, add --trials. For two other values, name one with --event."
    if family.exponent >= 2 and y.min(initial=1) == 0:
        return "For amounts with zeros use --family tweedie --var-power 1.5, or leave them out with --where."
    return None
