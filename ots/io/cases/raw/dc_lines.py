"""Two-terminal and VSC DC lines. The file gives a schedule and no capacity, so each is held at its schedule."""

import math
from dataclasses import dataclass

from ots.errors import listing
from ots.grid.columns import BRANCH, BUS, GEN, BusType
from ots.grid.graph import Graph
from ots.io.cases.raw.buses import Buses
from ots.io.cases.raw.records import Record
from ots.io.cases.raw.sections import RawFile
from ots.io.cases.rows import Rows

_OVERLOAD = 1.15  # of the schedule, as MATPOWER allows
_WIDEST_ANGLE = 60.0  # files often give 90 degrees for no limit, at which the reactive demand would be infinite


@dataclass(frozen=True)
class _Terminal:
    converter: Record
    mw: float = 0.0  # sent or received
    q_min: float = 0.0  # put into the AC grid
    q_max: float = 0.0

    @property
    def least_mvar(self) -> float:
        """The nearest to zero within its limits."""
        return min(max(0, self.q_min), self.q_max)


def add_dc_lines(raw: RawFile, buses: Buses, rows: Rows) -> list[Record]:
    """Returns the record of each row. The AC grid must be complete."""
    records = [*raw["two-terminal DC"], *raw["VSC DC"]]
    supplied = _supplied(rows) if records else set()
    held: list[str] = []
    following: list[str] = []
    for record in records:
        in_service = bool(record.code("MDC", 0, 1, 2)) and all(part.get("TYPE", 1) for part in record.parts)
        if not in_service:
            sender, receiver = map(_Terminal, record.parts)
        elif record.kind == "VSC DC":
            sender, receiver = _voltage_source(record)
        else:
            sender, receiver = _line_commutated(record)
        ends = [buses.at(end.converter) for end in (sender, receiver)]
        follows_demand = in_service and ends[1] not in supplied  # nothing else can balance that island
        if follows_demand:
            following.append(record["NAME"])
        elif in_service:
            held.append(record["NAME"])
        voltages = [rows.buses[bus][BUS.VM] for bus in ends]
        flows = [sender.mw, receiver.mw, sender.least_mvar, receiver.least_mvar]
        limits = _limits(sender, receiver, follows_demand)
        losses = _losses(record, sender, receiver)
        rows.priced("dcline", [*ends, in_service, *flows, *voltages, *limits, *losses], None)
    if held:
        rows.warnings.append(
            "DC lines are held at their scheduled power, with its losses, and their converters' reactive power within "
            f"the limits at that power: {listing(held)}."
        )
    if following:
        rows.warnings.append(
            "DC lines that feed an island without a generator follow its active and reactive demand, with losses, up "
            f"to {_OVERLOAD:.0%} of their schedule: {listing(following)}."
        )
    return records


def _limits(sender: _Terminal, receiver: _Terminal, follows_demand: bool) -> list[float]:
    """The lowest and the highest of the power sent, and of each end's reactive power."""
    if follows_demand:
        return [0, _OVERLOAD * sender.mw, sender.q_min, sender.q_max, min(receiver.q_min, 0), max(receiver.q_max, 0)]
    return [sender.mw, sender.mw, sender.q_min, sender.q_max, receiver.q_min, receiver.q_max]


def _losses(line: Record, sender: _Terminal, receiver: _Terminal) -> tuple[float, float]:
    """MATPOWER's constant loss, and its loss for each MW sent."""
    loss = sender.mw - receiver.mw
    if line.kind == "VSC DC" or not sender.mw:
        return loss, 0
    return 0, loss / sender.mw


def _supplied(rows: Rows) -> set[int]:
    """The buses that have an AC path to a generator."""
    position = {bus: k for k, bus in enumerate(rows.buses)}
    live = {bus for bus, row in rows.buses.items() if row[BUS.BUS_TYPE] != BusType.NONE}
    closed = [row for row in rows.tables["branch"] if row[BRANCH.BR_STATUS] and live.issuperset(row[:2])]
    starts = [position[int(row[BRANCH.F_BUS])] for row in closed]
    ends = [position[int(row[BRANCH.T_BUS])] for row in closed]
    island = Graph(len(position), starts, ends).islands()
    fed = {island[position[int(row[GEN.GEN_BUS])]] for row in rows.tables["gen"] if row[GEN.GEN_STATUS]}
    return {bus for bus, k in position.items() if island[k] in fed}


def _line_commutated(line: Record) -> tuple[_Terminal, _Terminal]:
    """The current is taken at the scheduled voltage. A negative power is scheduled at the inverter."""
    kv = line.positive("VSCHD")
    in_amperes = line["MDC"] == 2
    ka = abs(line["SETVL"]) / (1000 if in_amperes else kv)
    scheduled = ka * kv if in_amperes else abs(line["SETVL"])
    loss = ka * ka * line["RDC"]
    sent = scheduled + loss if line["SETVL"] < 0 and not in_amperes else scheduled
    if not 0 <= loss <= sent:
        raise line.error(f"RDC, SETVL and VSCHD give a loss of {loss:g} MW on {sent:g} MW")

    def terminal(converter: Record, mw: float) -> _Terminal:
        # The power factor is the firing angle's cosine, less the share of voltage that commutation takes.
        drop = abs(converter["NB"] * converter["XC"]) * 3 / math.pi * ka
        angles = (min(abs(converter[name]), _WIDEST_ANGLE) for name in ("ANMN", "ANMX"))
        demands = [mw * math.tan(math.acos(math.cos(math.radians(angle)) * kv / (kv + drop))) for angle in angles]
        return _Terminal(converter, mw, -max(demands), -min(demands))

    return terminal(line.parts[0], sent), terminal(line.parts[1], sent - loss)


def _voltage_source(line: Record) -> tuple[_Terminal, _Terminal]:
    """One converter holds the DC voltage. The other puts a set power, which may be negative, into its AC bus."""
    holder, setter = sorted(line.parts, key=lambda part: part["TYPE"])
    if (holder["TYPE"], setter["TYPE"]) != (1, 2):
        raise line.error("one converter must control the voltage (TYPE 1), and the other the power (TYPE 2)")
    mw = abs(setter["DCSET"])
    ka = mw / holder.positive("DCSET")
    converters_kw = sum(max(part["ALOSS"] + part["BLOSS"] * ka * 1000, part["MINLOSS"]) for part in line.parts)
    loss = ka * ka * line["RDC"] + converters_kw / 1000

    def terminal(converter: Record, mw: float, sign: int) -> _Terminal:
        if converter.code("MODE", 1, 2) == 2:
            factor = converter["ACSET"]
            if not 0 < abs(factor) <= 1:
                raise converter.error("ACSET must be a power factor")
            mvar = sign * mw * math.tan(math.acos(factor))
            return _Terminal(converter, mw, mvar, mvar)
        room = math.sqrt(max(converter["SMAX"] ** 2 - mw * mw, 0)) if converter["SMAX"] else math.inf
        low, high = (min(max(converter[name], -room), room) for name in ("MINQ", "MAXQ"))
        return _Terminal(converter, mw, low, high)

    if setter["DCSET"] < 0:
        return terminal(setter, mw, -1), terminal(holder, mw - loss, 1)
    return terminal(holder, mw + loss, -1), terminal(setter, mw, 1)
