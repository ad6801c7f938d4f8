"""Reads the files that a run's keys name, once, before it starts."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ots.actions.closing import Close
from ots.actions.kinds import KINDS
from ots.actions.plan_file import read_plan
from ots.actions.written import canonical, named_actions
from ots.errors import InputError
from ots.goals.goals import COSTS
from ots.grid.case import Case
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.crac.parameters import with_parameters
from ots.io.crac.read import with_crac
from ots.io.lists.branch_list import read_branch_rows
from ots.io.lists.bus_list import read_bus_numbers
from ots.io.lists.contingency_list import read_contingencies
from ots.io.lists.cost_table import with_costs
from ots.io.lists.generator_list import read_generator_rows
from ots.io.lists.maintenance import read_maintenance
from ots.io.lists.psse.monitored import read_mon
from ots.io.lists.rating_table import with_ratings
from ots.io.lists.redispatch_prices import read_redispatch_prices
from ots.settings import KEYS, Settings
from ots.stations.couplers import with_couplers

_READ_INTO_THE_GRID = ("costs", "crac", "rao_parameters")
_KINDS_BY_KEY = {kind.key: kind for kind in KINDS.values()}


def with_side_files(grid: Network, settings: Settings) -> tuple[Network, Settings]:
    """With every file that the keys name read into the grid or into the keys, so that none is needed again.

    Lists then hold numbers alone: rows counted from 1, or buses' numbers.
    """
    grid = _with_couplers_if_asked_for(_with_openraos_files(grid, settings), settings)
    if settings.value("costs") not in COSTS:
        grid = with_costs(grid, str(settings.costs))
        settings = replace(settings, costs=None)
    if settings.ratings:
        grid = with_ratings(grid, settings.ratings)
        settings = replace(settings, ratings=None)
    read: dict[str, Any] = {}
    for name, key in KEYS.items():
        value = getattr(settings, name)
        if key.takes_file and name not in _READ_INTO_THE_GRID and value != key.default:
            read[name], warnings = read_value(grid.case, name, value)
            grid = with_warnings(grid, warnings)
    return grid, replace(settings, **read)


def _with_openraos_files(grid: Network, settings: Settings) -> Network:
    case = grid.case
    if settings.crac and not case.crac:
        case = with_crac(case, Path(settings.crac))
    if settings.rao_parameters and not (case.load_flow_rules and case.load_flow_rules.parameters):
        case = with_parameters(case, Path(settings.rao_parameters), settings.model.physics == "dc")
    return grid if case is grid.case else interpret(case)


def _with_couplers_if_asked_for(grid: Network, settings: Settings) -> Network:
    """They are further rows, which a run has only if it may close something."""
    may_close = settings.value("closable") not in (None, "none")
    if not (grid.case.stations and (may_close or settings.plan)) or grid.case.couplers is not None:
        return grid
    case = with_couplers(grid)
    if not may_close:
        plan, _ = read_value(case, "plan", settings.plan)
        may_close = any(action.kind == Close.kind for action in named_actions(case, plan))
    return interpret(case) if may_close else grid


def read_value(case: Case, key: str, value: Any) -> tuple[Any, list[str]]:
    """With the warnings. What has been read already comes back as it is."""
    if key == "plan":
        plan, warnings = read_plan(case, _as_list_if_an_id(case, value))
        return canonical(case, plan), warnings
    if key == "maintenance":
        return read_maintenance(case, _as_list_if_an_id(case, value))
    kind = _KINDS_BY_KEY.get(key)
    is_read_already = isinstance(value, tuple) and any(isinstance(item, tuple) for item in value)
    if is_read_already or (kind and value == "none"):
        return value, []
    if key == "redispatch_prices":
        return read_redispatch_prices(case, Path(value))
    if kind and isinstance(value, str) and value != "all" and not Path(value).suffix:
        value = _as_list_if_an_id(case, value)
        if isinstance(value, str) and not os.path.exists(value):
            raise InputError(f"{key} must be none, all, a list or a file, and there is no file or id '{value}'")
    if kind and kind.read:
        return kind.read(case, _as_list_if_an_id(case, value))
    if value == "all" or (key, value) == ("contingencies", "busbars"):
        return value, []
    if key == "contingencies":
        return read_contingencies(case, value)
    _check_suffix(key, value)
    if isinstance(value, str) and value.lower().endswith(".mon"):
        return read_mon(case, Path(value))
    readers = {"branch": read_branch_rows, "bus": read_bus_numbers, "gen": read_generator_rows}
    return readers[kind.action.table if kind else "branch"](case, key, _as_list_if_an_id(case, value))


def _as_list_if_an_id(case: Case, value: Any) -> Any:
    """One id needs no brackets, unless there is a file of that name."""
    is_id = isinstance(value, str) and any(value in ids for ids in case.rows_by_id.values())
    return (value,) if is_id and value != "all" and not os.path.isfile(value) else value


def _check_suffix(key: str, value: Any) -> None:
    suffix = Path(value).suffix.lower() if isinstance(value, str) else ""
    owner = {".con": "contingencies", ".mon": "monitored"}.get(suffix)
    if owner not in (None, key):
        raise InputError(f"{value}: belongs to the key {owner}, not {key}")


def with_warnings(grid: Network, warnings: list[str]) -> Network:
    """They go into the case, so that they outlast any later change to it."""
    new = [text for text in warnings if text not in grid.case.warnings]
    return interpret(replace(grid.case, warnings=(*grid.case.warnings, *new))) if new else grid
