"""What a path of selection comes to: its measure on other rows, and its rating model."""

from collections.abc import Sequence

import numpy as np

from interscan.engine.design import Model
from interscan.engine.rows import CodedRows
from interscan.selection.candidates import Pair
from interscan.selection.forward import Path
from interscan.selection.measuring import Measured, bands, measure
from interscan.selection.records import HeldOut, Selected, Source


def measure_steps(path: Path, rows: CodedRows) -> Measured:
    return rows.do(measure(rows.recoding, [path.start, *(pick.model for pick in path.picks)], path.centre))


def held_out(path: Path, rows: CodedRows, steps: Measured, model: Model, source: Source) -> HeldOut:
    """`model` is the one to be judged, which has not seen these rows."""
    ends = rows.do(measure(rows.recoding, [path.null, model], path.centre))
    return HeldOut(
        source=source,
        n=round(steps.n),
        null_deviance=float(ends.deviances[0]),
        main_deviance=float(steps.deviances[0]),
        deviance=float(ends.deviances[1]),
        gain=float(steps.gains[-1]),
        gain_se=float(steps.errors[-1]),
        bands=rows.do(bands(rows.recoding, model, ends.moments)),
    )


def selected(path: Path, steps: Measured | None, names: Sequence[str]) -> list[Selected]:
    def finite(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    return [
        Selected(
            step=at + 1,
            factors=named(pick.candidate.term.factors, names),
            evidence=float(pick.candidate.evidence.log_bayes_factor),
            effective_df=pick.candidate.evidence.effective_df,
            holdout_gain=finite(steps.gains[at]) if steps else None,
            holdout_gain_se=finite(steps.errors[at]) if steps else None,
            stands_for=[named(pair, names) for pair in pick.stands_for],
        )
        for at, pick in enumerate(path.picks)
    ]


def named(pair: Pair, names: Sequence[str]) -> list[str]:
    return [names[factor] for factor in pair]
