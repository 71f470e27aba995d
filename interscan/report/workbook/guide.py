"""The first sheet of a rating workbook: the base, how to use the tables, and a list of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from interscan.glm.families import describe
from interscan.messages import counted, first_few
from interscan.rating.groups import group_names, groups_of_labels, groups_of_numbers, padded_effects
from interscan.rating.model import Axis, RatingModel, RatingTable
from interscan.rating.relativities import BASE, Scale, predictor_classes, scale_of, title_of
from interscan.report.run_record import Run
from interscan.report.select_words import total_text
from interscan.report.workbook.sheet import Cell, Sheet, format_for, headings
from interscan.selection.records import Selection

GUIDE = "Guide"
ALL_CELLS = "All cells"
_GAIN = "0.000%"
_BASE_DIGITS = 5


def exposure_name(run: Run) -> str:
    """What stands behind a cell."""
    return "exposure" if run["options"]["exposure"] else "weight"


def write_guide(sheet: Sheet, run: Run, selection: Selection, sheets: Sequence[str], number_format: str) -> None:
    """`sheets` names the sheet of each of the model's tables."""
    model = selection.model
    scale = scale_of(model)
    event = f" = {model.event}" if model.event else ""
    per = f" per unit of {model.roles['exposure']}" if "exposure" in model.roles else ""
    sheet.line(f"Rating tables for {model.roles['target']}{event}{per}", "title")
    fitted = f"{describe(model.likelihood.family)}, {model.likelihood.link.name} link"
    source = f"{counted(run['n'], 'row')} of {first_few(run['inputs'], 3)}"
    sheet.line(f"Made by interscan {run['version']} from {source}: {fitted}.", "muted")
    sheet.line()
    base = scale.interval(model.base, model.standard_error)
    sheet.row(headings("", ">value", ">lower 95%", ">upper 95%"))
    for at, label in enumerate(predictor_classes(model)):
        name = f"Base {scale.total}" if label is None else f"Base odds of {label}"
        value, lower, upper = (part[at] for part in base)
        shown = format_for(value, _BASE_DIGITS)
        sheet.row([Cell(name, font="bold"), Cell(value, shown, "bold"), Cell(lower, shown), Cell(upper, shown)])

    sheet.line()
    sheet.line("To predict a row", "title")
    for number, step in enumerate(_steps(model, scale), 1):
        sheet.line(f"{number}. {step}")
    sheet.line()
    for remark in _remarks(model, scale):
        sheet.line(remark)

    sheet.line()
    sheet.line("The tables", "title")
    sheet.line(total_text(selection), "muted")
    _list_tables(sheet, selection, sheets, number_format)
    sheet.line()
    sheet.line("An example", "title")
    _example(sheet, model, scale, number_format)


def _steps(model: RatingModel, scale: Scale) -> Iterator[str]:
    yield "Find the row's cell in every table, those of the pairs too. A bin includes its upper edge."
    if scale.multiplies:
        yield f"Multiply the base by all those relativities ({scale.cell}s). Call the result T."
    else:
        yield f"Add all those values to the base; each is a {scale.cell}. Call the result T."
    if terms := list(_offset_terms(model, scale)):
        yield f"Multiply T by {' and by '.join(terms)}." if scale.multiplies else f"Add {' and '.join(terms)} to T."
    yield f"The prediction is {scale.mean}."


def _offset_terms(model: RatingModel, scale: Scale) -> Iterator[str]:
    link = model.likelihood.link
    if name := model.roles.get("baseline"):
        forms = {"logit": "{0} / (1 - {0})", "cloglog": "-LN(1 - {0})", "probit": "NORM.S.INV({0})"}
        power = "" if link.power in (None, 0, 1) else f"^{link.power:.15g}"
        yield forms.get(link.name, "{0}").format(name) + power
    if name := model.roles.get("offset"):
        yield f"EXP({name})" if scale.multiplies else name
    if name := model.roles.get("exposure"):
        yield name if scale.multiplies else f"LN({name})"


