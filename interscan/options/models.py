"""The options of osi, trilinear and fit."""

from dataclasses import dataclass
from typing import ClassVar

from interscan.errors import OptionError
from interscan.options import parsers as p
from interscan.options.declare import option
from interscan.options.groups import COMMAS, OFFSET_ROLES, OutputOptions, PassOptions, SolverOptions

# Why no model takes a multinomial target, and what to do instead.
MULTINOMIAL_PROBLEM = "these models need a response that is one number, not several classes."
MULTINOMIAL_FIX = (
    "Make the target a factor of a log-linear model: osi --tabulate --factors TARGET,A,B, or fit --expand TARGET."
)


@dataclass(frozen=True, kw_only=True)
class ModelOptions(OutputOptions, SolverOptions, PassOptions):
    def validate(self) -> None:
        super().validate()
        if self.family == "multinomial":
            raise OptionError(MULTINOMIAL_PROBLEM, MULTINOMIAL_FIX, option="family")


@dataclass(frozen=True, kw_only=True)
class OsiOptions(ModelOptions):
    heading: ClassVar[str] = "Model"

    main_only: tuple[str, ...] = option((), p.names, "A,B,..", "Factors that get only a main effect.", COMMAS)
    pairs: tuple[tuple[str, str], ...] = option(
        (), p.pairs, "A:B,..", "The pairs that interact. Default: all pairs of --factors.", COMMAS
    )
    dims: int = option(1, p.whole(1, 20), "P", "The number of dimensions.")
    model: str = option(
        "general",
        p.choice("general", "pair-scale", "dim-scale", "bi-additive"),
        "NAME",
        "The scaling factors: general (one for each pair and dimension), pair-scale, dim-scale or bi-additive (none).",
    )
    project: str | None = option(
        None, p.text, "COL=LEVEL", "Give every level's interaction with this category. Default: the strongest."
    )
    shrink: bool = option(
        False, p.switch, None, "Pull the interactions towards 0, as far as the data suggest. For thin or empty cells."
    )
    margins: bool = option(
        False, p.switch, None, "For counts: centre and scale the scores by each level's share of the total."
    )

    def validate(self) -> None:
        super().validate()
        if self.shrink:
            self.refuse_sampling(
                "--shrink weighs its prior against a likelihood that does not allow for {flag}.",
                "Leave out --shrink; --min-count pools thin levels.",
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

    def validate(self) -> None:
        super().validate()
        if self.shared_scores and self.uncentred:
            raise OptionError(
                "shared scores are those of a two-way term, which are centred.",
                "Leave out --uncentred.",
                option="uncentred",
            )
        if self.shared_scores and (not self.dims or self.pair_ranks[2] != str(self.dims)):
            dims = self.dims or 1
            raise OptionError(
                "with --shared-scores, the term (B,C) and the three-way term need the same rank, of at least 1.",
                f"Give --pair-ranks {','.join(self.pair_ranks[:2])},{dims} --dims {dims}.",
                option="shared_scores",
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
    profile: tuple[str, ...] = option(
        (),
        p.texts,
        "NAME",
        "Give profile-likelihood intervals for coefficients, or a term's contrasts. Repeatable.",
        list,
    )
    covariance: str | None = option(None, p.path, "FILE", "Write the coefficients' covariance matrix (CSV or Parquet).")
    mean_residuals: tuple[str, ...] = option((), p.names, "A,B,..", "Average the residuals by these factors.", COMMAS)
    residual_svd: tuple[str, ...] = option((), p.names, "A,B", "Decompose the residuals by two factors.", COMMAS)
    diagnostics: str | None = option(
        None, p.path, "FILE", "Write each row's fit, residuals, hat value, Cook's distance and terms (CSV or Parquet)."
    )
    predict: tuple[str, ...] = option((), p.paths, "DATA", "New rows to predict, into --predictions.", list)
    predictions: str | None = option(None, p.path, "FILE", "Where the predictions go (CSV or Parquet).")
    keep: tuple[str, ...] = option(
        (), p.names, "COL,..", "Copy these columns of the new rows in front of the predictions.", COMMAS
    )

    def validate(self) -> None:
        super().validate()
        if self.profile:
            self.refuse_sampling(
                "--profile follows a likelihood that does not allow for {flag}.",
                "Leave out --profile: the standard errors of --contrasts and --estimate do allow for it.",
            )
        if self.mean_residuals:
            self.refuse_sampling(
                "--mean-residuals are standardised by variances that do not allow for {flag}.",
                "Leave it out, and test those factors with a second formula that adds them.",
            )
        if bool(self.predict) != bool(self.predictions):
            raise OptionError(
                "--predict and --predictions go together.",
                "Give --predict NEW.csv --predictions OUT.csv.",
                option="predict",
            )
        if self.covariance and not self.covariance.lower().endswith((".csv", ".parquet", ".pq")):
            raise OptionError("--covariance writes a table.", "End its name in .csv or .parquet.", option="covariance")
        if self.keep and not self.predict:
            raise OptionError(
                "--keep copies columns of the rows that are predicted.",
                "Give --predict NEW.csv --predictions OUT.csv.",
                option="keep",
            )
        if len(self.residual_svd) not in (0, 2):
            raise OptionError(
                "--residual-svd takes two factors.", "Give them as --residual-svd A,B.", option="residual_svd"
            )
        for name in ("trials", *OFFSET_ROLES, "event") if self.expand else ():
            if getattr(self, name) is not None:
                raise OptionError(
                    f"--expand makes its own counts, so it takes no --{name}.",
                    "Leave one of them out.",
                    option="expand",
                )
        if self.expand and (self.family not in ("auto", "poisson") or self.link not in (None, "log")):
            raise OptionError(
                "--expand is for Poisson models with the log link.", "Leave out --family and --link.", option="expand"
            )
