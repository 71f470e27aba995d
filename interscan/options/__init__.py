"""Every option of every command. The flag `--max-levels` is the keyword `max_levels`."""

from dataclasses import dataclass
from typing import ClassVar

from interscan.errors import OptionError
from interscan.options import parsers as p
from interscan.options.declare import Options, option

FAMILIES = (
    *("auto", "gaussian", "binomial", "poisson", "gamma", "inverse-gaussian"),
    *("multinomial", "quasipoisson", "quasibinomial", "tweedie"),
)
_COMMAS = ",".join


@dataclass(frozen=True, kw_only=True)
class ResponseOptions(Options):
    heading: ClassVar[str] = "Target"

    target: str | None = option(None, p.text, "COL", "The column to explain.")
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
class ScreenOptions(OutputOptions, PassOptions):
    heading: ClassVar[str] = "Screen"

    rank_by: str = option("p", p.choice("p", "share"), "KEY", "p: by p-value. share: by share of the null deviance.")
    alpha: float = option(0.05, p.probability, "Q", "The false discovery rate at which a pair is significant.")
    top: int | None = option(None, p.whole(1), "N", "Keep the best N. Default: 20 in the table, all in other formats.")
    dry_run: bool = option(False, p.switch, None, "Show each column's role and the size of the job, and stop.")
