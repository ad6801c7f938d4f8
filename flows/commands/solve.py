"""`ots solve`: one run, without Prefect or Hydra."""

import json
import math
import os
import sys
import threading
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ots.errors import InputError
from ots.flows.lists import parse_list, split_values
from ots.io.cases.load import load_case
from ots.io.exports.formats import format_for
from ots.progress import Progress, relative_gap
from ots.results.describe import describe
from ots.results.units import NEGLIGIBLE, units_of
from ots.run import export_model, run
from ots.settings import Settings
from ots.workers import core_count

Listener = Callable[[Progress], None]
_FIRST_LINE_SECONDS = 3


def main(options: Namespace) -> int:
    keys = parse_keys(options.overrides)
    cores = core_count(keys.pop("workers", None))
    settings = Settings.parse(keys)
    grid = load_case(options.case)
    for path in filter(None, (options.export, options.export_model, options.report)):
        _check_destination(Path(path), Path(options.case))
    if options.export:
        format_for(Path(options.export), grid.case, bool(settings.crac))
    if options.export_model:
        export_model(Path(options.export_model), grid, settings)
    unit = units_of(settings.effective()).cost
    display = _live_line(settings.time_limit, unit) if sys.stderr.isatty() else _progress_lines(unit)
    with _native_output_to_stderr(), display as listener:
        result = run(grid, settings, cores, listener)
    print(json.dumps(result.to_dict(), allow_nan=False) if options.json else describe(result), flush=True)
    for warning in result.warnings:
        is_in_description = not options.json and warning in (result.reason or "")
        if not is_in_description:
            print(f"warning: {warning}", file=sys.stderr)
    status = 0 if result.objective is not None else 1
    for write, path in ((result.report, options.report), (result._export, options.export)):
        if not path:
            continue
        try:
            for warning in write(path) or ():
                print(f"warning: {warning}", file=sys.stderr)
        except InputError as error:
            print(f"ots: {error}", file=sys.stderr)
            status = 1
    return status


def parse_keys(words: list[str]) -> dict[str, Any]:
    keys = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not equals:
            raise InputError(f"'{word}' is not of the form key=value")
        is_swept = len(split_values(text)) > 1 or text.startswith("range(")
        if is_swept and not os.path.exists(text):
            raise InputError(f"{word} gives several values; use `ots sweep` for that")
        keys[key] = _value(text)
    return keys


def _value(text: str) -> Any:
    """A single value, as Hydra would read it."""
    text = text.strip()
    items = parse_list(text)
    if items is not None:
        return items
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"null": None, "true": True, "false": False}.get(text.lower(), text.strip("'\""))


def _check_destination(path: Path, case: Path) -> None:
    """Before the solve, so that a long one is not lost to a typing error."""
    if path.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: no such folder")
    if path.exists() and case.exists() and path.samefile(case):
        raise InputError(f"{path}: that would overwrite the case itself; choose another name")


@contextmanager
def _native_output_to_stderr() -> Iterator[None]:
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _state(progress: Progress, unit: str) -> str:
    parts = [progress.stage]
    if math.isfinite(progress.cost):
        parts.append(f"best {progress.cost:,.2f} {unit}")
    gap = relative_gap(progress.cost, progress.bound)
    if math.isfinite(gap) and abs(progress.cost) >= NEGLIGIBLE:
        parts.append(f"gap {gap:.2%}")
    return ", ".join(parts)


@contextmanager
def _progress_lines(unit: str) -> Iterator[Listener]:
    """A line every five seconds. They go by the clock, since a solver can go for minutes without news."""
    latest = deque[Progress](maxlen=1)
    done = threading.Event()

    def write() -> None:
        while not done.wait(1.0):
            if latest and latest[0].seconds >= _FIRST_LINE_SECONDS:
                print(f"{latest[0].seconds:5.0f} s  {_state(latest[0], unit)}", file=sys.stderr, flush=True)
                done.wait(4.0)

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield latest.append
    finally:
        done.set()
        writer.join()


@contextmanager
def _live_line(time_limit: float, unit: str) -> Iterator[Listener]:
    """For a terminal."""
    from rich import progress as bars
    from rich.console import Console

    note = f"of at most {time_limit:g} s. Ctrl-C keeps the best plan."
    columns = bars.SpinnerColumn(), "{task.description}", bars.TimeElapsedColumn(), note
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task("starting", total=None)
        yield lambda progress: display.update(task, description=_state(progress, unit))
