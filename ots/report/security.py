"""Sections on single outages: what they do to the best plans, and what it costs to survive them."""

import polars as pl

from ots.report.content import SCENARIO_KEYS, Section, Table, best_plans, plain_first


def outages(runs: pl.DataFrame) -> Section | None:
    def figures(prefix: str, state: str) -> list[pl.Expr]:
        harms = {
            "islanding": "Island load",
            "overloading": "Overload",
            "voltage": "Break a voltage limit",
            "diverging": "No power flow",
        }
        return [
            pl.col("scenario").alias("Case"),
            pl.lit(state).alias("Grid"),
            pl.col(f"{prefix}secure").alias("Secure"),
            *(pl.col(f"{prefix}{kind}_outages").list.len().alias(title) for kind, title in harms.items()),
            (100 * pl.col(f"{prefix}worst_outage_loading")).alias("Worst loading (%)"),
            pl.col(f"{prefix}unconfirmed_outages").alias("Only screened"),
            pl.col("hopeless_outages").list.len().alias("Left out"),
        ]

    best = best_plans(runs).filter(pl.col("ac_islanding_outages").is_not_null())
    rows = [
        best.select(figures("ac_base_", "all closed")),
        best.filter(pl.col("open_lines") > 0).select(figures("ac_", "with the plan")),
    ]
    intro = (
        "How many single-branch outages do each kind of harm, with the dispatch held. Loading is against the emergency "
        "rating. The grid's own bridges do not count against its being secure; a new one does."
    )
    table = pl.concat(rows).sort("Case", maintain_order=True)
    return Section("N-1 security of the best plans", intro, [Table("outages", table)]) if len(best) else None


def price_of_security(runs: pl.DataFrame) -> Section | None:
    same = [
        "case",
        "formulation",
        "n_sw",
        "switchable",
        *(k for k in SCENARIO_KEYS if k not in ("security", "outages")),
    ]
    runs = runs.filter("switches")
    free = plain_first(runs.filter(security="none"), same).select(*same, "ac_base_cost", "ac_saving")
    secure = plain_first(runs.filter(security="n-1"), [*same, "outages"])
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
