"""Sections on outages: what they do to the best plans, and what it costs to survive them."""

import polars as pl

from ots.report import vega
from ots.report.cells import plans_in_words
from ots.report.content import CRITERION_KEYS, SCENARIO_KEYS, Chart, Section, Table, best_plans, plain_first, violation
from ots.results.store import Store, Tables


def security_word() -> pl.Expr:
    return (
        pl.when("ac_secure")
        .then(pl.lit("secure"))
        .when("less_secure")
        .then(pl.lit("WORSE"))
        .when(~pl.col("less_secure"))
        .then(pl.lit("no worse"))
    )


def outage_counts(runs: pl.DataFrame) -> pl.DataFrame:
    def figures(prefix: str, state: str) -> list[pl.Expr]:
        harms = {"overloading": "Overload", "voltage": "Break a voltage limit", "diverging": "No power flow"}
        return [
            pl.col("scenario").alias("Case"),
            pl.lit(state).alias("Grid"),
            pl.col(f"{prefix}secure").alias("Secure"),
            pl.col(f"{prefix}outages_studied").alias("Solved in AC"),
            pl.col(f"{prefix}unconfirmed_outages").alias("Only screened"),
            *(pl.col(f"{prefix}{kind}_outages").list.len().alias(title) for kind, title in harms.items()),
            violation(prefix).alias("Violation (MVA)"),
            (100 * pl.col(f"{prefix}worst_outage_loading")).alias("Worst loading (%)"),
            pl.col("left_out").list.join("; ").alias("Left out"),
        ]

    rows = [
        runs.select(figures("ac_base_", "all closed")),
        runs.filter(pl.col("actions") > 0).select(figures("ac_", "with the plan")),
    ]
    return pl.concat(rows).sort("Case", maintain_order=True)


def outages(runs: pl.DataFrame, store: Store) -> Section | None:
    studied = runs.filter(pl.col("ac_islanding_outages").is_not_null())
    best = pl.concat([best_plans(studied), studied.filter(formulation="ac_pf")], how="diagonal").unique(
        "run_id", maintain_order=True
    )
    intro = (
        "How many branches' outages do each kind of harm. Loading is against the emergency rating, and a violation is "
        "the overload in MVA plus 1,000 times the per unit by which voltages are outside their limits."
    )
    items = [Table("outages", outage_counts(best))]
    if len(worst := worst_outages(best, store.of(best["run_id"]))):
        items.append(
            Table("worst_outages", worst, "The worst outages", "With the plan. corrective=1 looks for remedies.")
        )
    return Section("N-1 security of the best plans", intro, [*items]) if len(best) else None


def worst_outages(runs: pl.DataFrame, tables: Tables, most: int = 5) -> pl.DataFrame:
    branches = tables("branches").select(
        "run_id", ac_worst_branch="branch", ends=pl.format("{}-{}", "from_bus", "to_bus")
    )
    remedies = tables("remedies").filter(rank=1)
    remedies = remedies.select("run_id", "label", "violation_after", remedy=plans_in_words(remedies))
    is_violating = (
        (pl.col("ac_worst_loading") > 1.00001) | pl.col("ac_worst_bus").is_not_null() | ~pl.col("ac_converged")
    )
    worst = (
        tables("contingencies")
        .filter(is_violating)
        .sort(violation("ac_"), descending=True, nulls_last=True)
        .filter(pl.int_range(pl.len()).over("run_id", "ac_converged") < most)
        .join(runs.select("run_id", "scenario"), on="run_id", maintain_order="left")
        .join(branches, on=["run_id", "ac_worst_branch"], how="left", maintain_order="left")
        .join(remedies, on=["run_id", "label"], how="left", maintain_order="left")
    )
    harms = [
        pl.when(pl.col("ac_worst_loading") > 1.00001).then(
            pl.format("{} at {}%", "ends", (100 * pl.col("ac_worst_loading")).round(1))
        ),
        pl.format("bus {} at {} per unit", "ac_worst_bus", pl.col("ac_worst_vm").round(4)),
        pl.when(~pl.col("ac_converged")).then(pl.lit("no power flow")),
    ]
    return worst.sort("scenario", maintain_order=True).select(
        pl.col("scenario").alias("Case"),
        pl.col("label").alias("Outage"),
        pl.concat_str(harms, separator="; ", ignore_nulls=True).alias("Leaves"),
        violation("ac_").alias("Violation (MVA)"),
        pl.col("remedy").alias("Remedy"),
        pl.col("violation_after").alias("After it (MVA)"),
    )


