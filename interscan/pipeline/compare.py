"""`--compare`: what has changed since an earlier screen."""

import json
import os
from dataclasses import dataclass
from typing import Any, Self

import pyarrow as pa

from interscan.errors import DataError
from interscan.messages import Notices, quoted
from interscan.options import ScreenOptions
from interscan.report.batches import Batches
from interscan.report.formats import SCHEMA
from interscan.screening.changes import Change, Standing, changes_since

_PARQUET_START = b"PAR1"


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
            listed = [Standing(*(row[key] for key in Standing._fields)) for row in document["interactions"]]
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
