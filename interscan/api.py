"""The Python functions: one for each command, with the command's options as keywords."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from interscan.models.functions import Term
from interscan.options import FitOptions, OsiOptions, ScreenOptions, TrilinearOptions
from interscan.options.declare import Options
from interscan.results import FitResult, ModelResult, ScreenResult

F = TypeVar("F", bound=Callable[..., Any])


def _takes(options: type[Options]) -> Callable[[F], F]:
    """List the options in the function's signature and docstring, where `help` and editors look for them."""

    def describe(function: F) -> F:
        signature = inspect.signature(function)
        *parameters, _ = signature.parameters.values()
        for name, default, spec in options.declared():
            function.__doc__ = f"{function.__doc__}\n    {name}: {spec.help}"
            if name not in signature.parameters:
                parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return function

    return describe


@_takes(ScreenOptions)
def screen(data: Any, target: str | None = None, **options: Any) -> ScreenResult:
    """Test every pair of factors for an interaction, in one pass, and rank the pairs.

    `data` is a file, glob or folder, a Polars, pandas or Arrow table, or a list of these.
    Bad options raise OptionError and bad data DataError. Notices go to the logger "interscan".
    """
    from interscan.commands.screen import run_screen

    return run_screen(data, ScreenOptions.from_keywords({"target": target, **options}))


@_takes(OsiOptions)
def osi(data: Any, target: str | None = None, **options: Any) -> ModelResult:
    """Fit an OSI model: a score for each level, and a scaling factor for each pair."""
    from interscan.commands.models import run_osi

    return run_osi(data, OsiOptions.from_keywords({"target": target, **options}))


@_takes(TrilinearOptions)
def trilinear(data: Any, target: str | None = None, **options: Any) -> ModelResult:
    """Fit a log-trilinear model to three factors."""
    from interscan.commands.models import run_trilinear

    return run_trilinear(data, TrilinearOptions.from_keywords({"target": target, **options}))


@_takes(FitOptions)
def fit(
    data: Any, formula: str | Sequence[str], *, terms: Mapping[str, Term] | None = None, **options: Any
) -> FitResult:
    """Fit a generalized nonlinear model. Given several formulas, compare them and describe the last.

    `terms` gives the names by which the formula calls your own terms.
    """
    from interscan.commands.fit import run_fit

    formulas: Sequence[Any] = formula if isinstance(formula, list | tuple) else [formula]
    return run_fit(data, formulas, FitOptions.from_keywords(options), terms)
