"""`dc_ots` against a textbook big-M model on HiGHS, one core each; then with no limit on N_sw, on all cores.

Usage: python benchmarks/dc_switching.py case118Blumsack.m
"""

import sys
import time

import highspy
import polars as pl
from common import markdown

import ots


def textbook(grid: ots.Network, n_sw: int) -> float:
    """Fisher, O'Neill and Ferris's model: bus angles within 0.6 rad, and M = 1.2 rad times the susceptance."""
    h = highspy.Highs()
    h.silent()
    h.setOptionValue("threads", 1)
    theta = [h.addVariable(-0.6, 0.6) for _ in grid.buses]
    pg = [h.addVariable(g.pmin, g.pmax) for g in grid.generators]
    injections: list[list] = [[] for _ in theta]
    for g in grid.generators:
        injections[g.bus].append(pg[g.index])
    closed = [h.addBinary() for _ in grid.branches]
    for line, z in zip(grid.branches, closed):
        flow, b = h.addVariable(-line.rating, line.rating), 1 / (line.x * line.tap)
        for sign in (1, -1):
            h.addConstr(sign * flow <= line.rating * z)
            h.addConstr(sign * (flow - b * (theta[line.from_bus] - theta[line.to_bus])) <= 1.2 * abs(b) * (1 - z))
        injections[line.from_bus].append(-flow)
        injections[line.to_bus].append(flow)
    for bus in grid.buses:
        h.addConstr(h.qsum(injections[bus.index]) == bus.pd + bus.gs)
    h.addConstr(h.qsum(closed) >= len(closed) - n_sw)
    h.minimize(h.qsum(cost.polynomial[1] * pg[cost.generator] for cost in grid.costs if cost.polynomial))
    return h.getObjectiveValue()


if __name__ == "__main__":
    grid, rows = ots.load_case(sys.argv[1]), []
    ots.solve("pglib_opf_case5_pjm", formulation="dc_ots", n_sw=1)  # imports are not part of either time
    for n_sw in (1, 2, 3):
        started = time.monotonic()
        cost, seconds = textbook(grid, n_sw), time.monotonic() - started
        result = ots.solve(grid, formulation="dc_ots", n_sw=n_sw, workers=1, time_limit=120)
        rows.append(
            {
                "N_sw": n_sw,
                "Textbook ($/h)": round(cost, 2),
                "Ours ($/h)": round(result.objective, 2),
                "Status": result.status,
                "Textbook (s)": round(seconds, 1),
                "Ours, with the AC checks (s)": round(result.solve_seconds, 2),
                "Ratio": round(seconds / result.solve_seconds, 1),
            }
        )
    print(markdown(pl.DataFrame(rows)))
    result = ots.solve(grid, formulation="dc_ots", time_limit=120)
    print(f"No limit: {result.objective:.2f} $/h with {result.open_lines} open; bound {result.lower_bound:.2f}")
    print(result.trace.unique("cost", keep="first", maintain_order=True))
