"""How the grid responds to an outage: which buses stay live, who makes up the power, and who holds the voltage.

Reference for participation factors and for switching between PV and PQ: Wood and Wollenberg, Power Generation,
Operation, and Control.
"""

import numpy as np

from ots.kernel.cache import inlined, internal
from ots.kernel.flow_system import AT_HIGHEST, AT_LOWEST, IDLE, REGULATING, FlowSystem, PostContingency, PreContingency

_REACTIVE_TOLERANCE = 1e-7  # per unit beyond a limit
_VOLTAGE_TOLERANCE = 1e-8  # per unit past a setting
_BEYOND_ANY_LIMIT = 1e4  # per unit of reactive power
_CAPACITY, _LOAD = 0, 1  # the columns of `PostContingency.component_size`


@internal
def keep_main_components(system: FlowSystem, flow: PostContingency) -> float:
    """Of each island, the connected component with most capacity stays live, or at a tie that with most load.

    All else is taken out of service. Gives the load that is lost.
    """
    lost_load = 0.0
    if _find_components(system, flow) > len(flow.reference):
        lost_load = _take_out_the_lesser(system, flow)
    else:
        for i in range(len(flow.live)):
            flow.live[i] = True

    # The reference is the bus that is eliminated last, whose pivot would otherwise be singular
    for i in system.pattern.order:
        if flow.live[i]:
            flow.reference[system.island[i]] = i
    return lost_load


@inlined
def _take_out_the_lesser(system: FlowSystem, flow: PostContingency) -> float:
    component = flow.component
    size = flow.component_size
    buses = len(component)
    for i in range(buses):
        size[i, _CAPACITY] = size[i, _LOAD] = 0.0
        component[i] = component[component[i]]  # that is a lower bus, so it already points to its root
        size[component[i], _LOAD] += max(system.demand[i].real, 0.0)
    for g, bus in enumerate(system.generator_bus):
        if flow.running[g]:
            size[component[bus], _CAPACITY] += system.capacity[g]

    # Choose the main ones
    main = flow.reference  # free until the references are chosen
    for island in range(len(main)):
        main[island] = -1
    for i in range(buses):
        if component[i] == i:
            best = main[system.island[i]]
            if best < 0 or (size[i, _CAPACITY], size[i, _LOAD]) > (size[best, _CAPACITY], size[best, _LOAD]):
                main[system.island[i]] = i

    # Take out the rest
    lost_load = 0.0
    for i in range(buses):
        flow.live[i] = component[i] == main[system.island[i]]
        if not flow.live[i]:
            lost_load += max(system.demand[i].real, 0.0)
    for k in range(len(flow.closed)):
        flow.closed[k] &= flow.live[system.ends[k, 0]]
    for g, bus in enumerate(system.generator_bus):
        flow.running[g] &= flow.live[bus] & flow.live[system.other_end[g]]
    return lost_load


@inlined
def _find_components(system: FlowSystem, flow: PostContingency) -> int:
    """By union-find, which leaves each bus pointing to a lower one of its component. Gives their number."""
    component = flow.component
    count = len(component)
    for i in range(len(component)):
        component[i] = i
    for k in range(len(flow.closed)):
        if flow.closed[k]:
            i, j = _root(component, system.ends[k, 0]), _root(component, system.ends[k, 1])
            component[max(i, j)] = min(i, j)
            count -= i != j
    return count


@inlined
def _root(parent: np.ndarray, bus: int) -> int:
    while parent[bus] != bus:
        parent[bus] = parent[parent[bus]]
        bus = parent[bus]
    return bus


