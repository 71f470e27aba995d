"""The Python functions: one for each command, with the command's options as keywords."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from interscan.options import ScreenOptions
from interscan.options.declare import Options
from interscan.results import ScreenResult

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
