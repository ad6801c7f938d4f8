"""`ac_opf`, `socp_opf` and `qc_opf` against PGLib's baseline, and one whole `ots solve` against PYPOWER.

Usage: python benchmarks/opf_baseline.py FOLDER_OF_PGLIB_V20.07_CASES
"""

import subprocess
import sys
from pathlib import Path
from statistics import mean, median

from common import OTS, measured, reference

import ots


def whole_process() -> None:
    pypower = "from pypower.api import case118, ppoption, runopf; runopf(case118(), ppoption(VERBOSE=0, OUT_ALL=0))"
    commands = {"ots": [*OTS, "solve", "case118", "formulation=ac_opf"], "PYPOWER": [sys.executable, "-c", pypower]}
    rounds = [{name: measured(c, stderr=subprocess.DEVNULL) for name, c in commands.items()} for _ in range(7)]
    for name in commands:
        print(f"{name}: {median(r[name][0] for r in rounds):.2f} s, {max(r[name][1] for r in rounds):.0f} MB")


def baseline(folder: Path) -> None:
    rows, matches, soc_errors, qc_excesses = reference("opf_baseline").rows(), 0, [], {}
    for case, _, published, soc_gap, qc_gap in rows:
        grid = ots.load_case(folder / f"{case}.m")
        cone, qc = (ots.solve(grid, formulation=name, time_limit=300) for name in ("socp_opf", "qc_opf"))
        matches += f"{cone.ac_cost:.4e}" == f"{published:.4e}"  # a relaxation's check in AC is ac_opf
        soc_errors.append(abs(100 * (1 - cone.objective / cone.ac_cost) - soc_gap))
        qc_excesses[case] = 100 * (1 - qc.objective / cone.ac_cost) - qc_gap
        print(f"{case}: AC {cone.ac_cost:.4e} ({published:.4e}), SOC {soc_errors[-1]:.3f} off, {cone.status};", end=" ")
        print(f"QC {qc_excesses[case]:+.3f}, {qc.status}, {qc.solver_used}, {qc.solve_seconds:.1f} s", flush=True)
    print(f"{matches} of {len(rows)} AC costs match; the SOC gap differs by at most {max(soc_errors):.3f} points")
    worst, excesses = max(qc_excesses, key=qc_excesses.get), list(qc_excesses.values())
    print(f"QC gap less the baseline's: median {median(excesses):+.3f}, mean {mean(excesses):+.3f},", end=" ")
    print(f"worst {qc_excesses[worst]:+.3f} on {worst}")


if __name__ == "__main__":
    whole_process()
    if len(sys.argv) > 1:
        baseline(Path(sys.argv[1]))
