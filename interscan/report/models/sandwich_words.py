"""What is said of a model's standard errors and tests, in the terminal and the report."""

from interscan.report.run_record import Run

RAO_SCOTT = "The p-values are Rao-Scott tests: each drop is scaled by its design effect, and referred to F."


def sandwich_sentences(run: Run) -> list[str]:
    """None, for errors that come from the model's own variances."""
    if not run["design"]["robust"]:
        return []
    sentences = [
        "Standard errors are sandwich estimates. Intervals and p-values use t, and widen where few "
        f"{'rows' if run['design']['independent_rows'] else 'clusters'} carry an estimate."
    ]
    options = run["options"]
    if options["cluster_by"] or options["survey_weights"]:
        reason = "Rows in clusters" if options["cluster_by"] else "Rows with survey weights"
        sentences.append(f"{reason} have no likelihood, so there is no AIC or BIC, and the deviance is no chi-square.")
    return sentences
