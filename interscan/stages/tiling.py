"""A screen by tiles: read the input once into cached codes; then count, test and discard a tile of terms at a time."""

import shutil
import tempfile
from contextlib import closing, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from interscan.arrays import Ints
from interscan.cells.cache import Cache
from interscan.cells.pooling import pool_levels
from interscan.cells.spool import Spool
from interscan.cells.summarise import Collected, collect
from interscan.cells.term_list import SomeTerms
from interscan.cells.tiles.budget import Tiling
from interscan.cells.tiles.layout import TileCounter, TileLayout
from interscan.cells.tiles.rows import CodedRows, Meaning
from interscan.encode.rows import RowReader
from interscan.errors import InterscanError, OptionError
from interscan.messages import counted, size_text
from interscan.options import ScreenOptions
from interscan.screening.leaderboard import Leaderboard, Standings
from interscan.screening.ranking import Ranking
from interscan.screening.tables import Tables
from interscan.screening.tile_tests import TileTester
from interscan.stages.context import progress
from interscan.stages.counting import Counting
from interscan.stages.prepare import Ready, make_ready

# With --top, at least so many terms are still ranked, for the report and the follow-up.
LEAST_RANKED = 20_000
# The best terms' tables are counted again, to describe them. No table of subgroups shows more than this.
_MOST_DESCRIBED = 100
_USUALLY_DESCRIBED = 20
# If --top shows less than this share of the terms, it is quicker to count those again than to flag them all.
_FEW_SHOWN = 0.003


class Tiled(NamedTuple):
    """`ready` has the table of each factor alone, and `best` those of the terms that are described."""

    ready: Ready
    standings: Standings
    best: Tables


def tiling_of(counting: Counting, options: ScreenOptions) -> Tiling:
    sizes = [factor.size for factor in counting.plan.factors]
    ranked = _most_ranked(counting.budget.terms.count, options)
    return Tiling.of(counting.budget, sizes, counting.classes, counting.plan.rows, ranked)


def choose_tiling(counting: Counting, options: ScreenOptions, wants_tables: bool) -> Tiling | None:
    """None if one pass is to count all the tables. If the job `wants_tables`, it goes by tiles only when it must."""
    budget = counting.budget
    sizes = [factor.size for factor in counting.plan.factors]
    if options.adjust or options.sampling or not counting.is_folded or budget.has_too_many_terms:
        return None
    tiling = tiling_of(counting, options)
    whole = budget.needed(sizes, counting.classes)
    if whole <= budget.resources.memory:
        is_better = not wants_tables and not options.cluster and tiling.beats_tables(budget, sizes, counting.classes)
        return tiling if is_better else None
    if tiling.needed > budget.resources.memory:
        raise _refusal(counting, options, tiling)
    _check_disk(tiling)
    counting.context.notices.note(
        f"all the tables would take about {size_text(whole)}, over the memory limit, so they are tested a tile at a "
        f"time. {_disk_text(counting, tiling)}"
    )
    return tiling


def _most_ranked(terms: int, options: ScreenOptions) -> int:
    """A comparison looks for the former hits, wherever they now are."""
    if not options.top or options.compare:
        return terms
    return min(max(options.top, options.osi or 0, LEAST_RANKED), terms)


def _refusal(counting: Counting, options: ScreenOptions, tiling: Tiling) -> OptionError:
    budget = counting.budget
    with_top = tiling_of(counting, replace(options, top=1, compare=None))
    if with_top.needed > budget.resources.memory:
        sizes = [factor.size for factor in counting.plan.factors]
        return budget.too_little_memory(sizes, counting.classes, min(tiling.needed, with_top.needed))
    ranked = _most_ranked(budget.terms.count, options)
    share = "all"
    if ranked < budget.terms.count:
        share = f"the best {ranked:,} of"
    fix = "Keep only the best with --top"
    if options.compare:
        fix += ", without --compare"
    elif options.top:
        fix = "Lower --top"
    return OptionError(
        f"ranking {share} {counted(budget.terms.count, 'test')} needs about {size_text(tiling.needed)}, "
        f"but the memory limit is {size_text(budget.resources.memory)}.",
        f"{fix}, or raise --memory.",
        option="memory",
    )


def _disk_text(counting: Counting, tiling: Tiling) -> str:
    where = f"in {tempfile.gettempdir()}"
    if counting.options.cluster:
        where += " and on each worker"
    if counting.plan.coverage == "head":
        each = tiling.codes / counting.plan.rows
        return f"That needs up to {size_text(each * 1e6)} of temporary disk for each million rows, {where}."
    if not tiling.disk:
        return "That needs no temporary disk."
    return f"That needs up to {size_text(tiling.disk)} of temporary disk, {where}."


