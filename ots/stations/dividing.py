"""The fewest switch operations that divide a bus in two, as a small mixed-integer program.

    x  by switch: it ends up closed          y  by node: its side
    f  by switch: a flow that shows each side to be connected
    b  by breaker: it is the last to open, so both its ends are live, and it must be closed until then

    minimise    the switches that change, plus two for a last breaker that has to be closed first
    subject to  |y_a - y_b| <= 1 - x         |f| <= M x         b <= 1 - x         sum b = 1
                each terminal and each end of the last breaker takes one unit of f, from the first terminal of its side

All closings come first, and then the disconnectors open while the last breaker still joins the two sides. So no
disconnector makes or breaks load.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ots.grid.graph import Graph
from ots.grid.station import Switch
from ots.stations.yard import Yard

_DISCONNECTOR = 1.001  # of two ways with as many operations, that with fewer disconnectors is taken


class Operation(NamedTuple):
    switch: str
    opens: bool


class Division(NamedTuple):
    operations: tuple[Operation, ...]
    sides: Mapping[int, bool]  # by node: whether it is on the new section


@lru_cache(1024)
def divide(yard: Yard, moves: tuple[bool, ...], fixed: tuple[tuple[int, bool], ...] = ()) -> Division | None:
    """`moves` is by terminal, and `fixed` has the sides of further nodes. None if the switches cannot do it."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import

    switches = yard.switches
    wanted = {(terminal.node, side) for terminal, side in zip(yard.terminals, moves)}
    if len(set(moves)) < 2 or len(dict(wanted)) < len(wanted) or not switches:
        return None
    nodes = sorted({node for switch in switches for node in switch.ends}.union(dict(wanted)))
    place = {node: n for n, node in enumerate(nodes)}
    incidence = np.zeros((len(switches), len(nodes)))
    for e, switch in enumerate(switches):
        incidence[e, [place[node] for node in switch.ends]] = 1, -1

    # What each node takes of the flow, and the sides that are given
    taken = np.zeros(len(nodes))
    for side in (False, True):
        own = sorted(place[node] for node, own_side in wanted if own_side == side)
        taken[own[1:]] = 1
        taken[own[0]] = -len(own)
    lowest_side = np.zeros(len(nodes))
    highest_side = np.ones(len(nodes))
    for node, side in (dict(fixed) | dict(wanted)).items():
        if node in place:
            lowest_side[place[node]] = highest_side[place[node]] = side

    # The columns are x, y, f and b
    one = np.eye(len(switches))
    none = np.zeros_like(one)
    no_nodes = np.zeros_like(incidence)
    most = len(wanted)
    at_most_one = np.block([[one, incidence, none, none], [one, -incidence, none, none], [one, no_nodes, none, one]])
    at_most_zero = np.block([[-most * one, no_nodes, one, none], [-most * one, no_nodes, -one, none]])
    balances = np.hstack([no_nodes.T, np.zeros((len(nodes), len(nodes))), incidence.T, -np.abs(incidence.T)])
    constraints = [
        LinearConstraint(at_most_one, ub=1),
        LinearConstraint(at_most_zero, ub=0),
        LinearConstraint(balances, taken, taken),
    ]
    is_open = np.array([switch.is_open for switch in switches])
    is_breaker = np.array([switch.is_breaker for switch in switches])
    zeros = np.zeros(len(switches))
    to_close = np.where(is_breaker, 1.0, _DISCONNECTOR) * np.where(is_open, 1, -1)
    cost = np.concatenate([to_close, np.zeros(len(nodes)), zeros, 2.0 * is_open])
    lowest = np.concatenate([zeros, lowest_side, zeros - most, zeros])
    highest = np.concatenate([zeros + 1, highest_side, zeros + most, is_breaker])
    is_whole = np.repeat([1, 1, 0, 1], [len(switches), len(nodes), len(switches), len(switches)])
    options = {"mip_rel_gap": 0.0}
    found = milp(cost, integrality=is_whole, bounds=Bounds(lowest, highest), constraints=constraints, options=options)
    if not found.success:
        return None

    ends_closed, sides, _, is_last = np.split(found.x > 0.5, np.cumsum([len(switches), len(nodes), len(switches)]))
    operations = _in_order(switches, ends_closed.tolist(), switches[int(is_last.argmax())])
    return Division(operations, dict(zip(nodes, sides.tolist())))


def _in_order(switches: Sequence[Switch], ends_closed: Sequence[bool], last: Switch) -> tuple[Operation, ...]:
    closed = [switch for switch in switches if not switch.is_open]
    to_close = [switch for switch, stays in zip(switches, ends_closed) if switch.is_open and (stays or switch == last)]
    to_open = [
        switch for switch, stays in zip(switches, ends_closed) if not (switch.is_open or stays or switch == last)
    ]
    operations = []
    while to_close:
        switch = _next_to_close(to_close, closed)
        to_close.remove(switch)
        closed.append(switch)
        operations.append(Operation(switch.id, opens=False))
    to_open.sort(key=lambda switch: switch.is_breaker)
    return *operations, *(Operation(switch.id, opens=True) for switch in (*to_open, last))


def _next_to_close(waiting: list[Switch], closed: list[Switch]) -> Switch:
    """Any order is safe. In this one a dead busbar is made live by a breaker, after that one's own disconnectors."""
    size = max(node for switch in (*waiting, *closed) for node in switch.ends) + 1
    group = Graph(size, [switch.ends[0] for switch in closed], [switch.ends[1] for switch in closed]).islands()
    switches_at = Counter(node for switch in (*waiting, *closed) for node in switch.ends)
    beside_a_breaker = {node for own in waiting if own.is_breaker for node in own.ends if switches_at[node] == 2}

    def urgency(switch: Switch) -> tuple[bool, bool, bool]:
        is_bypassed = group[switch.ends[0]] == group[switch.ends[1]]
        prepares_a_breaker = not switch.is_breaker and not beside_a_breaker.isdisjoint(switch.ends)
        return prepares_a_breaker, switch.is_breaker, is_bypassed

    return max(waiting, key=urgency)
