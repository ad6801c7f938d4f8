"""Collects another format's elements as MATPOWER rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS, BusType
from ots.grid.tap_changer import TapChanger
from ots.io.cases.matlab import Matrix
from ots.io.cases.matpower import from_fields

NO_COST = (2.0, 0.0, 0.0, 1.0, 0.0)
MOST_TAP_POSITIONS = 1000
_LEAST_REACTANCE = 1e-6  # for a winding whose share of a three-winding transformer's impedance comes out as zero


def branch_id(buses: Sequence[int], circuit: str) -> str:
    """For formats that know a branch by its buses and circuit. A spreadsheet would turn 1-2-1 into a date."""
    return f"{'-'.join(map(str, buses))}_{circuit}"


def generator_id(bus: int, machine: str) -> str:
    """Likewise. Without the letter, YAML would read 101_1 as a number."""
    return f"G{bus}_{machine}"


def merged_ids(names: Mapping[int, str], merged: Mapping[int, int]) -> dict[str, int]:
    """By the name of each bus that is merged into another, that other's number. A name that several have is none."""
    counts = Counter(names.values())
    return {names[bus]: kept for bus, kept in merged.items() if names[bus] and counts[names[bus]] == 1}


def star_impedances(z12: complex, z23: complex, z31: complex, factors: Sequence[complex] = (1, 1, 1)) -> list[complex]:
    """Each winding's impedance to the star point, from those between pairs of windings, times its factor."""
    doubled = (z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12)
    return [
        z / 2 * factor if abs(z) > _LEAST_REACTANCE else 1j * _LEAST_REACTANCE for z, factor in zip(doubled, factors)
    ]