def _check_disk(tiling: Tiling) -> None:
    """The estimate is a generous one, so only a job that lacks half of it is stopped."""
    folder = tempfile.gettempdir()
    with suppress(OSError):
        if tiling.disk / 2 > (free := shutil.disk_usage(folder).free):
            raise InterscanError(
                f"this job needs up to {size_text(tiling.disk)} of temporary disk, but {folder} has {size_text(free)}.",
                "Set TMPDIR to a folder with more room, or raise --memory.",
            )


def screen_in_tiles(counting: Counting, tiling: Tiling, options: ScreenOptions) -> Tiled:
    context = counting.context
    first_pass = replace(counting, budget=tiling.first_pass)
    reader = RowReader(counting.plan, counting.plan.factors, complete=False)
    cluster = None
    if options.cluster:
        from interscan.pipeline.cluster_tiles import TileCluster

        cluster = TileCluster(options.cluster, reader, counting.folding, tiling, context.cleanup)
    # The threads come first, so that on Ctrl-C the codes are closed before them, and they give up their tiles.
    workers = context.workers
    cache_room, band_room = tiling.rooms
    cache = context.cleanup.enter_context(closing(Cache(room=cache_room)))
    spool = context.cleanup.enter_context(closing(Spool(band_room)))
    collected = first_pass.watched(lambda advance: collect(reader, counting.folding, tiling.first_pass, advance, cache))
    ready = make_ready(context, collected, counting.plan, options)
    layout = _layout(counting, collected, ready.tables, tiling, options)
    rows = CodedRows(cache, layout.meaning)
    shown = max(options.top or layout.terms.count, _USUALLY_DESCRIBED)
    flags_later = not options.compare and shown < _FEW_SHOWN * layout.terms.count
    tester = TileTester(ready.tables, options.rank_by, every_flag=not flags_later)

    board = Leaderboard(layout.terms, _most_ranked(layout.terms.count, options), options)
    with progress.get()("Testing", layout.terms.count, "tests") as advance:
        if cluster:
            found = cluster.tests(layout, tester, lambda: board.cutoff)
        else:
            banded = TileCounter.of(layout, rows, spool, workers)
            tiles = layout.tiles()
            found = workers.in_order(lambda tile: tester.test(banded, tile, board.cutoff), tiles, 2 * workers.threads)
        for tile in found:
            board.add(tile)
            advance(tile.tally.tests)
    spool.close()
    standings = board.standings(ready.tables)

    counter = TileCounter(rows, layout.compiled)
    if flags_later:
        _flag_the_best(standings.ranking, shown, layout, counter, tester)
    best = SomeTerms.of(layout.terms.factors, _described(standings.ranking, options))
    return Tiled(ready, standings, tester.tables(counter, best))


def _described(ranking: Ranking, options: ScreenOptions) -> Ints:
    """The terms whose tables are needed. By share, the hits that --osi follows up may be far from the top."""
    most = _MOST_DESCRIBED if options.with_ else _USUALLY_DESCRIBED
    places = np.arange(min(most, len(ranking.order)))
    if options.osi:
        hits = np.flatnonzero(ranking.significant[ranking.order])
        places = np.union1d(places, hits[: options.osi])
    return ranking.terms(places[-1] + 1)[:, places]


def _flag_the_best(ranking: Ranking, most: int, layout: TileLayout, counter: TileCounter, tester: TileTester) -> None:
    """Count and test them again, with every flag."""
    listed = ranking.terms(most)
    place_of = {term: at for at, term in enumerate(zip(*listed.tolist(), strict=True))}
    for tile in layout.listed_tiles(listed):
        found = replace(tester, every_flag=True).test(counter, tile).candidates
        ranking.set_flags(np.array([place_of[term] for term in zip(*found.factors.tolist(), strict=True)]), found.tests)


def _layout(
    counting: Counting, collected: Collected, alone: Tables, tiling: Tiling, options: ScreenOptions
) -> TileLayout:
    """Since the pass, constant factors have been left out, and rare levels pooled."""
    counted_as = collected.summary
    source_of = {name: at for at, name in enumerate(counted_as.names)}
    sources = [source_of[name] for name in alone.summary.names]
    levels = []
    for at, tested in zip(sources, alone.summary.factors, strict=True):
        places = collected.places[at]
        if tested is not counted_as.factors[at]:
            places = pool_levels(counted_as.factors[at], counted_as.level_rows[at], options).places[places]
        levels.append(places.astype(np.uint32))
    meaning = Meaning(
        sources=sources,
        levels=levels,
        sizes=np.array([own.size for own in alone.summary.factors]),
        classes=collected.places[-1],
        folding=counting.folding,
        outcome=alone.outcome,
    )
    terms = counting.budget.terms
    terms = replace(terms, factors=len(sources), anchors=tuple(map(sources.index, terms.anchors)))
    return TileLayout(
        meaning=meaning, terms=terms, side=tiling.side, run_rows=tiling.run_rows, compiled=tiling.first_pass.compiled
    )
