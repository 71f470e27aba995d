"""Compile a module's routines, and keep their machine code on disk.

Loading that alone takes a tenth of the time that importing numba does, even with numba's own cache.
"""

import hashlib
import os
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from interscan.native.signatures import SIGNATURES

_DIGEST_BYTES = 32
# Whatever holds the code must outlive its addresses.
_ALIVE: list[object] = []


def addresses_of(module: str) -> dict[str, int]:
    """Keeping the code only saves time, so a failure to keep it, or to link what was kept, is passed over."""
    paths = [folder / f"{module}-{_key()}.bin" for folder in _cache_folders()]
    if code := next(filter(None, map(_read, paths)), None):
        with suppress(Exception):
            return _linked(code, module)
    compiled = _compiled(module)
    with suppress(Exception):
        if code := _object_code(compiled):
            any(_write(path, code) for path in paths)
    return {name: routine.address for name, routine in compiled.items()}


@cache
def _processor() -> dict[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return {"cpu": llvm.get_host_cpu_name(), "features": llvm.get_host_cpu_features().flatten()}


def _machine() -> Any:
    """A new one each time, since an engine takes charge of its own."""
    processor = _processor()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(**processor, opt=3, jit=True)


@cache
def _key() -> str:
    """Changes with anything that the machine code depends on."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    platform = repr((llvmlite.__version__, llvm.get_process_triple(), _processor()))
    return hashlib.sha256(source + platform.encode()).hexdigest()[:24]


def _linked(code: bytes, module: str) -> dict[str, int]:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _ALIVE.append(engine)
    addresses = {name: engine.get_function_address(name) for name in SIGNATURES[module]}
    if not all(addresses.values()):
        raise LookupError("the kept code lacks a routine")
    return addresses


def _compiled(module: str) -> dict[str, Any]:
    import numba
    from numba import types

    source = import_module(f"interscan.native.{module}")
    compile_routine = numba.cfunc(types.void(types.CPointer(types.int64)), error_model="numpy")
    compiled = {name: compile_routine(getattr(source, name)) for name in SIGNATURES[module]}
    _ALIVE.append(compiled)
    return compiled


def _object_code(compiled: dict[str, Any]) -> bytes | None:
    """None if numba's code calls on anything outside itself, and so cannot run without numba."""
    machine = _machine()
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
        digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(code).digest() == digest:
            return code
    return None


def _write(path: Path, code: bytes) -> bool:
    """A file that is half written fails its checksum, and is written again by the next run."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        return bool(path.write_bytes(hashlib.sha256(code).digest() + code))
    return False
