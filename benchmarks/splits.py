"""Busbar splits: against as many openings, and one split against trying them all.

Usage: python benchmarks/splits.py table FOLDER_OF_PGLIB_V20.07_CASES OUTPUT_DIR
       python benchmarks/splits.py one FOLDER_OF_PGLIB_V20.07_CASES
       python benchmarks/splits.py secure FOLDER_OF_PGLIB_V20.07_CASES
"""

import math
import sys
from pathlib import Path

import polars as pl
from common import EQUAL, records, reference, save, sweep

import ots
from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.plan import NO_ACTIONS
from ots.posing import pose
from ots.results.actions import plan_fields
from ots.search.enumeration import count_of_plans, try_all_plans
from ots.search.search import Search
from ots.settings import Settings
from ots.workers import Team, core_count

COUNTS = 1, 3, 5


def table(folder: str, output: str) -> None:
    cases, limit = records().filter(pl.col("buses") <= 300), pl.when(pl.col("buses") <= 57).then(2).otherwise(6)
    sweep(Path(folder), Path(output) / "openings", cases, limit, n_sw=COUNTS)
    sweep(Path(folder), Path(output) / "splits", cases, limit, n_sw=0, splits=COUNTS)
    opened, split = (pl.read_parquet(Path(output) / kind / "results.parquet") for kind in ("openings", "splits"))
    rows = cases.select(case_name="case").join(
        opened.group_by("case_name").agg(Closed=pl.min("ac_base_cost")), on="case_name", maintain_order="left"
    )
    for count in COUNTS:
        for name, runs in (
            (f"{count} open", opened.filter(n_sw=count)),
            (f"{count} split", split.filter(splits=count)),
        ):
            rows = rows.join(
                runs.select("case_name", pl.col("ac_cost").alias(name)),
                on="case_name",
                how="left",
                maintain_order="left",
            )
    rows = rows.select(pl.col("case_name").str.strip_prefix("pglib_opf_case").alias("Case"), pl.exclude("case_name"))
    save(rows.with_columns(pl.selectors.float().round(1)), "splits")
    for count in COUNTS:
        by_opening, by_split = (100 * (1 - rows[f"{count} {kind}"] / rows["Closed"]) for kind in ("open", "split"))
        lead = by_split - by_opening
        print(f"{count}: splits cheaper on {(lead >= EQUAL).sum()}, dearer on {(lead <= -EQUAL).sum()},", end=" ")
        print(
            f"by {-lead.min():.2f} points at worst ({rows['Case'][lead.arg_min()]}); median and mean savings:", end=" "
        )
        print(*(f"{own.median():.2f}% {own.mean():.2f}%" for own in (by_opening, by_split)), sep=" against ")


def one(folder: str) -> None:
    """Where the run did not try every split itself, they are all solved afterwards."""
    for name in reference("opf_baseline").filter(pl.col("buses") <= 118).sort("buses", maintain_order=True)["case"]:
        result = ots.solve(path := Path(folder) / f"{name}.m", splits=1, n_sw=0, time_limit=60)
        problem, best = pose(ots.load_case(path), Settings(splits=1, n_sw=0)), result.ac_cost
        if not result.all_plans_tried:
            with Team(core_count(), problem) as team:
                evaluators, never = team.share(KernelEvaluator), Deadline(math.inf)
                search = Search(evaluators, evaluators.local.insist(NO_ACTIONS, Solution(NO_ACTIONS), never), 0, 1e-5)
                try_all_plans(search, never)
                best = search.best.cost
        figures = f"{result.ac_cost:.2f} in {result.solve_seconds:.1f} s; all {count_of_plans(problem.choices()) - 1}"
        print(name, figures, "in the run" if result.all_plans_tried else f"afterwards: {best:.2f}", flush=True)


def _against_every_split(path: Path) -> dict[str, object]:
    """With priced outages, on one core. Each split is then judged as `plan=` would judge it."""
    keys = {"security": "n-1", "violation_price": 100}
    result = ots.solve(path, splits=1, n_sw=0, time_limit=20, gap=0, workers=1, **keys)
    problem = pose(ots.load_case(path), Settings.parse(keys | {"splits": 1, "n_sw": 0}))
    choices = problem.choices(keeps_loops=True)
    splits = choices.additions(NO_ACTIONS, choices.every_action())
    plans = [[], *(plan_fields(problem.grid, frozenset([split])) for split in splits)]
    least = ots.Evaluator(path, time_limit=1, **keys).evaluate(plans)["objective"].min()
    return {
        "case": path.stem.removeprefix("pglib_opf_case"),
        "splits": len(splits),
        "closed": round(result.base_cost, 1),
        "search": round(result.objective, 1),
        "enumeration": round(least, 1),
        "above (%)": round(100 * (result.objective / least - 1), 3),
    }


def secure(folder: str, *names: str) -> None:
    cases = reference("opf_baseline").filter(pl.col("buses").is_between(14, 39)).sort("buses", maintain_order=True)
    rows = []
    for name in [f"pglib_opf_case{name}" for name in names] or cases["case"]:
        rows.append(_against_every_split(Path(folder) / f"{name}.m"))
        print(rows[-1], flush=True)
    save(pl.DataFrame(rows), "secure_splits")


if __name__ == "__main__":
    {"table": table, "one": one, "secure": secure}[sys.argv[1]](*sys.argv[2:])
