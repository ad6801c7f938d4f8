"""The buses, which are the nodes that closed switches join, and where equipment is connected to them.

Buses keep the numbers that the first releases gave them, which `Nodes._groups` spells out.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple
from xml.etree import ElementTree

from ots.grid.station import Station, Terminal, station_of
from ots.io.cases.powsybl.library import Row, as_xiidm, table
from ots.io.cases.powsybl.order import Order

Node = tuple[str, int | str]  # a voltage level, and in it a node's number or a bus's id


class End(NamedTuple):
    """A terminal, as pypowsybl gives it."""

    element: str
    side: str  # "1", "2" or "3", or empty for what has one terminal
    node: Node
    is_connected: bool
    view_bus: str  # the id under which a load flow gives its voltage

    @classmethod
    def of(cls, row: Row, side: str = "") -> "End":
        level = getattr(row, f"voltage_level{side}_id")
        number = getattr(row, f"node{side}", -1)
        node = number if number >= 0 else getattr(row, f"bus_breaker_bus{side}_id")
        return cls(
            row.Index, side, (level, node), bool(getattr(row, f"connected{side}")), getattr(row, f"bus{side}_id")
        )

    @property
    def switch_id(self) -> str:
        """For the switch that stands for its connection, where the file has none."""
        return f"{self.element} side {self.side or 1}"


class Nodes:
    def __init__(self, network: Any, order: Order, retained: Collection[str] = ()) -> None:
        self.levels: dict[str, Row] = {level.Index: level for level in table(network, "voltage_levels")}
        self.switches: dict[str, list[tuple[str, Node, Node, bool, bool]]] = defaultdict(list)  # by level
        self.links: dict[str, list[tuple[Node, Node]]] = defaultdict(list)  # likewise; what cannot be operated
        self.busbars: dict[str, dict[str, Node]] = defaultdict(dict)  # by level and id
        self.terminals: dict[str, list[tuple[Node, Terminal]]] = defaultdict(list)  # by level; `connect` adds them
        self._add_busbars(network)
        self.retained: list[tuple[End, End]] = []
        joined = self._add_switches(network, retained)

        self.ends = [*every_end(network), *(end for ends in self.retained for end in ends)]
        self.groups = self._groups(joined, order)  # by a bus's number, its nodes
        self.number = {node: number for number, nodes in self.groups.items() for node in nodes}
        self.highest = max([len(order.nodes), *self.groups])

    def is_node_breaker(self, level: str) -> bool:
        return bool(self.levels[level].topology_kind == "NODE_BREAKER")

    def kv(self, node: Node) -> float:
        return float(self.levels[node[0]].nominal_v)

    def _add_busbars(self, network: Any) -> None:
        for busbar in table(network, "busbar_sections"):
            self.busbars[busbar.voltage_level_id][busbar.Index] = End.of(busbar).node
        for bus in table(network, "bus_breaker_view_buses"):
            if not self.is_node_breaker(bus.voltage_level_id):
                self.busbars[bus.voltage_level_id][bus.Index] = bus.voltage_level_id, bus.Index

    def _add_switches(self, network: Any, retained: Collection[str]) -> list[tuple[Node, Node]]:
        """Gives the pairs of nodes that are joined."""
        if any(map(self.is_node_breaker, self.levels)):
            for level, one, other in _internal_connections(network):
                self.links[level].append(((level, one), (level, other)))
        joined = [link for links in self.links.values() for link in links]
        for switch in table(network, "switches"):
            level = switch.voltage_level_id
            if self.is_node_breaker(level):
                first, second = (level, switch.node1), (level, switch.node2)
            else:
                first, second = (level, switch.bus_breaker_bus1_id), (level, switch.bus_breaker_bus2_id)
            if switch.Index in retained:
                is_closed = not switch.open
                self.retained.append(
                    (End(switch.Index, "1", first, is_closed, ""), End(switch.Index, "2", second, is_closed, ""))
                )
                continue
            if switch.fictitious and not switch.open:  # behind an open one, CGMES has a disconnected terminal
                self.links[level].append((first, second))
            else:
                self.switches[level].append((switch.Index, first, second, switch.kind != "DISCONNECTOR", switch.open))
            if not switch.open:
                joined.append((first, second))
        return joined

    def _every_node(self) -> list[Node]:
        """Level by level, and there by number, or buses in the file's order."""
        every = [node for busbars in self.busbars.values() for node in busbars.values()]
        every += [node for links in self.links.values() for link in links for node in link]
        every += [node for switches in self.switches.values() for switch in switches for node in switch[1:3]]
        nodes_in: dict[str, list[Node]] = {level: [] for level in self.levels}
        for node in dict.fromkeys((*every, *(end.node for end in self.ends))):
            nodes_in[node[0]].append(node)
        return [
            node for level, own in nodes_in.items() for node in (sorted(own) if self.is_node_breaker(level) else own)
        ]

    def _groups(self, joined: list[tuple[Node, Node]], order: Order) -> dict[int, list[Node]]:
        """Each join keeps the root of its first node, and buses are numbered in the order of their roots.

        In UCTE a bus has the number of the node that stands for it.
        """
        nodes = self._every_node()
        parent = {node: node for node in nodes}

        def root(node: Node) -> Node:
            while parent[node] != node:
                parent[node] = parent[parent[node]]
                node = parent[node]
            return node

        for first, second in joined:
            parent[root(second)] = root(first)
        groups: dict[Node, list[Node]] = {node: [] for node in nodes if root(node) == node}
        for node in nodes:
            groups[root(node)].append(node)

        further = count(len(order.nodes) + 1)
        ranked = (sorted(own, key=lambda node: order.rank(str(node[1]))) for own in groups.values())
        return {order.nodes.get(str(own[0][1])) or next(further): own for own in ranked}

    def names(self, number: int) -> list[str]:
        """Of a bus: the ids of its busbars, or else its first node."""
        nodes = self.groups[number]
        level = nodes[0][0]
        by_node = {node: name for name, node in self.busbars[level].items()}
        return [by_node[node] for node in nodes if node in by_node] or [f"{level}/{nodes[0][1]}"]

    def connect(self, node: Node, terminal: Terminal) -> None:
        self.terminals[node[0]].append((node, terminal))

    def behind_a_switch(self, end: End) -> Node:
        """A node of its own for a terminal that is disconnected, in a level that has no switch for that."""
        level = end.node[0]
        node = level, end.switch_id
        self.switches[level].append((end.switch_id, end.node, node, True, True))
        return node

    def stations(self, demand: Mapping[int, complex]) -> tuple[Station, ...]:
        levels = [level for level in self.levels if self.switches[level] and self.terminals[level]]
        return tuple(self._station(level, demand) for level in levels)

    def _station(self, level: str, demand: Mapping[int, complex]) -> Station:
        """Without nodes of its own, a level says nothing of how a bus that has no coupler could be split."""
        is_node_breaker = self.is_node_breaker(level)
        between_buses = [ends for _, *ends, _, _ in self.switches[level] if all(end in self.number for end in ends)]
        described = [self.number[node] for ends in between_buses for node in ends]
        if is_node_breaker:
            described += [terminal.bus for _, terminal in self.terminals[level]]
        own = self.switches[level], self.terminals[level], self.busbars[level]
        return station_of(level, *own, described, demand, self.links[level], has_every_breaker=is_node_breaker)


def every_end(network: Any) -> Iterator[End]:
    for row in (*table(network, "injections"), *table(network, "grounds")):
        yield End.of(row)
    for name, sides in (("lines", "12"), ("2_windings_transformers", "12"), ("3_windings_transformers", "123")):
        for row in table(network, name):
            yield from (End.of(row, side) for side in sides)


def _internal_connections(network: Any) -> Iterator[tuple[str, int, int]]:
    """pypowsybl has no table of them, and a call for each level takes seconds on a large grid."""
    text = as_xiidm(network)
    if b":internalConnection " not in text:
        return
    for level in ElementTree.fromstring(text).iterfind(".//{*}voltageLevel"):
        for link in level.iterfind("{*}nodeBreakerTopology/{*}internalConnection"):
            yield level.attrib["id"], int(link.attrib["node1"]), int(link.attrib["node2"])
