"""The coefficients and terms of a trilinear model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from interscan.arrays import Floats
from interscan.errors import OptionError
from interscan.messages import listed
from interscan.models import factorial
from interscan.models.design import Design
from interscan.models.factorial import Pair
from interscan.models.inference import aliased
from interscan.models.table import Table
from interscan.models.terms import Effect, product
from interscan.options import TrilinearOptions

# A term, as the places of its factors in the table.
Factors = tuple[int, ...]

_PAIRS = ((0, 1), (0, 2), (1, 2))
# The two-way term whose scores the three-way term may share.
SHARED_PAIR = _PAIRS[2]
THREE_WAY = (0, 1, 2)


@dataclass(frozen=True, kw_only=True)
class TrilinearDesign:
    """`linear` lists the coefficients of the main effects and the free two-way terms, some of which are `aliased`.

    `score_effects` has, for each other term and each of its dimensions, an effect for each of its factors.
    """

    table: Table
    shares: Sequence[Floats]
    design: Design
    linear: list[int]
    aliased: Sequence[int]
    score_effects: Mapping[Factors, Sequence[Sequence[Effect]]]
    has_shared_scores: bool


def build_design(table: Table, options: TrilinearOptions) -> TrilinearDesign:
    shares = _level_shares(table)
    design = factorial.main_effects(table, shares)
    ranks = {pair: _rank(table, pair, given) for pair, given in zip(_PAIRS, options.pair_ranks, strict=True)}
    free_pairs = [pair for pair, rank in ranks.items() if rank is None]
    design.terms += [factorial.free_pair(design, table, pair) for pair in free_pairs]
    linear = [at for at in range(design.count) if at not in design.fixed]
    left_out = aliased(design) if free_pairs else []
    design.fixed |= dict.fromkeys(left_out, 0.0)

    score_effects: dict[Factors, list[list[Effect]]] = {}

    def add_term(factors: Factors, *, dims: int, centred: Sequence[int]) -> None:
        score_effects[factors] = [
            [factorial.scores(design, table, at, shares[at], centred=at in centred) for at in factors]
            for _ in range(dims)
        ]
        design.terms += [product(*effects) for effects in score_effects[factors]]

    for pair, rank in ranks.items():
        is_in_three_way = options.shared_scores and pair == SHARED_PAIR
        if rank and not is_in_three_way:
            add_term(pair, dims=rank, centred=pair)
    if options.dims:
        add_term(THREE_WAY, dims=options.dims, centred=_centred_in_three_way(options, free_pairs))
    return TrilinearDesign(
        table=table,
        shares=shares,
        design=design,
        linear=linear,
        aliased=left_out,
        score_effects=score_effects,
        has_shared_scores=options.shared_scores,
    )


def _level_shares(table: Table) -> list[Floats]:
    """The paper weighs a level by its share of the counts. Where there are none, its rows stand in."""
    stats = table.observations.stats
    if table.observations.likelihood.family.is_count:
        return factorial.level_shares(table, stats.weight * stats.mean)
    return factorial.level_shares(table, stats.n)


def _rank(table: Table, pair: Pair, given: str) -> int | None:
    """None for a free term."""
    if given == "full":
        return None
    most = min(table.factors[at].size for at in pair) - 1
    if int(given) > most:
        names = listed(table.factors[at].name for at in pair)
        raise OptionError(
            f"the interaction of {names} has at most rank {most}, not {given}.", "Lower it in --pair-ranks."
        )
    return int(given)


def _centred_in_three_way(options: TrilinearOptions, free_pairs: Sequence[Pair]) -> Sequence[int]:
    if options.shared_scores:
        # They are fitted as (strength + x) y z, in which the uncentred x takes the two-way term in.
        return SHARED_PAIR
    if options.uncentred:
        # A free term of the other two factors takes up any shift of a factor's scores, so those stay centred.
        return [at for at in THREE_WAY if any(at not in pair for pair in free_pairs)]
    return THREE_WAY
