"""How much a plan depends on its seed. Each run has one core.

Usage: python benchmarks/seeds.py hard FOLDER_OF_PGLIB_V20.07_CASES [NAME ...]
       python benchmarks/seeds.py all FOLDER_OF_PGLIB_V20.07_CASES OUTPUT.csv

`hard` runs ten seeds on problems whose best plan is easy to miss. `all` runs five on every case of up to 300 buses, but
only two where both try every plan or save next to nothing. It adds each run to the file as it ends, and goes on from
there if it is started again.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

import polars as pl
from common import EQUAL, markdown, reference

import ots
from ots.workers import core_count


class Hard(NamedTuple):
    case: str
    keys: dict[str, Any]
    to_reach: float  # $/h: the best known cost, or the published record


README = {"n_sw": 3, "security": "n-1", "emergency_rating": 1.5, "emergency_voltage": 0.05}
HARD = {
    "secure": Hard("118_ieee", README | {"time_limit": 10}, 101_102.0),
    "three_openings": Hard("118_ieee", {"n_sw": 3, "time_limit": 10}, 96_711.3),
    "one_split": Hard("118_ieee__sad", {"splits": 1, "n_sw": 0, "time_limit": 6}, 97_128.4),
    "congested": Hard("118_ieee__api", {"time_limit": 30}, 180_312.5),
}
WORK = {
    "openings": {"n_sw": 3},
    "splits": {"splits": 3, "n_sw": 0},
    "priced": {"n_sw": 3, "security": "n-1", "violation_price": 100},
}
WORTH_SWITCHING = 0.1  # per cent of the cost that the best plan saves
ENOUGH = 95  # per cent of that saving


def solved(folder: Path, case: str, keys: dict[str, Any], seed: int) -> dict[str, Any]:
    result = ots.solve(folder / f"pglib_opf_case{case}.m", workers=1, seed=seed, **keys)
    return {
        "closed": result.base_cost,
        "cost": result.objective,
        "seconds": round(result.solve_seconds, 1),
        "all_plans_tried": result.all_plans_tried,
    }


def hard(folder: str, *names: str) -> None:
    with ProcessPoolExecutor(core_count()) as pool:
        for name in names or HARD:
            case, keys, to_reach = HARD[name]
            runs = [pool.submit(solved, Path(folder), case, keys, seed) for seed in range(10)]
            costs = [run.result()["cost"] for run in runs]
            reached = sum(cost < to_reach * (1 + EQUAL / 100) for cost in costs)
            spread = f"median {median(costs):,.0f}, mean {mean(costs):,.0f}, worst {max(costs):,.0f}"
            print(
                f"{name}: {reached} of 10 reach {to_reach:,.0f}; {spread}", [round(cost) for cost in costs], flush=True
            )


def every_case(folder: str, output: str) -> None:
    path = Path(output)
    runs = pl.read_csv(path).to_dicts() if path.exists() else []
    done = {(run["case"], run["work"], run["seed"]) for run in runs}
    cases = reference("opf_baseline").filter(pl.col("buses") <= 300)["case"].str.strip_prefix("pglib_opf_case")
    with ProcessPoolExecutor(core_count()) as pool:
        for seed in range(5):
            futures = {
                (case, work): pool.submit(solved, Path(folder), case, WORK[work] | {"time_limit": 20}, seed)
                for work, case in product(WORK, cases)
                if (case, work, seed) not in done and not is_settled(runs, case, work)
            }
            for (case, work), future in futures.items():
                runs.append({"case": case, "work": work, "seed": seed} | future.result())
                pl.DataFrame(runs).write_csv(path, float_precision=2)
    print(markdown(summary(pl.DataFrame(runs))))


def is_settled(runs: list[dict[str, Any]], case: str, work: str) -> bool:
    """Two seeds have both tried every plan, or both saved less than half of what would count."""
    own = [run for run in runs if (run["case"], run["work"]) == (case, work)]
    savings = [100 * (run["closed"] - run["cost"]) / abs(run["closed"]) for run in own if run["closed"] and run["cost"]]
    return len(own) >= 2 and (
        all(run["all_plans_tried"] for run in own) or max(savings, default=0) < WORTH_SWITCHING / 2
    )


def summary(runs: pl.DataFrame) -> pl.DataFrame:
    """Of each case's worst seed, as a share of the best saving that any of its runs found."""
    by_case = runs.group_by("work", "case").agg(closed=pl.min("closed"), best=pl.min("cost"), worst=pl.max("cost"))
    saving = pl.col("closed") - pl.col("best")
    share = 100 * (pl.col("closed") - pl.col("worst")) / saving
    counted = by_case.filter(100 * saving / pl.col("closed") > WORTH_SWITCHING).with_columns(share=share)
    share = pl.col("share")
    return counted.group_by("work", maintain_order=True).agg(
        cases=pl.len(),
        enough=(share >= ENOUGH).sum(),
        median=share.median().round(1),
        mean=share.mean().round(1),
        least=share.min().round(1),
        on=pl.col("case").sort_by("share").first(),
    )


if __name__ == "__main__":
    {"hard": hard, "all": every_case}[sys.argv[1]](*sys.argv[2:])
