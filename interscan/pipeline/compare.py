"""`--compare`: what has changed since an earlier screen."""

import json
import os
from dataclasses import dataclass
from typing import Any, Self

import pyarrow as pa

from interscan.errors import DataError
from interscan.messages import Notices, quoted
from interscan.options import ScreenOptions
from interscan.report.formats import SCHEMA

# A term that is significant both times has changed if its share is this many times larger or smaller.
CHANGE = 1.5


@dataclass(frozen=True)
class Previous:
    """`rows` are by their sets of factors. The result `is_complete` unless --top cut some significant terms off."""

    name: str
    target: str | None
    rows: dict[frozenset[str], dict[str, Any]]
    is_complete: bool

    @classmethod
    def load(cls, options: ScreenOptions, notices: Notices) -> Self | None:
        name = os.path.expanduser(str(options.compare))
        fix = "Give the output of an earlier screen with --format json."
        if not os.path.exists(name):
            if os.path.realpath(name) not in (os.path.realpath(os.path.expanduser(item)) for item in options.output):
                raise DataError(f"there is no file {name} to compare with.", fix)
            notices.note(f"there is no {name} to compare with yet; this run writes the first.")
            return None
        try:
            with open(name, "rb") as file:
                document = json.load(file)
            if document["schema"] > SCHEMA:
                raise DataError(
                    f"{name} has schema {document['schema']}, but this interscan reads {SCHEMA}.", "Upgrade interscan."
                )
            rows = {
                frozenset(row["factors"]): {
                    key: row[key] for key in ("factors", "significant", "deviance_share", "log10_p")
                }
                for row in document["interactions"]
            }
            is_complete = sum(row["significant"] for row in rows.values()) >= document["run"]["significant"]
            previous = cls(name, document["run"]["target"], rows, is_complete)
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            raise DataError(f"{name} cannot be read as the result of a screen.", fix) from None
        if not is_complete:
            notices.warn(
                f"{name} was cut short by --top, so a term that it does not list cannot be called new.", urgent=True
            )
        return previous

    def changes(self, ranking: pa.Table, target: str | None) -> list[dict[str, Any]]:
        if (target or "").casefold() != (self.target or "").casefold():
            raise DataError(
                f"{self.name} is about {quoted(self.target)}, not {quoted(target)}.", "Compare like with like."
            )
        was = {factors: row for factors, row in self.rows.items() if row["significant"]}
        found, columns = [], ["factors", "significant", "deviance_share", "log10_p"]
        for batch in ranking.select(columns).to_batches(65536):
            for row in batch.to_pylist():
                before = was.pop(factors := frozenset(row["factors"]), None)
                if before and row["significant"]:
                    shares = sorted(item["deviance_share"] or 0 for item in (row, before))
                    change = "changed" if shares[1] > CHANGE * shares[0] > 0 else None
                else:
                    is_new = row["significant"] and (self.is_complete or factors in self.rows)
                    change = "gone" if before else "new" if is_new else None
                if change:
                    found.append(_record(change, row, self.rows.get(factors, {})))
        found += [_record("gone", {"factors": before["factors"]}, before) for before in was.values()]
        return sorted(found, key=lambda row: ("new", "gone", "changed").index(row["change"]))


def _record(change: str, now: dict[str, Any], before: dict[str, Any]) -> dict[str, Any]:
    keys = ("deviance_share", "log10_p")
    return {
        "factors": now["factors"],
        "change": change,
        **{key: now.get(key) for key in keys},
        **{f"previous_{key}": before.get(key) for key in keys},
    }
