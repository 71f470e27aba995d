"""A guide, a sheet for each factor and each pair, and every cell once more in one long list."""

import math
from collections.abc import Callable
from typing import IO

import numpy as np
from openpyxl import Workbook

from interscan.arrays import Floats
from interscan.rating.groups import group_names
from interscan.rating.model import RatingModel, RatingTable
from interscan.rating.relativities import Scale, bounds, is_flat, long_rows, predictor_classes, scale_of, title_of
from interscan.report.run_record import Run
from interscan.report.workbook.guide import ALL_CELLS, GUIDE, exposure_name, write_guide
from interscan.report.workbook.sheet import Cell, Sheet, format_for, heading, headings, sheet_name
from interscan.selection.records import Selection

_WHOLE = "#,##0"
_WHITE = np.array([255, 255, 255])
_ORANGE = np.array([245, 160, 76])
_BLUE = np.array([107, 174, 214])
# Relativities get the full colour no nearer to 1 than this, so that a flat table looks pale.
_LEAST_REACH = math.log(1.25)
_DIGITS = 4


def write_workbook(run: Run, selection: Selection, file: IO[bytes]) -> None:
    model = selection.model
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = f"interscan {run['version']}"
    names: list[str] = []
    for table in model.tables:
        names.append(sheet_name(title_of(table), [GUIDE, ALL_CELLS, *names]))
    number_format = _number_format(model)
    write_guide(Sheet(book, GUIDE), run, selection, names, number_format)
    for name, table in zip(names, model.tables, strict=True):
        sheet = _TableSheet(Sheet(book, name), model, table, exposure_name(run), number_format)
        sheet.write()
    _write_all_cells(Sheet(book, ALL_CELLS), model)
    book.save(file)


def _number_format(model: RatingModel) -> str:
    """Differences are in the target's own units, so their size settles their decimals."""
    if scale_of(model).multiplies:
        return "0.000"
    largest = max((float(np.abs(table.effects).max(initial=0)) for table in model.tables), default=0)
    return format_for(largest, _DIGITS)


class _TableSheet:
    def __init__(self, sheet: Sheet, model: RatingModel, table: RatingTable, exposure: str, number_format: str) -> None:
        self._sheet = sheet
        self._table = table
        self._exposure = exposure
        self._format = number_format
        self._scale: Scale = scale_of(model)
        self._classes = predictor_classes(model)
        self._target = model.roles["target"]
        self._interval = self._scale.interval(table.effects, table.standard_errors)
        least_reach = _LEAST_REACH if self._scale.multiplies else 0
        self._reach = math.inf if is_flat(table) else max(least_reach, float(np.abs(table.effects).max()))
        self._exposure_format = _WHOLE if table.exposure.max(initial=0) >= 1000 else f"{_WHOLE}.0"

    def write(self) -> None:
        self._sheet.line(title_of(self._table), "title")
        if len(self._table.axes) == 1:
            self._write_factor()
        else:
            self._write_pair()

    def _estimate(self, *place: int) -> Cell:
        """Orange above the neutral effect and blue below; bold if its interval leaves that out."""
        value, lower, upper = (part[place] for part in self._interval)
        strength = self._table.effects[place] / self._reach
        colour = _WHITE + abs(strength) * ((_ORANGE if strength > 0 else _BLUE) - _WHITE)
        font = "bold" if lower > self._scale.neutral or upper < self._scale.neutral else "plain"
        if not self._table.rows[place[:-1]]:
            font = "muted"
        return Cell(value, self._format, font, fill="".join(f"{round(part):02X}" for part in colour))

    def _edge_columns(self, side: int) -> tuple[list[Cell], list[list[Cell]]]:
        """The headings and the rows that name an axis's groups: with their edges, if they are bins."""
        axis = self._table.axes[side]
        names = [[Cell(name)] for name in group_names(axis)]
        if axis.edges is None:
            return [heading(axis.column)], names
        edges = [[Cell(edge, is_right_aligned=True) for edge in pair] for pair in bounds(axis)]
        rows = [name + own for name, own in zip(names, edges, strict=True)]
        return [heading(axis.column), *headings(">above", ">up to")], rows

    def _write_factor(self) -> None:
        sheet = self._sheet
        table = self._table
        titles, rows = self._edge_columns(0)
        if is_flat(table):
            sheet.line("No effect was found beside the other factors.", "muted")
        else:
            sheet.line(f"Bold: the 95% interval leaves out {self._scale.neutral}.", "muted")
        sheet.line()
        for label in self._classes:
            noun = self._scale.noun if label is None else f"{self._scale.noun}: {label}"
            titles += headings(f">{noun}", ">lower 95%", ">upper 95%")
        sheet.row([*titles, *headings(f">{self._exposure}", ">share", ">rows")])
        sheet.freeze()
        shares = table.exposure / (table.exposure.sum() or 1)
        for group, row in enumerate(rows):
            for at in range(len(self._classes)):
                limits = (self._interval.lower[group, at], self._interval.upper[group, at])
                row += [self._estimate(group, at), *(Cell(limit, self._format) for limit in limits)]
            row += [Cell(table.exposure[group], self._exposure_format), Cell(shares[group], "0.0%")]
            sheet.row([*row, Cell(table.rows[group], _WHOLE)])

    def _write_pair(self) -> None:
        sheet = self._sheet
        first, second = self._table.columns
        sheet.line(f"Use this as well as the tables of {first} and of {second}.", "muted")
        sheet.line(f"Bold: the 95% interval leaves out {self._scale.neutral}. Grey: no rows fell here.", "muted")
        sheet.freeze(rows=False)
        for at, label in enumerate(self._classes):
            of_class = "" if label is None else f" for {self._target} = {label}"
            self._grid(self._scale.noun.capitalize() + of_class, lambda *cell, at=at: self._estimate(*cell, at))
            self._grid(f"Lower 95% limit{of_class}", _numbers(self._interval.lower[..., at], self._format))
            self._grid(f"Upper 95% limit{of_class}", _numbers(self._interval.upper[..., at], self._format))
        self._grid(self._exposure.capitalize(), _numbers(self._table.exposure, self._exposure_format))
        self._grid("Rows", _numbers(self._table.rows, _WHOLE))

    def _grid(self, title: str, cell: Callable[..., Cell]) -> None:
        """The longer axis runs down."""
        axes = self._table.axes
        down = int(axes[1].size > axes[0].size)
        across = axes[1 - down]
        titles, rows = self._edge_columns(down)
        self._sheet.line()
        self._sheet.line(f"{title}, with {across.column} across", "bold")
        self._sheet.row([*titles, *(heading(name, is_over_numbers=True) for name in group_names(across))])
        for row, names in enumerate(rows):
            places = [(column, row) if down else (row, column) for column in range(across.size)]
            self._sheet.row([*names, *(cell(*place) for place in places)])


def _numbers(values: Floats, number_format: str) -> Callable[..., Cell]:
    return lambda *place: Cell(values[place], number_format)


def _write_all_cells(sheet: Sheet, model: RatingModel) -> None:
    titles, rows = long_rows(model)
    sheet.row([heading(title) for title in titles])
    sheet.freeze()
    for row in rows:
        sheet.row([Cell(value) for value in row])
    sheet.add_filters()
