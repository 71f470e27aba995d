"""Call the compiled routines.

Their machine code is kept on disk, because loading that alone takes a tenth of the time that importing numba does, even
with numba's own cache.
"""

import ctypes
import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding as llvm

_ROUTINE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_COUNT = (np.float64, np.int64, np.uint32, np.uint32, np.float64)
_BY_CODE = (np.float64, np.float64, np.int64, np.uint32)
# The type of each routine's arrays, which it reads without checking.
_TYPES: dict[str, tuple[Any, ...]] = {
    "add_digit": (np.uint32, np.uint32, np.int32),
    "add_sums": _COUNT,
    "add_centred": _COUNT,
    "add_effects": _BY_CODE,
    "add_by_code": _BY_CODE,
    "add_one_lane": _COUNT,
    "find_bins": (np.uint32, np.float64, np.float64),
    "add_overlaps": (np.int64, np.uint64, np.int64, np.int64),
    "number_texts": (np.int32, np.int64, np.int32, np.uint8),
    "find_pages": (np.int64, np.uint8),
    "unpack_runs": (np.uint8, np.int64, np.uint8),
}
# Whatever holds the code must outlive its addresses.
_ALIVE: list[object] = []
_LOADING = threading.Lock()


def routines() -> dict[str, Callable[..., None]]:
    with _LOADING:
        return _load()


@cache
def _load() -> dict[str, Callable[..., None]]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    processor = {"cpu": llvm.get_host_cpu_name(), "features": llvm.get_host_cpu_features().flatten()}
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(**processor, opt=3, jit=True)
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    key = hashlib.sha256(source + repr((llvmlite.__version__, machine.triple, processor)).encode()).hexdigest()[:24]
    paths = [folder / f"kernel-{key}.bin" for folder in _cache_folders()]
    if code := next(filter(None, map(_read, paths)), None):
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _ALIVE.append(engine)
        addresses = {name: engine.get_function_address(name) for name in _TYPES}
    else:
        from interscan.native.routines import ROUTINES

        addresses = {name: routine.address for name, routine in ROUTINES.items()}
        if code := _object_code(ROUTINES, machine):
            any(_write(path, code) for path in paths)
    return {name: _caller(address, _TYPES[name]) for name, address in addresses.items()}


def _caller(address: int, types: tuple[Any, ...]) -> Callable[..., None]:
    """A routine gets, for each array, its address, its length and its width. ctypes lets go of the GIL meanwhile."""
    routine = _ROUTINE(address)

    def call(written: Any, *others: Any) -> None:
        if written.dtype != types[0] or not written.flags.c_contiguous or not written.flags.writeable:
            raise TypeError("the kernel writes only to a contiguous array of its own type")
        arrays = [written, *(np.ascontiguousarray(item, kind) for item, kind in zip(others, types[1:], strict=True))]
        described = [x for array in arrays for x in (array.__array_interface__["data"][0], len(array), array.shape[-1])]
        routine((ctypes.c_int64 * len(described))(*described))

    return call


def _object_code(compiled: dict[str, Any], machine: Any) -> bytes | None:
    """None if numba's code calls on anything outside itself, and so cannot run without numba."""
    whole = None
    for name, routine in compiled.items():
        module = llvm.parse_assembly(routine.inspect_llvm())
        for item in (*module.functions, *module.global_variables):
            if item.name == routine.native_name:
                item.name = name
            elif not item.is_declaration:
                item.linkage = "internal"
        # With one way in, the optimiser can see that numba's error paths and reference counts are never reached.
        passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
        passes.getModulePassManager().run(module, passes)
        outside = (item for item in (*module.functions, *module.global_variables) if item.is_declaration)
        if not all(item.name.startswith("llvm.") for item in outside):
            return None
        if whole:
            whole.link_in(module)
        whole = whole or module
    return machine.emit_object(whole)


def _cache_folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # The package comes last: pip would leave the file there, and with it a folder that hides an editable install.
    return [*([Path(home, "interscan")] if os.path.isabs(home) else []), Path(__file__).with_name("__pycache__")]


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            return content[32:]
    return None


def _write(path: Path, code: bytes) -> bool:
    """A file that is half written fails its checksum, and is written again by the next run."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        return bool(path.write_bytes(hashlib.sha256(code).digest() + code))
    return False
