"""Sweeps from Python."""

import html
import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from ots.errors import InputError
from ots.flows.config import Config, configured
from ots.flows.sweep import Sweep
from ots.report.summary import summary
from ots.results.schema import SERIES_TABLES, TABLES
from ots.results.store import Store
from ots.workers import Worker, WorkerError

_TABLES = ("results", *TABLES, *SERIES_TABLES)


class Study:
    """A sweep's folder. `results`, `buses` and its other tables are Polars frames, read on first use."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name not in _TABLES:
            raise AttributeError(f"a study has no table '{name}'")
        table = Store(self.folder).table("result" if name == "results" else name)
        setattr(self, name, table)  # so that it is read only once
        return table

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_TABLES]

    @cached_property
    def _summary(self) -> str:
        return f"{summary(Store(self.folder))}\n\nReport: {self.folder / 'report.html'}"

    def __repr__(self) -> str:
        return self._summary

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre; overflow-x: auto">{html.escape(self._summary)}</pre>'


def read_sweep(folder: str | os.PathLike[str]) -> Study:
    """Open the folder of an earlier sweep. Raises InputError if it is none."""
    store = Store(Path(folder).expanduser().absolute())
    # Each of these raises for a folder that is no sweep's.
    store.manifest()
    store.table("result", [])
    return Study(store.folder)


def sweep(**keys: Any) -> Study:
    """Solve every combination of the keys, as `ots sweep` does. A list is swept.

    For a key whose value is a list of rows or ids, such as `plan`, a list of such lists or of files is swept. Raises
    InputError for a bad case or key. A run that fails is a row of the results, not an error.
    """
    config = configured({key: _plain(value) for key, value in keys.items()})
    folder = Sweep(config).store.folder
    # In a process of its own, where Prefect meets no running event loop and changes none of the caller's settings.
    worker = Worker()
    try:
        refusal = worker.call(_execute, config, folder)
    except WorkerError as error:
        raise RuntimeError(f"the sweep in {folder} failed; its finished runs are kept:\n{error}") from None
    finally:
        worker.end()
    if refusal:
        raise InputError(refusal)
    return read_sweep(folder)


def _plain(value: Any) -> Any:
    """As YAML would give it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "bus_splits"):
        return {
            name: getattr(value, name) for name in ("open_branches", "bus_splits", "bus_split_parts", "plan_actions")
        }
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return [_plain(item) for item in value]
    return value


def _execute(config: Config, folder: Path) -> str | None:
    """In the worker. Gives the message of a refusal, if there is one."""
    try:
        own = Sweep(config, folder)
        with own.store.locked():
            own.execute()
    except InputError as error:
        return str(error)
    except OSError as error:
        return f"{folder}: {error.strerror or error}. Finished runs are kept."
    return None
