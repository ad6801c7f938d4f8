"""What a plan and its dispatch change in the user's file, whatever its format. Rows count from 0."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ots.grid.columns import BRANCH, BUS
from ots.grid.network import Network
from ots.grid.point import Point
from ots.grid.shortage import shortages
from ots.grid.station import Terminal
from ots.grid.topology import Section
from ots.stations.switchings import Switchgear
from ots.stations.yard import moves_with, yard_in_the_file

_SAME = 1e-9  # per unit


class CannotWriteError(Exception):
    """Its text is the cause."""


class SetPoint(NamedTuple):
    """In MW, MVAr and per unit. What the formulation does not have is NaN."""

    p: float
    q: float
    vm: float  # at its own bus


class NewBus(NamedTuple):
    number: int
    of: int  # the number of the bus that it is split from
    section: Section
    is_made_by_switches: bool


@dataclass(frozen=True)
class Edits:
    grid: Network  # as it is in the file
    point: Point
    switchgear: Switchgear  # after the plan
    is_dispatched: bool  # False for a power flow, which keeps the file's set points

    @cached_property
    def after(self) -> Network:
        return self.grid.after(self.point.plan)

    @property
    def is_dc(self) -> bool:
        return bool(np.isnan(self.point.qg).all())

    @property
    def switches(self) -> dict[str, bool]:
        """By id of each one that ends up otherwise: whether it is open."""
        changed = {
            switch.id: not switch.is_open
            for station in self.grid.case.stations
            for switch in station.switches
            if (switch.id in self.switchgear.opened(station)) != switch.is_open
        }
        couplers = self.grid.case.couplers or frozenset()
        return changed | {self.grid.case.ids["branch"][row]: False for row in self._closed if row in couplers}

    @property
    def opened(self) -> list[int]:
        """With those under maintenance."""
        opened = self.grid.topology(self.point.plan).opened - self.grid.initially_open
        return sorted({*self.grid.branches.row[list(opened)].tolist(), *self.grid.case.under_maintenance})

    @property
    def _closed(self) -> list[int]:
        closed = self.grid.initially_open - self.grid.topology(self.point.plan).opened
        return sorted(self.grid.branches.row[list(closed)].tolist())

    @property
    def closed(self) -> list[int]:
        return [row for row in self._closed if row not in (self.grid.case.couplers or ())]

    def is_off_by_switches(self, row: int, end: int) -> bool:
        """Whether the plan's switchings disconnect that end of the branch."""
        bus = self.grid.case.branch[row, end]
        for station, terminal in self.grid.case.branch_terminals.get(row, ()):
            if terminal.bus == bus:
                group = station.groups(self.switchgear.opened(station))
                return sum(group[other.node] == group[terminal.node] for other in station.terminals) == 1
        return False

    @property
    def new_buses(self) -> list[NewBus]:
        numbers = self.after.buses.number.tolist()
        return [
            NewBus(numbers[new], numbers[own.bus], own, yard_in_the_file(self.grid, own.bus) is not None)
            for new, own in enumerate(self.after.layout.sections, len(self.grid.buses))
        ]

    def bus_of(self, terminal: Terminal) -> int:
        """Its number after the splits. Equipment that the network does not have stays."""
        if terminal.row >= 0 and terminal.row not in self.grid.indices[terminal.kind]:
            return terminal.bus
        new = (own for own in self._new_buses_by_origin.get(terminal.bus, ()))
        return next((own.number for own in new if moves_with(self.grid, own.section, terminal)), terminal.bus)

    @cached_property
    def _new_buses_by_origin(self) -> dict[int, list[NewBus]]:
        return {own.of: [own] for own in self.new_buses}

    @property
    def shifts_deg(self) -> dict[int, float]:
        """By row, as the branch table has them."""
        topology = self.grid.topology(self.point.plan)
        if topology.shunts or topology.ratios.keys() - topology.shifts.keys():
            raise CannotWriteError("only a MATPOWER file can take that kind of action")
        lines = self.grid.branches
        table = self.grid.case.branch[:, BRANCH.SHIFT]
        return {
            int(lines.row[k]): float(table[lines.row[k]] + np.degrees(shift - lines.shift[k]))
            for k, shift in topology.shifts.items()
        }

    def vm_at(self, bus: int) -> float:
        """By its number. NaN in DC, and at a bus that is out of service."""
        index = self.after.bus_indices.get(bus)
        return np.nan if index is None or self.is_dc else float(self.point.vm[index])

    def _set_point(self, g: int) -> SetPoint:
        base = self.grid.base_mva
        bus = int(self.after.buses.number[self.after.generators.bus[g]])
        return SetPoint(float(self.point.pg[g]) * base, float(self.point.qg[g]) * base, self.vm_at(bus))

    @property
    def generators(self) -> dict[int, SetPoint]:
        """By row, of those in service. In a power flow, only those that an action sets."""
        if self.is_dispatched:
            return {row: self._set_point(g) for row, g in self.grid.indices["gen"].items()}
        given = self.grid.topology(self.point.plan).set_points
        rows = self.grid.generators.row
        return {int(rows[g]): SetPoint(p * self.grid.base_mva, np.nan, np.nan) for g, p in given.items()}

    @property
    def load_changes(self) -> dict[str, float]:
        """By a load's id, the MW that an action adds."""
        demands = self.grid.topology(self.point.plan).demands
        return {name: added * self.grid.base_mva for (_, name), added in demands.items()}

    @property
    def dc_lines(self) -> dict[int, tuple[SetPoint, SetPoint]]:
        """By row: what its from end and its to end put into the grid."""
        rows = self.grid.generators.row
        lines = self.grid.dc_lines if self.is_dispatched else ()
        return {int(rows[own.sender]): (self._set_point(own.sender), self._set_point(own.receiver)) for own in lines}

    @cached_property
    def demand_factors(self) -> dict[int, tuple[float, float]]:
        """By a bus's number after the splits, for real and reactive demand, where that is scaled or not all served."""
        after = self.after
        scaled = np.column_stack([after.buses.pd, after.buses.qd])
        served = scaled.copy()
        short = np.flatnonzero(shortages(after, self.point))
        outputs = np.nan_to_num(np.column_stack([self.point.pg, self.point.qg]))
        np.subtract.at(served, after.generators.bus[short], outputs[short])

        in_file = self.grid.case.bus[self.grid.buses.row][:, [BUS.PD, BUS.QD]] / self.grid.base_mva
        whole = np.column_stack([self.grid.buses.pd, self.grid.buses.qd])
        load_scale = np.abs(whole).sum() / np.abs(in_file).sum() if in_file.any() else 1.0
        if (np.abs(served - scaled)[np.abs(scaled) < _SAME] > _SAME).any():
            raise CannotWriteError("only a MATPOWER file can take output that cannot be backed down")
        factors = load_scale * np.divide(served, scaled, out=np.ones_like(served), where=np.abs(scaled) >= _SAME)
        changed = np.flatnonzero((np.abs(factors - 1) > _SAME).any(axis=1))
        return {int(after.buses.number[bus]): (factors[bus, 0], factors[bus, 1]) for bus in changed}
