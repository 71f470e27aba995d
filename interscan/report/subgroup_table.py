"""A treatment's effects by subgroup, as people read them: the words and the table of the terminal and the report."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from rich.console import RenderableType

from interscan.report.grid import Grid, Value
from interscan.report.run_record import Run
from interscan.report.sentences import are_shares, level_text, place_text, response_of
from interscan.report.terminal import grid_table, p_text, text
from interscan.report.wording import joined, mean_text, number
from interscan.screening.ranking import ECHO
from interscan.screening.subgroups.records import Comparison, Effect, Subgroups

# A terminal has room for so many kinds of effect side by side.
_KINDS_IN_TERMINAL = 2
_ROWS_OF_A_SCREEN = 20
_ROWS_OF_A_TERM = 40
ALL_ROWS = "all rows"


@dataclass(frozen=True)
class Part:
    """The comparisons that one term has in a `Panel`."""

    subgroups: Subgroups
    comparisons: Sequence[Comparison]

    def label(self, run: Run, comparison: Comparison) -> str:
        return ", ".join(place_text(run, self.subgroups.by, comparison.subgroup))

    @property
    def is_joint(self) -> bool:
        """Whether the term's test covers other levels or classes too, and so may owe nothing to these."""
        return len({(one.level, one.class_label) for one in self.subgroups.comparisons}) > 1

    @property
    def heading(self) -> str:
        term = self.subgroups.term
        by = " x ".join(self.subgroups.by)
        if not term.is_tested:
            return f"{by}: no test"
        mark = ", an echo" if ECHO in term.flags else "*" * term.stands
        return f"{by}: {'joint ' * self.is_joint}p = {p_text(term.log10_p)}{mark}"


@dataclass(frozen=True)
class Panel:
    """One level of a treatment against its reference, on one class, in the subgroups of one or more terms."""

    parts: Sequence[Part]

    @property
    def kinds(self) -> Sequence[Effect]:
        """An example of each."""
        return self.parts[0].comparisons[0].effects

    @property
    def rows(self) -> int:
        return sum(len(part.comparisons) for part in self.parts)

    @property
    def overall(self) -> Comparison:
        """In all rows together, with the panel's own kinds of effect."""
        part = self.parts[0]
        arm = (part.comparisons[0].level, part.comparisons[0].class_label)
        found = next(one for one in part.subgroups.overall if (one.level, one.class_label) == arm)
        known = {(effect.measure, effect.adjusted): effect for effect in found.effects}
        unknown = [replace(kind, estimate=math.nan, lower=math.nan, upper=math.nan) for kind in self.kinds]
        return replace(found, effects=[known.get((kind.measure, kind.adjusted), kind) for kind in unknown])

    def arms(self, run: Run) -> str:
        found = self.parts[0].subgroups
        levels = (self.parts[0].comparisons[0].level, found.reference)
        return " against ".join(level_text(run, found.treatment, level) for level in levels)

    def title(self, run: Run) -> str:
        class_label = self.parts[0].comparisons[0].class_label
        response = response_of(run) if class_label is None else f"share with {run['target']} = {class_label}"
        return f"Effect of {self.arms(run)} on the {response}"

    def heading(self, kind: Effect) -> str:
        name = kind.measure.replace("_", " ")
        if kind.adjusted:
            return f"adjusted {name}"
        return f"crude {name}" if self.kinds[0].adjusted else name


def panels(found: Sequence[Subgroups], most_rows: int) -> list[Panel]:
    """Of the best terms that have room in so many rows. If even the first has none, of its first rows.

    Echoes give way to hits that stand.
    """
    parts: dict[tuple[object, ...], list[Part]] = {}
    room = most_rows
    for subgroups in sorted(found, key=lambda subgroups: not subgroups.term.stands):
        if parts and len(subgroups.comparisons) > room:
            break
        for arm, own in groupby(subgroups.comparisons[:room], lambda one: (one.level, one.class_label)):
            part = Part(subgroups, list(own))
            is_adjusted = part.comparisons[0].effects[0].adjusted
            parts.setdefault((subgroups.treatment, *arm, is_adjusted), []).append(part)
        room -= len(subgroups.comparisons)
    return [Panel(own) for own in parts.values()]


