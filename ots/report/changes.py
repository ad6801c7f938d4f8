"""What differs between two sweeps."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from ots.errors import counted
from ots.report.cells import plan_steps
from ots.report.content import ACTION_KEYS, Section, Table, best_plans, common_units, labelled
from ots.results.actions import Step
from ots.results.schema import KEYS
from ots.results.store import Store
from ots.results.units import Units
from ots.settings import LATER_KEYS, Settings

_KEYS = (*KEYS, "profile", "wind", "period")
_OUTCOME = ["position", "status", "objective", "ac_cost", "solve_seconds", "case_digest"]
Moved = dict[str, tuple[Any, Any]]  # by key, its one value in each sweep


def changes(position: int, old: Store, new: Store) -> Section:
    both = _runs_of_both(old, new)
    before = both.filter(~pl.col("is_new"))
    after = both.filter("is_new")
    units = common_units(both)
    moved = _moved_keys(before, after)
    paired = _with_plan_changes(_paired(before, after, moved), plan_steps(both))
    table = _change_table(paired, moved, units)

    added = int((table["What changed"] == "added").sum())
    removed = int((table["What changed"] == "removed").sum())
    changed = len(table) - added - removed
    same = len(paired) - len(table)
    sentences = [
        f"{counted(changed, 'run')} changed, {added:,} added, {removed:,} removed, and {same:,} the same.",
        *(f"{key} went from {was} to {now}." for key, (was, now) in moved.items()),
        *_version_changes(old, new),
    ]
    items = [Table(f"best_plan_changes_{position}", _best_plan_changes(before, after, units))]
    if len(table):
        items.append(Table(f"changes_{position}", table))
    return Section(f"Changes from {old.folder} to {new.folder}", " ".join(sentences), items)


def _runs_of_both(old: Store, new: Store) -> pl.DataFrame:
    """An earlier version's runs have null for the keys that it lacked, so their defaults are made null in all."""
    frames = [
        store.table("result").with_columns(case=_comparable_case(), is_new=pl.lit(store is new)) for store in (old, new)
    ]
    defaults = {key: getattr(Settings, key) for key in LATER_KEYS if getattr(Settings, key) is not None}
    both = labelled(pl.concat(frames)).with_row_index("position")
    return both.with_columns(pl.col(key).replace(default, None) for key, default in defaults.items())


def _moved_keys(before: pl.DataFrame, after: pl.DataFrame) -> Moved:
    """A key with one value in each sweep is what the comparison is about, so runs are paired across it."""
    moved = {}
    for key in _KEYS:
        was = _values(before, key)
        now = _values(after, key)
        if len(was) == len(now) == 1 and was != now:
            moved[key] = was[0], now[0]
    return moved


def _values(runs: pl.DataFrame, key: str) -> list[Any]:
    """Those that the key has in the runs in which it has an effect."""
    if key == "n_sw":
        return runs.filter("switches")[key].unique().to_list()
    if key == "maintenance":
        return runs[key].fill_null("none").unique().to_list()
    if key in ACTION_KEYS:
        return runs.filter("switches")[key].fill_null(getattr(Settings, key)).unique().to_list()
    return runs[key].drop_nulls().unique().to_list()


def _paired(before: pl.DataFrame, after: pl.DataFrame, moved: Moved) -> pl.DataFrame:
    """A row for each run of either sweep, with the later one's outcome in columns that end in '_new'."""
    keys = [key for key in _KEYS if key not in moved]
    labels = ["scenario", "budget", *(key for key in ("formulation", "big_m") if key in moved)]
    columns = [*keys, *labels, *_OUTCOME]
    paired = before.select(columns).join(
        after.select(columns), on=keys, how="full", nulls_equal=True, coalesce=True, suffix="_new"
    )
    return paired.with_columns(pl.coalesce(f"{label}_new", label).alias(label) for label in labels)


