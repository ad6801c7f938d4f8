"""Reads the files that a run's keys name, once, before it starts."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.branch_list import read_branch_rows
from ots.io.bus_list import read_bus_numbers
from ots.io.contingency_list import read_contingencies
from ots.io.cost_table import with_costs
from ots.io.plan_file import read_plan
from ots.io.psse_lists.monitored import read_mon
from ots.settings import Settings


def with_side_files(grid: Network, settings: Settings) -> tuple[Network, Settings]:
    """With every file that the keys name read into the grid or into the keys, so that none is needed again."""
    if settings.costs not in (None, "losses"):
        grid, settings = with_costs(grid, str(settings.costs), 1.0), replace(settings, costs=None)
    read: dict[str, Any] = {}
    for key in ("switchable", "outages", "monitored", "contingencies", "splittable", "plan"):
        if (value := getattr(settings, key)) not in ("all", getattr(Settings, key)):
            read[key], warnings = _read(grid.case, key, value)
            grid = with_warnings(grid, warnings)
    return grid, replace(settings, **read)


def _read(case: Case, key: str, value: Any) -> tuple[Any, list[str]]:
    if key == "plan":
        return read_plan(case, value)
    if key == "splittable":
        return read_bus_numbers(case, key, value)
    if key == "contingencies":
        return read_contingencies(case, value) if isinstance(value, str) else (value, [])
    suffix = Path(value).suffix.lower() if isinstance(value, str) else ""
    if suffix == ".con" or (suffix == ".mon" and key != "monitored"):
        raise InputError(
            f"{value}: belongs to the key {'contingencies' if suffix == '.con' else 'monitored'}, not {key}"
        )
    return read_mon(case, Path(value)) if suffix == ".mon" else read_branch_rows(case, key, value)


def with_warnings(grid: Network, warnings: list[str]) -> Network:
    """They go into the case, so that they outlast any later change to it."""
    new = [text for text in warnings if text not in grid.case.warnings]
    return interpret(replace(grid.case, warnings=(*grid.case.warnings, *new))) if new else grid
