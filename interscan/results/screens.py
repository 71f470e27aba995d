"""The result of screen."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats
from interscan.errors import OptionError
from interscan.report import formats
from interscan.report.batches import Batches
from interscan.report.run_record import Run
from interscan.results.base import Result
from interscan.results.models import ModelResult
from interscan.screening.subgroups.records import Subgroups, overall_records_of, records_of

if TYPE_CHECKING:
    from rich.console import RenderableType

    from interscan.models.records import FollowUp
    from interscan.report.html.parts import Page
    from interscan.screening.changes import Change
    from interscan.screening.hits import Hit
    from interscan.screening.one_way import SingleFactor


# A report draws on at most this many of a long ranking's rows.
_MOST_REPORTED = 500_000


class LongRanking(NamedTuple):
    """Of a screen by tiles. `rows` may be only the best, but `log_p` is of every term that has a test."""

    rows: Batches
    log_p: Floats


class _MadeWhenAsked:
    """A field that is read as a table, but may be given as `Batches`, which take no memory until then."""

    def __set__(self, result: object, table: pa.Table | Batches) -> None:
        vars(result)["_interactions"] = table

    def __get__(self, result: object, _: type) -> pa.Table:
        if result is None:
            raise AttributeError("the field has no default")
        if isinstance(table := vars(result)["_interactions"], Batches):
            self.__set__(result, pa.concat_tables(table))
        return vars(result)["_interactions"]


@dataclass(frozen=True, repr=False)
class ScreenResult(Result):
    """`interactions` is an Arrow table of the tests, best first. `run` says what was read and decided.

    After a dry run `interactions` has no rows, and `run["columns"]` holds the plan.
    """

    run: Run
    interactions: _MadeWhenAsked = _MadeWhenAsked()
    _osi: "FollowUp | None" = None
    _changes: "Sequence[Change] | None" = None
    _ranking: pa.Table | None = None
    _hits: "Sequence[Hit]" = ()
    _alone: "Sequence[SingleFactor]" = ()
    _subgroups: Sequence[Subgroups] = ()
    _long: LongRanking | None = None

    @property
    def _to_write(self) -> pa.Table | Batches:
        return vars(self)["_interactions"]

    @property
    def subgroups(self) -> pa.Table:
        """With the option `with_`: the treatment's effect in each subgroup of the best terms."""
        return formats.table_of(records_of(self._subgroups))

    @property
    def overall_effects(self) -> pa.Table:
        """With the option `with_`: the treatment's effect in all rows together."""
        return formats.table_of(overall_records_of(self._subgroups))

    @property
    def single_factors(self) -> pa.Table:
        """How far each factor moves the target on its own, strongest first."""
        return formats.table_of(map(vars, self._alone))

    @property
    def changes(self) -> pa.Table | None:
        """What the option `compare` found to be new, gone or changed."""
        return None if self._changes is None else pa.Table.from_pylist(self._change_records())

    @property
    def osi(self) -> "ModelResult | None":
        """The model that the option `osi` asked for, if there is one."""
        return None if self._osi is None else ModelResult(self.run, self._osi)

    def _change_records(self) -> list[dict[str, Any]] | None:
        return None if self._changes is None else formats.strict([asdict(change) for change in self._changes])

    def _document(self) -> dict[str, Any]:
        osi = {"osi": self.osi and self.osi._content} if self.run["options"]["osi"] else {}
        changes = {"changes": self._change_records()} if self.run["options"]["compare"] else {}
        return {
            "run": self.run,
            **osi,
            **changes,
            "single_factors": self.single_factors,
            "overall_effects": self.overall_effects,
            "subgroups": self.subgroups,
            "interactions": self._to_write,
        }

    def _rows(self) -> tuple[str, pa.Table | Batches]:
        if self.run["options"]["dry_run"]:
            return "columns", pa.Table.from_pylist(self.run["columns"])
        return "interactions", self._to_write

    def _readable(self) -> Iterable["RenderableType"]:
        from interscan.report import screen_table, subgroup_table

        if self.run["options"]["dry_run"]:
            return screen_table.plan(self.run)
        osi = ["", *self.osi._readable()] if self.osi else []
        changes = () if self._changes is None else screen_table.changes(self._changes, self.run["options"]["compare"])
        # A treatment's effects tell more than the strongest cells, and take their place.
        hits = () if self._subgroups else self._hits
        shown = self._ranking if self._long and not self.run["options"]["top"] else self.interactions
        ranking = screen_table.ranking(self.run, shown, hits, self._alone)
        return [*ranking, *subgroup_table.readable(self.run, self._subgroups), *changes, *osi]

    def _page(self) -> "Page":
        from interscan.report.html.screen_page import screen_page

        if self._ranking is None:
            raise OptionError("a dry run has nothing to report.", "Run the screen itself.")
        if self._long:
            ranking = self._long.rows.head(_MOST_REPORTED)
            log10_p = self._long.log_p / np.log(10)
        else:
            ranking = self._ranking
            log10_p = ranking["log10_p"].drop_null().to_numpy()
        parts = (self._hits, self._alone, self._changes, self._osi, self._subgroups)
        return screen_page(self.run, ranking, log10_p, *parts)
