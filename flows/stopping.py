"""Stopping a sweep at any moment.

Python handles signals on the main thread, so that thread only waits and the sweep runs on another. There no library
can take the signals over, as Prefect does with SIGTERM, and no exception lands in the middle of one's code.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import NoReturn, TypeVar

from ots.flows.terminal import STOP_SIGNALS

Value = TypeVar("Value")
stopping = threading.Event()


class StoppedError(Exception):
    """The work was given up, as the sweep is stopping."""


@contextmanager
def noting_signals() -> Iterator[list[int]]:
    """The signals to stop are added to a list, and do nothing else."""
    received: list[int] = []
    previous = {kind: signal.signal(kind, lambda kind, _: received.append(kind)) for kind in STOP_SIGNALS}
    try:
        yield received
    finally:
        for kind, handler in previous.items():
            signal.signal(kind, handler)


def ignore_signals() -> None:
    for kind in STOP_SIGNALS:
        signal.signal(kind, signal.SIG_IGN)


def in_background(work: Callable[[], Value], until: Callable[[], object]) -> Future[Value]:
    """Returns when the work ends, or else when `until()` is true, and then leaves it running."""
    future = Future[Value]()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=(run,), daemon=True).start()
    while not (future.done() or until()):
        wait([future], timeout=0.05)
    return future


def exit_now(status: int) -> NoReturn:
    """Ends this process and all that it started. An ordinary exit would wait for libraries' threads."""
    import psutil

    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(status)
