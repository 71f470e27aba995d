"""What a screen found, and what to doubt, in words for a reader without statistics."""

from collections import Counter
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from interscan.messages import counted, first_few
from interscan.report.marks import marks_that_matter, meanings
from interscan.report.repeats import count_standing, repeats
from interscan.report.run_record import Run
from interscan.report.sentences import are_shares, cell_sentence, is_against_main_effects, level_text, outcome_text
from interscan.report.wording import joined, mean_text, two_means
from interscan.screening.changes import Change
from interscan.screening.hits import Hit
from interscan.screening.one_way import SingleFactor
from interscan.screening.ranking import ECHO, RankedTerm

_MOST_TOLD = 4
_MOST_NAMED = 3
_SMALL_SHARE = 0.001
_DOUBTS = {
    "few_rows": "it rests on a handful of rows",
    "few_clusters": "its groups hold few clusters",
    "sparse": "many of its groups are small",
    "overdispersed": "the rows vary more than the test assumes",
    "unequal_variance": "some groups vary much more than others",
}


def findings(
    run: Run, terms: Sequence[RankedTerm], hits: Sequence[Hit], alone: Sequence[SingleFactor], repeat_count: int
) -> Iterator[str]:
    """The headline comes first. `hits` are those worth telling, with no repeats."""
    kind = "pair" if len(terms[0].factors) == 2 else "term"
    yield _headline(run, kind, count_standing(run) - repeat_count)
    if leaks := [factor.factor for factor in alone if factor.leaks]:
        yield (
            f"Check first: {first_few(leaks)} may give {run['target']} away. A column that is known only after the "
            "outcome distorts every finding here; leave it out, and screen again."
        )
    for hit in hits[:_MOST_TOLD]:
        yield " ".join(_told(run, hit))
    if hits:
        shares_differ = " The shares above allow for that too; those in the ranking do not." if run["check"] else ""
        yield _expected_text(run) + shares_differ
    if repeat_count:
        yield f"Not counted: {counted(repeat_count, 'repeat')} of the same findings, with a near copy of a factor."
    if not run["significant"] and terms[0].is_tested:
        yield f"The first in the ranking is {' × '.join(terms[0].factors)}, but chance could account for it."
    shares = [hit.term.excess_share for hit in hits]
    if shares and all(share is not None and share < _SMALL_SHARE for share in shares):
        yield f"Each accounts for under {_SMALL_SHARE:.1%} of the variation: more than chance, but little."
    if echoes := run["check"]["echoes"] if run["check"] else run["explained_away"]:
        named = [" × ".join(term.factors) for term in terms if term.explained_away or ECHO in term.flags][:_MOST_NAMED]
        examples = f", such as {joined(named)}" if named else ""
        pairs = counted(echoes, "pair")
        yield f"{pairs} looked significant alone, but only echoed other factors{examples}."
    copies = {name for _, *others in run["near_copies"] for name in others}
    if drivers := [factor for factor in alone if factor.excess_share >= _SMALL_SHARE and factor.factor not in copies]:
        yield _drivers(run, drivers[:_MOST_NAMED])


def changes_text(changes: Sequence[Change]) -> str:
    counts = Counter(change.change for change in changes)
    new, gone, changed = (counts[kind] for kind in ("new", "gone", "changed"))
    return f"Since the earlier result: {new} new, {gone} gone and {changed} changed in share."


def strength_text(run: Run, term: RankedTerm) -> str:
    """A sentence, or nothing where there are no shares."""
    if term.excess_share is None:
        return ""
    of_what = "" if run["target"] is None else f" in {run['target']}"
    return f"This accounts for {mean_text(term.excess_share, as_percent=True)} of the variation{of_what}."


def _headline(run: Run, kind: str, count: int) -> str:
    if run["target"] is None:
        verb = "are associated" if count > 1 else "is associated"
    else:
        verb = "interact" if count > 1 else "interacts"
    found = f"{f'{count:,}' if count else 'None'} of {counted(run['tests'], kind)} {verb}"
    if is_against_main_effects(run):
        return f"{found}, after allowing for the effect of every single factor."
    if not count or run["tests"] == 1:
        return f"{found} by more than chance would give."
    return f"{found}, taken one at a time. This was not checked against the other factors, so some may be echoes."


