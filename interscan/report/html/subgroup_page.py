"""A treatment's effects by subgroup in a report: the finding, the forest plots and the tables."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from interscan.report.html.forest_plot import ForestRow, forest_plot
from interscan.report.html.parts import Plot, Section
from interscan.report.run_record import Run
from interscan.report.subgroup_table import (
    ALL_ROWS,
    Panel,
    basis_text,
    effect_text,
    joint_text,
    omission_text,
    panel_grid,
    panels,
)
from interscan.screening.subgroups.records import Subgroups, is_ratio

_MOST_ROWS = 80
_MOST_PANELS = 12
_MOST_PLOTS_OF_A_PANEL = 2


def subgroup_sections(run: Run, found: Sequence[Subgroups]) -> Iterator[Section]:
    shown = panels(found, _MOST_ROWS)[:_MOST_PANELS]
    for panel in shown:
        is_first = panel is shown[0]
        yield Section(
            heading=panel.title(run),
            paragraphs=list(_how_to_read(run, found, shown)) if is_first else [],
            plots=[_plot(run, panel, kind) for kind in range(min(len(panel.kinds), _MOST_PLOTS_OF_A_PANEL))],
            grids=[panel_grid(run, panel, in_full=True)],
            footnotes=[_key(panel)],
            anchor="subgroups" if is_first else None,
        )


def subgroup_findings(run: Run, found: Sequence[Subgroups]) -> Iterator[str]:
    """Of the best term that stands. Others' ranges would only tell of chance."""
    standing = [subgroups for subgroups in found if subgroups.term.stands]
    if found and not standing:
        yield f"There is no clear sign that the effect of {found[0].treatment} differs between the subgroups below."
        yield from _overall_findings(run, found)
    for panel in panels(standing[:1], _MOST_ROWS)[:_MOST_PLOTS_OF_A_PANEL]:
        (part,) = panel.parts
        known = [one for one in part.comparisons if math.isfinite(one.effects[0].upper - one.effects[0].lower)]
        known.sort(key=lambda one: one.effects[0].estimate)
        if len(known) > 1:
            low, high = (f"{effect_text(one.effects[0])} where {part.label(run, one)}" for one in (known[0], known[-1]))
            name = _first_name(panel)
            yield f"{panel.title(run)}: the {name}, with its 95% interval, runs from {low} to {high}."


def _overall_findings(run: Run, found: Sequence[Subgroups]) -> Iterator[str]:
    """Where no subgroup differs, this is the effect to quote."""
    for panel in panels(found[:1], _MOST_ROWS)[:_MOST_PLOTS_OF_A_PANEL]:
        effect = panel.overall.effects[0]
        if math.isfinite(effect.upper - effect.lower):
            name = _first_name(panel)
            yield f"{panel.title(run)}: in all rows the {name}, with its 95% interval, is {effect_text(effect)}."


def _first_name(panel: Panel) -> str:
    kind = panel.kinds[0]
    return panel.heading(kind) if kind.adjusted else f"crude {panel.heading(kind)}"


def _how_to_read(run: Run, found: Sequence[Subgroups], shown: Sequence[Panel]) -> Iterator[str]:
    yield (
        "A factor's p-value tests its interaction, and only it tells whether the subgroups differ. An effect that is "
        "clear in one subgroup and unclear in another is no sign of that. No interval allows for their number."
    ) + joint_text(shown)
    yield basis_text(run, shown) + omission_text(run, found, shown)
    if shown[0].kinds[0].adjusted and run["options"]["adjust"]:
        yield "A column that the treatment itself changes would distort its adjusted effect. Put any in --exclude."
    else:
        yield "A crude effect shows what the treatment does only if it was given at random."


def _key(panel: Panel) -> str:
    key = "Rows: treated/control. The means are as observed. In brackets: 95% intervals."
    key += " *: a significant interaction. -: the rows cannot tell."
    if any(kind.measure == "risk_difference" for kind in panel.kinds):
        key += " pp: percentage points."
    return key


def _plot(run: Run, panel: Panel, kind: int) -> Plot:
    rows = []
    for part in panel.parts:
        rows.append(ForestRow(part.heading))
        rows += [ForestRow(part.label(run, one), one.effects[kind]) for one in part.comparisons]
    rows.append(ForestRow(ALL_ROWS, panel.overall.effects[kind], is_overall=True))
    example = panel.kinds[kind]
    name = panel.heading(example)
    scale = ", on a log scale" if is_ratio(example.measure) else ""
    caption = f"The {name} of {panel.arms(run)}, with its 95% interval{scale}. "
    caption += "The diamond is for all rows together, and the dashed line marks no effect."
    return Plot(f"forest-{name}-{panel.arms(run)}", caption, partial(forest_plot, rows, example.measure, name))
