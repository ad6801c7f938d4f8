"""`ots.Evaluator` against `ots.solve(plan=...)`, on the same random plans of one to three openings.

Usage: python benchmarks/evaluator.py
"""

import time

import numpy as np
import polars as pl
from common import markdown

import ots

CASES = ("pglib_opf_case118_ieee", "pglib_opf_case118_ieee__api")
PLANS = 20


def compared(name: str) -> dict[str, object]:
    """Plans that cut off a bus are left out, since both refuse those at once."""
    grid = ots.load_case(name)
    rng = np.random.default_rng(0)
    drawn = (rng.choice(len(grid.branches), rng.integers(1, 4), replace=False) for _ in range(2 * PLANS))
    plans = [(opened + 1).tolist() for opened in drawn if not grid.graph.cut_off(set(opened.tolist()))][:PLANS]
    ots.solve(grid, plan=[], workers=1)  # so that neither pays for imports

    started = time.monotonic()
    judge = ots.Evaluator(grid)
    set_up = time.monotonic() - started
    rows = []
    for plan in plans:
        started = time.monotonic()
        quick = judge.evaluate([plan])["ac_cost"][0]
        between = time.monotonic()
        full = ots.solve(grid, plan=plan, workers=1).ac_cost
        rows.append((between - started, time.monotonic() - between, quick, full))
    table = pl.DataFrame(rows, ["quick_s", "full_s", "quick", "full"], orient="row")
    ratios = table["full_s"] / table["quick_s"]
    return {
        "Case": name.removeprefix("pglib_opf_case"),
        "Set-up (s)": round(set_up, 2),
        "Evaluator (ms)": round(1e3 * table["quick_s"].mean(), 1),
        "Solve (ms)": round(1e3 * table["full_s"].mean()),
        "Ratio of means": round(table["full_s"].sum() / table["quick_s"].sum()),
        "Median ratio": round(ratios.median()),
        "Least ratio": round(ratios.min()),
        "Feasible": f"{table['quick'].count()} against {table['full'].count()}",
        "Largest difference in cost": f"{(table['quick'] / table['full'] - 1).abs().max():.0e}",
    }


if __name__ == "__main__":
    print(markdown(pl.DataFrame([compared(name) for name in CASES])))
