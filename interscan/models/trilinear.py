"""Log-trilinear models for three factors (Mooijaart and van der Heijden): low-rank two-way terms and PARAFAC."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.errors import OptionError
from interscan.messages import Notices, listed
from interscan.models import factorial
from interscan.models.doubts import warn_of_doubts
from interscan.models.fitted import Fitted, check_size
from interscan.models.inference import aliased
from interscan.models.solver import Control
from interscan.models.table import Table
from interscan.models.terms import Effect, product
from interscan.options import TrilinearOptions

_PAIRS = ((0, 1), (0, 2), (1, 2))
_ALL = (0, 1, 2)
# Kruskal, Harshman and Lundy's sign of degeneracy: the product of two components' three cosines nears -1.
_DEGENERATE = -0.85


class _Component(NamedTuple):
    """A term's strengths, one for each dimension, and the scores of each of its factors, levels x dimensions."""

    strengths: Floats
    scores: list[Floats]


class Trilinear:
    def __init__(self, table: Table, options: TrilinearOptions) -> None:
        self._table, self._options = table, options
        stats, family = table.observations.stats, table.observations.likelihood.family
        # The paper weighs a level by its share of the counts.
        self._shares = shares = factorial.level_shares(table, stats.weight * stats.mean if family.is_count else stats.n)
        self.design = design = factorial.main_effects(table, shares)
        self._scores: dict[tuple[int, ...], list[list[Effect]]] = {}
        ranks = [self._rank(pair, rank) for pair, rank in zip(_PAIRS, options.pair_ranks, strict=True)]
        design.terms += [
            factorial.free_pair(design, table, pair) for pair, rank in zip(_PAIRS, ranks, strict=True) if rank is None
        ]
        self._linear = [at for at in range(design.count) if at not in design.fixed]
        self._aliased = aliased(design) if None in ranks else []
        design.fixed |= dict.fromkeys(self._aliased, 0.0)
        for pair, rank in zip(_PAIRS, ranks, strict=True):
            if rank and not (options.shared_scores and pair == _PAIRS[2]):
                self._add(pair, rank, [True, True])
        if options.dims:
            # A free term of the other two factors takes up any shift of a factor's scores, so those stay centred.
            centred = [not options.uncentred or rank is None for rank in reversed(ranks)]
            # Shared scores fit as (lambda + x) e f, in which the uncentred x takes the two-way term in.
            self._add(_ALL, options.dims, [False, True, True] if options.shared_scores else centred)

    def _rank(self, pair: tuple[int, int], given: str) -> int | None:
        """None for a free term, which one of the highest possible rank is too."""
        most = min(self._table.factors[at].size for at in pair) - 1
        if given != "full" and int(given) > most:
            names = listed(self._table.factors[at].name for at in pair)
            raise OptionError(
                f"the interaction of {names} has at most rank {most}, not {given}.", "Lower it in --pair-ranks."
            )
        return None if given == "full" else int(given)

    def _add(self, factors: tuple[int, ...], dims: int, centred: Sequence[bool]) -> None:
        self._scores[factors] = [
            [
                factorial.scores(self.design, self._table, at, self._shares[at], how)
                for at, how in zip(factors, centred, strict=True)
            ]
            for _ in range(dims)
        ]
        self.design.terms += [product(*effects) for effects in self._scores[factors]]

    def _components(self, theta: Floats) -> dict[tuple[int, ...], _Component]:
        """Scores with weighted mean square 1, tending to rise, and the strongest dimension first."""
        result, shared = dict[tuple[int, ...], _Component](), self._options.shared_scores
        for factors, dims in self._scores.items():
            raw = [np.column_stack([theta[effects[place].block] for effects in dims]) for place in range(len(factors))]
            shares = [self._shares[at] for at in factors]
            if len(factors) == 2:
                rows, values, columns = factorial.weighted_svd(raw[0], raw[1], (shares[0], shares[1]))
                result[factors] = _Component(values, [rows, columns])
                continue
            second, third = (_unit(raw[at], shares[at]) * factorial.rising(raw[at], shares[at]) for at in (1, 2))
            first = raw[0] * (shares[1] @ (raw[1] * second)) * (shares[2] @ (raw[2] * third))
            order = np.argsort(-(shares[0] @ first**2))
            first, second, third = first[:, order], second[:, order], third[:, order]
            if shared:
                flip = np.where(shares[0] @ first < 0, -1, 1)
                first, third = first * flip, third * flip
                result[_PAIRS[2]] = _Component(shares[0] @ first, [second, third])
                first = first - shares[0] @ first
            result[factors] = _Component(np.sqrt(shares[0] @ first**2), [_unit(first, shares[0]), second, third])
        return result

    def _reported(self, theta: Floats) -> Floats:
        parts = [theta[self._linear]]
        for strengths, scores in self._components(theta).values():
            parts += [strengths, *(values.T.ravel() for values in scores)]
        if self._options.shared_scores:
            found = self._components(theta)
            parts.append((found[_PAIRS[2]].strengths + found[_ALL].strengths * found[_ALL].scores[0]).T.ravel())
        return np.concatenate(parts)

    def _is_degenerate(self, fitted: Fitted) -> bool:
        if self._options.dims < 2:
            return False
        scores = self._components(fitted.theta)[_ALL].scores
        cosines = np.prod([values.T @ (values * self._shares[at][:, None]) for at, values in enumerate(scores)], axis=0)
        if self._options.shared_scores:  # The first scores stand for less than the whole component there.
            values = np.array([product(*effects).value(fitted.theta, slice(None)) for effects in self._scores[_ALL]])
            cosines = np.corrcoef(values)
        worst = min(cosines[pair] for pair in combinations(range(len(cosines)), 2))
        # Components that oppose each other at a true optimum are only hard to read.
        return bool(worst < _DEGENERATE and (fitted.status != "ok" or worst < -0.999))

    def fit(self, control: Control, memory: int, notices: Notices) -> dict[str, Any]:
        check_size(self.design, memory)
        factors = self._table.factors
        fitted = Fitted.of(self.design, self._table.observations, control)
        found, status = fitted.derived(self._reported), fitted.status
        found.values[0] += self._table.observations.shift
        if self._is_degenerate(fitted):
            status = "degenerate"
        elif found.infinite[len(self._linear) :].any():
            status = "diverged"
        records = fitted.records(found, status)
        dropped = {"estimate": None, "std_error": None, "status": "aliased"}
        coefficients = [
            {"name": self.design.names[at], **next(records)} | (dropped if at in self._aliased else {})
            for at in self._linear
        ]
        strengths, scores, layers = [], [], []

        def take(name: str, **keys: Any) -> dict[str, Any]:
            coefficients.append({"name": f"{name}, dimension {keys['dimension']}", **(record := next(records))})
            return keys | record

        for term, component in self._components(fitted.theta).items():
            names, dims = [factors[at].name for at in term], range(1, len(component.strengths) + 1)
            strengths += [take(f"strength of {':'.join(names)}", factors=names, dimension=dim) for dim in dims]
            scores += [
                take(
                    f"score of {name}[{label}] in {':'.join(names)}",
                    factors=names,
                    factor=name,
                    level=label,
                    dimension=dim,
                )
                for name, at in zip(names, term, strict=True)
                for dim in dims
                for label in factors[at].all_labels
            ]
        if self._options.shared_scores:
            layers = [
                take(f"strength at {factors[0].name}[{label}]", factor=factors[0].name, level=label, dimension=dim)
                for dim in range(1, self._options.dims + 1)
                for label in factors[0].all_labels
            ]
        document = {
            "model": "trilinear",
            "factors": [levels.name for levels in factors],
            **fitted.summary(status),
            "strengths": strengths,
            "scores": scores,
            "layer_strengths": layers,
            "coefficients": coefficients,
            "residuals": fitted.residual_sample(),
        }
        warn_of_doubts(document, notices, "Lower --dims or --pair-ranks.")
        return document


def _unit(scores: Floats, shares: Floats) -> Floats:
    return scores / np.sqrt(shares @ scores**2)
