"""The power flow of a PowSyBl network: who shares the slack, reactive limits that follow the state, and a check."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ots.errors import listing
from ots.grid.load_flow_rules import Unit
from ots.grid.loading import end_powers
from ots.grid.network import Network
from ots.grid.point import Point

_SAME_VOLTAGE = 5e-4  # per unit
_SAME_FLOW = 0.5  # MW


class Sharing(NamedTuple):
    """By generator, in per unit."""

    shares: np.ndarray  # of the slack
    lowest: np.ndarray | float = -np.inf  # real power, as far as the slack moves it
    highest: np.ndarray | float = np.inf
    keys: np.ndarray | None = None  # shares of reactive power
    held_at: np.ndarray | float = np.nan  # the reactive power of those that are to hold no voltage after all


def _units(grid: Network) -> list[Unit]:
    """By generator."""
    rules = grid.case.load_flow_rules
    assert rules
    gens = grid.generators
    lines = [rules.converters[gens.row[line.sender]] for line in grid.dc_lines]
    own = [rules.units[row] for row in gens.row[gens.is_generator].tolist()]
    return own + [line[0] for line in lines] + [line[1] for line in lines]


def sharing(grid: Network, pg: np.ndarray) -> Sharing:
    units = _units(grid)
    keys = np.array([unit.key for unit in units])
    rules = grid.case.load_flow_rules
    assert rules
    shares = np.array([unit.share for unit in units]) * (pg != 0)
    if rules.slack == "set point":
        shares = np.abs(pg) * (shares > 0)
    lowest, highest = np.array([unit.p_range for unit in units]).T / grid.base_mva
    lowest = np.minimum(np.maximum(lowest, grid.generators.pmin), pg)
    highest = np.maximum(np.minimum(highest, grid.generators.pmax), pg)
    return Sharing(shares, lowest, highest, keys)


def with_reactive_limits_at(grid: Network, pg: np.ndarray, vm: np.ndarray) -> Network:
    gens = grid.generators
    states = zip(_units(grid), (pg * grid.base_mva).tolist(), vm[gens.bus].tolist())
    qmin, qmax = np.array([unit.reactive_limits(p, v) for unit, p, v in states]).T / grid.base_mva
    return replace(grid, generators=replace(gens, qmin=qmin, qmax=qmax))


def differences(grid: Network, point: Point | None) -> Iterator[str]:
    """From Open Load Flow's solution, if the grid is still as it was read."""
    solution = grid.case.load_flow_rules.solution if grid.case.load_flow_rules else None
    if solution is None or not (point or solution.vm):
        return
    if point is None:
        yield "Differs from Open Load Flow, which finds a power flow."
        return
    if not solution.vm:
        yield "Open Load Flow finds no power flow for this file, so ours could not be compared with it."
        return

    theirs = np.array([solution.vm.get(number, np.nan) for number in grid.buses.number.tolist()])
    voltage_errors = np.nan_to_num(np.abs(point.vm - theirs))
    flows = [[solution.flows.get((row, end), np.nan) for end in (0, 1)] for row in grid.branches.row.tolist()]
    ours = end_powers(grid.branches, point.flows, point.vm).real * grid.base_mva
    flow_errors = np.nan_to_num(np.abs(ours - np.reshape(flows, ours.shape))).max(axis=1, initial=0.0)
    for table, errors, tolerance, words in (
        ("bus", voltage_errors, _SAME_VOLTAGE, "per unit in the voltage at"),
        ("branch", flow_errors, _SAME_FLOW, "MW in the flow on"),
    ):
        worst_first = np.argsort(-errors)[: np.count_nonzero(errors > tolerance)].tolist()
        if worst_first:
            names = listing(grid.id(table, index) for index in worst_first)
            yield f"Differs from Open Load Flow by up to {errors.max():.2g} {words} {names}."
