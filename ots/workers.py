"""Worker processes that each hold one object and answer calls on it.

They are plain subprocesses: unlike multiprocessing's, they need no `__main__` guard in the user's script, can be
started by a Dask worker, and end when their parent does.
"""

import os
import pickle
import signal
import subprocess
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from itertools import islice
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

from ots.child import Child, listen
from ots.clock import interrupted
from ots.errors import InputError

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_INTERRUPT = b""
State = TypeVar("State")


class WorkerError(Exception):
    """The call raised, or the process ended."""


def core_count(wanted: Any = None) -> int:
    if wanted is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if type(wanted) is not int or wanted < 1:
        raise InputError(f"workers must be null or a whole number of 1 or more, not {wanted!r}")
    return wanted


class Worker(Child):
    def __init__(self) -> None:
        super().__init__(serve, environment=ONE_THREAD | {"POLARS_MAX_THREADS": "1"}, stdout=subprocess.PIPE)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """function(*arguments), in the worker. Not for two threads at once."""
        assert self.process.stdout
        self.send(pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL))
        try:
            failure, value = pickle.load(self.process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.end(grace_seconds=5)
            raise WorkerError(f"the solver's process ended with {_ending(self.process.returncode)}") from None
        if failure:
            raise WorkerError(failure)
        return value

    def interrupt(self) -> None:
        """As Ctrl-C does here: its solves stop, and keep the best that they have."""
        self.send(_INTERRUPT)


def _ending(code: int) -> str:
    with suppress(ValueError):
        return f"signal {signal.Signals(-code).name}"
    return f"exit status {code:#x}" if code > 255 else f"exit status {code}"  # Windows's crashes are known in hex


def serve() -> None:
    calls = SimpleQueue[bytes]()
    listen(lambda message: interrupted.set() if message == _INTERRUPT else calls.put(message))
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what native code prints must not mix with the replies
    while True:
        function, arguments = pickle.loads(calls.get())
        reply: tuple[str | None, Any]
        try:
            reply = None, function(*arguments)
        except Exception:
            reply = traceback.format_exc(), None
        with suppress(OSError):  # the parent has ended, and so shall we
            replies.write(pickle.dumps(reply, pickle.HIGHEST_PROTOCOL))
            replies.flush()


_held: list[Any] = []


def _hold(make: Callable[[Any], Any], argument: Any) -> None:
    _held[:] = [make(argument)]


def _on_held(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(_held[0], *arguments)


class Team(Generic[State]):
    """This process and `size - 1` workers, each with its own `make(argument)`.

    Work that no worker has taken is done here, so a slow start or a lost worker costs only time.
    """

    def __init__(self, size: int, make: Callable[[Any], State], argument: Any) -> None:
        self.size = size
        self._waiting: deque[tuple[Future[Any], tuple[Any, ...]]] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._workers = [Worker() for _ in range(size - 1)]
        for worker in self._workers:
            threading.Thread(target=self._feed, args=(worker, make, argument), daemon=True).start()
        try:
            self.local = make(argument)
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> "Team[State]":
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for worker in self._workers:
            worker.end()

    @property
    def depth(self) -> int:
        """Calls to keep in hand so that nobody idles. Results depend on it, so it is the same up to 3 cores."""
        return max(4, self.size + 1)

    def _feed(self, worker: Worker, make: Callable[[Any], State], argument: Any) -> None:
        job = None
        try:
            worker.call(_hold, make, argument)
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._waiting or self._closed)
                    if self._closed:
                        return
                    job = self._waiting.popleft()
                job[0].set_result(worker.call(_on_held, *job[1]))
                job = None
        except WorkerError:
            if job:
                self._waiting.appendleft(job)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """function(state, *arguments), wherever there is a free core."""
        future: Future[Any] = Future()
        with self._changed:
            self._waiting.append((future, (function, *arguments)))
            self._changed.notify()
        return future

    def result(self, future: Future[Any]) -> Any:
        while not future.done():
            with self._changed:
                job = self._waiting.popleft() if self._waiting else None
            if job:
                job[0].set_result(job[1][0](self.local, *job[1][1:]))
            elif wait([future], timeout=0.1).not_done and interrupted.is_set():
                for worker in self._workers:
                    worker.interrupt()
        return future.result()

    def map(self, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        """Results in order. `calls` is read only `depth` ahead, so it may depend on earlier results."""
        calls = iter(calls)
        ahead = deque(self.submit(function, *call) for call in islice(calls, self.depth))
        while ahead:
            yield self.result(ahead.popleft())
            ahead.extend(self.submit(function, *call) for call in islice(calls, 1))
