"""The page on one run. It needs only the run's fields and tables."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import polars as pl

from ots.report.cells import plans_in_words
from ots.report.constraints import constraint_table
from ots.report.content import Pictures, Section, Table, branch_label, labelled, violation, without_idle_ids
from ots.report.diagram import Diagram
from ots.report.figures import key_figures
from ots.report.instruction import Instruction
from ots.report.outage_tables import counts_note, every_remedy, new_bridges, outage_counts, worst_outages
from ots.report.plans import market_table, price_chart
from ots.report.render import render
from ots.report.risks import with_harms
from ots.report.security import security_word
from ots.report.single_line import single_lines
from ots.report.substations import substations
from ots.results.actions import ordered_actions
from ots.results.harms import limits_in_words
from ots.results.instruction import keeps_the_dispatch
from ots.results.market import LEAST_FLOW_PRICE
from ots.results.names import branch_name
from ots.results.schema import KEYS, key_text
from ots.results.store import Tables
from ots.results.units import Units, units_of

_NOT_IN_A_PLANS_CSV = ["split", "redispatch", "network_action"]
_WORST = 4  # outages of each kind that are shown at once
_MOST_OUTAGES = 1000  # of each kind, in the full lists


def run_page(tables: Tables, way_back: str | None = None) -> str:
    """`way_back` is the address of the report on the run's sweep."""
    tables = cache(tables)
    runs = with_harms(labelled(tables("result")), tables("contingencies"))
    run = runs.row(0, named=True)
    units = units_of(run)
    buses = tables("buses")
    branches = tables("branches")
    has_grid = run["objective"] is not None and len(buses) and len(branches)  # a damaged table is left out
    instruction = Instruction(run, tables) if keeps_the_dispatch(run) and run["objective"] is not None else None
    overloaded = instruction.overloaded_rows if instruction else None
    diagram = Diagram(run, buses, branches, tables("constraints"), overloaded) if has_grid else None
    operations = tables("switchings").filter(pl.col("contingency").is_null() | pl.lit(not instruction))
    switches = _switchings(operations, single_lines("stations", tables("stations"), tables("switchings")))
    split = diagram and substations("substations", run, buses, tables("switchings"))
    whole = diagram and diagram.whole("whole_grid")
    found = [
        *(_instructions(instruction, switches) if instruction else (_moves(run, tables), switches)),
        split and Section("Split substations", "What goes to each section.", [split._replace(title="")]),
        None if run["crac"] else _outages(runs, tables),
        None if instruction else _remedies(runs, tables),
        None if instruction else _constraints(runs, tables),
        diagram and (_prices(runs, buses, branches, units) if run["goal"] in (None, "cost") else None),
        _alternatives(tables("alternatives"), units),
        _actions(tables("actions"), units),
        whole and Section("The whole grid", "", [whole]),
    ]
    return render(
        "run.html",
        run=run,
        unit=units.cost,
        way_back=way_back,
        steps=ordered_actions(run),
        figures=key_figures(run),
        worst=[] if instruction else worst_outages(runs, tables, 1).to_dicts(),
        overloads=instruction.headlines() if instruction else {},
        remedies=len(tables("remedies").filter(rank=1)) if instruction else 0,
        grid=diagram and diagram.before_and_after("grid"),
        sections=[section for section in found if section],
        keys=_keys(run),
    )


def _instructions(instruction: Instruction, switches: Section | None) -> list[Section | None]:
    return [
        instruction.what_is_overloaded(),
        switches,
        instruction.what_each_action_buys(),
        instruction.what_is_left(),
        instruction.after_each_outage(),
    ]


def _moves(run: Mapping[str, Any], tables: Tables) -> Section | None:
    moves = tables("actions").filter(kind="redispatch")
    moves = moves.select(pl.col("id").alias("Generator"), pl.col("value").alias("Move (MW)"))
    voltages = tables("set_points").select(Generator="id", From="before", To="after", Unit="unit")
    items = [Table("moves", moves, "The largest first", is_open=True)] if len(moves) else []
    intro = f"What is still needed{' with the plan' if run['actions'] else ''}."
    if len(voltages):
        items.append(Table("set_points", voltages, "Voltage set points", is_open=True))
        intro += " The voltage set points cost nothing to move, and the limits were checked only with them."
    return Section("Redispatch", intro, items) if items else None


