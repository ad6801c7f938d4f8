"""Each run is solved in a process of its own, so that a crash, a hang or a leak costs that run alone."""

import faulthandler
import gc
import math
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from contextvars import copy_context
from pathlib import Path
from time import monotonic
from typing import Protocol

from ots.errors import InputError
from ots.flows.stopping import StoppedError, in_background, stopping
from ots.results.parquet import Files
from ots.results.versions import solver_code_version
from ots.workers import Worker, WorkerError

NEWS = "news.txt"  # in a work's folder: lines for whoever watches it
_LOG_BYTES = 2_000_000
_STOPPED = "the sweep was stopped"
_idle: list[Worker] = []  # kept between runs, since starting one takes longer than a small solve
_busy: set[Worker] = set()
_held_folders: list[Path] = []  # scratch folders that could not be deleted yet
_turns: list[AbstractContextManager[object]] = [nullcontext()]  # the last limits how many runs are solved at once


class RunError(Exception):
    def __init__(self, reason: str, log: bytes = b"") -> None:
        super().__init__(reason, log)
        self.reason = reason
        self.log = log

    def __str__(self) -> str:
        return self.reason


class Work(Protocol):
    """A run, or anything else that a task does."""

    @property
    def name(self) -> str: ...
    @property
    def tags(self) -> list[str]: ...
    @property
    def seconds(self) -> float: ...
    @property
    def code_version(self) -> str: ...
    def prepare(self) -> None: ...
    def solve(self, folder: Path, cores: int) -> Files: ...


def tell(folder: Path, text: str) -> None:
    """In the worker: one line for whoever watches the work."""
    with (folder / NEWS).open("a", encoding="utf-8", errors="backslashreplace") as news:
        news.write(" ".join(text.split())[:1000] + "\n")


def solve_here(work: Work, folder: Path, cores: int) -> Files:
    """In the worker. Whatever it prints, down to a crash in native code, goes to the log."""
    if work.code_version != solver_code_version():
        raise RuntimeError(f"this worker has ots {solver_code_version()}, but the sweep has {work.code_version}")
    with _output_to(folder / "run.log"):
        faulthandler.enable()
        if not gc.get_freeze_count():  # each full collection would walk through all of Numba's objects again
            gc.collect()
            gc.freeze()
        print(work.name)
        return work.solve(folder, cores)


@contextmanager
def _output_to(path: Path) -> Iterator[None]:
    """The file is closed afterwards, or else Windows could not delete it."""
    saved = os.dup(2)
    with path.open("w", buffering=1, encoding="utf-8", errors="backslashreplace") as log, redirect_stdout(log):
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
        try:
            yield
        finally:
            for stream in (1, 2):
                os.dup2(saved, stream)
            os.close(saved)


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(prefix="ots-"))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        if folder.exists():  # on Windows, for as long as a solver keeps its log open
            _held_folders.append(folder)


@contextmanager
def at_a_time(runs: int) -> Iterator[None]:
    """Further runs of this process wait for their turn."""
    _turns.append(threading.Semaphore(runs))
    try:
        yield
    finally:
        _turns.pop()


def solve_isolated(
    run: Work, memory_limit_gb: float | None = None, cores: int = 1, log: Callable[[str], None] = lambda _: None
) -> Files:
    with _turns[-1], _scratch_folder() as folder:
        log(f"Started {run.name}")
        (folder / NEWS).touch()
        with (folder / NEWS).open(encoding="utf-8", errors="replace") as news:

            def pass_on() -> None:
                for line in news.readlines():
                    log(line.rstrip())

            return _solve_watched(run, folder, memory_limit_gb, cores, pass_on)


def _solve_watched(
    run: Work, folder: Path, memory_limit_gb: float | None, cores: int, pass_on: Callable[[], None]
) -> Files:
    if stopping.is_set():
        raise RunError(_STOPPED)
    worker = _take_worker()
    done = threading.Event()
    hung_after = 1.5 * run.seconds + 20
    started = math.inf
    why_ended: str | None = None

    def reason_to_end() -> str | None:
        if stopping.is_set():
            return _STOPPED
        if monotonic() - started > hung_after:
            return f"the solver hung, and was ended after {hung_after:.0f} s"
        if memory_limit_gb and worker.resident_bytes() > memory_limit_gb * 1e9:
            return f"the solver outgrew memory_limit_gb={memory_limit_gb:g}, and was ended"
        return None

    def watch() -> None:
        nonlocal why_ended
        while not done.wait(0.2):
            pass_on()
            why_ended = reason_to_end()
            if why_ended:
                worker.kill()
                return

    watcher = threading.Thread(target=copy_context().run, args=(watch,), daemon=True)
    watcher.start()
    try:
        worker.call(run.prepare)  # a first compilation is no hang
        started = monotonic()
        files = worker.call(solve_here, run, folder, cores)
    except WorkerError as error:
        worker.end()
        reason = why_ended or str(error).strip().splitlines()[-1]
        raise RunError(reason, _log(folder) + f"\n{error}\n{reason}\n".encode(errors="replace")) from None
    finally:
        done.set()
        watcher.join()
        _busy.discard(worker)
        pass_on()
    _idle.append(worker)
    return files | {"solver.log": _log(folder)}


def call_isolated(function: Callable[..., object], *arguments: object) -> None:
    """For the report. While the chart library works, no other thread of its process runs, nor a signal's handler."""
    if stopping.is_set():
        raise StoppedError
    worker = _take_worker()
    try:
        outcome = in_background(lambda: worker.call(_refusal, function, *arguments), until=stopping.is_set)
    finally:
        worker.end()
        _busy.discard(worker)
    if stopping.is_set():
        raise StoppedError
    refusal = outcome.result()
    if refusal:
        raise refusal


def prepare_isolated(work: Work) -> None:
    """So that a first compilation is over before a clock starts. Whatever fails here is left to the work itself."""
    worker = _take_worker()
    outcome = in_background(lambda: worker.call(work.prepare), until=stopping.is_set)
    _busy.discard(worker)
    if outcome.done() and not outcome.exception():
        _idle.append(worker)
    else:
        worker.end()


def _refusal(function: Callable[..., object], *arguments: object) -> InputError | OSError | None:
    try:
        function(*arguments)
    except (InputError, OSError) as error:
        return error
    return None


def _take_worker() -> Worker:
    worker = _idle_worker() or Worker()
    _busy.add(worker)
    return worker


def _idle_worker() -> Worker | None:
    while True:
        try:
            worker = _idle.pop()  # without a look first, since other threads take from the list too
        except IndexError:
            return None
        if worker.process.poll() is None:
            return worker
        worker.end()


def _log(folder: Path) -> bytes:
    text = b"\n".join(path.read_bytes() for path in sorted(folder.glob("*.log")))
    if len(text) <= _LOG_BYTES:
        return text
    half = _LOG_BYTES // 2
    return text[:half] + b"\n[...]\n" + text[-half:]


def end_workers() -> None:
    for worker in (*_idle, *_busy):
        worker.end()
    _idle.clear()
    while _held_folders:
        shutil.rmtree(_held_folders.pop(), ignore_errors=True)
