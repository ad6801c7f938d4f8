"""Tables on outages. No power flow comes first, then lost load, and only then overloads and voltages."""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import polars as pl

from ots.grid.contingency import TOLERANCE
from ots.report.cells import plans_in_words
from ots.report.content import Table, branch_label, violation, without_idle_ids
from ots.report.risks import KINDS, does, is_graver, lost_load
from ots.results.harms import LOAD_TOLERANCE, remedy_in_words
from ots.results.names import bus_name, outage_name, voltage_in_words, with_id
from ots.results.store import Tables

_OUTAGE = ["run_id", "label", "branches", "generators"]  # what tells one from another


def outage_counts(runs: pl.DataFrame) -> pl.DataFrame:
    def figures(prefix: str, state: str) -> list[pl.Expr]:
        return [
            pl.col("scenario").alias("Case"),
            pl.lit(state).alias("Grid"),
            pl.col(f"{prefix}secure").alias("Secure"),
            pl.col(f"{prefix}diverging_count").alias("No power flow"),
            pl.col(f"{prefix}cutting_count").alias("Cut off load"),
            pl.col(f"{prefix}worst_lost_load_mw").alias("Most load cut off (MW)"),
            pl.col(f"{prefix}islanding_outages").list.len().alias("Bridges with load behind"),
            pl.col(f"{prefix}overloading_count").alias("Overload"),
            pl.col(f"{prefix}voltage_count").alias("Break a voltage limit"),
            violation(prefix).alias("Violation (MVA)"),
            (100 * pl.col(f"{prefix}worst_outage_loading")).alias("Worst loading (%)"),
            pl.col(f"{prefix}outages_studied").alias("Solved in AC"),
            pl.col(f"{prefix}unconfirmed_outages").alias("Only screened"),
            pl.col("left_out").list.join("; ").alias("Left out"),
            pl.col("position"),
        ]

    runs = runs.with_row_index("position")
    base = runs.select(figures("ac_base_", "as it is"))
    planned = runs.filter(pl.col("actions") > 0).select(figures("ac_", "with the plan"))
    return pl.concat([base, planned]).sort("Case", "position", maintain_order=True).drop("position")


def counts_note(runs: pl.DataFrame) -> str:
    if not runs["is_graver"].any():
        return ""
    return "An outage with no power flow has no overload to count, and lost load relieves the rest. Neither is a gain."


def ranked_outages(runs: pl.DataFrame, tables: Tables, most: int) -> pl.DataFrame:
    """The worst first, and of each run at most so many with no power flow, with lost load, and with neither."""
    gravity = pl.when(does("diverging", "ac_")).then(2).when(does("cutting", "ac_")).then(1).otherwise(0)
    has_base_figures = pl.col("ac_base_converged").is_not_null()
    return (
        tables("contingencies")
        .filter(pl.any_horizontal(does(kind, "ac_") for kind in KINDS))
        .join(runs.select("run_id", "scenario", "corrective"), on="run_id", maintain_order="left")
        .with_columns(gravity=gravity)
        .sort(
            ["gravity", is_graver() & has_base_figures, lost_load("ac_"), violation("ac_"), "ac_worst_loading"],
            descending=True,
            nulls_last=True,
            maintain_order=True,
        )
        .filter(pl.int_range(pl.len()).over("run_id", "gravity") < most)
    )


def worst_outages(runs: pl.DataFrame, tables: Tables, most: int = 5) -> pl.DataFrame:
    remedies = tables("remedies").filter(rank=1)
    remedies = remedies.select(*_OUTAGE, "violation_after", remedy=plans_in_words(remedies))
    worst = ranked_outages(runs, tables, most).join(remedies, on=_OUTAGE, how="left", maintain_order="left")
    rows = worst.to_dicts()
    names = _branch_names(tables)
    return worst.select(
        pl.col("scenario").alias("Case"),
        pl.Series("Outage", [outage_name(row) for row in rows], pl.String),
        pl.Series("Leaves", [_consequences(row, "ac_", names) for row in rows], pl.String),
        pl.Series("Without switching", [_consequences(row, "ac_base_", names) for row in rows], pl.String),
        pl.col("ac_lost_load_mw").alias("Load cut off (MW)"),
        violation("ac_").alias("Violation (MVA)"),
        pl.Series("Remedy", [_remedy(row) for row in rows], pl.String),
        pl.when(~does("cutting", "ac_")).then("violation_after").alias("After it (MVA)"),
    )


def _branch_names(tables: Tables) -> dict[tuple[str, int], str]:
    """By run and row."""
    branches = tables("branches").select("run_id", "branch", branch_label())
    return {(run_id, row): label for run_id, row, label in branches.iter_rows()}


