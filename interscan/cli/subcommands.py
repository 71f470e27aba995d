"""Every subcommand. To add one, add an entry here: its function's name is the command's, and its docstring the help.

Each imports its work only when it is called, so that help and completion do not wait for NumPy.
"""

import os
import sys

from interscan.cli.declare import Arguments, Subcommands
from interscan.cli.output import attended, emit, show, use_progress_bar
from interscan.errors import OptionError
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

SUBCOMMANDS = Subcommands()


@SUBCOMMANDS.add(
    ScreenOptions,
    common=("target", "exclude", "exposure", "cluster_by", "with_", "adjust", "report", "output"),
    examples={
        "Let interscan choose the factors and the family": "interscan screen export.csv --target churned",
        "Claim frequency, saved": "interscan screen policies/ --target claims --exposure years --output hits.csv",
        "Who responds differently to a treatment": "interscan screen trial.csv --target cured --with arm",
        "A table of counts": "interscan screen table.csv --target cancer --freq count",
        "See what would be done": "interscan screen export.csv --target churned --dry-run",
    },
)
def screen(data: list[str], options: ScreenOptions) -> None:
    """Test every pair of factors for an interaction, and rank the pairs.

    Memory follows the number of levels, not of rows; --dry-run says how much.
    """
    from interscan.commands.screen import run_screen

    emit(lambda: run_screen(data, options), options)


@SUBCOMMANDS.add(
    SelectOptions,
    common=("target", "exclude", "exposure", "cluster_by", "categorical", "tables", "sql", "save", "report"),
    examples={
        "The short list, and a model for predict": "interscan select export.csv --target churned --save model.json",
        "A tariff": "interscan select book/ --target claims --exposure years --tables tariff.xlsx",
        "Measure it on a later year": "interscan select 2025.csv --target churned --test 2026.csv",
    },
)
def select(data: list[str], options: SelectOptions) -> None:
    """Choose the few interactions worth adding, and fit a model with them.

    Takes pairs one by one until the evidence runs out, and measures each on rows that played no part in the choice.
    """
    from interscan.commands.select import run_select

    emit(lambda: run_select(data, options), options)


@SUBCOMMANDS.add(
    PredictOptions,
    Arguments("MODEL.json DATA...", "A model from select --save, then the rows to predict."),
    examples={
        "Price new policies": "interscan predict model.json quotes/ --keep policy --output prices.parquet",
        "In a pipe": "cat quotes.csv | interscan predict model.json - --keep policy",
    },
)
def predict(arguments: list[str], options: PredictOptions) -> None:
    """Predict each row of new data with a saved model.

    Writes the kept columns, the prediction and, if the model has an exposure, the rate. Memory does not grow with rows.
    """
    from interscan.commands.predict import run_predict

    model, *data = arguments
    if not data:
        raise OptionError("predict needs a model, and then data.", "As in: interscan predict model.json new.csv")
    with attended(options):
        run_predict(model, data, options, sys.stdout.buffer)


@SUBCOMMANDS.add(
    ExplainOptions,
    common=("target", "factors", "exposure", "cluster_by", "with_", "adjust", "report"),
    examples={
        "Where two factors interact": "interscan explain policies.csv --target lapsed --factors age,area",
        "Beside all main effects": "interscan explain policies.csv --target lapsed --factors age,area --adjust",
        "A treatment's effect in each subgroup": "interscan explain trial.csv --target cured --with arm --factors sex",
        "From a summary, with no rows": "interscan explain state.parquet --factors age,area",
    },
)
def explain(data: list[str], options: ExplainOptions) -> None:
    """Show one interaction cell by cell: observed against expected, and which cells stand out."""
    from interscan.commands.explain import run_explain

    emit(lambda: run_explain(data, options), options)


@SUBCOMMANDS.add(
    CollectOptions,
    common=("target", "exclude", "exposure", "output", "like", "append"),
    examples={
        "Save the pass": "interscan collect 2025/ --target churned --output 2025.parquet",
        "Count more rows in the same way": "interscan collect 2026/ --like 2025.parquet --output 2026.parquet",
        "Add only the new files": "interscan collect daily/ --target churned --output state.parquet --append",
    },
)
def collect(data: list[str], options: CollectOptions) -> None:
    """Read the data once, and save every term's table as a summary."""
    from interscan.commands.collect import run_collect

    with attended(options):
        run_collect(data, options)


