"""Worker processes that hold objects of their own and answer calls on them.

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
from functools import cached_property
from itertools import islice
from queue import SimpleQueue
from typing import Any, Generic, NamedTuple, TypeVar

from ots.child import Child, listen
from ots.clock import interrupted
from ots.errors import InputError

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ALWAYS_COMPILE = {"NUMBA_DISABLE_JIT": "0"}  # the kernel cannot run as plain Python
_INTERRUPT = b""
_LEAST_CALLS_AHEAD = 4  # results depend on how far ahead calls are made, so that is the same up to 3 cores
State = TypeVar("State", covariant=True)


class WorkerError(Exception):
    """The call raised, or the process ended."""


def core_count(wanted: Any = None) -> int:
    if wanted is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if type(wanted) is not int or wanted < 1:
        raise InputError(f"workers must be null or a whole number of 1 or more, not {wanted!r}")
    return wanted


class Worker(Child):
    def __init__(self) -> None:
        environment = ONE_THREAD | ALWAYS_COMPILE | {"POLARS_MAX_THREADS": "1"}
        super().__init__(serve, environment=environment, stdout=subprocess.PIPE)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """function(*arguments), in the worker. Not for two threads at once."""
        return self.answer(_message(function, *arguments))

    def answer(self, message: bytes) -> Any:
        assert self.process.stdout
        self.send(message)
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


def _message(function: Callable[..., Any], *arguments: Any) -> bytes:
    return pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)


def _ending(code: int) -> str:
    with suppress(ValueError):
        return f"signal {signal.Signals(-code).name}"
    return f"exit status {code:#x}" if code > 255 else f"exit status {code}"  # Windows's crashes are known in hex


def serve() -> None:
    """The worker's program. It answers each call with (traceback, None) or (None, value)."""
    calls = SimpleQueue[bytes]()

    def take(message: bytes) -> None:
        if message == _INTERRUPT:
            interrupted.set()
        else:
            calls.put(message)

    listen(take)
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


# In a worker: its team's argument, and the state that each `make` has made of it.
_argument: list[Any] = []
_held: dict[Callable[[Any], Any], Any] = {}


def _receive(argument: Any) -> None:
    _argument.append(argument)


def _hold(make: Callable[[Any], Any]) -> None:
    if make not in _held:
        _held[make] = make(*_argument)


def _on_held(make: Callable[[Any], Any], function: Callable[..., Any], *arguments: Any) -> Any:
    _hold(make)
    return function(_held[make], *arguments)


class _Call(NamedTuple):
    future: Future[Any]
    shared: "Shared[Any]"
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    message: bytes  # the same for a worker


class Team:
    """This process and `cores - 1` workers, which all know one argument.

    Work that no worker has taken is done here, so a slow start or a lost worker costs only time.
    Arguments are pickled by the thread that gives them, since it goes on filling their caches.
    """

    def __init__(self, cores: int, argument: Any = None) -> None:
        self.cores = cores
        self.argument = argument
        self._waiting: deque[_Call] = deque()
        self._wanted: list[Callable[[Any], Any]] = []  # what each worker must make before it takes a call
        self._changed = threading.Condition()
        self._closed = False
        self._workers = [Worker() for _ in range(cores - 1)]
        greeting = _message(_receive, argument) if self._workers else b""
        for worker in self._workers:
            threading.Thread(target=self._feed, args=(worker, greeting), daemon=True).start()

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for worker in self._workers:
            worker.end()

    def share(self, make: Callable[[Any], State], lazily: bool = False) -> "Shared[State]":
        """Each process gets its own `make(argument)`: before it takes any work, or only once it needs it."""
        with self._changed:
            if not lazily:
                self._wanted.append(make)
            self._changed.notify_all()
        return Shared(self, make)

    def _feed(self, worker: Worker, greeting: bytes) -> None:
        """Keeps one worker busy, until the team is closed or the worker fails."""
        call = None
        made: list[Callable[[Any], Any]] = []
        try:
            worker.answer(greeting)
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._waiting or self._closed or made != self._wanted)
                    if self._closed:
                        return
                    call = self._waiting.popleft() if made == self._wanted else None
                if call:
                    call.future.set_result(worker.answer(call.message))
                else:
                    made.append(self._wanted[len(made)])
                    worker.call(_hold, made[-1])
        except WorkerError:
            if call:
                with self._changed:
                    self._waiting.appendleft(call)

    def submit(self, call: _Call) -> None:
        with self._changed:
            self._waiting.append(call)
            self._changed.notify()

    def finish(self, future: Future[Any]) -> None:
        """Returns when the future is done, and meanwhile takes waiting calls in this process."""
        while not future.done():
            with self._changed:
                call = self._waiting.popleft() if self._waiting else None
            if call:
                call.future.set_result(call.function(call.shared.local, *call.arguments))
            elif wait([future], timeout=0.1).not_done and interrupted.is_set():
                for worker in self._workers:
                    worker.interrupt()


class Shared(Generic[State]):
    """Calls function(state, *arguments) wherever there is a free core."""

    def __init__(self, team: Team, make: Callable[[Any], State]) -> None:
        self.team = team
        self.make = make
        self.cores = team.cores

    @cached_property
    def local(self) -> State:
        return self.make(self.team.argument)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future = Future[Any]()
        message = _message(_on_held, self.make, function, *arguments) if self.cores > 1 else b""
        self.team.submit(_Call(future, self, function, arguments, message))
        return future

    def map(self, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        """Results in order. `calls` is read only a little ahead, so it may depend on earlier results."""
        calls = iter(calls)
        depth = max(_LEAST_CALLS_AHEAD, self.cores + 1)
        ahead = deque(self.submit(function, *call) for call in islice(calls, depth))
        while ahead:
            self.team.finish(ahead[0])
            yield ahead.popleft().result()
            ahead.extend(self.submit(function, *call) for call in islice(calls, 1))
