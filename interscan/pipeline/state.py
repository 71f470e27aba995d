"""One writer of a summary at a time."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from interscan.files import drafts_of, is_special
from interscan.messages import Notices


@contextmanager
def locked(name: str, notices: Notices) -> Iterator[None]:
    """The system lets go of the lock when its process dies, so none is ever stale."""
    if is_special(name):  # A pipe or a device keeps no state, and has no folder for a lock.
        yield
        return
    path = Path(os.path.realpath(name))
    lock = FileLock(path.with_name(f".{path.name[:100]}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        notices.note(f"waiting for another run that is writing {name}.")
        lock.acquire()
    try:
        for draft in glob.glob(drafts_of(path)):  # What a killed run left.
            with suppress(OSError):
                os.unlink(draft)
        yield
    finally:
        lock.release()
