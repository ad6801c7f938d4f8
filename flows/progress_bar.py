"""How far a sweep is, and how long it has left: a bar on a terminal, and elsewhere a line for each tenth."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic

from rich import progress as bars
from rich.console import Console

from ots.flows.stages import Stage


@contextmanager
def progress_bar(say: Callable[[str], None], is_drawn: bool) -> Iterator[Callable[[Stage, int], None]]:
    """Gives the function that takes a stage, and how much of it is done."""
    columns = "{task.description}", bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn()
    with bars.Progress(*columns, "{task.fields[left]}", console=Console(stderr=True), disable=not is_drawn) as display:
        bar = bars.TaskID(0)
        started = 0.0
        tenths = 0

        def show(stage: Stage, done: int) -> None:
            nonlocal bar, started, tenths
            if not done:
                bar = display.add_task(stage.title, total=stage.size, left="")
                started = monotonic()
                tenths = 0
                if not is_drawn and stage.title != "Solving":
                    say(f"{stage.title}...")
            left = _time_left(stage, done, monotonic() - started)
            display.update(bar, completed=done, left=left)
            if not is_drawn and stage.title == "Solving" and 10 * done // stage.size > tenths:
                tenths = 10 * done // stage.size
                say(f"{done}/{stage.size} solved" + (f", {left}" if left else ""))

        yield show


def _time_left(stage: Stage, done: int, elapsed: float) -> str:
    """Until the end of a series that has a time limit, or else of the stage at its pace so far."""
    if done == stage.size or not (done or stage.end):
        return ""
    seconds = stage.end.left if stage.end else elapsed * (stage.size - done) / done
    return f"about {timedelta(seconds=round(seconds))} left"
