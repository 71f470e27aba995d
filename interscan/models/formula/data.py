"""From grouped rows to what a formula is fitted to."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy import special

from interscan.arrays import Ints
from interscan.cells.joint import Joint, check_cells
from interscan.cells.stats import Stats, group
from interscan.encode.family_choice import Outcome
from interscan.errors import DataError
from interscan.glm.densities import Density
from interscan.messages import Notices, listed
from interscan.models.formula.algebra import Language, Predictor
from interscan.models.formula.frame import Coded, Frame, Topology, combined
from interscan.models.formula.model import Data
from interscan.models.formula.request import FormulaRequest
from interscan.models.formula.syntax import Expr
from interscan.models.formula.variables import Variables
from interscan.models.observations import Observations
from interscan.models.table import Table
from interscan.options import ReadOptions
from interscan.read.dataset import Dataset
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
    names, patterns = [levels.name for levels in joint.factors], None
    if request.expanded:
        table, patterns = _expanded(joint, names.index(request.expanded), outcome, resources)
        if not request.own_strata:
            notices.warn("without --eliminate id, the expanded counts are not a multinomial model.")
    else:
        table = Table.of(joint, outcome)
    calls = {call for predictor in request.predictors for call in _topo_calls(predictor, Language(request.custom))}
    frame = Frame(
        table.cells,
        dict(zip(names, table.codes, strict=True)),
        {levels.name: levels.all_labels for levels in joint.factors},
        {item.expr: values for item, values in zip(variables.covariates, table.numbers, strict=False)},
        variables.categorical,
        {call: _topology(call, folders, resources, notices) for call in calls},
    )
    if request.own_strata and patterns is not None:
        count = int(patterns.max()) + 1
        return Data(frame, table.observations, Coded(patterns, count, str), round(joint.cells.stats.n.sum()) - count)
    strata = [frame.column(name.value) for name in request.strata]
    return Data(frame, table.observations, combined(strata, request.strata[0]) if strata else None)


def _expanded(joint: Joint, factor: int, outcome: Outcome, resources: Resources) -> tuple[Table, Ints]:
    """A cell for each pattern of the other variables and each level of the factor, and each cell's pattern.

    Rows with the same pattern get the same effect of `id`, so they stay grouped.
    """
    cells, size = joint.cells, joint.factors[factor].size
    numbered = [np.unique(values, return_inverse=True)[1] for values in cells.numbers]
    first, pattern = group([cells.classes, *np.delete(cells.codes, factor, axis=0), *numbered])
    check_cells(len(first) * size, len(cells.codes) + len(numbered), resources)
    n, weight = (np.repeat(np.bincount(pattern, values), size) for values in cells.stats[:2])
    events = np.bincount(pattern * size + cells.codes[factor], cells.stats.weight, len(n))
    share = np.minimum(events / weight, 1)
    codes = np.repeat(cells.codes[:, first], size, axis=1).astype(np.intp)
    codes[factor] = np.tile(np.arange(size), len(first))
    observations = Observations(
        outcome.likelihood,
        Stats(n, weight, share, events * (1 - share)),
        within=float(2 * weight @ special.entr(share)),
        density=Density(constant=-float(events.sum())),
    )
    table = Table(joint.factors, codes, np.repeat(cells.numbers[:, first], size, axis=1), observations)
    return table, np.repeat(np.arange(len(first)), size)


def _topo_calls(predictor: Predictor, language: Language) -> Iterator[Expr]:
    for atom in (atom for term in predictor.terms for atom in term):
        if atom.is_call("Topo"):
            yield atom
        for argument in language.arguments(atom) if language.is_nonlinear(atom) else ():
            yield from _topo_calls(argument, language)


def _topology(call: Expr, folders: Sequence[Path], resources: Resources, notices: Notices) -> Topology:
    name = Path(dict(call.keywords)["spec"].value).expanduser()
    path = next((folder / name for folder in folders if (folder / name).exists()), folders[0] / name)
    result: dict[tuple[str, ...], str] = {}
    with ExitStack() as cleanup:
        spec = Dataset(path, ReadOptions(), resources, notices, cleanup)
        wanted = [spec.find(column, "Topo()") for column in (*(item.value for item in call.names()), "level")]
        for chunk in (piece() for piece in spec.pieces(wanted, ())):
            columns = [
                labels.take(index).to_pylist() for labels, index in (Column(x, "text").labels(chunk) for x in wanted)
            ]
            for row, (*cell, level) in enumerate(zip(*columns, strict=True)):
                if level is None or result.setdefault(tuple(cell), level) != level:
                    problem = "no level" if level is None else "a second level"
                    raise DataError(
                        f"{chunk.locate(row)} gives {problem} for {listed(cell)}.", "Give each combination one."
                    )
    return result
