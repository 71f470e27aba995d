"""The OSI follow-up against main effects, on held-out rows: python -m benchmarks.follow_up [first|further].

Everything is predicted from the published results, as a user would have to.
"""

import logging
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import interscan
from benchmarks.real_data import FIRST, FURTHER, DataSet
from benchmarks.timing import print_row
from interscan.arrays import Floats
from interscan.encode.levels import MISSING, POOLED
from interscan.glm.families import likelihood_for

_HELD_OUT = 0.25
_TOP_PAIRS = 3

Json = Mapping[str, Any]
# For each factor, each row's level.
Labels = dict[str, list[str]]


class Outcome(NamedTuple):
    """`gain` is the share of the main effects' held-out deviance that the follow-up saves."""

    form: str
    largest_effect: float
    gain: float
    gain_error: float
    unshrunken_gain: float


def _labels(rows: Any, run: Json, factors: Sequence[str]) -> Labels:
    """The levels that the screen would give these rows."""
    known = {column["name"]: column["labels"] for column in run["columns"]}
    labels = {}
    for name in factors:
        values = rows[name]
        if name in run["bin_edges"]:
            places = np.searchsorted(run["bin_edges"][name], values.fillna(0))
            found = [known[name][place] for place in places]
        else:
            found = [f"{value:.15g}" if isinstance(value, float) else str(value) for value in values]
            found = [label if label in known[name] else POOLED for label in found]
        labels[name] = np.where(values.isna(), MISSING, found).tolist()
    return labels


def _predictor(model: Json, labels: Labels) -> Floats:
    """NaN for a row with a level that has no finite estimate, and for all if the model is no fit."""
    values = {row["name"]: row["estimate"] for row in model["coefficients"]}

    def of_rows(prefix: str, name: str) -> Floats:
        return np.array([values.get(f"{prefix}{name}[{label}]") for label in labels[name]], float)

    eta = np.array(values["(Intercept)"], float) + sum(of_rows("", name) for name in labels)
    for row in model["scaling_factors"]:
        one, other = row["factors"]
        eta += np.array(row["estimate"], float) * of_rows("score of ", one) * of_rows("score of ", other)
    return eta


def _largest_effect(model: Json) -> float:
    """Over all combinations of levels, the empty ones too."""
    largest: dict[str, float] = {}
    for row in model["quantifications"]:
        largest[row["factor"]] = max(largest.get(row["factor"], 0), abs(row["estimate"]))
    return max(
        abs(row["estimate"]) * largest[row["factors"][0]] * largest[row["factors"][1]]
        for row in model["scaling_factors"]
    )


def outcome(data: DataSet) -> Outcome | None:
    """None if no pair is significant."""
    rows = data.rows()
    is_held_out = np.random.default_rng(0).random(len(rows)) < _HELD_OUT
    training = rows[~is_held_out]
    held_out = rows[is_held_out]
    screen = interscan.screen(training, data.target, osi=_TOP_PAIRS)
    if not screen.to_dict()["run"]["significant"]:
        return None
    assert screen.osi is not None, f"{data.name} has no follow-up"
    run = screen.to_dict()["run"]
    model = screen.osi.to_dict()
    assert model["converged"], f"{data.name} has no estimates"
    factors = list(dict.fromkeys(name for pair in model["pairs"] for name in pair))

    def response(part: Any) -> Floats:
        target = part[data.target]
        return np.array(target.astype(str) == run["event"] if run["event"] else target, float)

    # The yardsticks get the same levels, under plain names.
    names = {name: f"x{at}" for at, name in enumerate(factors)}

    def renamed(labels: Labels) -> Labels:
        return {names[name]: [f"={label}" for label in found] for name, found in labels.items()}

    labels = _labels(held_out, run, factors)
    coded = {"y": response(training), **renamed(_labels(training, run, factors))}
    main = interscan.fit(coded, f"y ~ {' + '.join(names.values())}", family=run["family"])
    assert np.isclose(main.deviance or 0, model["comparison"][0]["deviance"]), f"{data.name} is coded otherwise"
    pairs = [(names[one], names[other]) for one, other in model["pairs"]]
    unshrunken = interscan.osi(coded, "y", pairs=pairs, family=run["family"]).to_dict()

    eta = _predictor(model, labels)
    usable = np.isfinite(eta)
    kept = renamed({name: np.array(found)[usable].tolist() for name, found in labels.items()})
    likelihood = likelihood_for(run["family"])
    y = response(held_out)[usable]
    baseline = likelihood.deviance(y, main.predict(kept)["linear_predictor"].to_numpy())
    saved = baseline - likelihood.deviance(y, eta[usable])
    unshrunken_saved = baseline - likelihood.deviance(y, _predictor(unshrunken, kept))
    unit = np.sqrt(main.dispersion or 1) if likelihood.linear else 1
    return Outcome(
        form=model["weakness"]["kind"].replace("_", " ") if model["shrunken"] else "no",
        largest_effect=_largest_effect(model) / unit,
        gain=saved.mean() / baseline.mean(),
        gain_error=saved.std() / np.sqrt(len(y)) / baseline.mean(),
        unshrunken_gain=unshrunken_saved.mean() / baseline.mean(),
    )


def _percent(gain: float) -> str:
    if np.isnan(gain):
        return "no estimates"
    return "below -100%" if gain < -1 else f"{gain:+.1%}"


def report(data_sets: Sequence[DataSet]) -> None:
    print_row("data", "shrunken", "largest effect", "gain (std error)", "without the prior", is_heading=True)
    found = []
    for data in data_sets:
        result = outcome(data)
        if result is None:
            print_row(data.name, "no significant pair", "", "", "")
            continue
        found.append(result)
        gain = f"{_percent(result.gain)} ({result.gain_error:.1%})"
        unshrunken = "" if result.form == "no" else _percent(result.unshrunken_gain)
        print_row(data.name, result.form, f"{result.largest_effect:.1f}", gain, unshrunken)
    wins = sum(result.gain > 0 for result in found)
    unshrunken_wins = sum(result.unshrunken_gain > 0 for result in found)
    print(f"\nOf {len(found)} follow-ups, {wins} beat the main effects; without the prior, {unshrunken_wins} do.\n")


def main() -> None:
    logging.disable(logging.WARNING)
    for name in sys.argv[1:] or ("first", "further"):
        report({"first": FIRST, "further": FURTHER}[name])


if __name__ == "__main__":
    main()
