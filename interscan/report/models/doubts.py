"""Say what keeps a model's result from being taken at face value."""

import numpy as np

from interscan.messages import Notices, counted, first_few, listed, quoted
from interscan.models.records import FormulaFit, ModelFit, OsiFit, TrilinearFit
from interscan.models.records.common import EstimateStatus
from interscan.report.models.osi_words import rival_text, weakness_text

FAILURES = {
    "not_converged": "the fit did not converge",
    "diverged": "no maximum of the likelihood was found: estimates run off to infinity",
    "degenerate": "the PARAFAC solution is degenerate: two components grow without bound while cancelling each other",
}


def warn_of_osi(fit: OsiFit, notices: Notices, *, is_follow_up: bool = False) -> None:
    """A follow-up's advice names only the options of `screen`."""
    if (count := fit.comparison.left_out_coefficients) is not None:
        notices.note(f"the model with all two-way terms has over {count:,} coefficients, and was left out.")
    if fit.shrinkage and fit.weakness:
        pairs = first_few([" x ".join(pair) for pair in fit.pairs], 3)
        notices.warn(
            f"the OSI model of {pairs} is shrunken towards no interaction, because {weakness_text(fit.weakness)}."
        )
    for factor, levels in fit.unscored_levels.items():
        outcome = "a score held at 0" if fit.shrinkage else "no quantification"
        notices.warn(
            f"column {quoted(factor)}: {listed(levels)} had no events, or only events, and so "
            f"{outcome}. --min-count pools rare levels."
        )
    if is_follow_up:
        advice = "Try a lower --osi, or --min-count."
        _warn_of_ending(fit, notices, advice=advice, more_work="Raise --starts.")
        if fit.weakness and not fit.shrinkage and fit.summary.converged:
            notices.warn(f"{weakness_text(fit.weakness)}. {advice}")
    else:
        _warn_of_osi_estimate(fit, notices)
    if fit.rival_gap is not None:
        notices.warn(rival_text(fit.rival_gap))
    elif fit.weakness and not fit.shrinkage and fit.summary.starts_agreed < fit.summary.starts / 2:
        notices.warn(
            f"the starts disagree: most of the {fit.summary.starts} ended elsewhere, so rival optima may be close "
            "or better, and another --seed may give another answer."
        )


def _warn_of_osi_estimate(fit: OsiFit, notices: Notices) -> None:
    simpler = [
        *(["fewer --dims"] if fit.dims > 1 else []),
        *(["another --model"] if fit.model != "general" else []),
        *(["fewer --pairs"] if len(fit.pairs) > 1 else []),
        "--min-count",
    ]
    remedies = simpler if fit.shrinkage or fit.summary.has_sandwich else ["--shrink", *simpler]
    _warn_of_ending(fit, notices, advice=f"Try {', or '.join(remedies)}.")
    if fit.weakness is None or not fit.summary.converged:
        return
    # In several dimensions, scores can also be free to rotate, which no prior on their effects prevents.
    if fit.weakness.kind == "thin_cells" or fit.dims == 1:
        remedy = "--min-count" if fit.summary.has_sandwich else "--shrink"
        notices.warn(f"{weakness_text(fit.weakness)}. {remedy} gives steadier scores.")


def warn_of_trilinear(fit: TrilinearFit, notices: Notices) -> None:
    _warn_of_ending(fit, notices, advice="Lower --dims or --pair-ranks.")


def warn_of_formula(fit: FormulaFit, notices: Notices) -> None:
    requested = [found for found in fit.contrasts if found.is_requested]
    incomplete = [found.term for found in requested if not all(level.estimable for level in found.levels)]
    for term in dict.fromkeys(incomplete):
        notices.warn(
            f"some contrasts of {quoted(term)} are not estimable, and are left blank. --constrain may fix them."
        )
    if unidentified := [row.name for row in fit.profiles if row.estimate.status == "not_identified"]:
        notices.warn(
            f"the data do not identify {listed(unidentified, 3)}, so there is no profile interval. "
            "Give --profile a term, for its levels against the first, or use --constrain."
        )
    searched = [row for row in fit.profiles if row.estimate.status in ("ok", "infinite")]
    if unfound := [row.name for row in searched if np.isnan([row.lower, row.upper]).any()]:
        notices.warn(
            f"a profile limit of {listed(unfound, 3)} was not found: the refits left the link's range, did not "
            "converge, or found a better fit. For the last two, raise --max-iterations or --starts."
        )
    if fit.aliased_covariates:
        notices.warn(
            "left out as aliased, since earlier terms give the same values to about eight digits: "
            f"{listed(fit.aliased_covariates, 3)}. "
            "If that is a power or product of numbers far from 0, centre them, as in I((year - 2020)^3)."
        )
    advice = "--start gives starting values, and --trace shows the steps."
    _warn_of_ending(fit, notices, advice=advice, expect_unidentified=fit.is_nonlinear)


def _warn_of_ending(
    fit: ModelFit,
    notices: Notices,
    *,
    advice: str,
    more_work: str = "Raise --max-iterations or --starts.",
    expect_unidentified: bool = False,
) -> None:
    """`advice` is for a model that is no fit, after `more_work` if it only ran out of steps."""
    summary = fit.summary
    infinite = _names(fit, "infinite")
    which = f" ({listed(infinite, 4)})" if infinite else ""
    if not summary.converged:
        if summary.status == "not_converged":
            advice = f"{more_work} {advice}"
        notices.warn(f"{FAILURES[summary.status]}{which}, so no estimates are given. {advice}")
        return
    if summary.cells_on_edge:
        notices.warn(
            f"the maximum lies on the edge of what the link allows, with a fitted mean of 0 (or a probability of 1) in "
            f"{counted(summary.cells_on_edge, 'cell')}. The estimates and the deviance stand, but standard errors "
            "leave those cells out, and they and the p-values are only rough. The family's default link has no edge."
        )
    if summary.status == "boundary" and (infinite or not summary.cells_on_edge):
        notices.warn(
            f"some coefficients are infinite{which}, as when a level has no events. "
            "The deviance is its limit, and the identified coefficients stand."
        )
    if unsupported := [row.name for row in fit.coefficients if row.estimate.has_few_units]:
        notices.warn(
            f"there is no standard error for {counted(len(unsupported), 'coefficient')} ({listed(unsupported, 3)}): "
            "too few clusters or rows carry them, as when a level lies in one cluster, and a sandwich would come out "
            "far too small. Pool such levels; in fit, --eliminate takes the clusters' own effects."
        )
    unidentified = _names(fit, "not_identified")
    if unidentified and not expect_unidentified:
        notices.warn(
            f"the data do not identify {counted(len(unidentified), 'coefficient')} ({listed(unidentified, 3)}): "
            "other values fit just as well."
        )
    if summary.starts > 1 and summary.starts_agreed == 1:
        notices.warn(
            f"only one of {summary.starts} starts reached this fit, so a better one may exist. Raise --starts."
        )


def _names(fit: ModelFit, status: EstimateStatus) -> list[str]:
    return [row.name for row in fit.coefficients if row.estimate.status == status]
