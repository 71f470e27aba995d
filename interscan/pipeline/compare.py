"""`--compare`: what has changed since an earlier screen."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import pyarrow as pa

from interscan.errors import DataError
from interscan.messages import Notices, counted, first_few, quoted
from interscan.options import ScreenOptions
from interscan.report.batches import Batches
from interscan.report.formats import SCHEMA
from interscan.report.repeats import originals_of
from interscan.report.run_record import Run
from interscan.screening.changes import Change, Standing, changes_since

_PARQUET_START = b"PAR1"
_MOST_NAMED = 5


@dataclass(frozen=True)
class Previous:
    """`terms` are by their sets of factors. The result `is_complete` unless --top cut some significant terms off."""

    name: str
    target: str | None
    terms: dict[frozenset[str], Standing]
    is_complete: bool

    @classmethod
    def load(cls, options: ScreenOptions, notices: Notices) -> Self | None:
        name = os.path.expanduser(str(options.compare))
        fix = "Give the output of an earlier screen, as JSON or Parquet."
        if not os.path.exists(name):
            if os.path.realpath(name) not in (os.path.realpath(os.path.expanduser(item)) for item in options.output):
                raise DataError(f"there is no file {name} to compare with.", fix)
            notices.note(f"there is no {name} to compare with yet; this run writes the first.")
            return None
        try:
            document = _document(name)
            if document["schema"] > SCHEMA:
                raise DataError(
                    f"{name} has schema {document['schema']}, but this interscan reads {SCHEMA}.", "Upgrade interscan."
                )
            listed = [_standing(row) for row in document["interactions"]]
            is_complete = sum(term.significant for term in listed) >= document["run"]["significant"]
            terms = {frozenset(term.factors): term for term in listed}
            previous = cls(name, document["run"]["target"], terms, is_complete)
        except (OSError, ValueError, KeyError, TypeError, RecursionError, pa.ArrowException):
            raise DataError(f"{name} cannot be read as the result of a screen.", fix) from None
        if not is_complete:
            notices.warn(
                f"{name} was cut short by --top, so a term that it does not list cannot be called new.", urgent=True
            )
        return previous

    def changes(self, ranking: pa.Table | Batches, target: str | None) -> list[Change]:
        if (target or "").casefold() != (self.target or "").casefold():
            raise DataError(
                f"{self.name} is about {quoted(self.target)}, not {quoted(target)}.", "Compare like with like."
            )
        return changes_since(self.terms, self.is_complete, Batches.of(ranking))


def alert_text(changes: Sequence[Change] | None, run: Run) -> str | None:
    """What --fail-on-new says, if a term is new. The `changes` are best first."""
    new = [change for change in changes or () if change.change == "new"]
    if not new:
        return None
    originals = originals_of(run["near_copies"])
    best: dict[tuple[str, ...], Change] = {}
    for change in new:
        best.setdefault(originals(change.factors), change)
    findings = list(best.values())
    names = [quoted(" x ".join(change.factors)) + " (sparse)" * _is_sparse(change) for change in findings]
    told = f"{counted(len(names), 'new interaction')} since {run['options']['compare']}: "
    told += f"{first_few(names, _MOST_NAMED)}."
    if sparse := sum(map(_is_sparse, findings)):
        told += " A sparse term has cells too thin to trust p"
        told += f"; there are {sparse:,}." if sparse > 1 else "."
    is_checked = run["check"] or run["options"]["adjust"]
    if not is_checked and (former_echoes := sum(change.was_echo for change in findings)):
        told += f" Echoes before, and not checked this time: {former_echoes:,}."
    if repeats := len(new) - len(findings):
        told += f" Not counted: {counted(repeats, 'repeat')} through near copies."
    return told


def _is_sparse(change: Change) -> bool:
    return "sparse" in (change.flags or ())


def _standing(row: dict[str, Any]) -> Standing:
    return Standing(
        factors=row["factors"],
        significant=row["significant"],
        deviance_share=row["deviance_share"],
        log10_p=row["log10_p"],
        flags=list(row["flags"]) if "flags" in row else None,
    )


def _document(name: str) -> Any:
    """A result with the keys of its JSON. Parquet holds the terms as its table, and the rest in its metadata."""
    with open(name, "rb") as file:
        content = file.read()
    if not content.startswith(_PARQUET_START):
        return json.loads(content)
    import pyarrow.parquet as pq

    stored = pq.ParquetFile(pa.BufferReader(content))
    document = json.loads(stored.schema_arrow.metadata[b"interscan"])
    return {**document, "interactions": stored.read(Standing._fields).to_pylist()}
