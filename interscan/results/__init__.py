"""What the commands return."""

from interscan.results.base import Result, display, serialise
from interscan.results.models import FitResult, ModelResult
from interscan.results.screens import ScreenResult
from interscan.results.selections import SelectResult
from interscan.results.summaries import SummaryResult
from interscan.results.terms import ExplainResult

__all__ = [
    "ExplainResult",
    "FitResult",
    "ModelResult",
    "Result",
    "ScreenResult",
    "SelectResult",
    "SummaryResult",
    "display",
    "serialise",
]
