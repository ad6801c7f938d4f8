"""`ots sweep`."""

import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress as bars
from rich.console import Console

from ots.flows.config import load_config
from ots.flows.isolation import stopping
from ots.flows.sweep import Sweep
from ots.flows.terminal import STOP_SIGNALS, command_line
from ots.report.summary import summary


def main(options: Namespace) -> int:
    sweep = Sweep(load_config(options.overrides))
    if options.dry_run:
        return _list(sweep)
    words = [word for word in options.overrides if not word.lstrip("+").startswith("output_dir=")]
    resume = command_line(["ots", "sweep", *words, f"output_dir={sweep.store.folder}"])
    sweep.watching = lambda: _watching(sweep)
    try:
        with sweep.store.locked():
            sweep.execute()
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
    print(summary(sweep.store))
    print(f"\nReport: {sweep.store.folder / 'report.html'}")
    if sweep.errors:
        sweep.say(f"{sweep.errors} of the runs ended in error; try them again with:\n  {resume}")
    return 1 if sweep.errors else 0


def _list(sweep: Sweep) -> int:
    sweep.store.manifest()
    sweep.survey()
    pending = set(sweep.pending)
    for run in sweep.runs:
        print(f"{'solve' if run in pending else 'done '}  {run.run_id:<32}  {run.name}")
    limits = [1.1 * run.settings.time_limit + 5 for run in pending]
    longest = timedelta(seconds=round((sum(limits) + max(limits, default=0) * (sweep.workers - 1)) / sweep.workers))
    print(f"{len(sweep.runs)} runs, {len(pending)} to solve: at most {longest} on {sweep.workers} workers")
    return 0


@contextmanager
def _watching(sweep: Sweep) -> Iterator[None]:
    """Ctrl-C, or the signal that a batch system sends, ends the solves and keeps what has finished."""
    previous = {kind: signal.signal(kind, lambda *_: stopping.set()) for kind in STOP_SIGNALS}
    try:
        with _progress_bar(sweep):
            yield
    finally:
        for kind, handler in previous.items():
            signal.signal(kind, handler)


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
