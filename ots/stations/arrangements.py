"""Which splits the switches of a bus can make.

The graph of its nodes and switches is first made smaller. What remains are *feeders*, which choose among their
neighbours, and a *skeleton* of busbars. Every way to cut the skeleton into two connected halves with a breaker between
them is an *arrangement*. In it, a feeder with a neighbour on each half is free, and all else has its side.

Sets of elements and sets of skeleton nodes are integers, with one bit for each.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import NamedTuple

from ots.grid.station import Station
from ots.stations.yard import Yard

LEAST_BRANCHES = 2  # closed, on each section
_MOST_HALVES = 100_000  # that are looked at; a breaker-and-a-half station with eight diameters has fewer

Links = dict[int, dict[int, bool]]  # by node and neighbour: whether a breaker lies between them


class Arrangement(NamedTuple):
    moved: int  # the elements that must be on the new section
    free: tuple[int, ...]  # groups of elements, each of which may be on either


class Arrangements(NamedTuple):
    found: tuple[Arrangement, ...]  # with each one's mirror image
    are_all: bool


def arrangements(yard: Yard, elements: Mapping[int, int], branches: int) -> Arrangements:
    """`elements` are by node, and `branches` is the set of all that are branches."""
    elements = defaultdict(int, elements)
    links = _links(yard)
    _reduce(links, elements, branches)
    feeders = _feeders(links, elements, branches)
    skeleton = [node for node in links if node not in feeders]
    bit = {node: 1 << place for place, node in enumerate(skeleton)}

    def neighbours(node: int, by_breaker: bool = False) -> int:
        return sum(bit.get(other, 0) for other, has_breaker in links[node].items() if has_breaker or not by_breaker)

    adjacent = list(map(neighbours, skeleton))
    reach = [(elements[node], neighbours(node)) for node in feeders] + [(elements[n], bit[n]) for n in skeleton]
    # The last switch to open lies between two nodes of the skeleton, or in a feeder with a breaker to each half.
    breakers = [neighbours(node, by_breaker=True) for node in feeders]
    breakers += [bit[a] | bit[b] for a in skeleton for b in links[a] if b in bit and links[a][b]]

    whole = sum(bit.values())
    halves = list(_connected_sets(adjacent))
    found: dict[Arrangement, None] = {}
    for half in halves:
        rest = whole - half
        if rest and _is_connected(rest, adjacent) and any(ends & half and ends & rest for ends in breakers):
            free = tuple(sorted(group for group, nodes in reach if group and nodes & half and nodes & rest))
            for staying in (half, rest):
                found[Arrangement(sum(group for group, nodes in reach if not nodes & staying), free)] = None
    return Arrangements(tuple(found), len(halves) < _MOST_HALVES)


def with_likely_busbars(station: Station) -> Station:
    """For a file that does not mark them: of the nodes that it names as busbars, those of the skeleton."""
    elements = defaultdict[int, int](int)
    for place, terminal in enumerate(station.terminals):
        elements[terminal.node] |= 1 << place
    branches = sum(1 << place for place, terminal in enumerate(station.terminals) if terminal.kind == "branch")
    links = _links(Yard(station.switches, station.terminals))
    _reduce(links, elements, branches)
    skeleton = links.keys() - _feeders(links, elements, branches)
    return replace(station, busbars=tuple(busbar for busbar in station.busbars if busbar[1] in skeleton))


def _links(yard: Yard) -> Links:
    """Of the nodes that switches could connect to the equipment."""
    every: Links = defaultdict(dict)
    for switch in yard.switches:
        _link(every, *switch.ends, switch.is_breaker)
    reached = list(dict.fromkeys(terminal.node for terminal in yard.terminals))
    links = {node: every[node] for node in reached}
    for node in reached:
        for other in every[node].keys() - links.keys():
            links[other] = every[other]
            reached.append(other)
    return dict(sorted(links.items()))


def _link(links: Links, a: int, b: int, has_breaker: bool) -> None:
    links[a][b] = links[b][a] = has_breaker or links[a].get(b, False)


def _reduce(links: Links, elements: dict[int, int], branches: int) -> None:
    """A dead end that cannot be a section by itself joins its neighbour. Two links in series become one."""
    waiting = list(links)
    while waiting:
        node = waiting.pop()
        own = links.get(node, {})
        if len(own) == 1 and _is_too_small(elements[node], branches):
            (neighbour,) = own
            elements[neighbour] |= elements.pop(node)
        elif len(own) == 2 and not elements[node]:
            first, second = own
            _link(links, first, second, any(own.values()))
        else:
            continue
        for neighbour in links.pop(node):
            del links[neighbour][node]
            waiting.append(neighbour)


def _is_too_small(elements: int, branches: int) -> bool:
    return (elements & branches).bit_count() < LEAST_BRANCHES


def _feeders(links: Links, elements: Mapping[int, int], branches: int) -> set[int]:
    """Nodes through which no busbars need be coupled: they have only selectors, or another has the same neighbours."""
    alike = Counter(frozenset(neighbours) for neighbours in links.values())
    feeders: set[int] = set()
    for node in sorted(links, key=lambda node: len(links[node])):
        own = links[node]
        couples_nothing = not any(own.values()) or alike[frozenset(own)] > 1
        if own and elements[node] and _is_too_small(elements[node], branches) and couples_nothing:
            feeders |= {node} if feeders.isdisjoint(own) else set()
    return feeders


def _bits(nodes: int) -> Iterator[int]:
    return (place for place in range(nodes.bit_length()) if nodes >> place & 1)


def _around(nodes: int, adjacent: list[int]) -> int:
    return reduce(or_, (adjacent[place] for place in _bits(nodes)), nodes)


def _connected_sets(adjacent: list[int]) -> Iterator[int]:
    """Those with the first node, the smallest first."""
    found = [1] if adjacent else []
    seen = set(found)
    for nodes in found:
        yield nodes
        for place in _bits(_around(nodes, adjacent) - nodes):
            larger = nodes | 1 << place
            if larger not in seen and len(found) < _MOST_HALVES:
                seen.add(larger)
                found.append(larger)


def _is_connected(nodes: int, adjacent: list[int]) -> bool:
    reached = nodes & -nodes
    while (further := _around(reached, adjacent) & nodes) != reached:
        reached = further
    return reached == nodes
