"""The sections that every report has: the best plans, what went wrong, and all runs."""

import polars as pl

from ots.errors import counted
from ots.report import vega
from ots.report.cells import plans_in_words
from ots.report.content import Chart, Section, Table, best_plans, common_units
from ots.report.security import security_word
from ots.report.snapshots import keeps_the_dispatch
from ots.results.actions import ordered_actions
from ots.results.units import Units

_KEYS = [pl.col("scenario").alias("Case"), pl.col("formulation").alias("Formulation"), pl.col("budget").alias("N_sw")]


_RISKS = [
    security_word().alias("N-1"),
    pl.col("ac_diverging_count").alias("Outages with no power flow"),
    pl.col("ac_worst_lost_load_mw").alias("Most load cut off (MW)"),
]


def _plan_table(runs: pl.DataFrame, units: Units, *more: pl.Expr) -> pl.DataFrame:
    return runs.select(
        *_KEYS,
        pl.col("ac_base_cost").alias(f"Without switching ({units.cost})"),
        pl.col("ac_cost").alias(f"With plan ({units.cost})"),
        pl.col("ac_saving").alias(f"Saving ({units.cost})"),
        pl.col("saving_percent").alias("Saving (%)"),
        *more,
        *_RISKS,
        plans_in_words(runs).alias("Plan"),
        pl.col("run_id").alias("Run"),
    )


def answer_table(runs: pl.DataFrame) -> pl.DataFrame:
    best = best_plans(runs)
    found = _plan_table(best, common_units(runs), pl.col("ac_gap_percent").alias("Proved gap (%)"))
    missing = runs.join(best, on="scenario", how="anti").select(pl.col("scenario").unique().sort().alias("Case"))
    missing = missing.with_columns(pl.lit("no AC-verified plan").alias("Plan"))
    return pl.concat([found, missing], how="diagonal")


def trouble_table(runs: pl.DataFrame) -> pl.DataFrame:
    unit = common_units(runs).cost
    reason = (
        pl.when(pl.col("objective").is_null())
        .then("reason")
        .when(keeps_the_dispatch(), pl.col("ac_cost").is_not_null())
        .then(None)
        .when(pl.col("ac_status").is_null())
        .then(pl.lit("Not checked in AC: time ran out."))
        .when(~pl.col("ac_feasible"))
        .then(pl.lit("Fails in AC: ") + pl.col("ac_check") + ".")
        .when(pl.col("saving_percent") < -1e-4, pl.col("violation_price").is_null(), pl.col("plan").is_null())
        .then(pl.format("Dearer in AC than no switching, by {} {}.", -pl.col("ac_saving").round(2), pl.lit(unit)))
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
    best = best_plans(runs)
    items: list[Chart | Table] = [*_savings(best), Table("best_plans", answer_table(runs), note=note)]
    actions = _actions_table(best)
    if len(actions):
        items.append(Table("actions", actions, "Their actions", "Worth is what withdrawing one alone would cost."))
    intro = "For each case, the cheapest plan that passed the check under exact AC physics."
    return Section("Best plans", intro, items)


def _actions_table(best: pl.DataFrame) -> pl.DataFrame:
    rows = [
        (run["scenario"], step.kind, step.id, "; ".join([step.label, *step.details]), step.value, step.worth)
        for run in best.iter_rows(named=True)
        for step in ordered_actions(run)
    ]
    worth = f"Worth ({common_units(best).cost})"
    columns = {"Case": str, "Kind": str, "Id": str, "Label": str, "Setting": float, worth: float}
    return pl.DataFrame(rows, columns, orient="row")


def _savings(best: pl.DataFrame) -> list[Chart]:
    frame = (
        best.drop_nulls("saving_percent")
        .head(30)
        .select("scenario", "saving_percent", verdict=security_word().fill_null("not settled"))
    )
    colours = {
        "secure": vega.GREEN,
        "no worse": vega.BLUE,
        "WORSE": vega.VERMILION,
        "not secure": vega.ORANGE,
        "not settled": vega.GREY,
    }
    encoding = {
        "y": vega.category("scenario", None, sort=None),
        "x": vega.number("saving_percent", "AC saving (%)"),
        "color": vega.styled("verdict", "N-1", colours) | {"legend": {"columns": len(colours)}},
        "tooltip": vega.hover(frame),
    }
    spec = {"data": vega.data(frame), "width": 480, "height": {"step": 20}} | vega.mark("bar", encoding)
    return [Chart("best_savings", spec)] if len(frame) > 1 else []


def given_plans(runs: pl.DataFrame) -> Section | None:
    given = runs.drop_nulls("plan").sort("plan", "scenario", "formulation_order")
    if given.is_empty():
        return None
    table = _plan_table(given, common_units(runs), pl.col("verdict").alias("Status")).drop("N_sw")
    table = table.insert_column(0, given["plan"].alias("Given as"))
    return Section("Given plans", "Each as it was given, with no search.", [Table("given_plans", table)])


def trouble(runs: pl.DataFrame) -> Section | None:
    table = trouble_table(runs)
    how_many = f"{len(table):,} of {counted(len(runs), 'run')}"
    intro = f"Failed, infeasible, or with a plan that does not hold up in AC: {how_many}."
    return Section("Runs without a usable plan", intro, [Table("problems", table)]) if len(table) else None


def all_runs(runs: pl.DataFrame) -> Section:
    keys = "strengthen", "tighten", "pieces", "solver", "seed", "time_limit", "gap"
    others = [key for key in keys if runs[key].drop_nulls().n_unique() > 1]
    units = common_units(runs)
    table = runs.sort("scenario", "formulation_order", "n_sw", nulls_last=True).select(
        *_KEYS,
        pl.col("big_m").alias("M"),
        *others,
        pl.col("verdict").alias("Status"),
        pl.col("objective").alias(f"Objective ({units.cost})"),
        pl.col("gap_percent").alias("Gap (%)"),
        pl.col("actions").alias("Actions"),
        pl.col("ac_saving").alias(f"AC saving ({units.cost})"),
        *_RISKS,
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
    items = [Table("runs", table, "Runs", is_open=True)]
    if len(warnings):
        items.append(Table("warnings", warnings, "Warnings"))
    intro = "Objective and gap are in each formulation's own model. results.parquet has every column."
    return Section("All runs", intro, items)
