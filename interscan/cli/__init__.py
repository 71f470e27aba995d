"""The command line: a thin skin on `commands/`."""

import ctypes
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from typing import NoReturn

from interscan.errors import InterscanError
from interscan.logs import Console, level_of
from interscan.messages import logger

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class _WithoutPandas:
    """Arrow spends a third of a second importing pandas, if it is installed, to ask whether an array came from it."""

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("the interscan command does not load pandas", name=name)


class _OnFirstUse:
    """SciPy imports every part of NumPy. These take a sixth of the time of all imports, and nothing here uses them."""

    _PARTS = ("numpy.f2py", "numpy.testing", "numpy.polynomial", "numpy.fft", "numpy.ctypeslib", "numpy.char")

    def find_spec(self, name: str, path: Sequence[str] | None, *_: object, **__: object) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in self._PARTS else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


def _keep_freed_memory() -> None:
    """glibc hands each batch's arrays back to the system, and faulting them in again takes a tenth of a large run."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        mallopt(_M_TRIM_THRESHOLD, 2**27)


def main() -> NoReturn:
    _keep_freed_memory()
    sys.meta_path[:0] = [_WithoutPandas(), _OnFirstUse()]
    # Imports make many objects and no garbage, and looking for it among them takes a tenth of a small run.
    gc.set_threshold(200_000)
    # The matrices are small, and BLAS threads would spin beside our own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Unwind as for Ctrl-C, so that temporary files are removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    logger.addHandler(Console())
    logger.setLevel(logging.INFO)
    status = 0
    try:
        from interscan.cli.app import run_app

        status = run_app()
    except KeyboardInterrupt:
        status = 130
    except BrokenPipeError:
        pass
    except InterscanError as error:
        logger.log(level_of(error), str(error))
        status = error.exit_status
    except OSError as error:
        logger.error(f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}.")
        status = 1
    try:
        sys.stdout.flush()
    except OSError:
        # Python flushes again on its way out, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()
    sys.exit(status)
