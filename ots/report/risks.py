"""The harm that each run's outages do, counted from its table of contingencies."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from ots.grid.contingency import MVA_PER_VOLTAGE, TOLERANCE
from ots.report.content import FEW_PERIODS
from ots.results.harms import LOAD_TOLERANCE, Harms
from ots.results.schema import KEYS, PROFILE_KEYS
from ots.results.store import Store

KINDS = ("diverging", "cutting", "overloading", "voltage")  # the gravest first
_PREFIXES = ("ac_", "ac_base_")
_NOTABLE = 12
_RUNS_AT_ONCE = 2000


def lost_load(prefix: str) -> pl.Expr:
    return pl.col(f"{prefix}lost_load_mw").fill_null(0.0)


def does(kind: str, prefix: str) -> pl.Expr:
    """Whether an outage does that kind of harm."""
    tests = {
        "diverging": ~pl.col(f"{prefix}converged"),
        "cutting": lost_load(prefix) > LOAD_TOLERANCE,
        "overloading": pl.col(f"{prefix}worst_loading") > 1 + TOLERANCE,
        "voltage": pl.col(f"{prefix}worst_bus").is_not_null(),
    }
    return tests[kind].fill_null(False)


def is_graver() -> pl.Expr:
    """Whether the plan takes an outage's power flow away, or makes it cut off more load."""
    newly_diverges = does("diverging", "ac_") & ~does("diverging", "ac_base_")
    return newly_diverges | (lost_load("ac_") > lost_load("ac_base_") + LOAD_TOLERANCE)


def shown_runs(every: pl.DataFrame, store: Store) -> pl.DataFrame:
    """Of a sweep's labelled runs, with their harms. A long series has only its best periods, and some that failed."""
    series = [*KEYS, *PROFILE_KEYS]
    is_short = pl.col("period").is_null() | (pl.len().over(series) <= FEW_PERIODS)
    rank = pl.col("ac_saving").rank("ordinal", descending=True).over(series)
    has_failed = ~pl.col("ac_feasible").fill_null(False)
    failures_so_far = has_failed.cum_sum().over(*series, "status", "ac_status")
    runs = every.filter(is_short | (rank <= _NOTABLE) | (has_failed & (failures_so_far <= _NOTABLE)))
    if runs.is_empty():
        return with_harms(runs, store.table("contingencies"))
    parts = runs.iter_slices(_RUNS_AT_ONCE)
    return pl.concat(with_harms(part, store.table("contingencies", part["run_id"].to_list())) for part in parts)


def with_harms(runs: pl.DataFrame, contingencies: pl.DataFrame) -> pl.DataFrame:
    """Adds `is_graver`, and for each kind and topology a count such as `ac_base_cutting_count`.

    The results' own lists hold branches, so they miss a generator's outage. They serve where the table is missing.
    """
    tallies = contingencies.group_by("run_id").agg(
        *(does(kind, prefix).sum().alias(f"{prefix}{kind}_count") for prefix in _PREFIXES for kind in KINDS),
        *(pl.col(f"{prefix}lost_load_mw").max() for prefix in _PREFIXES),
        is_graver=is_graver().any(),
    )
    runs = runs.join(tallies, on="run_id", how="left", maintain_order="left")
    for prefix in _PREFIXES:
        was_studied = pl.col(f"{prefix}islanding_outages").is_not_null()
        counts = {kind: pl.col(f"{prefix}{kind}_count") for kind in KINDS}
        for kind in ("diverging", "overloading", "voltage"):
            counts[kind] = counts[kind].fill_null(pl.col(f"{prefix}{kind}_outages").list.len())
        runs = runs.with_columns(
            *(pl.when(was_studied).then(count) for count in counts.values()),
            pl.coalesce(f"{prefix}worst_lost_load_mw", f"{prefix}lost_load_mw"),
        )
    by_lists = (pl.col("ac_diverging_count") > pl.col("ac_base_diverging_count")) | (
        pl.col("ac_islanding_outages").list.len() > pl.col("ac_base_islanding_outages").list.len()
    )
    return runs.with_columns(pl.col("is_graver").fill_null(by_lists))


def harms_of(run: Mapping[str, Any], prefix: str) -> Harms | None:
    """None if that topology's outages were not studied."""
    if run[f"{prefix}islanding_outages"] is None:
        return None
    counts = {kind: run[f"{prefix}{kind}_count"] or 0 for kind in KINDS}
    violation = (run[f"{prefix}overload_mva"] or 0.0) + MVA_PER_VOLTAGE * (run[f"{prefix}voltage_excess"] or 0.0)
    return Harms(counts, run[f"{prefix}worst_lost_load_mw"] or 0.0, violation)
