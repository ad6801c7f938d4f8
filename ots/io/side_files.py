"""Reads the files that a run's keys name, once, before it starts."""

from dataclasses import replace
from typing import Any

from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.branch_list import read_branch_rows
from ots.io.cost_table import with_costs
from ots.settings import Settings


def with_side_files(grid: Network, settings: Settings) -> tuple[Network, Settings]:
    """With every file that the keys name read into the grid or into the keys, so that none is needed again."""
    if settings.costs not in (None, "losses"):
        grid, settings = with_costs(grid, str(settings.costs), 1.0), replace(settings, costs=None)
    rows: dict[str, Any] = {}
    for key in ("switchable", "outages"):
        if (value := getattr(settings, key)) != "all":
            rows[key], warnings = read_branch_rows(grid.case, key, value)
            grid = with_warnings(grid, warnings)
    return grid, replace(settings, **rows)


def with_warnings(grid: Network, warnings: list[str]) -> Network:
    """They go into the case, so that they outlast any later change to it."""
    new = [text for text in warnings if text not in grid.case.warnings]
    return interpret(replace(grid.case, warnings=(*grid.case.warnings, *new))) if new else grid
