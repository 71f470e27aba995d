"""The cores and memory that a job may use, and the threads that it runs on."""

import ctypes
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

from interscan.options import ResourceOptions

T = TypeVar("T")
MIB = 2**20
_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
# Taken for a system that does not tell its memory: that of a small laptop.
_ASSUMED_MEMORY = 8192 * MIB


@dataclass(frozen=True)
class Resources:
    threads: int
    memory: int

    @classmethod
    def allowed(cls, options: ResourceOptions) -> Self:
        return cls(options.threads or _cores(), options.memory or _memory() // 2)

    @property
    def piece_bytes(self) -> int:
        """The most that one decoded piece of the input may hold."""
        return min(max(self.memory // 48, MIB), 128 * MIB)

    @property
    def pieces_ahead(self) -> int:
        """How many pieces are decoded at once."""
        return min(self.threads, max(2, self.memory // (24 * self.piece_bytes)))


def _cgroup_numbers(controller: str, names: tuple[str, ...]) -> Iterator[list[int]]:
    """The numbers in the named limit files, for this process's control group and each one above it."""
    groups = {Path()}
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            groups.update([group, *group.parents])
    for group in groups:
        for folder in (_CGROUPS / group, _CGROUPS / controller / group):
            # No limit is written "max", which is no number.
            with suppress(OSError, ValueError):
                yield [int(word) for name in names for word in (folder / name).read_text().split()]


class _MemoryStatus(ctypes.Structure):
    """MEMORYSTATUSEX, of Windows."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def _physical_memory() -> int:
    """In bytes. A call that fails leaves 0."""
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        ctypes.WinDLL("kernel32").GlobalMemoryStatusEx(ctypes.pointer(status))
        return status.total_physical
    if sys.platform == "darwin":  # Not every build of Python there knows SC_PHYS_PAGES.
        total = ctypes.c_uint64()
        size = ctypes.c_size_t(ctypes.sizeof(total))
        ctypes.CDLL(None).sysctlbyname(
            b"hw.memsize", ctypes.pointer(total), ctypes.pointer(size), None, ctypes.c_size_t(0)
        )
        return total.value
    try:
        pages = os.sysconf("SC_PHYS_PAGES")
    except (OSError, ValueError):
        return 0
    return max(pages, 0) * os.sysconf("SC_PAGE_SIZE")


def _memory() -> int:
    limits = [_physical_memory() or _ASSUMED_MEMORY]
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += [numbers[0] for numbers in _cgroup_numbers("memory", (name,))]
    return min(limits)


def _cores() -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
        found = _cgroup_numbers("cpu", names)
        limits += [-(-quota // period) for quota, period in found if quota > 0]
    return min(limits)


class Workers:
    """A pool of threads. With one thread, work runs in the caller."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads, "interscan") if threads > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def submit(self, work: Callable[..., T], *arguments: Any) -> Future[T]:
        if self._pool:
            return self._pool.submit(work, *arguments)
        done: Future[T] = Future()
        done.set_result(work(*arguments))
        return done

    def in_order(self, work: Callable[[Any], T], items: Iterable[Any], ahead: int) -> Iterator[T]:
        """Like `map`, with at most `ahead` items under way. Errors, too, arrive in the order of the items."""
        pending: deque[Future[T]] = deque()
        try:
            for item in items:
                pending.append(self.submit(work, item))
                if len(pending) > (ahead if self._pool else 0):
                    oldest = pending.popleft()
                    if oldest.exception():
                        pending.clear()
                    yield oldest.result()
        except Exception:
            for future in pending:
                future.result()
            raise
        while pending:
            yield pending.popleft().result()
