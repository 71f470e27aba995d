"""Warnings that nobody asked for: rows that seem to come in clusters, and weights that seem to be a survey's."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Ints
from interscan.encode.bins import are_whole
from interscan.encode.plan import Plan
from interscan.encode.rows import RowReader
from interscan.messages import Notices, listed, quoted
from interscan.options import PassOptions
from interscan.read.header import is_unnamed
from interscan.screening.likeness import Likeness, changes_between_units, likeness, residuals, spread_by_weight
from interscan.stages.glimpse import Glimpse

_UNITS = (
    "subject|subj|patient|person|participant|respondent|individual|child|pupil|student|mother|twin|worker|employee"
    "|household|hh|family|litter|animal|school|classroom|teacher|clinic|hospital|doctor|centre|center|site|village"
    "|firm|company|shop|store|branch|customer|client|user|account|policy|policyholder|member|cluster|psu|district"
)
# Matched against a name's words.
_UNIT_NAME = re.compile(
    rf"(.* )?(id|uuid|key)|id .*|[phu]id|({_UNITS}|case|class)( ?(id|no|nr|num|number|code))|{_UNITS}"
)
_SURVEY_NAME = re.compile(
    r"survey|svy|sampl|design|^(p|ip|ipt|i?pw|rake|post ?strat) ?(w|wt|wgt|weights?)$|^ipw$"
    r"|^(per|person|hh|household|asec|fi?na?l) ?(wt|wgt|weight)|^wt(mec|int|ss|finl)"
)
_MISSING = ("", "NA", "N/A", "NULL", "NaN", "nan", ".")
# Of a wider input, only the columns that are named as units are looked at.
_MOST_COLUMNS = 100
_FEWEST_NAMED_UNITS = 15
_FEWEST_UNITS = 30
# A value that holds more of the rows than this is a category.
_LARGEST_UNIT = 0.2
# Bands of a quantity, or groups of its grades, change once for each level. What belongs to units changes more often.
_CHANGES_TO_A_LEVEL = 2
# In standard errors.
_CLEAR = 4
# Rows are alike enough to matter at the first correlation; or at the second, if units are large enough to double a
# variance.
_ALIKE = 0.1
_SLIGHTLY_ALIKE = 0.02
_DOUBLED = 2
# Exposures are mostly below this, and survey weights above it, unless they were scaled to a mean of 1.
_LARGE_WEIGHT = 2
_NEAR_ONE = 0.02
# Weights are no precisions if the variances differ by less than this part of what they promise, on the log scale.
_PART_OF_PROMISE = 0.25


def warn_of_sampling(reader: RowReader, options: PassOptions, notices: Notices, is_joint: bool = True) -> None:
    """Call it before the pass. If the job `is_joint`, every model in it holds the main effects of all its factors."""
    plan = reader.plan
    if "target" not in plan.roles:
        _warn_of_fractions(plan, notices)
        return
    in_model = {factor.column.name for factor in reader.factors if is_joint and factor.edges is None}
    candidates = [] if options.cluster_by else _candidates(plan, in_model)
    doubts_weights = "weights" in plan.roles and not options.sampling
    if not candidates and not doubts_weights:
        return
    glimpse = Glimpse.of(reader, candidates)
    if doubts_weights and (reason := _why_survey_weights(plan, glimpse)):
        name = quoted(plan.roles["weights"])
        notices.warn(
            f"--weights takes {name} as precisions, but {reason}, so p-values may be wrong. "
            f"For sampling weights, use --survey-weights {name}; for other weights, add --robust."
        )
    if glimpse and (units := _alike_units(glimpse, candidates)):
        name = quoted(units[0].name)
        also = f" Rows are also alike by {listed((unit.name for unit in units[1:]), 2)}." if units[1:] else ""
        notices.warn(
            f"rows with the same {name} are alike (correlation {units[0].likeness.correlation:.2f}) but are taken as "
            f"independent, so p-values may be far too small. Use --cluster-by {name}.{also}"
        )


def _warn_of_fractions(plan: Plan, notices: Notices) -> None:
    if not all(are_whole(observed.freq) for observed in plan.observed if observed.freq is not None):
        name = quoted(plan.roles["freq"])
        notices.warn(
            f"--freq {name} has fractions, and the tests take their total as the number of independent rows. "
            f"If they are sampling weights, use --survey-weights {name}."
        )


def _words(name: str) -> str:
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)).lower()


def _is_named_as_unit(name: str) -> bool:
    return bool(_UNIT_NAME.fullmatch(_words(name)))


def _candidates(plan: Plan, in_model: Collection[str]) -> list[str]:
    """The columns that could be units, for all that is known without reading them."""
    few_valued = {
        factor.column.name
        for factor, levels in zip(plan.factors, plan.sampled, strict=True)
        if factor.edges is None and len(levels) < _FEWEST_NAMED_UNITS
    }
    ruled_out = {*plan.roles.values(), *in_model, *few_valued}
    names = [name for name in plan.dataset.names if name not in ruled_out and not is_unnamed(name)]
    if len(names) > _MOST_COLUMNS:
        names = list(filter(_is_named_as_unit, names))[:_MOST_COLUMNS]
    too_few = plan.dataset.few_valued(names, _FEWEST_NAMED_UNITS - 1)
    return [name for name in names if name not in too_few]


class _Unit(NamedTuple):
    name: str
    likeness: Likeness


def _alike_units(glimpse: Glimpse, candidates: list[str]) -> list[_Unit]:
    """Those named as units first, and then those that matter most."""
    found = []
    for name in candidates:
        texts = glimpse.texts(name)
        if texts is None or not (coded := _as_units(texts, name, glimpse)):
            continue
        left = np.sqrt(glimpse.size) * residuals(glimpse.y, glimpse.size, glimpse.predictors(but=name))
        alike = likeness(left[coded.rows], coded.units)
        is_large = alike.correlation >= _SLIGHTLY_ALIKE and alike.design_effect >= _DOUBLED
        if alike.z >= _CLEAR and (alike.correlation >= _ALIKE or is_large):
            found.append(_Unit(name, alike))
    named = [unit for unit in found if _is_named_as_unit(unit.name)]
    return sorted(named or found, key=lambda unit: -unit.likeness.design_effect)


class _Coded(NamedTuple):
    """The `rows` that have a unit, in the order of their `units`."""

    rows: Ints
    units: Ints


def _as_units(texts: pa.Array, name: str, glimpse: Glimpse) -> _Coded | None:
    """A column looks like a unit if its name says so, or if some predictor is a property of its values."""
    is_named = _is_named_as_unit(name)
    rows = np.flatnonzero(~pc.is_in(texts.fill_null(""), pa.array(_MISSING, texts.type)).to_numpy(False))
    encoded = texts.take(rows).dictionary_encode()
    units = encoded.indices.to_numpy()
    sizes = np.bincount(units)
    fewest = _FEWEST_NAMED_UNITS if is_named else _FEWEST_UNITS
    if np.count_nonzero(sizes > 1) < fewest or sizes.max() > _LARGEST_UNIT * len(rows):
        return None
    if (ranks := _ranks(encoded.dictionary)) is None:
        return None
    units = ranks[units]
    # In their own order, the rows of a file that is sorted by a factor would seldom change in it.
    shuffled = _shuffled(len(units))
    order = shuffled[np.argsort(units[shuffled].astype(np.min_scalar_type(len(ranks))), kind="stable")]
    coded = _Coded(rows[order], units[order])
    if is_named:
        return coded
    for codes in glimpse.predictors(but=name):
        changes = changes_between_units(codes[coded.rows], coded.units)
        if changes is not None and changes > _CHANGES_TO_A_LEVEL * (codes.max() + 1):
            return coded
    return None


@lru_cache(1)
def _shuffled(count: int) -> Ints:
    return np.argsort(np.random.default_rng(0).random(count))


def _ranks(texts: pa.Array) -> Ints | None:
    """Numbers go by value, and labels by alphabet. Fractions name no units."""
    try:
        values = pc.replace_substring(texts, ",", ".").cast(pa.float64())
    except pa.ArrowInvalid:
        values = texts
    if values is not texts and not are_whole(values.to_numpy()):
        return None
    return np.argsort(pc.sort_indices(values).to_numpy())


def _why_survey_weights(plan: Plan, glimpse: Glimpse | None) -> str | None:
    if _SURVEY_NAME.search(_words(plan.roles["weights"])):
        return "it is named as a sampling weight"
    if glimpse is None or glimpse.weights is None or not plan.roles.keys().isdisjoint(("exposure", "trials")):
        return None
    y = glimpse.y
    weights = glimpse.weights
    if np.isin(y, (0, 1)).all():
        is_scaled = abs(weights.mean() - 1) < _NEAR_ONE
        if not are_whole(weights) and (weights.mean() > _LARGE_WEIGHT or is_scaled):
            return "one yes or no cannot be more precise than another"
        return None
    # Shares of trials, and rates of rare events, have their denominators for weights.
    are_shares = are_whole((y * weights).round(2)) and not are_whole(y)
    if are_shares or np.mean(y == 0) > 1 / 2:
        return None
    spread = spread_by_weight(residuals(y, glimpse.size, glimpse.predictors()), weights)
    falls_short = spread.promised - spread.found > _CLEAR * spread.standard_error
    if falls_short and spread.promised > np.log(_DOUBLED) and spread.found < _PART_OF_PROMISE * spread.promised:
        return "its heavy rows vary nearly as much as its light ones, or more"
    return None
