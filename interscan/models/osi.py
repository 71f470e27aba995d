"""Optimal scaling of interactions: each pair's interaction is a scaling factor times its two factors' scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from interscan.arrays import Floats
from interscan.cells.joint import TooLargeError
from interscan.errors import OptionError
from interscan.messages import Notices, listed, quoted, suggestion
from interscan.models import factorial
from interscan.models.doubts import warn_of_doubts
from interscan.models.factorial import Pair
from interscan.models.fitted import FITS, Fitted, check_size
from interscan.models.osi_scores import Scores, aligned, normalised, signed
from interscan.models.solver import Control
from interscan.models.starts import Residuals
from interscan.models.table import Table
from interscan.models.terms import Effect, product
from interscan.read.header import NameIndex

# The model with all two-way terms is only a yardstick, and not worth more than a few seconds.
_MOST_TWO_WAY = 2500


class _Model:
    def __init__(self, table: Table, pairs: Sequence[Pair], shares: Sequence[Floats], dims: int, name: str) -> None:
        self.table, self.pairs, self.shares, self.dims = table, pairs, shares, dims
        # With one pair the four models are the same, and the general one is the easiest to fit.
        self.name = name = "general" if len(pairs) == 1 or (name == "pair-scale" and dims == 1) else name
        self.design = design = factorial.main_effects(table, shares)
        self.main = slice(0, design.count)
        self.scores = {
            at: [factorial.scores(design, table, at, shares[at], unit=name == "pair-scale") for _ in range(dims)]
            for at in sorted({at for pair in pairs for at in pair})
        }
        shape = {"general": (len(pairs), dims), "pair-scale": (len(pairs), 1)}.get(name, (1, dims))
        block = design.allocate(["scaling factor"] * (shape[0] * shape[1]))
        self.scaling = np.broadcast_to(np.arange(block.start, block.stop).reshape(shape), (len(pairs), dims))
        if name == "bi-additive":
            design.fixed |= dict.fromkeys(range(block.start, block.stop), 1.0)
        scales = {at: Effect(slice(at, at + 1)) for at in range(block.start, block.stop)}
        for (one, other), places in zip(pairs, self.scaling, strict=True):
            for dim, place in enumerate(places):
                scale = [] if name == "bi-additive" else [scales[place]]
                design.terms.append(product(*scale, self.scores[one][dim], self.scores[other][dim]))

    def read(self, theta: Floats) -> Scores:
        found = {at: np.column_stack([theta[item.block] for item in items]) for at, items in self.scores.items()}
        return Scores(found, theta[self.scaling])

    def guess(self, theta: Floats, residuals: Residuals) -> None:
        """From the eigenvectors of all pairs' tables of residuals, laid out as one symmetric matrix."""
        sizes = {at: len(self.shares[at]) for at in self.scores}
        spans = {
            at: slice(end - sizes[at], end) for at, end in zip(sizes, np.cumsum(list(sizes.values())), strict=True)
        }
        roots = np.sqrt(np.concatenate([self.shares[at] for at in sizes]))
        matrix = np.zeros((len(roots), len(roots)))
        for one, other in self.pairs:
            sums, weight = residuals.table(self.table.codes[one], self.table.codes[other], (sizes[one], sizes[other]))
            matrix[spans[one], spans[other]] = sums / (weight + 0.1 * weight.mean())
        matrix = (matrix + matrix.T) * roots * roots[:, None]
        inverse = 1 / np.where(roots > 0, roots, np.inf)[:, None]
        if self.name in ("general", "pair-scale"):
            vectors = {at: np.linalg.eigh(matrix[span] @ matrix[span].T)[1][:, ::-1] for at, span in spans.items()}
            vectors = {at: found[:, np.arange(self.dims) % max(sizes[at] - 1, 1)] for at, found in vectors.items()}
            fits = [np.diag(vectors[a].T @ matrix[spans[a], spans[b]] @ vectors[b]) for a, b in self.pairs]
            theta[self.scaling[:, ::-1]] = np.array(fits)[:, ::-1]
        else:
            found, counts = np.zeros((len(roots), self.dims)), matrix != 0
            for dim in range(self.dims):
                values, turn = np.linalg.eigh(matrix)
                vector = turn[:, np.argmax(values if self.name == "bi-additive" else np.abs(values))]
                pattern = np.outer(vector, vector) * counts
                size = np.vdot(pattern, matrix) / (np.vdot(pattern, pattern) or 1)
                found[:, dim], theta[self.scaling[0, dim]] = vector * np.sqrt(abs(size)), np.sign(size)
                matrix = matrix - size * pattern
            vectors = {at: found[span] for at, span in spans.items()}
        for at, effects in self.scores.items():
            for effect, values in zip(effects, (vectors[at] * inverse[spans[at]]).T, strict=True):
                # What was drawn stays in part, so that no start is exactly a saddle point.
                theta[effect.block] = values + 0.01 * np.std(values) * theta[effect.block] / np.std(theta[effect.block])


