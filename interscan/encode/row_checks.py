"""Which rows of a chunk count: those that say nothing are dropped, and those that cannot be true are refused."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.errors import DataError
from interscan.glm.families import Family, Likelihood
from interscan.messages import plain, quoted
from interscan.options import ROLES
from interscan.read.part import Chunk
from interscan.read.values.column import Column

_FIX_THE_ROW = "Fix the row, or leave it out with --where."


class _Size(NamedTuple):
    """A role that says how much a row counts. With `bounds_events`, a size of zero allows no events."""

    role: str
    noun: str
    zero_reason: str
    bounds_events: bool


_SIZES = (
    _Size("weights", noun="a weight", zero_reason="zero_weight", bounds_events=False),
    _Size("survey_weights", noun="a weight", zero_reason="zero_survey_weight", bounds_events=False),
    _Size("freq", noun="a frequency", zero_reason="zero_freq", bounds_events=False),
    _Size("trials", noun="a trial count", zero_reason="zero_trials", bounds_events=True),
    _Size("exposure", noun="an exposure", zero_reason="zero_exposure", bounds_events=True),
)


class RowChecks:
    """`values` and `columns` go by role. Each check looks only at the rows that are still marked in `keep`.

    Unless `strict`, a row that would be refused is left out and not counted in `dropped`.
    """

    def __init__(self, chunk: Chunk, values: Mapping[str, Floats], columns: Mapping[str, Column], strict: bool) -> None:
        self.keep = np.ones(chunk.rows, bool)
        self.dropped = dict(chunk.dropped)
        self._chunk = chunk
        self._values = values
        self._columns = columns
        self._strict = strict

    def check_finite(self) -> None:
        for role in (*ROLES, "survey_weights"):
            values = self._values.get(role)
            if values is not None and not np.isfinite(values).all():
                self._drop(np.isnan(values), f"missing_{role}")
                self._refuse(np.isinf(values), role, "only finite numbers can be modelled")

    def check_sizes(self, is_tabulated: bool) -> None:
        """The counts of a table may be fractions, as when they were shared out or smoothed."""
        freq = self._values.get("freq")
        if freq is not None and not is_tabulated:
            fix = "For sampling weights, use --survey-weights; for precisions, --weights."
            self._refuse(freq != np.floor(freq), "freq", "a frequency must be a whole number", fix)
        for size in _SIZES:
            values = self._values.get(size.role)
            if values is None or values.min(initial=1) > 0:
                continue
            self._refuse(values < 0, size.role, f"{size.noun} cannot be negative")
            if size.bounds_events:
                why = f"that row has zero {size.role} in column {self._name(size.role)}, so it can have no events"
                self._refuse((values == 0) & (self._values["target"] != 0), "target", why, _FIX_THE_ROW)
            self._drop(values == 0, size.zero_reason)

    def check_successes(self) -> None:
        y = self._values["target"]
        why = f"successes must lie between 0 and the trials in column {self._name('trials')}"
        self._refuse((y < 0) | (y > self._values["trials"]), "target", why, _FIX_THE_ROW)

    def check_range(self, family: Family) -> None:
        y = self._values["target"]
        if not len(y) or family.accepts(np.array([y.min(), y.max()])).all():
            return
        why = f"a target of the {family.name} family {family.requirement}"
        self._refuse(~family.accepts(y), "target", why, _range_fix(family, y[self.keep]))

    def check_baseline(self, likelihood: Likelihood) -> None:
        span = "lie strictly between 0 and 1" if likelihood.family.is_proportion else "be above zero"
        why = f"a prediction must {span} for the {likelihood.family.name} family"
        fix = "Give the predicted means themselves. For values on the scale of the link, use --offset."
        self._refuse(likelihood.on_boundary(self._values["baseline"]), "baseline", why, fix)

    def _drop(self, rows: Bools, reason: str) -> None:
        rows = rows & self.keep
        count = int(np.count_nonzero(rows))
        if count:
            self.dropped[reason] = count
            self.keep[rows] = False

    def _refuse(self, rows: Bools, role: str, why: str, fix: str | None = None) -> None:
        rows = rows & self.keep
        if not rows.any():
            return
        if self._strict:
            row = int(np.argmax(rows))
            value = plain(self._values[role][row])
            raise DataError(
                f"column {self._name(role)} has {value} at {self._chunk.locate(row)}, but {why}.",
                fix or f"{self._columns[role].fix_or_drop(value)}.",
            )
        self.keep[rows] = False

    def _name(self, role: str) -> str:
        return quoted(self._columns[role].name)


def _range_fix(family: Family, y: Floats) -> str | None:
    if family.is_proportion:
        return "For counts of successes, add --trials. For two other values, name one with --event."
    excludes_zero = family.exponent >= 2
    if excludes_zero and y.min(initial=1) == 0:
        return "For amounts with zeros use --family tweedie --var-power 1.5, or leave them out with --where."
    return None
