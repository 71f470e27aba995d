"""Say what keeps a model's result from being taken at face value."""

from collections.abc import Mapping
from typing import Any

from interscan.messages import Notices, counted, listed

FAILURES = {
    "not_converged": "the fit did not converge",
    "diverged": "the likelihood has no maximum: estimates run off to infinity",
    "degenerate": "the PARAFAC solution is degenerate: two components grow without bound while cancelling each other",
}


def warn_of_doubts(model: Mapping[str, Any], notices: Notices, advice: str, expect_unidentified: bool = False) -> None:
    def named(status: str) -> list[str]:
        return [row["name"] for row in model["coefficients"] if row["status"] == status]

    infinite = f" ({listed(named('infinite'), 4)})" if named("infinite") else ""
    if failure := FAILURES.get(model["status"]):
        more = "Raise --max-iterations or --starts. " if model["status"] == "not_converged" else ""
        notices.warn(f"{failure}{infinite}, so no estimates are given. {more}{advice}")
        return
    if model["status"] == "boundary":
        notices.warn(
            f"some coefficients are infinite{infinite}, as when a level has no events. "
            "The deviance is its limit, and the identified coefficients stand."
        )
    if (loose := named("not_identified")) and not expect_unidentified:
        notices.warn(
            f"the data do not identify {counted(len(loose), 'coefficient')} ({listed(loose, 3)}): "
            "other values fit just as well."
        )
    if model["starts"] > 1 and model["starts_agreed"] == 1:
        notices.warn(
            f"only one of {model['starts']} starts reached this fit, so a better one may exist. Raise --starts."
        )
