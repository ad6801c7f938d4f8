"""Where a file has its equipment, which is not where a case's tables have it once closed switches merge buses."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple


class Place(NamedTuple):
    """What a subsystem can select a bus by."""

    area: float
    zone: float
    kv: float
    owner: float | None = None


class Original(NamedTuple):
    """The user's file, as it was when it was read."""

    format: str
    packed: bytes
    retained: frozenset[str] = frozenset()  # switches that are read as branches, so that they join no buses

    @classmethod
    def of(cls, format: str, content: bytes) -> "Original":
        return cls(format, zlib.compress(content, 1))

    @property
    def content(self) -> bytes:
        return zlib.decompress(self.packed)


class Link(NamedTuple):
    """A switch or a branch that has no row: both its ends lie in one merged bus, or would if it were closed."""

    from_bus: int
    to_bus: int
    circuit: str = "1"


@dataclass(frozen=True)
class Origins:
    """All buses are the file's own, and rows count from 0. What is not listed is as in the tables."""

    merged_buses: Mapping[int, int] = field(default_factory=dict)  # by bus without a row, the one that stands for it
    merged_ids: Mapping[str, int] = field(default_factory=dict)  # the same, by the id of the bus without a row
    branch_ends: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    generator_buses: Mapping[int, int] = field(default_factory=dict)
    places: Mapping[int, Place] = field(default_factory=dict)
    switches: tuple[Link, ...] = ()  # closed
    bypassed: tuple[Link, ...] = ()  # branches in service
    loaded_buses: frozenset[int] = frozenset()  # with a load, a shunt or a DC line; known only where buses merge
    has_counted_circuits: bool = False  # the case's circuits are not the file's: they were counted after merging

    def kept(self, bus: int) -> int:
        """The number that the bus has in the tables."""
        return self.merged_buses.get(bus, bus)

    def merged_with(self, bus: int) -> set[int]:
        """The buses that share its row, itself among them."""
        return self._groups.get(self.kept(bus), {bus})

    @cached_property
    def _groups(self) -> dict[int, set[int]]:
        groups: dict[int, set[int]] = {}
        for bus, kept in self.merged_buses.items():
            groups.setdefault(kept, {kept}).add(bus)
        return groups
