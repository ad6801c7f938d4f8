"""PSS/E RAW and RAWX: the user's own file, with only the fields changed that the edits concern."""

import json
import math
import re
from pathlib import Path
from typing import Protocol

from ots.errors import listing
from ots.grid.columns import DCLINE, BusType
from ots.io.cases.raw.rawx import read_tables
from ots.io.cases.raw.read import Reading
from ots.io.cases.raw.records import Record, with_fields
from ots.io.cases.raw.sections import read_sections
from ots.io.cases.raw.stations import Connection, connections, device_id, key_of, parts, switch_id
from ots.io.exports.edits import CannotWriteError, Edits, NewBus
from ots.io.text import decode

_ALL_IN_SERVICE = 1
_WITHOUT_WINDING = {0: 4, 1: 2, 2: 3}  # a three-winding transformer's status, by the winding that is out
_HIGHEST_BUS = 999_997
_DC_MW = 0.5


class _File(Protocol):
    def put(self, record: Record, **values: float) -> None: ...
    def add_copy(self, record: Record, **values: float) -> None: ...
    def content(self) -> bytes: ...


class _RawText:
    def __init__(self, content: bytes, source: str) -> None:
        """Latin-1 gives every byte back as it was."""
        is_wide = b"\0" in content[:400]
        self.encoding = "utf-8" if is_wide else "latin-1"
        text = decode(content, source) if is_wide else content.decode(self.encoding)
        self.pieces = re.split(r"(\r\r\n|\r\n|\r|\n)", text)  # lines, with their ends between them
        self.copies: dict[int, str] = {}

    def put(self, record: Record, **values: float) -> None:
        place = 2 * (record.line.number - 1)
        self.pieces[place] = _changed(self.pieces[place], record, values)

    def add_copy(self, record: Record, **values: float) -> None:
        place = 2 * (record.line.number - 1)
        self.copies[place] = self.pieces[place + 1] + _changed(self.pieces[place], record, values)

    def content(self) -> bytes:
        return "".join(piece + self.copies.get(place, "") for place, piece in enumerate(self.pieces)).encode(
            self.encoding
        )


def _changed(line: str, record: Record, values: dict[str, float]) -> str:
    return with_fields(line, {record.position(name): f"{value:.10g}" for name, value in values.items()})


class _RawxTables:
    def __init__(self, content: dict) -> None:
        self.whole = content

    def put(self, record: Record, **values: float) -> None:
        self._change(record, self._rows(record)[record.line.row], values)

    def add_copy(self, record: Record, **values: float) -> None:
        rows = self._rows(record)
        rows.append(list(rows[record.line.row]))
        self._change(record, rows[-1], values)

    def _rows(self, record: Record) -> list[list]:
        table = self.whole["network"][record.line.table]
        if not isinstance(table["data"][0], list):
            table["data"] = [table["data"]]
        return table["data"]

    def _change(self, record: Record, row: list, values: dict[str, float]) -> None:
        fields = self.whole["network"][record.line.table]["fields"]
        for name, value in values.items():
            wanted = record.line.names[record.position(name)]
            known = [str(field).strip().lower().replace("-", "_") for field in fields]
            if wanted not in known:
                fields.append(wanted)
                known.append(wanted)
            for own in self._rows(record):
                own += [None] * (len(fields) - len(own))
            row[known.index(wanted)] = value

    def content(self) -> bytes:
        return json.dumps(self.whole, indent=1).encode()


def edited(edits: Edits, wanted: str, path: Path) -> tuple[bytes, list[str]]:
    case = edits.grid.case
    assert case.original
    text = decode(case.original.content, case.source)
    file: _File
    if wanted == "RAWX":
        content = json.loads(text)
        raw, file = read_tables(content, case.source), _RawxTables(content)
    else:
        raw, file = read_sections(text, case.source), _RawText(case.original.content, case.source)
    editor = _Editor(file, Reading(raw, case.name, case.source), edits)
    editor.apply()
    return file.content(), editor.warnings


