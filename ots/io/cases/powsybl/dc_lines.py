"""HVDC lines with their converter stations, as rows that start at the rectifier."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from ots.errors import listing
from ots.grid.load_flow_rules import Unit
from ots.grid.station import Terminal
from ots.io.cases.powsybl.library import Row, extensions, table
from ots.io.cases.powsybl.nodes import End
from ots.io.cases.powsybl.units import HOLDS_NONE, Control, at_any_power, known

_LOSS_ERROR = 0.5  # MW


class _Converter(NamedTuple):
    bus: int
    q: float
    q_limits: tuple[float, float]
    regulated: int
    setting: float
    rule: Unit


class DcLines:
    def __init__(self, network: Any, control: Control) -> None:
        self.control = control
        self.rules: list[tuple[Unit, Unit]] = []  # by row
        self.regulated: list[tuple[int, int]] = []
        self.ids: list[tuple[str, str, str]] = []  # of the line, its rectifier and its inverter
        self.held: list[str] = []
        self._rough: list[str] = []
        self._line_commutated = {row.Index: row for row in table(network, "lcc_converter_stations")}
        stations = self._line_commutated | {row.Index: row for row in table(network, "vsc_converter_stations")}
        for line in table(network, "hvdc_lines"):
            ends = stations[line.converter_station1_id], stations[line.converter_station2_id]
            self._add(line, *(ends if line.converters_mode.startswith("SIDE_1_RECTIFIER") else ends[::-1]))
        droops = extensions(network, "hvdcAngleDroopActivePowerControl")
        self._emulating = [name for name, droop in droops.items() if droop.enabled]

    def _add(self, line: Row, rectifier: Row, inverter: Row) -> None:
        def arriving(sent: float) -> float:
            on_the_line = sent * (1 - rectifier.loss_factor / 100)
            return float(
                (on_the_line - line.r * (on_the_line / line.nominal_v) ** 2) * (1 - inverter.loss_factor / 100)
            )

        sent = known(line.target_p)
        is_held = rectifier.Index in self._line_commutated
        lowest, highest = (sent, sent) if is_held else (0.0, max(line.max_p, sent))
        # The losses are a straight line through no load and the set point.
        loss1 = 1 - arriving(sent or 1e-6) / (sent or 1e-6)
        if is_held:
            self.held.append(line.Index)
        elif max(abs(arriving(p) - (1 - loss1) * p) for p in (sent / 2, highest)) > _LOSS_ERROR:
            self._rough.append(line.Index)

        first = self._converter(rectifier, -sent, -highest, -lowest)
        second = self._converter(inverter, arriving(sent), arriving(lowest), arriving(highest))
        in_service = rectifier.connected and inverter.connected
        set_points = [sent, arriving(sent), first.q, second.q, first.setting, second.setting]
        limits = [lowest, highest, *first.q_limits, *second.q_limits]
        self.control.rows.priced("dcline", [first.bus, second.bus, in_service, *set_points, *limits, 0, loss1], None)
        self.rules.append((first.rule, second.rule))
        self.regulated.append((first.regulated, second.regulated))
        self.ids.append((line.Index, rectifier.Index, inverter.Index))

    def _converter(self, station: Row, given: float, lowest: float, highest: float) -> _Converter:
        """With the real power that it gives to its bus, and the range of that."""
        end = End.of(station)
        bus = self.control.nodes.number[end.node]
        self.control.nodes.connect(end.node, Terminal("fixed", station.Index, bus))
        if station.Index in self._line_commutated:
            q = -abs(given * math.tan(math.acos(min(abs(station.power_factor), 1))))
            return _Converter(bus, q, (q, q), HOLDS_NONE, 1.0, Unit(((0.0, q, q),)))
        curve = self.control.curve(station)
        regulates = station.voltage_regulator_on and end.is_connected
        regulated, setting = self.control.held(station, bus, curve, station.target_v if regulates else math.nan)
        limits = at_any_power(curve, lowest, highest, given)
        return _Converter(bus, known(station.target_q), limits, regulated, setting, Unit(curve, key=math.nan))

    def warnings(self) -> Iterator[str]:
        if self._emulating:
            yield f"Not modelled: DC lines that emulate an AC line, which keep a set power: {listing(self._emulating)}."

    def opf_warnings(self) -> Iterator[str]:
        if self.held:
            yield f"DC lines with line-commutated converters are held at their set point: {listing(self.held)}."
        if self._rough:
            yield (
                "The losses of these DC lines are in proportion to their flow, which is exact at their set point and "
                f"may be over {_LOSS_ERROR} MW off elsewhere: {listing(self._rough)}."
            )
