"""The Prefect flow: a named task for each run."""

import logging
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import TYPE_CHECKING, Any

from prefect import flow, task
from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.settings import temporary_settings
from prefect.states import Cancelled, Completed, Failed

from ots.errors import InputError
from ots.flows.isolation import RunError, Work, solve_isolated, stopping
from ots.flows.link import Link, cause_of
from ots.flows.logs import log
from ots.flows.runners import RUNNERS, Runner
from ots.flows.server import announced_server, own_server, reporting_to, users_server
from ots.report.summary import summary
from ots.results.parquet import Files

if TYPE_CHECKING:
    from ots.flows.sweep import Sweep

_AHEAD_SECONDS = 5


@task(name="solve", retries=1, cache_policy=NO_CACHE, persist_result=False)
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
    with ExitStack() as stack:
        if not users_server():
            if not (url := announced_server()):
                say("Starting Prefect's embedded server...")
                url = stack.enter_context(own_server())
            stack.enter_context(reporting_to(url))
        stack.enter_context(temporary_settings())  # a copy, for the link to change
        yield
        _flush_events()


def _flush_events() -> None:
    """Task states and logs travel in the background, and must arrive before the server is stopped."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    with suppress(Exception):
        EventsWorker.drain_all(timeout=5)
        APILogWorker.drain_all(timeout=5)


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
        log(f"{len(sweep.runs)} runs, {len(sweep.pending)} to solve, in {sweep.store.folder}")
        _solve_all(sweep, runner, link, sweep.pending, sweep.record)
        if not stopping.is_set() and (checks := sweep.pending_checks()):
            sweep.say(f"Trying each period's plan in the others: {len(checks)} periods")
            _solve_all(sweep, runner, link, checks, sweep.record_check)
        sweep.finish()
    except BaseException as error:
        stopping.set()
        sweep.failure = error
        raise
    with suppress(Exception):
        if link.holds:
            log(f"Report: {sweep.store.folder / 'report.html'}\n{summary(sweep.store)}")
            create_markdown_artifact(
                summary(sweep.store, markdown=True), key="sweep-summary", description=str(sweep.store.folder)
            )
    if stopping.is_set():
        return Cancelled(message="Stopped; the same command resumes it.")
    return Failed(message=f"{sweep.errors} runs ended in error.") if sweep.errors else Completed()


def _run_flow(sweep: "Sweep", runner: Runner, link: Link) -> None:
    _waiting.append((sweep, runner, link))
    name, cause = _literal(f"{sweep.config.name} {sweep.store.folder.name}"), "it gave no cause"
    try:
        as_flow = flow(name="ots-sweep", flow_run_name=name, task_runner=runner.tasks, persist_result=False)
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


def _solve_all(
    sweep: "Sweep", runner: Runner, link: Link, works: Sequence[Work], record: Callable[[Any, Files | RunError], None]
) -> None:
    waiting, finished, in_hand = deque(works), SimpleQueue[tuple[Work, Any, bool]](), 0
    report_progress, ends = _progress_artifact(works, link), deque[float](maxlen=5 * runner.window)
    while (waiting or in_hand) and not stopping.is_set():
        # A task's start can wait seconds on the server's database, so short runs are started that far ahead.
        recent = sum(end > monotonic() - _AHEAD_SECONDS for end in ends)
        while waiting and in_hand < max(runner.window, recent):
            run, limits = waiting.popleft(), (sweep.memory_limit_gb, sweep.cores_per_run)
            if with_prefect := link.holds:
                named: Any = solve_task.with_options(task_run_name=_literal(run.name), tags=run.tags)
                future = named.submit(pickle.dumps(run), *limits)
            else:
                future = runner.plain.submit(solve_with_retry, run, *limits)
            future.add_done_callback(lambda _, entry=(run, future, with_prefect): finished.put(entry))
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
        if was_a_task and not isinstance(outcome, dict | RunError):  # Prefect failed, not the solve
            link.suspend(outcome)
            waiting.appendleft(run)
        else:
            record(run, outcome if isinstance(outcome, dict | RunError) else RunError(repr(outcome)))
            report_progress()


def _outcome(future: Any) -> Files | Exception:
    try:
        return future.result()
    except Exception as error:
        return error


def _progress_artifact(runs: Sequence[Work], link: Link) -> Callable[[], None]:
    """Counts a finished run, and tells the UI every 5%."""
    artifact: Any = None
    done = 0
    with suppress(Exception):
        artifact = link.holds and create_progress_artifact(0.0, description=f"{len(runs)} runs")

    def advance() -> None:
        nonlocal done
        done += 1
        if artifact and 20 * done // len(runs) > 20 * (done - 1) // len(runs) and link.holds:
            log(f"{done} of {len(runs)} finished")
            with suppress(Exception):
                update_progress_artifact(artifact, 100 * done / len(runs))

    return advance
