"""Every option of every command. The flag `--max-levels` is the keyword `max_levels`."""

from dataclasses import dataclass
from typing import ClassVar

from interscan.errors import OptionError
from interscan.options import parsers as p
from interscan.options.declare import Options, option

FAMILIES = (
    *("auto", "gaussian", "binomial", "poisson", "gamma", "inverse-gaussian"),
    *("multinomial", "quasipoisson", "quasibinomial", "tweedie", "wedderburn"),
)
MULTINOMIAL_MODEL = (
    "these models need a response that is one number, not several classes.\n"
    "Make the target a factor of a log-linear model: osi --tabulate --factors TARGET,A,B, or fit --expand TARGET."
)
_COMMAS = ",".join


@dataclass(frozen=True, kw_only=True)
class ResponseOptions(Options):
    heading: ClassVar[str] = "Target"

    target: str | None = option(None, p.text, "COL", "The column to explain.")
    tabulate: bool = option(False, p.switch, None, "In place of --target: count the rows, and model the association.")
    family: str = option("auto", p.choice(*FAMILIES), "NAME", f"One of {', '.join(FAMILIES)}.")
    link: str | None = option(
        None, p.link, "NAME", "identity, log, inverse, power:A, logit, probit or cloglog. Default: the family's own."
    )
    var_power: float | None = option(None, p.variance_power, "P", "For tweedie: the variance grows as mean^P.")
    event: str | None = option(None, p.text, "LABEL", "Which of the target's two values is the event.")
    weights: str | None = option(None, p.text, "COL", "Prior (precision) weights. A row still counts once in n.")
    freq: str | None = option(None, p.text, "COL", "A row stands for this many rows.")
    trials: str | None = option(None, p.text, "COL", "The target counts successes out of this column.")
    exposure: str | None = option(None, p.text, "COL", "Add the log of this column to the predictor.")
    offset: str | None = option(None, p.text, "COL", "Add this column to the predictor.")

    def check(self) -> None:
        super().check()
        for name in ("target", "weights", "trials", "exposure", "offset", "event") if self.tabulate else ():
            if getattr(self, name) is not None:
                raise OptionError(
                    f"--tabulate counts the rows, so it takes no --{name}.\n"
                    "Give one or the other. Where a row stands for several, use --freq."
                )
        if self.tabulate and (self.family not in ("auto", "poisson") or self.link not in (None, "log")):
            raise OptionError("--tabulate fits Poisson log-linear models.\nLeave out --family and --link.")
        if self.family == "tweedie" and self.var_power is None:
            raise OptionError("--family tweedie needs --var-power.\nFor claim amounts, 1.5 is a usual choice.")
        if self.family != "tweedie" and self.var_power is not None:
            raise OptionError("--var-power belongs to the tweedie family.\nAdd --family tweedie, or leave it out.")
        for name in ("trials", "event"):
            if getattr(self, name) is not None and self.family not in ("auto", "binomial", "quasibinomial"):
                raise OptionError(
                    f"--{name} is for a binomial target, but the family is {self.family}.\n"
                    f"Use --family binomial or quasibinomial, or leave out --{name}."
                )
        if self.trials is not None and self.event is not None:
            raise OptionError("--trials takes a count of successes, and --event a label.\nGive only one of them.")


