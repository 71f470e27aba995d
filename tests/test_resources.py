"""The default limits on each system, whose calls are stood in for as their manuals describe them."""

import ctypes
import struct
from types import SimpleNamespace

import pytest

from interscan import resources
from interscan.options import ResourceOptions
from interscan.resources import Resources

GIB = 2**30


def allowed():
    return Resources.allowed(ResourceOptions())


@pytest.fixture
def system(monkeypatch, tmp_path):
    """Become a platform with these functions in `os`, and with its control groups in tmp_path."""
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")

    def become(platform, **functions):
        monkeypatch.setattr(resources, "sys", SimpleNamespace(platform=platform))
        monkeypatch.setattr(resources, "os", SimpleNamespace(cpu_count=lambda: 12, **functions))

    return become


def sysconf(pages):
    return {"SC_PHYS_PAGES": pages, "SC_PAGE_SIZE": 4096}.__getitem__


@pytest.mark.parametrize(("answers", "memory"), [(True, 48 * GIB), (False, 4 * GIB)])
def test_windows(system, monkeypatch, answers, memory):
    def memory_status(status):
        # dwLength, dwMemoryLoad, ullTotalPhys, ullAvailPhys, and five sizes of the page file and the address space.
        filled = struct.pack("=II7Q", 64, 30, 96 * GIB, 67 * GIB, *[200 * GIB] * 5)
        assert ctypes.sizeof(status.contents) == len(filled)
        if not answers or ctypes.string_at(status, 4) != filled[:4]:
            return 0
        ctypes.memmove(status, filled, len(filled))
        return 1

    libraries = {"kernel32": SimpleNamespace(GlobalMemoryStatusEx=memory_status)}
    monkeypatch.setattr(ctypes, "WinDLL", libraries.__getitem__, raising=False)
    system("win32")
    assert allowed() == Resources(threads=12, memory=memory)


@pytest.mark.parametrize(("answers", "memory"), [(True, 18 * GIB), (False, 4 * GIB)])
def test_macos(system, monkeypatch, answers, memory):
    def sysctlbyname(name, value, size, new_value, new_size):
        assert (new_value, new_size.value) == (None, 0)
        if not answers or name != b"hw.memsize" or size.contents.value < 8:
            return -1
        ctypes.memmove(value, struct.pack("=Q", 36 * GIB), 8)
        return 0

    monkeypatch.setattr(ctypes, "CDLL", lambda _: SimpleNamespace(sysctlbyname=sysctlbyname))
    system("darwin")
    assert allowed() == Resources(threads=12, memory=memory)


def test_linux_keeps_to_the_tightest_control_group(system, tmp_path):
    system("linux", sysconf=sysconf(64 * GIB // 4096), sched_getaffinity=lambda _: set(range(8)))
    assert allowed() == Resources(threads=8, memory=32 * GIB)
    (tmp_path / "membership").write_text("0::/jobs/ours\n")
    (tmp_path / "jobs/ours").mkdir(parents=True)
    (tmp_path / "jobs/ours/memory.max").write_text("max\n")
    (tmp_path / "jobs/memory.max").write_text(f"{6 * GIB}\n")
    (tmp_path / "jobs/ours/cpu.max").write_text("250000 100000\n")
    assert allowed() == Resources(threads=3, memory=3 * GIB)


def test_a_system_that_does_not_tell(system):
    def refuse(name):
        raise ValueError("unrecognized configuration name")

    for answer in (sysconf(-1), refuse):
        system("freebsd14", sysconf=answer)
        assert allowed().memory == 4 * GIB
