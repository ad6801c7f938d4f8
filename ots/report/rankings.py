"""What earns a series' saving, and what holds its cost up: actions and constraints, ranked over all periods."""

from typing import Any

import polars as pl

from ots.report.series import IS_COMPARED, Series
from ots.results.names import limit_name
from ots.results.store import Store
from ots.results.units import Units

ACTIONS_NOTE = (
    "A period's saving is shared among its actions by what withdrawing each would cost. Both savings are before the "
    "actions' cost."
)
CONSTRAINTS_NOTE = (
    "Congestion cost is a rating times its price, over the hours in which it binds, or the price paid for exceeding "
    "it after an outage. 'After' is with each period's own best plan, in the formulation's own model."
)
_PRICED = 1e-3  # $/MWh
_BROKEN = 1.002  # times the limit


def ranked_actions(series: Series, units: Units) -> pl.DataFrame:
    return series.action_values.select(
        pl.format("{} {}", "kind", "label").alias("Action"),
        pl.col("hours_used").alias("Hours used"),
        pl.col("saving").alias(f"Earns ({units.total})"),
        pl.col("saving_if_held").alias(f"If held alone ({units.total})"),
        pl.col("held_note").alias("Why not stated"),
    )


def ranked_constraints(series: Series, units: Units, store: Store) -> pl.DataFrame:
    hours = series.schedule.filter(IS_COMPARED).select("run_id", "hours").lazy()
    flow = pl.when(pl.col("value") > _BROKEN * pl.col("limit")).then(pl.col("value") - pl.col("limit"))
    cost = pl.col("price") * flow.otherwise("limit") * pl.col("hours")

    def summed(limits: pl.LazyFrame) -> pl.LazyFrame:
        limits = limits.filter(pl.col("price") > _PRICED, kind="flow").join(hours, on="run_id")
        place = ["branch", "id", "label", "follows_an_outage"]
        by_period = limits.with_columns(follows_an_outage=pl.col("contingency").is_not_null())
        by_period = by_period.group_by(*place, "topology", "run_id").agg(pl.first("hours"), cost=cost.sum())
        sums = {
            f"{topology}_{name}": pl.col(name).filter(pl.col("topology") == topology).sum()
            for topology in ("base", "plan")
            for name in ("cost", "hours")
        }
        return by_period.group_by(place).agg(**sums)

    table = store.query("constraints", summed).sort(pl.max_horizontal("base_cost", "plan_cost"), "id", descending=True)
    names = [_name(limit) for limit in table.iter_rows(named=True)]
    return table.select(
        pl.Series("Branch", names, pl.String),
        pl.col("base_cost").alias(f"Before ({units.total})"),
        pl.col("plan_cost").alias(f"After ({units.total})"),
        pl.col("base_hours").alias("Hours before"),
        pl.col("plan_hours").alias("Hours after"),
    )


def _name(limit: dict[str, Any]) -> str:
    return limit_name(limit) + (", after an outage" if limit["follows_an_outage"] else "")
