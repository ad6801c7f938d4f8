"""What a report is made of, and the runs as its sections see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from ots.actions.kinds import KINDS
from ots.grid.contingency import MVA_PER_VOLTAGE
from ots.models.formulations import FORMULATIONS
from ots.results.units import MIXED, MONEY, NEGLIGIBLE, Units, units_of
from ots.settings import Settings

# Runs that agree on these describe the same grid in the same state, so their costs can be compared.
CRITERION_KEYS = ("outages", "contingencies", "monitored", "emergency_rating", "emergency_column", "emergency_voltage")
SCENARIO_KEYS = (
    "load_scale",
    "max_angle_deg",
    "maintenance",
    "security",
    "violation_price",
    *CRITERION_KEYS,
    "costs",
    "goal",
    "redispatch_prices",
    "short_term_rating",
    "crac",
    "rao_parameters",
    "ratings",
    "shortage_price",
    "profile",
    "wind",
    "wind_cooling",
    "commitment",
    "period",
)
ACTION_KEYS = tuple(kind.key for kind in KINDS.values())  # they say where each kind of action is allowed
MOST_PANELS = 6
FEW_PERIODS = 100  # up to which a page shows each period of a series
MOST_ROWS = 10_000  # of a table, on a page
NO_LIMIT = 2**31  # stands for a null N_sw where budgets are compared
_LONG_KEYS = ("maintenance", "ratings", "commitment", "redispatch_prices", "crac", "rao_parameters")
_LONGEST_VALUE = 30  # characters of a key's value in a name


class Table(NamedTuple):
    name: str  # of its CSV file
    frame: pl.DataFrame
    title: str = ""
    note: str = ""
    is_open: bool = False  # even if it is long, or stands below a chart
    most_rows: int = MOST_ROWS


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


def action_count() -> pl.Expr:
    """Earlier versions stored only openings and splits."""
    earlier = pl.col("open_branches").list.len() + pl.col("bus_splits").list.len().fill_null(0)
    return pl.coalesce(pl.col("plan_actions").list.len(), earlier).cast(pl.Int64)


def branch_label() -> pl.Expr:
    """Earlier versions stored none."""
    return pl.coalesce("label", pl.format("{}-{}", "from_bus", "to_bus"))


def without_idle_ids(table: pl.DataFrame, numbers: str) -> pl.DataFrame:
    """Without its column 'Id', if that only repeats the column of rows or bus numbers."""
    says_more = (table["Id"] != table[numbers].cast(pl.String)).any()
    return table if says_more else table.drop("Id")


def percent(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    """Null where the whole is about zero."""
    return pl.when(whole.abs() >= NEGLIGIBLE).then(100 * part / whole.abs())


def common_units(runs: pl.DataFrame) -> Units:
    """For the heading of a column or an axis that these runs share."""
    kinds = runs.select("objective_unit", "costs").unique()
    found = {units_of(kind) for kind in kinds.iter_rows(named=True)}
    if len(found) > 1:
        return MIXED
    return found.pop() if found else MONEY


def labelled(results: pl.DataFrame) -> pl.DataFrame:
    """With a name for each run's scenario, and the columns that several sections need."""
    order = {name: i for i, name in enumerate(FORMULATIONS)}
    is_ots = pl.col("formulation").str.ends_with("_ots")
    is_given = pl.col("plan").is_not_null()
    n_sw = pl.col("n_sw").cast(pl.String).fill_null("no limit")
    at_time_limit = pl.when("hit_time_limit").then(pl.lit(" (time limit)")).otherwise(pl.lit(""))
    return results.with_columns(
        scenario=_scenario(results),
        ac_objective=_ac_objective(),
        switches=is_ots & ~is_given,
        freedom=_freedom(),
        freedom_text=_freedom_text(),
        actions=action_count(),
        formulation_order=pl.col("formulation").replace_strict(order, default=len(order)),
        saving_percent=percent(pl.col("ac_saving"), pl.col("ac_base_cost")),
        gap_percent=pl.when(pl.col("objective").abs() >= NEGLIGIBLE).then(100 * pl.col("optimality_gap")),
        budget=pl.when(is_given).then(pl.lit("given")).when(is_ots).then(n_sw + _freedom_text()),
        verdict=pl.col("status").str.replace("_", " ") + at_time_limit,
        ac_check=pl.col("ac_status").replace(
            {
                "no_solution": "no feasible point found",
                "infeasible": "proved infeasible",
                "beyond_limits": "limits are broken",
            }
        ),
    )


