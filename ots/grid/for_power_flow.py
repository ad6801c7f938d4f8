"""The network that `ac_pf` solves: the case, with its source's rules for a power flow applied."""

from dataclasses import replace

import numpy as np

from ots.errors import listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS, DCLINE, GEN, BusType
from ots.grid.interpret import interpret
from ots.grid.load_flow_rules import LoadFlowRules, fingerprint
from ots.grid.network import Network
from ots.grid.power_flow_rules import PowerFlowRules


def for_power_flow(grid: Network) -> Network:
    if grid.case.load_flow_rules:
        return _without_unregulated_islands(interpret(_as_in_a_load_flow(grid.case, grid.case.load_flow_rules)))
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


def _as_in_a_load_flow(case: Case, rules: LoadFlowRules) -> Case:
    """The slack may move a battery too. Those that hold a voltage share all its reactive power, not just a change."""
    is_as_read = rules.solution and rules.solution.inputs == fingerprint(case.bus, case.gen, case.branch)
    gen = case.gen.copy()
    for row, unit in enumerate(rules.units):
        gen[row, [GEN.QMIN, GEN.QMAX]] = unit.reactive_limits(gen[row, GEN.PG], 1.0)
        if row in case.auxiliary_units and unit.share:
            gen[row, [GEN.PMIN, GEN.PMAX]] = np.add(unit.p_range, (0, 1e-12))
    gen[np.array(case.regulated_buses, dtype=int) >= 0, GEN.QG] = 0
    dcline = case.dcline.copy()
    dcline[:, [DCLINE.QF, DCLINE.QT]] *= np.reshape(case.converter_regulated_buses, (-1, 2)) < 0
    return replace(
        case,
        gen=gen,
        dcline=dcline,
        warnings=tuple(warning for warning in case.warnings if warning not in rules.opf_warnings),
        load_flow_rules=rules if is_as_read else replace(rules, solution=None),
    )


def _without_unregulated_islands(grid: Network) -> Network:
    gens = grid.generators
    case = grid.case
    ends = np.reshape(case.converter_regulated_buses, (-1, 2))[[gens.row[line.sender] for line in grid.dc_lines]]
    regulates = np.append(np.array(case.regulated_buses)[grid.rows("gen")], ends.T) >= 0
    is_left_out = ~np.isin(grid.islands, grid.islands[gens.bus[regulates]])
    if is_left_out.all() or not is_left_out.any():
        return grid
    load = grid.buses.pd[is_left_out].sum() * grid.base_mva
    names = listing(grid.id("bus", bus) for bus in np.flatnonzero(is_left_out).tolist())
    bus = case.bus.copy()
    bus[grid.buses.row[is_left_out], BUS.BUS_TYPE] = BusType.NONE
    return _amended(grid, bus, f"Islands in which nothing holds a voltage are left out, with {load:g} MW: {names}.")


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
