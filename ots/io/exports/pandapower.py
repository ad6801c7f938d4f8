"""pandapower's JSON: the user's own file, with only the cells changed that the edits concern."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ots.grid.columns import BRANCH
from ots.grid.station import Terminal
from ots.io.cases.pandapower.origins import ENDS
from ots.io.cases.pandapower.read import from_json, net_of
from ots.io.cases.pandapower.stations import LOADS, SWITCHED_TABLES, switch_ids
from ots.io.cases.pandapower.taps import position_column
from ots.io.cases.pandapower.units import SIGNS, read_units, value
from ots.io.exports.edits import CannotWriteError, Edits, NewBus
from ots.io.text import decode

_SAME_SHIFT = 1e-6  # degrees
_DEMAND = {
    **dict.fromkeys(LOADS, ("p_mw", "q_mvar")),
    **dict.fromkeys(("ward", "xward"), ("ps_mw", "qs_mvar")),
}


class _Tables:
    """The file's own. Nothing in it is run, and what is not edited stays as it was written."""

    def __init__(self, content: dict[str, Any]) -> None:
        self.content = content
        stored = content["_object"]
        self.items = json.loads(stored) if isinstance(stored, str) else stored
        self._edited: dict[str, dict[str, list[Any]]] = {}

    def _table(self, name: str) -> dict[str, list[Any]]:
        if name not in self._edited:
            self._edited[name] = json.loads(self.items[name]["_object"])
        return self._edited[name]

    def put(self, name: str, index: int, /, **values: Any) -> None:
        table = self._table(name)
        for column, own in values.items():
            if column not in table["columns"]:
                raise CannotWriteError(f"its table {name} has no {column}; save the network with a current pandapower")
            if not (isinstance(own, float) and math.isnan(own)):
                table["data"][table["index"].index(index)][table["columns"].index(column)] = own

    def add_copy(self, name: str, index: int, new_index: int) -> None:
        table = self._table(name)
        table["data"].append(list(table["data"][table["index"].index(index)]))
        table["index"].append(new_index)

    def as_bytes(self) -> bytes:
        for name, table in self._edited.items():
            self.items[name]["_object"] = json.dumps(table, separators=(",", ":"))
        was_text = isinstance(self.content["_object"], str)
        return json.dumps(
            self.content | {"_object": json.dumps(self.items) if was_text else self.items}, indent=2
        ).encode()


def edited(edits: Edits, wanted: str, path: Path) -> tuple[bytes, list[str]]:
    case = edits.grid.case
    assert case.original
    editor = _Editor(decode(case.original.content, case.source), edits)
    editor.apply()
    return editor.tables.as_bytes(), []