def effect_text(effect: Effect) -> str:
    if math.isnan(effect.estimate):
        return "-"
    scale, unit = (100, " pp") if effect.measure == "risk_difference" else (1, "")
    values = (effect.estimate, effect.lower, effect.upper)
    estimate, lower, upper = (number(scale * value, 3) if value else "0" for value in values)
    interval = "no interval" if math.isnan(effect.lower) else f"{lower}, {upper}"
    return f"{estimate}{unit} ({interval})"


def panel_grid(run: Run, panel: Panel, in_full: bool) -> Grid:
    """Each term has a row of its own, with its test, above those of its subgroups. All rows together come last."""
    kinds = panel.kinds if in_full else panel.kinds[:_KINDS_IN_TERMINAL]
    has_means = in_full or len(kinds) == 1
    headings = ["subgroup", ">rows", *[">treated", ">control"] * has_means]
    headings += [f">{panel.heading(kind)}" for kind in kinds]

    def row(name: str, one: Comparison) -> list[Value | str]:
        means = [mean_text(mean, are_shares(run), digits=3) for mean in (one.mean, one.reference_mean)]
        effects = map(effect_text, one.effects[: len(kinds)])
        return [name, f"{one.n:,}/{one.reference_n:,}", *means * has_means, *effects]

    rows: list[list[Value | str]] = []
    is_heading = []
    for part in panel.parts:
        rows.append([part.heading, *[""] * (len(headings) - 1)])
        is_heading += [True, *[False] * len(part.comparisons)]
        rows += [row(f"  {part.label(run, one)}", one) for one in part.comparisons]
    return Grid(headings, [*rows, row(ALL_ROWS, panel.overall)], bold=[*is_heading, True])


def basis_text(run: Run, shown: Sequence[Panel]) -> str:
    """Whether the effects are adjusted, and for what."""
    options = run["options"]
    offsets = [options[role] for role in ("baseline", "offset") if options[role]]
    if any(panel.kinds[0].adjusted for panel in shown):
        held = ["the main effect of every other factor"] * options["adjust"] + offsets
        return f"Adjusted effects allow for {joined(held or [options['exposure']])}; crude ones do not."
    if options["adjust"]:
        return "These effects are crude: unlike the test, they are not adjusted for the other factors."
    if run.get("check"):
        return "These effects are crude: unlike the check for echoes, they are not adjusted. See --adjust."
    return "These effects are crude: not adjusted for other factors."


def joint_text(shown: Sequence[Panel]) -> str:
    is_joint = any(part.is_joint for panel in shown for part in panel.parts)
    return " A joint p is for all the treatment's levels, and all classes, at once." if is_joint else ""


def omission_text(run: Run, found: Sequence[Subgroups], shown: Sequence[Panel]) -> str:
    total = sum(len(subgroups.comparisons) for subgroups in found)
    rows = sum(panel.rows for panel in shown)
    told = ""
    if len(found) < run.get("tests", 1):
        told += f" Only the best terms have them ({len(found):,} of {run['tests']:,}); see --top."
    if rows < total:
        told += f" Showing {rows:,} of {total:,} comparisons; --format json gives all."
    return told


def readable(run: Run, found: Sequence[Subgroups]) -> Iterator[RenderableType]:
    if not found:
        return
    shown = panels(found, _ROWS_OF_A_TERM if run["command"] == "explain" else _ROWS_OF_A_SCREEN)
    for panel in shown:
        yield from ("", text(panel.title(run), "bold"), grid_table(panel_grid(run, panel, in_full=False)))
    yield text("rows: treated/control. In brackets: 95% intervals. -: the rows cannot tell.")
    yield text("p tests the interaction, and only it tells whether the subgroups differ." + joint_text(shown))
    yield text(basis_text(run, shown) + omission_text(run, found, shown))
