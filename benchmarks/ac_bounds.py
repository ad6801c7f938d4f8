"""The proved gaps of `ac_ots` against the published ones, and those with N_sw = 3; each an ordinary sweep.

Usage: python benchmarks/ac_bounds.py FOLDER_OF_PGLIB_V20.07_CASES OUTPUT_DIR [free] [three]
"""

import sys
from pathlib import Path

import polars as pl
from common import EQUAL, records, save, sweep

_ALLOWANCE = 0.05  # points


def results(output: Path, cases: pl.DataFrame) -> pl.DataFrame:
    found = pl.read_parquet(output / "results.parquet").drop("case")
    return cases.join(found, left_on="case", right_on="case_name", maintain_order="left")


def show(free: pl.DataFrame, three: pl.DataFrame) -> None:
    best_known = pl.min_horizontal("ac_cost", "record_cost")
    rows = free.with_columns(
        name=pl.col("case").str.strip_prefix("pglib_opf_case"),
        gap=100 * (1 - pl.col("lower_bound") / best_known),
        published=100 * (1 - pl.col("published_bound") / best_known),
    ).join(three.select("case", three=100 * pl.col("optimality_gap")), on="case", maintain_order="left")
    columns = {"Gap (%)": pl.col("gap").round(2), "Published gap (%)": pl.col("published").round(2) + 0.0}
    columns |= {"Status": "status", "Run (s)": pl.col("solve_seconds").round(1)}
    save(rows.select(Case="name", **columns, **{"Gap with N_sw = 3 (%)": pl.col("three").round(2)}), "gaps")
    wider = rows["gap"] - rows["published"]
    print(
        f"\n{len(rows)} cases: ours wider on {(wider >= EQUAL).sum()}, narrower on {(wider <= -EQUAL).sum()};", end=" "
    )
    print(
        f"within {_ALLOWANCE} points or better on {(wider <= _ALLOWANCE).sum()}; worst {rows['name'][wider.arg_max()]}"
    )
    for column in ("gap", "published", "three"):
        gaps = rows[column]
        print(f"{column}: median {gaps.median():.2f}%, mean {gaps.mean():.2f}%,", end=" ")
        print(f"widest {gaps.max():.2f}% on {rows['name'][gaps.arg_max()]}")
    print("optimal:", *((frame["status"] == "optimal").sum() for frame in (free, three)))


if __name__ == "__main__":
    folder, output, cases = Path(sys.argv[1]), Path(sys.argv[2]), records().drop_nulls("published_bound")
    is_small, wanted = pl.col("buses") <= 57, sys.argv[3:] or ["free", "three"]
    if "free" in wanted:
        sweep(folder, output / "free", cases, pl.when(is_small).then(60).otherwise(300))
    if "three" in wanted:
        sweep(folder, output / "three", cases, pl.when(is_small).then(10).otherwise(30), n_sw=3)
    show(results(output / "free", cases), results(output / "three", cases))
