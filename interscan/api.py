"""The Python functions: one for each command, with the command's options as keywords."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import pyarrow as pa

from interscan.errors import OptionError
from interscan.logs import logging_as
from interscan.models.functions import Term
from interscan.options import (
    CollectOptions,
    ExplainOptions,
    FitOptions,
    MergeOptions,
    OsiOptions,
    PredictOptions,
    RunOptions,
    ScreenOptions,
    SelectOptions,
    TrilinearOptions,
)
from interscan.options.declare import Options
from interscan.options.parsers import several
from interscan.results import ExplainResult, FitResult, ModelResult, Result, ScreenResult, SelectResult, SummaryResult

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

    `data` is a file, glob or folder, a Polars, pandas or Arrow table, a list of these, or a summary.
    Bad options raise OptionError and bad data DataError. Notices go to the logger "interscan".
    """
    from interscan.commands.screen import run_screen

    with logging_as(parsed := ScreenOptions.from_keywords({"target": target, **options})):
        return run_screen(data, parsed)


@_takes(SelectOptions)
def select(data: Any, target: str | None = None, **options: Any) -> SelectResult:
    """Choose the few interactions that are worth adding, measure them on held-out rows, and fit a model with them.

    `test`, like `data`, may be a table in memory.
    """
    from interscan.commands.select import run_select

    test = options.get("test")
    if test is not None:  # The options record only the name of a table.
        options["test"] = [item if isinstance(item, str | os.PathLike) else "TEST" for item in several(test)]
    with logging_as(parsed := SelectOptions.from_keywords({"target": target, **options})):
        return run_select(data, parsed, test)


@_takes(PredictOptions)
def predict(model: str | os.PathLike[str], data: Any, **options: Any) -> pa.Table | None:
    """Predict each row with a model that `select` saved.

    Returns an Arrow table; or, given an `output`, streams the rows into that file and returns None.
    """
    from interscan.commands.predict import run_predict

    if not isinstance(model, str | os.PathLike):
        raise OptionError("predict takes the name of a saved model first.", "For a result, call result.predict(data).")
    with logging_as(parsed := PredictOptions.from_keywords(options)):
        return run_predict(os.fspath(model), data, parsed)


@_takes(ExplainOptions)
def explain(data: Any, target: str | None = None, **options: Any) -> ExplainResult:
    """Describe the interaction of `factors` cell by cell."""
    from interscan.commands.explain import run_explain

    with logging_as(parsed := ExplainOptions.from_keywords({"target": target, **options})):
        return run_explain(data, parsed)


@_takes(CollectOptions)
def collect(data: Any, target: str | None = None, **options: Any) -> SummaryResult:
    """Read the data once, and save every term's table in the file `output`."""
    from interscan.commands.collect import run_collect

    with logging_as(parsed := CollectOptions.from_keywords({"target": target, **options})):
        return run_collect(data, parsed)


@_takes(MergeOptions)
def merge(summaries: Any, **options: Any) -> SummaryResult:
    """Join summary files into the file `output`."""
    from interscan.commands.merge import run_merge

    with logging_as(parsed := MergeOptions.from_keywords(options)):
        return run_merge(summaries, parsed)


@_takes(OsiOptions)
def osi(data: Any, target: str | None = None, **options: Any) -> ModelResult:
    """Fit an OSI model: a score for each level, and a scaling factor for each pair."""
    from interscan.commands.osi import run_osi

    with logging_as(parsed := OsiOptions.from_keywords({"target": target, **options})):
        return run_osi(data, parsed)


@_takes(TrilinearOptions)
def trilinear(data: Any, target: str | None = None, **options: Any) -> ModelResult:
    """Fit a log-trilinear model to three factors."""
    from interscan.commands.trilinear import run_trilinear

    with logging_as(parsed := TrilinearOptions.from_keywords({"target": target, **options})):
        return run_trilinear(data, parsed)


@_takes(FitOptions)
def fit(
    data: Any, formula: str | Sequence[str], *, terms: Mapping[str, Term] | None = None, **options: Any
) -> FitResult:
    """Fit a generalized nonlinear model. Given several formulas, compare them and describe the last.

    `terms` gives the names by which the formula calls your own terms.
    """
    from interscan.commands.fit import run_fit

    with logging_as(parsed := FitOptions.from_keywords(options)):
        return run_fit(data, several(formula), parsed, terms)


@_takes(RunOptions)
def run(job: str | os.PathLike[str], **options: Any) -> list[Result]:
    """Run a YAML job, and return the result of each of its steps but those that predict."""
    from interscan.commands.run import run_job

    return run_job(os.fspath(job), RunOptions.from_keywords(options))
