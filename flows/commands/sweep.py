"""`ots sweep`. It listens for signals before it imports anything slow."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import TYPE_CHECKING

from ots.errors import counted
from ots.flows.stopping import StoppedError, exit_now, in_background, noting_signals, stopping
from ots.flows.terminal import command_line

if TYPE_CHECKING:
    from ots.flows.sweep import Sweep

_WIND_UP_SECONDS = 5  # for a stopped sweep to join its tables and tell Prefect. Its folder resumes without that.
_SHOW_CURSOR = "\x1b[?25h"


def main(options: Namespace) -> int:
    command = _Command(options)
    with noting_signals() as signals:
        outcome = in_background(command.run, until=lambda: signals)
        if not signals:
            return outcome.result()
        stopping.set()
        if command.is_solving:
            wait([outcome], timeout=_WIND_UP_SECONDS)
        with suppress(OSError):  # Ctrl-C also ends whatever our output is piped to
            command.say_stopped()
        return exit_now(130)


class _Command:
    def __init__(self, options: Namespace) -> None:
        self.options = options
        self.resume = command_line(["ots", "sweep", *options.overrides])
        self.is_solving = False
        self.shows_bar = False

    def run(self) -> int:
        from ots.flows.config import load_config
        from ots.flows.sweep import Sweep
        from ots.report.summary import summary

        sweep = Sweep(load_config(self.options.overrides))
        if self.options.dry_run:
            return _list(sweep)
        folder = sweep.store.folder
        words = [word for word in self.options.overrides if not word.lstrip("+").startswith("output_dir=")]
        self.resume = command_line(["ots", "sweep", *words, f"output_dir={folder}"])
        sweep.watching = lambda: self._progress_bar(sweep)
        try:
            with sweep.store.locked():
                sweep.execute()
        except OSError as error:
            cause = error.strerror or error
            sweep.say(f"ots: {folder}: {cause}. Finished runs are kept; resume with:\n  {self.resume}")
            return 1
        if stopping.is_set():
            raise StoppedError
        print(summary(sweep.store))
        print(f"\nReport: {folder / 'report.html'}")
        if sweep.errors:
            sweep.say(f"{sweep.errors} of the runs ended in error; try them again with:\n  {self.resume}")
        return 1 if sweep.errors else 0

    def say_stopped(self) -> None:
        if self.shows_bar:
            print(_SHOW_CURSOR, file=sys.__stderr__)
        text = "Stopped." if self.options.dry_run else f"Stopped. Finished runs are kept; resume with:\n  {self.resume}"
        print(text, file=sys.__stderr__)

    @contextmanager
    def _progress_bar(self, sweep: "Sweep") -> Iterator[None]:
        """A bar on a terminal; elsewhere a line for each tenth."""
        from rich import progress as bars
        from rich.console import Console

        self.is_solving = True
        self.shows_bar = sys.stderr.isatty()
        columns = "Solving", bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn()
        total = len(sweep.pending)
        with bars.Progress(*columns, console=Console(stderr=True), disable=not self.shows_bar) as display:
            task = display.add_task("", total=total)

            def advance() -> None:
                display.advance(task)
                done = int(display.tasks[0].completed)
                if display.disable and 10 * done // total > 10 * (done - 1) // total:
                    sweep.say(f"{done}/{total} solved")

            sweep.advance = advance
            yield
        self.shows_bar = False


def _list(sweep: "Sweep") -> int:
    sweep.store.manifest()
    sweep.survey()
    pending = set(sweep.pending)
    for run in sweep.runs:
        print(f"{'solve' if run in pending else 'done '}  {run.run_id:<32}  {run.name}")
    limits = [1.1 * run.settings.time_limit + 5 for run in pending]  # with the time to check each plan
    # At worst the longest run starts last, once the workers have shared all the others.
    last = max(limits, default=0)
    longest = timedelta(seconds=round((sum(limits) - last) / sweep.workers + last))
    workers = counted(sweep.workers, "worker")
    print(f"{counted(len(sweep.runs), 'run')}, {len(pending)} to solve: at most {longest} on {workers}")
    return 0