def _consequences(outage: Mapping[str, Any], prefix: str, names: Mapping[tuple[str, int], str]) -> str | None:
    converged = outage[f"{prefix}converged"]
    loading = outage[f"{prefix}worst_loading"]
    found = []
    if converged is False:
        found.append("no power flow")
    if (outage[f"{prefix}lost_load_mw"] or 0.0) > LOAD_TOLERANCE:
        found.append(f"{outage[f'{prefix}lost_load_mw']:,.1f} MW of load cut off")
    if loading is not None and loading > 1 + TOLERANCE:
        row = outage[f"{prefix}worst_branch"]
        branch = "a branch" if row is None else names.get((outage["run_id"], row), f"row {row}")
        branch = with_id(branch, outage[f"{prefix}worst_branch_id"], row)
        found.append(f"{branch} at {loading:.1%}" if converged else f"{branch} at about {loading:.0%}, only screened")
    if outage[f"{prefix}worst_bus"] is not None:
        bus = bus_name(outage[f"{prefix}worst_bus"], outage[f"{prefix}worst_bus_id"])
        found.append(f"{bus} at {voltage_in_words(outage[f'{prefix}worst_vm'], outage[f'{prefix}worst_kv'])}")
    if found:
        return "; ".join(found)
    return "no harm" if converged else None


def _remedy(outage: Mapping[str, Any]) -> str | None:
    if not outage["corrective"]:
        return None
    breaks_limit = (outage["ac_worst_loading"] or 0.0) > 1 + TOLERANCE or outage["ac_worst_bus"] is not None
    is_late = breaks_limit and outage["remedy_sought"] is False
    return remedy_in_words(outage["remedy"], outage["violation_after"], outage["ac_lost_load_mw"] or 0.0, is_late)


def every_remedy(runs: pl.DataFrame, tables: Tables, most: int) -> pl.DataFrame:
    """For each outage that does harm, its remedies in order, or a row to say that it has none."""
    remedies = tables("remedies")
    remedies = remedies.select(*_OUTAGE, "rank", "violation_after", remedy=plans_in_words(remedies))
    found = ranked_outages(runs, tables, most).join(remedies, on=_OUTAGE, how="left", maintain_order="left_right")
    rows = found.to_dicts()
    names = _branch_names(tables)
    return found.select(
        pl.Series("Outage", [outage_name(row) for row in rows], pl.String),
        pl.Series("Leaves", [_consequences(row, "ac_", names) for row in rows], pl.String),
        pl.col("rank").alias("Rank"),
        pl.Series("Remedy", [_remedy(row) for row in rows], pl.String),
        violation("ac_").alias("Violation (MVA)"),
        pl.when(~does("cutting", "ac_")).then("violation_after").alias("After it (MVA)"),
    )


def new_bridges(runs: pl.DataFrame, tables: Tables) -> Table:
    """Results of earlier versions lack the loads. There, the bridge's own outage tells, if it was studied."""
    bridges = [
        (run["run_id"], run["scenario"], row, load)
        for run in runs.select("run_id", "scenario", "new_bridges", "new_bridge_loads_mw").iter_rows(named=True)
        for row, load in zip_longest(run["new_bridges"] or (), run["new_bridge_loads_mw"] or ())
    ]
    schema = {"run_id": pl.String, "Case": pl.String, "branch": pl.Int64, "load": pl.Float64}
    single_outages = (
        tables("contingencies")
        .filter(pl.col("branches").list.len() == 1, pl.col("generators").list.len() == 0)
        .select("run_id", "ac_lost_load_mw", branch=pl.col("branches").list.first())
        .unique(["run_id", "branch"])
    )
    labels = tables("branches").select("run_id", "branch", "id", branch_label())
    frame = (
        pl.DataFrame(bridges, schema, orient="row")
        .join(single_outages, on=["run_id", "branch"], how="left")
        .join(labels, on=["run_id", "branch"], how="left")
        .with_columns(load=pl.coalesce("load", "ac_lost_load_mw"))
        .sort("Case", "load", "branch", descending=[False, True, False], nulls_last=True)
        .select(
            "Case",
            pl.col("label").alias("Bridge"),
            pl.col("branch").alias("Row"),
            pl.col("id").alias("Id"),
            pl.col("load").alias("Load behind it (MW)"),
        )
    )
    frame = without_idle_ids(frame, "Row")
    note = "The plan leaves each as the only link to some buses. Losing it cuts off the side with less capacity."
    return Table("new_bridges", frame, "New bridges", note, is_open=True)
