"""Writes an operating point as a solved MATPOWER case."""

import re
from pathlib import Path

import numpy as np

from ots.grid.columns import BRANCH, BUS, DCLINE, GEN, BusType
from ots.grid.network import Network
from ots.grid.plan import ALL_CLOSED, openings, splits
from ots.grid.point import Point
from ots.io.text import write_text


def solved_tables(grid: Network, point: Point) -> dict[str, np.ndarray]:
    grid = grid.with_splits(point.plan)
    case, mva, buses, gens, lines = grid.case, grid.base_mva, grid.buses, grid.generators, grid.branches
    bus, gen, branch = (
        np.pad(table, ((0, 0), (0, len(columns.names) - table.shape[1])))
        for table, columns in ((case.bus, BUS), (case.gen, GEN), (case.branch, BRANCH))
    )
    dcline, whole = case.dcline.copy(), len(buses) - len(grid.splits)
    rows, bus = (
        np.append(buses.row[:whole], len(bus) + np.arange(len(grid.splits))),
        np.vstack([bus, bus[buses.row[whole:]]]),
    )
    _connect_sections(grid, rows, bus, gen, branch)

    def fill(table: np.ndarray, rows: np.ndarray, columns: list[int], *values: np.ndarray) -> None:
        table[rows[:, None], columns] = np.nan_to_num(np.column_stack(values))

    fill(bus, rows, [BUS.VM, BUS.VA, BUS.LAM_P, BUS.LAM_Q], point.vm, np.degrees(point.va), point.prices / mva)
    scaled = (buses.pd != case.bus[buses.row, BUS.PD] / mva) | (buses.qd != case.bus[buses.row, BUS.QD] / mva)
    fill(bus, rows[scaled], [BUS.PD, BUS.QD], buses.pd[scaled] * mva, buses.qd[scaled] * mva)

    own, state = ~gens.is_converter, np.column_stack([point.pg * mva, point.qg * mva, point.vm[gens.bus]])
    gen[:, [GEN.PG, GEN.QG]] = 0
    fill(gen, gens.row[own], [GEN.PG, GEN.QG, GEN.VG], state[own])
    for dc in grid.dc_lines:
        ends = np.concatenate([state[dc.sender] * [-1, 1, 1], state[dc.receiver]])
        columns = [DCLINE.PF, DCLINE.QF, DCLINE.VF, DCLINE.PT, DCLINE.QT, DCLINE.VT]
        dcline[gens.row[dc.sender], columns] = np.nan_to_num(ends)

    columns = [BRANCH.PF, BRANCH.QF, BRANCH.PT, BRANCH.QT, BRANCH.MU_SF, BRANCH.MU_ST]
    fill(branch, lines.row, columns, point.flows * mva, point.flow_prices / mva)
    branch[lines.row[openings(point.plan)], BRANCH.BR_STATUS] = 0
    shunts = grid.shunts(ALL_CLOSED if np.isnan(point.qg).all() else point.plan)  # DC keeps a branch's shunts
    changed = (shunts.real != bus[rows, BUS.GS] / mva) | (shunts.imag != bus[rows, BUS.BS] / mva)
    fill(bus, rows[changed], [BUS.GS, BUS.BS], shunts.real[changed] * mva, shunts.imag[changed] * mva)
    costs = {"gencost": np.nan_to_num(case.gencost), "dclinecost": np.nan_to_num(case.dclinecost)}
    return {"bus": bus, "gen": gen, "branch": branch, "dcline": dcline} | costs


def _connect_sections(grid: Network, rows: np.ndarray, bus: np.ndarray, gen: np.ndarray, branch: np.ndarray) -> None:
    """A section without a generator is of type 1, unless it is the reference."""
    gens, lines, numbers = grid.generators, grid.branches, grid.buses.number
    bus[rows, BUS.BUS_I], gen[gens.row[~gens.is_converter], GEN.GEN_BUS] = (
        numbers,
        numbers[gens.bus[~gens.is_converter]],
    )
    branch[lines.row, BRANCH.F_BUS], branch[lines.row, BRANCH.T_BUS] = numbers[lines.from_bus], numbers[lines.to_bus]
    for i in np.flatnonzero(np.isin(grid.origin, [split.bus for split in grid.splits])):
        regulates = i in gens.bus and bus[rows[i], BUS.BUS_TYPE] != BusType.PQ
        bus[rows[i], BUS.BUS_TYPE] = (
            BusType.REF if grid.buses.is_reference[i] else BusType.PV if regulates else BusType.PQ
        )


def write_case(path: Path, grid: Network, point: Point) -> None:
    name = re.sub(r"\W|^(?![A-Za-z])", "_", path.stem, flags=re.ASCII).lstrip("_0123456789") or "plan"
    text = [f"function mpc = {name}", "% Solved by ots.", "mpc.version = '2';", f"mpc.baseMVA = {grid.base_mva!r};"]
    text.append(f"mpc.f = {point.cost!r};")
    headers = {"bus": BUS, "gen": GEN, "branch": BRANCH, "dcline": DCLINE}
    for table, values in solved_tables(grid, point).items():
        if len(values) or table in ("gen", "branch"):
            text += ["", *(["%\t" + "\t".join(headers[table].names)] if table in headers else []), f"mpc.{table} = ["]
            text += ["\t" + "\t".join(map(_number, row)) + ";" for row in values.tolist()] + ["];"]
    if grid.case.bus_names:
        sections = (f"{grid.case.bus_names[grid.buses.row[split.bus]]} B" for split in splits(point.plan))
        names = (" ".join(name.split()).replace("'", "''") for name in (*grid.case.bus_names, *sections))
        text += ["", "mpc.bus_name = {", *(f"\t'{name}';" for name in names), "};"]
    write_text(path, "\n".join(text) + "\n")


def _number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