@SUBCOMMANDS.add(
    MergeOptions,
    Arguments("SUMMARY...", "Files made by collect."),
    examples={"Two years together": "interscan merge 2025.parquet 2026.parquet --output both.parquet"},
)
def merge(summaries: list[str], options: MergeOptions) -> None:
    """Join summaries of shards, months or sites into that of all their rows."""
    from interscan.commands.merge import run_merge

    with attended(options):
        run_merge(summaries, options)


@SUBCOMMANDS.add(
    OsiOptions,
    common=("target", "tabulate", "factors", "family", "main_only", "dims", "report"),
    examples={
        "Score the levels of three factors": "interscan osi star.csv --target math --factors size,teacher,lunch",
        "Goodman's RC(2) for a table of counts": "interscan osi table.csv --target count --family poisson --dims 2",
        "The association in raw survey answers": "interscan osi survey.csv --tabulate --factors q1,q2,q3",
    },
)
def osi(data: list[str], options: OsiOptions) -> None:
    """Show what interactions look like, with one score for each level.

    Memory follows the combinations of levels that occur, at about half a GiB for a million.
    """
    from interscan.commands.osi import run_osi

    emit(lambda: run_osi(data, options), options)


@SUBCOMMANDS.add(
    TrilinearOptions,
    common=("target", "tabulate", "factors", "pair_ranks", "dims", "report"),
    examples={
        "One three-way component": "interscan trilinear schools.csv --target count --factors sex,iq,education",
        "One pattern for (B,C), in a strength that depends on A": (
            "interscan trilinear t.csv --tabulate --pair-ranks full,full,1 --shared-scores"
        ),
    },
)
def trilinear(data: list[str], options: TrilinearOptions) -> None:
    """Fit a log-trilinear model to three factors: low-rank two-way terms and a PARAFAC three-way term.

    With --family auto, a target of counts with no --exposure or --trials is poisson, even if no count is zero.
    Any other target gets the family that a screen would give it.
    """
    from interscan.commands.trilinear import run_trilinear

    emit(lambda: run_trilinear(data, options), options)


@SUBCOMMANDS.add(
    FitOptions,
    Arguments("DATA... FORMULA...", "The data, then one formula, or several to compare."),
    common=("family", "exposure", "cluster_by", "categorical", "contrasts", "report"),
    examples={
        "Odds ratios": 'interscan fit trial.csv "cured ~ arm + sex + age"',
        "Goodman's RC(1)": 'interscan fit table.csv "count ~ a + b + Mult(a, b)" --family poisson',
        "Compare two models": 'interscan fit trial.csv "cured ~ arm + age" "cured ~ arm * age"',
        "A stereotype model": 'interscan fit t.csv "count ~ y + Mult(y, x1 + x2)" --expand y --eliminate id',
    },
)
def fit(arguments: list[str], options: FitOptions) -> None:
    """Fit a generalized nonlinear model, written as for R's gnm.

    Terms: + - * / : ^, factor(), log(), I(), offset(), Mult, Exp, Inv, Const, instances, MultHomog, Dref, Diag, Symm
    and Topo. Numbers are covariates unless factor() or --categorical says otherwise.
    """
    from interscan.commands.fit import run_fit

    formulas = [item for item in arguments if "~" in item[1:] and not os.path.exists(item)]
    formulas = formulas or [item for item in arguments[1:][-1:] if not os.path.exists(item)]
    emit(lambda: run_fit([item for item in arguments if item not in formulas], formulas, options), options)


@SUBCOMMANDS.add(
    RunOptions,
    Arguments("JOB.yaml", "Paths in it are relative to it."),
    examples={
        "Run a job": "interscan run nightly.yaml",
        "Validate it": "interscan run nightly.yaml --check",
        "Change a key for once": "interscan run nightly.yaml --set top=5 --date 2026-01-31",
    },
)
def run(job: str, options: RunOptions) -> None:
    """Run a YAML job: a screen, with the options as keys, and any further steps."""
    from interscan.commands.run import run_job

    use_progress_bar()
    run_job(job, options, show)
