"""With --with: the treatment's effect in each subgroup of some terms, and in all rows together."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from interscan.encode.levels import Levels
from interscan.errors import OptionError
from interscan.messages import Notices, counted, listed, quoted
from interscan.options import ExplainOptions, ScreenOptions
from interscan.read.header import NameIndex
from interscan.screening.ranking import RankedTerm
from interscan.screening.subgroups.contrasts import Contrasts, Estimates
from interscan.screening.subgroups.crude import Covariance, crude_effects
from interscan.screening.subgroups.overall import Overall
from interscan.screening.subgroups.records import Comparison, Subgroups
from interscan.screening.tables import Tables

if TYPE_CHECKING:
    from interscan.screening.sandwich.tester import Tester
    from interscan.screening.subgroups.adjusted import Adjuster

# A screen gives the subgroups of so many of its best terms; --top may ask for more, up to the second number.
_USUAL_TERMS = 10
_MOST_TERMS = 100
# A factor with more levels is taken as a treatment only if it has a --reference.
_MOST_ARMS = 12
_CONTROL_NAMES = ("control", "ctrl", "placebo", "sham", "untreated", "usual care", "standard", "none")


def screen_subgroups(
    tables: Tables,
    ranking: pa.Table,
    options: ScreenOptions,
    notices: Notices,
    adjuster: "Adjuster | None",
    tester: "Tester | None",
) -> list[Subgroups]:
    terms = RankedTerm.top(ranking, min(options.top or _USUAL_TERMS, _MOST_TERMS))
    return find_subgroups(tables, terms, options, notices, adjuster, tester)


def find_subgroups(
    tables: Tables,
    terms: Sequence[RankedTerm],
    options: ScreenOptions | ExplainOptions,
    notices: Notices,
    adjuster: "Adjuster | None" = None,
    tester: "Tester | None" = None,
) -> list[Subgroups]:
    """Of the factors in --with that a term holds, the first is its treatment. Counted rows have no effects."""
    if tables.likelihood is None or not options.with_:
        return []
    summary = tables.summary
    references = _references(summary.factors, options.with_, options.reference or {}, notices)
    found = []
    without_treatment: dict[str, int] = {}
    overall: dict[str, list[Comparison]] = {}
    for term in terms:
        treatment = next((name for name in references if name in term.factors), None)
        if treatment is None:
            continue
        factors = sorted(map(summary.names.index, term.factors))
        axis = factors.index(summary.names.index(treatment))
        contrasts = Contrasts.of(tables.term(factors), axis, references[treatment])
        if not len(contrasts.treated):
            continue
        without_treatment.setdefault(treatment, _rows_without_treatment(contrasts))
        if treatment not in overall:
            overall[treatment] = _in_all_rows(Overall.of(tables, factors, axis, contrasts.reference), adjuster, tester)
        sandwich = tester.covariance(factors, contrasts.treated, contrasts.control) if tester else None
        estimates = _estimates(contrasts, factors, sandwich, adjuster)
        found.append(contrasts.subgroups(term, estimates, overall[treatment]))
    for treatment, rows in without_treatment.items():
        if rows:
            notices.warn(
                f"{quoted(treatment)} is missing in {counted(rows, 'row')}, which the tests take as one more arm. "
                "To test only the arms that are compared, add --missing drop."
            )
    return found


def _estimates(
    contrasts: Contrasts, factors: Sequence[int], sandwich: Covariance | None, adjuster: "Adjuster | None"
) -> list[Estimates]:
    estimates = crude_effects(contrasts, sandwich)
    if adjuster and (adjusted := adjuster.effects(contrasts, factors)):
        estimates.insert(0, adjusted)
    return estimates


def _in_all_rows(overall: Overall, adjuster: "Adjuster | None", tester: "Tester | None") -> list[Comparison]:
    sandwich = overall.covariance(tester) if tester else None
    treatment = overall.term[overall.axis]
    return overall.contrasts.comparisons(_estimates(overall.contrasts, [treatment], sandwich, adjuster))


def _rows_without_treatment(contrasts: Contrasts) -> int:
    table = contrasts.table
    if not table.factors[contrasts.axis].has_missing:
        return 0
    rows = table.stats.n.take(-1, axis=contrasts.axis)
    # Each class holds all of its cell's rows.
    return round(rows[..., 0].sum())


def _references(
    factors: Sequence[Levels], treatments: Sequence[str], given: Mapping[str, str], notices: Notices
) -> dict[str, int]:
    """For each treatment, by its name as a factor, the level that the others are compared with."""
    by_name = {levels.name: levels for levels in factors}
    index = NameIndex(list(by_name))
    names = [name for name in map(index.find, treatments) if name]
    labels = {}
    for column, label in given.items():
        if (name := index.find(column)) not in names:
            raise OptionError(
                f"--reference names a level of {quoted(column)}, which is not in --with.",
                f"Name one of {listed(names)}, or add --with {quoted(column)}.",
                option="reference",
            )
        labels[name] = label
    references = {}
    for name in names:
        levels = by_name[name]
        if name in labels:
            references[name] = _level_named(levels, labels[name])
        elif len(levels.labels) > _MOST_ARMS:
            notices.note(
                f"{quoted(name)} has {counted(len(levels.labels), 'level')}. For its effects by subgroup, name the "
                "control with --reference."
            )
        elif levels.labels:
            references[name] = _likely_control(levels)
    return references


def _likely_control(levels: Levels) -> int:
    folded = [label.casefold() for label in levels.labels]
    return next((folded.index(name) for name in _CONTROL_NAMES if name in folded), 0)


def _level_named(levels: Levels, label: str) -> int:
    if label in levels.labels:
        return levels.labels.index(label)
    alike = [at for at, own in enumerate(levels.labels) if _loosely(own) == _loosely(label)]
    if len(alike) == 1:
        return alike[0]
    pooled = " Rare levels were pooled; see --max-levels and --min-count." if levels.has_pooled else ""
    raise OptionError(
        f"column {quoted(levels.name)} has no level {quoted(label)} (given in --reference).",
        f"Choose from {listed(levels.labels, 30)}.{pooled}",
        option="reference",
    )


def _loosely(label: str) -> str | float:
    try:
        return float(label)
    except ValueError:
        return label.strip().casefold()
