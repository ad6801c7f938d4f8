"""An operating point as a solved MATPOWER case."""

import re
from collections.abc import Iterable

import numpy as np

from ots.grid.columns import BRANCH, BUS, DCLINE, GEN, BusType
from ots.grid.network import Network
from ots.grid.point import Point
from ots.grid.shortage import shortages
from ots.grid.topology import Topology

_HEADERS = {"bus": BUS, "gen": GEN, "branch": BRANCH, "dcline": DCLINE}


def case_text(name: str, grid: Network, point: Point) -> str:
    grid = grid.after(point.plan)
    function = re.sub(r"\W", "_", name, flags=re.ASCII).lstrip("_0123456789") or "plan"
    lines = [
        f"function mpc = {function}",
        "% Solved by ots.",
        "mpc.version = '2';",
        f"mpc.baseMVA = {grid.base_mva!r};",
        f"mpc.f = {point.cost!r};",
    ]
    for table, values in solved_tables(grid, point).items():
        if len(values) or table in ("gen", "branch"):
            lines += _matrix(table, values)
    for table, names in _names(grid).items():
        lines += _cell_array(f"{table}_name", names)
    return "\n".join(lines) + "\n"


def solved_tables(grid: Network, point: Point) -> dict[str, np.ndarray]:
    topology = grid.topology(point.plan)
    grid = grid.under(topology.layout)
    return {
        "bus": _bus_table(grid, topology, point),
        "gen": _generator_table(grid, point),
        "branch": _branch_table(grid, topology, point),
        "dcline": _dc_line_table(grid, point),
        "gencost": np.nan_to_num(grid.case.gencost),
        "dclinecost": np.nan_to_num(grid.case.dclinecost),
    }


def _bus_table(grid: Network, topology: Topology, point: Point) -> np.ndarray:
    """Each new section starts as a copy of its bus's row, after the case's rows."""
    buses = grid.buses
    mva = grid.base_mva
    whole = len(buses) - len(grid.layout.sections)
    bus = _widened(grid.case.bus, "bus")
    rows = np.append(buses.row[:whole], len(bus) + np.arange(len(grid.layout.sections)))
    bus = np.vstack([bus, bus[buses.row[whole:]]])

    bus[rows, BUS.BUS_I] = buses.number
    for i in np.flatnonzero(np.isin(grid.origin, [section.bus for section in grid.layout.sections])).tolist():
        bus[rows[i], BUS.BUS_TYPE] = _section_type(grid, i, bus[rows[i], BUS.BUS_TYPE])
    _fill(bus, rows, [BUS.VM, BUS.VA], point.vm, np.degrees(point.va))
    _fill(bus, rows, [BUS.LAM_P, BUS.LAM_Q], point.prices / mva)

    is_dc = np.isnan(point.qg).all()
    shunts = grid.shunts(grid.initially_open if is_dc else topology.opened)  # DC keeps a branch's shunts
    served = np.column_stack([buses.pd, buses.qd])
    short = np.flatnonzero(shortages(grid, point))
    np.subtract.at(served, grid.generators.bus[short], np.nan_to_num(np.column_stack([point.pg, point.qg])[short]))
    _fill_changed(bus, rows, [BUS.PD, BUS.QD], served, mva)
    _fill_changed(bus, rows, [BUS.GS, BUS.BS], np.column_stack([shunts.real, shunts.imag]), mva)
    return bus


def _section_type(grid: Network, section: int, type_of_bus: float) -> int:
    if grid.buses.is_reference[section]:
        return BusType.REF
    regulates = section in grid.generators.bus and type_of_bus != BusType.PQ
    return BusType.PV if regulates else BusType.PQ


def _generator_table(grid: Network, point: Point) -> np.ndarray:
    gens = grid.generators
    own = gens.is_generator
    gen = _widened(grid.case.gen, "gen")
    gen[gens.row[own], GEN.GEN_BUS] = grid.buses.number[gens.bus[own]]
    gen[:, [GEN.PG, GEN.QG]] = 0
    _fill(gen, gens.row[own], [GEN.PG, GEN.QG, GEN.VG], _generator_states(grid, point)[own])
    return gen


