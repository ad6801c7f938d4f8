"""The limits that bind or are broken: which one, under which outage, and at what price."""

import polars as pl

from ots.report.content import Table
from ots.results.names import limit_name, outage_name
from ots.results.store import Tables
from ots.results.units import units_of

_NOTE = (
    "A price is what easing that limit by one unit would save in the formulation's own model. It is empty where a "
    "broken limit is not priced."
)


def constraint_table(runs: pl.DataFrame, tables: Tables) -> Table:
    """Empty for the folders of earlier versions. The plan's limits come first, and the dearest flows among them."""
    limits = tables("constraints").join(
        runs.select("run_id", "scenario", "formulation", "actions", "objective_unit", "costs"),
        on="run_id",
        maintain_order="left",
    )
    is_base = pl.col("topology") == "base"
    limits = limits.filter(~is_base | (pl.col("actions") > 0)).sort(
        ["scenario", "run_id", is_base, pl.col("kind") != "flow", "kind", -pl.col("price").abs()],
        nulls_last=True,
        maintain_order=True,
    )
    price_units = [
        units_of(limit).per(limit["unit"]) for limit in limits.select("objective_unit", "costs", "unit").to_dicts()
    ]
    places = [limit_name(limit) for limit in limits.select("label", "id", "branch").to_dicts()]
    frame = limits.select(
        pl.col("scenario").alias("Case"),
        pl.col("formulation").alias("Formulation"),
        pl.when(is_base | (pl.col("actions") == 0))
        .then(pl.lit("as it is"))
        .otherwise(pl.lit("with the plan"))
        .alias("Grid"),
        pl.col("kind").alias("Kind"),
        pl.Series("Where", places, pl.String),
        pl.Series("Outage", _outage_names(limits, tables), pl.String),
        pl.col("value").alias("Value"),
        pl.col("limit").alias("Limit"),
        pl.col("unit").alias("Unit"),
        pl.col("price").alias("Price"),
        pl.Series("Price in", price_units, pl.String),
    )
    return Table("constraints", frame, "Limits that bind or are broken", _NOTE)


def _outage_names(limits: pl.DataFrame, tables: Tables) -> list[str]:
    """By limit. A label that several outages share stands alone."""
    wanted = limits.select("run_id", label="contingency")
    outages = tables("contingencies").join(wanted, on=wanted.columns, how="semi").unique(wanted.columns, keep="none")
    names = {(outage["run_id"], outage["label"]): outage_name(outage) for outage in outages.iter_rows(named=True)}
    return [names.get((run_id, label), label or "none") for run_id, label in wanted.iter_rows()]


def binding_after_outages(constraints: pl.DataFrame, topology: str) -> set[int]:
    """The rows of the branches that some outage brings to their limit, or beyond it."""
    flows = constraints.filter(pl.col("contingency").is_not_null(), topology=topology, kind="flow")
    return set(flows["branch"])
