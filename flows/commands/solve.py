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
from ots.io.load import load_case
from ots.progress import Progress, relative_gap
from ots.results.describe import describe
from ots.run import export_model, run
from ots.settings import Settings
from ots.workers import core_count


def main(options: Namespace) -> int:
    keys = parse_keys(options.overrides)
    cores = core_count(keys.pop("workers", None))
    settings, grid = Settings.parse(keys), load_case(options.case)
    for path in filter(None, (options.export, options.export_model, options.report)):
        _check_destination(Path(path), Path(options.case))
    if options.export_model:
        export_model(Path(options.export_model), grid, settings)
    with _native_output_to_stderr(), _progress_display(settings.time_limit) as listener:
        result = run(grid, settings, cores, listener)
    print(json.dumps(result.to_dict(), allow_nan=False) if options.json else describe(result), flush=True)
    for warning in (text for text in result.warnings if options.json or text not in (result.reason or "")):
        print(f"warning: {warning}", file=sys.stderr)
    status = 0 if result.objective is not None else 1
    for write, path in ((result.report, options.report), (result.export, options.export)):
        try:
            if path:
                write(path)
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
        if ("," in text or text.startswith("range(")) and not (text.startswith("[") or os.path.exists(text)):
            raise InputError(f"{word} gives several values; use `ots sweep` for that")
        keys[key] = _value(text)
    return keys


def _value(text: str) -> Any:
    """A single value, as Hydra would read it."""
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        return [_value(item) for item in text[1:-1].split(",") if item.strip()]
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"null": None, "true": True, "false": False}.get(text.lower(), text.strip("'\""))


def _check_destination(path: Path, case: Path) -> None:
    """Before the solve, so that a long one is not lost to a typing error."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: " + ("it is a folder" if path.is_dir() else "no such folder"))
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


def _state(progress: Progress) -> str:
    best = f", best {progress.cost:,.2f} $/h" if math.isfinite(progress.cost) else ""
    gap = relative_gap(progress.cost, progress.bound)
    return progress.stage + best + (f", gap {gap:.2%}" if math.isfinite(gap) else "")


@contextmanager
def _progress_display(time_limit: float) -> Iterator[Callable[[Progress], None]]:
    """A live line on a terminal; elsewhere a line every few seconds."""
    if not sys.stderr.isatty():
        latest, done = deque[Progress](maxlen=1), threading.Event()

        def write() -> None:
            """By the clock, since a solver can go for minutes without news."""
            while not done.wait(1.0):
                if latest and latest[0].seconds >= 3:
                    print(f"{latest[0].seconds:5.0f} s  {_state(latest[0])}", file=sys.stderr, flush=True)
                    done.wait(4.0)

        (writer := threading.Thread(target=write, daemon=True)).start()
        try:
            yield latest.append
        finally:
            done.set()
            writer.join()
        return

    from rich import progress as bars
    from rich.console import Console

    note = f"of at most {time_limit:g} s. Ctrl-C keeps the best plan."
    columns = bars.SpinnerColumn(), "{task.description}", bars.TimeElapsedColumn(), note
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task("starting", total=None)
        yield lambda progress: display.update(task, description=_state(progress))
