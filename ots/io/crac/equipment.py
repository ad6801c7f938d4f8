"""From the ids in a CRAC to a case's rows."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS
from ots.grid.crac import Change, Loss
from ots.io.cases.powsybl.library import Row, table
from ots.io.cases.powsybl.nodes import End, Nodes
from ots.io.cases.powsybl.order import order_of

_SIDES = ("ONE", "TWO", "THREE")


class NotModelledError(Exception):
    """The case has nothing that stands for this equipment."""


class Equipment:
    def __init__(self, network: Any, case: Case) -> None:
        self.network = network
        self.case = case
        self.retained = case.original.retained if case.original else frozenset()
        self.branches = {name: row for row, name in enumerate(case.source_ids["branch"])}
        self.generators = {name: row for row, name in enumerate(case.source_ids["gen"])}
        self.kv = dict(case.bus[:, [BUS.BUS_I, BUS.BASE_KV]].tolist())
        self.halves = {row.Index: row for row in table(network, "boundary_lines")}
        self.ties = {row.Index: (row.boundary_line1_id, row.boundary_line2_id) for row in table(network, "tie_lines")}

    def side(self, element: str, side: str) -> tuple[int, int, int]:
        """Its row and end, and 1 if flow from its first side to its second runs towards the row's to end, else -1."""
        place = _SIDES.index(side)
        if element in self.ties:
            row, end = self._network_end(self.ties[element][place])
            return row, end, 1 if end == place else -1
        if element in self.halves:
            row, end = self._network_end(element)
            return row, end, -1 if end else 1
        if f"{element}_w1" in self.branches:
            return self.branches[f"{element}_w{place + 1}"], 0, 1
        return self._row(element), place, 1

    def _network_end(self, half: str) -> tuple[int, int]:
        """In UCTE a half is a row, which may start at the boundary. Elsewhere two halves are one row."""
        own = self.halves[half]
        if half in self.branches:
            is_ucte = self.case.original and self.case.original.format == "UCTE"
            return self.branches[half], int(bool(is_ucte) and half.startswith(own.pairing_key))
        return self._row(own.tie_line_id), self.ties[own.tie_line_id].index(half)

    def _row(self, element: str) -> int:
        if element not in self.branches:
            raise NotModelledError
        return self.branches[element]

    def _rows(self, element: str) -> list[int]:
        """All of them. A switch that others bypass has none."""
        if element in self.retained and element not in self.branches:
            return []
        sides = _SIDES if f"{element}_w1" in self.branches else _SIDES[:2]
        return sorted({self.side(element, side)[0] for side in sides})

    def megawatts(self, unit: str, row: int, end: int) -> float:
        """One of a threshold's units, at nominal voltage and unit power factor."""
        if unit == "MEGAWATT":
            return 1.0
        if unit == "AMPERE":
            return math.sqrt(3) * self.kv[self.case.branch[row, end]] / 1000
        rating = float(self.case.branch[row, BRANCH.RATE_A])
        if not rating:
            raise NotModelledError
        return rating / (self.case.end_limits[row].weights[0][end] or 1.0)

    def loss(self, name: str, elements: Sequence[str]) -> Loss:
        generators = {self.generators[own] for own in elements if own in self.generators and own not in self.halves}
        others = (own for own in elements if own not in self.generators or own in self.halves)
        return Loss(name, tuple(sorted({row for own in others for row in self._rows(own)})), tuple(sorted(generators)))

    def switched(self, element: str, opens: bool) -> list[Change]:
        rows = self._rows(element)
        if not opens and any(self._is_open_at_one_end(row) for row in rows):
            raise NotModelledError
        return [Change("open" if opens else "close", row) for row in rows]

    def _is_open_at_one_end(self, row: int) -> bool:
        """In service as a row, since it still charges. Closing it would then do nothing."""
        name = self.case.source_ids["branch"][row]
        return bool(self.case.branch[row, BRANCH.BR_STATUS]) and name in self._disconnected

    @cached_property
    def _disconnected(self) -> set[str]:
        return {row.Index for row in table(self.network, "branches") if not (row.connected1 and row.connected2)}

    def phase_shifter(self, element: str) -> int:
        if self._row(element) not in self.case.tap_changers:
            raise NotModelledError
        return self._row(element)

    def generator(self, element: str) -> int:
        if element not in self.generators:
            raise NotModelledError
        return self.generators[element]

    def load_change(self, element: str, megawatts: float) -> Change:
        if element in self.halves:
            row, end = self._network_end(element)
            return Change("load", int(self.case.branch[row, 1 - end]), megawatts - self.halves[element].p0, element)
        load = self._loads[element]
        return Change("load", self._nodes.number[End.of(load).node], (megawatts - load.p0) * load.connected, element)

    @cached_property
    def _loads(self) -> dict[str, Row]:
        return {row.Index: row for row in table(self.network, "loads")}

    @cached_property
    def _nodes(self) -> Nodes:
        assert self.case.original
        return Nodes(self.network, order_of(self.case.original), self.retained)

    def countries(self, element: str) -> set[str]:
        """Of a branch's ends."""
        ends = self.ties.get(element) or ([element] if element in self.halves else [])
        levels = [self.halves[half].voltage_level_id for half in ends] or self._levels.get(element, [])
        return {self.country_of_level[level] for level in levels}

    @cached_property
    def _levels(self) -> dict[str, list[str]]:
        return {row.Index: [row.voltage_level1_id, row.voltage_level2_id] for row in table(self.network, "branches")}

    @cached_property
    def country_of_level(self) -> dict[str, str]:
        return countries_of_levels(self.network)


def countries_of_levels(network: Any) -> dict[str, str]:
    countries = {row.Index: row.country for row in table(network, "substations")}
    return {row.Index: countries.get(row.substation_id, "") for row in table(network, "voltage_levels")}