@dataclass(frozen=True, kw_only=True)
class FactorOptions(Options):
    heading: ClassVar[str] = "Factors"

    factors: tuple[str, ...] = option(
        (), p.names, "A,B,..", "The columns to use. Default: every usable column with no other role.", _COMMAS
    )
    exclude: tuple[str, ...] = option((), p.names, "A,B,..", "Columns to leave out.", _COMMAS)
    missing: str = option(
        "level", p.choice("level", "drop"), "HOW", "level: a missing value is a level. drop: the row leaves that test."
    )
    categorical: tuple[str, ...] = option((), p.names, "A,B,..", "Take each value of these as a level.", _COMMAS)
    bins: int = option(10, p.whole(2, 1000), "N", "Quantile bins for numbers and dates with over 20 values.")
    cuts: dict[str, tuple[str, ...]] | None = option(
        None, p.cuts, "COL=X,Y", "Bin edges for a column, as in age=25,40,65. A bin includes its upper edge.", list
    )
    max_levels: int = option(250, p.whole(2, 100_000), "N", "Pool the rarest levels of a factor that has more.")
    min_count: int = option(0, p.whole(0), "N", "Pool levels with fewer rows.")
    fold_case: bool = option(False, p.switch, None, "Merge levels that differ only in letter case.")


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    heading: ClassVar[str] = "Reading"

    where: str | None = option(None, p.text, "SQL", "Use only the rows that meet this SQL condition.")
    na: tuple[str, ...] | None = option(
        None, p.values, "X,Y,..", "The values that mean missing, in place of empty, NA, N/A, NULL and NaN.", _COMMAS
    )
    separator: str | None = option(None, p.separator, "CHAR", "The field separator. Default: detected.")
    decimal: str | None = option(None, p.decimal, "CHAR", "The decimal mark, . or , Default: detected.")
    encoding: str | None = option(None, p.encoding, "NAME", "The text encoding, such as cp1251. Default: detected.")
    skip_rows: int | None = option(None, p.whole(0), "N", "Lines above the header. Default: detected.")
    date_order: str | None = option(None, p.choice("dmy", "mdy"), "ORDER", "dmy or mdy, for dates like 01/02/2024.")
    sheet: str | None = option(None, p.text, "NAME", "The worksheet of an xlsx file. Default: the first with a table.")


@dataclass(frozen=True, kw_only=True)
class ResourceOptions(Options):
    heading: ClassVar[str] = "Resources"

    threads: int | None = option(None, p.whole(1, 1024), "N", "Default: the cores that this process may use.")
    memory: int | None = option(
        None, p.size, "SIZE", "The most to use, such as 4GiB. Default: half of what the machine or cgroup allows."
    )


@dataclass(frozen=True, kw_only=True)
class OutputOptions(Options):
    heading: ClassVar[str] = "Output"

    format: str | None = option(
        None,
        p.choice("table", "csv", "json", "parquet"),
        "NAME",
        "table, csv, json or parquet. Default: by the extension of --output, else table.",
    )
    output: tuple[str, ...] = option((), p.paths, "FILE", "Write here, whole or not at all. Repeatable.", list)


@dataclass(frozen=True, kw_only=True)
class PassOptions(ResourceOptions, ReadOptions, FactorOptions, ResponseOptions):
    """All that a pass over the rows depends on."""


@dataclass(frozen=True, kw_only=True)
class SolverOptions(Options):
    heading: ClassVar[str] = "Fitting"

    seed: int = option(0, p.whole(0), "N", "The seed of the random starts. Default: 0.")
    starts: int | None = option(
        None, p.whole(1), "N", "Starts for a nonlinear model. Default: 10, up to 60 if they disagree; fewer if large."
    )
    tolerance: float = option(1e-6, p.positive, "X", "Stop when the next step is below this many standard errors.")
    max_iterations: int = option(500, p.whole(1), "N", "The most steps from each start.")
    trace: bool = option(False, p.switch, None, "Log the deviance at each step.")


@dataclass(frozen=True, kw_only=True)
class ModelOptions(OutputOptions, SolverOptions, PassOptions):
    def check(self) -> None:
        super().check()
        if self.family == "multinomial":
            raise OptionError(MULTINOMIAL_MODEL)


@dataclass(frozen=True, kw_only=True)
class OsiOptions(ModelOptions):
    heading: ClassVar[str] = "Model"

    main_only: tuple[str, ...] = option((), p.names, "A,B,..", "Factors that get only a main effect.", _COMMAS)
    pairs: tuple[tuple[str, str], ...] = option(
        (), p.pairs, "A:B,..", "The pairs that interact. Default: all pairs of --factors.", _COMMAS
    )
    dims: int = option(1, p.whole(1, 20), "P", "The number of dimensions.")
    model: str = option(
        "general",
        p.choice("general", "pair-scale", "dim-scale", "bi-additive"),
        "NAME",
        "The scaling factors: general (one for each pair and dimension), pair-scale, dim-scale or bi-additive (none).",
    )