def _dc_line_table(grid: Network, point: Point) -> np.ndarray:
    dcline = grid.case.dcline.copy()
    states = _generator_states(grid, point)
    columns = [DCLINE.PF, DCLINE.QF, DCLINE.VF, DCLINE.PT, DCLINE.QT, DCLINE.VT]
    for line in grid.dc_lines:
        sending = states[line.sender] * [-1, 1, 1]  # PF is what the line takes from its bus
        receiving = states[line.receiver]
        dcline[grid.generators.row[line.sender], columns] = np.nan_to_num([*sending, *receiving])
    return dcline


def _generator_states(grid: Network, point: Point) -> np.ndarray:
    """MW, MVAr and voltage, by generator or end of a DC line."""
    return np.column_stack([point.pg * grid.base_mva, point.qg * grid.base_mva, point.vm[grid.generators.bus]])


def _branch_table(grid: Network, topology: Topology, point: Point) -> np.ndarray:
    lines = grid.branches
    branch = _widened(grid.case.branch, "branch")
    branch[lines.row, BRANCH.F_BUS] = grid.buses.number[lines.from_bus]
    branch[lines.row, BRANCH.T_BUS] = grid.buses.number[lines.to_bus]
    branch[lines.row, BRANCH.BR_STATUS] = topology.closed
    _fill(branch, lines.row, [BRANCH.PF, BRANCH.QF, BRANCH.PT, BRANCH.QT], point.flows * grid.base_mva)
    _fill(branch, lines.row, [BRANCH.MU_SF, BRANCH.MU_ST], point.flow_prices / grid.base_mva)
    for k, shift in topology.shifts.items():
        moved = shift - (grid.original or grid).branches.shift[k]  # the network may count it in another turn
        branch[lines.row[k], BRANCH.SHIFT] = round(branch[lines.row[k], BRANCH.SHIFT] + np.degrees(moved), 12)
    for k, ratio in topology.ratios.items():
        branch[lines.row[k], BRANCH.TAP] = ratio
    return branch


def _widened(values: np.ndarray, table: str) -> np.ndarray:
    """A copy with the columns of a solved case."""
    return np.pad(values, ((0, 0), (0, len(_HEADERS[table].names) - values.shape[1])))


def _fill(table: np.ndarray, rows: np.ndarray, columns: list[int], *values: np.ndarray) -> None:
    table[rows[:, None], columns] = np.nan_to_num(np.column_stack(values))


def _fill_changed(table: np.ndarray, rows: np.ndarray, columns: list[int], per_unit: np.ndarray, mva: float) -> None:
    """The other rows keep the file's digits, which the way through per unit might round."""
    changed = (per_unit != table[rows[:, None], columns] / mva).any(axis=1)
    _fill(table, rows[changed], columns, per_unit[changed] * mva)


def _names(grid: Network) -> dict[str, list[str]]:
    """By table, where the case has more than rows and numbers. They are read back as ids."""
    case = grid.case
    names = {table: case.ids[table] for table in ("gen", "branch") if any(case.source_ids.get(table, ()))}
    buses = case.ids["bus"] if any(case.source_ids.get("bus", ())) else case.bus_names
    if buses:
        sections = [f"{buses[grid.buses.row[section.bus]]} B" for section in grid.layout.sections]
        names["bus"] = [*buses, *sections]
    return names


def _matrix(table: str, values: np.ndarray) -> list[str]:
    header = ["%\t" + "\t".join(_HEADERS[table].names)] if table in _HEADERS else []
    rows = ["\t" + "\t".join(map(_number, row)) + ";" for row in values.tolist()]
    return ["", *header, f"mpc.{table} = [", *rows, "];"]


def _cell_array(field: str, names: Iterable[str]) -> list[str]:
    """A name stays text: its quotes are doubled, and it has no line break."""
    texts = (re.sub(r"\s", " ", name).replace("'", "''") for name in names)
    return ["", f"mpc.{field} = {{", *(f"\t'{text}';" for text in texts), "};"]


def _number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
