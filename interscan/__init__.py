"""Find which factors interact, in data too large to load. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from interscan.errors import AlertError, DataError, InterscanError, OptionError
from interscan.version import __version__ as __version__

if TYPE_CHECKING:
    from interscan.api import collect, explain, fit, merge, osi, predict, run, screen, select, trilinear
    from interscan.models.functions import Term
    from interscan.results import ExplainResult, FitResult, ModelResult, ScreenResult, SelectResult, SummaryResult

__all__ = [
    "AlertError",
    "DataError",
    "ExplainResult",
    "FitResult",
    "InterscanError",
    "ModelResult",
    "OptionError",
    "ScreenResult",
    "SelectResult",
    "SummaryResult",
    "Term",
    "collect",
    "explain",
    "fit",
    "merge",
    "osi",
    "predict",
    "run",
    "screen",
    "select",
    "trilinear",
]


def __getattr__(name: str) -> Any:
    """Load NumPy and Arrow on first use, so that `--help` does not wait for them."""
    if name in __all__:
        home = "models.functions" if name == "Term" else "results" if name.endswith("Result") else "api"
        return getattr(import_module(f"interscan.{home}"), name)
    raise AttributeError(f"module 'interscan' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