@dataclass(frozen=True, kw_only=True)
class TrilinearOptions(ModelOptions):
    heading: ClassVar[str] = "Model"

    pair_ranks: tuple[str, ...] = option(
        ("full",) * 3, p.ranks, "R,R,R", "The ranks of the terms (A,B), (A,C) and (B,C): numbers, or full."
    )
    dims: int = option(1, p.whole(0, 20), "S", "The number of components in the three-way term.")
    shared_scores: bool = option(False, p.switch, None, "The three-way term reuses the scores of the term (B,C).")
    uncentred: bool = option(False, p.switch, None, "Do not centre the three-way scores.")

    def check(self) -> None:
        super().check()
        if self.shared_scores and self.uncentred:
            raise OptionError("shared scores are those of a two-way term, which are centred.\nLeave out --uncentred.")
        if self.shared_scores and (not self.dims or self.pair_ranks[2] != str(self.dims)):
            dims = self.dims or 1
            raise OptionError(
                "with --shared-scores, the term (B,C) and the three-way term need the same rank, of at least 1.\n"
                f"Give --pair-ranks {','.join(self.pair_ranks[:2])},{dims} --dims {dims}."
            )


@dataclass(frozen=True, kw_only=True)
class FitOptions(ModelOptions):
    heading: ClassVar[str] = "Model"
    hidden = ("target", "tabulate", "factors", "exclude", "bins", "max_levels", "min_count")

    eliminate: str | None = option(
        None, p.text, "COL", "A factor with very many levels (or A:B), in place of the intercept and left unreported."
    )
    expand: str | None = option(None, p.text, "COL", "Give each row one row for each level of COL, with count and id.")
    constrain: dict[str, float] | None = option(
        None, p.settings, "NAME[=X]", "Hold a coefficient at X, or at 0. * matches any text. Repeatable.", list
    )
    start: dict[str, float] | None = option(None, p.settings, "NAME=X", "A starting value. Repeatable.", list)
    contrasts: tuple[str, ...] = option(
        (), p.texts, "TERM", "Compare a term's levels, with quasi standard errors. Repeatable.", list
    )
    estimate: tuple[str, ...] = option(
        (), p.texts, "SUM", "Check and estimate a function of coefficients, such as 'b2 - b3'. Repeatable.", list
    )
    residual_svd: tuple[str, ...] = option((), p.names, "A,B", "Decompose the residuals by two factors.", _COMMAS)
    diagnostics: str | None = option(
        None, p.path, "FILE", "Write each row's fit, residuals, hat value, Cook's distance and terms (CSV or Parquet)."
    )
    predict: tuple[str, ...] = option((), p.paths, "DATA", "New rows to predict, into --predictions.", list)
    predictions: str | None = option(None, p.path, "FILE", "Where the predictions go (CSV or Parquet).")

    def check(self) -> None:
        super().check()
        if bool(self.predict) != bool(self.predictions):
            raise OptionError("--predict and --predictions go together.\nGive --predict NEW.csv --predictions OUT.csv.")
        if len(self.residual_svd) not in (0, 2):
            raise OptionError("--residual-svd takes two factors.\nGive them as --residual-svd A,B.")
        for name in ("trials", "exposure", "offset", "event") if self.expand else ():
            if getattr(self, name) is not None:
                raise OptionError(f"--expand makes its own counts, so it takes no --{name}.\nLeave one of them out.")
        if self.expand and (self.family not in ("auto", "poisson") or self.link not in (None, "log")):
            raise OptionError("--expand is for Poisson models with the log link.\nLeave out --family and --link.")


@dataclass(frozen=True, kw_only=True)
class ScreenOptions(OutputOptions, SolverOptions, PassOptions):
    heading: ClassVar[str] = "Screen"
    hidden = ("tolerance", "max_iterations", "trace")

    rank_by: str = option("p", p.choice("p", "share"), "KEY", "p: by p-value. share: by share of the null deviance.")
    alpha: float = option(0.05, p.probability, "Q", "The false discovery rate at which a pair is significant.")
    top: int | None = option(None, p.whole(1), "N", "Keep the best N. Default: 20 in the table, all in other formats.")
    osi: int = option(0, p.whole(0), "K", "Fit one OSI model to the top K significant pairs.")
    dry_run: bool = option(False, p.switch, None, "Show each column's role and the size of the job, and stop.")

    def check(self) -> None:
        super().check()
        if self.family == "wedderburn":
            raise OptionError("the wedderburn family is for models only.\nScreen with --family quasibinomial.")
