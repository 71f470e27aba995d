"""Warn of an --offset or a --baseline that seems to hold something else, as far as the sample shows."""

import numpy as np

from interscan.arrays import Floats
from interscan.encode.family_choice import Outcome
from interscan.encode.plan import Plan
from interscan.encode.target_columns import Observed
from interscan.glm.families import Likelihood, likelihood_for
from interscan.messages import Notices, quoted

# Probabilities of the event average within this multiple of its share.
_MOST_MISCALIBRATED = 2
# A scaled deviance that is lower by this much is a likelihood 270,000 times as high.
_FAR_BETTER = 25


def check_offsets(plan: Plan, outcome: Outcome, notices: Notices) -> None:
    sample = [seen for seen in plan.observed if seen.offset is not None and len(seen.y)]
    roles = plan.roles
    if not sample or {"offset", "baseline"} <= roles.keys():  # Neither can be judged without the other.
        return

    def column(name: str) -> Floats:
        return np.concatenate([getattr(seen, name) for seen in sample])

    y = np.concatenate([_response(seen, outcome) for seen in sample])
    weight = column("weight")
    likelihood = outcome.likelihood
    if "offset" in roles and _are_probabilities(column("offset"), y, weight, likelihood):
        notices.warn(
            f"the --offset {quoted(roles['offset'])} seems to hold probabilities, but an offset is on the "
            f"{likelihood.link.name} scale. Give predictions as --baseline."
        )
    if "baseline" in roles and "exposure" in roles:
        if likelihood.link.is_log and _are_totals(column("baseline"), column("exposure"), y, weight):
            notices.warn(
                f"the --baseline {quoted(roles['baseline'])} was taken as a rate for each unit of --exposure, but fits "
                "the target far better as a total. If it includes the exposure, drop --exposure."
            )
        else:
            notices.note(
                "the --baseline was taken as a rate for each unit of --exposure. If it is a total, drop --exposure."
            )


def _response(seen: Observed, outcome: Outcome) -> Floats:
    if seen.classes is None or outcome.event is None:
        return seen.response
    is_event = [str(label).casefold() == outcome.event.casefold() for label in seen.classes.keys]
    return np.array(is_event, float)[seen.classes.index]


def _are_probabilities(offset: Floats, y: Floats, weight: Floats, likelihood: Likelihood) -> bool:
    """Whether they lie between 0 and 1, and come nearer to the target as they are than as an offset."""
    if likelihood.link.is_identity or not all(((values >= 0) & (values <= 1)).all() for values in (offset, y)):
        return False
    if len(np.unique(offset)) <= 2:  # A known effect of one group.
        return False
    share, as_given, as_offset = np.average([y, offset, likelihood.link.mean(offset)], axis=1, weights=weight)
    is_near = share / _MOST_MISCALIBRATED <= as_given <= share * _MOST_MISCALIBRATED
    return bool(is_near and abs(as_given - share) < abs(as_offset - share))


def _are_totals(baseline: Floats, exposure: Floats, y: Floats, weight: Floats) -> bool:
    """Whether they fit far better without the exposure, by Poisson deviance, both as they are and rescaled.

    A wrong level alone does no harm, and a true rate can lose on shape alone where claims are not proportional to time.
    """
    if y.min() < 0 or baseline.min() <= 0 or not y.any():
        return False
    poisson = likelihood_for("poisson").family

    def rescaled(mean: Floats) -> Floats:
        return mean * (weight @ y) / (weight @ mean)

    def gain(as_rate: Floats, as_total: Floats) -> float:
        return float(weight @ (poisson.deviance(y, as_rate) - poisson.deviance(y, as_total)))

    as_rate = baseline * exposure
    fitted = rescaled(baseline)
    dispersion = np.mean(weight * (y - fitted) ** 2 / fitted)
    return bool(min(gain(as_rate, baseline), gain(rescaled(as_rate), fitted)) > _FAR_BETTER * dispersion)
