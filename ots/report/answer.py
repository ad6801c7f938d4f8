"""The sections that every report has: the best plans, what went wrong, and all runs."""

import polars as pl

from ots.report.content import Section, Table, best_plans

_KEYS = [pl.col("scenario").alias("Case"), pl.col("formulation").alias("Formulation"), pl.col("budget").alias("N_sw")]


def answer_table(runs: pl.DataFrame) -> pl.DataFrame:
    best = best_plans(runs)
    lines = [
        ", ".join(f"{label} (row {row})" for row, label in zip(rows, labels)) or "none"
        for rows, labels in best.select("open_branches", "open_branch_labels").iter_rows()
    ]
    found = best.select(
        *_KEYS,
        pl.col("ac_base_cost").alias("All closed ($/h)"),
        pl.col("ac_cost").alias("With plan ($/h)"),
        pl.col("ac_saving").alias("Saving ($/h)"),
        pl.col("saving_percent").alias("Saving (%)"),
        pl.col("ac_gap_percent").alias("Proved gap (%)"),
        pl.when("less_secure")
        .then(pl.lit("WORSE"))
        .when("ac_secure")
        .then(pl.lit("secure"))
        .when(~pl.col("less_secure"))
        .then(pl.lit("no worse"))
        .alias("N-1"),
        pl.Series("Lines to open", lines, pl.String),
    )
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
        .when(pl.col("saving_percent") < -1e-4, pl.col("violation_price").is_null())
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
        "The gap is to a proved bound on the AC cost of every plan with the same N_sw and switchable lines. "
        "It is empty where the sweep has no ac_ots or misocp_hull_ots run to prove one."
    )
    return Section(
        "Best plans",
        "For each case, the cheapest plan that passed the check under exact AC physics.",
        [Table("best_plans", answer_table(runs), note=note)],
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
