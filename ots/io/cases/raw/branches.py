"""Lines and transformers as branch rows."""

import cmath
import math
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ots.errors import listing
from ots.grid.columns import BUS
from ots.grid.tap_changer import TapChanger
from ots.io.cases.raw.buses import Buses
from ots.io.cases.raw.records import Record
from ots.io.cases.raw.sections import RawFile
from ots.io.cases.rows import MOST_TAP_POSITIONS, Rows, branch_id, star_impedances

_JUMPER_REACTANCE = 1e-4  # PSS/E's usual threshold for a zero-impedance line
_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by a three-winding transformer's status
_SYMMETRIC = 3  # the control modes of phase shifters
_ASYMMETRIC = 5
_DEFAULT_POSITIONS = 33


def label(record: Record) -> str:
    ends = "-".join(map(str, _buses_of(record)))
    return f"{ends} '{record.get('CKT') or record['ID']}'"


def _identifier(record: Record) -> str:
    return record.get("NAME") or branch_id(_buses_of(record), record["CKT"])


def _buses_of(record: Record) -> list[int]:
    return [abs(record[field]) for field in "IJK" if record.get(field)]


def _has_shift_range(winding: Record) -> bool:
    if abs(winding.get("COD", 0)) not in (_SYMMETRIC, _ASYMMETRIC) or None in (winding["RMI"], winding["RMA"]):
        return False
    count = winding["NTP"] or _DEFAULT_POSITIONS
    return bool(winding["RMI"] < winding["RMA"] and 2 <= count <= MOST_TAP_POSITIONS)


class _PiModel(NamedTuple):
    """In per unit, with the tap at the first end. A line's tap is 0."""

    z: complex
    tap: float
    shunts: tuple[complex, complex]


