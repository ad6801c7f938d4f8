"""Where a pandapower network has its equipment. Its conversion merges buses, and gives an open end a new one."""

from collections.abc import Sequence
from typing import Any

from ots.grid.case import Case
from ots.grid.columns import BUS
from ots.grid.origins import Link, Origins, Place
from ots.io.cases.pandapower.units import value
from ots.io.cases.rows import merged_ids

ENDS = {
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "switch": ("bus", "element"),
}
_LOADS = ("load", "sgen", "storage", "motor", "shunt", "ward", "xward")


def origins(net: Any, case: Case, at: dict[int, int], generator_buses: Sequence[int]) -> Origins:
    """`at` gives each bus's number in the case, and `generator_buses` the network's own by generator row."""
    merged = {int(bus): int(number) for bus, number in at.items() if bus != number}
    names = {bus: str(value(net.bus.name, bus, "")).strip() for bus in at}
    branch_ends = {row: _ends(net, case, row) for row in range(len(case.branch))}
    loaded = {bus for table in _LOADS for bus in net[table].bus[net[table].in_service.astype(bool)].tolist()}
    loaded.update(net.dcline.from_bus.tolist(), net.dcline.to_bus.tolist())
    table = case.bus[:, [BUS.BUS_I, BUS.BUS_AREA, BUS.ZONE, BUS.BASE_KV]].tolist()
    places = {int(number): Place(area, zone, kv) for number, area, zone, kv in table}
    return Origins(
        merged_buses=merged,
        merged_ids=merged_ids(names, merged),
        branch_ends=branch_ends,
        generator_buses=dict(enumerate(map(int, generator_buses))),
        places={bus: places[number] for bus, number in merged.items()},
        switches=tuple(Link(i, j) for i, j in _closed_couplers(net) if at[i] == at[j]),
        loaded_buses=frozenset(map(int, loaded)),
    )


def _closed_couplers(net: Any) -> list[tuple[int, int]]:
    couplers = net.switch[(net.switch.et == "b") & net.switch.closed.astype(bool)]
    return [(int(i), int(j)) for i, j in zip(couplers.bus, couplers.element)]


def _ends(net: Any, case: Case, row: int) -> tuple[int, int]:
    """By the branch's identifier, such as 'line 3' or 'trafo3w 0 mv'."""
    table, index, *side = case.branch_ids[row].split()
    start, end = case.branch[row, :2]

    def bus(column: str) -> int:
        return int(net[table].at[int(index), column])

    if table in ENDS:
        first, second = ENDS[table]
        return bus(first), bus(second)
    if side == ["hv"]:
        return bus("hv_bus"), int(end)
    if side:
        return int(start), bus(f"{side[0]}_bus")
    return bus("bus"), int(end)  # an xward's
