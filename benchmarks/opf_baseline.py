"""`ac_opf` and `socp_opf` against PGLib's baseline, and one whole `ots solve` against PYPOWER.

Usage: python benchmarks/opf_baseline.py FOLDER_OF_PGLIB_V20.07_CASES
"""

import subprocess
import sys
from pathlib import Path
from statistics import median

from common import OTS, measured, reference

import ots


def whole_process() -> None:
    pypower = "from pypower.api import case118, ppoption, runopf; runopf(case118(), ppoption(VERBOSE=0, OUT_ALL=0))"
    commands = {"ots": [*OTS, "solve", "case118", "formulation=ac_opf"], "PYPOWER": [sys.executable, "-c", pypower]}
    rounds = [{name: measured(c, stderr=subprocess.DEVNULL) for name, c in commands.items()} for _ in range(7)]
    for name in commands:
        print(f"{name}: {median(r[name][0] for r in rounds):.2f} s, {max(r[name][1] for r in rounds):.0f} MB")


def baseline(folder: Path) -> None:
    rows, exceptions, worst = reference("opf_baseline").rows(), 0, 0.0
    for case, _, published, gap in rows:
        grid = ots.load_case(folder / f"{case}.m")
        cone = ots.solve(grid, formulation="socp_opf", time_limit=300)  # its check in AC is ac_opf
        if cone.ac_cost is None:
            print(f"{case}: {cone.status}, {cone.ac_status}")
            exceptions += 1
            continue
        error = abs(100 * (1 - cone.objective / cone.ac_cost) - gap)
        matches = f"{cone.ac_cost:.4e}" == f"{published:.4e}" and error <= 0.1
        exceptions, worst = exceptions + (not matches), max(worst, error)
        print(f"{case}: AC {cone.ac_cost:.4e} ({published:.4e}), gap off by {error:.3f}, {cone.status},", end=" ")
        print(f"{cone.solve_seconds:.1f} s", "" if matches else "EXCEPTION", flush=True)
    print(f"{len(rows) - exceptions} of {len(rows)} match; the SOC gap differs by at most {worst:.3f} points")


if __name__ == "__main__":
    whole_process()
    if len(sys.argv) > 1:
        baseline(Path(sys.argv[1]))