class _Editor:
    def __init__(self, text: str, edits: Edits) -> None:
        self.text = text
        self.edits = edits
        self.case = edits.grid.case
        self.tables = _Tables(json.loads(text))
        self.net = net_of(json.loads(text), self.case.source)
        self.units = read_units(self.net, self.case.source)

    def apply(self) -> None:
        index_of = {name: index for index, name in switch_ids(self.net).items()}
        for name, is_open in self.edits.switches.items():
            self.tables.put("switch", index_of[name], closed=not is_open)
        self._set_branches()
        self._set_taps()
        self._set_units()
        self._scale_loads()
        for index, new in enumerate(self.edits.new_buses, int(self.net.bus.index.max()) + 1):
            if not new.is_made_by_switches:
                self._add_bus(new, index)

    def _element(self, row: int) -> tuple[str, int, str]:
        """A branch's table and index, and a winding's side."""
        table, index, *side = self.case.branch_ids[row].split()
        return table, int(index), "".join(side)

    def _set_branches(self) -> None:
        """One that its switches disconnect at both ends stays in service."""
        edits = self.edits
        opened = [
            row for row in edits.opened if not (edits.is_off_by_switches(row, 0) and edits.is_off_by_switches(row, 1))
        ]
        for row in (*opened, *edits.closed):
            table, index, side = self._element(row)
            others = [
                own for own in range(len(self.case.branch_ids)) if side and self._element(own)[:2] == (table, index)
            ]
            if set(others) - {*opened, *edits.closed}:
                if row in opened and edits.is_off_by_switches(row, int(side != "hv")):
                    continue
                raise CannotWriteError(f"one winding of {table} {index} cannot be switched without a switch of its own")
            self.tables.put(table, index, **{"closed" if table == "switch" else "in_service": row in edits.closed})

    def _set_taps(self) -> None:
        shifts = self.edits.shifts_deg
        own_steps = from_json(json.loads(self.text), "", self.case.source).tap_changers if shifts else {}
        for row, shift in shifts.items():
            table, index, _ = self._element(row)
            steps = own_steps.get(row)
            at_shift = np.flatnonzero(np.abs(np.subtract(steps.shifts_deg if steps else (), shift)) < _SAME_SHIFT)
            if steps and len(at_shift):
                column = position_column(self.net[table].loc[index])
                self.tables.put(table, index, **{column: steps.first_position + int(at_shift[0])})
            elif table == "trafo":
                added = shift - self.case.branch[row, BRANCH.SHIFT]
                self.tables.put(table, index, shift_degree=float(self.net.trafo.shift_degree[index] + added))
            else:
                raise CannotWriteError(f"{table} {index} has no step of {shift:g} degrees in the file")

    def _set_units(self) -> None:
        edits = self.edits
        for row in self.case.generators_under_maintenance:
            self.tables.put(self.units[row].table, self.units[row].index, in_service=False)
        slacks = sum(unit.is_slack and unit.element.in_service for unit in self.units)
        for row, (p, q, vm) in edits.generators.items():
            if row >= len(self.units):  # an xward's
                continue
            unit = self.units[row]
            factor = SIGNS[unit.table] / (value(unit.element, "scaling", 1.0) or 1.0)
            values = {"vm_pu": vm} if unit.has_voltage_setting else {"q_mvar": factor * q}
            if unit.table != "ext_grid":
                values["p_mw"] = factor * p
            elif slacks > 1:  # each holds its angle
                bus = edits.after.generators.bus[edits.grid.indices["gen"][row]]
                values["va_degree"] = math.degrees(edits.point.va[bus])
            self.tables.put(unit.table, unit.index, **values)
        for row, (first, second) in edits.dc_lines.items():
            self._set_dc_line(self.net.dcline.index[row], first.p, second.p, vm_from_pu=first.vm, vm_to_pu=second.vm)

    def _set_dc_line(self, index: int, at_from: float, at_to: float, **voltages: float) -> None:
        """p_mw is what its sending end takes, and negative if that is the to end."""
        self.tables.put("dcline", index, p_mw=-at_from if self.net.dcline.p_mw[index] > 0 else at_to, **voltages)

    def _passive(self, tables: Any) -> list[tuple[str, int, Any]]:
        dispatched = {(unit.table, unit.index) for unit in self.units}
        every = ((table, *row) for table in tables for row in self.net[table].iterrows())
        return [(table, index, element) for table, index, element in every if (table, index) not in dispatched]

    def _bus_after(self, kind: Any, table: str, index: int, element: Any) -> int:
        return self.edits.bus_of(Terminal(kind, f"{table} {index}", self.case.origins.kept(element.bus)))

    def _scale_loads(self) -> None:
        for table, index, element in self._passive(_DEMAND) if self.edits.demand_factors else ():
            if factors := self.edits.demand_factors.get(self._bus_after("load", table, index, element)):
                self.tables.put(table, index, **{name: element[name] * by for name, by in zip(_DEMAND[table], factors)})

    def _add_bus(self, new: NewBus, bus: int) -> None:
        """For the split of a bus that has no switches to others."""
        self.tables.add_copy("bus", new.of, bus)
        self.tables.put("bus", bus, name=f"{value(self.net.bus.loc[new.of], 'name', new.of)} B")
        grid = self.edits.grid
        for row in grid.branches.row[list(new.section.branches)].tolist():
            self._move_branch(row, new.of, bus)
        for row in grid.generators.row[list(new.section.generators)].tolist():
            if row >= len(self.units):
                raise CannotWriteError("an xward cannot be moved to another bus")
            self.tables.put(self.units[row].table, self.units[row].index, bus=bus)
        for kind, tables in (("load", (*LOADS, "motor", "asymmetric_load", "asymmetric_sgen")), ("shunt", ("shunt",))):
            for table, index, element in self._passive(tables):
                if self._bus_after(kind, table, index, element) == new.number:
                    self.tables.put(table, index, bus=bus)
        for table, index, element in self._passive(("ward", "xward")):
            if element.bus == new.of and element.in_service and (new.section.load or new.section.shunt):
                raise CannotWriteError(f"{table} {index} would be parted between the sections of bus {new.of}")

    def _move_branch(self, row: int, old: int, new: int) -> None:
        """With its switches."""
        table, index, side = self._element(row)
        if table not in ENDS and not side:
            raise CannotWriteError(f"{table} {index} cannot be moved to another bus")
        columns = [f"{side}_bus"] if side else ENDS[table]
        self.tables.put(table, index, **{name: new for name in columns if self.net[table].at[index, name] == old})
        for own, switch in self.net.switch.iterrows():
            if (SWITCHED_TABLES.get(switch.et), switch.element, switch.bus) == (table, index, old):
                self.tables.put("switch", own, bus=new)