def cost_against_violation(runs: pl.DataFrame) -> Section | None:
    """One curve for the closed grid and one with switching, over the price of a violation."""
    runs = runs.filter(
        "ac_feasible", pl.col("ac_overload_mva").is_not_null(), pl.col("formulation").str.starts_with("ac_")
    )
    panel = pl.col("scenario").str.replace_all(r" (security|violation_price|outages)=\S+", "")
    runs = runs.with_columns(scenario=panel).filter(
        pl.col("violation_price").drop_nulls().n_unique().over("scenario") > 1
    )
    if runs.is_empty():
        return None
    price = pl.when(security="none").then(0.0).otherwise(pl.col("violation_price").fill_null(float("inf")))
    cheapest = runs.with_columns(order=price).sort("ac_objective").unique(["scenario", "order"], keep="first")
    states = {"all closed": "ac_base_", "with switching": "ac_"}
    points = pl.concat(
        cheapest.filter(pl.col("switches") | (prefix == "ac_base_")).select(
            "scenario",
            "order",
            grid=pl.lit(state),
            price=pl.when(pl.col("order").is_infinite())
            .then(pl.lit("hard"))
            .otherwise(pl.col("order").cast(pl.String).str.strip_suffix(".0")),
            cost=f"{prefix}cost",
            violation=violation(prefix),
        )
        for state, prefix in states.items()
    )
    points = points.drop_nulls().sort("scenario", "order").with_columns(pl.int_range(pl.len()).alias("order"))
    place = {
        "x": vega.number("violation", "Violation over all outages (MVA)"),
        "y": vega.number("cost", "Generation cost ($/h)", zero=False, padding=14),
        "color": vega.styled("grid", None, dict(zip(states, (vega.GREY, vega.BLUE)))),
    }
    layers = [
        vega.mark("line", place | {"order": {"field": "order"}}),
        vega.mark("point", place | {"tooltip": vega.hover(points, "order")}, filled=True, size=55, opacity=1),
        vega.mark(
            "text", place | {"text": {"field": "price"}}, "datum.grid == 'all closed'", align="left", dx=6, dy=-7
        ),
    ]
    intro = (
        "Each point is one price on violations, in $/h for each MVA; at 0 outages are ignored. Lower left is better."
    )
    return Section(
        "Cost against violation", intro, [Chart("cost_against_violation", vega.panels(points, layers, "xy", 240, 400))]
    )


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
    saving, free_saving = pl.col("ac_saving"), pl.col("ac_saving_free")
    table = pairs.select(
        pl.col("scenario").alias("Case"),
        pl.col("formulation").alias("Formulation"),
        pl.col("budget").alias("N_sw"),
        (pl.col("ac_base_cost") - pl.col("ac_base_cost_free")).alias("Cost of security ($/h)"),
        free_saving.alias("Saving without it ($/h)"),
        saving.alias("Saving with it ($/h)"),
        pl.when(free_saving > 0.01).then(100 * saving / free_saving).alias("Remains (%)"),
        pl.col("ac_check").alias("AC check with it"),
    )
    intro = (
        "All figures are in AC. The cost of security is that of the closed grid. Each saving is against the closed "
        "grid under the same rule, so over 100% remains where switching also relieves the limits after an outage."
    )
    return Section("The price of security", intro, [Table("price_of_security", table)]) if len(table) else None
