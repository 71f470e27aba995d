"""Find which factors interact, in data too large to load. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from interscan.errors import DataError, InterscanError, OptionError

if TYPE_CHECKING:
    from interscan.api import screen
    from interscan.results import ScreenResult

__version__ = "0.1.0"
__all__ = ["DataError", "InterscanError", "OptionError", "ScreenResult", "screen"]

_HOMES = {"screen": "api", "ScreenResult": "results"}


def __getattr__(name: str) -> Any:
    """Load NumPy and Arrow on first use, so that `--help` does not wait for them."""
    if name in _HOMES:
        return getattr(import_module(f"interscan.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'interscan' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
