"""The options of screen, explain, collect, merge and run."""

from dataclasses import dataclass
from typing import Any, ClassVar

from interscan.errors import OptionError
from interscan.messages import quoted
from interscan.options import parsers as p
from interscan.options.declare import flag, option
from interscan.options.groups import COMMAS, LogOptions, OutputOptions, PassOptions, SolverOptions

_GIVEN = "Known interactions, to put beside the main effects. Implies --adjust."
_REFERENCE = "The control level of a treatment in --with. Default: one named so, else the first."


@dataclass(frozen=True, kw_only=True)
class TableOptions(PassOptions):
    """All that a pass which counts the tables of terms depends on."""

    heading: ClassVar[str] = "Terms"

    order: int = option(2, p.whole(2, 8), "M", "The number of factors in each term.")
    with_: tuple[str, ...] = option(
        (),
        p.names,
        "COL",
        "Only the terms that hold this factor, such as a treatment; and its effect by subgroup. May be a list.",
        COMMAS,
    )
    cluster: str | None = option(None, p.cluster, "WHERE", "Count on Dask: local, or a scheduler at tcp://HOST:PORT.")

    def validate(self) -> None:
        super().validate()
        if self.family == "wedderburn":
            raise OptionError("the wedderburn family is for models only.", "Screen with --family quasibinomial.")


@dataclass(frozen=True, kw_only=True)
class ScreenOptions(OutputOptions, SolverOptions, TableOptions):
    heading: ClassVar[str] = "Screen"
    hidden = ("tolerance", "max_iterations", "trace")

    adjust: bool = option(False, p.switch, None, "Test each pair against all the main effects.")
    refit: int | str = option(20, p.refits, "K", "With --adjust or --baseline: refit the best K pairs exactly, or all.")
    given: tuple[tuple[str, str], ...] = option((), p.pairs, "A:B,..", _GIVEN, COMMAS)
    reference: dict[str, str] | None = option(None, p.references, "COL=LEVEL", _REFERENCE, list)
    no_check: bool = option(False, p.switch, None, "Do not check the hits for echoes of other factors.")
    rank_by: str = option("p", p.choice("p", "share"), "KEY", "p: by p-value. share: by share beyond chance.")
    alpha: float = option(0.05, p.probability, "Q", "The false discovery rate at which a term is significant.")
    top: int | None = option(None, p.whole(1), "N", "Keep the best N. Default: a screenful in the table, else all.")
    osi: int = option(0, p.whole(0), "K", "Fit one OSI model to the top K significant pairs.")
    compare: str | None = option(
        None, p.path, "FILE", "List what is new, gone or changed since this JSON or Parquet result."
    )
    fail_on_new: bool = option(False, p.switch, None, "With --compare: exit 3, after writing, if a term is new.")
    dry_run: bool = option(False, p.switch, None, "Show each column's role and the size of the job, and stop.")

    def validate(self) -> None:
        super().validate()
        if self.given:
            object.__setattr__(self, "adjust", True)
        for name in ("adjust", "osi") if self.order > 2 else ():
            if getattr(self, name):
                raise OptionError(
                    f"{flag(name)} is for pairs, not for --order {self.order}.",
                    "To test or describe one larger term beside others, use interscan fit or trilinear.",
                    option=name,
                )
        if self.adjust and self.tabulate:
            raise OptionError(
                "--adjust needs a target.",
                "To ask whether a third factor alters an association, use --order 3.",
                option="adjust",
            )
        _check_reference(self)
        if self.fail_on_new and not self.compare:
            raise OptionError(
                "--fail-on-new needs an earlier result.", "Name one with --compare.", option="fail_on_new"
            )


@dataclass(frozen=True, kw_only=True)
class ExplainOptions(OutputOptions, TableOptions):
    heading: ClassVar[str] = "Explain"
    hidden = ("order",)

    adjust: bool = option(False, p.switch, None, "Set the pair against the main effects of all the usable columns.")
    given: tuple[tuple[str, str], ...] = option((), p.pairs, "A:B,..", _GIVEN, COMMAS)
    reference: dict[str, str] | None = option(None, p.references, "COL=LEVEL", _REFERENCE, list)
    alpha: float = option(0.05, p.probability, "P", "The chance of calling any cell influential by mistake.")

    def validate(self) -> None:
        super().validate()
        _check_reference(self)
        listed = {name.casefold() for name in self.factors}
        lacking = [name for name in self.with_ if name.casefold() not in listed]
        object.__setattr__(self, "factors", (*lacking, *self.factors))
        if self.with_ and len(self.factors) == 1:
            raise OptionError(
                "explain needs a column that makes the subgroups.",
                "Name it in --factors, or try every column with interscan screen --with.",
                option="factors",
            )
        if not 2 <= len(self.factors) <= 8:
            raise OptionError("explain needs the term's factors, from 2 to 8 of them.", "Give --factors A,B.")
        if self.given:
            object.__setattr__(self, "adjust", True)
        if self.adjust and (len(self.factors) > 2 or self.tabulate):
            raise OptionError(
                "--adjust is for a pair of factors and a target.",
                "To test a larger term beside others, give interscan fit two formulas.",
                option="adjust",
            )


def _check_reference(options: ScreenOptions | ExplainOptions) -> None:
    if options.reference and options.tabulate:
        raise OptionError("--reference needs a target to have an effect on.", "Give --target.", option="reference")
    if options.reference and not options.with_:
        column = quoted(next(iter(options.reference)))
        raise OptionError("--reference is for a treatment.", f"Add --with {column}.", option="reference")


@dataclass(frozen=True, kw_only=True)
class MergeOptions(LogOptions):
    heading: ClassVar[str] = "Summary"

    output: str | None = option(None, p.path, "FILE", "The summary to write, whole or not at all.")

    def validate(self) -> None:
        super().validate()
        if self.output is None:
            raise OptionError("the summary needs a name.", "Give --output FILE.parquet.")


@dataclass(frozen=True, kw_only=True)
class CollectOptions(MergeOptions, TableOptions):
    heading: ClassVar[str] = "Summary"

    like: str | None = option(None, p.path, "SUMMARY", "Reuse the columns, bin edges and pooling of this summary.")
    append: bool = option(False, p.switch, None, "Add to --output only the files that it lacks.")

    def validate(self) -> None:
        super().validate()
        if self.sampling == ("robust",):
            self.refuse_sampling("{flag} changes the tests, and not the summary.", "Give it to screen or explain.")
        self.refuse_sampling(
            "a summary keeps only the sums of each cell, and {flag} needs those of each cluster or row.",
            "Give {flag} to screen or explain, with the data themselves.",
        )


@dataclass(frozen=True, kw_only=True)
class RunOptions(LogOptions):
    heading: ClassVar[str] = "Job"

    set: dict[str, Any] | None = option(
        None, p.assignments, "KEY=VALUE", "Override a key of the job. Repeatable.", list
    )
    date: str | None = option(None, p.date, "DATE", "What {date} stands for. Default: today.")
    check: bool = option(False, p.switch, None, "Validate the job and its columns, and run nothing.")
