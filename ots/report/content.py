"""What a report is made of, and the runs as its sections see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from ots.grid.contingency import MVA_PER_VOLTAGE
from ots.models.formulations import FORMULATIONS

# Runs that agree on these describe the same grid in the same state, so their costs can be compared.
CRITERION_KEYS = ("outages", "contingencies", "monitored", "emergency_rating", "emergency_column", "emergency_voltage")
SCENARIO_KEYS = (
    "load_scale",
    "max_angle_deg",
    "security",
    "violation_price",
    *CRITERION_KEYS,
    "costs",
    "profile",
    "wind",
    "period",
)
MOST_PANELS = 6


class Table(NamedTuple):
    name: str  # of its CSV file
    frame: pl.DataFrame
    title: str = ""
    note: str = ""


class Chart(NamedTuple):
    name: str  # of its SVG file
    spec: dict[str, Any]  # Vega-Lite
    title: str = ""
    note: str = ""


class Pictures(NamedTuple):
    name: str  # of its SVG files
    panels: list[str]  # SVG
    title: str = ""
    note: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    intro: str
    items: Sequence[Table | Chart | Pictures] = ()


def violation(prefix: str) -> pl.Expr:
    return pl.col(f"{prefix}overload_mva") + MVA_PER_VOLTAGE * pl.col(f"{prefix}voltage_excess")


def labelled(results: pl.DataFrame) -> pl.DataFrame:
    """With a name for each run's scenario, and the columns that several sections need."""
    shared_name = pl.col("case").n_unique().over("case_name") > 1
    parts = [pl.when(shared_name).then("case").otherwise(pl.coalesce("case_name", "case"))]
    for key in SCENARIO_KEYS:
        varies = (pl.col(key).drop_nulls() if key in CRITERION_KEYS else pl.col(key)).n_unique().over("case") > 1
        parts.append(pl.when(varies).then(pl.lit(f"{key}=") + pl.col(key).cast(pl.String).str.strip_suffix(".0")))
    splits = pl.when(pl.col("splits") > 0).then("splits")
    order = {name: i for i, name in enumerate(FORMULATIONS)}
    return results.with_columns(
        scenario=pl.concat_str(parts, separator=" ", ignore_nulls=True),
        # What plans are compared by: the AC cost, with any price on violations.
        ac_objective=pl.when(pl.col("formulation").str.starts_with("ac_") & pl.col("violation_price").is_not_null())
        .then("objective")
        .otherwise(pl.col("ac_cost") + (pl.col("violation_price") * violation("ac_")).fill_null(0)),
        switches=pl.col("formulation").str.ends_with("_ots") & pl.col("plan").is_null(),
        # With N_sw, it says which plans a run could choose from.
        freedom=pl.concat_str("switchable", splits, "splittable", "plan", separator="|", ignore_nulls=True),
        actions=pl.col("open_lines") + pl.col("bus_splits").list.len().fill_null(0).cast(pl.Int64),
        with_splits=pl.format(", splits={}", splits).fill_null(""),
        formulation_order=pl.col("formulation").replace_strict(order, default=len(order)),
        saving_percent=(100 * pl.col("ac_saving") / pl.col("ac_base_cost").abs()).fill_nan(None),
        budget=pl.when(pl.col("plan").is_not_null())
        .then(pl.lit("given"))
        .when(pl.col("formulation").str.ends_with("_ots"))
        .then(pl.col("n_sw").cast(pl.String).fill_null("no limit") + pl.format(", splits={}", splits).fill_null("")),
        verdict=pl.col("status").str.replace("_", " ")
        + pl.when("hit_time_limit").then(pl.lit(" (time limit)")).otherwise(pl.lit("")),
        ac_check=pl.col("ac_status").replace(
            {
                "no_solution": "no feasible point found",
                "infeasible": "proved infeasible",
                "beyond_limits": "limits are broken",
            }
        ),
    )


def best_plans(runs: pl.DataFrame) -> pl.DataFrame:
    """For each scenario, the run whose plan is cheapest in AC, with the gap that the sweep proves for that plan.

    Secure plans come first, and then those that save most.
    """
    same_freedom = ["scenario", "n_sw", "freedom"]
    is_valid = pl.col("formulation").is_in(
        ["ac_ots", "misocp_hull_ots"]
    )  # the other bounds hold only in their own model
    bound = pl.col("lower_bound").filter(is_valid).max().over(same_freedom)
    cost, saves_securely = pl.col("ac_objective"), pl.col("ac_secure") & (pl.col("actions") > 0)
    verified = runs.with_columns(ac_gap_percent=(100 * (cost - bound) / cost.abs()).fill_nan(None).clip(0)).filter(
        "ac_feasible"
    )
    cheapest = verified.filter(cost <= cost.min().over("scenario") + 1e-7 * cost.abs())
    order = [
        "actions",
        pl.col("formulation") != "ac_ots",
        ~pl.col("switches"),
        pl.col("n_sw").is_not_null(),
        -pl.col("n_sw"),
    ]
    return (
        cheapest.sort(order)
        .unique("scenario", keep="first")
        .sort(
            ~saves_securely.fill_null(False),
            -pl.col("saving_percent"),
            -pl.col("bus_count"),
            "scenario",
            nulls_last=True,
        )
    )


def first_scenarios(runs: pl.DataFrame, most: int = MOST_PANELS) -> tuple[pl.DataFrame, str]:
    """The runs of as many scenarios as a chart can show, and a note if that is not all."""
    ranked = (
        runs.group_by("scenario")
        .agg(pl.col("saving_percent").max())
        .sort("saving_percent", "scenario", descending=[True, False], nulls_last=True)
    )
    note = f" The {most} of {len(ranked):,} cases that save most are shown." if len(ranked) > most else ""
    return runs.filter(pl.col("scenario").is_in(ranked["scenario"].head(most).to_list())), note


def plain_first(runs: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """One run for each value of `keys`: by preference strengthened, with plain envelopes, most time and a safe M."""
    order = [
        ~pl.col("strengthen").fill_null(True),
        pl.col("tighten").fill_null(0),
        pl.col("pieces").fill_null(1),
        -pl.col("time_limit"),
        pl.col("big_m_too_small").fill_null(False),
        pl.col("big_m") != "auto",
        "big_m",
        "seed",
        "run_id",
    ]
    return runs.sort(order).unique(keys, keep="first", maintain_order=True)
