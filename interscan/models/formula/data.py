"""From grouped rows to what a formula is fitted to."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from interscan.arrays import Floats, Ints
from interscan.cells.joint import Joint, check_cells
from interscan.cells.stats import Stats, group
from interscan.encode.family_choice import Outcome
from interscan.errors import DataError, OptionError
from interscan.glm.densities import Density
from interscan.messages import Notices, counted, listed
from interscan.models.formula.algebra import Language
from interscan.models.formula.arithmetic import is_condition
from interscan.models.formula.bases import Basis, BasisRequest
from interscan.models.formula.frame import Coded, Frame, Topology, combined
from interscan.models.formula.model import Data
from interscan.models.formula.request import FormulaRequest
from interscan.models.formula.syntax import Expr
from interscan.models.formula.variables import Variables
from interscan.models.observations import Observations
from interscan.models.table import Table, sampled
from interscan.models.units import Units
from interscan.options import ReadOptions
from interscan.read.dataset import Dataset
from interscan.read.part import Chunk
from interscan.read.values.column import Column
from interscan.resources import Resources


def fitting_data(
    request: FormulaRequest,
    joint: Joint,
    outcome: Outcome,
    variables: Variables,
    folders: Sequence[Path],
    resources: Resources,
    notices: Notices,
) -> Data:
    names = [levels.name for levels in joint.factors]
    patterns = None
    if request.expanded:
        if joint.portions and not request.own_strata:
            raise OptionError(
                "with --expand, robust standard errors are those of a multinomial model.",
                "Add --eliminate id.",
                option="expand",
            )
        table, patterns = _expanded(joint, names.index(request.expanded), outcome, resources)
        if not request.own_strata:
            notices.warn("without --eliminate id, the expanded counts are not a multinomial model.")
    else:
        table = Table.of(joint, outcome)
    language = Language(request.custom)
    atoms = dict.fromkeys(atom for predictor in request.predictors for atom in language.atoms(predictor))
    numbers = {item.expr: values for item, values in zip(variables.covariates, table.numbers, strict=False)}
    _warn_of_constant_conditions(numbers, notices)
    frame = Frame(
        rows=table.cells,
        codes=dict(zip(names, table.codes, strict=True)),
        labels={levels.name: levels.all_labels for levels in joint.factors},
        numbers=numbers,
        categorical=variables.categorical,
        topologies={call: _topology(call, folders, resources, notices) for call in atoms if call.is_call("Topo")},
        bases=_bases(list(filter(language.is_basis, atoms)), numbers, table, resources, notices),
    )
    if request.own_strata and patterns is not None:
        count = int(patterns.max()) + 1
        rows = round(joint.cells.stats.n.sum())
        return Data(frame, table.observations, strata=Coded(patterns, size=count, label=str), hidden=rows - count)
    if not request.strata:
        return Data(frame, table.observations, strata=None)
    columns = [frame.column(name.value) for name in request.strata]
    return Data(frame, table.observations, strata=combined(columns, request.strata[0]))


def _expanded(joint: Joint, factor: int, outcome: Outcome, resources: Resources) -> tuple[Table, Ints]:
    """A cell for each pattern of the other variables and each level of the factor, and each cell's pattern.

    Rows with the same pattern get the same effect of `id`, so they stay grouped. A cell then stands for Poisson
    counts of 0 and 1, of which a share p are 1. About p they have the sum of squares w p (1 - p) and the deviance
    -2 w p log(p), for their weight w; fitted exactly, each 1 has the log-likelihood -1.
    """
    cells = joint.cells
    size = joint.factors[factor].size
    numbered = [np.unique(values, return_inverse=True)[1] for values in cells.numbers]
    first, pattern = group([cells.classes, *np.delete(cells.codes, factor, axis=0), *numbered])
    check_cells(len(first) * size, len(cells.codes) + len(numbered), resources)
    n = np.repeat(np.bincount(pattern, cells.stats.n), size)
    weight = np.repeat(np.bincount(pattern, cells.stats.weight), size)
    events = np.bincount(pattern * size + cells.codes[factor], cells.stats.weight, len(n))
    share = np.minimum(events / weight, 1)
    codes = np.repeat(cells.codes[:, first], size, axis=1).astype(np.intp)
    codes[factor] = np.tile(np.arange(size), len(first))
    observations = Observations(
        outcome.likelihood,
        Stats(n=n, weight=weight, mean=share, sum_squares=events * (1 - share)),
        within=float(2 * weight @ special.entr(share)),
        density=Density(constant=-float(events.sum())),
    )
    if joint.portions:
        places = (pattern * size + cells.codes[factor])[joint.portions.cells.groups().of_row]
        units = Units.of(joint.portions, places, share, joint.weight_scale, are_counted=True)
        observations = sampled(observations, joint, units)
    table = Table(joint.factors, codes, np.repeat(cells.numbers[:, first], size, axis=1), observations)
    return table, np.repeat(np.arange(len(first)), size)


def _bases(
    calls: Sequence[Expr], numbers: Mapping[Expr, Floats], table: Table, resources: Resources, notices: Notices
) -> dict[Expr, Basis]:
    rows = table.observations.stats.n
    settled = {call: BasisRequest.of(call).settle(numbers[call.parts[0]], rows) for call in calls}
    for call, found in settled.items():
        if found.lost_knots:
            notices.warn(
                f"{call} loses {counted(found.lost_knots, 'knot')} that fell on an end of its range, as when many "
                "rows share that value. Place them yourself with knots = c(...)."
            )
    variables = len(table.codes) + len(table.numbers) + sum(found.size for found in settled.values())
    check_cells(table.cells, variables, resources)
    return {call: found.basis for call, found in settled.items()}


def _warn_of_constant_conditions(numbers: Mapping[Expr, Floats], notices: Notices) -> None:
    """A misspelt label would otherwise drop its term without a word."""
    for expr, values in numbers.items():
        if is_condition(expr) and values.min() == values.max():
            notices.warn(f"{expr} is {'true' if values[0] else 'false'} in every row, so it has no effect to estimate.")


def _topology(call: Expr, folders: Sequence[Path], resources: Resources, notices: Notices) -> Topology:
    name = Path(dict(call.keywords)["spec"].value).expanduser()
    path = next((folder / name for folder in folders if (folder / name).exists()), folders[0] / name)
    result: dict[tuple[str, ...], str] = {}
    with ExitStack() as cleanup:
        spec = Dataset(path, ReadOptions(), resources, notices, cleanup)
        wanted = [spec.find(column, "Topo()") for column in (*(item.value for item in call.names()), "level")]
        for chunk in (piece() for piece in spec.pieces(wanted, ())):
            columns = [_texts(name, chunk) for name in wanted]
            for row, (*cell, level) in enumerate(zip(*columns, strict=True)):
                if level is None or result.setdefault(tuple(cell), level) != level:
                    problem = "no level" if level is None else "a second level"
                    raise DataError(
                        f"{chunk.locate(row)} gives {problem} for {listed(cell)}.", "Give each combination one."
                    )
    return result


def _texts(name: str, chunk: Chunk) -> list[Any]:
    """A column's label in each row, or None."""
    labels, index = Column(name, "text").labels(chunk)
    return labels.take(index).to_pylist()
