"""The weights of a diagonal reference term (Sobel 1981): exp(delta) for each factor, over the sum of those."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.messages import plain
from interscan.models.fitted import Fitted
from interscan.models.formula.build import Reference
from interscan.models.formula.frame import Coded, Frame
from interscan.models.formula.syntax import Expr
from interscan.models.functions import DiagonalReference
from interscan.models.records.formula import DrefWeight

# Where the weights depend on a covariate, they are given at this many of its values.
_MOST_WEIGHTS = 24

# The variables on which the weights depend: factors, and the values of covariates.
_Variables = dict[Expr, Coded | Floats]


def dref_weights(reference: Reference, frame: Frame, fitted: Fitted) -> Iterator[DrefWeight]:
    variables = {atom: _variable(frame, atom) for atom in reference.atoms}
    cells = _distinct_cells(variables, frame.rows)

    def weights(theta: Floats) -> Floats:
        """By cell, and then by factor."""
        deltas = [np.broadcast_to(delta.value(theta, cells), len(cells)) for delta in reference.deltas]
        return DiagonalReference.weights(deltas).T.ravel()

    in_order = iter(fitted.records(fitted.derived(weights), fitted.status))
    for cell in cells:
        where = ", ".join(f"{atom} = {_value_at(variable, cell)}" for atom, variable in variables.items())
        for factor in reference.factors:
            yield DrefWeight(term=reference.label, where=where or None, factor=factor, estimate=next(in_order))


def _variable(frame: Frame, atom: Expr) -> Coded | Floats:
    if factor := frame.factor(atom):
        return factor
    if atom in frame.numbers:
        return frame.numbers[atom]
    return frame.column(atom.value)


def _distinct_cells(variables: _Variables, cell_count: int) -> Any:
    """A cell for each combination of the variables' values, in their order; of many, an evenly spaced choice."""
    columns: list[Floats | Ints] = [np.zeros(cell_count)]  # With no variable, there is one combination.
    columns += [variable.codes if isinstance(variable, Coded) else variable for variable in variables.values()]
    _, cells = np.unique(np.column_stack(columns), axis=0, return_index=True)
    chosen = np.linspace(0, len(cells) - 1, _MOST_WEIGHTS).round().astype(int)
    return cells[np.unique(chosen)]


def _value_at(variable: Coded | Floats, cell: int) -> str:
    if isinstance(variable, Coded):
        return variable.label(variable.codes[cell])
    return plain(variable[cell])
