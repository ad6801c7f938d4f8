"""Sections on the best plans themselves: how they were found, and what they do to prices and to the grid."""

import polars as pl

from ots.report.constraints import constraint_table
from ots.report.content import (
    MOST_PANELS,
    NO_LIMIT,
    Chart,
    Pictures,
    Section,
    Table,
    best_plans,
    common_units,
    plain_first,
)
from ots.report.diagram import Diagram
from ots.report.single_line import single_lines
from ots.report.substations import substations
from ots.report.vega import BLUE, ORANGE, hover, mark, number, panels, styled
from ots.results.store import Store
from ots.results.units import Units, share, units_of

_MOST_PLANS_WITH_LIMITS = 30  # each may break thousands
_MOST_PRICES = 1000  # points on a curve


def over_time(runs: pl.DataFrame, store: Store) -> Section | None:
    may_act = (pl.col("n_sw").fill_null(1) > 0) | (pl.col("splits") > 0) | (pl.col("actions") > 0)
    searched = runs.filter("switches", pl.col("objective").is_not_null(), may_act)
    order = [pl.col("formulation") != "ac_ots", -pl.col("saving_percent").fill_null(0), "run_id"]
    chosen = searched.sort(order).unique("scenario", keep="first", maintain_order=True).head(MOST_PANELS)
    trace = store.table("trace", chosen["run_id"].to_list())
    if trace.is_empty():
        return None
    frame = _curves(chosen, trace)
    encoding = {
        "x": number("seconds", "Time (s)"),
        "y": number("cost", f"Objective ({common_units(chosen).cost})", zero=False),
        "color": styled("curve", None, {"best plan": BLUE, "proved bound": ORANGE}),
        "tooltip": hover(frame),
    }
    chart = Chart("cost_and_bound", panels(frame, [mark("line", encoding, interpolate="step-after")], "xy", width=280))
    return Section("Cost and bound over time", "The optimum of each run's model lies between its two curves.", [chart])


def _curves(runs: pl.DataFrame, trace: pl.DataFrame) -> pl.DataFrame:
    """Each run's cost and bound at every change, and at its end."""
    runs = runs.with_columns(scenario=pl.format("{}, {}", "scenario", "formulation"))
    changes = runs.select("run_id", "scenario").join(trace, on="run_id", maintain_order="left_right").drop("run_id")
    ends = runs.select("scenario", seconds="solve_seconds", cost="objective", bound="lower_bound")
    points = pl.concat([changes, ends]).rename({"cost": "best plan", "bound": "proved bound"})
    return points.unpivot(index=["scenario", "seconds"], variable_name="curve", value_name="cost").drop_nulls()


def price_chart(runs: pl.DataFrame, buses: pl.DataFrame) -> Chart | None:
    buses = runs.select("run_id", "scenario").join(buses, on="run_id", maintain_order="left_right")
    by_bus = buses.select("scenario", "bus", "id", before="ac_base_lmp", after="ac_lmp")
    frame = by_bus.unpivot(index=["scenario", "bus", "id"], variable_name="state", value_name="lmp").drop_nulls("lmp")
    if not (frame["id"] != frame["bus"].cast(pl.String)).any():
        frame = frame.drop("id")
    place = pl.col("lmp").rank("ordinal", descending=True).over("scenario", "state")
    count = pl.len().over("scenario", "state")
    stride = 1 + count // _MOST_PRICES
    frame = frame.with_columns(rank=100 * (place - 0.5) / count).filter((place - 1) % stride == 0)
    encoding = {
        "x": number("rank", "Buses, dearest first (%)", domain=[0, 100]),
        "y": number("lmp", f"LMP in AC ({common_units(runs).price})", zero=False),
        "color": styled("state", None, {"before": ORANGE, "after": BLUE}),
        "tooltip": hover(frame, "rank"),
    }
    layers = [mark("line", encoding, interpolate="step"), mark("circle", encoding, size=12)]
    spec = panels(frame, layers, width=290 if len(runs) > 1 else 520)
    return Chart("prices", spec, "Prices under the best plan") if len(frame) else None


