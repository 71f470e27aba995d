"""Notes and warnings on a screen's tests."""

import numpy as np

from interscan.encode.plan import Plan
from interscan.glm.families import Family
from interscan.messages import Notices, counted
from interscan.options import ScreenOptions
from interscan.screening.tally import Tally

# Times to an event have a dispersion of 1, and chance seldom takes it this far.
_MUCH_DISPERSED = 1.5


def advise(tally: Tally, family: Family, plan: Plan | None, options: ScreenOptions, notices: Notices) -> None:
    """There is no `plan` for a stored summary."""
    if count := tally.overdispersed:
        notices.warn(
            f"{count:,} of {counted(tally.tests, 'test')} {'is' if count == 1 else 'are'} overdispersed, "
            f"which makes p-values too small. Use --family quasi{family.name}."
            + (" If the weights count rows, give them as --freq instead." if options.weights is not None else "")
        )
    if count := tally.not_converged:
        notices.warn(f"{counted(count, 'fit')} did not converge, and gave no p-value. Try another --link.")
    if (count := tally.skipped) and not options.given:
        notices.warn(f"skipped {counted(count, 'term')} with too many empty cells to count the df. Lower --max-levels.")
    if plan and family.name in ("poisson", "quasipoisson") and _has_follow_up_times(plan):
        _advise_on_follow_up_times(tally, family, notices)


def _has_follow_up_times(plan: Plan) -> bool:
    return "exposure" in plan.roles and all(np.isin(observed.y, (0, 1)).all() for observed in plan.observed)


def _advise_on_follow_up_times(tally: Tally, family: Family, notices: Notices) -> None:
    """With one row for each person, a few events at tiny exposures can make up most of the Pearson statistic."""
    why = "for times to an event, --family poisson is the usual test."
    dispersion = tally.most_dispersion
    if dispersion > _MUCH_DISPERSED:
        notices.warn(f"the dispersion is up to {dispersion:.3g}, perhaps from events at very short exposures; {why}")
    elif family.fixed_dispersion and tally.overdispersed:
        notices.note(f"a target of 0 and 1 seems overdispersed if events come at very short exposures; {why}")
