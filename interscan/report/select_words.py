"""What the terminal and the report both say of a selection."""

import math

from interscan.messages import counted
from interscan.selection.records import HeldOut, Selection

# A gain within this many standard errors of zero may be chance.
CLEAR_GAIN = 2


def gain_text(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return "-"
    size = abs(share)
    if size >= 0.1:
        return f"{share:.1%}"
    return f"{share:.2%}" if size >= 0.01 else f"{share:.3%}"


def held_out_rows(holdout: HeldOut) -> str:
    return counted(holdout.n, "test row" if holdout.source == "test" else "held-out row")


def starting_model(selection: Selection) -> str:
    return "the main effects and given pairs" if selection.given else "the main effects"


def nothing_to_add(selection: Selection) -> str:
    if selection.stopped == "evidence":
        return f"No {'further ' if selection.given else ''}interaction is worth adding"
    return "No interaction was added"


def stop_text(selection: Selection, times: str) -> str:
    """Why no more pairs were taken. `times` joins the names of a pair."""
    taken = f"Took {len(selection.selected) or 'none'} of {counted(selection.candidates, 'pair')}"
    following = selection.runner_up
    if selection.stopped == "size":
        return f"{taken}, and stopped because the model would grow too large."
    if selection.stopped == "max_terms":
        return f"{taken}, and stopped at --max-terms; more may be worth adding."
    if following is None:
        return f"{taken}."
    which = "Next" if selection.selected else "Best"
    evidence = f"{following.evidence:.1f}; it needs {selection.threshold:.1f}"
    return f"{taken}. {which} is {times.join(following.factors)}, with evidence {evidence}."


def total_text(selection: Selection) -> str:
    holdout = selection.holdout
    if holdout is None:
        return "No rows were held out, so nothing was measured on new rows."
    main_gain = 1 - holdout.main_deviance / holdout.null_deviance if holdout.null_deviance else 0
    verb = "lower" if main_gain >= 0 else "raise"
    main = (
        f"On {held_out_rows(holdout)}, {starting_model(selection)} {verb} the deviance by {gain_text(abs(main_gain))}."
    )
    if not selection.selected:
        return main
    pairs = "The pair" if len(selection.selected) == 1 else "The pairs"
    verb = ("lower" if holdout.gain >= 0 else "raise") + ("s" if len(selection.selected) == 1 else "")
    doubt = "" if abs(holdout.gain) > CLEAR_GAIN * holdout.gain_se else ", which may be chance"
    size = f"{gain_text(abs(holdout.gain))} (s.e. {gain_text(holdout.gain_se)})"
    return f"{main} {pairs} {verb} what is left by {size}{doubt}."
