"""This version beside a release, on one core each. Searches run at the same time, and so share any slowdown.

Usage: python benchmarks/against_release.py PYTHON_WITH_THE_RELEASE FOLDER_OF_PGLIB_V20.07_CASES PART [ARGUMENT]

PART is speed; records, with the seconds for cases above 300 buses; priced; or remedies, with the Polish RAW file.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import polars as pl
from common import EQUAL, markdown, records, reference, solved

from ots.workers import ONE_THREAD

TIMED = ("30_ieee", "118_ieee", "118_ieee__api", "300_ieee", "588_sdet", "1354_pegase", "2869_pegase")
# It runs in either version, and prints the least CPU time of three tries at each job.
TIMING = """
import json, math, sys, time, numpy as np, ots, ots.run
from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.search.search import Search
from ots.security import verdict
from ots.settings import Settings
from ots.workers import Team

never = Deadline(math.inf)
problem = ots.run.pose(ots.load_case(sys.argv[1]), Settings())
evaluator = KernelEvaluator(problem)
base = evaluator.insist(frozenset(), Solution(frozenset()), never)
point = evaluator.dispatch(base).point
switches = getattr(problem, "switches", {k: k for k in problem.switchable})
flips = np.random.default_rng(1).permutation(sorted(switches))[:40].tolist()
flow = verdict.KernelFlow(problem.grid)

def candidates():
    return [evaluator.evaluate(frozenset([switches[k]]), base, never).cost for k in flips], len(flips)

def search():
    found = Search(Team(1).share(lambda _: evaluator), base, 0, 1e-5)
    found.descend_from(base, never)
    walks = 3 if len(switches) < 500 else 1
    for _ in range(walks):
        found.has_descended = True
        found.run(never, pause=Deadline(0))
    return [found.best.cost], found.solves

def outages():
    found = verdict.assess(flow, point, problem.criterion, never)
    return [found.violation.sum()], len(found.figures)

def timed(job):
    tries = []
    for _ in range(3 if len(switches) < 1000 else 1):
        started = time.process_time()
        costs, count = job()
        tries.append((time.process_time() - started) / count)
    return min(tries), sum(cost for cost in costs if cost < math.inf)

print(json.dumps({job.__name__: timed(job) for job in (candidates, search, outages)}))
"""


def both(release: str, job: Callable[[str], Any]) -> list[Any]:
    """The release's outcome, and ours."""
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(job, (release, sys.executable)))


def speed(release: str, folder: Path) -> None:
    """The versions take turns here, since two cores of one processor slow each other unevenly."""
    rows = []
    for name in TIMED:

        def timing(python: str, name: str = name) -> dict[str, list[float]]:
            command = [python, "-P", "-c", TIMING, str(folder / f"pglib_opf_case{name}.m")]
            return json.loads(subprocess.check_output(command, env=os.environ | ONE_THREAD))

        rounds = [(timing(release), timing(sys.executable)) for _ in range(2 if name in TIMED[:5] else 1)]
        for job in rounds[0][0]:
            (seconds, total), (own_seconds, own_total) = (min(one[job] for one in side) for side in zip(*rounds))
            rows.append([name, job, 1e3 * seconds, own_seconds / seconds, 100 * (own_total / (total or 1) - 1)])
    table = pl.DataFrame(rows, ["Case", "Job", "Release (ms)", "Time, ours over its", "Result (%)"], orient="row")
    print(markdown(table.with_columns(pl.col(pl.Float64).round(3))))


def costs(release: str, folder: Path, limits: dict[str, float], **keys: object) -> None:
    """By case, its time limit."""
    rows = []
    for case, limit in limits.items():
        old, new = both(
            release,
            lambda python, case=case, limit=limit: solved(
                python, folder / f"{case}.m", time_limit=limit, workers=1, **keys
            ),
        )
        change = 100 * (new["objective"] / old["objective"] - 1)
        rows.append([case.removeprefix("pglib_opf_case"), old["objective"], new["objective"], change])
        print(*rows[-1], file=sys.stderr, flush=True)
    table = pl.DataFrame(rows, ["Case", "Release", "Ours", "Difference (%)"], orient="row")
    print(markdown(table.with_columns(pl.col(pl.Float64).round(3))))
    change = table["Difference (%)"]
    print(f"\ncheaper {(change <= -EQUAL).sum()}, dearer {(change >= EQUAL).sum()}, of {len(change)};", end=" ")
    print(f"median {change.median():+.4f}%, mean {change.mean():+.4f}%, worst {change.max():+.4f}%")


def remedies(release: str, case: str) -> None:
    program = """
import json, sys, ots
result = ots.solve(sys.argv[1], formulation="ac_pf", emergency_column="C", emergency_voltage=1, corrective=1, workers=1)
best = result.remedies.filter(rank=1)
print(json.dumps([len(best), (best["violation_before"] - best["violation_after"]).sum(), result.solve_seconds]))
"""
    found = both(release, lambda python: json.loads(subprocess.check_output([python, "-P", "-c", program, case])))
    print(markdown(pl.DataFrame(found, ["Outages remedied", "MVA relieved", "Seconds"], orient="row")))


if __name__ == "__main__":
    release, folder, part, *argument = sys.argv[1:]
    if part == "speed":
        speed(release, Path(folder))
    elif part == "records":
        sizes = records().select("case", "buses").rows()
        larger = float(argument[0]) if argument else 120
        costs(release, Path(folder), {case: 10 if n <= 57 else 30 if n <= 300 else larger for case, n in sizes})
    elif part == "priced":
        small = reference("opf_baseline").filter(pl.col("buses") <= 57)["case"]
        limits = dict.fromkeys(small, 10.0) | {"pglib_opf_case118_ieee": 30.0}
        costs(release, Path(folder), limits, n_sw=3, security="n-1", violation_price=100)
    else:
        remedies(release, argument[0])
