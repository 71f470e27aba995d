"""Whether there are enough clusters, in all and in each stratum, to show how much they vary."""

from typing import NoReturn

from interscan.encode.clusters import StratumKeys
from interscan.errors import DataError
from interscan.messages import Notices, counted, quoted
from interscan.options import SamplingOptions

# With fewer clusters, even scores that all agree in sign have a chance above 1 in 64.
FEWEST_CLUSTERS = 8
# The tests were calibrated from so many clusters up.
_FEWEST_CALIBRATED = 30


def check_cluster_count(clusters: int, options: SamplingOptions, notices: Notices) -> None:
    column = quoted(options.cluster_by)
    if clusters < FEWEST_CLUSTERS:
        raise DataError(
            f"column {column} has {counted(clusters, 'cluster')}, too few to show how much clusters vary: "
            f"at least {FEWEST_CLUSTERS} are needed.",
            "Name a finer unit; or make this column a factor, and draw conclusions for these clusters only.",
            option="cluster_by",
        )
    if clusters < _FEWEST_CALIBRATED:
        notices.warn(
            f"column {column} has only {clusters} clusters, so the tests have little power, and their p-values "
            "are rough."
        )


def refuse_lone(strata: list[float], unit: str, keys: StratumKeys | None, options: SamplingOptions) -> NoReturn:
    """The `strata`, which have these `keys`, hold only one `unit` each."""
    known = keys.labels if keys else {}
    labels = sorted(known[key] for key in strata if key in known)
    example = f" ({quoted(labels[0])}{', ...' * (len(strata) > 1)})" if labels else ""
    some = "1 stratum" if len(strata) == 1 else f"{len(strata):,} strata"
    raise DataError(
        f"column {quoted(options.strata)} has {some}{example} with only one {unit} among the rows used, and a "
        "variance within a stratum needs two.",
        "Merge each with a similar stratum, or leave out --strata, which errs on the safe side.",
        option="strata",
    )
