"""The section on what tightened and piecewise envelopes buy."""

import polars as pl

from ots.report.content import Chart, Section, Table, common_units, first_scenarios, percent, plain_first
from ots.report.vega import category, hover, mark, number, panels


def envelopes(runs: pl.DataFrame) -> Section | None:
    freedom = ["scenario", "n_sw", "freedom"]
    exact_ots = pl.col("objective").filter(pl.col("formulation") == "ac_ots").min().over(freedom)
    exact = pl.when("switches").then(exact_ots).otherwise("ac_base_cost")
    rows = runs.with_columns(difference=percent(pl.col("objective") - exact, exact))
    series = [*freedom, "formulation"]
    rows = rows.filter(pl.col("tighten").is_not_null() & (pl.col("status") != "error"))
    rows = plain_first(rows, [*series, "tighten", "pieces"]).filter(pl.len().over(series) > 1)
    if rows.is_empty():
        return None
    rows = rows.sort("bus_count", "scenario", "formulation_order", "n_sw", "tighten", "pieces")
    units = common_units(runs)
    table = rows.select(
        pl.col("scenario").alias("Case"),
        pl.col("formulation").alias("Formulation"),
        pl.col("budget").alias("N_sw"),
        pl.col("tighten").alias("Rounds of tightening"),
        pl.col("pieces").alias("Pieces"),
        pl.col("verdict").alias("Status"),
        pl.col("objective").alias(f"Objective ({units.cost})"),
        pl.col("difference").alias("To exact AC (%)"),
        pl.col("solve_seconds").alias("Time (s)"),
        pl.col("actions").alias("Actions"),
        pl.col("ac_cost").alias(f"Plan in AC ({units.cost})"),
        pl.col("ac_saving").alias(f"AC saving ({units.cost})"),
    )
    shown, note = first_scenarios(rows)
    pieces = pl.format(" pieces={}", "pieces").fill_null("")
    frame = shown.select("scenario", "formulation", "difference", envelope=pl.format("tighten={}{}", "tighten", pieces))
    encoding = {
        "y": category("envelope", None, sort=None),
        "x": number("difference", "Objective less exact AC (%)", {"tickCount": 5}),
        "color": category("formulation", None),
        "tooltip": hover(frame),
    }
    chart = panels(frame, [mark("point", encoding, filled=True, size=90, opacity=1)], "x", {"step": 20})
    return Section(
        "Envelopes",
        "An OPF is compared with ac_opf, and a switching model with ac_ots at the same N_sw, if the sweep has it.",
        [Chart("envelopes", chart, "Distance from exact AC", note.strip()), Table("envelopes", table)],
    )
