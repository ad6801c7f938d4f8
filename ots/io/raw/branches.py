"""Lines and transformers as branch rows."""

import cmath
import math
from itertools import pairwise

import numpy as np

from ots.errors import listing
from ots.grid.columns import BUS, BusType
from ots.io.raw.buses import Buses
from ots.io.raw.records import Record
from ots.io.raw.sections import RawFile
from ots.io.rows import Rows

_JUMPER_REACTANCE = 1e-4  # PSS/E's usual threshold for a zero-impedance line
_LEAST_REACTANCE = 1e-6  # for a winding whose share of a three-winding transformer's impedance comes out as zero
_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by a three-winding transformer's status


def label(record: Record) -> str:
    ends = "-".join(str(abs(record[field])) for field in "IJK" if record.get(field))
    return f"{ends} '{record.get('CKT') or record['ID']}'"


class Branches:
    """Adds the lines, then the two-winding transformers, then three legs and a star bus for each of the others."""

    def __init__(self, raw: RawFile, buses: Buses, rows: Rows) -> None:
        self.buses, self.rows = buses, rows
        self.tables = {table["I"]: table for table in raw["impedance correction"]}
        self.records: list[Record] = []  # by row
        self.stars: dict[int, Record] = {}
        self.bypassed: list[str] = []
        self._jumpers: list[str] = []
        self._without_table: list[str] = []
        for line in raw["branch"]:
            self._line(line)
        for transformer in sorted(raw["transformer"], key=lambda record: record["K"] != 0):
            (self._three_windings if transformer["K"] else self._two_windings)(transformer)
        for names, note in (
            (self._jumpers, f"Lines of zero impedance are given a reactance of {_JUMPER_REACTANCE} per unit"),
            (self.bypassed, "Branches whose ends a closed switching device joins remain only as shunts"),
            (self._without_table, "Impedances are not corrected where the table is not in the file"),
        ):
            if names:
                rows.warnings.append(f"{note}: {listing(names)}.")

    def _line(self, line: Record) -> None:
        z, half = complex(line["R"], line["X"]), line["B"] / 2
        if line["STATUS"] and not z:
            z = 1j * _JUMPER_REACTANCE
            self._jumpers.append(label(line))
        shunts = complex(line["GI"], half + line["BI"]), complex(line["GJ"], half + line["BJ"])
        self._between_buses(line, line, z, 0.0, shunts)

    def _two_windings(self, transformer: Record) -> None:
        winding = transformer.parts[1]
        first, second = self._ratio(transformer, 0), self._ratio(transformer, 1)
        # The file's impedance lies between two ideal transformers, and the magnetising admittance outside them.
        z = self._impedance(transformer, "12") * self._correction(transformer, 0) * second**2
        tap = first / second
        self._between_buses(transformer, winding, z, tap, (self._magnetising(transformer) * tap**2, 0))

    def _between_buses(
        self, record: Record, rated: Record, z: complex, tap: float, shunts: tuple[complex, complex]
    ) -> None:
        i, j = self.buses.at(record), self.buses.at(record, "J")
        if i != j or abs(record["I"]) == abs(record["J"]):
            self._add(record, rated, (i, j), z, tap, bool(record["STATUS"]), shunts, label(record))
            return
        self.bypassed.append(label(record))
        if record["STATUS"]:
            ratio = cmath.rect(tap or 1, math.radians(rated.get("ANG", 0)))
            circulating = abs(1 / ratio - 1) ** 2 / z if z else 0
            self.rows.add_at(i, BUS.GS, (shunts[0] / abs(ratio) ** 2 + shunts[1] + circulating) * self.rows.base_mva)

    def _three_windings(self, transformer: Record) -> None:
        status, (impedances, *windings) = transformer.code("STATUS", 0, 1, 2, 3, 4), transformer.parts
        star = (next(reversed(self.stars)) if self.stars else max(self.rows.buses)) + 1
        self.stars[star] = transformer
        self.rows.stars.append(star)
        kind, voltage = BusType.PQ if status else BusType.NONE, (impedances["VMSTAR"], impedances["ANSTAR"])
        self.rows.bus([star, kind, 0, 0, 0, 0, 1, *voltage, 0, 1, 1.5, 0.5], f"star of {label(transformer)}")

        # The tables correct either the impedances between buses, or those of the windings.
        factors, ones = [self._correction(transformer, k) for k in range(3)], [1 + 0j] * 3
        of_pairs, of_windings = (factors, ones) if transformer["ZCOD"] else (ones, factors)
        z12, z23, z31 = (self._impedance(transformer, pair) * f for pair, f in zip(("12", "23", "31"), of_pairs))
        for k, twice in enumerate((z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12)):
            z = twice / 2 * of_windings[k] if abs(twice) > _LEAST_REACTANCE else 1j * _LEAST_REACTANCE
            ends, on = (self.buses.at(transformer, "IJK"[k]), star), bool(status) and _WINDING_OUT.get(status) != k
            tap, name = self._ratio(transformer, k), f"{label(transformer)} winding {k + 1}"
            shunt = 0 if k else self._magnetising(transformer) * tap**2  # at the first bus, as PSS/E's solutions show
            self._add(transformer, windings[k], ends, z, tap, on, (shunt, 0), name)

    def _add(
        self,
        record: Record,
        rated: Record,
        ends: tuple[int, int],
        z: complex,
        tap: float,
        on: bool,
        shunts: tuple[complex, complex],
        name: str,
    ) -> None:
        ratings = rated["RATE1"], rated["RATE2"], rated["RATE3"]
        row = [*ends, z.real, z.imag, 0, *ratings, tap, rated.get("ANG", 0), on, -360, 360]
        self.rows.branch(row, shunts, name, record["CKT"])
        self.records.append(record)

    def _ratio(self, transformer: Record, k: int) -> float:
        """In per unit of the bus's base voltage. Some programs write 0 for a default, here and in the codes."""
        winding, code = transformer.parts[k + 1], transformer.code("CW", 0, 1, 2, 3)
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
        values, code = transformer.parts[0], transformer.code("CZ", 0, 1, 2, 3)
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
        mw, mva = g / 1e6, b * transformer.parts[0].positive("SBASE12", self.rows.base_mva)
        mvar = math.sqrt(max(mva * mva - mw * mw, 0))
        return complex(mw, -mvar) / self.rows.base_mva / self._nominal(transformer, 0) ** 2

    def _correction(self, transformer: Record, k: int) -> complex:
        """The table's factor at the winding's ratio or angle. Beyond its ends, the last factor holds."""
        winding = transformer.parts[k + 1]
        if not winding["TAB"]:
            return 1
        if (table := self.tables.get(winding["TAB"])) is None:
            self._without_table.append(label(transformer))
            return 1
        steps = [point["T"] for point in table.parts]
        if not steps or any(a > b for a, b in pairwise(steps)):
            raise table.error("the table needs points, in rising order")
        control = abs(winding["COD"])
        by_angle = control in (3, 5) or steps[0] <= 0 or (control == 0 and (steps[0] < 0.5 or steps[-1] > 1.5))
        setting = winding["ANG"] if by_angle else self._ratio(transformer, k)
        if by_angle and not steps[0] <= setting <= steps[-1]:
            setting = math.remainder(setting, 360)
        return complex(np.interp(setting, steps, [complex(point["RE"], point["IM"]) for point in table.parts]))