class Branches:
    """Adds the lines, then the two-winding transformers, then three legs and a star bus for each of the others."""

    def __init__(self, raw: RawFile, buses: Buses, rows: Rows) -> None:
        self.buses = buses
        self.rows = rows
        self.tables = {table["I"]: table for table in raw["impedance correction"]}
        self.records: list[Record] = []  # by row
        self.stars: dict[int, Record] = {}
        self.ends: list[tuple[int, int]] = []  # by row, before buses merge
        self.bypassed: list[Record] = []
        self._jumpers: list[str] = []
        self._without_table: list[str] = []
        for line in raw["branch"]:
            self._line(line)
        for transformer in raw["transformer"]:
            if not transformer["K"]:
                self._two_windings(transformer)
        for transformer in raw["transformer"]:
            if transformer["K"]:
                self._three_windings(transformer)
        self._warn(f"Lines of zero impedance are given a reactance of {_JUMPER_REACTANCE} per unit", self._jumpers)
        self._warn(
            "Branches whose ends a closed switching device joins remain only as shunts, and have no row",
            [label(record) for record in self.bypassed],
        )
        self._warn("Impedances are not corrected where the table is not in the file", self._without_table)

    def _warn(self, text: str, names: list[str]) -> None:
        if names:
            self.rows.warnings.append(f"{text}: {listing(names)}.")

    def _line(self, line: Record) -> None:
        z = complex(line["R"], line["X"])
        if line["STATUS"] and not z:
            z = 1j * _JUMPER_REACTANCE
            self._jumpers.append(label(line))
        half = line["B"] / 2
        shunts = complex(line["GI"], half + line["BI"]), complex(line["GJ"], half + line["BJ"])
        self._between_buses(line, line, _PiModel(z, 0.0, shunts))

    def _two_windings(self, transformer: Record) -> None:
        first = self._ratio(transformer, 0)
        second = self._ratio(transformer, 1)
        # The file's impedance lies between two ideal transformers, and the magnetising admittance outside them.
        z = self._impedance(transformer, "12") * self._correction(transformer, 0) * second**2
        tap = first / second
        shunts = self._magnetising(transformer) * tap**2, 0
        self._between_buses(transformer, transformer.parts[1], _PiModel(z, tap, shunts))

    def _between_buses(self, record: Record, rated: Record, model: _PiModel) -> None:
        """`rated` has the ratings and the shift: it is the line itself, or the transformer's first winding."""
        ends = abs(record["I"]), abs(record["J"])
        start = self.buses.at(record)
        is_bypassed = start == self.buses.at(record, "J") and ends[0] != ends[1]
        if not is_bypassed:
            self._add(record, rated, ends, model, bool(record["STATUS"]))
            return
        self.bypassed.append(record)
        if record["STATUS"]:
            ratio = cmath.rect(model.tap or 1, math.radians(rated.get("ANG", 0)))
            circulating = abs(1 / ratio - 1) ** 2 / model.z if model.z else 0
            admittance = model.shunts[0] / abs(ratio) ** 2 + model.shunts[1] + circulating
            self.rows.add_at(start, BUS.GS, admittance * self.rows.base_mva)

    def _three_windings(self, transformer: Record) -> None:
        status = transformer.code("STATUS", 0, 1, 2, 3, 4)
        values, *windings = transformer.parts
        voltage = values["VMSTAR"], values["ANSTAR"]
        star = self.rows.star_bus(label(transformer), _identifier(transformer), bool(status), *voltage)
        self.stars[star] = transformer
        for k, z in enumerate(self._winding_impedances(transformer)):
            ends = self.buses.record(transformer, "IJK"[k])["I"], star
            in_service = bool(status) and _WINDING_OUT.get(status) != k
            tap = self._ratio(transformer, k)
            shunt = 0 if k else self._magnetising(transformer) * tap**2  # at the first bus, as PSS/E's solutions show
            self._add(transformer, windings[k], ends, _PiModel(z, tap, (shunt, 0)), in_service, winding=k + 1)

    def _winding_impedances(self, transformer: Record) -> list[complex]:
        """The tables correct either the impedances between buses, or those of the windings."""
        factors = [self._correction(transformer, k) for k in range(3)]
        z12, z23, z31 = (self._impedance(transformer, pair) for pair in ("12", "23", "31"))
        if transformer["ZCOD"]:
            return star_impedances(z12 * factors[0], z23 * factors[1], z31 * factors[2])
        return star_impedances(z12, z23, z31, factors)

    def _add(
        self, record: Record, rated: Record, ends: tuple[int, int], model: _PiModel, in_service: bool, winding: int = 0
    ) -> None:
        """`winding` counts those of a three-winding transformer from 1."""
        start = self.buses.kept[ends[0]]
        end = ends[1] if winding else self.buses.kept[ends[1]]  # a star point may have a merged bus's number
        ratings = rated["RATE1"], rated["RATE2"], rated["RATE3"]
        shift = rated.get("ANG", 0)
        row = [start, end, model.z.real, model.z.imag, 0, *ratings, model.tap, shift, in_service, -360, 360]
        name = f"{label(record)} winding {winding}" if winding else label(record)
        place = self.rows.branch(row, model.shunts, name, record["CKT"])
        self.rows.branch_ids.append(f"{_identifier(record)}_w{winding}" if winding else _identifier(record))
        self.records.append(record)
        self.ends.append(ends)
        if _has_shift_range(rated):
            self.rows.phase_shifter(place, self._steps(rated))

    def _steps(self, winding: Record) -> TapChanger | None:
        """Evenly from RMI to RMA. The format does not number them, so they count from 0."""
        has_connection_angle = re.match(r"[-+0.]*[1-9]", winding["CNXA"])
        changes_ratio = abs(winding["COD"]) == _ASYMMETRIC and has_connection_angle
        if winding["TAB"] in self.tables or changes_ratio:
            return None
        count = int(winding["NTP"] or _DEFAULT_POSITIONS)
        return TapChanger(0, tuple(np.linspace(winding["RMI"], winding["RMA"], count).tolist()))

    def _ratio(self, transformer: Record, k: int) -> float:
        """In per unit of the bus's base voltage. Some programs write 0 for a default, here and in the codes."""
        winding = transformer.parts[k + 1]
        code = transformer.code("CW", 0, 1, 2, 3)
        if code == 2:
            base = self._base_kv(transformer, k)
            return winding.positive("WINDV", base) / base
        ratio = winding.positive("WINDV", 1.0)
        return ratio * self._nominal(transformer, k) if code == 3 else ratio

    def _nominal(self, transformer: Record, k: int) -> float:
        winding = transformer.parts[k + 1]
        return winding.positive("NOMV") / self._base_kv(transformer, k) if winding["NOMV"] else 1.0

    def _base_kv(self, transformer: Record, k: int) -> float:
        bus = self.buses.record(transformer, "IJK"[k])
        if bus["BASKV"] < 1e-9:
            raise transformer.error(f"has a winding voltage in kV, but bus {bus['I']} has no base voltage")
        return float(bus["BASKV"])

    def _impedance(self, transformer: Record, pair: str) -> complex:
        values = transformer.parts[0]
        code = transformer.code("CZ", 0, 1, 2, 3)
        r, x = values[f"R{pair}"], values[f"X{pair}"]
        if code <= 1:
            return complex(r, x)
        mva = values.positive(f"SBASE{pair}", self.rows.base_mva)
        if code == 3:  # the load loss in W, and the impedance's magnitude
            r /= 1e6 * mva
            if r > abs(x):
                raise values.error(f"the load loss R{pair} is more than the impedance X{pair} allows")
            x = math.copysign(math.sqrt(x * x - r * r), x)
        return complex(r, x) * self.rows.base_mva / mva

    def _magnetising(self, transformer: Record) -> complex:
        g, b = transformer["MAG1"], transformer["MAG2"]
        if not (g or b) or transformer.code("CM", 0, 1, 2) <= 1:
            return complex(g, b)
        # The no-load loss in W and the exciting current, both at the first winding's nominal voltage.
        mw = g / 1e6
        mva = b * transformer.parts[0].positive("SBASE12", self.rows.base_mva)
        mvar = math.sqrt(max(mva * mva - mw * mw, 0))
        return complex(mw, -mvar) / self.rows.base_mva / self._nominal(transformer, 0) ** 2

    def _correction(self, transformer: Record, k: int) -> complex:
        """The table's factor at the winding's ratio or angle. Beyond its ends, the last factor holds."""
        winding = transformer.parts[k + 1]
        if not winding["TAB"]:
            return 1
        table = self.tables.get(winding["TAB"])
        if table is None:
            self._without_table.append(label(transformer))
            return 1
        steps = [point["T"] for point in table.parts]
        if not steps or any(a > b for a, b in pairwise(steps)):
            raise table.error("the table needs points, in rising order")
        control = abs(winding["COD"])
        unlike_ratios = steps[0] <= 0 or (control == 0 and (steps[0] < 0.5 or steps[-1] > 1.5))
        by_angle = control in (_SYMMETRIC, _ASYMMETRIC) or unlike_ratios
        setting = winding["ANG"] if by_angle else self._ratio(transformer, k)
        if by_angle and not steps[0] <= setting <= steps[-1]:
            setting = math.remainder(setting, 360)
        return complex(np.interp(setting, steps, [complex(point["RE"], point["IM"]) for point in table.parts]))
