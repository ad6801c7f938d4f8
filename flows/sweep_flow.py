"""The Prefect flow: a named task for each run."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from ots.flows.isolation import RunError, solve_isolated, stopping
from ots.flows.runs import Run
from ots.flows.server import is_up, own_server
from ots.flows.sweep import Sweep
from prefect import flow, task
from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Cancelled, Completed, Failed
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import opaque

from ots.errors import InputError
from ots.results.parquet import Files


@task(name="solve", retries=1, cache_policy=NO_CACHE, persist_result=False)
def solve_task(run: Run, memory_limit_gb: float | None, cores: int) -> Files:
    return solve_isolated(run, memory_limit_gb, cores)


@contextmanager
def connected(say: Callable[[str], None]) -> Iterator[None]:
    if url := PREFECT_API_URL.value():
        if not is_up(url):
            raise InputError(f"no Prefect server answers at PREFECT_API_URL={url}; start it, or unset the variable")
        yield
        return
    say("Starting Prefect's embedded server...")
    with own_server() as url, temporary_settings({PREFECT_API_URL: url}):
        yield
        _flush_events()


def _flush_events() -> None:
    """Task states travel as events, which must arrive before the server is stopped."""
    from prefect.events.worker import EventsWorker

    with suppress(Exception):
        EventsWorker.drain_all(timeout=5)


def run_flow(sweep: Sweep) -> None:
    """Solve the sweep's pending runs, and finish its folder."""
    entered = False

    def body() -> Any:
        nonlocal entered
        entered = True
        try:
            _solve_all(sweep)
            summary = sweep.finish()
        except BaseException as error:
            stopping.set()
            sweep.failure = error
            raise
        with suppress(Exception):
            create_markdown_artifact(summary, key="sweep-summary", description=str(sweep.store.folder))
        if stopping.is_set():
            return Cancelled(message="Stopped; the same command resumes it.")
        return Failed(message=f"{sweep.errors} runs ended in error.") if sweep.errors else Completed()

    runner: Any = ThreadPoolTaskRunner(max_workers=sweep.workers)
    name = f"{sweep.config.name} {sweep.store.folder.name}".replace("{", "(").replace("}", ")")
    try:
        flow(body, name="ots-sweep", flow_run_name=name, task_runner=runner, persist_result=False)(return_state=True)
    except Exception as error:  # results are on disk whatever became of the server
        if not entered:
            raise InputError(f"the sweep could not be started: {error}") from None
        sweep.say(f"warning: Prefect could not record the end of the sweep: {error}")
    if sweep.failure:
        raise sweep.failure


def _solve_all(sweep: Sweep) -> None:
    waiting, finished, in_hand = iter(sweep.pending), SimpleQueue[tuple[Run, Any]](), 0
    report_progress = _progress_artifact(sweep.pending)
    while not stopping.is_set():
        for run in islice(waiting, 2 * sweep.workers - in_hand):
            name = run.name.replace("{", "(").replace("}", ")")
            named = solve_task.with_options(task_run_name=name, tags=[run.grid.name, run.settings.formulation])
            future = named.submit(opaque(run), sweep.memory_limit_gb, sweep.cores_per_run)  # type: ignore[call-overload]
            future.add_done_callback(lambda future, run=run: finished.put((run, future)))
            in_hand += 1
        if not in_hand:
            return
        with suppress(Empty):
            run, future = finished.get(timeout=0.2)
            in_hand -= 1
            if not stopping.is_set():
                sweep.record(run, _outcome(future))
                report_progress()


def _outcome(future: Any) -> Files | RunError:
    try:
        return future.result()
    except RunError as error:
        return error
    except Exception as error:
        return RunError(f"{type(error).__name__}: {error}")


def _progress_artifact(runs: Sequence[Run]) -> Callable[[], None]:
    """Counts a finished run, and tells the UI every 5%. Once the server fails to answer, it is left alone."""
    artifact: Any = None
    done = 0
    with suppress(Exception):
        artifact = create_progress_artifact(0.0, description=f"{len(runs)} runs")

    def advance() -> None:
        nonlocal artifact, done
        done += 1
        if artifact and 20 * done // len(runs) > 20 * (done - 1) // len(runs):
            try:
                update_progress_artifact(artifact, 100 * done / len(runs))
            except Exception:
                artifact = None

    return advance
