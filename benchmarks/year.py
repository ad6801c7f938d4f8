"""Hourly studies of RTS-GMLC: their time, memory and size, and how much of the saving they find.

Usage: python benchmarks/year.py FOLDER_OF_RTS-GMLC OUTPUT [dry] [dc] [ac] [sample] [secure] [scaling]

`sample` compares `ac` with a solve of 20 s in each of 100 hours. It keeps those solves in OUTPUT, and goes on from
there if it is started again. `scaling` compares `ac` with a tenth of its hours.
"""

import json
import math
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import psutil
from common import OTS, markdown

import ots
from ots.clock import NEVER
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.flows.config import load_config
from ots.flows.expansion import expand
from ots.grid.plan import NO_ACTIONS
from ots.posing import pose
from ots.workers import core_count

DATA, OUTPUT = map(Path, sys.argv[1:3])
YEAR = ["experiment=year", f"data={DATA}"]
STUDIES = {
    "dc": [*YEAR, "formulation=dc_ots", "n_sw=1", "total_time_limit=295"],
    "ac": YEAR,
    "tenth": [*YEAR, "periods=2020-01-01..2020-02-06 13:00", "total_time_limit=90"],
    "secure": [
        *YEAR,
        f"commitment={next(DATA.rglob('PLEXOS_DA_solution_commitment.csv'))}",
        "periods=2020-07-05..2020-07-18",
        "security=n-1",
        "violation_price=100",
        "total_time_limit=395",
    ],
}
SAMPLE = sorted(np.random.default_rng(0).choice(8784, 100, replace=False).tolist())


def measured(words: list[str]) -> dict[str, float]:
    """Seconds, and the peak memory of all processes together. Pages that they share count once."""
    started = time.monotonic()
    peak = 0
    with psutil.Popen([*OTS, "sweep", *words], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(own.memory_full_info().pss for own in (process, *process.children(True))))
            with suppress(psutil.TimeoutExpired):
                process.wait(2)
    return {"seconds": round(time.monotonic() - started, 1), "gb": round(peak / 1e9, 2)}


def study(name: str) -> dict[str, float]:
    """It is solved once, and its figures are kept beside its folder."""
    folder = OUTPUT / name
    figures = OUTPUT / f"{name}.json"
    if not figures.exists():
        own = measured([*STUDIES[name], f"output_dir={folder}"])
        own["folder_mb"] = round(sum(path.stat().st_size for path in folder.rglob("*")) / 1e6)
        own["page_mb"] = round((folder / "report.html").stat().st_size / 1e6, 1)
        figures.write_text(json.dumps(own))
    print(name, figures.read_text(), flush=True)
    return json.loads(figures.read_text())


def show(name: str) -> None:
    study(name)
    print(
        markdown(pl.read_csv(OUTPUT / name / "tables" / "strategies.csv").with_columns(pl.selectors.float().round(2)))
    )


@cache
def series_of(name: str):
    (series,) = expand(load_config(STUDIES[name]))
    return series


def best_opening(position: int) -> float:
    """The saving in DC, with every opening solved to the end."""
    series = series_of("dc")
    (period,) = series.periods.chosen([position])
    problem = pose(period.grid, series.settings)
    evaluator = KernelEvaluator(problem)
    base = evaluator.insist(NO_ACTIONS, Solution(NO_ACTIONS), NEVER)
    costs = [evaluator.insist(frozenset([action]), base, NEVER).cost for action in problem.switches.values()]
    return base.cost - min(base.cost, *costs) if base.cost < math.inf else 0.0


def in_dc() -> None:
    """No opening can save anything in an hour in which no limit on a branch has a price."""
    show("dc")
    results = ots.read_sweep(OUTPUT / "dc").results.sort("period").with_row_index()
    congested = results.filter(pl.col("base_lmp_std") > 1e-4)["index"].to_list()
    with ProcessPoolExecutor(core_count()) as pool:
        possible = sum(pool.map(best_opening, congested, chunksize=50))
    found = (results["base_cost"] - results["objective"]).sum()
    print(f"{len(congested)} congested hours: {found:,.0f} $ of {possible:,.0f} $, or {found / possible:.2%}")


def solved_alone(position: int) -> dict[str, object]:
    series = series_of("ac")
    (period,) = series.periods.chosen([position])
    result = ots.solve(period.grid, n_sw=3, shortage_price=series.settings.shortage_price, time_limit=20, workers=1)
    return {"period": period.label, "alone": result.ac_saving}


def sample() -> None:
    path = OUTPUT / "alone.csv"
    rows = pl.read_csv(path).to_dicts() if path.exists() else []
    with ProcessPoolExecutor(core_count()) as pool:
        for row in pool.map(solved_alone, SAMPLE[len(rows) :]):
            rows.append(row)
            pl.DataFrame(rows).write_csv(path)
    study("ac")
    both = pl.DataFrame(rows).join(ots.read_sweep(OUTPUT / "ac").results.select("period", "ac_saving"), on="period")
    shares = both.with_columns(share=100 * pl.col("ac_saving") / pl.col("alone"))
    print(f"Of the sum: {both['ac_saving'].sum() / both['alone'].sum():.1%}")
    for least in (1, 100):
        own = shares.filter(pl.col("alone") > least)["share"]
        print(
            f"{len(own)} hours above {least} $/h: median {own.median():.1f}%, mean {own.mean():.1f}%, {own.min():.1f}%"
        )


def scaling() -> None:
    tenth = study("tenth")
    whole = study("ac")
    print({name: round(whole[name] / tenth[name], 2) for name in tenth})


def dry_run() -> None:
    words = [*OTS, "sweep", *YEAR, "--dry-run"]
    seconds = []
    for _ in range(5):
        started = time.monotonic()
        subprocess.run(words, capture_output=True, check=True)
        seconds.append(time.monotonic() - started)
    print(f"A dry run: median {np.median(seconds):.1f} s, worst {max(seconds):.1f} s")


PARTS = {
    "dry": dry_run,
    "dc": in_dc,
    "ac": lambda: show("ac"),
    "sample": sample,
    "secure": lambda: show("secure"),
    "scaling": scaling,
}

if __name__ == "__main__":
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for part in sys.argv[3:] or PARTS:
        PARTS[part]()
