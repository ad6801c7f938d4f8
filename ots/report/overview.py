"""A sweep's first screen, and each run's details."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from ots.errors import counted, listing
from ots.report.answer import trouble_table
from ots.report.content import MOST_PANELS, MOST_ROWS, best_plans
from ots.report.figures import key_figures
from ots.report.snapshots import keeps_the_dispatch
from ots.results.actions import in_words, ordered_actions
from ots.results.schema import KEYS, PROFILE_KEYS, key_text
from ots.results.units import units_of


def swept(runs: pl.DataFrame) -> dict[str, list[str]]:
    """The cases, and the values of each other key that differs between runs."""
    found = {}
    for key in (*KEYS, *PROFILE_KEYS, "period"):
        values = runs["case_name" if key == "case" else key].drop_nulls().unique().sort().to_list()
        if values and _is_ever_unset(runs, key):
            values.append("null")
        if len(values) > 1 or key == "case":
            found[key] = [str(key_text(value))[:40] for value in values]
    return found


def _is_ever_unset(runs: pl.DataFrame, key: str) -> bool:
    """Null is a value of only a few keys. For any other, it means that the key has no effect in that run."""
    if key == "n_sw":
        return runs.filter("switches")[key].has_nulls()
    may_be_null = "violation_price", "costs", "plan", "maintenance", "shortage_price", "ratings", "crac", *PROFILE_KEYS
    return key in may_be_null and runs[key].has_nulls()


def first_screen(every: pl.DataFrame, runs: pl.DataFrame) -> dict[str, Any]:
    """`runs` are those of `every` run that the page shows."""
    best = best_plans(runs.filter(~keeps_the_dispatch()))
    # Every grid gets a place before any gets a second.
    shown = best.sort(pl.int_range(pl.len()).over("case"), maintain_order=True).head(MOST_PANELS)
    trouble = trouble_table(every).with_columns(
        kind=pl.when(pl.col("Reason").str.contains("^(Fails|Dearer|Not checked) in AC"))
        .then(pl.col("Reason").str.extract("^(.*?) in AC").str.to_lowercase().replace("fails", "failed") + " in AC")
        .otherwise("Status")
    )
    kinds = trouble.group_by("kind", maintain_order=True).agg(
        pl.len(),
        pl.col("Case").unique(maintain_order=True),
        pl.col("Run").filter(pl.col("Run").is_in(runs["run_id"].to_list())).first(),
    )
    more = len(best) - len(shown)
    return {
        "count": len(every),
        "shown": len(runs),
        "swept": {key: _in_brief(key, values) for key, values in swept(every).items()},
        "best": [run | {"figures": key_figures(run), "words": in_words(run)} for run in shown.iter_rows(named=True)],
        "further": f"The table of best plans has {more:,} more." if more else "",
        "failures": [
            (f"{counted(n, 'run')} {kind} ({listing(cases, 2)})", first) for kind, n, cases, first in kinds.rows()
        ],
    }


def _in_brief(key: str, values: list[str]) -> str:
    return f"{values[0]} to {values[-1]}" if key == "period" and len(values) > 4 else listing(values, 4)


def details(runs: pl.DataFrame) -> Iterator[dict[str, Any]]:
    keys = list(swept(runs))
    listed = runs.sort("scenario", "formulation_order", "n_sw", nulls_last=True).head(MOST_ROWS)
    for run in listed.iter_rows(named=True):
        text = " ".join(f"{key}={str(key_text(run[key]))[:80]}" for key in keys[1:] if run[key] is not None)
        yield run | {
            "figures": key_figures(run),
            "steps": ordered_actions(run),
            "keys_text": text,
            "unit": units_of(run).cost,
        }
