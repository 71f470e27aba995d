"""The groups of options that several commands share."""

from dataclasses import dataclass
from typing import ClassVar

from interscan.errors import OptionError
from interscan.options import parsers as p
from interscan.options.declare import Options, flag, option

# Only names, so that the help need not load NumPy. A test holds them, and the links, equal to those of glm/.
FAMILIES = (
    *("auto", "gaussian", "binomial", "poisson", "gamma", "inverse-gaussian"),
    *("multinomial", "quasipoisson", "quasibinomial", "tweedie", "wedderburn"),
)
# The values of --family under which a target may have an event, or trials.
EVENT_FAMILIES = ("auto", "binomial", "quasibinomial")
# The options that give a column a role, and those of them that make an offset.
OFFSET_ROLES = ("exposure", "offset", "baseline")
ROLES = ("target", "weights", "freq", "trials", *OFFSET_ROLES)
# The options that give a column a role in the sampling. Those that label the rows leave it free to be a factor too.
LABEL_ROLES = ("cluster_by", "strata")
SAMPLING_ROLES = ("survey_weights", *LABEL_ROLES)
COMMAS = ",".join
# Under such a name, a report would not open.
_NOT_HTML = (".pdf", ".doc", ".docx", ".xls", ".xlsx", ".ppt", ".pptx", ".png", ".svg")


@dataclass(frozen=True, kw_only=True)
class ResponseOptions(Options):
    heading: ClassVar[str] = "Target"

    target: str | None = option(None, p.text, "COL", "The column to explain.")
    tabulate: bool = option(False, p.switch, None, "In place of --target: count the rows, and model the association.")
    family: str = option("auto", p.choice(*FAMILIES), "NAME", f"One of {', '.join(FAMILIES)}.")
    link: str | None = option(
        None,
        p.link,
        "NAME",
        "identity, log, inverse, power:A, logit, probit or cloglog. Default: identity if gaussian, "
        "logit for proportions, else log.",
    )
    var_power: float | None = option(None, p.variance_power, "P", "For tweedie: the variance grows as mean^P.")
    event: str | None = option(None, p.text, "LABEL", "Which of the target's two values is the event.")
    weights: str | None = option(None, p.text, "COL", "Prior (precision) weights. A row still counts once in n.")
    freq: str | None = option(None, p.text, "COL", "A row stands for this many rows.")
    trials: str | None = option(None, p.text, "COL", "The target counts successes out of this column.")
    exposure: str | None = option(None, p.text, "COL", "Time at risk, such as policy years. Its log is an offset.")
    offset: str | None = option(None, p.text, "COL", "Add this column to the predictor.")
    baseline: str | None = option(
        None, p.text, "COL", "Your own model's predicted means (rates, with --exposure), as an offset."
    )

    def validate(self) -> None:
        super().validate()
        for name in ("target", "weights", "trials", *OFFSET_ROLES, "event") if self.tabulate else ():
            if getattr(self, name) is not None:
                raise OptionError(
                    f"--tabulate counts the rows, so it takes no --{name}.",
                    "Give one or the other. For counts, whole or not, use --freq; for a survey, --survey-weights.",
                    option="tabulate",
                )
        if self.tabulate and (self.family not in ("auto", "poisson") or self.link not in (None, "log")):
            raise OptionError(
                "--tabulate fits Poisson log-linear models.", "Leave out --family and --link.", option="tabulate"
            )
        if self.family == "tweedie" and self.var_power is None:
            raise OptionError(
                "--family tweedie needs --var-power.", "For claim amounts, 1.5 is a usual choice.", option="family"
            )
        if self.family != "tweedie" and self.var_power is not None:
            raise OptionError(
                "--var-power belongs to the tweedie family.",
                "Add --family tweedie, or leave it out.",
                option="var_power",
            )
        for name in ("trials", "event"):
            if getattr(self, name) is not None and self.family not in EVENT_FAMILIES:
                raise OptionError(
                    f"--{name} is for a binomial target, but the family is {self.family}.",
                    f"Use --family binomial or quasibinomial, or leave out --{name}.",
                    option=name,
                )
        if self.trials is not None and self.event is not None:
            raise OptionError(
                "--trials takes a count of successes, and --event a label.", "Give only one of them.", option="trials"
            )


@dataclass(frozen=True, kw_only=True)
class FactorOptions(Options):
    heading: ClassVar[str] = "Factors"
    # Whether the edges of bins are rounded, since they end up in tables that people read.
    has_short_edges: ClassVar[bool] = False

    factors: tuple[str, ...] = option(
        (), p.names, "A,B,..", "The columns to use. Default: every usable column with no other role.", COMMAS
    )
    exclude: tuple[str, ...] = option((), p.names, "A,B,..", "Columns to leave out.", COMMAS)
    missing: str = option(
        "level", p.choice("level", "drop"), "HOW", "level: a missing value is a level. drop: the row leaves that test."
    )
    categorical: tuple[str, ...] = option(
        (), p.names, "A,B,..", "Take each value of these as a level, as for codes that are numbers.", COMMAS
    )
    bins: int = option(10, p.whole(2, 1000), "N", "Quantile bins for numbers and dates with over 20 values.")
    cuts: dict[str, tuple[str, ...]] | None = option(
        None, p.cuts, "COL=X,Y", "Bin edges for a column, as in age=25,40,65. A bin includes its upper edge.", list
    )
    max_levels: int = option(250, p.whole(2, 100_000), "N", "Pool the rarest levels of a factor that has more.")
    min_count: int = option(0, p.whole(0), "N", "Pool levels with fewer rows.")
    fold_case: bool = option(False, p.switch, None, "Merge levels that differ only in letter case.")


