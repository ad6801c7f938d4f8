"""A PowSyBl network as a Case."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS, DCLINE, GEN, BusType
from ots.grid.graph import Graph
from ots.grid.load_flow_rules import LoadFlowRules, Solution, fingerprint
from ots.grid.origins import Original, Origins
from ots.grid.station import Terminal
from ots.io.cases.powsybl import open_load_flow
from ots.io.cases.powsybl.branches import INNER_VOLTAGES, Branches
from ots.io.cases.powsybl.dc_lines import DcLines
from ots.io.cases.powsybl.library import as_xiidm, extensions, network_of, pypowsybl, table
from ots.io.cases.powsybl.nodes import End, Nodes
from ots.io.cases.powsybl.order import order_of
from ots.io.cases.powsybl.units import HOLDS_NONE, Control, Units, known, with_keys
from ots.io.cases.rows import Rows

_BASE_MVA = 100.0
_VMIN, _VMAX = 0.9, 1.1


def read_original(original: Original, name: str, source: str) -> Case:
    with pypowsybl(source) as library:
        network = network_of(library, original)
        reading = Reading(network, original, name, source)
        case = reading.case()
        assert case.load_flow_rules
        return replace(case, load_flow_rules=replace(case.load_flow_rules, solution=reading.solution(library, case)))


def from_network(network: Any) -> Case:
    """The user's own object is left as it is."""
    name = str(network.name or network.id)
    with pypowsybl(name):
        original = Original.of("XIIDM", as_xiidm(network))
    return read_original(original, name, name)


