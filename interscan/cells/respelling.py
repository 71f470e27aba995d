"""Labels that two summaries spell differently only because their inputs stored a column as different types."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from interscan.cells.summary import Summary
from interscan.read.drift import plain_instants

_AS_DIGIT = {"true": "1", "false": "0"}


def spelt_alike(summaries: Sequence[Summary]) -> list[Summary]:
    """The first spelling of a label stands. The summaries have their factors in the same order."""
    factors = [list(summary.factors) for summary in summaries]
    for at in range(len(factors[0])):
        each = [own[at].labels for own in factors]
        if len(set(each)) > 1:
            for own, labels in zip(factors, _respelt(each), strict=True):
                own[at] = replace(own[at], labels=labels)
    return [replace(summary, factors=tuple(own)) for summary, own in zip(summaries, factors, strict=True)]


def _respelt(each: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    meanings = [_meanings(labels) for labels in each]
    if any(len(set(own)) < len(own) for own in meanings):  # One input tells them apart, so they are not the same.
        return each
    spellings: dict[str, str] = {}
    return [
        tuple(spellings.setdefault(meaning, label) for meaning, label in zip(own, labels, strict=True))
        for own, labels in zip(meanings, each, strict=True)
    ]


def _meanings(labels: tuple[str, ...]) -> list[str]:
    if _AS_DIGIT.keys() >= set(labels):
        return [_AS_DIGIT[label] for label in labels]
    texts = plain_instants(pa.array(labels, pa.string()))
    return pc.replace_substring_regex(texts, r"^(-?\d+)\.0$", r"\1").to_pylist()
