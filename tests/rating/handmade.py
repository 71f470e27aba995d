"""Rating models and selections that are made by hand, so that their right answers are known."""

import numpy as np

from interscan import SelectResult
from interscan.glm.families import likelihood_for
from interscan.options.selection import SelectOptions
from interscan.rating.model import Axis, RatingModel, RatingTable
from interscan.report.run_record import design_of
from interscan.selection.records import Band, HeldOut, RunnerUp, Selected, Selection

AGE = Axis(column="age", kind="number", labels=("<= 25", "(25, 40]", "> 40"), edges=(25, 40), has_missing=True)
AREA = Axis(column="area", kind="text", labels=("city", "town"), has_other=True)
FUEL = Axis(column="fuel", kind="text", labels=("diesel", "petrol"))


def table(*axes, effects=None, predictors=1, spread=0.1):
    shape = [axis.size for axis in axes]
    random = np.random.default_rng(shape + [ord(axis.column[0]) for axis in axes])
    if effects is None:
        effects = random.normal(0, spread, [*shape, predictors])
    effects = np.reshape(np.array(effects, float), [*shape, predictors])
    rows = random.integers(50, 500, shape).astype(float)
    return RatingTable(axes=axes, effects=effects, standard_errors=0 * effects + 0.02, rows=rows, exposure=rows / 2)


def model(*tables, family="poisson", link=None, base=(-2,), classes=(), na=None, fold_case=False, event=None, **roles):
    return RatingModel(
        likelihood=likelihood_for(family, link),
        roles={"target": "claims", **roles},
        event=event,
        classes=classes,
        na=na,
        fold_case=fold_case,
        base=np.array(base, float),
        standard_error=np.full(len(base), 0.01),
        tables=tables,
    )


def tariff():
    """What tests/data/model_v1.json holds."""
    return model(
        table(AGE, effects=np.log([2, 1, 0.5, 1.5])),
        table(AREA, effects=np.log([1.25, 0.8, 1.1])),
        table(FUEL, effects=np.log([1.2, 0.9])),
        table(AGE, FUEL, effects=np.log([[3, 1], [1, 1], [1, 0.7], [1, 1]])),
        base=np.log([0.1]),
        exposure="years",
    )


def step(number, factors, gain=0.01, stands_for=()):
    return Selected(
        step=number,
        factors=list(factors),
        evidence=300 / number,
        effective_df=4.2,
        holdout_gain=gain,
        holdout_gain_se=None if gain is None else 0.002,
        stands_for=[list(pair) for pair in stands_for],
    )


def result(rating, steps=None, is_held_out=True, stopped="evidence"):
    if steps is None:
        pairs = [table.columns for table in rating.tables if len(table.axes) == 2]
        steps = [step(at, pair, 0.01 if is_held_out else None) for at, pair in enumerate(pairs, 1)]
    gain = sum(item.holdout_gain or 0 for item in steps)
    bands = [
        Band(class_label=label, rows=200, weight=100, predicted=mean, observed=1.05 * mean)
        for label in rating.classes[1:] or [None]
        for mean in (0.05, 0.1, 0.2)
    ]
    holdout = HeldOut(
        source="rows", n=600, null_deviance=1, main_deviance=0.9, deviance=0.9 * (1 - gain), gain=gain, gain_se=0.003,
        bands=bands,
    )  # fmt: skip
    selection = Selection(
        selected=steps,
        given=[],
        candidates=190,
        threshold=6.2,
        stopped=stopped,
        runner_up=RunnerUp(factors=["area", "fuel"], evidence=1.3),
        dispersion=1,
        holdout=holdout if is_held_out else None,
        model=rating,
    )
    run = {
        "version": "0",
        "command": "select",
        "data": ["policies.csv"],
        "inputs": ["policies.csv"],
        "options": SelectOptions(**rating.roles).to_dict(),
        "target": rating.roles["target"],
        "family": rating.likelihood.family.name,
        "link": rating.likelihood.link.name,
        "event": rating.event,
        "classes": list(rating.classes) or None,
        **dict.fromkeys(["n", "rows_read", "rows_used"], 3000),
        "design": design_of(SelectOptions(**rating.roles)),
        "rows_dropped": {},
        "notes": [],
        "warnings": [],
    }
    return SelectResult(run, selection)
