"""The result of screen."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from interscan.errors import OptionError
from interscan.report import formats
from interscan.report.run_record import Run
from interscan.results.base import Result
from interscan.results.models import ModelResult
from interscan.screening.subgroups.records import Subgroups, records_of

if TYPE_CHECKING:
    from rich.console import RenderableType

    from interscan.models.records import FollowUp
    from interscan.report.html.parts import Page
    from interscan.screening.changes import Change
    from interscan.screening.hits import Hit
    from interscan.screening.one_way import SingleFactor


@dataclass(frozen=True, repr=False)
class ScreenResult(Result):
    """`interactions` is an Arrow table of the tests, best first. `run` says what was read and decided.

    After a dry run `interactions` has no rows, and `run["columns"]` holds the plan.
    """

    run: Run
    interactions: pa.Table
    _osi: "FollowUp | None" = None
    _changes: "Sequence[Change] | None" = None
    _ranking: pa.Table | None = None
    _hits: "Sequence[Hit]" = ()
    _alone: "Sequence[SingleFactor]" = ()
    _subgroups: Sequence[Subgroups] = ()

    @property
    def subgroups(self) -> pa.Table:
        """With the option `with_`: the treatment's effect in each subgroup of the best terms."""
        return formats.table_of(records_of(self._subgroups))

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
            "subgroups": self.subgroups,
            "interactions": self.interactions,
        }

    def _rows(self) -> tuple[str, pa.Table]:
        if self.run["options"]["dry_run"]:
            return "columns", pa.Table.from_pylist(self.run["columns"])
        return "interactions", self.interactions

    def _readable(self) -> Iterable["RenderableType"]:
        from interscan.report import screen_table, subgroup_table

        if self.run["options"]["dry_run"]:
            return screen_table.plan(self.run)
        osi = ["", *self.osi._readable()] if self.osi else []
        changes = () if self._changes is None else screen_table.changes(self._changes, self.run["options"]["compare"])
        # A treatment's effects tell more than the strongest cells, and take their place.
        ranking = screen_table.ranking(self.run, self.interactions, () if self._subgroups else self._hits, self._alone)
        return [*ranking, *subgroup_table.readable(self.run, self._subgroups), *changes, *osi]

    def _page(self) -> "Page":
        from interscan.report.html.screen_page import screen_page

        if self._ranking is None:
            raise OptionError("a dry run has nothing to report.", "Run the screen itself.")
        return screen_page(self.run, self._ranking, self._hits, self._alone, self._changes, self._osi, self._subgroups)
