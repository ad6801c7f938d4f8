"""Congested grids: the first release beside today's code at a tenth of its time, five seeds, and a second core.

Usage: python benchmarks/congested.py FOLDER_OF_PGLIB_V20.07_CASES PYTHON_WITH_OTS_0.1
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean, median

import polars as pl
from common import markdown, records, solved

from ots.workers import core_count

RELEASE_SECONDS = {"24_ieee_rts__api": 30, "73_ieee_rts__api": 120, "89_pegase__api": 120, "118_ieee__api": 120}
SEEDS = range(5)


def above_record(name: str, python: str = sys.executable, **keys: object) -> float:
    record = records().filter(case=f"pglib_opf_case{name}")["record_cost"].item()
    cost = solved(python, Path(sys.argv[1]) / f"pglib_opf_case{name}.m", **{"workers": 1, **keys})["ac_cost"]
    return round(100 * (cost / record - 1), 3) + 0.0


def spread(values: list[float]) -> str:
    return f"{min(values)} / {median(values)} / {mean(values):.3f} / {max(values)}"


if __name__ == "__main__":
    with ThreadPoolExecutor(core_count()) as pool:
        release = {n: pool.submit(above_record, n, sys.argv[2], time_limit=s) for n, s in RELEASE_SECONDS.items()}
        tenth = {
            name: [pool.submit(above_record, name, time_limit=seconds / 10, seed=seed) for seed in SEEDS]
            for name, seconds in RELEASE_SECONDS.items()
        }
        hardest = [pool.submit(above_record, "118_ieee__api", time_limit=30, seed=seed) for seed in SEEDS]
    rows = [
        {
            "Case": name,
            "Release's limit (s)": seconds,
            "Release (%)": release[name].result(),
            "A tenth of the time: best / median / mean / worst (%)": spread([run.result() for run in tenth[name]]),
        }
        for name, seconds in RELEASE_SECONDS.items()
    ]
    print(markdown(pl.DataFrame(rows)))
    print("118_ieee__api, 30 s, one core:", spread(found := [run.result() for run in hardest]), found, flush=True)
    found = [above_record("118_ieee__api", time_limit=30, seed=seed, workers=2) for seed in SEEDS]
    print("118_ieee__api, 30 s, two cores:", spread(found), found)