def _expected_text(run: Run) -> str:
    if run["target"] is None and run["options"]["order"] == 2:
        return '"Expected" is the count if the two factors were unrelated.'
    if is_against_main_effects(run):
        return '"Expected" is what these rows would give if every factor had its own effect, and none interacted.'
    if run["options"]["order"] > 2:
        return '"Expected" is what the factors would give without their full combination.'
    return '"Expected" is what the factors would give if each had the same effect whatever the other is.'


def _told(run: Run, hit: Hit) -> Iterator[str]:
    term = hit.term
    first, *others = term.factors
    if run["target"] is None:
        yield f"{joined(term.factors)} go together."
    elif len(others) == 1:
        yield f"The effect of {first} depends on {others[0]}."
    else:
        yield f"The effect of {first} depends on the combination of {joined(others)}."
    if hit.strongest:
        yield cell_sentence(run, term.factors, hit.strongest)
    if strength := strength_text(run, term):
        yield strength
    for group in run["near_copies"]:
        own = [name for name in group if name in term.factors]
        if len(own) > 1:
            yield "The two are near copies, so this concerns the rows where they disagree."
        elif own:
            copies = [name for name in group if name not in own]
            yield f"{first_few(copies, _MOST_NAMED)} can stand in for {own[0]}."
    if doubts := [_DOUBTS[mark] for mark in marks_that_matter(term, run) if mark in _DOUBTS]:
        yield f"Treat it with care: {joined(doubts)}."


def _drivers(run: Run, drivers: Sequence[SingleFactor]) -> str:
    named = [f"{factor.factor} ({mean_text(factor.excess_share, as_percent=True)})" for factor in drivers]
    told = f"On its own, the largest share of the variation goes with {', then '.join(named)}."
    best = drivers[0]
    if best.highest_level and best.lowest_level and best.highest_mean is not None and best.lowest_mean is not None:
        highest, lowest = two_means(best.highest_mean, best.lowest_mean, are_shares(run))
        told += (
            f" Where {level_text(run, best.factor, best.highest_level)}, {outcome_text(run, highest)}, "
            f"against {lowest} where {level_text(run, best.factor, best.lowest_level)}."
        )
    return told


def doubts(run: Run, ranking: pa.Table, terms: Sequence[RankedTerm], tested: int) -> Iterator[str]:
    """`terms` are the part of the `ranking` that the report lists. So many of all the terms were `tested`."""
    options = run["options"]
    repeated = repeats(terms, run["near_copies"])
    hits = [term for term in terms if term.stands and term.rank not in repeated]
    if len(hits) > 1 and is_against_main_effects(run):
        yield "One interaction can show again through related factors. interscan select leaves out such repeats."
    elif hits and not is_against_main_effects(run) and run["tests"] > 1:
        check = " --adjust checks that." if run["target"] is not None and options["order"] == 2 else ""
        yield f"Each test ignores the other factors, so a hit may only echo one of them.{check}"
    if options["adjust"]:
        is_quick = pc.and_(ranking["significant"], pc.equal(ranking["basis"], "baseline"))
        if quick := pc.sum(is_quick).as_py():
            yield f"{quick:,} of the hits were tested against the fixed baseline, and not refitted exactly."
    if len(hits) > 1:
        yield f"Hits are chosen at a false discovery rate of {100 * options['alpha']:g}%, so some may be due to chance."
    for mark, count in Counter(mark for term in hits for mark in marks_that_matter(term, run)).items():
        verb = "is" if count == 1 else "are"
        yield f"{count:,} of the {counted(len(hits), 'hit')} listed {verb} flagged {mark}: {meanings(run)[mark].full}"
    if untested := run["tests"] - tested:
        yield f"{counted(untested, 'term')} could not be tested."
    if binned := list(run["bin_edges"]):
        yield f"Cut into bins: {first_few(binned)}. An interaction finer than the bins would be missed."
