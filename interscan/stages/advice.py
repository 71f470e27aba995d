"""Notes and warnings on a screen's tests."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.encode.plan import Plan
from interscan.glm.families import Family
from interscan.messages import Notices, counted
from interscan.options import ScreenOptions

# Times to an event have a dispersion of 1, and chance seldom takes it this far.
_MUCH_DISPERSED = 1.5


def advise(ranking: pa.Table, family: Family, plan: Plan | None, options: ScreenOptions, notices: Notices) -> None:
    """There is no `plan` for a stored summary."""
    if count := _overdispersed(ranking):
        notices.warn(
            f"{count:,} of {counted(ranking.num_rows, 'test')} {'is' if count == 1 else 'are'} overdispersed, "
            f"which makes p-values too small. Use --family quasi{family.name}."
            + (" If the weights count rows, give them as --freq instead." if options.weights is not None else "")
        )
    if count := _count(ranking["status"], "not_converged"):
        notices.warn(f"{counted(count, 'fit')} did not converge, and gave no p-value. Try another --link.")
    if (count := _count(ranking["status"], "skipped")) and not options.given:
        notices.warn(f"skipped {counted(count, 'term')} with too many empty cells to count the df. Lower --max-levels.")
    if plan and family.name in ("poisson", "quasipoisson") and _has_follow_up_times(plan):
        _advise_on_follow_up_times(ranking, family, notices)


def _count(words: pa.ChunkedArray, word: str) -> int:
    return pc.sum(pc.equal(words, word)).as_py() or 0


def _overdispersed(ranking: pa.Table) -> int:
    return _count(pc.list_flatten(ranking["flags"]), "overdispersed")


def _has_follow_up_times(plan: Plan) -> bool:
    return "exposure" in plan.roles and all(np.isin(observed.y, (0, 1)).all() for observed in plan.observed)


def _advise_on_follow_up_times(ranking: pa.Table, family: Family, notices: Notices) -> None:
    """With one row for each person, a few events at tiny exposures can make up most of the Pearson statistic."""
    why = "for times to an event, --family poisson is the usual test."
    dispersion = pc.max(ranking["dispersion"]).as_py() or 1
    if dispersion > _MUCH_DISPERSED:
        notices.warn(f"the dispersion is up to {dispersion:.3g}, perhaps from events at very short exposures; {why}")
    elif family.fixed_dispersion and _overdispersed(ranking):
        notices.note(f"a target of 0 and 1 seems overdispersed if events come at very short exposures; {why}")
