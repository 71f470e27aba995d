"""The options of select and predict."""

from dataclasses import dataclass
from typing import ClassVar

from interscan.errors import OptionError
from interscan.options import parsers as p
from interscan.options.declare import option
from interscan.options.groups import COMMAS, LogOptions, OutputOptions, ReadOptions, ResourceOptions
from interscan.options.screens import TableOptions


@dataclass(frozen=True, kw_only=True)
class SelectOptions(OutputOptions, TableOptions):
    heading: ClassVar[str] = "Select"
    hidden = ("order", "tabulate", "bins")
    has_short_edges = True

    max_terms: int = option(20, p.whole(0), "K", "Take at most this many pairs.")
    holdout: float = option(
        0.2, p.share, "SHARE", "The share of rows, or clusters, kept out of the choice to measure it; 0 for none."
    )
    test: tuple[str, ...] = option((), p.paths, "DATA", "Measure the choice on these data instead.", list)
    given: tuple[tuple[str, str], ...] = option((), p.pairs, "A:B,..", "Pairs to put in from the start.", COMMAS)
    never: tuple[tuple[str, str], ...] = option((), p.pairs, "A:B,..", "Pairs never to take.", COMMAS)
    save: str | None = option(None, p.path, "FILE", "Save the model as JSON, for predict.")
    tables: str | None = option(None, p.path, "FILE", "Write the model's rating tables, as xlsx or csv.")
    sql: str | None = option(None, p.path, "FILE", "Write an SQL expression for the model's prediction.")

    def validate(self) -> None:
        super().validate()
        if self.test and self.holdout not in (0, SelectOptions.holdout):
            raise OptionError(
                "--test takes the place of held-out rows.", "Give --test or --holdout, not both.", option="holdout"
            )


@dataclass(frozen=True, kw_only=True)
class PredictOptions(LogOptions, ResourceOptions, ReadOptions):
    heading: ClassVar[str] = "Predict"

    output: str | None = option(None, p.path, "FILE", "CSV or Parquet, whole or not at all. Default: CSV on stdout.")
    keep: tuple[str, ...] = option(
        (), p.names, "COL,..", "Copy these columns of the new rows in front of the predictions.", COMMAS
    )
