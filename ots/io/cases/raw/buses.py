"""The buses, of which closed switching devices join several into one."""

from ots.errors import listing
from ots.grid.columns import BUS, BusType
from ots.grid.graph import Graph
from ots.grid.origins import Link, Place
from ots.io.cases.raw.records import Record
from ots.io.cases.raw.sections import RawFile
from ots.io.cases.rows import Rows

_VMAX, _VMIN = 1.1, 0.9


class Buses:
    def __init__(self, raw: RawFile) -> None:
        self.records: dict[int, Record] = {}
        for bus in raw["bus"]:
            bus.positive("I")
            if self.records.setdefault(bus["I"], bus) is not bus:
                raise bus.error(f"bus number {bus['I']} is used twice")
        self.kept = {number: number for number in self.records}  # for each bus, the one that stands for it
        self.switches = [link(device) for device in raw["system switching device"] if self._is_closed(device)]
        self._join(raw)

    def record(self, element: Record, field: str = "I") -> Record:
        """A minus sign only marks the metered end."""
        number = abs(element[field])
        if number not in self.records:
            raise element.error(f"{field} is {number}, which is not among the buses")
        return self.records[number]

    def at(self, element: Record, field: str = "I") -> int:
        return self.kept[self.record(element, field)["I"]]

    def _is_closed(self, device: Record) -> bool:
        ends = self.record(device), self.record(device, "J")
        return bool(device["STATUS"]) and all(end["IDE"] != BusType.NONE for end in ends)

    def _join(self, raw: RawFile) -> None:
        numbers = sorted({bus for switch in self.switches for bus in (switch.from_bus, switch.to_bus)})
        position = {number: k for k, number in enumerate(numbers)}
        starts = [position[switch.from_bus] for switch in self.switches]
        ends = [position[switch.to_bus] for switch in self.switches]
        groups = Graph(len(numbers), starts, ends).islands()
        running = [generator for generator in raw["generator"] if generator["STATUS"]]
        supplied = {generator["I"] for generator in running}
        regulated = {generator["IREG"] for generator in running}

        def rank(number: int) -> tuple[bool, ...]:
            return self.records[number]["IDE"] != BusType.REF, number not in supplied, number not in regulated

        first: dict[int, int] = {}
        for number in sorted(numbers, key=rank):
            self.kept[number] = first.setdefault(groups[position[number]], number)

    def add_to(self, rows: Rows) -> None:
        """A joined bus has the narrowest of its parts' limits."""
        for number, bus in self.records.items():
            if self.kept[number] == number:
                place = bus["AREA"], bus["VM"], bus["VA"], bus["BASKV"], bus["ZONE"]
                rows.bus([number, bus["IDE"], 0, 0, 0, 0, *place, *limits(bus)], bus["NAME"])
        for number, bus in self.records.items():
            row = rows.buses[self.kept[number]]
            high, low = limits(bus)
            row[BUS.VMAX] = min(row[BUS.VMAX], high)
            row[BUS.VMIN] = max(row[BUS.VMIN], low)
            rows.add_at(self.kept[number], BUS.GS, complex(bus.get("GL", 0), bus.get("BL", 0)))
        bare = [number for number, bus in self.records.items() if None in (bus.get("NVHI"), bus.get("NVLO"))]
        if bare:
            which = "any bus" if len(bare) == len(self.records) else f"buses {listing(bare)}"
            rows.warnings.append(f"The file has no voltage limits for {which}; {_VMIN} to {_VMAX} per unit is assumed.")
        joined = [f"{number} into {kept}" for number, kept in self.kept.items() if number != kept]
        if joined:
            rows.warnings.append(
                f"Closed switching devices, whose ratings are dropped, merge buses: {listing(joined)}."
            )

    def emergency_limits(self) -> dict[int, tuple[float, float]]:
        found: dict[int, tuple[float, float]] = {}
        for number, bus in self.records.items():
            if bus.get("EVLO") is not None and bus["EVHI"]:
                low, high = found.get(self.kept[number], (bus["EVLO"], bus["EVHI"]))
                found[self.kept[number]] = max(low, bus["EVLO"]), min(high, bus["EVHI"])
        return found

    def places(self) -> dict[int, Place]:
        return {
            number: Place(bus["AREA"], bus["ZONE"], bus["BASKV"], bus["OWNER"]) for number, bus in self.records.items()
        }


def link(record: Record) -> Link:
    return Link(abs(record["I"]), abs(record["J"]), record["CKT"])


def limits(bus: Record) -> tuple[float, float]:
    high, low = bus.get("NVHI"), bus.get("NVLO")
    return _VMAX if high is None else high, _VMIN if low is None else low


def demand_of(load: Record) -> complex:
    """At 1 per unit. YQ is a susceptance, so it is negative for a load that takes reactive power."""
    demand = complex(load["PL"] + load["IP"] + load["YP"], load["QL"] + load["IQ"] - load["YQ"])
    return demand - complex(load["DGENP"], load["DGENQ"]) * bool(load["DGENF"])


def shunt_of(shunt: Record) -> complex:
    """Fixed or switched."""
    return complex(0, shunt["BINIT"]) if "BINIT" in shunt else complex(shunt["GL"], shunt["BL"])