class _Editor:
    def __init__(self, file: _File, reading: Reading, edits: Edits) -> None:
        self.file = file
        self.reading = reading
        self.raw = reading.raw
        self.edits = edits
        self.connections = list(connections(reading.raw, reading.buses, reading.branches, edits.grid.case))
        self.warnings: list[str] = []

    def apply(self) -> None:
        self._set_switches()
        self._set_branches()
        self._set_generators()
        self._scale_loads()
        with_devices = {abs(device[field]) for device in self.raw["system switching device"] for field in "IJ"}
        for number, new in enumerate(self.edits.new_buses, max(self.reading.buses.records) + 1):
            if not (new.is_made_by_switches and new.of in with_devices):
                self._add_bus(new, number)
        self._check_dc_lines()

    def _set_switches(self) -> None:
        records = {device_id(device): device for device in self.raw["system switching device"]}
        inside = {switch_id(own, switch): switch for own in self.raw["substation"] for switch in parts(own, "switch")}
        for name, is_open in self.edits.switches.items():
            self.file.put((records | inside)[name], STATUS=int(not is_open))
        case = self.edits.grid.case
        if joining := [
            name
            for row in case.couplers or ()
            if (name := case.ids["branch"][row]) in inside.keys() & self.edits.switches
        ]:
            self.warnings.append(
                f"the bus data still have two buses where these switches join them: {listing(joining)}."
            )

    def _set_branches(self) -> None:
        records = self.reading.branches.records
        opened, closed = self.edits.opened, self.edits.closed
        for row in (*opened, *closed):
            rows = [
                own
                for own in range(max(row - 2, 0), row + 3)
                if records[own : own + 1] and records[own] is records[row]
            ]
            status = self.edits.grid.case.branch[:, 10]
            out = [n for n, own in enumerate(rows) if own in opened or not (status[own] or own in closed)]
            has_two_left = len(rows) == 3 and len(out) == 1
            self.file.put(records[row], STATUS=_WITHOUT_WINDING[out[0]] if has_two_left else int(not out))
        for row, shift in self.edits.shifts_deg.items():
            if not records[row].parts:
                raise CannotWriteError(f"{self.edits.grid.case.label('branch', row)} is a line, which has no shift")
            winding = sum(own is records[row] for own in records[max(row - 2, 0) : row])
            self.file.put(records[row].parts[1 + winding], ANG=shift)

    def _set_generators(self) -> None:
        case = self.edits.grid.case
        for row in case.generators_under_maintenance:
            self.file.put(self.raw["generator"][row], STATUS=0)
        for row, (p, q, vm) in self.edits.generators.items():
            remote = self.edits.vm_at(case.regulated_buses[row])
            values = {"PG": p, "QG": q, "VS": remote if math.isfinite(remote) else vm}
            self.file.put(
                self.raw["generator"][row], **{name: own for name, own in values.items() if math.isfinite(own)}
            )

    def _scale_loads(self) -> None:
        for own in self.connections:
            if own.terminal.kind == "load" and (
                factors := self.edits.demand_factors.get(self.edits.bus_of(own.terminal))
            ):
                scaled = dict.fromkeys(("PL", "IP", "YP", "DGENP"), factors[0])
                scaled |= dict.fromkeys(("QL", "IQ", "YQ", "DGENQ"), factors[1])
                self.file.put(
                    own.record, **{name: own.record[name] * by for name, by in scaled.items() if own.record[name]}
                )

    def _add_bus(self, new: NewBus, number: int) -> None:
        """`number` may not be the model's, in which star points have numbers too."""
        if number > _HIGHEST_BUS:
            raise CannotWriteError(f"there is no bus number left above {_HIGHEST_BUS - 1}")
        moving = [own for own in self.connections if self.edits.bus_of(own.terminal) == new.number]
        for own in moving:
            self.file.put(own.record, **{own.field: math.copysign(number, own.record[own.field])})
            if own.terminal.kind == "gen" and abs(own.record["IREG"]) == own.bus:
                self.file.put(own.record, IREG=number)

        bus = self.reading.buses.records[new.of]
        after = self.edits.after
        types = []
        for index in (after.bus_indices[new.of], after.bus_indices[new.number]):
            regulates = index in after.generators.bus and bus["IDE"] != BusType.PQ
            is_swing = bus["IDE"] == BusType.REF and after.buses.is_reference[index]
            types.append(BusType.REF if is_swing else BusType.PV if regulates else BusType.PQ)
        no_shunt = {"GL": 0, "BL": 0} if "GL" in bus else {}
        self.file.add_copy(bus, I=number, IDE=types[1], **({} if new.section.shunt else no_shunt))
        self.file.put(bus, IDE=types[0], **(no_shunt if new.section.shunt else {}))
        self._move_in_substations(new, number, moving)

    def _move_in_substations(self, new: NewBus, number: int, moving: list[Connection]) -> None:
        """Terminals name their bus and their branch's far buses, and nodes their bus."""
        own_keys = {own.key for own in moving}
        records = {id(own.record) for own in moving}
        far_keys = {own.key for own in self.connections if id(own.record) in records} - own_keys
        for substation in self.raw["substation"]:
            nodes = set()
            for terminal in parts(substation, "terminal"):
                if key_of(terminal) in own_keys:
                    self.file.put(terminal, I=number)
                    nodes.add(terminal["NI"])
                elif key_of(terminal) in far_keys:
                    self.file.put(terminal, **{name: number for name in "JK" if abs(terminal.get(name, 0)) == new.of})
            if nodes and not new.is_made_by_switches:
                raise CannotWriteError(f"the switches of bus {new.of} were left out, so its substation cannot be split")
            for node in self._joined_to(substation, nodes):
                self.file.put(node, I=number)

    def _joined_to(self, substation: Record, nodes: set[int]) -> list[Record]:
        """By the switches as they end up."""
        changed = self.edits.switches
        switches = parts(substation, "switch") if nodes else []
        closed = [
            {own["NI"], own["NJ"]} for own in switches if not changed.get(switch_id(substation, own), not own["STATUS"])
        ]
        while further := {node for ends in closed if ends & nodes for node in ends} - nodes:
            nodes = nodes | further
        return [node for node in parts(substation, "node") if node["NI"] in nodes]

    def _check_dc_lines(self) -> None:
        scheduled = self.edits.grid.case.dcline[:, DCLINE.PF]
        moved = [row + 1 for row, (sent, _) in self.edits.dc_lines.items() if abs(sent.p + scheduled[row]) > _DC_MW]
        if moved:
            self.warnings.append(
                f"DC lines keep their schedule, which is not what they carry here: rows {listing(moved)}."
            )
