"""The section on a profile: four ways to switch over time."""

from collections.abc import Callable, Collection

import polars as pl

from ots.errors import listing
from ots.periods.schedule import FREE_CHOICE, NEVER_SWITCH, SCHEDULE
from ots.report.content import Section, Table, common_units, percent, without_idle_ids
from ots.report.rankings import ACTIONS_NOTE, CONSTRAINTS_NOTE, ranked_actions, ranked_constraints
from ots.report.series import Series, over_time
from ots.report.series_charts import overview_charts, period_charts
from ots.results.store import Store
from ots.results.units import Units

_MOST_CHARTED = 3
_MOST_ROWS = 400  # of a table by period, on the page
_INTRO = (
    "Every cost here is that of a plan in that period, verified under exact AC physics. The schedule is the cheapest "
    "sequence of those plans, given switch_cost and max_switchings, from the grid as it is. It is the best among "
    "the plans found, and not proved optimal. Curtailment is available less dispatched, for those of the profile's "
    "units that are named in the key wind or cost nothing to run."
)


def over_the_profile(found: list[Series], leading: Series, store: Store, detailed: Collection[str]) -> Section:
    """The first screen has the overview of the `leading` series. The page has details of the `detailed` runs."""
    units = _units(found)
    timed = [series for series in found if series.headline == SCHEDULE]
    tables = [
        Table("strategies", strategies(found), "Strategies", " ".join(caveats(found))),
        Table("side_by_side", side_by_side(found), "The series side by side"),
        Table("action_values", _stacked(found, lambda own: ranked_actions(own, units)), "Actions", ACTIONS_NOTE),
        Table(
            "congestion",
            _stacked(found, lambda series: ranked_constraints(series, units, store)),
            "Constraints, by congestion cost",
            CONSTRAINTS_NOTE,
        ),
        Table(
            "schedule",
            _stacked(timed, lambda series: _stretches(series, units)),
            "The schedule",
            "Savings are before the actions' cost.",
            most_rows=_MOST_ROWS,
        ),
        Table(
            "periods",
            _stacked(found, lambda series: _periods(series, units, detailed)),
            "Period by period",
            "N-1 is empty where there was no time for a verdict. The details are those of the period taken alone.",
            most_rows=_MOST_ROWS,
        ),
        Table("curtailment", _stacked(found, lambda series: _curtailment(series, store)), "Curtailment by unit"),
    ]
    charts = []
    for position, series in enumerate(found[:_MOST_CHARTED], 1):
        overview = [] if series is leading else overview_charts(series, store, position)
        charts += [chart._replace(title=f"{series.name}. {chart.title}") for chart in overview]
        charts += period_charts(series, position)
    return Section("Switching over time", _INTRO, [*charts, *(table for table in tables if len(table.frame))])


def side_by_side(found: list[Series]) -> pl.DataFrame:
    """Of the series on the first one's grid and periods, where they cost differently without switching."""
    first = found[0]
    alike = [
        series
        for series in found
        if (series.run["case_name"], series.units) == (first.run["case_name"], first.units)
        and series.schedule["period"].equals(first.schedule["period"])
    ]
    columns = "period", "strategy", "hours", "cost", "action_cost", "curtailment_mw", "left_out"
    rows = pl.concat(series.rows.select(*columns, series=pl.lit(series.name)) for series in alike)
    rows = rows.filter(pl.col("strategy") != FREE_CHOICE).with_columns(pl.col("left_out").max().over("period"))
    sums = rows.group_by("series", "strategy", maintain_order=True).agg(
        total=over_time(pl.col("cost")) + pl.sum("action_cost"), curtailed=over_time(pl.col("curtailment_mw"))
    )
    less = pl.first("total") - pl.col("total")
    unit = first.units.total
    table = sums.select(
        pl.col("series").alias("Series"),
        pl.col("strategy").alias("Strategy"),
        pl.col("total").alias(f"With actions ({unit})"),
        less.alias(f"Below the first row ({unit})"),
        percent(less, pl.first("total")).alias("Below it (%)"),
        pl.col("curtailed").alias("Curtailed (MWh)"),
    )
    bases = sums.filter(strategy=NEVER_SWITCH)["total"].drop_nulls().round_sig_figs(5)
    return table if bases.n_unique() > 1 else table.clear()


