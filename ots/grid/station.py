"""A station as its file gives it: nodes, the switches between them, and the equipment at each."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from ots.grid.graph import Graph


class Switch(NamedTuple):
    id: str
    ends: tuple[int, int]  # nodes
    is_breaker: bool  # it can break and make load, which a disconnector cannot
    is_open: bool

    def beyond(self, node: int) -> int:
        return self.ends[node == self.ends[0]]


class Terminal(NamedTuple):
    """Where one piece of equipment is connected. What is "fixed" has no part in a split, and stays where it is."""

    kind: Literal["branch", "gen", "load", "shunt", "fixed"]
    id: str
    bus: int  # its number in the case's tables
    row: int = -1  # of a branch or a generator, from 0
    power: complex = 0j  # of a load as in PD and QD, or of a shunt as in GS and BS
    node: int = -1


@dataclass(frozen=True, eq=False)
class Station:
    """One voltage level of a substation. It may hold several buses."""

    id: str
    switches: tuple[Switch, ...]
    terminals: tuple[Terminal, ...]
    busbars: tuple[tuple[str, int], ...]  # each one's id and node
    described: tuple[int, ...]  # the buses that can be split only by these switches
    demand: tuple[tuple[int, complex], ...]  # of each bus, as in the file
    node_count: int
    has_every_breaker: bool = False  # so that a branch without one cannot be opened

    @cached_property
    def switches_at(self) -> list[list[Switch]]:
        """By node."""
        found: list[list[Switch]] = [[] for _ in range(self.node_count)]
        for switch in self.switches:
            for node in switch.ends:
                found[node].append(switch)
        return found

    @cached_property
    def open_in_the_file(self) -> frozenset[str]:
        return frozenset(switch.id for switch in self.switches if switch.is_open)

    def groups(self, opened: Collection[str]) -> list[int]:
        """By node, the lowest node that it is connected to while just these switches are open."""
        closed = [switch.ends for switch in self.switches if switch.id not in opened]
        return Graph(self.node_count, [a for a, _ in closed], [b for _, b in closed]).islands()


def station_of(
    name: str,
    switches: Iterable[tuple[str, Hashable, Hashable, bool, bool]],
    terminals: Iterable[tuple[Hashable, Terminal]],
    busbars: Mapping[str, Hashable],
    described: Iterable[int],
    demand: Mapping[int, complex],
    links: Iterable[tuple[Hashable, Hashable]] = (),
    has_every_breaker: bool = False,
) -> Station:
    """From the file's own names for nodes. A switch is as in `Switch`, and nodes that a link joins become one."""
    number: dict[Hashable, int] = {}

    def numbered(node: Hashable) -> int:
        return number.setdefault(node, len(number))

    pairs = [(numbered(a), numbered(b)) for a, b in links]
    joined = Graph(len(number), [a for a, _ in pairs], [b for _, b in pairs]).islands()
    number.update(zip(list(number), joined))
    own = [Switch(own_id, (numbered(a), numbered(b)), *state) for own_id, a, b, *state in switches]
    placed = tuple(terminal._replace(node=numbered(node)) for node, terminal in terminals)
    return Station(
        name,
        tuple(switch for switch in own if switch.ends[0] != switch.ends[1]),
        placed,
        tuple((own_id, numbered(node)) for own_id, node in busbars.items()),
        tuple(sorted(set(described))),
        tuple({own.bus: demand[own.bus] for own in placed if own.kind == "load"}.items()),
        len(number),
        has_every_breaker,
    )