def _with_plan_changes(paired: pl.DataFrame, plans: Sequence[list[Step]]) -> pl.DataFrame:
    """`plans` are by the runs' position."""
    before: list[list[Step]] = [[] if position is None else plans[position] for position in paired["position"]]
    after: list[list[Step]] = [[] if position is None else plans[position] for position in paired["position_new"]]
    return paired.with_columns(
        pl.Series("taken", list(map(_only_in, after, before)), pl.String),
        pl.Series("dropped", list(map(_only_in, before, after)), pl.String),
    )


def _only_in(plan: list[Step], other: list[Step]) -> str:
    shared = {step.identity for step in other}
    return "; ".join(step.full_text for step in plan if step.identity not in shared)


def _what_changed() -> pl.Expr:
    def differs(column: str) -> pl.Expr:
        was = pl.col(column)
        now = pl.col(f"{column}_new")
        return ((was - now).abs() > 1e-6 * was.abs()).fill_null(was.is_null() != now.is_null())

    tests = {
        "case data": pl.col("case_digest") != pl.col("case_digest_new"),
        "status": pl.col("status") != pl.col("status_new"),
        "cost": differs("objective") | differs("ac_cost"),
        "plan": (pl.col("taken") != "") | (pl.col("dropped") != ""),
    }
    words = [pl.when(test).then(pl.lit(name)) for name, test in tests.items()]
    return (
        pl.when(pl.col("status").is_null())
        .then(pl.lit("added"))
        .when(pl.col("status_new").is_null())
        .then(pl.lit("removed"))
        .otherwise(pl.concat_str(words, separator=", ", ignore_nulls=True))
    )


def _change_table(paired: pl.DataFrame, moved: Moved, units: Units) -> pl.DataFrame:
    # Megawatts of losses cannot be taken from dollars.
    is_comparable = "costs" not in moved or "losses" not in moved["costs"]
    objective_change = pl.when(is_comparable).then(pl.col("objective_new") - pl.col("objective"))
    table = paired.select(
        pl.col("scenario").alias("Case"),
        pl.col("formulation").alias("Formulation"),
        pl.col("budget").alias("N_sw"),
        pl.col("big_m").alias("M"),
        _what_changed().alias("What changed"),
        pl.col("status").alias("Status before"),
        pl.col("status_new").alias("Status after"),
        objective_change.alias(f"Objective change ({units.cost})"),
        pl.col("ac_cost").alias(f"AC cost before ({units.cost})"),
        pl.col("ac_cost_new").alias(f"AC cost after ({units.cost})"),
        pl.col("taken").alias("Now taken"),
        pl.col("dropped").alias("No longer taken"),
        (pl.col("solve_seconds_new") - pl.col("solve_seconds")).alias("Time change (s)"),
    )
    return table.filter(pl.col("What changed") != "").sort("Case", "Formulation", "N_sw")


def _version_changes(old: Store, new: Store) -> list[str]:
    was = old.manifest().get("versions", {})
    now = new.manifest().get("versions", {})
    changed = [name for name in was if name in now and now[name] != was[name]]
    return [f"{name} went from version {was[name]} to {now[name]}." for name in changed]


def _best_plan_changes(before: pl.DataFrame, after: pl.DataFrame, units: Units) -> pl.DataFrame:
    def best(runs: pl.DataFrame, when: str) -> pl.DataFrame:
        return best_plans(runs).select(
            pl.col("scenario").alias("Case"),
            pl.col("ac_cost").alias(f"Best AC cost {when} ({units.cost})"),
            pl.col("ac_saving").alias(f"Saving {when} ({units.cost})"),
        )

    return best(before, "before").join(best(after, "after"), on="Case", how="full", coalesce=True).sort("Case")


def _comparable_case() -> pl.Expr:
    """A case is the same one wherever its file lies, unless two in a sweep share their name."""
    return pl.when(pl.col("case").n_unique().over("case_name") > 1).then("case").otherwise("case_name")