class Rows:
    def __init__(self, name: str, source: str, base_mva: float) -> None:
        self.name = name
        self.source = source
        self.base_mva = base_mva
        self.buses: dict[int, list[float]] = {}
        self.tables: dict[str, list[Sequence[float]]] = {
            table: [] for table in ("gen", "branch", "gencost", "dcline", "dclinecost")
        }
        self.bus_names: list[str] = []
        self.circuits: list[str] = []
        self.branch_labels: list[str] = []  # what a result's labels show in brackets
        self.bus_ids: dict[int, str] = {}  # by number, where it is not the bus's name
        self.branch_ids: list[str] = []
        self.generator_ids: list[str] = []
        self.warnings: list[str] = []
        self.stars: list[int] = []  # the buses inside three-winding transformers
        self.coordinates: dict[int, tuple[float, float]] = {}
        self.has_costs = False
        self._branch_shunts: dict[int, tuple[complex, complex]] = {}
        self._open_branch_shunts: dict[int, tuple[complex, complex]] = {}
        self._tap_changers: dict[int, TapChanger] = {}
        self._without_steps: list[int] = []

    def bus(self, row: Sequence[float], name: str | None = None) -> None:
        if row[0] in self.buses:
            raise InputError(f"{self.source}: bus number {row[0]} is used twice")
        self.buses[int(row[0])] = list(row)
        self.bus_names.append((name or "").strip())

    def star_bus(self, label: str, identifier: str, in_service: bool, vm: float, va: float) -> int:
        """Adds the bus at which the windings of a three-winding transformer meet, and gives its number."""
        number = (self.stars[-1] if self.stars else max(self.buses)) + 1
        kind = BusType.PQ if in_service else BusType.NONE
        self.bus([number, kind, 0, 0, 0, 0, 1, vm, va, 0, 1, 1.5, 0.5], f"star of {label}")
        self.bus_ids[number] = f"{identifier}_star"
        self.stars.append(number)
        return number

    @property
    def demand(self) -> dict[int, complex]:
        """By a bus's number."""
        return {number: complex(bus[BUS.PD], bus[BUS.QD]) for number, bus in self.buses.items()}

    def sort_buses(self) -> None:
        """By their numbers."""
        names = dict(zip(self.buses, self.bus_names))
        self.buses = dict(sorted(self.buses.items()))
        self.bus_names = [names[number] for number in self.buses]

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

    def branch(self, row: Sequence[float], shunts: tuple[complex, complex], label: str, circuit: str = "") -> int:
        """Adds MATPOWER's `row`, whose BR_B comes from the shunts at its two ends, and gives its place from 0."""
        place = len(self.tables["branch"])
        row = list(row)
        charging, rest = split_shunts(shunts, row[BRANCH.TAP])
        row[BRANCH.BR_B] = charging
        at_buses = complex(rest[0] * self.base_mva), complex(rest[1] * self.base_mva)
        if any(rest) and row[BRANCH.BR_STATUS]:
            self._branch_shunts[place] = at_buses
            self.add_at(int(row[BRANCH.F_BUS]), BUS.GS, at_buses[0])
            self.add_at(int(row[BRANCH.T_BUS]), BUS.GS, at_buses[1])
        elif any(rest):
            self._open_branch_shunts[place] = at_buses
        self.tables["branch"].append(row)
        self.branch_labels.append(label)
        self.circuits.append(circuit)
        return place

    def phase_shifter(self, place: int, steps: TapChanger | None) -> None:
        """Gives a branch its steps. None stands for steps that change more than its shift and ratio."""
        if steps is None:
            self._without_steps.append(place + 1)
            return
        # A file may give the shift as 330 degrees, and its range as -40 to 40.
        middle = (min(steps.shifts_deg) + max(steps.shifts_deg)) / 2
        turns = round((self.tables["branch"][place][BRANCH.SHIFT] - middle) / 360)
        self._tap_changers[place] = steps._replace(shifts_deg=tuple(shift + 360 * turns for shift in steps.shifts_deg))

    def priced(self, table: str, row: Sequence[float], cost: Sequence[float] | None) -> None:
        """A generator or a DC line, with its cost row."""
        self.tables[table].append(row)
        self.tables[f"{table}cost"].append(cost or NO_COST)
        self.has_costs |= cost is not None

    def case(self) -> Case:
        fields: dict[str, object] = {table: _padded(rows) for table, rows in self.tables.items()}
        fields["baseMVA"] = self.base_mva
        fields["bus"] = list(self.buses.values())
        fields["bus_name"] = self.bus_names if any(self.bus_names) else []
        if not self.has_costs:
            del fields["gencost"], fields["dclinecost"]
        case = from_fields(fields, self.name, self.source)
        bus_ids = [self.bus_ids.get(number, name) for number, name in zip(self.buses, self.bus_names)]
        return replace(
            case,
            circuits=tuple(self.circuits) if all(self.circuits) else (),
            branch_ids=tuple(self.branch_labels),
            source_ids={"bus": tuple(bus_ids), "branch": tuple(self.branch_ids), "gen": tuple(self.generator_ids)},
            star_buses=tuple(self.stars),
            branch_shunts=self._branch_shunts,
            open_branch_shunts=self._open_branch_shunts,
            tap_changers=self._tap_changers,
            coordinates=self.coordinates,
            warnings=(*case.warnings, *self.warnings, *self._own_warnings()),
        )

    def _own_warnings(self) -> list[str]:
        warnings = []
        active_costs = self.tables["gencost"][: len(self.tables["gen"])]
        free = [row for row, cost in enumerate(active_costs, 1) if cost is NO_COST]
        if free and self.has_costs:
            warnings.append(f"These generator rows have no cost, and count as free: {listing(free)}.")
        if self._without_steps:
            warnings.append(
                "Not modelled: the steps of phase shifters whose impedance or other data change with them "
                f"(branch rows {listing(self._without_steps)})."
            )
        return warnings


def split_shunts(shunts: tuple[complex, complex], tap: float) -> tuple[float, tuple[complex, complex]]:
    """A MATPOWER branch holds only equal charging at both ends. Gives that in total, and what is left for each bus."""
    first, second = shunts
    common = min(first.imag, second.imag, key=abs) if first.imag * second.imag > 0 else 0.0
    return 2 * common, ((first - 1j * common) / (tap or 1) ** 2, second - 1j * common)


def _padded(rows: list[Sequence[float]]) -> Matrix:
    values = np.zeros((len(rows), max(map(len, rows), default=0)))
    for target, row in zip(values, rows):
        target[: len(row)] = row
    return Matrix(values)