def _remarks(model: RatingModel, scale: Scale) -> Iterator[str]:
    yield "A label that is not listed takes the row (other), and a missing value the row (missing)."
    yield f"Where a table has no such row, use {scale.neutral}."
    if model.fold_case:
        yield "Labels are in lower case, and match in any case."
    yield f"Each table is centred on the average row, so no level is a base level with exactly {scale.neutral}."
    yield f"Thin cells are shrunk towards {scale.neutral}, or towards their neighbours."
    yield "The intervals do not allow for the choice of the pairs."
    yield f'Cells show a few decimals, and hold them all. The sheet "{ALL_CELLS}" lists every table, for look-ups.'


def _list_tables(sheet: Sheet, selection: Selection, sheets: Sequence[str], number_format: str) -> None:
    scale = scale_of(selection.model)
    steps = {frozenset(step.factors): step for step in selection.selected}
    sheet.row(headings("table", ">cells", ">lowest", ">highest", ">step", ">held-out gain", ">its s.e."))
    for name, table in zip(sheets, selection.model.tables, strict=True):
        values = scale.interval(table.effects, table.standard_errors).value[table.rows > 0]
        ends = (values.min(), values.max()) if values.size else (None, None)
        row = [Cell(title_of(table), font="link", link=name), Cell(table.rows.size)]
        row += [Cell(end, number_format) for end in ends]
        if step := steps.get(frozenset(table.columns)):
            row += [Cell(step.step), Cell(step.holdout_gain, _GAIN), Cell(step.holdout_gain_se, _GAIN)]
            row.append(Cell("loses" if step.loses else None, font="bold", is_right_aligned=True))
        elif len(table.axes) == 2:
            row.append(Cell("given", is_right_aligned=True))
        sheet.row(row)


def _example(sheet: Sheet, model: RatingModel, scale: Scale, number_format: str) -> None:
    """A row that has the commonest group of each factor."""
    commonest: dict[str, tuple[Axis, int]] = {}
    for table in sorted(model.tables, key=lambda table: len(table.axes)):
        for side, axis in enumerate(table.axes):
            commonest.setdefault(axis.column, (axis, _commonest(table, side)))
    classes = predictor_classes(model)
    sheet.row(headings("table", "cell", *(f">{label or scale.noun}" for label in classes)))

    def cells(effects: Sequence[float], number_format: str | None = None, font: str = "plain") -> list[Cell]:
        values = np.exp(effects) if scale.multiplies else effects
        return [Cell(value, number_format or format_for(value, _BASE_DIGITS), font) for value in values]

    total = model.base
    sheet.row([Cell(BASE), Cell(None), *cells(total.tolist())])
    for table in model.tables:
        groups = [_same_value(*commonest[axis.column], axis) for axis in table.axes]
        names = [[*group_names(axis), "none"][group] for axis, group in zip(table.axes, groups, strict=True)]
        effects = padded_effects(table)[tuple(groups)]
        total = total + effects
        sheet.row([Cell(title_of(table)), Cell("; ".join(names)), *cells(effects.tolist(), number_format)])
    sheet.row([Cell("T, after step 2", font="bold"), Cell(None), *cells(total.tolist(), font="bold")])


def _commonest(table: RatingTable, side: int) -> int:
    """Among the bins or labels, if there are any."""
    exposure = np.moveaxis(table.exposure, side, 0).reshape(table.axes[side].size, -1).sum(axis=1)
    return int(np.argmax(exposure[: len(table.axes[side].labels) or None]))


def _same_value(source: Axis, group: int, axis: Axis) -> int:
    """The group on `axis` of a value that has this `group` on `source`, another axis of the same column."""
    if source.edges is None:
        label = source.labels[group] if source.labels else None
        if axis.edges is None:
            return int(groups_of_labels(axis, [label])[0])
        value = float(label) if label and axis.kind == "number" else np.nan
    else:
        value = [*source.edges, np.inf][group]
    return int(groups_of_numbers(axis, np.array([value]))[0])
