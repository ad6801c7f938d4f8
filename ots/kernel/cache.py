"""Where compiled code is kept, so that an installation compiles once."""

import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock, Timeout
from llvmlite import binding

from ots.kernel.checksums import remove_damaged, write_with_checksums

Function = TypeVar("Function", bound=Callable[..., Any])
_HERE = Path(__file__).parent
_KEEPS_NAN = {"contract", "reassoc", "arcp", "nsz"}  # a diverging solve must still be noticed
_SETTINGS_THAT_CHANGE_CODE = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")


def _homes() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _HERE / "__pycache__"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache") / "ots"
    with suppress(OSError, KeyError):
        shared = Path(tempfile.gettempdir()) / f"ots-{getpass.getuser()}"
        shared.mkdir(0o700, exist_ok=True)
        if not hasattr(os, "getuid") or (shared.lstat().st_uid, shared.lstat().st_mode & 0o077) == (os.getuid(), 0):
            yield shared  # nobody else may put code there
    yield Path(tempfile.mkdtemp(prefix="ots-"))


@cache
def folder() -> Path:
    """Named after all the sources, since Numba does not notice when a function's callee changes in another file."""
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    settings = [getattr(numba.config, name) for name in _SETTINGS_THAT_CHANGE_CODE]
    identity = numba.__version__, sys.version, processor, settings
    sources = [(path, path.stat().st_mtime, path.read_bytes()) for path in sorted(_HERE.glob("*.py"))]
    name = "kernel-" + hashlib.sha256(repr((identity, sources)).encode()).hexdigest()[:16]
    for home in _homes():
        with suppress(OSError):
            (home / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home / name).close()
            return home / name
    raise OSError("there is no folder to keep the compiled kernel in; set NUMBA_CACHE_DIR")


@cache
def _checked_folder() -> Path:
    """Checked once in each process, before anything is loaded from it."""
    if remove_damaged(folder()):
        for marker in folder().glob("*.done"):
            marker.unlink(missing_ok=True)
    return folder()


def _jit(function: Function, **options: Any) -> Function:
    # Little here allocates, and counting references to arrays would cost more than the arithmetic.
    return numba.njit(function, **{"fastmath": _KEEPS_NAN, "error_model": "numpy", "_nrt": False} | options)


def compiled(function: Function, **options: Any) -> Function:
    """For what Python calls."""
    if numba.config.DISABLE_JIT:
        return function
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_checked_folder())
    try:
        dispatcher = _jit(function, cache=True, nogil=True, **options)
    finally:
        numba.config.CACHE_DIR = users_folder
    write_with_checksums(dispatcher)
    return dispatcher


def allocating(function: Function) -> Function:
    return compiled(function, _nrt=True)


def internal(function: Function) -> Function:
    """For what only compiled code calls."""
    return _jit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inlined(function: Function) -> Function:
    return _jit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def vectorised(function: Function) -> Function:
    """For loops that take a maximum, which only run on several numbers at once if NaN may be ignored."""
    return _jit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath=True)


def can_compile() -> bool:
    """Without Numba's compiler the kernel cannot run, as part of it is written in LLVM's instructions."""
    return not numba.config.DISABLE_JIT


def is_compiled(part: str) -> bool:
    return (_checked_folder() / f"{part}.done").exists()


def compile_once(part: str, call: Callable[[], None], waits: bool = True) -> None:
    """Of processes that start together, one compiles the part by calling it. The others wait for that, or go on."""
    with suppress(Timeout), FileLock(folder() / f"{part}.lock", timeout=-1 if waits else 0):
        if not is_compiled(part):
            call()
            (folder() / f"{part}.done").touch()