def _scenario(results: pl.DataFrame) -> pl.Expr:
    """The case's name, and those of the scenario's keys that differ between its runs."""
    shared_name = pl.col("case").n_unique().over("case_name") > 1
    parts = [pl.when(shared_name).then("case").otherwise(pl.coalesce("case_name", "case"))]
    for key in SCENARIO_KEYS:
        values = pl.col(key).drop_nulls() if key in (*CRITERION_KEYS, "goal") else pl.col(key)
        varies = values.n_unique().over("case") > 1
        if key == "costs" and common_units(results) is MIXED:
            varies = pl.lit(True)  # the name must tell which unit holds
        text = shortened(key) if key in _LONG_KEYS else pl.col(key).cast(pl.String).str.strip_suffix(".0")
        parts.append(pl.when(varies).then(pl.lit(f"{key}=") + text))
    return pl.concat_str(parts, separator=" ", ignore_nulls=True)


def shortened(key: str) -> pl.Expr:
    """The start of a long list, or the end of a long path. Two may then look alike, so each gets a number."""
    value = pl.col(key)
    start = value.str.head(_LONGEST_VALUE) + "..."
    end = "..." + value.str.tail(_LONGEST_VALUE)
    part = pl.when(value.str.starts_with("[")).then(start).otherwise(end)
    numbered = pl.format("{} (no. {})", part, value.rank("dense"))
    return pl.when(value.str.len_chars() > _LONGEST_VALUE).then(numbered).otherwise(value).alias(key)


def _ac_objective() -> pl.Expr:
    """What plans are compared by: the AC cost, with any price on violations."""
    price = pl.col("violation_price")
    is_priced_in_ac = pl.col("formulation").str.starts_with("ac_") & price.is_not_null()
    priced = pl.col("ac_cost") + (price * violation("ac_")).fill_null(0)
    return pl.when(is_priced_in_ac).then("objective").otherwise(priced)


def _is_set(key: str) -> pl.Expr:
    """Not at its default. A key is null where it has no effect, or where the run's version lacked it."""
    return pl.col(key) != getattr(Settings, key)


def _freedom() -> pl.Expr:
    """With N_sw, it says which plans a run could choose from."""
    parts = [pl.when(_is_set(key)).then(pl.format(f"{key}={{}}", key)) for key in ("splits", *ACTION_KEYS)]
    return pl.concat_str(*parts, "plan", separator="|", ignore_nulls=True)


def _freedom_text() -> pl.Expr:
    """What follows N_sw in a run's name: any splits, and where it may act if that differs between runs."""
    parts = [pl.when(_is_set("splits")).then(pl.format(", splits={}", "splits"))]
    for key in ACTION_KEYS:
        varies = pl.col(key).drop_nulls().n_unique() > 1
        parts.append(pl.when(varies & _is_set(key)).then(pl.lit(f", {key}=") + shortened(key)))
    return pl.concat_str(parts, ignore_nulls=True)


def best_plans(runs: pl.DataFrame) -> pl.DataFrame:
    """For each scenario, the run whose plan is cheapest in AC, with the gap that the sweep proves for that plan.

    Secure plans come first, and then those that save most.
    """
    holds_in_ac = pl.col("formulation").is_in(["ac_ots", "misocp_hull_ots"])  # other bounds hold only in their model
    bound = pl.col("lower_bound").filter(holds_in_ac).max().over("scenario", "n_sw", "freedom")
    cost = pl.col("ac_objective")
    verified = runs.with_columns(ac_gap_percent=percent(cost - bound, cost).clip(0)).filter("ac_feasible")
    cheapest = verified.filter(cost <= cost.min().over("scenario") + 1e-7 * cost.abs())
    among_equals = [
        "actions",
        pl.col("formulation") != "ac_ots",
        ~pl.col("switches"),
        pl.col("n_sw").is_not_null(),
        -pl.col("n_sw"),
    ]
    best = cheapest.sort(among_equals).unique("scenario", keep="first")
    saves_securely = (pl.col("ac_secure") & (pl.col("actions") > 0)).fill_null(False)
    return best.sort(~saves_securely, -pl.col("saving_percent"), -pl.col("bus_count"), "scenario", nulls_last=True)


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
