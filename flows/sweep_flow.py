"""The Prefect flow: a named task for each run, or each block of periods."""

import logging
import pickle
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from time import monotonic
from typing import TYPE_CHECKING, Any, NamedTuple

from prefect import flow, task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.settings import temporary_settings
from prefect.states import Cancelled, Completed, Failed

from ots.errors import InputError, counted
from ots.flows.allowance import Allowance
from ots.flows.isolation import RunError, Work, call_isolated, prepare_isolated, solve_isolated
from ots.flows.link import Link, cause_of
from ots.flows.runners import RUNNERS, Runner
from ots.flows.series import PeriodTask
from ots.flows.server import STOP_SECONDS, announced_server, own_server, reporting_to, users_server
from ots.flows.stages import Stage, Task
from ots.flows.stopping import StoppedError, stopping
from ots.flows.ui import log, show_outcome
from ots.results.parquet import Files

if TYPE_CHECKING:
    from ots.flows.sweep import Sweep

_AHEAD_SECONDS = 5
_PROGRESS_STEPS = 20  # how often the UI is told how far a sweep is
# For each flow and task of ours. What is left unsaid, Prefect takes from the user's profile, which is for other flows.
OWN_OPTIONS: dict[str, Any] = {
    "retry_delay_seconds": 0,
    "log_prints": False,
    "persist_result": False,
    "result_storage": Path(tempfile.gettempdir()),  # never written to, but the profile's block would be looked up
}


@task(name="solve", retries=1, cache_policy=NO_CACHE, **OWN_OPTIONS)
def solve_task(pickled: bytes, memory_limit_gb: float | None, cores: int) -> Files:
    """As bytes, because Prefect and Dask would each walk through the whole grid in search of futures."""
    try:
        return solve_isolated(pickle.loads(pickled), memory_limit_gb, cores, log)
    except RunError as error:
        log(f"Ended in error: {error.reason}", logging.ERROR)
        raise


def solve_with_retry(run: Work, memory_limit_gb: float | None, cores: int) -> Files:
    with suppress(RunError):
        return solve_isolated(run, memory_limit_gb, cores)
    return solve_isolated(run, memory_limit_gb, cores)


@contextmanager
def connected(say: Callable[[str], None]) -> Iterator[None]:
    patience = 5  # seconds; a server that is not this sweep's own may have gone
    with ExitStack() as stack:
        if not users_server():
            url = announced_server()
            if not url:
                say("Starting Prefect's embedded server...")
                url = stack.enter_context(own_server())
                patience = STOP_SECONDS
            stack.enter_context(reporting_to(url))
        stack.enter_context(temporary_settings())  # a copy, for the link to change
        yield
        _flush_events(patience)


def _flush_events(seconds: float) -> None:
    """Task states and logs travel in the background, and must arrive before the server is stopped."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    with suppress(Exception):
        EventsWorker.drain_all(timeout=seconds)
        APILogWorker.drain_all(timeout=seconds)


def run_flow(sweep: "Sweep") -> None:
    """Solve the sweep's pending runs, and finish its folder."""
    with connected(sweep.say), RUNNERS[sweep.runner](sweep.workers, sweep.address) as runner, sweep.watching():
        link = Link(sweep.say)
        with link.watched():
            _run_flow(sweep, runner, link)


# Prefect sends a flow to Dask's workers with each task, so it must be a plain function that holds no sweep.
_waiting: list[tuple["Sweep", Runner, Link]] = []


def sweep_flow() -> Any:
    """Solve a sweep's runs, then write its tables and its report."""
    sweep, runner, link = _waiting.pop()
    try:
        log(f"{sweep.counts}, in {sweep.store.folder}")
        timed = [own for own in sweep.series if own.series.total_time_limit]
        if timed and not sweep.address:
            prepare_isolated(timed[0].blocks[0])
        for stage in sweep.stages():
            if stopping.is_set():
                break
            _solve_all(sweep, runner, link, stage)
        sweep.finish(call_isolated)
    except StoppedError:
        pass
    except BaseException as error:
        stopping.set()
        sweep.failure = error
        raise
    if stopping.is_set():
        return Cancelled(message="Stopped; the same command resumes it.")
    with suppress(Exception):
        if link.holds:
            show_outcome(sweep.store)
    return Failed(message=f"{counted(sweep.errors, 'run')} ended in error.") if sweep.errors else Completed()


