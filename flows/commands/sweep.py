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
        from ots.flows.progress_bar import progress_bar

        self.is_solving = True
        self.shows_bar = sys.stderr.isatty()
        with progress_bar(sweep.say, self.shows_bar) as sweep.show:
            yield
        self.shows_bar = False


def _list(sweep: "Sweep") -> int:
    from ots.flows.runs import Run

    sweep.store.manifest()
    sweep.survey()
    pending = set(sweep.pending)
    for task in sweep.runs:
        print(f"{'solve' if task in pending else 'done '}  {task.run_id:<32}  {task.name}")

    limits = []  # with the time to check each plan
    shared = 0.0
    for own in sweep.series:
        periods = [block.size for block in own.blocks if block in pending]
        if own.series.total_time_limit:
            shared += own.series.total_time_limit * sum(periods) / len(own.series)
        else:
            limits += [size * (1.1 * own.series.settings.time_limit + 5) for size in periods]
    limits += [1.1 * task.settings.time_limit + 5 for task in pending if isinstance(task, Run)]
    # At worst the longest run starts last, once the workers have shared all the others.
    last = max(limits, default=0)
    longest = timedelta(seconds=round((sum(limits) - last) / sweep.workers + last + shared))
    print(f"{sweep.counts}: at most {longest} on {counted(sweep.workers, 'worker')}")
    return 0
