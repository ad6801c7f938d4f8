"""A case as its file gives it: MATPOWER's tables, in MATPOWER's units, with every row."""

import hashlib
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from ots.errors import InputError, counted
from ots.grid.columns import BRANCH, BUS, GEN
from ots.grid.crac import Crac
from ots.grid.end_limits import EndLimits
from ots.grid.load_flow_rules import LoadFlowRules
from ots.grid.origins import Original, Origins
from ots.grid.power_flow_rules import PowerFlowRules
from ots.grid.station import Station, Terminal
from ots.grid.tap_changer import TapChanger

TABLES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost")
_NOUNS = {"bus": "bus", "branch": "branch", "gen": "generator"}
_NAMING = ("ids", "rows_by_id", "branch_ends", "generator_buses", "rows_between", "short_labels")
_OF_STATIONS = ("station_at", "busbars", "branch_terminals")
_OPTIONAL = (
    "generator_ids",
    "regulated_buses",
    "emergency_voltage_limits",
    "star_buses",
    "branch_shunts",
    "unenforced_ratings",
    "power_flow_rules",
    "end_limits",
    "converter_regulated_buses",
    "load_flow_rules",
    "stations",
    "crac",
)


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    source: str  # the file, for messages
    base_mva: float
    bus: np.ndarray
    gen: np.ndarray
    branch: np.ndarray
    gencost: np.ndarray
    dcline: np.ndarray
    dclinecost: np.ndarray
    bus_names: tuple[str, ...] = ()
    circuits: tuple[str, ...] = ()  # by branch, where the source has its own
    branch_ids: tuple[str, ...] = ()  # likewise
    warnings: tuple[str, ...] = ()
    lines: Mapping[str, Sequence[int]] = field(default_factory=dict)  # by table, each row's line in the file
    # What only some formats hold.
    generator_ids: tuple[str, ...] = ()  # by generator, its identifier at its bus
    regulated_buses: tuple[int, ...] = ()  # by generator, the other bus whose voltage it holds; 0: own; -1: none
    converter_regulated_buses: tuple[tuple[int, int], ...] = ()  # likewise by DC line and end; without, none
    auxiliary_units: frozenset[int] = frozenset()  # generator rows, from 0, that are no power plants and need no cost
    emergency_voltage_limits: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # by bus: low, high
    star_buses: tuple[int, ...] = ()  # the three branches at each are one transformer
    # By branch row from 0, the part of GS + jBS at its two buses that is the branch's own.
    branch_shunts: Mapping[int, tuple[complex, complex]] = field(default_factory=dict)
    coordinates: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # by bus: east, north; only drawn
    # By branch row from 0, in MVA, where RATE_A is 0: a rating that is shown and counts after an outage.
    unenforced_ratings: Mapping[int, float] = field(default_factory=dict)
    end_limits: Mapping[int, EndLimits] = field(default_factory=dict)  # by branch row from 0; without, MVA at both ends
    power_flow_rules: PowerFlowRules | None = None
    rules_in_force: PowerFlowRules | None = None  # the same, once `for_power_flow` has applied them to the tables
    load_flow_rules: LoadFlowRules | None = None
    stations: tuple[Station, ...] = ()
    crac: Crac | None = None
    couplers: frozenset[int] | None = None  # branch rows that stand for open breakers, once those have been added
    original: Original | None = None  # what an export in the file's own format starts from
    origins: Origins = field(default_factory=Origins)  # only names things, so it is no part of the digest
    not_in_digest: tuple[str, ...] = ()  # fields that sweeps of this format were stored without
    # These change no result by themselves, so they are no part of the digest either.
    source_ids: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by table and row; empty where it has none
    tap_changers: Mapping[int, TapChanger] = field(default_factory=dict)  # by branch row from 0
    # Like `branch_shunts`, for branches that are open: closing one adds these to GS + jBS.
    open_branch_shunts: Mapping[int, tuple[complex, complex]] = field(default_factory=dict)
    closable: frozenset[int] = frozenset()  # open branches, by row from 0, that the network is to have
    under_maintenance: frozenset[int] = frozenset()  # those that must stay open
    generators_under_maintenance: frozenset[int] = frozenset()  # by row from 0
    generators_without_cost: frozenset[int] = frozenset()  # those out of service that the user's cost table lacks
    is_a_period: bool = False  # of a profile, whose outages may not suit a plan that suits the case

    def __post_init__(self) -> None:
        for table in TABLES:
            getattr(self, table).flags.writeable = False

    def error(self, table: str, row: int, cause: str) -> InputError:
        line = f"line {self.lines[table][row]}, " if self.lines.get(table) else ""
        return InputError(f"{self.source}: {line}{table} row {row + 1}: {cause}")

    def refuse(self, table: str, wrong: np.ndarray, cause: str) -> None:
        """Raise for the first row at which `wrong` holds."""
        if wrong.any():
            raise self.error(table, int(np.argmax(wrong)), cause)

    @cached_property
    def ids(self) -> dict[str, list[str]]:
        """By table and row: the source's own identifier or name, else a bus's number or the row. No two are alike."""
        numbers = {
            "bus": self.bus[:, 0].astype(int).tolist(),
            "branch": range(1, len(self.branch) + 1),
            "gen": range(1, len(self.gen) + 1),
        }
        own = {"bus": self.bus_names, **self.source_ids}
        return {table: _distinct(own.get(table, ()), list(map(str, numbers[table]))) for table in numbers}

    @cached_property
    def rows_by_id(self) -> dict[str, dict[str, int]]:
        """By table and id, the row from 0."""
        return {table: {name: row for row, name in enumerate(names)} for table, names in self.ids.items()}

    def row_of(self, table: str, name: int | str, place: str) -> int:
        """From 0. A number is a row counted from 1, or a bus's number; so is a text of digits that is no id."""
        known = self.rows_by_id[table]
        if name in known:
            return known[str(name)]
        noun = _NOUNS[table]
        if isinstance(name, str) and not name.isdecimal():
            close = get_close_matches(name, list(known)[:20_000], 1)
            hint = f". Did you mean '{close[0]}'?" if close else ""
            raise InputError(f"{place} names the {noun} '{name}', which {self.source} does not have{hint}")
        number = int(name)
        if table == "bus":
            if self.origins.kept(number) not in self._bus_rows:
                raise InputError(f"{place} names bus {number}, which {self.source} does not have")
            return self._bus_rows[self.origins.kept(number)]
        if not 1 <= number <= len(known):
            raise InputError(f"{place} names {noun} row {number}, but {self.source} has {counted(len(known), noun)}")
        return number - 1

    @cached_property
    def _bus_rows(self) -> dict[int, int]:
        return {number: row for row, number in enumerate(self.bus[:, 0].astype(int).tolist())}

    @cached_property
    def branch_ends(self) -> list[tuple[int, int]]:
        """By row, the buses as the file has them."""
        in_table = self.branch[:, :2].astype(int).tolist()
        return [self.origins.branch_ends.get(row, (i, j)) for row, (i, j) in enumerate(in_table)]

    @cached_property
    def generator_buses(self) -> list[int]:
        """By row, the bus as the file has it."""
        in_table = self.gen[:, 0].astype(int).tolist()
        return [self.origins.generator_buses.get(row, bus) for row, bus in enumerate(in_table)]

    @cached_property
    def station_at(self) -> dict[int, Station]:
        """By a bus's number, where the file has its switches."""
        return {terminal.bus: station for station in self.stations for terminal in station.terminals}

    @cached_property
    def busbars(self) -> dict[str, tuple[Station, int]]:
        """By id, each one's station and node."""
        return {name: (station, node) for station in self.stations for name, node in station.busbars}

    @cached_property
    def branch_terminals(self) -> dict[int, list[tuple[Station, Terminal]]]:
        """By row from 0, those of its ends that are in a station."""
        found: dict[int, list[tuple[Station, Terminal]]] = {}
        for station in self.stations:
            for terminal in station.terminals:
                if terminal.kind == "branch":
                    found.setdefault(terminal.row, []).append((station, terminal))
        return found

    @property
    def is_in_amperes(self) -> bool:
        """Whether its users think in kV and A, and not in per unit and MVA."""
        return bool(self.end_limits)

    @cached_property
    def rows_between(self) -> dict[frozenset[int], list[int]]:
        """By pair of the file's buses, the branch rows from 0."""
        between: dict[frozenset[int], list[int]] = {}
        for row, ends in enumerate(self.branch_ends):
            between.setdefault(frozenset(ends), []).append(row)
        return between

    def _parallel(self, row: int) -> list[int]:
        return self.rows_between[frozenset(self.branch_ends[row])]

    def circuit(self, row: int) -> str:
        """The file's own name for it, or else its place among the parallel branches."""
        if self.circuits and not self.origins.has_counted_circuits:
            return self.circuits[row]
        return str(self._parallel(row).index(row) + 1)

    @cached_property
    def short_labels(self) -> list[str]:
        """By row: '12-15', with the circuit where there are several."""
        return [
            f"{i}-{j} circuit {self.circuit(row)}" if len(self._parallel(row)) > 1 else f"{i}-{j}"
            for row, (i, j) in enumerate(self.branch_ends)
        ]

    def short_label(self, row: int) -> str:
        return self.short_labels[row]

    def branch_label(self, row: int) -> str:
        """With the source's own identifier."""
        label = self.short_label(row)
        return f"{label} ({self.branch_ids[row]})" if self.branch_ids and self.branch_ids[row] else label

    def label(self, table: str, row: int) -> str:
        """For messages and pages: where it is, and its id or else its row."""
        name = self.ids[table][row]
        if self.load_flow_rules:
            return self._own_label(table, row)
        if table == "bus":
            number = f"{self.bus[row, 0]:.0f}"
            return f"bus {number}" if name == number else f"bus {number} ({name})"
        if table == "gen":
            where = f"generator {row + 1} at bus {self.generator_buses[row]}"
            return where if name == str(row + 1) else f"{where} ({name})"
        where = self.short_label(row)
        says_more = name != str(row + 1) and not name.startswith(where.split()[0])
        return f"{where} ({name}, row {row + 1})" if says_more else f"{where} (row {row + 1})"

    def _own_label(self, table: str, row: int) -> str:
        """PowSyBl's formats number no bus, so there equipment goes by its id, and by its name if it has one."""
        own_id = self.ids[table][row]
        names = {"bus": self.bus_names, "branch": self.branch_ids}.get(table)
        text = f"{names[row]} ({own_id})" if names and names[row].strip() not in ("", own_id) else own_id
        return {"bus": f"bus {text}", "gen": f"generator {text}"}.get(table, text)

    def with_values(self, **tables: np.ndarray) -> "Case":
        """With other values for the same equipment, whose names then need not be worked out again."""
        changed = replace(self, **tables)  # type: ignore[arg-type]
        vars(changed).update({name: getattr(self, name) for name in (*_NAMING, *_OF_STATIONS)})
        return changed

    def without(self, branches: Collection[int], generators: Collection[int]) -> "Case":
        """With these rows, counted from 0, out of service."""
        bus = self.bus.copy()
        branch = self.branch.copy()
        gen = self.gen.copy()
        branch[list(branches), BRANCH.BR_STATUS] = 0
        gen[list(generators), GEN.GEN_STATUS] = 0
        gone = {row: shunts for row, shunts in self.branch_shunts.items() if row in branches}
        for row, shunts in gone.items():
            for number, shunt in zip(branch[row, :2], shunts):
                bus[bus[:, BUS.BUS_I] == number, BUS.GS : BUS.BS + 1] -= shunt.real, shunt.imag
        return replace(
            self,
            bus=bus,
            branch=branch,
            gen=gen,
            branch_shunts={row: shunts for row, shunts in self.branch_shunts.items() if row not in gone},
            open_branch_shunts={**self.open_branch_shunts, **gone},
            under_maintenance=self.under_maintenance.union(branches),
            generators_under_maintenance=self.generators_under_maintenance.union(generators),
        )

    def with_closed(self, branches: Collection[int]) -> "Case":
        """With these branch rows, counted from 0, in service."""
        rows = [row for row in branches if self.branch[row, BRANCH.BR_STATUS] <= 0]
        bus = self.bus.copy()
        branch = self.branch.copy()
        branch[rows, BRANCH.BR_STATUS] = 1
        back = {row: shunts for row, shunts in self.open_branch_shunts.items() if row in rows}
        for row, shunts in back.items():
            for number, shunt in zip(branch[row, :2], shunts):
                bus[bus[:, BUS.BUS_I] == number, BUS.GS : BUS.BS + 1] += shunt.real, shunt.imag
        return replace(self, bus=bus, branch=branch, branch_shunts={**self.branch_shunts, **back})

    def equipment_label(self, rows: Sequence[int]) -> str:
        """Of one branch, or of the windings of one transformer."""
        if len(rows) == 1:
            return self.short_label(rows[0])
        outer_ends = [int(self.branch[row, 0] in self.star_buses) for row in rows]
        buses = (str(self.branch_ends[row][end]) for row, end in zip(rows, outer_ends))
        return "-".join(buses) + (f" circuit {self.circuit(rows[0])}" if self.circuit(rows[0]) != "1" else "")

    def generator_label(self, row: int) -> str:
        name = f" ('{self.generator_ids[row]}')" if self.generator_ids else ""
        return f"generator {row + 1} at bus {self.generator_buses[row]}{name}"

    def digest(self) -> str:
        """Identifies the content, whatever the file's place, comments or spelling."""
        digest = hashlib.sha256(repr((self.base_mva, self.bus_names, self.circuits, self.branch_ids)).encode())
        for table in TABLES:
            values = getattr(self, table)
            digest.update(repr(values.shape).encode() + np.nan_to_num(values + 0.0).tobytes())
        for name in _OPTIONAL:
            content = getattr(self, name)
            if content and name not in self.not_in_digest:
                digest.update(repr((name, content)).encode())
        return digest.hexdigest()[:16]


def _distinct(names: Sequence[str], numbers: list[str]) -> list[str]:
    """A name that several share gets each one's number after it."""
    if not names:
        return numbers
    ids = [name.strip() or number for name, number in zip(names, numbers)]
    while len(set(ids)) < len(ids):
        counts = Counter(ids)
        ids = [name if counts[name] == 1 else f"{name}_{number}" for name, number in zip(ids, numbers)]
    return ids
