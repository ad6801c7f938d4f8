"""Screening all outages with distribution factors, against one DC power flow for each. Then the cost of reading.

Usage: python benchmarks/screening.py CASE_OF_ABOUT_2000_BUSES
"""

import sys
import time
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pypower.api import ppoption, rundcpf

import ots
from ots.grid.factors import Factors
from ots.security.outages import dc_flows_after, survivable_outages


def screening(grid: ots.Network) -> None:
    injection = -grid.buses.pd
    np.add.at(injection, grid.generators.bus, grid.generators.pmax * grid.buses.pd.sum() / grid.generators.pmax.sum())
    outages, started = survivable_outages(grid, frozenset()), time.monotonic()
    factors = Factors(grid)
    quick = np.concatenate(
        [abs(after).max(axis=0) for *_, after in dc_flows_after(factors, factors.flows(injection), outages)]
    )
    screened, started = time.monotonic() - started, time.monotonic()
    slow = [abs(Factors(grid, frozenset([k])).flows(injection)).max() for k in outages]
    solved = time.monotonic() - started
    print(
        f"{len(outages)} outages: screened in {screened:.2f} s, solved in {solved:.1f} s, ratio {solved / screened:.0f}"
    )
    # Both of those use our own factors, so PYPOWER checks a sample.
    case, errors = grid.case, []
    for place in range(0, len(outages), len(outages) // 20):
        ppc = {"baseMVA": case.base_mva, **{name: getattr(case, name).copy() for name in ("bus", "gen", "branch")}}
        ppc["branch"][grid.branches.row[outages[place]], 10] = ppc["gen"][:, 1] = ppc["bus"][:, 4] = 0
        ppc["bus"][grid.buses.row, 2] = -injection * case.base_mva
        flows = rundcpf(ppc, ppoption(VERBOSE=0, OUT_ALL=0))[0]["branch"][:, 13] / case.base_mva
        errors += [abs(abs(flows).max() - ours[place]) for ours in (quick, slow)]
    print(f"largest difference from PYPOWER: {max(errors):.1e} per unit")


def reading(buses: int) -> None:
    tables = {
        "bus": (f"{i} 1 10.5 2.5 0 0 1 1 0 230 1 1.1 0.9" for i in range(1, buses + 1)),
        "gen": (f"{i} 0 0 99 -99 1 100 1 200 0" for i in range(1, buses, 10)),
        "gencost": ("2 0 0 3 0.01 20 0" for _ in range(1, buses, 10)),
        "branch": (f"{i} {i + 1} 0.01 0.1 0.02 250 0 0 0 0 1 -30 30" for i in range(1, buses)),
    }
    with TemporaryDirectory() as folder:
        text = "".join(f"mpc.{name} = [\n" + ";\n".join(rows) + "\n];\n" for name, rows in tables.items())
        (path := Path(folder) / "chain.m").write_text("mpc.baseMVA = 100;\n" + text)
        started = time.monotonic()
        ots.load_case(path)
        seconds = time.monotonic() - started
        tracemalloc.start()
        ots.load_case(path)
        print(f"reading {buses:,} buses: {seconds:.2f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    screening(ots.load_case(sys.argv[1]))
    for size in (20_000, 200_000):
        reading(size)