def summary_tables(found: list[Series]) -> list[pl.DataFrame]:
    """For the terminal: the totals, the best actions, what is under maintenance, and any caveats."""
    wide = pl.selectors.starts_with("With actions", "Curtailment avoided", "Price on shortage")
    totals = in_brief(strategies(found)).drop(wide)
    maintenance = [
        f"Under maintenance in {series.case}: {listing(series.run['under_maintenance'], 4)}."
        for series in found
        if series.run["under_maintenance"]
    ]
    notes = pl.DataFrame({"Note": [*dict.fromkeys(maintenance), *caveats(found)]})
    actions = [ranked_actions(found[0], found[0].units).head(5)] if len(found) == 1 else []
    tables = [totals, side_by_side(found), *(table.drop("Why not stated") for table in actions), notes]
    return [table for table in tables if len(table)]


def strategies(found: list[Series]) -> pl.DataFrame:
    """Each strategy's totals, for every series."""
    units = _units(found)
    return _stacked(found, lambda series: totals_table(series, units))


def totals_table(series: Series, units: Units) -> pl.DataFrame:
    headings = {
        "strategy": "Strategy",
        "generation": f"{operating_name(units)} ({units.total})",
        "violations": f"Price on violations ({units.total})",
        "shortage": f"Price on shortage ({units.total})",
        "actions": "Actions",
        "total": f"With actions ({units.total})",
        "saving": f"Saving ({units.total})",
        "saving_percent": "Saving (%)",
        "curtailed": "Curtailed (MWh)",
        "avoided": "Curtailment avoided (MWh)",
        "shortage_mwh": "Shortage (MWh)",
        "less_secure": "Periods less secure",
        "without_verdict": "With no N-1 verdict",
        "without_point": "Periods with no AC point",
    }
    if not series.prices_violations:
        del headings["violations"]
    if not series.has_shortage:
        del headings["shortage"], headings["shortage_mwh"]
    return series.totals.select(pl.col(name).alias(heading) for name, heading in headings.items())


def in_brief(table: pl.DataFrame) -> pl.DataFrame:
    """A table of totals without the columns that say nothing, or that `caveats` puts in words."""
    empty = [column.name for column in table if column.name.startswith("Curtail") and column.is_null().all()]
    if not table["With no N-1 verdict"].sum():
        empty.append("With no N-1 verdict")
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
    return pl.concat(tables, how="diagonal") if tables else pl.DataFrame()


def _stretches(series: Series, units: Units) -> pl.DataFrame:
    rows = [
        (own.start, "; ".join(own.switchings), "; ".join(own.in_force) or "no action", own.hours, own.saving)
        for own in series.stretches
    ]
    columns = {"From": str, "Switch": str, "Then in force": str, "Hours": float, f"Saving ({units.total})": float}
    return pl.DataFrame(rows, columns, orient="row")


def _periods(series: Series, units: Units, detailed: Collection[str]) -> pl.DataFrame:
    plans = ["; ".join(action.full_text for action in plan) or "no action" for plan in series.actions_in_force]
    columns: list[pl.Expr | pl.Series] = [
        pl.col("period").alias("Period"),
        pl.Series("In force", plans),
        series.rows.filter(strategy=NEVER_SWITCH)["cost"].alias(f"Without switching ({units.cost})"),
        pl.col("cost").alias(f"With {series.headline} ({units.cost})"),
    ]
    if series.prices_violations:
        columns.append(pl.col("violation_cost").alias(f"Of which violations ({units.cost})"))
    columns += [pl.col("saving").alias(f"Saving ({units.cost})"), pl.col("verdict").alias("N-1")]
    if series.schedule["left_out"].is_not_null().any():
        columns.append(pl.col("left_out").alias("Left out"))
    return series.schedule.select(*columns, pl.when(pl.col("run_id").is_in(list(detailed))).then("run_id").alias("Run"))


def _curtailment(series: Series, store: Store) -> pl.DataFrame:
    table = series.curtailed_by_named_unit(store).select(
        pl.col("generator").alias("Generator"),
        pl.col("id").alias("Id"),
        pl.col("bus").alias("Bus"),
        pl.col("group").alias("Group"),
        pl.exclude("generator", "id", "bus", "group").name.map(lambda strategy: f"{strategy.capitalize()} (MWh)"),
    )
    return without_idle_ids(table, "Generator")
