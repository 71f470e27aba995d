"""The `run` of a result: what was read and decided. Callers get a plain dict; docs/formats.md explains its keys."""

from typing import Any, TypedDict

from interscan.options import SamplingOptions
from interscan.read.part import Coverage


class ColumnRecord(TypedDict):
    """What became of a column. `kind` is a factor's type, or the reason why a column was skipped."""

    name: str
    role: str
    kind: str | None
    levels: int | None
    labels: list[str] | None


class DesignRecord(TypedDict):
    """What was assumed of the rows. A count is None unless it was made."""

    independent_rows: bool
    robust: bool
    clusters: int | None
    strata: int | None
    buckets: int | None


def design_of(options: SamplingOptions) -> DesignRecord:
    return {
        "independent_rows": options.cluster_by is None,
        "robust": bool(options.sampling),
        "clusters": None,
        "strata": None,
        "buckets": None,
    }


class RunDetails(TypedDict, total=False):
    """The keys that only some commands give."""

    # Whatever tests or fits.
    target: str | None
    family: str
    link: str
    event: str | None
    rows_read: int
    rows_used: int
    rows_dropped: dict[str, int]
    n: int
    design: DesignRecord

    # Whatever chooses and bins its factors: all of those but fit.
    columns: list[ColumnRecord]
    skipped_columns: dict[str, str]
    bin_edges: dict[str, list[float | str]]
    pooled_levels: dict[str, dict[str, int]]

    # screen and explain.
    classes: list[str] | None
    sample: Coverage | None
    baseline_model: dict[str, float] | None

    # screen.
    null_deviance: float
    tests: int
    significant: int
    explained_away: int | None
    check: dict[str, int] | None
    near_copies: list[list[str]]

    # screen --dry-run.
    rows_estimated: int
    memory_needed: int
    memory_limit: int
    disk_needed: int

    # The models. Summaries have `cells` too, and only fit has `formulas`.
    cells: int
    formulas: list[str]

    # collect and merge.
    rows_added: int
    factors: list[str]
    tables: int


class Run(RunDetails):
    """`data` is what the user named, and `inputs` what that held. `options` has every option, by its YAML key."""

    version: str
    command: str
    data: list[str]
    inputs: list[str]
    options: dict[str, Any]
    notes: list[str]
    warnings: list[str]
