"""The sections that every report has: the best plans, what went wrong, and all runs."""

import polars as pl

from ots.report import vega
from ots.report.cells import plans_in_words
from ots.report.content import Chart, Section, Table, best_plans
from ots.report.security import security_word

_KEYS = [pl.col("scenario").alias("Case"), pl.col("formulation").alias("Formulation"), pl.col("budget").alias("N_sw")]


def _plan_table(runs: pl.DataFrame, *more: pl.Expr) -> pl.DataFrame:
    return runs.select(
        *_KEYS,
        pl.col("ac_base_cost").alias("All closed ($/h)"),
        pl.col("ac_cost").alias("With plan ($/h)"),
        pl.col("ac_saving").alias("Saving ($/h)"),
        pl.col("saving_percent").alias("Saving (%)"),
        *more,
        security_word().alias("N-1"),
        plans_in_words(runs).str.strip_prefix("open ").alias("Lines to open"),
        pl.col("run_id").alias("Run"),
    )


def answer_table(runs: pl.DataFrame) -> pl.DataFrame:
    found = _plan_table(best := best_plans(runs), pl.col("ac_gap_percent").alias("Proved gap (%)"))
    missing = runs.join(best, on="scenario", how="anti").select(pl.col("scenario").unique().sort().alias("Case"))
    return pl.concat(
        [found, missing.with_columns(pl.lit("no AC-verified plan").alias("Lines to open"))], how="diagonal"
    )


def trouble_table(runs: pl.DataFrame) -> pl.DataFrame:
    reason = (
        pl.when(pl.col("objective").is_null())
        .then("reason")
        .when(pl.col("ac_status").is_null())
        .then(pl.lit("Not checked in AC: time ran out."))
        .when(~pl.col("ac_feasible"))
        .then(pl.lit("Fails in AC: ") + pl.col("ac_check") + ".")
        .when(pl.col("saving_percent") < -1e-4, pl.col("violation_price").is_null(), pl.col("plan").is_null())
        .then(pl.format("Dearer in AC than no switching, by {} $/h.", (-pl.col("ac_saving")).round(2)))
    )
    troubled = runs.with_columns(why=reason).filter(pl.col("why").is_not_null() | pl.col("objective").is_null())
    return troubled.sort(
        pl.col("status") != "error", pl.col("objective").is_not_null(), "scenario", "formulation_order"
    ).select(
        *_KEYS,
        pl.col("big_m").alias("M"),
        pl.col("verdict").alias("Status"),
        pl.col("why").alias("Reason"),
        pl.col("run_id").alias("Run"),
    )


def answer(runs: pl.DataFrame) -> Section:
    note = (
        "The gap is to a proved bound on the AC cost of every plan with the same freedom to switch. "
        "It is empty where the sweep has no ac_ots or misocp_hull_ots run to prove one."
    )
    return Section(
        "Best plans",
        "For each case, the cheapest plan that passed the check under exact AC physics.",
        [*_savings(best_plans(runs)), Table("best_plans", answer_table(runs), note=note)],
    )


def _savings(best: pl.DataFrame) -> list[Chart]:
    frame = (
        best.drop_nulls("saving_percent")
        .head(30)
        .select("scenario", "saving_percent", verdict=security_word().fill_null("not settled"))
    )
    colours = {"secure": vega.GREEN, "no worse": vega.BLUE, "WORSE": vega.VERMILION, "not settled": vega.GREY}
    encoding = {
        "y": vega.category("scenario", None, sort=None, axis={"labelLimit": 420}),
        "x": vega.number("saving_percent", "AC saving (% of cost)"),
        "color": vega.styled("verdict", "N-1", colours),
        "tooltip": vega.hover(frame),
    }
    spec = {"data": vega.data(frame), "width": 480, "height": {"step": 20}} | vega.mark("bar", encoding)
    return [Chart("best_savings", spec)] if len(frame) > 1 else []


def given_plans(runs: pl.DataFrame) -> Section | None:
    given = runs.drop_nulls("plan").sort("plan", "scenario", "formulation_order")
    table = (
        _plan_table(given, pl.col("verdict").alias("Status")).drop("N_sw").insert_column(0, given["plan"].alias("Plan"))
    )
    return (
        Section("Given plans", "Each as it was given, with no search.", [Table("given_plans", table)])
        if len(table)
        else None
    )


def trouble(runs: pl.DataFrame) -> Section | None:
    table = trouble_table(runs)
    intro = f"{len(table):,} of {len(runs):,} runs failed, are infeasible, or gave a plan that does not hold up in AC."
    return Section("Runs without a usable plan", intro, [Table("problems", table)]) if len(table) else None


def all_runs(runs: pl.DataFrame) -> Section:
    keys = "strengthen", "tighten", "pieces", "solver", "seed", "time_limit", "gap"
    others = [key for key in keys if runs[key].drop_nulls().n_unique() > 1]
    switchable = [pl.col("switchable").str.slice(0, 40)] if runs["switchable"].drop_nulls().n_unique() > 1 else []
    table = runs.sort("scenario", "formulation_order", "n_sw", nulls_last=True).select(
        *_KEYS,
        pl.col("big_m").alias("M"),
        *others,
        *switchable,
        pl.col("verdict").alias("Status"),
        pl.col("objective").alias("Objective ($/h)"),
        (100 * pl.col("optimality_gap")).alias("Gap (%)"),
        pl.col("open_lines").alias("Open"),
        *[(pl.col("actions") - pl.col("open_lines")).alias("Split")] * bool(runs["bus_splits"].list.len().sum()),
        pl.col("ac_saving").alias("AC saving ($/h)"),
        pl.col("solve_seconds").alias("Time (s)"),
        pl.col("run_id").alias("Run"),
    )
    warnings = (
        runs.select("scenario", "warnings")
        .explode("warnings")
        .drop_nulls()
        .group_by(pl.col("warnings").alias("Warning"))
        .agg(pl.col("scenario").unique().sort().head(5).str.join(", ").alias("Cases"), pl.len().alias("Runs"))
        .sort("Runs", "Warning", descending=[True, False])
    )
    items = [Table("runs", table), *([Table("warnings", warnings, "Warnings")] if len(warnings) else [])]
    return Section(
        "All runs", "Objective and gap are in each formulation's own model. results.parquet has every column.", [*items]
    )