def prices(runs: pl.DataFrame, store: Store) -> Section | None:
    best = best_plans(runs).filter(pl.col("actions") > 0).head(MOST_PANELS)
    chart = price_chart(best, store.table("buses", best["run_id"].to_list()))
    items: list[Table | Chart] = [chart] if chart else []

    for position, run in enumerate(_market_runs(runs, best).iter_rows(named=True), 1):
        items.append(market_table(f"market_{position}", run))
    limits = _limits_of_best_plans(runs, store)
    if len(limits.frame):
        items.append(limits)
    intro = "Congestion rent is what loads pay less what generators are paid, so it includes the surplus from losses."
    return Section("Prices before and after", intro, items) if items else None


def _market_runs(runs: pl.DataFrame, best: pl.DataFrame) -> pl.DataFrame:
    """A few of the best plans, after any runs like the paper's Table 4: its formulation 9, at the largest N_sw."""
    as_in_paper = runs.filter(pl.col("objective").is_not_null(), formulation="misocp_mce_ots")
    budget = pl.col("n_sw").fill_null(NO_LIMIT)
    as_in_paper = plain_first(as_in_paper.filter(budget == budget.max().over("scenario")), ["scenario"])
    largest = as_in_paper.sort("bus_count", "scenario", descending=[True, False]).head(2)
    return pl.concat([largest, best.head(3).select(largest.columns)]).unique("run_id", maintain_order=True)


def _limits_of_best_plans(runs: pl.DataFrame, store: Store) -> Table:
    best = best_plans(runs)
    first = best.head(_MOST_PLANS_WITH_LIMITS)
    limits = constraint_table(first, store.of(first["run_id"]))
    if len(first) == len(best):
        return limits
    return limits._replace(note=f"Of the first {len(first)} best plans; constraints.parquet has all. {limits.note}")


def _market_figures(units: Units) -> dict[str, str]:
    return {
        "generation_cost": f"Generation {units.noun} ({units.cost})",
        "congestion_rent": f"Congestion rent ({units.cost})",
        "lmp_mean": f"Mean LMP ({units.price})",
        "fmp_mean": f"Mean |FMP| ({units.price})",
        "lmp_std": f"Standard deviation of LMP ({units.price})",
        "congested_lines": "Congested lines",
        "actions": "Actions",
        "losses_mw": "Losses (MW)",
    }


def _change_percent(before: float | None, after: float | None) -> float | None:
    if before is None or after is None:
        return None
    return share(100 * (after - before), before)


def market_table(name: str, run: dict) -> Table:
    figures = _market_figures(units_of(run))
    columns: dict[str, list] = {"Figure": list(figures.values())}
    views = {"ac_": "AC"} if run["formulation"].startswith("ac_") else {"": "Model", "ac_": "AC"}
    for prefix, view in views.items():
        before = [0 if own == "actions" else run[f"{prefix}base_{own}"] for own in figures]
        after = [run[own if own == "actions" else prefix + own] for own in figures]
        change = list(map(_change_percent, before, after))
        columns |= {f"{view}, without switching": before, f"{view}, with plan": after, f"{view} change (%)": change}
    frame = pl.DataFrame(columns, schema_overrides=dict.fromkeys(list(columns)[1:], pl.Float64))
    budget = f", N_sw {run['budget']}" if run["budget"] else ""
    title = f"{run['scenario']}: {run['formulation']}{budget}, {run['verdict']}"
    note = ""
    if not run["ac_feasible"]:
        note = f"The plan has no AC figures: {run['ac_check'] or 'not checked'}."
    elif run["security"] == "n-1":
        note = "Congested lines and FMP are of normal ratings. LMPs also pay for the limits that bind after an outage."
    return Table(name, frame, title, note)


def grids(runs: pl.DataFrame, store: Store) -> Section | None:
    items: list[Pictures | None] = []
    for run in best_plans(runs).head(1).iter_rows(named=True):
        tables = store.of([run["run_id"]])
        buses, branches, constraints = map(tables, ("buses", "branches", "constraints"))
        if len(buses) and len(branches):
            items += [
                Diagram(run, buses, branches, constraints).before_and_after("grid_1", run["scenario"]),
                single_lines("stations", tables("stations"), tables("switchings")),
                substations("substations", run, buses, tables("switchings")),
            ]
    intro = (
        "The first of the best plans, under exact AC physics. Numbers count its actions, and hovering shows details."
    )
    return Section("The grid before and after", intro, [item for item in items if item]) if items else None
