"""Deadlines, and Ctrl-C as a request to stop and keep the best plan."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic

interrupted = threading.Event()


@dataclass(frozen=True, order=True)
class Deadline:
    at: float
    interruptible: bool = True

    @classmethod
    def after(cls, seconds: float, interruptible: bool = True) -> "Deadline":
        return cls(monotonic() + seconds, interruptible)

    @property
    def left(self) -> float:
        if self.interruptible and interrupted.is_set():
            return 0.0
        return max(0.0, self.at - monotonic())

    @property
    def passed(self) -> bool:
        return self.left <= 0

    def share(self, fraction: float) -> "Deadline":
        """The end of the first `fraction` of the time that is left."""
        return Deadline(monotonic() + fraction * self.left, self.interruptible)

    def earlier(self, seconds: float) -> "Deadline":
        return Deadline(self.at - seconds, self.interruptible)


NEVER = Deadline(math.inf, interruptible=False)


@contextmanager
def stop_on_ctrl_c() -> Iterator[None]:
    """The first Ctrl-C ends every interruptible deadline; the second raises as usual."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return

    def request_stop(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, previous)

    previous = signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        interrupted.clear()
