"""`ots sweep`."""

import shlex
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from ots.flows.config import load_config
from ots.flows.isolation import end_workers, stopping
from ots.flows.server import prepare_environment
from ots.flows.sweep import Sweep
from ots.report.summary import summary
from rich import progress as bars
from rich.console import Console


def main(options: Namespace) -> int:
    sweep = Sweep(load_config(options.overrides))
    if options.dry_run:
        return _list(sweep)
    words = [word for word in options.overrides if not word.lstrip("+").startswith("output_dir=")]
    resume = shlex.join(["ots", "sweep", *words, f"output_dir={sweep.store.folder}"])
    try:
        with sweep.store.locked():
            execute(sweep)
    except KeyboardInterrupt:
        stopping.set()
    except OSError as error:
        sweep.say(
            f"ots: {sweep.store.folder}: {error.strerror or error}. Finished runs are kept; resume with:\n  {resume}"
        )
        return 1
    if stopping.is_set():
        sweep.say(f"Stopped. Finished runs are kept; resume with:\n  {resume}")
        return 130
    print(summary(sweep.store.table("result")))
    print(f"\nReport: {sweep.store.folder / 'report.html'}")
    if sweep.errors:
        sweep.say(f"{sweep.errors} of the runs ended in error; try them again with:\n  {resume}")
    return 1 if sweep.errors else 0


def execute(sweep: Sweep) -> None:
    sweep.survey()
    sweep.say(f"{len(sweep.runs)} runs, {len(sweep.pending)} to solve, in {sweep.store.folder}")
    if not sweep.begin():
        return
    if not sweep.pending:
        sweep.finish()
        return
    prepare_environment()
    from ots.flows.sweep_flow import connected, run_flow  # only now, since Prefect takes seconds to import

    try:
        with connected(sweep.say), _progress_bar(sweep), _stop_on_ctrl_c():
            run_flow(sweep)
    finally:
        end_workers()


def _list(sweep: Sweep) -> int:
    sweep.store.manifest()
    sweep.survey()
    pending = set(sweep.pending)
    for run in sweep.runs:
        print(f"{'solve' if run in pending else 'done '}  {run.run_id:<32}  {run.name}")
    limits = [1.1 * run.settings.time_limit + 5 for run in pending]
    longest = sum(limits) / sweep.workers + max(limits, default=0) * (1 - 1 / sweep.workers)
    print(
        f"{len(sweep.runs)} runs, {len(pending)} to solve: at most {timedelta(seconds=round(longest))} on {sweep.workers} workers"
    )
    return 0


@contextmanager
def _stop_on_ctrl_c() -> Iterator[None]:
    previous = signal.signal(signal.SIGINT, lambda *_: stopping.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


@contextmanager
def _progress_bar(sweep: Sweep) -> Iterator[None]:
    """A bar on a terminal; elsewhere a line for each tenth."""
    columns = "Solving", bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn()
    with bars.Progress(*columns, console=Console(stderr=True), disable=not sys.stderr.isatty()) as display:
        task, total = display.add_task("", total=len(sweep.pending)), len(sweep.pending)

        def advance() -> None:
            display.advance(task)
            done = int(display.tasks[0].completed)
            if display.disable and 10 * done // total > 10 * (done - 1) // total:
                sweep.say(f"{done}/{total} solved")

        sweep.advance = advance
        yield
