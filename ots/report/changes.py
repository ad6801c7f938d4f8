"""What differs between two sweeps."""

import polars as pl

from ots.report.content import Section, Table, best_plans, labelled
from ots.results.schema import KEYS
from ots.results.store import Store
from ots.settings import LATER_KEYS, Settings

_KEYS = (*KEYS, "profile", "wind", "period")
_OUTCOME = ["status", "objective", "ac_cost", "open_branches", "split_text", "solve_seconds", "case_digest"]


def changes(position: int, old: Store, new: Store) -> Section:
    both = labelled(
        pl.concat(
            [
                store.table("result").with_columns(case=_comparable_case(), is_new=pl.lit(store is new))
                for store in (old, new)
            ]
        )
    )
    # An earlier version's runs have null for the keys that it lacked, which stands for their defaults.
    both = both.with_columns(
        *(
            pl.col(key).replace(getattr(Settings, key), None)
            for key in LATER_KEYS
            if getattr(Settings, key) is not None
        ),
        split_text=pl.col("bus_split_labels").list.join(";").fill_null(""),
    )
    before, after = (both.filter(pl.col("is_new") == flag) for flag in (False, True))

    # A key with one value in each sweep is what the comparison is about, so runs are paired across it.
    def only_value(runs: pl.DataFrame, key: str) -> list:
        return runs.filter(pl.col("switches") if key == "n_sw" else pl.col(key).is_not_null())[key].unique().to_list()

    values = {key: (only_value(before, key), only_value(after, key)) for key in _KEYS}
    moved = {key: (a[0], b[0]) for key, (a, b) in values.items() if len(a) == len(b) == 1 and a != b}
    keys = [key for key in _KEYS if key not in moved]
    labels = ["scenario", "budget", *(key for key in ("formulation", "big_m") if key in moved)]
    paired = before.select(*keys, *labels, *_OUTCOME).join(
        after.select(*keys, *labels, *_OUTCOME), on=keys, how="full", nulls_equal=True, coalesce=True, suffix="_new"
    )

    def differs(column: str) -> pl.Expr:
        a, b = pl.col(column), pl.col(f"{column}_new")
        return ((a - b).abs() > 1e-6 * a.abs()).fill_null(a.is_null() != b.is_null())

    found = {
        "case data": pl.col("case_digest") != pl.col("case_digest_new"),
        "status": pl.col("status") != pl.col("status_new"),
        "cost": differs("objective") | differs("ac_cost"),
        "plan": pl.col("open_branches").ne_missing(pl.col("open_branches_new"))
        | (pl.col("split_text") != pl.col("split_text_new")),
    }
    what = (
        pl.when(pl.col("status").is_null())
        .then(pl.lit("added"))
        .when(pl.col("status_new").is_null())
        .then(pl.lit("removed"))
        .otherwise(
            pl.concat_str(
                [pl.when(test).then(pl.lit(name)) for name, test in found.items()], separator=", ", ignore_nulls=True
            )
        )
    )

    def latest(column: str) -> pl.Expr:
        return pl.coalesce(f"{column}_new", column) if column in labels else pl.col(column)

    def rows(of: str, but: str) -> pl.Expr:
        return (
            pl.col(of)
            .list.set_difference(pl.col(but).fill_null([]))
            .list.sort()
            .cast(pl.List(pl.String))
            .list.join(", ")
        )

    table = (
        paired.select(
            latest("scenario").alias("Case"),
            latest("formulation").alias("Formulation"),
            latest("budget").alias("N_sw"),
            latest("big_m").alias("M"),
            what.alias("What changed"),
            pl.col("status").alias("Status before"),
            pl.col("status_new").alias("Status after"),
            (pl.col("objective_new") - pl.col("objective")).alias("Objective change ($/h)"),
            pl.col("ac_cost").alias("AC cost before ($/h)"),
            pl.col("ac_cost_new").alias("AC cost after ($/h)"),
            rows("open_branches_new", "open_branches").alias("Rows now open"),
            rows("open_branches", "open_branches_new").alias("Rows now closed"),
            (pl.col("solve_seconds_new") - pl.col("solve_seconds")).alias("Time change (s)"),
        )
        .filter(pl.col("What changed") != "")
        .sort("Case", "Formulation", "N_sw")
    )

    added, removed = (int((table["What changed"] == word).sum()) for word in ("added", "removed"))
    changed, same = len(table) - added - removed, len(paired) - len(table)
    intro = f"{changed:,} runs changed, {added:,} were added, {removed:,} removed, and {same:,} are the same."
    intro += "".join(f" {key} went from {a} to {b}." for key, (a, b) in moved.items())
    was, now = (store.manifest().get("versions", {}) for store in (old, new))
    intro += "".join(
        f" {name} went from version {was[name]} to {now[name]}."
        for name in was
        if now.get(name, was[name]) != was[name]
    )

    best = [
        best_plans(runs).select(
            pl.col("scenario").alias("Case"),
            pl.col("ac_cost").alias(f"Best AC cost {when} ($/h)"),
            pl.col("ac_saving").alias(f"Saving {when} ($/h)"),
        )
        for when, runs in (("before", before), ("after", after))
    ]
    items = [
        Table(f"best_plan_changes_{position}", best[0].join(best[1], on="Case", how="full", coalesce=True).sort("Case"))
    ]
    return Section(
        f"Changes from {old.folder} to {new.folder}",
        intro,
        [*items, *([Table(f"changes_{position}", table)] if len(table) else [])],
    )


def _comparable_case() -> pl.Expr:
    """A case is the same one wherever its file lies, unless two in a sweep share their name."""
    return pl.when(pl.col("case").n_unique().over("case_name") > 1).then("case").otherwise("case_name")
