"""The section on a profile: four ways to switch over time."""

import polars as pl

from ots.report.content import Chart, Section, Table
from ots.report.vega import BLUE, category, data, hover, mark, number
from ots.results.actions import ordered_actions
from ots.results.store import Store


def strategies(runs: pl.DataFrame, schedule: pl.DataFrame) -> pl.DataFrame:
    """Totals over all periods. A strategy that has no verified point in some period has no total."""
    names = runs.select("run_id", Case=pl.col("case_name"), Formulation="formulation", N_sw="budget")
    is_whole = pl.col("cost").null_count() == 0
    totals = (
        schedule.join(names, on="run_id", maintain_order="left")
        .group_by("series_id", "Case", "Formulation", "N_sw", pl.col("strategy").alias("Strategy"), maintain_order=True)
        .agg(
            pl.when(is_whole).then((pl.col("cost") * pl.col("hours")).sum()).alias("Generation ($)"),
            pl.when(is_whole).then(pl.col("actions").sum()).alias("Actions"),
            pl.when(is_whole)
            .then((pl.col("cost") * pl.col("hours") + pl.col("action_cost")).sum())
            .alias("With actions ($)"),
            pl.when(pl.col("curtailment_mw").null_count() == 0)
            .then((pl.col("curtailment_mw") * pl.col("hours")).sum())
            .alias("Curtailed (MWh)"),
            pl.col("cost").null_count().alias("Periods with no AC point"),
        )
    )
    saving = pl.col("With actions ($)").first().over("series_id") - pl.col("With actions ($)")
    return totals.insert_column(8, totals.select(saving.alias("Saving ($)")).to_series()).drop("series_id")


def over_the_profile(runs: pl.DataFrame, store: Store) -> Section | None:
    schedule = store.table("schedule")
    if schedule.is_empty():
        return None
    totals = strategies(runs, schedule)
    items: list[Table | Chart] = [Table("strategies", totals)]
    for position, rows in enumerate(schedule.partition_by("series_id")[:3], 1):
        name = " ".join(totals.row(4 * position - 4)[:2])
        periods = rows["period"].unique(maintain_order=True).to_list()
        label = "length(datum.label) == 16 && slice(datum.label, 11) != '00:00' ? slice(datum.label, 11) : datum.label"
        x = category(
            "period",
            "Period",
            scale={"domain": periods},
            axis={"labelAngle": -45, "labelExpr": label, "labelOverlap": True},
        )
        taken = [
            (row["period"], ", ".join([step.text, *step.sections[1:]]))
            for row in rows.filter(strategy="schedule").iter_rows(named=True)
            for step in ordered_actions(row)
        ]
        opened = pl.DataFrame(taken, {"period": str, "line": str}, orient="row").sort("line", maintain_order=True)
        if len(opened):
            cells = mark(
                "rect",
                {"x": x, "y": category("line", "Action", sort=None), "tooltip": hover(opened)},
                color=BLUE,
                stroke="white",
            )
            items.append(
                Chart(
                    f"timeline_{position}",
                    {"data": data(opened), "width": 860, "height": {"step": 14}} | cells,
                    f"{name}: the schedule",
                )
            )
        curves = rows.select(
            "period", "strategy", "curtailment_mw", saving=pl.col("cost").first().over("period") - pl.col("cost")
        )
        for field, title in (("saving", "Saving before action costs ($/h)"), ("curtailment_mw", "Curtailment (MW)")):
            if curves[field].is_not_null().any():
                style = category("strategy", None, sort=None)
                line = mark(
                    "line",
                    {"x": x, "y": number(field, title), "color": style, "strokeDash": style, "tooltip": hover(curves)},
                )
                items.append(
                    Chart(f"{field}_by_period_{position}", {"data": data(curves), "width": 860, "height": 200} | line)
                )
    intro = (
        "Every period's plan was dispatched under exact AC physics in every other period. The schedule is the cheapest "
        "sequence of those plans, given switch_cost and max_switchings, from all closed. It is the best among the "
        "plans found, and not proved optimal."
    )
    return Section("Switching over time", intro, items)
