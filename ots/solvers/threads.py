"""Native code and threads: kept threads for the solvers, and one core for BLAS."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import OpenBLASController, ThreadpoolController, register

from ots.workers import ONE_THREAD

Value = TypeVar("Value")


@cache
def _kept_threads(process: int) -> ThreadPoolExecutor:
    """By process, since a fork has none of its parent's threads."""
    return ThreadPoolExecutor(32, "ots-solver")


def on_kept_thread(solve: Callable[[], Value], meanwhile: Callable[[], None] = lambda: None) -> Value:
    """Not on the caller's thread, nor on a new one each time.

    HiGHS fixes its thread count for the life of the thread that first calls it, which may have been the user's.
    SCIP crashes once 64 different threads have called it.
    """
    running = _kept_threads(os.getpid()).submit(solve)
    while wait([running], timeout=0.1).not_done:
        meanwhile()
    return running.result()


class _CasadiBlas(OpenBLASController):
    filename_prefixes = ("libcasadi-tp-openblas",)


register(_CasadiBlas)
_lock = threading.Lock()
_solving = 0
_before: dict[str, Any] = {}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's own threads only spin on matrices this small. The caller's settings return when the last solve ends."""
    global _solving
    with _lock:
        _solving += 1
        if _solving == 1:
            _before["environment"] = {name: os.environ.get(name) for name in ONE_THREAD}
            _before["threads"] = {library.filepath: library.num_threads for library in _blas_libraries()}
            os.environ.update(ONE_THREAD)  # for the libraries that are not loaded yet
            for library in _blas_libraries():
                library.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            _solving -= 1
            if _solving == 0:
                _restore(_before["environment"], _before["threads"])


def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _restore(environment: dict[str, str | None], threads: dict[str, int]) -> None:
    for name, value in environment.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    for library in _blas_libraries():
        if not isinstance(library, _CasadiBlas):  # that one serves Ipopt alone
            library.set_num_threads(threads.get(library.filepath, max(threads.values(), default=1)))
