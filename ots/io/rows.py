"""Collects another format's elements as MATPOWER rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BUS
from ots.io.matlab import Matrix
from ots.io.matpower import from_fields

NO_COST = (2.0, 0.0, 0.0, 1.0, 0.0)


class Rows:
    def __init__(self, name: str, source: str, base_mva: float) -> None:
        self.name, self.source, self.base_mva = name, source, base_mva
        self.buses: dict[int, list[float]] = {}
        self.tables: dict[str, list[Sequence[float]]] = {
            t: [] for t in ("gen", "branch", "gencost", "dcline", "dclinecost")
        }
        self.names: list[str] = []
        self.circuits: list[str] = []
        self.ids: list[str] = []
        self.warnings: list[str] = []
        self.stars: list[int] = []  # the buses inside three-winding transformers
        self.coordinates: dict[int, tuple[float, float]] = {}
        self.has_costs = False
        self._moved: dict[int, tuple[complex, complex]] = {}

    def bus(self, row: Sequence[float], name: str | None = None) -> None:
        if row[0] in self.buses:
            raise InputError(f"{self.source}: bus number {row[0]} is used twice")
        self.buses[int(row[0])] = list(row)
        self.names.append((name or "").strip())

    def locate(self, bus: int, east: object, north: object) -> None:
        """Coordinates are only drawn, so any that are no numbers are passed over."""
        if isinstance(east, int | float) and isinstance(north, int | float) and 0 < abs(east) + abs(north) < 1e12:
            self.coordinates[bus] = float(east), float(north)

    def add_at(self, bus: int, first_column: int, value: complex) -> None:
        """Demand (at PD) or a shunt (at GS), in MW and MVAr."""
        if bus not in self.buses:
            raise InputError(f"{self.source}: an element is at bus {bus}, which does not exist")
        self.buses[bus][first_column] += value.real
        self.buses[bus][first_column + 1] += value.imag

    def branch(self, row: Sequence[float], shunts: tuple[complex, complex], identifier: str, circuit: str = "") -> None:
        """`row` is MATPOWER's but for BR_B. Shunts beyond equal charging at both ends have to go to the buses."""
        i, j, r, x, _, *ratings, tap, shift, status, low, high = row
        charging = min(shunts[0].imag, shunts[1].imag, key=abs) if shunts[0].imag * shunts[1].imag > 0 else 0.0
        extra = (shunts[0] - 1j * charging) / (tap or 1) ** 2, shunts[1] - 1j * charging
        if status and any(extra):
            moved = complex(extra[0] * self.base_mva), complex(extra[1] * self.base_mva)
            self._moved[len(self.ids)] = moved
            for bus, shunt in zip((i, j), moved):
                self.add_at(int(bus), BUS.GS, shunt)
        self.tables["branch"].append([i, j, r, x, 2 * charging, *ratings, tap, shift, status, low, high])
        self.ids.append(identifier)
        self.circuits.append(circuit)

    def priced(self, table: str, row: Sequence[float], cost: Sequence[float] | None) -> None:
        """A generator or a DC line, with its cost row."""
        self.tables[table].append(row)
        self.tables[f"{table}cost"].append(cost or NO_COST)
        self.has_costs |= cost is not None

    def case(self) -> Case:
        fields: dict[str, object] = {"baseMVA": self.base_mva, "bus": list(self.buses.values())}
        for table, rows in self.tables.items():
            width = max(map(len, rows), default=0)
            fields[table] = Matrix(
                np.array([[*row, *[0] * (width - len(row))] for row in rows], float).reshape(len(rows), width)
            )
        if not self.has_costs:
            del fields["gencost"], fields["dclinecost"]
        elif free := [
            row for row, cost in enumerate(self.tables["gencost"][: len(self.tables["gen"])], 1) if cost is NO_COST
        ]:
            self.warnings.append(f"These generator rows have no cost, and count as free: {listing(free)}.")
        case = from_fields(fields | {"bus_name": self.names if any(self.names) else []}, self.name, self.source)
        return replace(
            case,
            circuits=tuple(self.circuits) if all(self.circuits) else (),
            branch_ids=tuple(self.ids),
            star_buses=tuple(self.stars),
            branch_shunts=self._moved,
            coordinates=self.coordinates,
            warnings=(*case.warnings, *self.warnings),
        )
