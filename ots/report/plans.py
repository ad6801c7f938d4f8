"""Sections on the best plans themselves: how they were found, and what they do to prices and to the grid."""

import polars as pl

from ots.report.content import MOST_PANELS, Chart, Pictures, Section, Table, best_plans, plain_first
from ots.report.diagram import Diagram
from ots.report.substations import substations
from ots.report.vega import BLUE, ORANGE, hover, mark, number, panels, styled
from ots.results.store import Store

_FIGURES = {
    "generation_cost": "Generation cost ($/h)",
    "congestion_rent": "Congestion rent ($/h)",
    "lmp_mean": "Mean LMP ($/MWh)",
    "fmp_mean": "Mean |FMP| ($/MWh)",
    "lmp_std": "Standard deviation of LMP ($/MWh)",
    "congested_lines": "Congested lines",
    "open_lines": "Open lines",
    "losses_mw": "Losses (MW)",
}


def over_time(runs: pl.DataFrame, store: Store) -> Section | None:
    searched = runs.filter(
        pl.col("switches")
        & pl.col("objective").is_not_null()
        & ((pl.col("n_sw").fill_null(1) > 0) | (pl.col("splits") > 0))
    )
    order = [pl.col("formulation") != "ac_ots", -pl.col("saving_percent").fill_null(0), "run_id"]
    chosen = searched.sort(order).unique("scenario", keep="first", maintain_order=True).head(MOST_PANELS)
    trace = store.table("trace", chosen["run_id"].to_list())
    if trace.is_empty():
        return None
    titles = chosen.select("run_id", scenario=pl.format("{}, {}", "scenario", "formulation"))
    frame = (
        titles.join(
            trace.rename({"cost": "best plan", "bound": "proved bound"}), on="run_id", maintain_order="left_right"
        )
        .unpivot(["best plan", "proved bound"], index=["scenario", "seconds"], variable_name="curve", value_name="cost")
        .drop_nulls()
    )
    ends = chosen.select(
        scenario=titles["scenario"],
        seconds="solve_seconds",
        **{"best plan": "objective", "proved bound": "lower_bound"},
    )
    frame = pl.concat(
        [frame, ends.unpivot(index=["scenario", "seconds"], variable_name="curve", value_name="cost").drop_nulls()]
    )
    encoding = {
        "x": number("seconds", "Time (s)"),
        "y": number("cost", "Cost ($/h)", zero=False),
        "color": styled("curve", None, {"best plan": BLUE, "proved bound": ORANGE}),
        "tooltip": hover(frame),
    }
    chart = Chart("cost_and_bound", panels(frame, [mark("line", encoding, interpolate="step-after")], "xy", width=280))
    return Section("Cost and bound over time", "The optimum of each run's model lies between its two curves.", [chart])


def price_chart(runs: pl.DataFrame, buses: pl.DataFrame) -> Chart | None:
    buses = runs.select("run_id", "scenario").join(buses, on="run_id", maintain_order="left_right")
    frame = (
        buses.select("scenario", "bus", before="ac_base_lmp", after="ac_lmp")
        .unpivot(index=["scenario", "bus"], variable_name="state", value_name="lmp")
        .drop_nulls()
        .with_columns(
            rank=100
            * (pl.col("lmp").rank("ordinal", descending=True) - 0.5).over("scenario", "state")
            / pl.len().over("scenario", "state")
        )
        .filter(
            (pl.col("lmp").rank("ordinal", descending=True) - 1).over("scenario", "state")
            % (1 + pl.len().over("scenario", "state") // 1000)
            == 0
        )
    )
    encoding = {
        "x": number("rank", "Buses, dearest first (%)", domain=[0, 100]),
        "y": number("lmp", "LMP in AC ($/MWh)", zero=False),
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

    # The paper's Table 4 is formulation 9 against its own all-closed solution, which is formulation 4.
    ninth = runs.filter((pl.col("formulation") == "misocp_mce_ots") & pl.col("objective").is_not_null())
    ninth = plain_first(
        ninth.filter(pl.col("n_sw").fill_null(2**31) == pl.col("n_sw").fill_null(2**31).max().over("scenario")),
        ["scenario"],
    )
    shown = pl.concat(
        [ninth.sort("bus_count", "scenario", descending=[True, False]).head(2), best.head(3).select(ninth.columns)]
    )
    for position, run in enumerate(shown.unique("run_id", maintain_order=True).iter_rows(named=True), 1):
        items.append(market_table(f"market_{position}", run))
    intro = "Congestion rent is what loads pay less what generators are paid, so it includes the surplus from losses."
    return Section("Prices before and after", intro, items) if items else None


def market_table(name: str, run: dict) -> Table:
    columns: dict[str, list] = {"Figure": list(_FIGURES.values())}
    views = {"ac_": "AC"} if run["formulation"].startswith("ac_") else {"": "Model", "ac_": "AC"}
    for prefix, view in views.items():
        before = [0 if own == "open_lines" else run[f"{prefix}base_{own}"] for own in _FIGURES]
        after = [run[own if own == "open_lines" else prefix + own] for own in _FIGURES]
        change = [100 * (b - a) / abs(a) if a and b is not None else None for a, b in zip(before, after)]
        columns |= {f"{view}, all closed": before, f"{view}, with plan": after, f"{view} change (%)": change}
    frame = pl.DataFrame(columns, schema_overrides=dict.fromkeys(list(columns)[1:], pl.Float64))
    title = f"{run['scenario']}: {run['formulation']}, N_sw {run['budget']}, {run['verdict']}"
    note = "" if run["ac_feasible"] else f"The plan has no AC figures: {run['ac_check'] or 'not checked'}."
    return Table(name, frame, title, note)


def grids(runs: pl.DataFrame, store: Store) -> Section | None:
    items: list[Pictures | None] = []
    for run in best_plans(runs).head(1).iter_rows(named=True):
        buses, branches = map(store.of([run["run_id"]]), ("buses", "branches"))
        if len(buses) and len(branches):
            items += [
                Diagram(run, buses, branches).before_and_after("grid_1", run["scenario"]),
                substations("substations", run, buses),
            ]
    intro = (
        "The first of the best plans, under exact AC physics. Numbers count its actions, and hovering shows details."
    )
    return Section("The grid before and after", intro, [item for item in items if item]) if items else None