def _keys(run: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={str(key_text(run[key]))[:80]}" for key in KEYS if run[key] is not None)


def _actions(actions: pl.DataFrame, units: Units) -> Section | None:
    if actions.is_empty():
        return None
    intro = "The plan's, and then those of each outage's best remedy."
    if not actions.filter(pl.col("contingency").is_null())["kind"].is_in(_NOT_IN_A_PLANS_CSV).any():
        intro += " The key plan takes this table's CSV file."
    note = f"Worth is what withdrawing one alone would cost, in {units.cost}."
    return Section("Actions", intro, [Table("actions", actions.drop("run_id"), "Every action", note)])


def _switchings(switchings: pl.DataFrame, stations: Pictures | None) -> Section | None:
    table = switchings.select(
        pl.int_range(1, pl.len() + 1).over("contingency").alias("Step"),
        pl.when("open").then(pl.lit("open")).otherwise(pl.lit("close")).alias("Operation"),
        pl.col("switch").alias("Switch"),
        pl.col("kind").alias("Kind"),
        pl.col("station").alias("Station"),
        pl.col("action").alias("For the action on"),
        pl.col("contingency").alias("Only after the loss of"),
    )
    if table.is_empty():
        return None
    if switchings["contingency"].is_null().all():
        table = table.drop("Only after the loss of")
    intro = "In this order no disconnector makes or breaks load. Interlocks and protection settings are not known here."
    if switchings["station"].is_null().all():
        table = table.drop("Kind", "Station")
        intro = "Those that the CRAC's actions name, with each action's closings first."
    items = [stations._replace(title="")] if stations else []
    return Section("Switches to operate", intro, [*items, Table("switchings", table, "In order", is_open=True)])


def _prices(runs: pl.DataFrame, buses: pl.DataFrame, branches: pl.DataFrame, units: Units) -> Section | None:
    chart = price_chart(runs, buses)
    if not chart:
        return None
    tables = [
        market_table("market", runs.row(0, named=True))._replace(title="Market figures"),
        Table("congested", _congested(branches, units), "Congested branches"),
        Table("lmp", _prices_by_bus(buses, units), "Prices by bus"),
    ]
    filled = [table for table in tables if len(table.frame)]
    return Section("Prices", "Under exact AC physics.", [chart._replace(title=""), *filled])


def _congested(branches: pl.DataFrame, units: Units) -> pl.DataFrame:
    price = pl.max_horizontal("ac_base_flow_price", "ac_flow_price")
    congested = branches.filter(price > LEAST_FLOW_PRICE).sort(price, descending=True).with_columns(branch_label())
    return congested.select(
        pl.Series("Branch", [branch_name(branch) for branch in congested.iter_rows(named=True)], pl.String),
        (100 * pl.col("ac_base_loading")).alias("Loading before (%)"),
        (100 * pl.col("ac_loading")).alias("Loading after (%)"),
        pl.col("ac_base_flow_price").alias(f"Price before ({units.price})"),
        pl.col("ac_flow_price").alias(f"Price after ({units.price})"),
    )


def _prices_by_bus(buses: pl.DataFrame, units: Units) -> pl.DataFrame:
    change = pl.col("ac_lmp") - pl.col("ac_base_lmp")
    buses = buses.filter("in_service").sort(change.abs(), descending=True, nulls_last=True)
    table = buses.select(
        pl.col("bus").cast(pl.String).alias("Bus"),
        pl.col("id").alias("Id"),
        pl.col("name").alias("Name"),
        pl.col("ac_base_lmp").alias(f"Before ({units.price})"),
        pl.col("ac_lmp").alias(f"After ({units.price})"),
        change.alias(f"Change ({units.price})"),
    )
    wholes = buses.filter(pl.col("section_of").is_null())
    if wholes["name"].is_null().all() or wholes["name"].eq_missing(wholes["id"]).all():
        table = table.drop("Name")
    return without_idle_ids(table, "Bus")


def _outages(runs: pl.DataFrame, tables: Tables) -> Section | None:
    run = runs.row(0, named=True)
    if run["ac_islanding_outages"] is None:
        return None
    worst = worst_outages(runs, tables, _WORST)
    items = [
        Table("outages", outage_counts(runs), "Before and after", counts_note(runs)),
        new_bridges(runs, tables),
        Table("worst_outages", worst, "The worst outages", f"Up to {_WORST} of each kind.", is_open=True),
    ]
    every = worst_outages(runs, tables, _MOST_OUTAGES)
    if len(every) > len(worst):
        note = f"Up to {_MOST_OUTAGES:,} of each kind." if len(every) >= _MOST_OUTAGES else ""
        items.append(Table("violating_outages", every, "All that do harm", note))
    unused = ["Case"]
    if not run["corrective"]:
        unused += ["Remedy", "After it (MVA)"]
    if not run["actions"]:
        unused.append("Without switching")
    items = [item._replace(frame=item.frame.drop(unused, strict=False)) for item in items if len(item.frame)]
    intro = f"How many outages do each kind of harm, the gravest first. The {limits_in_words(run)}."
    return Section("Outages", intro, items)


def _remedies(runs: pl.DataFrame, tables: Tables) -> Section | None:
    if not runs["corrective"].item():
        return None
    table = every_remedy(runs, tables, _MOST_OUTAGES)
    intro = (
        "Switching after an outage. Each is confirmed in AC, and makes no violation worse. None brings back load that "
        "is cut off, and none is sought where there is no power flow."
    )
    return Section("Remedies", intro, [Table("remedies", table, "Remedies by outage")]) if len(table) else None


def _constraints(runs: pl.DataFrame, tables: Tables) -> Section | None:
    limits = constraint_table(runs, tables)
    if limits.frame.is_empty():
        return None
    table = limits._replace(
        frame=limits.frame.drop("Case", "Formulation"), title="Flows, voltages and angles", is_open=True
    )
    return Section("Limits", "What binds or is broken, before any outage and after one.", [table])


def _alternatives(alternatives: pl.DataFrame, units: Units) -> Section | None:
    table = alternatives.select(
        pl.col("rank").alias("Rank"),
        pl.col("kind").alias("Kind"),
        plans_in_words(alternatives).alias("Plan"),
        pl.col("ac_cost").alias(f"AC {units.noun} ({units.cost})"),
        pl.col("ac_saving").alias(f"Saving ({units.cost})"),
        security_word().alias("N-1"),
        pl.col("ac_diverging_outages").list.len().alias("Branch outages with no power flow"),
        pl.col("ac_worst_lost_load_mw").alias("Most load cut off (MW)"),
        violation("ac_").alias("Violation (MVA)"),
    )
    intro = "Each is verified in AC, and has its own N-1 verdict."
    return Section("Alternatives", intro, [Table("alternatives", table)]) if len(table) > 1 else None
