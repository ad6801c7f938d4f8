"""`ac_ots` against Bonmin and plain SCIP on the same AC model, with one core and the same time each.

Usage: python benchmarks/ac_peers.py FOLDER_OF_PGLIB_V20.07_CASES [SECONDS]
"""

import math
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Timer

import casadi
import polars as pl
from common import markdown

import ots
from ots.clock import Deadline
from ots.evaluation.dispatch import dispatch
from ots.models.build import build
from ots.models.points import start_at
from ots.posing import pose
from ots.progress import Progress
from ots.settings import Settings
from ots.solvers import scip
from ots.solvers.ipopt import Nlp
from ots.solvers.outcome import Options
from ots.workers import Worker, WorkerError, core_count

CASES = ["14_ieee__sad", "24_ieee_rts__api", "30_ieee", "39_epri__api", "73_ieee_rts__api", "118_ieee__api"]
History = list[tuple[float, float]]  # (seconds, best cost)


def ours(path: Path, seconds: float, _: Path) -> History:
    result = ots.solve(path, time_limit=seconds, workers=1)
    return result.trace.select("seconds", "cost").drop_nulls().rows()


def plain_scip(path: Path, seconds: float, _: Path) -> History:
    """In the paper's variables and from the all-closed solution, without which it seldom finds any."""
    progress, deadline = Progress(), Deadline.after(seconds)
    problem = pose(ots.load_case(path), Settings())
    start, m = dispatch(problem.fixed(frozenset()), deadline), build(problem.using(problem.formulation.lifted()))
    progress.record(start.cost)
    start_at(m, start.model)
    scip.solve(m, deadline, Options(has_start=True, progress=progress))
    return [(at, cost) for at, cost, _ in progress.history]


def bonmin(path: Path, seconds: float, log: Path) -> History:
    """Its incumbents are read from its log, since it overruns its time limit and may have to be ended."""
    nlp = Nlp(build(pose(ots.load_case(path), Settings())))
    options = {"discrete": [v.is_binary() for v in nlp.variables], "bonmin": {"time_limit": seconds, "sb": "yes"}}
    solver = casadi.nlpsol("peer", "bonmin", nlp.symbolic, options)
    with log.open("w", buffering=1) as sys.stdout:
        started = time.monotonic()
        found = solver(x0=nlp.flat.x, lbx=nlp.lower, ubx=nlp.upper, lbg=nlp.row_lower, ubg=nlp.row_upper)
    return [(time.monotonic() - started, float(found["f"]))] if solver.stats()["success"] else []


def isolated(method: str, path: Path, seconds: float) -> History:
    import ac_peers  # by name, so that the worker can find the method

    worker = Worker()
    (alarm := Timer(1.1 * seconds + 8, worker.kill)).start()
    with TemporaryDirectory() as folder:
        (log := Path(folder) / "log").touch()
        try:
            history = worker.call(getattr(ac_peers, method), path, seconds, log)
        except WorkerError:
            history = []
        logged = re.findall(r"Integer solution of (\S+) found.*\((\S+) seconds\)", log.read_text())
    alarm.cancel()
    worker.end()
    return history + [(float(at), float(cost)) for cost, at in logged]


def reached(history: History, cost: float) -> float:
    return min((at for at, found in history if found <= cost * (1 + 1e-5)), default=math.inf)


if __name__ == "__main__":
    folder, seconds = Path(sys.argv[1]), float(sys.argv[2]) if len(sys.argv) > 2 else 60.0
    methods = {"ots": "ours", "Bonmin": "bonmin", "SCIP": "plain_scip"}
    with ThreadPoolExecutor(core_count()) as pool:
        runs = {
            case: {
                name: pool.submit(isolated, m, folder / f"pglib_opf_case{case}.m", seconds)
                for name, m in methods.items()
            }
            for case in CASES
        }
    rows = []
    for case, futures in runs.items():
        histories = {name: future.result() for name, future in futures.items()}
        best = {name: min((cost for _, cost in history), default=math.inf) for name, history in histories.items()}
        peer = min(best["Bonmin"], best["SCIP"])
        times = min(reached(histories[name], peer) for name in ("Bonmin", "SCIP")), reached(histories["ots"], peer)
        costs = {f"{name} ($/h)": f"{cost:.2f}" if cost < math.inf else "none" for name, cost in best.items()}
        rows.append(
            {"Case": case, **costs, "Better peer needs (s)": round(times[0], 1), "ots needs (s)": round(times[1], 1)}
        )
    print(markdown(pl.DataFrame(rows)))
