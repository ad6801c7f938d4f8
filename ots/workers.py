"""Worker processes that each hold one object and answer calls on it.

They are plain subprocesses: unlike multiprocessing's, they need no `__main__` guard in the user's script, can be
started by a Dask worker, and end when their parent does.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from itertools import islice
from typing import IO, Any, Generic, TypeVar

from ots.clock import interrupted
from ots.errors import InputError

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
State = TypeVar("State")


class WorkerError(Exception):
    """The call raised, or the process ended."""


def core_count(wanted: Any = None) -> int:
    if wanted is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if type(wanted) is not int or wanted < 1:
        raise InputError(f"workers must be null or a whole number of 1 or more, not {wanted!r}")
    return wanted


class Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from ots.workers import serve; serve({os.getpid()})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ
            | ONE_THREAD
            | {"POLARS_MAX_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C is the parent's to pass on
        )

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """function(*arguments), in the worker. Not for two threads at once."""
        assert self.process.stdin and self.process.stdout
        try:
            _send(self.process.stdin, (function, arguments))
            failure, value = pickle.load(self.process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            code = self.process.wait()
            how = f"signal {signal.Signals(-code).name}" if code < 0 else f"exit status {code}"
            raise WorkerError(f"the solver's process ended with {how}") from None
        if failure:
            raise WorkerError(failure)
        return value

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def end_with(parent: int, even_if_hung: bool = True) -> None:
    """End this process when its parent ends, however that happens."""
    if even_if_hung and sys.platform == "linux":  # this also fires when the thread that started us ends
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def serve(parent: int) -> None:
    end_with(parent)
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what native code prints must not mix with the replies
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            reply: tuple[str | None, Any]
            try:
                reply = None, function(*arguments)
            except Exception:
                reply = traceback.format_exc(), None
            _send(replies, reply)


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
                    worker.process.send_signal(signal.SIGINT)
        return future.result()

    def map(self, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        """Results in order. `calls` is read only `depth` ahead, so it may depend on earlier results."""
        calls = iter(calls)
        ahead = deque(self.submit(function, *call) for call in islice(calls, self.depth))
        while ahead:
            yield self.result(ahead.popleft())
            ahead.extend(self.submit(function, *call) for call in islice(calls, 1))
