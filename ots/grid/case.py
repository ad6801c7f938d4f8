"""A case as its file gives it: MATPOWER's tables, in MATPOWER's units, with every row."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ots.errors import InputError

TABLES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost")
_OPTIONAL = (
    "generator_ids",
    "regulated_buses",
    "emergency_voltage_limits",
    "star_buses",
    "branch_shunts",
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
    regulated_buses: tuple[int, ...] = ()  # by generator, the other bus whose voltage it holds, or 0
    emergency_voltage_limits: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # by bus: low, high
    star_buses: tuple[int, ...] = ()  # the three branches at each are one transformer
    # By branch row from 0, the part of GS + jBS at its two buses that is the branch's own.
    branch_shunts: Mapping[int, tuple[complex, complex]] = field(default_factory=dict)
    coordinates: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # by bus: east, north; only drawn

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
    def rows_between(self) -> dict[frozenset[float], list[int]]:
        """By pair of bus numbers, the branch rows from 0."""
        between: dict[frozenset[float], list[int]] = {}
        for row, ends in enumerate(self.branch[:, :2].tolist()):
            between.setdefault(frozenset(ends), []).append(row)
        return between

    def circuit(self, row: int) -> str:
        """The file's own name for it, or else its place among the parallel branches."""
        ends = frozenset(self.branch[row, :2].tolist())
        return self.circuits[row] if self.circuits else str(self.rows_between[ends].index(row) + 1)

    def short_label(self, row: int) -> str:
        """'12-15', with the circuit where there are several."""
        i, j = self.branch[row, :2]
        return f"{i:.0f}-{j:.0f}" + f" circuit {self.circuit(row)}" * (len(self.rows_between[frozenset((i, j))]) > 1)

    def branch_label(self, row: int) -> str:
        """With the source's own identifier."""
        label = self.short_label(row)
        return f"{label} ({self.branch_ids[row]})" if self.branch_ids and self.branch_ids[row] else label

    def equipment_label(self, rows: Sequence[int]) -> str:
        """Of one branch, or of the windings of one transformer."""
        if len(rows) == 1:
            return self.short_label(rows[0])
        buses = (f"{bus:.0f}" for bus in self.branch[list(rows), :2].ravel() if bus not in self.star_buses)
        return "-".join(buses) + (f" circuit {self.circuit(rows[0])}" if self.circuit(rows[0]) != "1" else "")

    def generator_label(self, row: int) -> str:
        name = f" ('{self.generator_ids[row]}')" if self.generator_ids else ""
        return f"generator {row + 1} at bus {self.gen[row, 0]:.0f}{name}"

    def digest(self) -> str:
        """Identifies the content, whatever the file's place, comments or spelling."""
        digest = hashlib.sha256(repr((self.base_mva, self.bus_names, self.circuits, self.branch_ids)).encode())
        for table in TABLES:
            values = getattr(self, table)
            digest.update(repr(values.shape).encode() + np.nan_to_num(values + 0.0).tobytes())
        for name in _OPTIONAL:
            if content := getattr(self, name):
                digest.update(repr((name, content)).encode())
        return digest.hexdigest()[:16]
