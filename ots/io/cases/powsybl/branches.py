"""Pi sections as branch rows, in per unit."""

import cmath
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ots.errors import listing
from ots.grid.columns import BUS, BusType
from ots.grid.end_limits import EndLimits
from ots.grid.station import Terminal
from ots.grid.tap_changer import TapChanger
from ots.io.cases.powsybl.elements import Inner, PiSection, boundary_line, tie_lines, two_ended, windings
from ots.io.cases.powsybl.library import Row, table
from ots.io.cases.powsybl.limits import Limits
from ots.io.cases.powsybl.nodes import End, Nodes
from ots.io.cases.powsybl.order import Order
from ots.io.cases.rows import Rows
from ots.stations.couplers import NEGLIGIBLE_REACTANCE

_SWITCH_REACTANCE = 1.001 * NEGLIGIBLE_REACTANCE  # unlike a jumper, it may open, and so shares no voltage control
INNER_VOLTAGES = 0.5, 1.5  # the limits at a bus that is no busbar, such as an open end


class Branches:
    """What the first releases had no row for comes last, so that the other rows keep their numbers."""

    def __init__(self, network: Any, nodes: Nodes, rows: Rows, order: Order) -> None:
        self.nodes = nodes
        self.rows = rows
        self.order = order
        self.limits = Limits(network, nodes)
        self.sections: list[PiSection] = []  # by row
        self.end_limits: dict[int, EndLimits] = {}
        self.file_ends: dict[int, tuple[int, int]] = {}  # by row, where an open end has a bus of its own
        self.inner_buses: dict[str, int] = {}  # by id
        self.jumpers: list[tuple[int, int]] = []  # the buses of each closed branch of zero impedance
        self.boundaries: list[tuple[Row, int]] = []  # each boundary line that has no partner, with its far bus
        self._bypassed: list[str] = []
        self._parallel = Counter[frozenset[int]]()

        halves = {row.Index: row for row in table(network, "boundary_lines")}
        three_winding = list(windings(network))
        for section in three_winding:
            self._bus(section.ends[1])
        for section in (*self._with_two_ends(network, halves), *three_winding):
            self._add(section)
        for half in halves.values():
            if not half.paired:
                far_end = self._far_end(half)
                self.boundaries.append((half, self._bus(far_end)))
                if not order.nodes:
                    self._add(boundary_line(half, far_end))
        for ends in nodes.retained:
            self._add(PiSection(ends[0].element, "", ends, 1j * self._least_ohms(ends[0]), (0j, 0j)))

    def _least_ohms(self, end: End) -> float:
        return _SWITCH_REACTANCE * self.nodes.kv(end.node) ** 2 / self.rows.base_mva

    def _with_two_ends(self, network: Any, halves: dict[str, Row]) -> list[PiSection]:
        """In UCTE each half of a tie line is a record, and so a row."""
        sections = list(two_ended(network))
        if self.order.nodes:
            for half in halves.values():
                section = boundary_line(half, self._far_end(half))
                sections.append(section.reversed() if half.Index.startswith(half.pairing_key) else section)
        place = self.order.branches
        sections.sort(key=lambda section: place.get(section.id, len(place)))
        return sections if self.order.nodes else [*sections, *tie_lines(network, halves)]

    def _far_end(self, half: Row) -> Inner:
        name = half.pairing_key if self.order.nodes else f"{half.Index}_boundary"
        return Inner(name, self.nodes.kv(End.of(half).node))

    def _bus(self, end: End | Inner) -> int:
        if isinstance(end, End):
            return self.nodes.number[end.node]
        if end.id not in self.inner_buses:
            self.inner_buses[end.id] = number = self._new_bus(end.id, end.kv)
            self.rows.stars += [number] * end.is_star
        return self.inner_buses[end.id]

    def _new_bus(self, name: str, kv: float) -> int:
        if name in self.order.nodes:
            number = self.order.nodes[name]
        else:
            number = self.nodes.highest = self.nodes.highest + 1
        self.rows.bus([number, BusType.PQ, 0, 0, 0, 0, 1, 1, 0, kv, 1, *INNER_VOLTAGES[::-1]], name)
        return number

    def _add(self, section: PiSection) -> None:
        buses = [self._bus(end) for end in section.ends]
        ends = [end for end in section.ends if isinstance(end, End)]
        in_service = any(end.is_connected for end in ends)
        z, shunts, tap = self._per_unit(section, buses)
        if buses[0] == buses[1] and (self.order.nodes or all(end.is_connected for end in ends)):
            self._bypass(section, buses[0], z, shunts, tap)
            return

        row = len(self.sections)
        in_file = buses[0], buses[1]
        for place, end in enumerate(section.ends):
            if isinstance(end, End):
                node = end.node
                if in_service and not end.is_connected and not self.nodes.is_node_breaker(node[0]):
                    node = self.nodes.behind_a_switch(end)
                    buses[place] = self._new_bus(f"{section.id}_open_end", self.nodes.kv(node))
                    self.file_ends[row] = in_file
                self.nodes.connect(node, Terminal("branch", section.id, buses[place], row))
        if abs(z) < NEGLIGIBLE_REACTANCE:
            z = 1j * NEGLIGIBLE_REACTANCE
            self.jumpers += [(buses[0], buses[1])] * in_service

        ratings, self.end_limits[row] = self.limits.of(section.ends)
        self._parallel[frozenset(in_file)] += 1
        values = [*buses, z.real, z.imag, 0, *ratings, tap, section.shift_deg, in_service, -360, 360]
        self.rows.branch(values, shunts, section.name or section.id, str(self._parallel[frozenset(in_file)]))
        self.rows.branch_ids.append(section.id)
        self.sections.append(section)
        if section.steps:
            self.rows.phase_shifter(row, _tap_changer(section, tap))

    def _per_unit(self, section: PiSection, buses: list[int]) -> tuple[complex, tuple[complex, complex], float]:
        """On the second end's nominal voltage. A line between two nominal voltages then has a ratio too."""
        from_kv, to_kv = (self.rows.buses[bus][BUS.BASE_KV] for bus in buses)
        ohms = to_kv**2 / self.rows.base_mva
        tap = 0.0 if section.ratio is None and from_kv == to_kv else to_kv / from_kv / (section.ratio or 1.0)
        return section.z / ohms, (section.shunts[0] * ohms, section.shunts[1] * ohms), tap

    def _bypass(self, section: PiSection, bus: int, z: complex, shunts: tuple[complex, complex], tap: float) -> None:
        """Closed switches join its two ends, so all that is left of it is a shunt."""
        if not all(end.is_connected for end in section.ends if isinstance(end, End)):
            return
        ratio = cmath.rect(tap or 1, math.radians(section.shift_deg))
        circulating = abs(1 / ratio - 1) ** 2 / z if z else 0
        self.rows.add_at(bus, BUS.GS, (shunts[0] / abs(ratio) ** 2 + shunts[1] + circulating) * self.rows.base_mva)
        self._bypassed.append(section.id)
        for end in section.ends:
            if isinstance(end, End):
                self.nodes.connect(end.node, Terminal("fixed", section.id, bus))

    def warnings(self) -> Iterator[str]:
        yield from self.limits.warnings()
        if self._bypassed:
            names = listing(self._bypassed)
            yield f"Branches whose ends closed switches join remain only as shunts, and have no row: {names}."


def _tap_changer(section: PiSection, tap: float) -> TapChanger | None:
    if any(step.changes_impedance for step in section.steps):
        return None
    changes_ratio = any(abs(step.ratio - 1) > 1e-12 for step in section.steps)
    ratios = tuple(tap / step.ratio for step in section.steps) if changes_ratio else ()
    return TapChanger(section.steps[0].position, tuple(step.shift_deg for step in section.steps), ratios)
