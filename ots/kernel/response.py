"""How the grid responds to an outage: which part lives on, who makes up the power, and who holds the voltage."""

import numpy as np

from ots.kernel.cache import inlined, internal
from ots.kernel.flow_system import AT_HIGHEST, AT_LOWEST, IDLE, REGULATING, Before, Flow, FlowSystem

_BEYOND_LIMIT, _PAST_SETTING = 1e-7, 1e-8  # per unit of reactive power, and of voltage
_ANY_RANGE = 1e4


@inlined
def _root(part: np.ndarray, bus: int) -> int:
    while part[bus] != bus:
        part[bus] = part[part[bus]]
        bus = part[bus]
    return bus


@internal
def keep_main_parts(system: FlowSystem, flow: Flow) -> float:
    """Of each island, the part with most capacity lives on, or at a tie that with most load. Gives the load lost."""
    part, size, anchor, buses = flow.part, flow.size, flow.anchor, len(flow.part)
    for i in range(buses):
        part[i], size[i, 0], size[i, 1], anchor[system.island[i]] = i, 0.0, 0.0, -1
    for k in range(len(flow.closed)):
        if flow.closed[k]:
            i, j = _root(part, system.ends[k, 0]), _root(part, system.ends[k, 1])
            part[max(i, j)] = min(i, j)
    for i in range(buses):
        part[i] = part[part[i]]
        size[part[i], 1] += max(system.demand[i].real, 0.0)
    for g, bus in enumerate(system.generator_bus):
        size[part[bus], 0] += system.capacity[g] * flow.running[g]
    for i in range(buses):
        best = anchor[system.island[i]]
        if part[i] == i and (best < 0 or (size[i, 0], size[i, 1]) > (size[best, 0], size[best, 1])):
            anchor[system.island[i]] = i

    lost_load = 0.0
    for i in range(buses):
        flow.live[i] = part[i] == anchor[system.island[i]]
        lost_load += 0.0 if flow.live[i] else max(system.demand[i].real, 0.0)
    for i in system.pattern.order:  # the last pivot is the one that would be singular
        if flow.live[i]:
            anchor[system.island[i]] = i
    for k in range(len(flow.closed)):
        flow.closed[k] &= flow.live[system.ends[k, 0]]
    for g, bus in enumerate(system.generator_bus):
        flow.running[g] &= flow.live[bus] & flow.live[system.other_end[g]]
    return lost_load


@internal
def start(system: FlowSystem, before: Before, flow: Flow) -> None:
    """From the state before, with the power that has gone already made up."""
    for group, bus in enumerate(system.regulated):
        flow.change[group], flow.mode[group] = 0.0, IDLE
        for at in range(system.first_member[group], system.first_member[group + 1]):
            if bus >= 0 and flow.live[bus] and flow.running[system.member[at] // 2]:
                flow.mode[group] = before.mode[group]
    for i, voltage in enumerate(before.voltage):
        flow.voltage[i], flow.shunt[i] = voltage, system.shunt[i]
        flow.change[system.island[i]] -= 0.0 if flow.live[i] else system.demand[i].real
    for k in range(len(flow.closed)):
        for end in range(0 if flow.closed[k] else 2):
            flow.shunt[system.ends[k, end]] -= system.end_shunts[k, end]
    for n, output in enumerate(before.output):
        flow.output[n], flow.slope[n] = output * flow.running[n // 2], 0.0
    for g, bus in enumerate(system.generator_bus):
        flow.change[system.island[bus]] += before.output[2 * g] - flow.output[2 * g]
    for group, mode in enumerate(flow.mode):
        if abs(mode) == AT_HIGHEST:
            flow.change[group] = mode * _ANY_RANGE
            share_out(system, before, flow, group)
            flow.change[group] -= flow.beyond[group]
        share_out(system, before, flow, group)


@internal
def share_out(system: FlowSystem, before: Before, flow: Flow, group: int) -> None:
    """Each member moves in proportion to its share, and stops at its limit. What is left goes beyond the limits."""
    first, end, change = system.first_member[group], system.first_member[group + 1], flow.change[group]
    level, left, free, whole = 0.0, change, 0.0, 0.0
    for _ in range(end - first + 1):
        left, free, whole = change, 0.0, 0.0
        for at in range(first, end):
            n = system.member[at]
            if flow.running[n // 2]:
                wanted = before.output[n] + level * before.share[n]
                flow.output[n] = min(max(wanted, before.lowest[n]), before.highest[n])
                has_room = wanted < before.highest[n] if change >= 0 else wanted > before.lowest[n]
                flow.slope[n] = before.share[n] * has_room
                left, free, whole = (
                    left - flow.output[n] + before.output[n],
                    free + flow.slope[n],
                    whole + before.share[n],
                )
        if free == 0 or abs(left) < 1e-12:
            break
        level += left / free
    flow.beyond[group] = left if free == 0 else 0.0
    for at in range(first, end):
        n = system.member[at]
        if flow.running[n // 2]:
            flow.slope[n] = flow.slope[n] / free if free else before.share[n] / whole
            flow.output[n] += flow.slope[n] * flow.beyond[group]


@inlined
def voltage_error(system: FlowSystem, before: Before, flow: Flow, group: int) -> float:
    """Near the setting, the logarithm of their ratio."""
    now = flow.voltage[system.regulated[group]]
    return ((now.real**2 + now.imag**2) / before.setting[group] ** 2 - 1) / 2


@inlined
def _misfit(system: FlowSystem, before: Before, flow: Flow, group: int) -> float:
    """How far a voltage group is from what its mode requires, in tolerances."""
    if flow.mode[group] == REGULATING:
        return abs(flow.beyond[group]) / _BEYOND_LIMIT
    if flow.mode[group] == IDLE:
        return 0.0
    return flow.mode[group] * voltage_error(system, before, flow, group) / _PAST_SETTING


@internal
def switch_modes(system: FlowSystem, before: Before, flow: Flow, share_of_worst: float) -> bool:
    """A group that is beyond its limit holds that. One whose voltage has crossed its setting regulates again."""
    worst = 0.0
    for group in range(len(flow.anchor), len(flow.mode)):
        worst = max(worst, _misfit(system, before, flow, group))
    for group in range(len(flow.anchor), len(flow.mode)):
        if _misfit(system, before, flow, group) >= max(1.0, share_of_worst * worst):
            if flow.mode[group] == REGULATING:
                flow.mode[group] = AT_HIGHEST if flow.beyond[group] > 0 else AT_LOWEST
                flow.change[group] -= flow.beyond[group]
                share_out(system, before, flow, group)
            else:
                flow.mode[group] = REGULATING
    return worst >= 1
