"""How pandapower's runpp reads a network, where that is not how runopp does; and where we differ from it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ots.errors import listing
from ots.grid.power_flow_rules import PowerFlowRules, Slack
from ots.io.cases.pandapower.units import Unit, dc_line_reactive_limits, value
from ots.io.cases.rows import Rows

# runpp's options that change the state, with their defaults.
_OPTIONS = {
    "calculate_voltage_angles": True,
    "check_connectivity": True,
    "consider_line_temperature": False,
    "delta_q": 0,
    "distributed_slack": False,
    "enforce_p_lims": False,
    "enforce_q_lims": False,
    "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2,
    "tdpf": False,
    "trafo3w_losses": "hv",
    "trafo_loading": "current",
    "trafo_model": "t",
}


def power_flow_rules(net: Any, rows: Rows, units: list[Unit], at: dict[int, int]) -> PowerFlowRules:
    """`at` gives our number for each of the network's buses."""
    row_of_bus = {number: row for row, number in enumerate(rows.buses)}
    further_demand: dict[int, complex] = defaultdict(complex)
    for bus, demand in (*_beyond_sgen_limits(net), *_asymmetric_demand(net)):
        further_demand[row_of_bus[at[bus]]] += demand
    return PowerFlowRules(
        slacks={row: _slack(unit.element) for row, unit in enumerate(units) if unit.is_slack},
        fixed_reactive=tuple(row for row, unit in enumerate(units) if not unit.has_voltage_setting),
        further_demand=dict(further_demand),
        dcline=tuple(_dc_line_row(line, at) for _, line in net.dcline.iterrows()),
        warnings=(*_shared_buses(net, units, at), *_stored_options(net)),
    )


def _slack(element: Any) -> Slack:
    return Slack(float(value(element, "va_degree", 0.0)), float(value(element, "slack_weight", 0.0)))


def _beyond_sgen_limits(net: Any) -> Iterator[tuple[int, complex]]:
    """runopp cuts the set point of an sgen that is not controllable to its limits, and runpp does not."""

    def excess(sgen: Any, name: str) -> float:
        lowest = value(sgen, f"min_{name}", -math.inf)
        highest = value(sgen, f"max_{name}", math.inf)
        lowest, highest = sorted((lowest, highest))  # as pandas' clip does
        return float(sgen[name] - min(max(sgen[name], lowest), highest))

    for _, sgen in net.sgen.iterrows():
        if sgen.in_service and not value(sgen, "controllable", False):
            power = complex(excess(sgen, "p_mw"), excess(sgen, "q_mvar")) * float(sgen.scaling)
            if power:
                yield sgen.bus, -power


def _asymmetric_demand(net: Any) -> Iterator[tuple[int, complex]]:
    """runpp takes the sum of the three phases."""
    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for _, element in net[table].iterrows():
            if element.in_service:
                power = sum(complex(element[f"p_{phase}_mw"], element[f"q_{phase}_mvar"]) for phase in "abc")
                yield element.bus, sign * float(element.scaling) * power


def _dc_line_row(line: Any, at: dict[int, int]) -> tuple[float, ...]:
    """p_mw leaves the sending end, and loss_percent is a share of that."""
    sent = abs(line.p_mw)
    loss = sent * line.loss_percent / 100 + line.loss_mw
    taken = sent if line.p_mw > 0 else loss - sent  # at the from end
    most = value(line, "max_p_mw", math.inf)
    ends = [at[line.from_bus], at[line.to_bus]]
    set_points = [taken, taken - loss, 0, 0, line.vm_from_pu, line.vm_to_pu]
    limits = [min(loss - most, most), most, *dc_line_reactive_limits(line)]
    return tuple(map(float, [*ends, line.in_service, *set_points, *limits, loss, 0]))


def _shared_buses(net: Any, units: list[Unit], at: dict[int, int]) -> Iterator[str]:
    settings = defaultdict(list)
    for unit in units:
        if unit.has_voltage_setting and unit.element.in_service:
            settings[at[unit.element.bus]].append(unit.element.vm_pu)
    for line in net.dcline.itertuples():
        if line.in_service:
            settings[at[line.from_bus]].append(line.vm_from_pu)
            settings[at[line.to_bus]].append(line.vm_to_pu)

    shared = [bus for bus, voltages in settings.items() if len(voltages) > 1]
    at_odds = [bus for bus in shared if not math.isclose(min(settings[bus]), max(settings[bus]), rel_tol=1e-6)]
    agreeing = [bus for bus in shared if bus not in at_odds]
    if at_odds:
        yield f"runpp refuses units with different vm_pu at one bus. The first one's holds at buses {listing(at_odds)}."
    if agreeing:
        yield f"Units that regulate one bus may share its power otherwise than in runpp: buses {listing(agreeing)}."


def _stored_options(net: Any) -> Iterator[str]:
    stored = net.get("user_pf_options") or {}
    changed = [f"{name}={stored[name]}" for name, usual in _OPTIONS.items() if stored.get(name, usual) != usual]
    if changed:
        yield f"The network's user_pf_options, which runpp applies, are not read: {listing(changed, 20)}."
