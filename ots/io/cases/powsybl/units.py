"""Generators, batteries, compensators and what lies beyond a boundary line, as generator rows.

Which of them hold a voltage or share the slack is as in Open Load Flow, whose defaults the constants here are.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ots.errors import listing
from ots.grid.columns import BUS, BusType
from ots.grid.graph import Graph
from ots.grid.load_flow_rules import Unit
from ots.grid.station import Terminal
from ots.io.cases.powsybl.branches import Branches
from ots.io.cases.powsybl.library import Row, extensions, table
from ots.io.cases.powsybl.nodes import End, Nodes
from ots.io.cases.rows import Rows

Curve = tuple[tuple[float, float, float], ...]
HOLDS_NONE = -1
_UNLIMITED = 1e15
_ZERO_MW = 1e-4
_LEAST_RANGE = 1.0  # MVAr; a unit with less holds no voltage
_PLAUSIBLE = 10_000.0  # MW of capacity, and MVAr of range
_PLAUSIBLE_SETTINGS = 0.8, 1.2  # per unit
_CHECKED_FROM_KV = 20.0
_DROOP = 4.0


def limit(value: float, missing: float) -> float:
    """The largest floats stand for infinity."""
    return missing if math.isnan(value) else value * math.inf if abs(value) > _UNLIMITED else value


def known(value: float) -> float:
    return 0.0 if math.isnan(value) else value


class Control:
    """What units and converters share: reactive limits, and the voltages that they hold."""

    def __init__(self, network: Any, nodes: Nodes, rows: Rows, branches: Branches) -> None:
        self.nodes = nodes
        self.rows = rows
        self._curves = defaultdict(list)
        for point in table(network, "reactive_capability_curve_points"):
            self._curves[point.Index[0]].append((point.p, limit(point.min_q, -math.inf), limit(point.max_q, math.inf)))
        self._bus_of = {end.view_bus: nodes.number[end.node] for end in nodes.ends if end.is_connected and end.view_bus}
        numbers = sorted({bus for pair in branches.jumpers for bus in pair})
        starts, ends = ([numbers.index(pair[end]) for pair in branches.jumpers] for end in (0, 1))
        self._joined = dict(zip(numbers, (numbers[first] for first in Graph(len(numbers), starts, ends).islands())))

    def curve(self, row: Row) -> Curve:
        if row.Index in self._curves:
            return tuple(sorted(self._curves[row.Index]))
        return ((0.0, limit(row.min_q, -math.inf), limit(row.max_q, math.inf)),)

    def held(self, row: Row, bus: int, curve: Curve, setting_kv: float) -> tuple[int, float]:
        """For one that is to hold a voltage: that bus as in `Case.regulated_buses`, and the setting in per unit.

        Buses that a branch of zero impedance joins have one voltage, so one of them stands for all.
        """
        regulated = getattr(row, "regulated_bus_id", "")
        target = bus if regulated == row.bus_id else self._bus_of.get(regulated, bus)
        kv = self.rows.buses[target][BUS.BASE_KV]
        setting = setting_kv / kv
        is_plausible = kv <= _CHECKED_FROM_KV or _PLAUSIBLE_SETTINGS[0] <= setting <= _PLAUSIBLE_SETTINGS[1]
        if not (setting > 0 and is_plausible and widest_range(curve) >= _LEAST_RANGE):
            return HOLDS_NONE, 1.0
        if self.rows.buses[bus][BUS.BUS_TYPE] == BusType.PQ:
            self.rows.buses[bus][BUS.BUS_TYPE] = BusType.PV
        target = self._joined.get(target, target)
        return 0 if target == bus else target, setting


def widest_range(curve: Curve) -> float:
    return max(highest - lowest for _, lowest, highest in curve)


def at_any_power(curve: Curve, lowest: float, highest: float, set_point: float) -> tuple[float, float]:
    """The reactive limits that hold over this whole range of real power; or if there are none, at the set point."""
    unit = Unit(curve)
    powers = [lowest, highest, *(p for p, _, _ in curve if lowest < p < highest)]
    lows, highs = zip(*(unit.reactive_limits(p, 1.0) for p in powers))
    return (max(lows), min(highs)) if max(lows) <= min(highs) else unit.reactive_limits(set_point, 1.0)


class Units:
    """The file's generators come first. The others keep their real power in an optimisation, and need no cost."""

    def __init__(self, network: Any, control: Control, branches: Branches) -> None:
        self.control = control
        self.nodes = control.nodes
        self.rows = control.rows
        self.rules: list[Unit] = []  # by row
        self.regulated: list[int] = []
        self.tables: list[str] = []  # by row, pypowsybl's table
        self._participation = extensions(network, "activePowerControl")
        self._keys = {name: row.q_percent for name, row in extensions(network, "coordinatedReactiveControl").items()}
        self._narrowed: list[str] = []

        generators = table(network, "generators")
        for row in sorted(generators, key=lambda row: branches.order.nodes.get(row.bus_breaker_bus_id, 0)):
            self._generator(row)
        self.plants = len(self.rules)
        for row in table(network, "batteries"):
            self._battery(row)
        for row in table(network, "static_var_compensators"):
            self._compensator(row)
        generation = {row.Index: row for row in table(network, "boundary_lines_generation")}
        for line, bus in branches.boundaries:
            if line.Index in generation:
                self._beyond_a_boundary(line, generation[line.Index], bus)

    def _generator(self, row: Row) -> None:
        p_limits = limit(row.min_p, -math.inf), limit(row.max_p, math.inf)
        is_started = abs(row.target_p) >= _ZERO_MW or row.min_p <= _ZERO_MW or row.condenser or row.fictitious
        setting_kv = row.target_v if row.voltage_regulator_on and is_started else math.nan
        rule = self._sharing(row, self.control.curve(row))
        self._add("generators", row, rule, complex(known(row.target_p), known(row.target_q)), p_limits, setting_kv)

    def _battery(self, row: Row) -> None:
        power = complex(known(row.target_p), known(row.target_q))
        regulates = row.regulating and row.regulation_mode == "VOLTAGE"
        rule = self._sharing(row, self.control.curve(row))
        self._add(
            "batteries", row, rule, power, (power.real, power.real), row.local_target_v if regulates else math.nan
        )

    def _compensator(self, row: Row) -> None:
        squared_kv = self.nodes.kv(End.of(row).node) ** 2
        curve = ((0.0, row.b_min * squared_kv, row.b_max * squared_kv),)
        holds_voltage = row.regulating and row.regulation_mode == "VOLTAGE"
        given = -known(row.target_q) if row.regulating and not holds_voltage else 0.0
        rule = Unit(curve, is_susceptance=True) if holds_voltage else Unit(((0.0, given, given),))
        self._add("static_var_compensators", row, rule, 1j * given, (0, 0), row.target_v if holds_voltage else math.nan)

    def _beyond_a_boundary(self, line: Row, generation: Row, bus: int) -> None:
        power = complex(known(generation.target_p), known(generation.target_q))
        regulates = generation.voltage_regulator_on
        rule = Unit(((0.0, -math.inf, math.inf) if regulates else (0.0, power.imag, power.imag),))
        setting_kv = generation.target_v if regulates else math.nan
        self._add("boundary_lines_generation", line, rule, power, (power.real, power.real), setting_kv, bus)

    def _sharing(self, row: Row, curve: Curve) -> Unit:
        """The slack goes by capacity over droop, and turns no generator into a load, nor a load into a generator."""
        own = self._participation.get(row.Index)
        lowest = limit(own.min_target_p, row.min_p) if own else row.min_p
        highest = limit(own.max_target_p, row.max_p) if own else row.max_p
        can_move = lowest <= row.target_p <= highest and highest - lowest >= _ZERO_MW and row.max_p <= _PLAUSIBLE
        droop = limit(own.droop, _DROOP) if own else _DROOP
        if not (can_move and abs(row.target_p) >= _ZERO_MW and droop > 0 and (own is None or own.participate)):
            return Unit(curve)
        p_range = (max(lowest, 0.0), highest) if row.target_p > 0 else (lowest, min(highest, 0.0))
        return Unit(curve, share=max(row.max_p, 0.0) / droop, p_range=p_range)

    def _add(
        self,
        name: str,
        row: Row,
        rule: Unit,
        power: complex,
        p_limits: tuple[float, float],
        setting_kv: float,
        far_bus: int | None = None,
    ) -> None:
        end = End.of(row)
        bus = far_bus or self.nodes.number[end.node]
        regulated, setting = self.control.held(row, bus, rule.curve, setting_kv) if end.is_connected else (0, 1.0)
        pmin, pmax = p_limits
        qmin, qmax = at_any_power(rule.curve, pmin, pmax, power.real)
        if rule.is_susceptance:
            qmin, qmax = _at_any_voltage(rule, self.rows.buses[bus][BUS.VMIN], self.rows.buses[bus][BUS.VMAX])
        if end.is_connected and any((lowest, highest) != (qmin, qmax) for _, lowest, highest in rule.curve):
            self._narrowed.append(row.Index)
        if pmin < 0 and pmax == 0:
            pmax = 1e-12  # at exactly zero, MATPOWER would fix the power factor

        if far_bus is None:
            self.nodes.connect(end.node, Terminal("gen", row.Index, bus, len(self.rules)))
        values = [bus, power.real, power.imag, qmax, qmin, setting, self.rows.base_mva, end.is_connected, pmax, pmin]
        self.rows.priced("gen", values, None)
        self.rows.generator_ids.append(row.Index)
        self.rules.append(rule._replace(key=self._keys.get(row.Index, math.nan)))
        self.regulated.append(regulated)
        self.tables.append(name)

    def opf_warnings(self) -> Iterator[str]:
        if self._narrowed:
            yield (
                "An optimisation keeps these units within the reactive limits that hold at any of their outputs and "
                f"voltages, and its bounds are for that narrower range: {listing(self._narrowed)}."
            )


