"""The section on a profile: four ways to switch over time."""

from collections.abc import Callable, Iterator

import polars as pl

from ots.errors import listing
from ots.report.content import Chart, Section, Table, common_units, without_idle_ids
from ots.report.series import IS_COMPARED, NEVER, Series
from ots.report.vega import BLUE, Spec, category, data, hover, mark, number
from ots.results.store import Store
from ots.results.units import Units

_MOST_CHARTED = 3
_WIDTH = 860
_INTRO = (
    "Every period's plan was dispatched under exact AC physics in every other period. The schedule is the cheapest "
    "sequence of those plans, given switch_cost and max_switchings, from the grid as it is. It is the best among "
    "the plans found, and not proved optimal. Curtailment is available less dispatched, for those of the profile's "
    "units that are named in the key wind or cost nothing to run."
)


def over_the_profile(found: list[Series], store: Store) -> Section | None:
    if not found:
        return None
    units = _units(found)
    tables = [
        Table("strategies", strategies(found), "Strategies", " ".join(caveats(found))),
        Table(
            "schedule",
            _stacked(found, lambda series: _stretches(series, units)),
            "The schedule",
            "Savings are before the actions' cost.",
        ),
        Table(
            "periods",
            _stacked(found, lambda series: _periods(series, units)),
            "The schedule, period by period",
            "N-1 is empty where the plan in force is not the period's own, since only that one was given a verdict. "
            "The details are those of the period taken alone.",
        ),
        Table("curtailment", _stacked(found, lambda series: _curtailment(series, store)), "Curtailment by unit"),
    ]
    charts = [chart for position, series in enumerate(found[:_MOST_CHARTED], 1) for chart in _charts(series, position)]
    return Section("Switching over time", _INTRO, [*charts, *(table for table in tables if len(table.frame))])


def summary_tables(found: list[Series]) -> list[pl.DataFrame]:
    """For the terminal: the totals, what is under maintenance, and any caveats."""
    totals = in_brief(strategies(found)).drop(pl.selectors.starts_with("With actions"))
    maintenance = [
        f"Under maintenance in {series.case}: {listing(series.run['under_maintenance'], 4)}."
        for series in found
        if series.run["under_maintenance"]
    ]
    notes = pl.DataFrame({"Note": [*dict.fromkeys(maintenance), *caveats(found)]})
    return [totals, notes] if len(notes) else [totals]


def strategies(found: list[Series]) -> pl.DataFrame:
    """Each strategy's totals, for every series."""
    units = _units(found)
    priced = any(series.prices_violations for series in found)
    return _stacked(found, lambda series: totals_table(series, units, priced))


def totals_table(series: Series, units: Units, priced: bool) -> pl.DataFrame:
    headings = {
        "strategy": "Strategy",
        "generation": f"{operating_name(units)} ({units.total})",
        "violations": f"Price on violations ({units.total})",
        "actions": "Actions",
        "total": f"With actions ({units.total})",
        "saving": f"Saving ({units.total})",
        "saving_percent": "Saving (%)",
        "curtailed": "Curtailed (MWh)",
        "without_point": "Periods with no AC point",
    }
    if not priced:
        del headings["violations"]
    return series.totals.select(pl.col(name).alias(heading) for name, heading in headings.items())


def in_brief(table: pl.DataFrame) -> pl.DataFrame:
    """A table of totals without the columns that say nothing, or that `caveats` puts in words."""
    empty = ["Curtailed (MWh)"] if table["Curtailed (MWh)"].is_null().all() else []
    return table.drop("Periods with no AC point", *empty)


def caveats(found: list[Series]) -> list[str]:
    if len(found) == 1:
        return found[0].caveats
    return [f"{series.name}. {sentence}" for series in found for sentence in series.caveats]


def operating_name(units: Units) -> str:
    return units.noun.replace("cost", "generation").capitalize()


def _units(found: list[Series]) -> Units:
    keys = [(series.run["objective_unit"], series.run["costs"]) for series in found]
    return common_units(pl.DataFrame(keys, {"objective_unit": str, "costs": str}, orient="row"))


