"""`ac_ots` against the published AC switching records, as an ordinary sweep.

Usage: python benchmarks/ac_records.py FOLDER_OF_PGLIB_V20.07_CASES OUTPUT_DIR [--size small]
"""

import argparse
from pathlib import Path

import polars as pl
import vl_convert
from common import EQUAL, save, sweep
from common import records as published

from ots.report import vega


def compared(output: Path, records: pl.DataFrame) -> pl.DataFrame:
    results = pl.read_parquet(output / "results.parquet").sort("time_limit").unique("case_name", keep="last")
    rows = records.join(results.drop("case"), left_on="case", right_on="case_name", maintain_order="left")
    trace = pl.read_parquet(output / "trace.parquet").join(rows.select("run_id", "record_cost"), on="run_id")
    reached = trace.filter(pl.col("cost") <= 1.0001 * pl.col("record_cost")).group_by("run_id").agg(pl.min("seconds"))
    best_known = pl.min_horizontal("ac_cost", "record_cost")
    return rows.join(reached, on="run_id", how="left", maintain_order="left").with_columns(
        name=pl.col("case").str.strip_prefix("pglib_opf_case"),
        change=100 * (pl.col("ac_cost") / pl.col("record_cost") - 1),
        gap=100 * (1 - pl.col("lower_bound") / best_known),
    )


def show(rows: pl.DataFrame) -> None:
    table = rows.select(
        Case="name",
        **{"Record ($/h)": "record_cost", "Ours ($/h)": pl.col("ac_cost").round(2)},
        **{"Difference (%)": pl.col("change").round(3) + 0.0, "Open": "open_lines"},
        **{"Gap (%)": pl.col("gap").round(2)},
        **{
            "Within 0.01% of the record after (s)": pl.col("seconds").round(1),
            "Run (s)": pl.col("solve_seconds").round().cast(int),
        },
        **{"Published run (s)": pl.col("record_seconds").round().cast(int)},
    )
    save(table, "records")
    for size, part in rows.group_by((pl.col("buses") > 300).alias("large"), maintain_order=True):
        change, late = part["change"], part["solve_seconds"] > 1.1 * part["time_limit"] + 5
        print(
            f"\n{'Larger' if size[0] else 'Up to 300 buses'}: {len(part)} cases, {part['ac_feasible'].sum()} verified"
        )
        print(f"cheaper: {(change <= -EQUAL).sum()}; dearer: {part.filter(change >= EQUAL)['name'].to_list()}")
        print(f"median {change.median():+.3f}%, mean {change.mean():+.3f}%, worst {change.max():+.3f}%")
        print(f"proved optimal: {(part['status'] == 'optimal').sum()}; over time: {late.sum()}")
        print(f"without an order: {part.filter(pl.col('opening_order').is_null())['name'].to_list()}")
        hurried = pl.col("warnings").list.join(" ").str.contains("Time ran out")
        print(f"without time for each saving: {part.filter(hurried)['name'].to_list()}")


def chart(rows: pl.DataFrame) -> str:
    outcome = (
        pl.when(pl.col("change") <= -EQUAL).then(pl.lit("cheaper")).when(pl.col("change") < EQUAL).then(pl.lit("equal"))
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
    options = parser.parse_args()
    records = published()
    chosen = {"small": pl.col("buses") <= 300, "large": pl.col("buses") > 300, "all": pl.lit(True)}
    if options.size != "none":
        limit = pl.when(pl.col("buses") <= 57).then(10).when(pl.col("buses") <= 300).then(30).otherwise(120)
        sweep(options.folder, options.output, records.filter(chosen[options.size]), limit)
    show(rows := compared(options.output, records))
    (options.output / "records.svg").write_text(chart(rows))
