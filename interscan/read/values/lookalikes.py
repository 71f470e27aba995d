"""Values that pass for measurements and may be none: labelled codes, lists of choices, and limits."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.messages import Notices, plain, quoted
from interscan.options import ReadOptions
from interscan.read.part import Chunk, NumberStyle
from interscan.read.values.choices import are_choices
from interscan.read.values.column import Column
from interscan.read.values.labelled import LabelledType
from interscan.read.values.markers import without_limit_signs
from interscan.read.values.numbers import plain_numbers, read_numbers

# So many values are enough to show that most columns hold no lists.
_PROBE = 50


def reads_value_labels(column: Column, chunks: list[Chunk], notices: Notices, needs_codes: bool) -> bool:
    """Whether the column is codes that all have labels. Among numbers, a label like "Refused" is a warning."""
    types = [chunk.columns[column.name].type for chunk in chunks]
    if not any(isinstance(kind, LabelledType) for kind in types):
        return False
    numbers = defaultdict(list)
    for chunk, kind in zip(chunks, types, strict=True):
        numbers[kind if isinstance(kind, LabelledType) else LabelledType({})].append(column.numbers(chunk, False))
    codes = {kind: np.unique(np.concatenate(found)) for kind, found in numbers.items()}
    codes = {kind: found[~np.isnan(found)] for kind, found in codes.items()}
    if not needs_codes and all(kind.names_all(found) for kind, found in codes.items()):
        return True
    if non_answers := {code: label for kind, found in codes.items() for code, label in kind.non_answers(found).items()}:
        meanings = ", ".join(f"{plain(code)} is {quoted(label)}" for code, label in non_answers.items())
        notices.warn(
            f"column {quoted(column.name)} is read as numbers, although {meanings}. If that is no measurement, "
            f"declare it missing in the file, or give {column.na_option(*map(plain, non_answers))}."
        )
    return False


def holds_choices(
    name: str, texts: pa.Array, styles: Collection[NumberStyle], options: ReadOptions, notices: Notices
) -> bool:
    """Whether the values are answers such as 1,3. Where they could also be decimals, the user is told."""
    if not len(texts) or not pc.all(pc.match_substring_regex(texts[:_PROBE], r"^\d\d?([,;| ]+\d\d?)*$")).as_py():
        return False
    if not pc.any(pc.match_substring_regex(texts, "[,;| ]")).as_py():
        return False
    could_be_numbers = read_numbers(texts).is_number.all()
    shown = {style.decimal for style in styles}
    mark = options.decimal or (shown.pop() if len(shown) == 1 else None)
    if (could_be_numbers and options.decimal == ",") or not are_choices(texts.to_pylist(), mark):
        return False
    if could_be_numbers and not options.decimal:
        example = texts.filter(pc.match_substring(texts, ","))[0].as_py()
        notices.warn(
            f"column {quoted(name)}: values such as {quoted(example)} were read as lists of choices, each a level. "
            "If they are numbers with a decimal comma, give --decimal ','."
        )
    return True


def has_limits(name: str, texts: pa.Array, notices: Notices) -> bool:
    if plain_numbers(texts) is not None:
        return False
    signed = texts.filter(pc.match_substring_regex(texts, "^[<>≤≥]"))
    limits = signed.filter(read_numbers(without_limit_signs(signed)).is_number) if len(signed) else signed
    if len(limits):
        notices.warn(
            f"column {quoted(name)} has limits such as {quoted(limits[0].as_py())} among its numbers. Each was binned "
            "as if it lay just beyond its limit; --cuts can put the edges at the limits."
        )
    return len(limits) > 0
