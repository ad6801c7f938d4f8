"""The page on one run. It needs only the run's fields and tables."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from ots.report.cells import plans_in_words
from ots.report.content import Section, Table, labelled, violation
from ots.report.diagram import Diagram
from ots.report.figures import key_figures
from ots.report.plans import market_table, price_chart
from ots.report.render import render
from ots.report.security import outage_counts, security_word, worst_outages
from ots.report.substations import substations
from ots.results.actions import ordered_actions
from ots.results.schema import KEYS, key_text
from ots.results.store import Tables


def run_page(tables: Tables) -> str:
    run = (runs := labelled(tables("result"))).row(0, named=True)
    buses, branches = tables("buses"), tables("branches")
    has_grid = run["objective"] is not None and len(buses) and len(branches)  # a damaged table is left out
    diagram = Diagram(run, buses, branches) if has_grid else None
    split, whole = diagram and substations("substations", run, buses), diagram and diagram.whole("whole_grid")
    found = [
        split and Section("Split substations", "What goes to each section.", [split._replace(title="")]),
        diagram and _prices(runs, buses, branches),
        _outages(runs, tables),
        _remedies(tables("remedies")),
        _alternatives(tables("alternatives")),
        whole and Section("The whole grid", "", [whole]),
    ]
    return render(
        "run.html",
        run=run,
        steps=ordered_actions(run),
        figures=key_figures(run),
        grid=diagram and diagram.before_and_after("grid"),
        sections=[section for section in found if section],
        keys=_keys(run),
    )


def _keys(run: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={str(key_text(run[key]))[:80]}" for key in KEYS if run[key] is not None)


def _prices(runs: pl.DataFrame, buses: pl.DataFrame, branches: pl.DataFrame) -> Section | None:
    congested = (
        branches.filter(pl.max_horizontal("ac_base_flow_price", "ac_flow_price") > 1e-3)
        .sort(pl.max_horizontal("ac_base_flow_price", "ac_flow_price"), descending=True)
        .select(
            pl.format("{}-{} (row {})", "from_bus", "to_bus", "branch").alias("Branch"),
            (100 * pl.col("ac_base_loading")).alias("Loading before (%)"),
            (100 * pl.col("ac_loading")).alias("Loading after (%)"),
            pl.col("ac_base_flow_price").alias("Price before ($/MWh)"),
            pl.col("ac_flow_price").alias("Price after ($/MWh)"),
        )
    )
    by_bus = buses.filter("in_service").select(
        pl.col("bus").cast(pl.String).alias("Bus"),
        *([pl.col("name").alias("Name")] if buses["name"].is_not_null().any() else []),
        pl.col("ac_base_lmp").alias("Before ($/MWh)"),
        pl.col("ac_lmp").alias("After ($/MWh)"),
        (pl.col("ac_lmp") - pl.col("ac_base_lmp")).alias("Change ($/MWh)"),
    )
    if not (chart := price_chart(runs, buses)):
        return None
    tables = [
        market_table("market", runs.row(0, named=True))._replace(title="Market figures"),
        Table("congested", congested, "Congested branches"),
        Table("lmp", by_bus.sort(pl.col("Change ($/MWh)").abs(), descending=True, nulls_last=True), "Prices by bus"),
    ]
    return Section(
        "Prices", "Under exact AC physics.", [chart._replace(title=""), *(t for t in tables if len(t.frame))]
    )


def _outages(runs: pl.DataFrame, tables: Tables) -> Section | None:
    if runs["ac_islanding_outages"].is_null().all():
        return None
    items = [Table("outages", outage_counts(runs).drop("Case"), "Before and after")]
    worst, every = (worst_outages(runs, tables, most).drop("Case") for most in (4, 1000))
    items += [Table("worst_outages", worst, "The worst outages")] * bool(len(worst))
    items += [Table("violating_outages", every, "All that do harm")] * (len(every) > len(worst))
    intro = (
        f"How many branches' outages do each kind of harm. The rating after an outage is {runs['emergency_rule'][0]}."
    )
    return Section("Outages", intro, [*items])


def _remedies(remedies: pl.DataFrame) -> Section | None:
    table = remedies.select(
        pl.col("label").alias("Outage"),
        pl.col("rank").alias("Rank"),
        plans_in_words(remedies).alias("Remedy"),
        pl.col("violation_before").alias("Violation (MVA)"),
        pl.col("violation_after").alias("After it (MVA)"),
    )
    intro = "Switching after an outage. Each is confirmed in AC, and makes no violation worse."
    return Section("Remedies", intro, [Table("remedies", table)]) if len(table) else None


def _alternatives(alternatives: pl.DataFrame) -> Section | None:
    table = alternatives.select(
        pl.col("rank").alias("Rank"),
        pl.col("kind").alias("Kind"),
        plans_in_words(alternatives).alias("Plan"),
        pl.col("ac_cost").alias("AC cost ($/h)"),
        pl.col("ac_saving").alias("Saving ($/h)"),
        security_word().alias("N-1"),
        violation("ac_").alias("Violation (MVA)"),
    )
    intro = "Each is verified in AC, and has its own N-1 verdict."
    return Section("Alternatives", intro, [Table("alternatives", table)]) if len(table) > 1 else None