def _stacked(found: list[Series], table_of: Callable[[Series], pl.DataFrame]) -> pl.DataFrame:
    """One table for all series, in which each row starts with its series' name."""
    tables = []
    for series in found:
        names = {"Case": series.case, "Formulation": series.run["formulation"], "N_sw": series.run["budget"]}
        first_columns = [pl.lit(text).alias(heading) for heading, text in names.items()]
        tables.append(table_of(series).select(*first_columns, pl.all()))
    return pl.concat(tables, how="diagonal")


def _stretches(series: Series, units: Units) -> pl.DataFrame:
    rows = [
        (own.start, "; ".join(own.switchings), "; ".join(own.in_force) or "no action", own.hours, own.saving)
        for own in series.stretches
    ]
    columns = {"From": str, "Switch": str, "Then in force": str, "Hours": float, f"Saving ({units.total})": float}
    return pl.DataFrame(rows, columns, orient="row")


def _periods(series: Series, units: Units) -> pl.DataFrame:
    plans = ["; ".join(action.full_text for action in plan) or "no action" for plan in series.actions_in_force]
    columns: list[pl.Expr | pl.Series] = [
        pl.col("period").alias("Period"),
        pl.Series("In force", plans),
        series.rows.filter(strategy=NEVER)["cost"].alias(f"Without switching ({units.cost})"),
        pl.col("cost").alias(f"With schedule ({units.cost})"),
    ]
    if series.prices_violations:
        columns.append(pl.col("violation_cost").alias(f"Of which violations ({units.cost})"))
    columns += [pl.col("saving").alias(f"Saving ({units.cost})"), pl.col("verdict").alias("N-1")]
    if series.schedule["left_out"].is_not_null().any():
        columns.append(pl.col("left_out").alias("Left out"))
    return series.schedule.select(*columns, pl.col("run_id").alias("Run"))


def _curtailment(series: Series, store: Store) -> pl.DataFrame:
    generators = store.table("generators", [series.run["run_id"]]).select("generator", "id", "bus")
    table = series.curtailed_by_unit.join(generators, on="generator", how="left", maintain_order="left")
    table = table.select(
        pl.col("generator").alias("Generator"),
        pl.col("id").alias("Id"),
        pl.col("bus").alias("Bus"),
        pl.col("group").alias("Group"),
        pl.exclude("generator", "id", "bus", "group").name.map(lambda strategy: f"{strategy.capitalize()} (MWh)"),
    )
    return without_idle_ids(table, "Generator")


def _charts(series: Series, position: int) -> Iterator[Chart]:
    periods = series.schedule["period"].to_list()
    time_of_day = (
        "length(datum.label) == 16 && slice(datum.label, 11) != '00:00' ? slice(datum.label, 11) : datum.label"
    )
    axis = {"labelAngle": -45, "labelExpr": time_of_day, "labelOverlap": True}
    x = category("period", "Period", scale={"domain": periods}, axis=axis)

    taken = [(period, action.full_text) for period, plan in zip(periods, series.actions_in_force) for action in plan]
    if taken:
        yield Chart(f"timeline_{position}", _timeline(taken, x), f"{series.name}: the schedule")

    titles = {"saving": f"Saving before action costs ({series.units.cost})", "curtailment_mw": "Curtailment (MW)"}
    curves = series.rows.select("period", "strategy", pl.when(IS_COMPARED).then(pl.col(*titles)))
    for field, title in titles.items():
        if curves[field].is_not_null().any():
            spec = _curves(curves, x, number(field, title))
            yield Chart(f"{field}_by_period_{position}", spec, f"{series.name}: {field.removesuffix('_mw')}")


def _timeline(taken: list[tuple[str, str]], x: Spec) -> Spec:
    frame = pl.DataFrame(taken, {"period": str, "action": str}, orient="row")
    y = category("action", None, sort=None, axis={"labelLimit": 600})
    encoding = {"x": x, "y": y, "tooltip": hover(frame)}
    cells = mark("rect", encoding, color=BLUE, stroke="white")
    return {"data": data(frame), "width": _WIDTH, "height": {"step": 16}} | cells


def _curves(frame: pl.DataFrame, x: Spec, y: Spec) -> Spec:
    """With points, or a period between two that are left out would not show."""
    style = category("strategy", None, sort=None)
    encoding = {"x": x, "y": y, "color": style, "strokeDash": style, "tooltip": hover(frame)}
    return {"data": data(frame), "width": _WIDTH, "height": 200} | mark("line", encoding, point={"size": 20})