def _at_any_voltage(rule: Unit, lowest: float, highest: float) -> tuple[float, float]:
    lows, highs = zip(*(rule.reactive_limits(0.0, vm) for vm in (lowest, highest)))
    return (max(lows), min(highs)) if max(lows) <= min(highs) else rule.reactive_limits(0.0, 1.0)


def with_keys(rules: Sequence[Unit], buses: Sequence[int | None], held: Sequence[int | None]) -> list[Unit]:
    """By unit: its bus if it is in service, and the bus whose voltage it holds, if any.

    The buses that hold one voltage share by the file's keys if all their units have one, else by the ranges of all
    their units if those are plausible, and else by the number of units that hold it.
    """
    at_bus = defaultdict(list)
    groups: dict[int, dict[int | None, list[int]]] = defaultdict(lambda: defaultdict(list))
    for unit, (bus, target) in enumerate(zip(buses, held)):
        at_bus[bus].append(rules[unit])
        if target is not None:
            groups[target][bus].append(unit)

    keys = [1.0] * len(rules)
    for holding in groups.values():
        weight = _weight([rule for bus in holding for rule in at_bus[bus]])
        for bus, units in holding.items():
            of_bus = sum(map(weight, at_bus[bus])) if weight else len(units)
            own_weight = _weight([rules[unit] for unit in units]) or (lambda _: 1.0)
            for unit in units:
                keys[unit] = of_bus * own_weight(rules[unit]) / sum(own_weight(rules[other]) for other in units)
    return [rule._replace(key=key) for rule, key in zip(rules, keys)]


def _weight(rules: list[Unit]) -> Callable[[Unit], float] | None:
    if all(rule.key > 0 for rule in rules):
        return lambda rule: rule.key
    if all(_LEAST_RANGE <= widest_range(rule.curve) <= _PLAUSIBLE for rule in rules):
        return lambda rule: widest_range(rule.curve)
    return None