@dataclass(frozen=True)
class Osi:
    """`pairs` index the table's factors; the other factors have only main effects."""

    table: Table
    pairs: Sequence[Pair]
    dims: int
    model: str
    control: Control
    memory: int
    project: str | None = None

    def fit(self, notices: Notices) -> dict[str, Any]:
        table = self.table
        shares = factorial.level_shares(table, table.observations.stats.n)
        models = [_Model(table, self.pairs, shares, dims, self.model) for dims in range(1, self.dims + 1)]
        most = min(np.count_nonzero(shares[at]) for at in self.pairs[0]) - 1
        if len(self.pairs) == 1 and self.dims > most:
            raise OptionError(f"the interaction of these two factors has at most {most} dimensions.", "Lower --dims.")
        chosen = self._chosen_category()
        check_size(models[-1].design, self.memory)
        fits = [Fitted.of(model.design, table.observations, self.control, model.guess) for model in models]
        model, fitted = models[-1], fits[-1]
        status, estimates, scores = self._estimates(model, fitted)
        comparison = self._comparison(shares, models, fits, status, notices)
        main = comparison[0]["deviance"]
        two_way = comparison[-1]["deviance"] if len(comparison) > self.dims + 1 else None
        has_share = status in FITS and two_way is not None and main - two_way > 1e-9 * main
        document = {
            "model": self.model,
            "dims": self.dims,
            "pairs": [self._names(pair) for pair in self.pairs],
            **fitted.summary(status),
            "interaction_explained": (main - fitted.measures.deviance) / (main - two_way) if has_share else None,
            "comparison": comparison,
            **estimates,
            "biplots": self._biplots(scores, shares) if status in FITS else [],
            "projection": self._projection(scores, chosen) if status in FITS else None,
            "residuals": fitted.residual_sample(),
        }
        for at in model.scores:
            if blind := [
                label for label, share in zip(table.factors[at].all_labels, shares[at], strict=True) if not share
            ]:
                notices.warn(
                    f"column {quoted(table.factors[at].name)}: {listed(blind)} had no events, or only events, and so "
                    "no quantification. --min-count pools rare levels."
                )
        warn_of_doubts(document, notices, "Try fewer --dims, another --model, fewer --pairs, or --min-count.")
        return document

    def _names(self, pair: Pair) -> list[str]:
        return [self.table.factors[at].name for at in pair]

    def _estimates(self, model: _Model, fitted: Fitted) -> tuple[str, dict[str, Any], Scores]:
        pairs, shares = self.pairs, model.shares
        rules = model.name if len(pairs) > 1 else "bi-additive" if self.model == "bi-additive" else "general"
        with np.errstate(all="ignore"):
            scores = signed(normalised(model.read(fitted.theta), pairs, shares, rules), pairs, shares, rules)
        has_scaling = self.model != "bi-additive"

        def reported(theta: Floats) -> Floats:
            near = aligned(normalised(model.read(theta), pairs, shares, rules), scores, pairs)
            scaling = near.scaling.ravel() if has_scaling else np.zeros(0)
            return np.concatenate(
                [theta[model.main], scaling, *(item.T.ravel() for item in near.quantifications.values())]
            )

        found, status = fitted.derived(reported), fitted.status
        found.values[0] += self.table.observations.shift
        if found.infinite[model.main.stop :].any():
            status = "diverged"
        records = fitted.records(found, status)
        main = [{"name": name, **next(records)} for name in model.design.names[model.main]]
        scaling = [
            {"factors": self._names(pair), "dimension": dim, **record}
            for pair in (pairs if has_scaling else ())
            for dim, record in enumerate(islice(records, self.dims), 1)
        ]
        untold = {"estimate": None, "std_error": None, "status": "not_identified"}
        quantifications = [
            {"factor": self.table.factors[at].name, "level": label, "dimension": dim + 1, **next(records)}
            | ({} if share else untold)
            for at in model.scores
            for dim in range(self.dims)
            for label, share in zip(self.table.factors[at].all_labels, shares[at], strict=True)
        ]
        named = [(f"scaling of {':'.join(row['factors'])}", row) for row in scaling]
        named += [(f"score of {row['factor']}[{row['level']}]", row) for row in quantifications]
        main += [
            {
                "name": name + (f", dimension {row['dimension']}" if self.dims > 1 else ""),
                **{key: row[key] for key in untold},
            }
            for name, row in named
        ]
        return status, {"scaling_factors": scaling, "quantifications": quantifications, "coefficients": main}, scores

    def _comparison(
        self, shares: Sequence[Floats], models: Sequence[_Model], fits: Sequence[Fitted], status: str, notices: Notices
    ) -> list[dict[str, Any]]:
        """No p-values: without an interaction the scores are not identified, so a drop is not chi-square."""
        observations = self.table.observations
        main = Fitted.of(factorial.main_effects(self.table, shares), observations, self.control)
        rows = [("main effects", 0, main, main.status)]
        for model, fitted in zip(models, fits, strict=True):
            ending = status if fitted is fits[-1] else fitted.status
            rows.append((f"OSI, rank {model.dims}" if self.dims > 1 else "OSI", model.dims, fitted, ending))
        design = factorial.all_two_way(self.table, self.pairs)
        try:
            check_size(design, min(self.memory, 100 * _MOST_TWO_WAY**2))
        except TooLargeError:
            notices.note(f"the model with all two-way terms has over {design.count:,} coefficients, and was left out.")
            full = []
        else:
            fitted = Fitted.of(design, observations, self.control)
            full = [("all two-way terms", None, fitted, fitted.status)]
        keys = ("df_residual", "deviance", "log_likelihood", "aic")
        return [
            {"model": name, "dims": dims, **{key: getattr(fitted.measures, key) for key in keys}, "status": ending}
            for name, dims, fitted, ending in [*rows, *full]
        ]

    def _chosen_category(self) -> tuple[int, int] | None:
        if self.project is None:
            return None
        factors = self.table.factors
        places = {
            f"{factors[at].name}={label}": (at, level)
            for at in sorted({at for pair in self.pairs for at in pair})
            for level, label in enumerate(factors[at].all_labels)
        }
        if (found := NameIndex(list(places)).find(self.project)) is None:
            raise OptionError(
                f"there is no category {quoted(self.project)} to --project on.",
                f"{suggestion(self.project, list(places))}",
                option="project",
            )
        return places[found]

    def _projection(self, scores: Scores, chosen: tuple[int, int] | None) -> dict[str, Any]:
        """What each level of the other factors adds to the predictor, together with one category."""
        tables, factors = {}, self.table.factors
        for (one, other), scaling in zip(self.pairs, scores.scaling, strict=True):
            tables[one, other] = scores.quantifications[one] * scaling @ scores.quantifications[other].T
            tables[other, one] = tables[one, other].T
        strongest = max(tables, key=lambda pair: np.abs(tables[pair]).max())
        factor, level = chosen or (strongest[0], int(np.abs(tables[strongest]).max(axis=1).argmax()))
        interactions = [
            {"factor": factors[other].name, "level": label, "interaction": value}
            for (one, other), table in tables.items()
            for label, value in (
                zip(factors[other].all_labels, table[level].tolist(), strict=True) if one == factor else ()
            )
        ]
        return {
            "factor": factors[factor].name,
            "level": factors[factor].all_labels[level],
            "interactions": interactions,
        }

    def _biplots(self, scores: Scores, shares: Sequence[Floats]) -> list[dict[str, Any]]:
        """For each pair, points whose inner products are its interaction. The paper's SVD is unweighted."""
        records = []
        for pair, scaling in zip(self.pairs, scores.scaling, strict=True):
            left, right = (scores.quantifications[at] for at in pair)
            rows, values, columns = factorial.weighted_svd(
                left * scaling, right, (np.sign(shares[pair[0]]), np.sign(shares[pair[1]]))
            )
            for at, side in zip(pair, (rows, columns), strict=True):
                points = np.pad(side * np.sqrt(values), ((0, 0), (0, self.dims - len(values))))
                levels = self.table.factors[at]
                records += [
                    {"factors": self._names(pair), "factor": levels.name, "level": label, "coordinates": point.tolist()}
                    for label, point, share in zip(levels.all_labels, points, shares[at], strict=True)
                    if share
                ]
        return records
