"""The network that `ac_pf` solves: the case, with its source's rules for a power flow applied."""

from dataclasses import replace

import numpy as np

from ots.errors import listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS, BusType
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.grid.power_flow_rules import PowerFlowRules


def for_power_flow(grid: Network) -> Network:
    rules = grid.case.power_flow_rules
    if rules is None:
        return grid
    return _without_unfed_islands(interpret(_applied(grid.case, rules)))


def slack_generators(grid: Network) -> np.ndarray:
    """The indices of those that the rules in force name."""
    gens = grid.generators
    rules = grid.case.rules_in_force
    rows = list(rules.slacks) if rules else []
    return np.flatnonzero(~gens.is_converter & np.isin(gens.row, rows))


def _applied(case: Case, rules: PowerFlowRules) -> Case:
    bus = case.bus.copy()
    for row, demand in rules.further_demand.items():
        bus[row, BUS.PD] += demand.real
        bus[row, BUS.QD] += demand.imag
    branch = case.branch.copy()
    for row, rating in case.unenforced_ratings.items():
        branch[row, BRANCH.RATE_A] = rating
    kept_warnings = [warning for warning in case.warnings if warning not in rules.opf_warnings]
    return replace(
        case,
        bus=bus,
        branch=branch,
        dcline=np.reshape(rules.dcline, case.dcline.shape),
        warnings=(*kept_warnings, *rules.warnings),
        unenforced_ratings={},
        power_flow_rules=None,
        rules_in_force=rules,
    )


def _without_unfed_islands(grid: Network) -> Network:
    slack_buses = grid.generators.bus[slack_generators(grid)]
    is_unfed = ~np.isin(grid.islands, grid.islands[slack_buses])
    if not is_unfed.any():
        return grid
    if is_unfed.all():
        return _amended(grid, grid.case.bus, "No slack is in service, so runpp has no state to match.")

    load = grid.buses.pd[is_unfed].sum() * grid.base_mva
    warning = (
        f"Buses that no slack feeds are left out, with their units and {load:g} MW of load, which is not served: "
        f"{listing(grid.buses.number[is_unfed])}."
    )
    bus = grid.case.bus.copy()
    bus[grid.buses.row[is_unfed], BUS.BUS_TYPE] = BusType.NONE
    fed = _amended(grid, bus, warning)
    if stopped := sorted(_dc_lines_into(grid, ~is_unfed) - _dc_lines_into(fed, np.ones(len(fed.buses), bool))):
        cause = "a DC line to an island without a slack stops here, and in runpp its other end goes on"
        return _amended(fed, bus, f"Differs from runpp at dcline rows {listing(stopped)}: {cause}.")
    return fed


def _dc_lines_into(grid: Network, is_chosen_bus: np.ndarray) -> set[int]:
    gens = grid.generators
    return set((gens.row[gens.is_converter & is_chosen_bus[gens.bus]] + 1).tolist())


def _amended(grid: Network, bus: np.ndarray, warning: str) -> Network:
    return interpret(replace(grid.case, bus=bus, warnings=(*grid.case.warnings, warning)))
