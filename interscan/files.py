"""Write a file whole or not at all."""

import glob
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from interscan.errors import InterscanError, OptionError


def check_output(name: str, inputs: Iterable[Path] = ()) -> None:
    """Refuse now what would otherwise fail, or do harm, after the work is done."""
    if name.startswith("s3://"):  # It is not repeated here, since it may hold a key.
        raise OptionError("an output cannot be written to S3.", "Write it to a disk, and upload it from there.")
    path = Path(os.path.realpath(os.path.expanduser(name)))
    if path.is_dir() or name.endswith(os.sep):
        raise OptionError(f"the output {name} is a folder.", "Name a file in it.")
    if is_special(name):
        return
    if not path.parent.is_dir():
        raise OptionError(f"cannot write {name}: there is no folder {path.parent}.", "Create it first.")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise OptionError(f"cannot write {name}: its folder is read-only.", "Choose another place.")
    if path.exists() and any(other.exists() and other.samefile(path) for other in inputs):
        raise OptionError(f"the output {name} is also an input, and would be overwritten.", "Choose another name.")


def is_special(name: str) -> bool:
    """A device or a pipe, which must be written in place."""
    return name.startswith(("/dev/std", "/dev/fd/")) or (os.path.exists(name) and not os.path.isfile(name))


def drafts_of(path: Path) -> str:
    """A glob for the drafts that `atomic` writes."""
    return glob.escape(str(path.with_name(f".{path.name[:100]}."))) + "[0-9a-f]" * 8 + ".tmp"


@contextmanager
def atomic(name: str) -> Iterator[IO[bytes]]:
    path = Path(os.path.realpath(os.path.expanduser(name)))
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        if is_special(name):
            with open(name, "ab") as file:
                yield file
            return
        try:
            with draft.open("xb") as file:
                with suppress(OSError):
                    draft.chmod(stat.S_IMODE(path.stat().st_mode))
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InterscanError(f"cannot write {name}: {error.strerror or error}.") from None
