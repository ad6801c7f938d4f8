"""The operations that take one end of a branch off its bus, or put it on."""

import heapq
from collections.abc import Collection
from itertools import count

from ots.grid.station import Station, Switch, Terminal
from ots.stations.dividing import Operation


def disconnecting(
    station: Station, terminal: Terminal, others: Collection[Terminal], opened: frozenset[str]
) -> list[Operation] | None:
    """Its own breakers. None if it has none, or if they would also part the `others`, as in a ring that is open."""
    bay = [terminal.node]
    breakers: list[Switch] = []
    for node in bay:
        for switch in station.switches_at[node]:
            if switch.id in opened or switch.beyond(node) in bay:
                continue
            if switch.is_breaker:
                breakers.append(switch)
            else:
                bay.append(switch.beyond(node))
    needed = {other.node for other in others}
    if not needed.isdisjoint(bay):
        return None
    breakers = [switch for switch in breakers if not set(switch.ends).issubset(bay)]
    if len(breakers) > 1:
        before = station.groups(opened)
        after = station.groups(opened.union(switch.id for switch in breakers))
        if len({after[node] for node in needed}) > len({before[node] for node in needed}):
            return None
    return [Operation(switch.id, opens=True) for switch in breakers]


def way_to(
    station: Station, start: int, targets: Collection[int], opened: Collection[str], by_breaker: bool
) -> tuple[int, list[Operation]] | None:
    """The nearest of these nodes, and the fewest closings that join `start` to it and to no other equipment.

    With `by_breaker` the last of them is a breaker, which then makes the load.
    """
    group = station.groups(opened)
    wanted = {group[node]: node for node in targets}
    barred = {group[terminal.node] for terminal in station.terminals} - {group[start]} - wanted.keys()
    open_at: dict[int, list[tuple[Switch, int]]] = {}
    for switch in station.switches:
        if switch.id in opened:
            a, b = (group[node] for node in switch.ends)
            open_at.setdefault(a, []).append((switch, b))
            open_at.setdefault(b, []).append((switch, a))

    tie = count()
    waiting: list[tuple[int, int, int, tuple[Switch, ...]]] = [(0, next(tie), group[start], ())]
    seen = set()
    while waiting:
        length, _, here, path = heapq.heappop(waiting)
        may_end = not (by_breaker and path) or any(switch.is_breaker for switch in path)
        if here in wanted and may_end:
            in_order = sorted(path, key=lambda switch: not switch.is_breaker)[::-1]
            return wanted[here], [Operation(switch.id, opens=False) for switch in in_order]
        if (here, may_end) not in seen and here not in wanted:
            seen.add((here, may_end))
            for switch, beyond in open_at.get(here, ()):
                if beyond not in barred and switch not in path:
                    heapq.heappush(waiting, (length + 1, next(tie), beyond, (*path, switch)))
    return None