@internal
def start(system: FlowSystem, before: PreContingency, flow: PostContingency) -> None:
    """Sets `flow` to the state before the outage, with the real power that has gone already made up."""
    for group, bus in enumerate(system.regulated):
        flow.change[group] = 0.0
        flow.mode[group] = IDLE
        for at in range(system.first_member[group], system.first_member[group + 1]):
            if bus >= 0 and flow.live[bus] and flow.running[system.member[at] // 2]:
                flow.mode[group] = before.mode[group]

    for i in range(len(flow.voltage)):
        flow.voltage[i] = before.voltage[i]
        flow.self_admittance[i] = system.self_admittance[i]
        if not flow.live[i]:
            flow.change[system.island[i]] -= system.demand[i].real
    for k in range(len(flow.closed)):
        if not flow.closed[k]:
            for end in range(2):
                flow.self_admittance[system.ends[k, end]] -= system.end_admittance[k, end]
    for n in range(len(flow.output)):
        flow.output[n] = before.output[n] * flow.running[n // 2]
        flow.participation[n] = 0.0
    for g, bus in enumerate(system.generator_bus):
        flow.change[system.island[bus]] += before.output[2 * g] - flow.output[2 * g]

    for group, mode in enumerate(flow.mode):
        if abs(mode) == AT_HIGHEST:  # at either limit: find the change that just reaches it
            flow.change[group] = mode * _BEYOND_ANY_LIMIT
            share_out(system, before, flow, group)
            flow.change[group] -= flow.beyond[group]
        share_out(system, before, flow, group)


@inlined
def share_out(system: FlowSystem, before: PreContingency, flow: PostContingency, group: int) -> None:
    """Divides a group's change among its members:  output = clip(output before + level * share, lowest, highest).

    Their sum is piecewise linear in the level, so Newton's method finds that in at most one step for each member. What
    is left when all are at their limits goes beyond those, by the same shares.
    """
    first, end = system.first_member[group], system.first_member[group + 1]
    change = flow.change[group]
    level = 0.0
    unshared = change
    free_shares = all_shares = 0.0
    for _ in range(end - first + 1):
        unshared = change
        free_shares = all_shares = 0.0
        for at in range(first, end):
            n = system.member[at]
            if flow.running[n // 2]:
                wanted = before.output[n] + level * before.share[n]
                flow.output[n] = min(max(wanted, before.lowest[n]), before.highest[n])
                has_room = wanted < before.highest[n] if change >= 0 else wanted > before.lowest[n]
                flow.participation[n] = before.share[n] if has_room else 0.0
                unshared = unshared - flow.output[n] + before.output[n]
                free_shares += flow.participation[n]
                all_shares += before.share[n]
        if free_shares == 0 or abs(unshared) < 1e-12:
            break
        level += unshared / free_shares

    flow.beyond[group] = unshared if free_shares == 0 else 0.0
    for at in range(first, end):
        n = system.member[at]
        if flow.running[n // 2]:
            flow.participation[n] = flow.participation[n] / free_shares if free_shares else before.share[n] / all_shares
            flow.output[n] += flow.participation[n] * flow.beyond[group]


@inlined
def voltage_error(system: FlowSystem, before: PreContingency, flow: PostContingency, group: int) -> float:
    """(|V|^2 / setting^2 - 1) / 2, which near the setting is log(|V| / setting)."""
    voltage = flow.voltage[system.regulated[group]]
    return ((voltage.real**2 + voltage.imag**2) / before.setting[group] ** 2 - 1) / 2


@inlined
def _violation(system: FlowSystem, before: PreContingency, flow: PostContingency, group: int) -> float:
    """How far a voltage group is from what its mode requires, in tolerances."""
    if flow.mode[group] == REGULATING:
        return abs(flow.beyond[group]) / _REACTIVE_TOLERANCE
    if flow.mode[group] == IDLE:
        return 0.0
    return flow.mode[group] * voltage_error(system, before, flow, group) / _VOLTAGE_TOLERANCE


@internal
def switch_modes(system: FlowSystem, before: PreContingency, flow: PostContingency, share_of_worst: float) -> bool:
    """PV-PQ switching, of the groups whose violation is at least that share of the worst. Gives whether any switched.

    A group that is beyond its reactive limit holds that. One whose voltage has crossed its setting regulates again.
    """
    islands = len(flow.reference)
    worst = 0.0
    for group in range(islands, len(flow.mode)):
        worst = max(worst, _violation(system, before, flow, group))
    threshold = max(1.0, share_of_worst * worst)
    for group in range(islands, len(flow.mode)):
        if _violation(system, before, flow, group) >= threshold:
            if flow.mode[group] == REGULATING:
                flow.mode[group] = AT_HIGHEST if flow.beyond[group] > 0 else AT_LOWEST
                flow.change[group] -= flow.beyond[group]
                share_out(system, before, flow, group)
            else:
                flow.mode[group] = REGULATING
    return worst >= 1
