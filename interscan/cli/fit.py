"""`interscan fit`."""

import os

from interscan.cli.command import Arguments, Command
from interscan.cli.output import emit
from interscan.options import FitOptions

_EXAMPLES = {
    "Goodman's RC(1)": 'interscan fit table.csv "count ~ a + b + Mult(a, b)" --family poisson',
    "Compare two models": 'interscan fit table.csv "count ~ a + b" "count ~ a + b + Diag(a, b)" --family poisson',
    "A stereotype model": 'interscan fit pain.csv "count ~ pain + Mult(pain, x1 + x2)" --expand pain --eliminate id',
}


def _fit(arguments: list[str], options: FitOptions) -> None:
    """Fit a generalized nonlinear model, written as for R's gnm.

    Terms: + - * / : ^, factor(), log(), I(), offset(), Mult, Exp, Inv, Const, instances, MultHomog, Dref, Diag, Symm
    and Topo. Numbers are covariates unless factor() or --categorical says otherwise.
    """
    from interscan.commands.fit import run_fit

    formulas = [item for item in arguments if "~" in item[1:] and not os.path.exists(item)]
    formulas = formulas or [item for item in arguments[1:][-1:] if not os.path.exists(item)]
    emit(lambda: run_fit([item for item in arguments if item not in formulas], formulas, options), options)


COMMAND = Command(
    "fit",
    FitOptions,
    _fit,
    _EXAMPLES,
    Arguments("DATA... FORMULA...", "The data, then one formula, or several to compare."),
)
