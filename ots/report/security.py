"""Sections on outages: what they do to the best plans, and what it costs to survive them."""

from functools import cache

import polars as pl

from ots.report import vega
from ots.report.content import (
    CRITERION_KEYS,
    SCENARIO_KEYS,
    Chart,
    Section,
    Table,
    action_count,
    best_plans,
    common_units,
    percent,
    plain_first,
    violation,
)
from ots.report.outage_tables import counts_note, new_bridges, outage_counts, worst_outages
from ots.results.store import Store

_HARM_SHAPES = {"limits only": "circle", "also lost load or no power flow": "cross"}
_STATES = {"without switching": "ac_base_", "with switching": "ac_"}


def security_word() -> pl.Expr:
    has_actions = action_count() > 0
    return (
        pl.when("less_secure")
        .then(pl.lit("WORSE"))
        .when("ac_secure")
        .then(pl.lit("secure"))
        .when(has_actions & ~pl.col("less_secure"))
        .then(pl.lit("no worse"))
        .when(~pl.col("ac_secure"))
        .then(pl.lit("not secure"))
    )


def plans_with_verdicts(runs: pl.DataFrame) -> pl.DataFrame:
    """The best plans, those that were given, and power flows, each under a name of its own."""
    studied = runs.filter(pl.col("ac_islanding_outages").is_not_null())
    unsearched = studied.filter((pl.col("formulation") == "ac_pf") | pl.col("plan").is_not_null())
    plans = pl.concat([best_plans(studied), unsearched], how="diagonal").unique("run_id", maintain_order=True)
    which = pl.format("{}, {}{}", "scenario", "formulation", pl.format(" plan={}", "plan").fill_null(""))
    return plans.with_columns(scenario=pl.when(pl.len().over("scenario") > 1).then(which).otherwise("scenario"))


def outages(runs: pl.DataFrame, store: Store) -> Section | None:
    shown = plans_with_verdicts(runs)
    if shown.is_empty():
        return None
    tables = cache(store.of(shown["run_id"]))
    intro = (
        "How many outages do each kind of harm, the gravest first. Loading is against the emergency rating, and a "
        "violation is the overload in MVA plus 1,000 times the per unit by which voltages are outside their limits."
    )
    worst = worst_outages(shown, tables).sort("Case", maintain_order=True)
    note = "With the plan, and up to five of each kind. corrective=1 looks for remedies."
    items = [
        Table("outages", outage_counts(shown), "Before and after", counts_note(shown)),
        new_bridges(shown, tables),
        Table("worst_outages", worst, "The worst outages", note),
    ]
    return Section("N-1 security of the best plans", intro, [item for item in items if len(item.frame)])


def cost_against_violation(runs: pl.DataFrame) -> Section | None:
    """One curve for the grid as it is and one with switching, over the price of a violation."""
    runs = runs.filter(
        "ac_feasible", pl.col("ac_overload_mva").is_not_null(), pl.col("formulation").str.starts_with("ac_")
    )
    panel = pl.col("scenario").str.replace_all(r" (security|violation_price|outages)=\S+", "")
    runs = runs.with_columns(scenario=panel).filter(
        pl.col("violation_price").drop_nulls().n_unique().over("scenario") > 1
    )
    if runs.is_empty():
        return None
    points = _trade_off_points(runs)
    units = common_units(runs)
    place = {
        "x": vega.number("violation", "Violation over all outages (MVA)"),
        "y": vega.number("cost", f"AC {units.noun} ({units.cost})", zero=False, padding=14),
        "color": vega.styled("grid", None, dict(zip(_STATES, (vega.GREY, vega.BLUE)))),
    }
    point = {"shape": vega.styled("harm", None, _HARM_SHAPES), "tooltip": vega.hover(points, "order")}
    layers = [
        vega.mark("line", place | {"order": {"field": "order"}}),
        vega.mark("point", place | point, filled=True, size=80, opacity=1),
        vega.mark(
            "text", place | {"text": {"field": "price"}}, "datum.grid == 'without switching'", align="left", dx=6, dy=-7
        ),
    ]
    intro = (
        f"Each point is one price on violations, in {units.cost} for each MVA; at 0 outages are ignored. Lower left "
        "is better, but the violation does not count lost load or outages with no power flow."
    )
    return Section(
        "Cost against violation", intro, [Chart("cost_against_violation", vega.panels(points, layers, "xy", 240, 400))]
    )


def _trade_off_points(runs: pl.DataFrame) -> pl.DataFrame:
    """Of the cheapest run at each price. Ignoring outages is a price of 0, and hard limits an infinite one."""
    price = pl.when(security="none").then(0.0).otherwise(pl.col("violation_price").fill_null(float("inf")))
    cheapest = runs.with_columns(order=price).sort("ac_objective").unique(["scenario", "order"], keep="first")
    as_number = pl.col("order").cast(pl.String).str.strip_suffix(".0")
    price_text = pl.when(pl.col("order").is_infinite()).then(pl.lit("hard")).otherwise(as_number)
    mild, grave = _HARM_SHAPES
    curves = []
    for state, prefix in _STATES.items():
        own = cheapest if prefix == "ac_base_" else cheapest.filter("switches")
        is_grave = (pl.col(f"{prefix}diverging_count") > 0) | (pl.col(f"{prefix}cutting_count") > 0)
        curve = own.select(
            "scenario",
            "order",
            grid=pl.lit(state),
            price=price_text,
            cost=f"{prefix}cost",
            violation=violation(prefix),
            harm=pl.when(is_grave).then(pl.lit(grave)).otherwise(pl.lit(mild)),
        )
        curves.append(curve)
    points = pl.concat(curves).drop_nulls().sort("scenario", "order")
    return points.with_columns(order=pl.int_range(pl.len()))


def price_of_security(runs: pl.DataFrame) -> Section | None:
    same = [
        "case",
        "formulation",
        "n_sw",
        "freedom",
        *(k for k in SCENARIO_KEYS if k not in ("security", "violation_price", *CRITERION_KEYS)),
    ]
    runs = runs.filter("switches")
    free = plain_first(runs.filter(security="none"), same).select(*same, "ac_base_cost", "ac_saving")
    secure = plain_first(runs.filter(security="n-1"), [*same, "violation_price", *CRITERION_KEYS])
    pairs = secure.join(free, on=same, nulls_equal=True, suffix="_free").sort("scenario", "formulation_order", "n_sw")
    saving = pl.col("ac_saving")
    free_saving = pl.col("ac_saving_free")
    units = common_units(runs)
    table = pairs.select(
        pl.col("scenario").alias("Case"),
        pl.col("formulation").alias("Formulation"),
        pl.col("budget").alias("N_sw"),
        (pl.col("ac_base_cost") - pl.col("ac_base_cost_free")).alias(f"Cost of security ({units.cost})"),
        free_saving.alias(f"Saving without it ({units.cost})"),
        saving.alias(f"Saving with it ({units.cost})"),
        pl.when(free_saving > 0).then(percent(saving, free_saving)).alias("Remains (%)"),
        pl.col("ac_check").alias("AC check with it"),
    )
    intro = (
        "All figures are in AC. The cost of security is that of the grid as it is. Each saving is against that grid "
        "under the same rule, so over 100% remains where switching also relieves the limits after an outage."
    )
    return Section("The price of security", intro, [Table("price_of_security", table)]) if len(table) else None
