"""Whether the rows were taken as independent, in words."""

from interscan.messages import counted
from interscan.report.run_record import Run
from interscan.report.wording import joined


def rows_phrase(run: Run) -> str:
    """For a heading, as in "5,748 rows in 325 clusters"."""
    options = run["options"]
    design = run["design"]
    rows = counted(run["n"], "weighted row" if options["survey_weights"] else "row")
    strata = f"{design['strata']:,} strata" if design["strata"] else None
    if design["independent_rows"]:
        rows += f" in {strata}," if strata else ""
        return f"{rows} taken as independent" + (", robust" if design["robust"] else "")
    if design["clusters"] is None:
        return f"{rows} clustered by {options['cluster_by']}"
    return f"{rows} in {counted(design['clusters'], 'cluster')}" + (f" and {strata}" if strata else "")


def design_sentence(run: Run) -> str:
    options = run["options"]
    allowed = ["unequal variances"] if run["design"]["robust"] else []
    if options["survey_weights"]:
        allowed.append(f"the weights in {options['survey_weights']}")
    if options["strata"]:
        allowed.append(f"the strata in {options['strata']}")
    more = f" Allowed for: {joined(allowed)}." if allowed else ""
    if options["cluster_by"]:
        return f"Rows with the same {options['cluster_by']} were taken as one unit, and the units as independent.{more}"
    return (
        "The rows were taken as independent. If they come in groups, such as classes, shops or repeated people, the "
        f"evidence is overstated: name the group with --cluster-by.{more}"
    )
