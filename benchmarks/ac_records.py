"""`ac_ots` against the published AC switching records, as an ordinary sweep.

Usage: python benchmarks/ac_records.py FOLDER_OF_PGLIB_V20.07_CASES OUTPUT_DIR [--size small] [--large-limit 600]
"""

import argparse
import json
import subprocess
from pathlib import Path

import polars as pl
import vl_convert
from common import OTS, markdown, reference

from ots.report import vega


def sweep(folder: Path, output: Path, records: pl.DataFrame, large_limit: int) -> None:
    limit = pl.when(pl.col("buses") <= 57).then(30).when(pl.col("buses") <= 300).then(120).otherwise(large_limit)
    parts = {
        f"limit_{seconds}": {"time_limit": seconds, "case": [str(folder / f"{case}.m") for case in cases]}
        for seconds, cases in records.group_by(limit.alias("limit")).agg("case").rows()
    }
    output.mkdir(parents=True, exist_ok=True)
    (output / "records.yaml").write_text(json.dumps({"parts": parts}))
    subprocess.run([*OTS, "sweep", f"experiment={output / 'records.yaml'}", f"output_dir={output}"], check=False)


def compared(output: Path, records: pl.DataFrame) -> pl.DataFrame:
    results = pl.read_parquet(output / "results.parquet").sort("time_limit").unique("case_name", keep="last")
    rows = records.join(results.drop("case"), left_on="case", right_on="case_name", maintain_order="left")
    trace = pl.read_parquet(output / "trace.parquet").join(rows.select("run_id", "record_cost"), on="run_id")
    reached = trace.filter(pl.col("cost") <= 1.0001 * pl.col("record_cost")).group_by("run_id").agg(pl.min("seconds"))
    return rows.join(reached, on="run_id", how="left", maintain_order="left").with_columns(
        name=pl.col("case").str.strip_prefix("pglib_opf_case"),
        change=100 * (pl.col("ac_cost") / pl.col("record_cost") - 1),
        published_gap=100 * (1 - pl.col("published_bound") / pl.col("record_cost")),
    )


def show(rows: pl.DataFrame) -> None:
    table = rows.select(
        Case="name",
        **{"Record ($/h)": "record_cost", "Ours ($/h)": pl.col("ac_cost").round(2)},
        **{"Difference (%)": pl.col("change").round(3) + 0.0, "Open": "open_lines"},
        **{"Gap (%)": (100 * pl.col("optimality_gap")).round(2), "Published gap (%)": pl.col("published_gap").round(2)},
        **{
            "Within 0.01% of the record after (s)": pl.col("seconds").round(1),
            "Run (s)": pl.col("solve_seconds").round().cast(int),
        },
        **{"Published run (s)": pl.col("record_seconds").round().cast(int)},
    )
    print(markdown(table))
    for size, part in rows.group_by((pl.col("buses") > 300).alias("large"), maintain_order=True):
        change, late = part["change"], part["solve_seconds"] > 1.1 * part["time_limit"] + 5
        print(
            f"\n{'Larger' if size[0] else 'Up to 300 buses'}: {len(part)} cases, {part['ac_feasible'].sum()} verified"
        )
        print(f"within 0.1% or better: {(change <= 0.1).sum()}; at or below: {(change <= 1e-4).sum()}")
        print(f"better by 0.01% or more: {(change <= -0.01).sum()}; worst: {change.max():+.3f}%")
        print(f"proved optimal: {(part['status'] == 'optimal').sum()}; over time: {late.sum()}")
    if len(bounded := rows.drop_nulls("published_bound")):
        gaps = bounded.select(100 * pl.median("optimality_gap"), pl.median("published_gap")).row(0)
        print(f"median gap on {len(bounded)} cases: {gaps[0]:.3f}% (published {gaps[1]:.3f}%)")


def chart(rows: pl.DataFrame) -> str:
    outcome = (
        pl.when(pl.col("change") <= -0.01).then(pl.lit("cheaper")).when(pl.col("change") < 0.01).then(pl.lit("equal"))
    )
    frame = rows.select("name", "change", outcome=outcome.otherwise(pl.lit("dearer")))
    colours = {"cheaper": vega.BLUE, "equal": vega.GREY, "dearer": vega.VERMILION}
    encoding = {
        "x": vega.category("name", "PGLib-OPF v20.07 case", sort=None, axis={"labelFontSize": 9, "labelAngle": -60}),
        "y": vega.number("change", "Our cost less the record (%)"),
        "color": vega.styled("outcome", None, colours),
    }
    layers = [vega.mark("bar", encoding), vega.mark("circle", encoding, size=16, opacity=1)]
    return vl_convert.vegalite_to_svg(
        vega.finished({"data": vega.data(frame), "layer": layers, "width": 800, "height": 220})
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--size", choices=["small", "large", "all", "none"], default="all", help="which cases to solve")
    parser.add_argument("--large-limit", type=int, default=600, help="seconds for cases of over 300 buses")
    options = parser.parse_args()
    records = reference("ac_ots_records")
    chosen = {"small": pl.col("buses") <= 300, "large": pl.col("buses") > 300, "all": pl.lit(True)}
    if options.size != "none":
        sweep(options.folder.resolve(), options.output, records.filter(chosen[options.size]), options.large_limit)
    show(rows := compared(options.output, records))
    (options.output / "records.svg").write_text(chart(rows))
