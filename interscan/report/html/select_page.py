"""The report of `select`."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from interscan.messages import counted, first_few
from interscan.rating.model import RatingModel, RatingTable
from interscan.rating.patches import strongest_patches
from interscan.rating.relativities import is_flat, predictor_classes
from interscan.report.grid import Grid, Value
from interscan.report.html import select_plots
from interscan.report.html.parts import Page, Plot, Section
from interscan.report.rating_words import pair_sentences
from interscan.report.run_record import Run
from interscan.report.screen_table import subject
from interscan.report.select_words import CLEAR_GAIN, gain_text, held_out_rows, nothing_to_add, stop_text, total_text
from interscan.report.sentences import are_shares
from interscan.report.wording import joined, number
from interscan.selection.records import HeldOut, Selected, Selection

_MOST_TOLD = 3
_MOST_NAMED = 5
_MOST_EFFECTS = 24
_MOST_CLASSES = 4


def select_page(run: Run, selection: Selection) -> Page:
    model = selection.model
    pairs = {frozenset(table.columns): table for table in model.tables if len(table.axes) == 2}
    tables = [pairs[frozenset(step.factors)] for step in selection.selected]
    sections = [_path(selection)] if selection.selected else []
    for step, table in zip(selection.selected, tables, strict=True):
        heading = f"{step.step}. {_name(step.factors)}"
        sections.append(_pair(model, table, heading, list(_about(step)), anchor=f"step-{step.step}"))
    for pair in selection.given:
        if frozenset(pair) in pairs:
            sections.append(_pair(model, pairs[frozenset(pair)], f"Given: {_name(pair)}", []))
    sections.append(_main_effects(model))
    if selection.holdout and selection.holdout.bands:
        sections.append(_calibration(run, model, selection.holdout))
    findings = [_verdict(selection), total_text(selection)]
    findings += [sentence for table in tables[:_MOST_TOLD] for sentence in pair_sentences(model, table)[:1]]
    findings.append(stop_text(selection, " × "))
    title = f"Interactions worth adding for {run['target']}"
    return Page(title, subject(run), run, findings, list(_doubts(selection)), sections)


def _name(factors: Sequence[str]) -> str:
    return " × ".join(factors)


def _verdict(selection: Selection) -> str:
    names = [_name(step.factors) for step in selection.selected]
    if not names:
        return f"{nothing_to_add(selection)}."
    if len(names) > _MOST_NAMED:
        return f"The evidence supports {len(names)} interactions, led by {joined(names[:_MOST_TOLD])}."
    return f"The evidence supports {counted(len(names), 'interaction')}: {joined(names)}."


def _doubts(selection: Selection) -> Iterator[str]:
    for step in selection.selected:
        if step.loses:
            is_clear = -(step.holdout_gain or 0) > CLEAR_GAIN * (step.holdout_gain_se or 0)
            size = "by more than chance" if is_clear else "though by so little that it may be chance"
            yield f"{_name(step.factors)} makes the predictions for new rows worse, {size}. --never leaves a pair out."
    if selection.selected:
        yield "The tables describe these data. They do not show that one thing causes another."


def _path(selection: Selection) -> Section:
    steps = selection.selected
    headings = [">step", "pair", ">evidence", ">effective df"]
    rows: list[list[Value | str]] = [
        [
            str(step.step),
            Value(_name(step.factors), link=f"step-{step.step}"),
            f"{step.evidence:,.1f}",
            f"{step.effective_df:.1f}",
        ]
        for step in steps
    ]
    footnotes = [f"Evidence is a log Bayes factor, and a pair needed {selection.threshold:.1f}."]
    plots = []
    if selection.holdout:
        headings += [">gain", ">s.e.", ""]
        for row, step in zip(rows, steps, strict=True):
            row += [gain_text(step.holdout_gain), gain_text(step.holdout_gain_se), "loses" if step.loses else ""]
        footnotes.append(
            f"Gain is the fall in the deviance of {held_out_rows(selection.holdout)}, as a share of what it was "
            "before the first step."
        )
        caption = "Each bar is what one pair adds to those above it, with one standard error either side."
        plots.append(Plot("path", caption, partial(select_plots.path_plot, steps)))
    return Section("Step by step", plots=plots, grids=[Grid(headings, rows)], footnotes=[" ".join(footnotes)])


def _about(step: Selected) -> Iterator[str]:
    if step.holdout_gain is not None:
        verb = "raises" if step.loses else "lowers"
        size = f"{gain_text(abs(step.holdout_gain))} (s.e. {gain_text(step.holdout_gain_se)})"
        yield f"On new rows it {verb} the deviance by {size}."
    if step.stands_for:
        yield f"It stands for {first_few(list(map(_name, step.stands_for)))}: once it was in, their evidence fell away."


def _pair(
    model: RatingModel, table: RatingTable, heading: str, footnotes: Sequence[str], anchor: str | None = None
) -> Section:
    if is_flat(table):
        return Section(heading, ["These data show no interaction here, so its table has no effect."], anchor=anchor)
    classes = predictor_classes(model)
    # The classes that the sentences name come first.
    told = [patch.predictor for patch in strongest_patches(table)]
    plots = []
    for at in list(dict.fromkeys([*told, *range(len(classes))]))[:_MOST_CLASSES]:
        caption = "Orange cells lie above the two factors' own effects, and blue ones below; grey ones have no rows."
        if (model.likelihood.link.power or 0) < 0:
            caption += " Under this link, above means a lower mean."
        if classes[at] is not None:
            caption = f"{classes[at]} against {model.classes[0]}. {caption}"
        name = "-".join(["pair", *table.columns])
        plots.append(Plot(name, caption + _omission(table), partial(select_plots.pair_map, model, table, at)))
    paragraphs = [" ".join(pair_sentences(model, table))]
    return Section(heading, paragraphs, plots, footnotes=[" ".join(footnotes)] if footnotes else [], anchor=anchor)


def _omission(table: RatingTable) -> str:
    is_cut = any(axis.edges is None and axis.size > select_plots.MOST_LABELS for axis in table.axes)
    return " Only the commonest levels are shown; --tables has them all." if is_cut else ""


def _main_effects(model: RatingModel) -> Section:
    def spread(table: RatingTable) -> float:
        return float(table.exposure @ np.square(table.effects).sum(axis=-1))

    tables = sorted((table for table in model.tables if len(table.axes) == 1), key=spread, reverse=True)
    varying = [table for table in tables if not is_flat(table)]
    plots = [
        Plot(
            f"effect-{table.columns[0]}",
            f"The effect of {table.columns[0]}.{_omission(table)}",
            partial(select_plots.effect_plot, model, table),
        )
        for table in varying[:_MOST_EFFECTS]
    ]
    behind = "exposure" if "exposure" in model.roles else "amount of data"
    paragraph = (
        "Each factor's own effect against the average row, with the others held fixed; the strongest comes first. "
        f"Lines are 95% intervals, and grey bars the {behind}."
    )
    footnotes = []
    if flat := [table.columns[0] for table in tables if is_flat(table)]:
        footnotes.append(f"No effect of their own was found for {first_few(flat, _MOST_EFFECTS)}.")
    if weaker := [table.columns[0] for table in varying[_MOST_EFFECTS:]]:
        footnotes.append(f"Weaker, and not shown: {first_few(weaker)}. --tables has them all.")
    return Section("Main effects", [paragraph], plots, footnotes=footnotes)


def _calibration(run: Run, model: RatingModel, holdout: HeldOut) -> Section:
    response = model.roles["target"]
    if "exposure" in model.roles:
        response += f" per unit of {model.roles['exposure']}"
    caption = "Each point is a band of rows with similar predictions. On the line, the model is right on average."
    plot = Plot(
        "calibration", caption, partial(select_plots.calibration_plot, holdout.bands, response, are_shares(run))
    )
    models = {
        "no factors": holdout.null_deviance,
        "before the first step": holdout.main_deviance,
        "with the selected pairs": holdout.deviance,
    }
    grid = Grid(["model", ">mean deviance"], [[name, number(deviance, 6)] for name, deviance in models.items()])
    paragraph = f"On {held_out_rows(holdout)}, with a model that was fitted without them."
    return Section("Observed against predicted", [paragraph], [plot], [grid])
