"""`goal=overload` with no list of actions, beside three greedy openings.

python benchmarks/relief.py POLISH_RAW PGLIB_1354 [best|greedy]
"""

import sys
import tempfile
import time
from pathlib import Path

import ots

KEYS = {"goal": "overload", "security": "n-1", "workers": 2}
SECONDS = 110  # checking the plan may add a tenth


def best(path: Path) -> str:
    started = time.monotonic()
    result = ots.solve(path, n_sw=3, splits=1, time_limit=SECONDS, **KEYS)
    steps = ", ".join(f"{value:,.1f}" for value in result.steps["objective"])
    return f"{steps} MVA in {time.monotonic() - started:.0f} s\n{result!r}"


def greedy(path: Path) -> str:
    """Each opening is the best single one that the search finds in a third of the time."""
    opened: list[int] = []
    values = []
    for _ in range(3):
        result = ots.solve(path, n_sw=1, maintenance=opened or None, time_limit=SECONDS / 3, **KEYS)
        opened += result.open_branches
        values.append(f"{result.objective:,.1f}")
    return f"{', '.join(values)} MVA, by rows {opened}"


if __name__ == "__main__":
    polish, pegase, *wanted = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        ots.solve(pegase, formulation="ac_opf").export(at_its_optimum := Path(folder) / "pegase.m")
        for case in (Path(polish), at_its_optimum):
            for method in (own for own in (best, greedy) if not wanted or own.__name__ in wanted):
                print(case.stem, method.__name__, method(case), flush=True)