def _run_flow(sweep: "Sweep", runner: Runner, link: Link) -> None:
    _waiting.append((sweep, runner, link))
    name = _literal(f"{sweep.config.name} {sweep.store.folder.name}")
    cause = "it gave no cause"
    try:
        as_flow = flow(name="ots-sweep", flow_run_name=name, task_runner=runner.tasks, retries=0, **OWN_OPTIONS)
        as_flow(sweep_flow)(return_state=True)
    except Exception as error:  # results are on disk whatever became of the server
        cause = cause_of(error)
        if not _waiting:
            sweep.say(f"warning: Prefect could not record the end of the sweep: {cause}")
    if _waiting:
        _waiting.clear()
        raise InputError(f"Prefect's server did not start the sweep ({cause}); is PREFECT_API_AUTH_STRING right?")
    if sweep.failure:
        raise sweep.failure


def _literal(name: str) -> str:
    """Prefect takes a run's name as a format string."""
    return name.replace("{", "(").replace("}", ")")


class _Submitted(NamedTuple):
    work: Task
    future: Any  # Prefect's or Dask's, or the standard library's
    is_task: bool


def _submit(work: Task, sweep: "Sweep", runner: Runner, link: Link, finished: SimpleQueue[_Submitted]) -> None:
    """As a task of Prefect's while its server answers, and otherwise without it."""
    is_task = link.holds
    if is_task:
        named: Any = solve_task.with_options(task_run_name=_literal(work.name), tags=work.tags)
        future = named.submit(pickle.dumps(work), sweep.memory_limit_gb, sweep.cores_per_run)
    else:
        future = runner.plain.submit(solve_with_retry, work, sweep.memory_limit_gb, sweep.cores_per_run)
    future.add_done_callback(lambda _: finished.put(_Submitted(work, future, is_task)))


def _solve_all(sweep: "Sweep", runner: Runner, link: Link, stage: Stage) -> None:
    waiting = deque(stage.tasks)
    finished = SimpleQueue[_Submitted]()
    in_hand = 0  # submitted, and not yet taken from `finished`
    done = 0
    ends = deque[float](maxlen=5 * runner.window)  # when the last few finished
    allowance = Allowance(stage.deadline) if stage.deadline else None
    report_progress = _progress_artifact(stage, link)
    sweep.show(stage, done)

    while (waiting or in_hand) and not stopping.is_set():
        # A task's start can wait seconds on the server's database, so short runs are started that far ahead.
        recent = sum(end > monotonic() - _AHEAD_SECONDS for end in ends)
        cores = runner.cores() if allowance else 0
        most = max(runner.window, recent)
        if allowance:  # a long task that waited for a core would hold an allowance that is out of date
            are_short = allowance.next(len(waiting) + in_hand, cores) < _AHEAD_SECONDS
            most = cores + are_short * min(recent, cores) // 2
        while waiting and in_hand < most:
            work = waiting.popleft()
            if allowance and isinstance(work, PeriodTask):
                work = stage.with_time(work, allowance.next(len(waiting) + 1 + in_hand, cores))
            _submit(work, sweep, runner, link, finished)
            in_hand += 1
        try:
            run, future, was_a_task = finished.get(timeout=0.2)
        except Empty:
            continue
        in_hand -= 1
        ends.append(monotonic())
        outcome = _outcome(future)
        if stopping.is_set() and isinstance(outcome, Exception):
            break
        if not isinstance(outcome, dict | RunError):
            if was_a_task:  # Prefect failed, not the solve
                link.suspend(outcome)
                waiting.appendleft(run)
                continue
            outcome = RunError(repr(outcome))
        sweep.record(run, outcome)
        stage.learn(outcome)
        if allowance and isinstance(run, PeriodTask):
            allowance.note_end(run.allowed or 0.0, cores)
        done = min(done + run.size, stage.size)
        sweep.show(stage, done)
        report_progress(done)


def _outcome(future: Any) -> Files | Exception:
    try:
        return future.result()
    except Exception as error:
        return error


def _progress_artifact(stage: Stage, link: Link) -> Callable[[int], None]:
    """Takes how much is done, and tells the UI at each step of the way."""
    artifact: Any = None
    total = stage.size
    steps = 0
    if link.holds:
        with suppress(Exception):
            artifact = create_progress_artifact(0.0, description=f"{stage.title}: {counted(total, 'run')}")

    def advance(done: int) -> None:
        nonlocal steps
        if artifact and _PROGRESS_STEPS * done // total > steps and link.holds:
            steps = _PROGRESS_STEPS * done // total
            log(f"{done} of {total} finished")
            with suppress(Exception):
                update_progress_artifact(artifact, 100 * done / total)

    return advance
