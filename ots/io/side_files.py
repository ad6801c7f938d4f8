"""Reads the files that a run's keys name, once, before it starts."""

from dataclasses import replace
from typing import Any

from ots.grid.network import Network
from ots.io.branch_list import branch_rows
from ots.io.cost_table import with_costs
from ots.settings import Settings


def with_side_files(grid: Network, settings: Settings) -> tuple[Network, Settings]:
    """With every file that the keys name read into the grid or into the keys, so that none is needed again."""
    if settings.costs not in (None, "losses"):
        grid, settings = with_costs(grid, str(settings.costs), 1.0), replace(settings, costs=None)
    lists = {key: value for key in ("switchable", "outages") if (value := getattr(settings, key)) != "all"}
    rows: dict[str, Any] = {key: branch_rows(grid.case, key, value) for key, value in lists.items()}
    return grid, replace(settings, **rows)