@dataclass(frozen=True, kw_only=True)
class SamplingOptions(Options):
    heading: ClassVar[str] = "Sampling"

    cluster_by: str | None = option(None, p.text, "COL", "Rows that share this value are not independent.")
    survey_weights: str | None = option(None, p.text, "COL", "Sampling weights: how many units a row represents.")
    strata: str | None = option(None, p.text, "COL", "The strata of the sample. Clusters are nested within them.")
    robust: bool = option(
        False, p.switch, None, "Allow for unequal variances. Clusters, strata and survey weights imply it."
    )

    @property
    def sampling(self) -> tuple[str, ...]:
        """The names of those of these options that are set. Any of them calls for sandwich variances."""
        return tuple(name for name in ("cluster_by", "survey_weights", "strata", "robust") if getattr(self, name))

    def refuse_sampling(self, problem: str, fix: str) -> None:
        """For what cannot allow for the sampling. In both texts, {flag} stands for the first option that is set."""
        if self.sampling:
            name = self.sampling[0]
            raise OptionError(problem.format(flag=flag(name)), fix.format(flag=flag(name)), option=name)


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    heading: ClassVar[str] = "Reading"

    where: str | None = option(None, p.text, "SQL", "Use only the rows that meet this SQL condition.")
    na: tuple[str, ...] | None = option(
        None, p.values, "X,Y,..", "The values that mean missing, in place of empty, NA, N/A, NULL and NaN.", COMMAS
    )
    separator: str | None = option(None, p.separator, "CHAR", "The field separator. Default: detected.")
    decimal: str | None = option(None, p.decimal, "CHAR", "The decimal mark: point or comma. Default: detected.")
    encoding: str | None = option(None, p.encoding, "NAME", "The text encoding, such as cp1251. Default: detected.")
    skip_rows: int | None = option(None, p.whole(0), "N", "Lines above the header. Default: detected.")
    keep_rows: bool = option(False, p.switch, None, "Read every row as data, even totals, notes and a second header.")
    date_order: str | None = option(None, p.choice("dmy", "mdy"), "ORDER", "dmy or mdy, for dates like 01/02/2024.")
    sheet: str | None = option(None, p.text, "NAME", "The worksheet of a workbook. Default: the first with a table.")


@dataclass(frozen=True, kw_only=True)
class ResourceOptions(Options):
    heading: ClassVar[str] = "Resources"

    threads: int | None = option(None, p.whole(1, 1024), "N", "Default: the cores that this process may use.")
    memory: int | None = option(
        None, p.size, "SIZE", "The most to use, such as 4GiB. Default: half of what the machine or cgroup allows."
    )


@dataclass(frozen=True, kw_only=True)
class LogOptions(Options):
    heading: ClassVar[str] = "Logging"

    quiet: bool = option(
        False, p.switch, None, "Print no notes, warnings, progress or table: only failures and alerts."
    )
    log: str | None = option(None, p.path, "FILE", "Also append the notes, warnings and errors here, with their times.")
    log_format: str = option(
        "plain", p.choice("plain", "timestamp", "json"), "NAME", "plain, timestamp or json (one object on each line)."
    )


@dataclass(frozen=True, kw_only=True)
class OutputOptions(LogOptions):
    heading: ClassVar[str] = "Output"

    format: str | None = option(
        None,
        p.choice("table", "csv", "json", "parquet"),
        "NAME",
        "table, csv, json or parquet. Default: by the extension of --output, else table.",
    )
    output: tuple[str, ...] = option(
        (), p.paths, "FILE", "Write to a .csv, .json, .parquet or .txt file. Repeatable.", list
    )
    report: str | None = option(None, p.path, "FILE", "Write a self-contained HTML report.")
    plots: str | None = option(None, p.path, "DIR", "Save the report's figures in this folder.")
    plot_format: str = option("svg", p.choice("svg", "png"), "NAME", "svg or png, for --plots.")

    def validate(self) -> None:
        super().validate()
        if self.report and self.report.lower().endswith(_NOT_HTML):
            raise OptionError(
                f"a report is HTML, and would not open as {self.report}.",
                "End its name in .html. A browser can print it as a PDF.",
                option="report",
            )


@dataclass(frozen=True, kw_only=True)
class PassOptions(ResourceOptions, ReadOptions, SamplingOptions, FactorOptions, ResponseOptions):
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
