"""The peers, each as a process of its own: python -m benchmarks.peers NAME PATH. Each prints JSON."""

import json
import sys
import time
from itertools import combinations
from typing import Any

FACTORS = [f"f{at:02}" for at in range(30)]
MOTOR_FACTORS = ["Area", "VehPower", "VehAge", "DrivAge", "BonusMalus", "VehBrand", "VehGas", "Density", "Region"]
# One for each core. InterpretML's default of 14 fits seven times as many models.
EBM_BAGS = 2


def floor(path: str) -> Any:
    """Only decode the columns that a screen needs, with Polars' streaming engine."""
    import polars as pl

    scan = pl.scan_csv if path.endswith(".csv") else pl.scan_parquet
    rows = scan(path)
    if "claims" in rows.collect_schema():
        rows = rows.drop("bought", "spend", "lapsed", "placebo", strict=False)
    columns = rows.with_columns(pl.col(pl.String).cast(pl.Categorical))
    return sum(len(batch) for batch in columns.collect_batches())


def _deviance(cells: list[tuple[Any, ...]]) -> float:
    """Of the main-effects Poisson model for one pair's (level, level, claims, exposure), by proportional fitting."""
    import numpy as np

    one, other, claims, expected = map(np.array, zip(*cells, strict=True))
    margins = [np.unique(labels, return_inverse=True)[1] for labels in (one, other)]
    for index in margins * 30:
        expected = expected * (np.bincount(index, claims) / np.bincount(index, expected))[index]
    return float(2 * claims @ np.log(np.maximum(claims, 1) / expected))


def polars(path: str) -> Any:
    """Load the data once, then one group_by for each pair."""
    import polars as pl

    frame = pl.scan_parquet(path).select(pl.col(FACTORS).cast(pl.Categorical), "exposure", "claims").collect()
    sums = pl.col("claims", "exposure").sum()
    return {":".join(pair): _deviance(frame.group_by(pair).agg(sums).rows()) for pair in combinations(FACTORS, 2)}


def duckdb(path: str) -> Any:
    """One query with a grouping set for each pair."""
    import duckdb

    sets = ", ".join(f"({one}, {other})" for one, other in combinations(FACTORS, 2))
    query = (
        f"SELECT {', '.join(FACTORS)}, sum(claims), sum(exposure) FROM read_parquet(?) GROUP BY GROUPING SETS ({sets})"
    )
    tables: dict[str, list[tuple[Any, ...]]] = {}
    connection = duckdb.connect(config={"threads": 2})
    connection.execute("SET enable_progress_bar = false")
    for *levels, claims, exposure in connection.execute(query, [path]).fetchall():
        known = {name: level for name, level in zip(FACTORS, levels, strict=True) if level is not None}
        tables.setdefault(":".join(known), []).append((*known.values(), claims, exposure))
    return {pair: _deviance(cells) for pair, cells in tables.items()}


def interpret(path: str) -> Any:
    """InterpretML's FAST, given main effects as its init_score. The factors are independent, so their logits add."""
    import numpy as np
    import pyarrow.parquet as pq
    from interpret.utils import measure_interactions

    frame = pq.read_table(path, columns=[*FACTORS, "bought"], read_dictionary=FACTORS).to_pandas()
    y = frame.pop("bought").to_numpy()
    overall = np.log(y.mean() / (1 - y.mean()))
    score = np.full(len(y), overall)
    for name in FACTORS:
        codes = frame[name].cat.codes.to_numpy()
        score += (np.log(np.bincount(codes, y) / np.bincount(codes, 1 - y)) - overall)[codes]
    start = time.perf_counter()
    ranking = measure_interactions(frame, y, init_score=score, feature_types=["nominal"] * len(FACTORS))
    return {
        "seconds": time.perf_counter() - start,
        "ranking": [sorted(FACTORS[at] for at in pair) for pair, _ in ranking],
    }


def interpret_floats(path: str) -> Any:
    """FAST on `store`, given a linear fit as its init_score."""
    import numpy as np
    import pyarrow.parquet as pq
    from interpret.utils import measure_interactions

    frame = pq.read_table(path).to_pandas()
    y = frame.pop("spend").to_numpy()
    centred = (frame - frame.mean()).to_numpy()
    score = y.mean() + centred @ np.linalg.solve(centred.T @ centred, centred.T @ y)
    start = time.perf_counter()
    ranking = measure_interactions(frame, y, init_score=score, objective="rmse")
    return {
        "seconds": time.perf_counter() - start,
        "ranking": [sorted(frame.columns[at] for at in pair) for pair, _ in ranking],
    }


def _motor_claims(model: Any, folder: str) -> list[float]:
    """Fit the claim rates with the exposures as weights, which is Poisson with exposure, and predict the test rows."""
    import pandas as pd

    training, test = (pd.read_parquet(f"{folder}/{part}.parquet") for part in ("train", "test"))
    labels = training[MOTOR_FACTORS].select_dtypes(exclude="number")
    types = {name: pd.CategoricalDtype(sorted(labels[name].unique())) for name in labels}
    model.fit(
        training[MOTOR_FACTORS].astype(types), training.ClaimNb / training.Exposure, sample_weight=training.Exposure
    )
    return (model.predict(test[MOTOR_FACTORS].astype(types)) * test.Exposure).tolist()


def ebm(folder: str) -> Any:
    from interpret.glassbox import ExplainableBoostingRegressor

    model = ExplainableBoostingRegressor(objective="poisson_deviance", outer_bags=EBM_BAGS, n_jobs=2)
    predicted = _motor_claims(model, folder)
    return {"predicted": predicted, "pairs": sum(len(term) == 2 for term in model.term_features_)}


def lightgbm(folder: str) -> Any:
    from lightgbm import LGBMRegressor

    return {"predicted": _motor_claims(LGBMRegressor(objective="poisson", n_jobs=2, verbose=-1), folder)}


if __name__ == "__main__":
    peers = {peer.__name__: peer for peer in (floor, polars, duckdb, interpret, interpret_floats, ebm, lightgbm)}
    print(json.dumps(peers[sys.argv[1]](sys.argv[2])))
