"""Warnings on values that were read as they stand, and may mean something else."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats
from interscan.encode.bins import are_whole
from interscan.encode.levels import Factor
from interscan.encode.target_columns import Observed, TargetColumns
from interscan.messages import Notices, first_few, listed, plain, quoted
from interscan.read.part import Chunk
from interscan.read.values.column import Column
from interscan.read.values.kinds import stored_kind
from interscan.read.values.markers import likely_missing_codes
from interscan.read.values.numbers import read_numbers

# Words that make a column codes wherever they stand in its name, unless it ends in a word for a quantity.
_CODE_WORDS = (
    "zip|zipcode|zcta|postcode|postal|plz|pincode|fips|geoid|naics|nace|sic|isic|isco|icd|drg|cpt|mcc|sku|puma"
)
# Words that do so at its end.
_LAST_WORDS = (
    "id|code|cd|store|branch|shop|site|county|district|tract|region|state|country|dept|department|hospital|clinic"
    "|occupation|industry|agent|broker|territory|product|category|school"
)
_CODE_NAME = re.compile(rf"(\w+ )*(({_CODE_WORDS})( (\d+|code|cd|no|nr))*|({_LAST_WORDS})(id| (no|nr|num|number))?)")
# Names such as "days in hospital" and "n county" are of quantities.
_QUANTITY_NAME = re.compile(r"\b(in|per|at|of|by|to|n|count|total|mean|avg|pct|percent|days|years|pop|lines)\b")
# Groups have several rows each; counts and amounts need not.
_LEAST_ROWS_TO_A_CODE = 2
# Tables with margins are small.
_MOST_TABLE_ROWS = 50_000


def with_doubts(column: Column, values: Floats, rows: Floats) -> Column:
    """The column, with what its distinct, sorted `values` suggest. `rows` counts each."""
    if column.kind != "number":
        return column
    return replace(
        column,
        likely_missing=tuple(likely_missing_codes(values, rows)),
        looks_like_codes=_is_named_as_codes(column.name)
        and are_whole(values)
        and bool(values.min(initial=0) >= 0 and rows.sum() >= _LEAST_ROWS_TO_A_CODE * len(values)),
    )


def with_doubts_of(column: Column, numbers: Iterable[Floats]) -> Column:
    """The same, from a value for each row."""
    joined = np.concatenate([np.zeros(0), *numbers])
    values, rows = np.unique(joined[~np.isnan(joined)], return_counts=True)
    return with_doubts(column, values, rows.astype(float))


def with_doubts_of_levels(factor: Factor, rows: Mapping[Hashable, float]) -> Column:
    """The same, from the rows of each level. Bins have lost their values, and were judged before."""
    if factor.kind != "numbers":
        return factor.column
    values = sorted(key for key in rows if isinstance(key, float))
    return with_doubts(factor.column, np.array(values), np.array([rows[value] for value in values]))


def _is_named_as_codes(name: str) -> bool:
    words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)).lower()
    return bool(_CODE_NAME.fullmatch(words)) and not _QUANTITY_NAME.search(words)


def warn_of_covariates(columns: Iterable[Column], chunks: Sequence[Chunk], notices: Notices) -> None:
    """Far-off codes do most harm to a slope."""
    doubted = [
        with_doubts_of(column, (column.numbers(chunk, strict=False) for chunk in chunks))
        for column in columns
        if column.kind == "number"
    ]
    warn_of_missing_codes(doubted, notices)


def warn_of_missing_codes(columns: Iterable[Column], notices: Notices) -> None:
    """Once for each set of codes, since a survey has the same in hundreds of columns."""
    by_codes = defaultdict(list)
    for column in columns:
        if column.likely_missing:
            by_codes[column.likely_missing].append(column)
    for codes, having in by_codes.items():
        texts = [plain(code) for code in codes]
        names = listed([column.name for column in having], 4)
        subject = f"column {names} has" if len(having) == 1 else f"columns {names} have"
        notices.warn(
            f"{subject} {first_few(texts)}, far from the other values, and read as a measurement. "
            f"If it means missing, give {having[0].na_option(*texts)}, which applies to every column."
        )


def warn_of_binned_codes(factors: Iterable[Factor], notices: Notices) -> None:
    if names := [factor.name for factor in factors if factor.edges is not None and factor.column.looks_like_codes]:
        notices.warn(
            f"{listed(names)} may hold codes, whose order means nothing, but will be cut into bins as numbers. "
            f"To keep each code as a level, give --categorical {quoted(','.join(names))}."
        )


def numeric_target(response: TargetColumns, observed: Sequence[Observed]) -> list[Column]:
    """With its doubts; or nothing, if the target is not read as numbers."""
    column = response.columns.get("target")
    if column is None or column.kind != "number":
        return []
    return [with_doubts_of(column, (rows.y for rows in observed))]


def warn_of_words_in_target(response: TargetColumns, observed: Sequence[Observed], notices: Notices) -> None:
    """One word for "no answer" turns a score into classes. A label such as 3+ is an honest class."""
    labels: set[Hashable] = set()
    for rows in observed:
        if rows.classes:
            used = np.flatnonzero(np.bincount(rows.classes.index)).tolist()
            labels.update(rows.classes.keys[at] for at in used)
    texts = sorted(label for label in labels if isinstance(label, str))
    is_number = read_numbers(pa.array(texts, pa.string())).is_number if texts else np.zeros(0, bool)
    words = [text for text, fits in zip(texts, is_number, strict=True) if not fits]
    if 0 < len(words) < is_number.sum() and not re.search(r"\d", "".join(words).replace("#DIV/0!", "")):
        column = response.columns["target"]
        notices.warn(
            f"the target {quoted(column.name)} has {listed(words, 3)} among its numbers, so each value is a class. "
            f"If that means missing, give {column.na_option(*words)}."
        )


def warn_of_stored_totals(chunks: Sequence[Chunk], levels: Iterable[Iterable[Hashable]], notices: Notices) -> None:
    """A text file loses its totals as it is read. A frame or a typed file is a program's work, and is left whole."""
    if len(chunks) != 1 or chunks[0].style.separator or chunks[0].rows > _MOST_TABLE_ROWS:
        return
    from interscan.read.text.totals import find_totals, is_total_word

    chunk = chunks[0]
    if not is_total_word(pa.array({key for keys in levels for key in keys if isinstance(key, str)}, pa.string())).any():
        return
    texts = {}
    for name, array in chunk.columns.items():
        if stored_kind(array.type) != "unsupported":
            labels, index = Column(name, "text").labels(chunk)
            texts[name] = labels.take(index).fill_null("")
    found = find_totals(texts, chunk.style, starts_file=True, ends_file=True)
    if len(rows := np.flatnonzero(found.sure | found.doubtful)):
        others = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        notices.warn(
            f"{chunk.locate(int(rows[0]))}{others} may sum up other rows, but will be read as data. "
            "Leave such rows out with --where."
        )
