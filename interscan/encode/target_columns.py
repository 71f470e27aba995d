"""The target and the columns that qualify it: read them, check them, and drop the rows that say nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.encode.levels import Codes, Factor, Values
from interscan.encode.row_checks import RowChecks
from interscan.errors import DataError, OptionError
from interscan.glm.families import Likelihood
from interscan.messages import Notices, quoted
from interscan.options import EVENT_FAMILIES, LABEL_ROLES, PassOptions
from interscan.read.part import Chunk, Sample
from interscan.read.values.column import Column
from interscan.read.values.column_types import infer

# Every table is held once for each class.
MAX_CLASSES = 100


class YesNo(NamedTuple):
    no: str
    yes: str


_YES_NO = (YesNo("no", "yes"), YesNo("false", "true"), YesNo("n", "y"), YesNo("f", "t"))


@dataclass(frozen=True)
class Observed:
    """The rows of a chunk that count. `kept` gives their positions, or is None if that is all of them.

    `y` is the target as stored, and zero where it is a label; `classes` then has the labels.
    `weights` are the prior weights times the survey weights.
    `offset` includes the `baseline`, but not the exposure. A column that the job does not have is None.
    """

    y: Floats
    classes: Values | None = None
    weights: Floats | None = None
    freq: Floats | None = None
    trials: Floats | None = None
    exposure: Floats | None = None
    offset: Floats | None = None
    baseline: Floats | None = None
    kept: Ints | None = None
    dropped: Mapping[str, int] = field(default_factory=dict)

    @property
    def response(self) -> Floats:
        """What the model's mean is the mean of."""
        return self.y if self.trials is None else self.y / self.trials

    @property
    def is_weighted(self) -> bool:
        return any(part is not None for part in (self.weights, self.freq, self.trials))

    @property
    def weight(self) -> Floats:
        if not self.is_weighted:
            return np.ones(len(self.y))
        return np.prod([part for part in (self.weights, self.freq, self.trials) if part is not None], axis=0)

    @property
    def has_offset(self) -> bool:
        return self.exposure is not None or self.offset is not None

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
            baseline=taken(self.baseline),
            kept=rows if self.kept is None else self.kept[rows],
            dropped=self.dropped,
        )


def yes_no(labels: set[str]) -> YesNo | None:
    """The pair of words, such as ("no", "yes"), that these labels all are, in whatever case."""
    folded = {label.casefold() for label in labels}
    return next((pair for pair in _YES_NO if folded and folded <= set(pair)), None)


def _weights(values: Mapping[str, Floats]) -> Floats | None:
    """Both kinds weigh a row alike in a fit. They differ only in what they say of its variance."""
    if "survey_weights" not in values:
        return values.get("weights")
    return values["survey_weights"] * values.get("weights", 1)


class TargetColumns:
    """`likelihood` is set once it is known, and from then on the target is held to its range."""

    def __init__(self, names: Mapping[str, str], sample: Sample, options: PassOptions, notices: Notices) -> None:
        self.likelihood: Likelihood | None = None
        self.columns = {
            role: infer(name, sample, options, notices, as_number=True)
            for role, name in names.items()
            if role not in ("target", *LABEL_ROLES)
        }
        self.classes: Factor | None = None
        self._words: YesNo | None = None
        self._is_tabulated = options.tabulate
        if "target" in names:  # Otherwise the rows are only counted.
            self.columns["target"] = self._settle_target(names["target"], sample, options, notices)

    def _settle_target(self, name: str, sample: Sample, options: PassOptions, notices: Notices) -> Column:
        """It is read as classes, as words for 0 and 1, or as numbers."""
        column = infer(name, sample, options, notices, is_target=True)
        if column.kind in ("date", "time", "unsupported") and options.family != "multinomial":
            held = column.held if column.kind == "unsupported" else f"{column.kind}s"
            raise OptionError(f"the target {quoted(name)} holds {held}.", "Choose a column of numbers or labels.")
        needs_classes = options.event is not None or options.family == "multinomial"
        needs_numbers = (
            options.trials is not None or options.exposure is not None or options.family not in EVENT_FAMILIES
        )
        if needs_classes or column.kind in ("text", "boolean"):
            # A blank target is missing whatever --na says.
            na = None if options.na is None else ("", *options.na)
            labels = Column(name, "text", na, is_target=True)
            classes = Factor(name, labels, fold_case=options.fold_case, most=MAX_CLASSES)
            if needs_classes or not needs_numbers:
                self.classes = classes
                return labels
            found = (key for chunk in sample.chunks for key in classes.read(chunk).keys)
            self._words = yes_no({str(key) for key in found if key is not None})
            if self._words:
                return labels
        return infer(name, sample, options, notices, as_number=True)

    def read(self, chunk: Chunk, strict: bool = True) -> Observed:
        """Unless `strict`, rows that would be refused are dropped; the sample leaves the reporting to the pass."""
        values = {
            role: column.numbers(chunk, strict) for role, column in self.columns.items() if column.kind == "number"
        }
        classes = None
        if self.classes:
            classes = self.classes.read(chunk)
            values["target"] = np.where(classes.missing_rows(), np.nan, 0)
        elif self._words:
            values["target"] = self._read_words(self._words, chunk, strict)
        elif "target" not in values:
            values["target"] = np.ones(chunk.rows)

        checks = self._check(chunk, values, strict)
        observed = Observed(
            y=values["target"],
            classes=classes,
            weights=_weights(values),
            freq=values.get("freq"),
            trials=values.get("trials"),
            exposure=values.get("exposure"),
            offset=self._offset(values, checks.keep),
            baseline=values.get("baseline"),
            dropped=checks.dropped,
        )
        if checks.keep.all():
            return observed
        return observed.take(np.flatnonzero(checks.keep))

    def _check(self, chunk: Chunk, values: Mapping[str, Floats], strict: bool) -> RowChecks:
        """The order matters: a row is dropped or refused for the first fault that is found in it."""
        checks = RowChecks(chunk, values, self.columns, strict)
        checks.check_finite()
        checks.check_sizes(self._is_tabulated)
        if "trials" in values:
            checks.check_successes()
        elif self.likelihood and not self.classes:
            checks.check_range(self.likelihood.family)
        if self.likelihood and "baseline" in values:
            checks.check_baseline(self.likelihood)
        return checks

    def _offset(self, values: Mapping[str, Floats], keep: Bools) -> Floats | None:
        """The offset, plus the link of the baseline. Until the link is known, the baseline counts as zero."""
        if "baseline" not in values:
            return values.get("offset")
        predictor = np.zeros(len(keep))
        if self.likelihood:
            predictor[keep] = self.likelihood.link.predictor(values["baseline"][keep])
        return predictor + values.get("offset", 0)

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

    def _read_words(self, words: YesNo, chunk: Chunk, strict: bool) -> Floats:
        """Any other word is read as infinite, which no check lets through."""
        column = self.columns["target"]
        labels, index = column.labels(chunk)
        meaning = {None: np.nan, words.no: 0, words.yes: 1}
        by_label = [meaning.get(label and label.casefold(), np.inf) for label in labels.to_pylist()]
        y = np.array(by_label, float)[index]
        if strict and np.isinf(y).any():
            row = int(np.argmax(np.isinf(y)))
            stray = labels[index[row]]
            raise DataError(
                f"column {quoted(column.name)} has {quoted(stray)} at {chunk.locate(row)}, but its other "
                f"values are {words.no} and {words.yes}.",
                f"{column.fix_or_drop(str(stray))}.",
            )
        return y