class Reading:
    """The rows of one network, and which of its equipment each stands for."""

    def __init__(self, network: Any, original: Original, name: str, source: str) -> None:
        if network.get_validation_level().name != "STEADY_STATE_HYPOTHESIS":
            network.validate()  # raises, and names the first set point that is missing
        self.network = network
        self.original = original
        order = order_of(original)
        self.nodes = nodes = Nodes(network, order, original.retained)
        if not nodes.groups:
            raise InputError(f"{source}: has no AC buses")
        self.rows = rows = Rows(name, source, _BASE_MVA)
        self._add_buses()
        self.branches = Branches(network, nodes, rows, order)
        self._add_loads_and_shunts()
        control = Control(network, nodes, rows, self.branches)
        self.units = Units(network, control, self.branches)
        self.dc_lines = DcLines(network, control)
        self._mark_references()

    def _add_buses(self) -> None:
        nodes = self.nodes
        state = {bus.Index: bus for bus in table(self.network, "buses")}
        stored = {nodes.number[end.node]: state[end.view_bus] for end in nodes.ends if end.view_bus in state}
        places = extensions(self.network, "substationPosition")
        has_uuids = self.original.format == "CGMES"
        for number, own in nodes.groups.items():
            level = nodes.levels[own[0][0]]
            kv = level.nominal_v
            vm, va = (known(stored[number].v_mag) / kv, known(stored[number].v_angle)) if number in stored else (0, 0)
            lowest, highest = level.low_voltage_limit / kv, level.high_voltage_limit / kv
            limits = highest if highest > 0 else max(_VMAX, known(lowest)), lowest if lowest >= 0 else _VMIN
            if number not in stored and nodes.is_node_breaker(level.Index):  # at most a line's open end
                limits = INNER_VOLTAGES[::-1]
            self.rows.bus_ids[number] = identifier = nodes.names(number)[0]
            name = level.name if has_uuids and level.name else identifier
            self.rows.bus([number, BusType.PQ, 0, 0, 0, 0, 1, vm or 1, va, kv, 1, limits[0], min(limits)], name)
            if number in stored:
                self.rows.add_at(number, BUS.PD, complex(stored[number].fictitious_p0, stored[number].fictitious_q0))
            if place := places.get(level.substation_id):
                self.rows.locate(number, place.longitude, place.latitude)

    def _add_loads_and_shunts(self) -> None:
        nodes = self.nodes
        for kind, name, column in (("load", "loads", BUS.PD), ("shunt", "shunt_compensators", BUS.GS)):
            for row in table(self.network, name):
                end = End.of(row)
                bus = nodes.number[end.node]
                power = complex(row.p0, row.q0) if kind == "load" else complex(row.g, row.b) * nodes.kv(end.node) ** 2
                if end.is_connected:
                    self.rows.add_at(bus, column, power)
                if end.is_connected or nodes.is_node_breaker(end.node[0]):
                    nodes.connect(end.node, Terminal(kind, row.Index, bus, power=power * end.is_connected))  # type: ignore[arg-type]
        for ground in table(self.network, "grounds"):
            nodes.connect(End.of(ground).node, Terminal("fixed", ground.Index, bus=0))
        for line, bus in self.branches.boundaries:
            if line.connected:
                self.rows.add_at(bus, BUS.PD, complex(known(line.p0), known(line.q0)))

    def _mark_references(self) -> None:
        """The file's slack buses, or else that of the first generator that holds a voltage."""
        named = {row.bus_id for row in self.network.get_extensions("slackTerminal").itertuples()}
        references = [self.nodes.number[end.node] for end in self.nodes.ends if end.view_bus and end.view_bus in named]
        units = zip(self.rows.tables["gen"], self.units.regulated)
        regulating = [int(unit[GEN.GEN_BUS]) for unit, held in units if unit[GEN.GEN_STATUS] and held != HOLDS_NONE]
        for bus in references or regulating[:1]:
            self.rows.buses[bus][BUS.BUS_TYPE] = BusType.REF

    def case(self) -> Case:
        rows = self.rows
        nodes = self.nodes
        opf_warnings = (*self.units.opf_warnings(), *self.dc_lines.opf_warnings())
        rows.warnings += [*self._leave_out_dead_islands(), *self.branches.warnings(), *self.dc_lines.warnings()]
        rows.warnings += [*self._left_out(), *opf_warnings]
        rows.sort_buses()
        return replace(
            rows.case(),
            end_limits=self.branches.end_limits,
            regulated_buses=tuple(self.units.regulated),
            converter_regulated_buses=tuple(self.dc_lines.regulated),
            auxiliary_units=frozenset(range(self.units.plants, len(self.units.rules))),
            load_flow_rules=self._rules(opf_warnings),
            stations=nodes.stations(rows.demand),
            original=self.original,
            origins=Origins(
                merged_ids={name.strip(): number for number in nodes.groups for name in nodes.names(number)[1:]},
                branch_ends=self.branches.file_ends,
            ),
        )

    def _rules(self, opf_warnings: tuple[str, ...]) -> LoadFlowRules:
        tables = self.rows.tables
        where = [(unit[GEN.GEN_BUS], unit[GEN.GEN_STATUS]) for unit in tables["gen"]]
        where += [(line[end], line[DCLINE.BR_STATUS]) for line in tables["dcline"] for end in (0, 1)]
        regulated = [*self.units.regulated, *(bus for pair in self.dc_lines.regulated for bus in pair)]
        held = [int(other or own) if is_on and other >= 0 else None for (own, is_on), other in zip(where, regulated)]
        buses = [int(own) if is_on else None for own, is_on in where]
        rules = with_keys([*self.units.rules, *(rule for pair in self.dc_lines.rules for rule in pair)], buses, held)
        converters = rules[len(tables["gen"]) :]
        pairs = tuple(zip(converters[::2], converters[1::2]))
        return LoadFlowRules(tuple(rules[: len(tables["gen"])]), pairs, opf_warnings=opf_warnings)

    def _leave_out_dead_islands(self) -> Iterator[str]:
        """Their load is without supply in the file already, and would only make every plan infeasible."""
        buses = self.rows.buses
        tables = self.rows.tables
        index = {number: place for place, number in enumerate(buses)}
        closed = [branch for branch in tables["branch"] if branch[BRANCH.BR_STATUS]]
        island = Graph(len(buses), *([index[int(branch[end])] for branch in closed] for end in (0, 1))).islands()
        sources = [unit[GEN.GEN_BUS] for unit in tables["gen"] if unit[GEN.GEN_STATUS]]
        sources += [line[end] for line in tables["dcline"] if line[DCLINE.BR_STATUS] for end in (0, 1)]
        supplied = {island[index[int(bus)]] for bus in sources}
        dead = [number for number in buses if island[index[number]] not in supplied]
        loaded = [number for number in dead if buses[number][BUS.PD] or buses[number][BUS.QD]]
        if loaded:
            load = sum(buses[number][BUS.PD] for number in loaded)
            names = listing(self.rows.bus_ids.get(number, number) for number in loaded)
            yield f"Buses that are connected to no generator are left out, with {load:g} MW of load: {names}."
        for number in loaded:
            buses[number][BUS.PD] = buses[number][BUS.QD] = 0.0

    def _left_out(self) -> Iterator[str]:
        network = self.network

        def ids(name: str, column: str = "") -> list[str]:
            return [row.Index for row in table(network, name) if not column or getattr(row, column)]

        found = {
            "tap and phase controls, held at their setting": [
                *ids("ratio_tap_changers", "regulating"),
                *ids("phase_tap_changers", "regulating"),
            ],
            "switched shunts, held at their setting": ids("shunt_compensators", "voltage_regulation_on"),
            "the stand-by mode of static VAr compensators": list(extensions(network, "standbyAutomaton")),
            "limits on the angle between two buses": ids("voltage_angle_limits"),
            "the DC grid, left out with its converters": [*ids("dc_nodes"), *ids("voltage_source_converters")],
        }
        for what, names in found.items():
            if names:
                yield f"Not modelled: {what} ({listing(dict.fromkeys(names))})."
        levels = self.nodes.levels.values()
        if bare := [own.Index for own in levels if math.isnan(own.low_voltage_limit + own.high_voltage_limit)]:
            which = "" if len(bare) == len(levels) else f": {listing(bare)}"
            yield f"Missing voltage limits are taken as {_VMIN} and {_VMAX} of nominal{which}."

    def solution(self, library: Any, case: Case) -> Solution:
        """It leaves that state in the network."""
        inputs = fingerprint(case.bus, case.gen, case.branch)
        if not open_load_flow.run(library, self.network):
            return Solution(inputs, {}, {})
        kv = self.network.get_buses()["v_mag"].to_dict()
        ends = [end for end in self.nodes.ends if np.isfinite(kv.get(end.view_bus, np.nan))]
        vm = {self.nodes.number[end.node]: kv[end.view_bus] / self.nodes.kv(end.node) for end in ends}
        return Solution(inputs, vm, open_load_flow.flows(self.network, self.branches.sections))
