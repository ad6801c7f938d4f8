"""XIIDM, JIIDM, BIIDM and CGMES: pypowsybl reads the user's file again, takes the edits, and writes it."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ots.errors import listing
from ots.grid.columns import BUS
from ots.grid.loading import end_powers
from ots.grid.origins import Original
from ots.io.cases.powsybl import open_load_flow
from ots.io.cases.powsybl.elements import PiSection
from ots.io.cases.powsybl.files import unzipped, zipped
from ots.io.cases.powsybl.library import network_of, pypowsybl, table
from ots.io.cases.powsybl.nodes import End, every_end
from ots.io.cases.powsybl.read import Reading
from ots.io.cases.powsybl.units import HOLDS_NONE
from ots.io.exports.edits import CannotWriteError, Edits, SetPoint

_SAME_FLOW = 0.5  # MW
_SAME_SHIFT = 1e-6  # degrees
_DEFLATED = 8
_SIDES = {"1": "ONE", "2": "TWO", "3": "THREE"}
_UPDATED_PROFILES = "SSH,TP,SV"
_IS_UPDATED = re.compile(rb"Model\.profile>[^<]*(?:SteadyStateHypothesis|/Topology(?!Boundary)|StateVariables)")
_TABLES = {
    "LINE": "lines",
    "TWO_WINDINGS_TRANSFORMER": "2_windings_transformers",
    "THREE_WINDINGS_TRANSFORMER": "3_windings_transformers",
    "BOUNDARY_LINE": "boundary_lines",
    "GENERATOR": "generators",
    "BATTERY": "batteries",
    "STATIC_VAR_COMPENSATOR": "static_var_compensators",
    "LOAD": "loads",
    "SHUNT_COMPENSATOR": "shunt_compensators",
}


def edited(edits: Edits, wanted: str, path: Path) -> tuple[bytes, list[str]]:
    original = edits.grid.case.original
    assert original
    with pypowsybl(path, "be written") as library:
        editor = Editor(library, edits)
        editor.apply()
        content = editor.as_cgmes() if wanted == "CGMES" else editor.as_iidm(wanted)
        written = network_of(library, Original.of(wanted, content))
        return content, [*_lost_extensions(library, original), *editor.differences(written)]


class Editor:
    def __init__(self, library: Any, edits: Edits) -> None:
        case = edits.grid.case
        assert case.original
        self.library = library
        self.edits = edits
        self.original = case.original
        self.network = network_of(library, case.original)
        self.reading = Reading(self.network, case.original, case.name, case.source)
        self.sections: list[PiSection] = self.reading.branches.sections
        self._types = self.network.get_identifiables()["type"].to_dict()

    def apply(self) -> None:
        self._set_switches()
        self._set_statuses()
        self._add_buses()
        self._set_taps()
        self._scale_loads()
        self._set_units()
        self._set_dc_lines()

    def _update(self, element: str, **values: Any) -> None:
        getattr(self.network, f"update_{_TABLES[self._types[element]]}")(id=element, **values)

    def _connect(self, end: End, is_connected: bool) -> None:
        if self._types[end.element] == "SWITCH":
            self.network.update_switches(id=end.element, open=not is_connected)
        else:
            self._update(end.element, **{f"connected{end.side}": is_connected})

    def _ends(self, row: int) -> Iterator[tuple[int, End]]:
        return ((place, end) for place, end in enumerate(self.sections[row].ends) if isinstance(end, End))

    def _set_switches(self) -> None:
        standing_in = {end.switch_id: end for row in range(len(self.sections)) for _, end in self._ends(row)}
        for switch, is_open in self.edits.switches.items():
            if switch in self._types:
                self.network.update_switches(id=switch, open=is_open)
            else:
                self._connect(standing_in[switch], not is_open)

    def _set_statuses(self) -> None:
        """Of the ends that no switchings see to."""
        edits = self.edits
        for row in edits.opened:
            for place, end in self._ends(row):
                if not edits.is_off_by_switches(row, place):
                    self._connect(end, False)
        for row in edits.closed:
            for _, end in self._ends(row):
                if end.element in self.original.retained or not self.reading.nodes.is_node_breaker(end.node[0]):
                    self._connect(end, True)
        for row in edits.grid.case.generators_under_maintenance:
            self._update(self.reading.rows.generator_ids[row], connected=False)

    def _add_buses(self) -> None:
        """For the splits of buses that have no switches."""
        nodes = self.reading.nodes
        for new in self.edits.new_buses:
            if new.is_made_by_switches:
                continue
            level = nodes.groups[new.of][0][0]
            name = f"{nodes.names(new.of)[0]}_B"
            if nodes.is_node_breaker(level):
                raise CannotWriteError(f"{level} has nodes but no switches, so it cannot take a split")
            while name in self._types:
                name += "B"
            self.network.create_buses(id=name, voltage_level_id=level)
            for node, terminal in nodes.terminals[level]:
                if self.edits.bus_of(terminal) == new.number:
                    ends = (end for _, end in self._ends(terminal.row) if end.node == node)
                    element, side = next(ends)[:2] if terminal.kind == "branch" else (terminal.id, "")
                    self._update(element, **{f"bus_breaker_bus{side}_id": name})

    def positions(self) -> Iterator[tuple[PiSection, int]]:
        """Of the phase shifters that move."""
        for row, shift in self.edits.shifts_deg.items():
            section = self.sections[row]
            at_shift = (
                step for step in section.steps if abs(math.remainder(step.shift_deg - shift, 360)) < _SAME_SHIFT
            )
            if not (step := next(at_shift, None)):
                raise CannotWriteError(f"{section.id} has no step of {shift:g} degrees in the file")
            yield section, step.position

    def _set_taps(self) -> None:
        for section, position in self.positions():
            end = section.ends[0]
            assert isinstance(end, End)
            side = {"side": _SIDES[end.side]} if self._types[end.element].startswith("THREE") else {}
            self.network.update_phase_tap_changers(id=end.element, tap=position, **side)

    def _scale_loads(self) -> None:
        factors = self.edits.demand_factors
        for _, terminal in (own for level in self.reading.nodes.terminals.values() for own in level):
            if terminal.kind == "load" and terminal.power and (own := factors.get(self.edits.bus_of(terminal))):
                self._update(terminal.id, p0=terminal.power.real * own[0], q0=terminal.power.imag * own[1])
        for line, bus in self.reading.branches.boundaries:
            if own := factors.get(bus):
                self._update(line.Index, p0=line.p0 * own[0], q0=line.q0 * own[1])
        for name, added in self.edits.load_changes.items():
            self._update(name, p0=getattr(self.network, f"get_{_TABLES[self._types[name]]}")().p0[name] + added)

    def _kv_by_view_bus(self) -> dict[str, float]:
        """Our voltages, by the ids that the edited network gives its buses."""
        edits = self.edits
        after = edits.after
        view_bus = {(end.element, end.side): end.view_bus for end in every_end(self.network)}
        found = {}
        for k in np.flatnonzero(edits.grid.topology(edits.point.plan).closed).tolist():
            row = int(after.branches.row[k])
            for place, end in self._ends(row) if row < len(self.sections) else ():
                vm = edits.point.vm[after.branches.ends[k, place]]
                found[view_bus[end.element, end.side]] = vm * self.reading.nodes.kv(end.node)
        return found

    def _targets(self, name: str, set_points: dict[str, tuple[SetPoint, bool]]) -> dict[str, float]:
        """By id of each that holds a voltage, the kV that the bus which it regulates now has."""
        if self.edits.is_dc or not (set_points and self.edits.is_dispatched):
            return {}
        kv = self._kv_by_view_bus()
        found = {}
        for row in table(self.network, name):
            if row.Index in set_points and set_points[row.Index][1]:
                own = set_points[row.Index][0].vm * self.reading.nodes.kv(End.of(row).node)
                found[row.Index] = kv.get(getattr(row, "regulated_bus_id", ""), own)
        return found

    def _set_units(self) -> None:
        units = self.reading.units
        by_table: dict[str, dict[str, tuple[SetPoint, bool]]] = {name: {} for name in units.tables}
        for row, set_point in self.edits.generators.items():
            by_table[units.tables[row]][self.reading.rows.generator_ids[row]] = (
                set_point,
                units.regulated[row] != HOLDS_NONE,
            )
        for name, set_points in by_table.items():
            update = getattr(self.network, f"update_{name}")
            if name == "boundary_lines_generation":
                kv = dict(self.edits.grid.case.bus[:, [BUS.BUS_I, BUS.BASE_KV]].tolist())
                far_bus = {line.Index: bus for line, bus in self.reading.branches.boundaries}
                targets = {own: point.vm * kv[far_bus[own]] for own, (point, holds) in set_points.items() if holds}
            else:
                targets = self._targets(name, set_points)
            _update_column(update, "local_target_v" if name == "batteries" else "target_v", targets)
            if name == "generators":
                _update_column(update, "target_p", {own: point.p for own, (point, _) in set_points.items()})
            if name in ("generators", "batteries"):
                _update_column(update, "target_q", {own: point.q for own, (point, _) in set_points.items()})

    def _set_dc_lines(self) -> None:
        lines = self.reading.dc_lines
        converters: dict[str, tuple[SetPoint, bool]] = {}
        for row, set_points in self.edits.dc_lines.items():
            line, *stations = lines.ids[row]
            if line not in lines.held:
                self.network.update_hvdc_lines(id=line, target_p=max(-set_points[0].p, 0.0))
                holds = (bus != HOLDS_NONE for bus in lines.regulated[row])
                converters.update(zip(stations, zip(set_points, holds)))
        update = self.network.update_vsc_converter_stations
        _update_column(update, "target_v", self._targets("vsc_converter_stations", converters))
        _update_column(update, "target_q", {own: point.q for own, (point, _) in converters.items()})

    def as_iidm(self, wanted: str) -> bytes:
        """In the version that the user's file has."""
        parameters = {"iidm.export.xml.force-export-network-with-beta-features": "true"}
        head = self.original.content[:4000].replace(b"\0", b"").decode(errors="replace")
        version = re.search(r'/schema/iidm/(?:equipment/)?(\d+)_(\d+)|"version" ?: ?"(\d+)\.(\d+)"', head)
        if version and self.original.format == wanted:
            parameters["iidm.export.xml.version"] = ".".join(filter(None, version.groups()))
        (content,) = unzipped(self.network.save_to_binary_buffer(wanted, parameters).getvalue()).values()
        return content

    def as_cgmes(self) -> bytes:
        """With the user's own equipment files, if the new state fits those. Its state variables are a load flow's."""
        wanted = _connections(self.network)
        open_load_flow.run(self.library, self.network)
        if self.original.format == "CGMES":
            files = unzipped(self.original.content)
            kept = {name: data for name, data in files.items() if not _IS_UPDATED.search(data[:20_000])}
            content = zipped(kept | self._cgmes_files(_UPDATED_PROFILES), _DEFLATED)
            if _connections(network_of(self.library, Original.of("CGMES", content))) == wanted:
                return content
            boundaries = {
                name: data for name, data in kept.items() if re.search(rb"profile>[^<]*Boundary", data[:20_000])
            }
            return zipped(boundaries | self._cgmes_files(f"EQ,{_UPDATED_PROFILES}"), _DEFLATED)
        return zipped(self._cgmes_files(f"EQ,{_UPDATED_PROFILES}"), _DEFLATED)

    def _cgmes_files(self, profiles: str) -> dict[str, bytes]:
        return unzipped(
            self.network.save_to_binary_buffer("CGMES", {"iidm.export.cgmes.profiles": profiles}).getvalue()
        )

    def differences(self, written: Any) -> Iterator[str]:
        """Between our flows and those of Open Load Flow on the file as it was written."""
        edits = self.edits
        if edits.is_dc:
            return
        if not open_load_flow.run(self.library, written):
            yield "Open Load Flow finds no power flow for it."
            return
        lines = edits.after.branches
        ours = end_powers(lines, edits.point.flows, edits.point.vm).real * edits.grid.base_mva
        index = edits.grid.indices["branch"]
        theirs = open_load_flow.flows(written, self.sections)
        errors = {row: abs(mw - (ours[index[row], end] if row in index else 0.0)) for (row, end), mw in theirs.items()}
        if off := sorted((row for row in errors if errors[row] > _SAME_FLOW), key=errors.__getitem__, reverse=True):
            names = listing(self.sections[row].id for row in off)
            yield f"Open Load Flow's flows on it differ from ours by up to {errors[off[0]]:.2g} MW, on {names}."


def _update_column(update: Any, column: str, by_id: dict[str, float]) -> None:
    known = {name: value for name, value in by_id.items() if math.isfinite(value)}
    if known:
        update(id=list(known), **{column: list(known.values())})


def _connections(network: Any) -> set[frozenset[tuple[str, str]]]:
    """For each bus, the terminals on it."""
    by_bus: dict[str, set[tuple[str, str]]] = {}
    for end in every_end(network):
        if end.view_bus:
            by_bus.setdefault(end.view_bus, set()).add((end.element, end.side))
    return set(map(frozenset, by_bus.values()))


def _lost_extensions(library: Any, original: Original) -> Iterator[str]:
    if original.format.endswith("IIDM"):
        try:
            network_of(library, original, **{"iidm.import.xml.throw-exception-if-extension-not-found": "true"})
        except library.PyPowsyblError:
            yield "the file has extensions that pypowsybl does not know, and they are not in the export."
