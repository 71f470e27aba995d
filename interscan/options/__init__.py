"""Every option of every command. The flag `--max-levels` is the keyword and the YAML key `max_levels`."""

from interscan.options.groups import (
    EVENT_FAMILIES,
    LABEL_ROLES,
    OFFSET_ROLES,
    ROLES,
    SAMPLING_ROLES,
    FactorOptions,
    LogOptions,
    OutputOptions,
    PassOptions,
    ReadOptions,
    ResourceOptions,
    ResponseOptions,
    SamplingOptions,
    SolverOptions,
)
from interscan.options.models import MULTINOMIAL_FIX, MULTINOMIAL_PROBLEM, FitOptions, OsiOptions, TrilinearOptions
from interscan.options.screens import (
    CollectOptions,
    ExplainOptions,
    MergeOptions,
    RunOptions,
    ScreenOptions,
    TableOptions,
)
from interscan.options.selection import PredictOptions, SelectOptions

__all__ = [
    "COMMANDS",
    "EVENT_FAMILIES",
    "LABEL_ROLES",
    "MULTINOMIAL_FIX",
    "MULTINOMIAL_PROBLEM",
    "OFFSET_ROLES",
    "ROLES",
    "SAMPLING_ROLES",
    "STEPS",
    "CollectOptions",
    "ExplainOptions",
    "FactorOptions",
    "FitOptions",
    "LogOptions",
    "MergeOptions",
    "OsiOptions",
    "OutputOptions",
    "PassOptions",
    "PredictOptions",
    "ReadOptions",
    "ResourceOptions",
    "ResponseOptions",
    "RunOptions",
    "SamplingOptions",
    "ScreenOptions",
    "SelectOptions",
    "SolverOptions",
    "TableOptions",
    "TrilinearOptions",
]

# The commands that give a result.
COMMANDS: dict[str, type[OutputOptions]] = {
    "screen": ScreenOptions,
    "select": SelectOptions,
    "explain": ExplainOptions,
    "osi": OsiOptions,
    "trilinear": TrilinearOptions,
    "fit": FitOptions,
}
# Those that can be the steps of a job.
STEPS: dict[str, type[LogOptions]] = {**COMMANDS, "predict": PredictOptions}
