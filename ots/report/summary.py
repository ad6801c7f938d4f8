"""The report's first answer in a few lines, for the terminal and for Prefect's UI."""

import re
import textwrap

import polars as pl

from ots.errors import counted, listing
from ots.report.answer import answer_table, trouble_table
from ots.report.cells import cell
from ots.report.content import best_plans, common_units, labelled
from ots.report.figures import risks_in_words
from ots.report.outage_tables import worst_outages
from ots.report.risks import shown_runs
from ots.report.schedule import summary_tables
from ots.report.security import plans_with_verdicts
from ots.report.series import all_series
from ots.report.snapshots import keeps_the_dispatch, snapshot_table
from ots.results.store import Store

_MOST_ROWS = 12
_MOST_PERIOD_OUTAGES = 3
_MOST_SNAPSHOTS = 25


def summary(store: Store, markdown: bool = False) -> str:
    every = labelled(store.table("result"))
    runs = shown_runs(every, store)
    counts = every["status"].value_counts().sort("count", "status", descending=[True, False]).iter_rows()
    statuses = ", ".join(f"{count} {status.replace('_', ' ')}" for status, count in counts)
    paragraphs = [[f"{counted(len(every), 'run')}: {statuses}"]]

    if len(at_dispatch := runs.filter(keeps_the_dispatch())):
        paragraphs += _snapshots(at_dispatch, store, markdown)
        runs = runs.filter(~keeps_the_dispatch())
    series = all_series(every, store)
    worst = _worst_outages(runs, store)
    if series:
        paragraphs += [_table(table, markdown) for table in summary_tables(series)]
        paragraphs.append(["Each strategy is the best among the plans found; it is not proved optimal."])
        title = "The worst outages with the periods' own plans:"
        worst = worst.head(_MOST_PERIOD_OUTAGES)
    else:
        paragraphs += _best_plans(runs, markdown) if len(runs) or at_dispatch.is_empty() else []
        title = "The worst outages with these plans:"
    if len(worst):
        paragraphs += [[title], _table(worst, markdown)]

    if plans_with_verdicts(runs)["less_secure"].any():
        paragraphs.append(["Some plans make the grid less secure against outages (N-1: WORSE); see security=n-1."])
    troubled = len(trouble_table(every))
    if troubled:
        paragraphs.append([f"Runs without a plan that holds up in AC: {troubled}. The report says why."])
    return "\n\n".join("\n".join(lines) for lines in paragraphs)


def _snapshots(runs: pl.DataFrame, store: Store, markdown: bool) -> list[list[str]]:
    table = snapshot_table(runs, store).select("Case", "Worst before (%)", "Worst after (%)", "Actions")
    shortened = pl.Series(
        "Actions", [textwrap.shorten(text or "", 80, placeholder=" ...") for text in table["Actions"]]
    )
    rest = [[f"The report has {len(table) - _MOST_SNAPSHOTS:,} more."]] if len(table) > _MOST_SNAPSHOTS else []
    return [_table(table.with_columns(shortened), markdown, _MOST_SNAPSHOTS), *rest]


def _best_plans(runs: pl.DataFrame, markdown: bool) -> list[list[str]]:
    unit = common_units(runs).cost
    best = answer_table(runs).drop(f"Without switching ({unit})").rename({"Proved gap (%)": "AC gap (%)"})
    rest = [[f"The report has {counted(len(best) - _MOST_ROWS, 'more case')}."]] if len(best) > _MOST_ROWS else []
    if markdown:
        return [_table(best.drop("Run"), markdown), *rest]

    # A terminal is narrow, so a plan and its risks stand below its figures.
    figures = best.drop("Outages with no power flow", "Most load cut off (MW)", "Plan", "Run")
    header, *rows = _table(figures, markdown)
    best_runs = {run["run_id"]: run for run in best_plans(runs).head(_MOST_ROWS).iter_rows(named=True)}
    lines = [header]
    for row, plan, run_id in zip(rows, best["Plan"], best["Run"]):
        lines.append(row)
        run = best_runs.get(run_id)
        if run and run["under_maintenance"]:
            lines.append(f"    under maintenance: {listing(run['under_maintenance'], 4)}")
        if plan != "none":
            lines.append(f"    {textwrap.shorten(plan, 100, placeholder=' ...')}")
        if run:
            lines += [f"    {phrase}" for phrase in risks_in_words(run)]
    return [lines, *rest]


def _worst_outages(runs: pl.DataFrame, store: Store) -> pl.DataFrame:
    """Each plan's worst, and the one that cuts off most of its load. The gravest of all come first."""
    plans = plans_with_verdicts(runs)
    worst = worst_outages(plans, store.of(plans["run_id"]), 1)
    worst = worst.filter(pl.col("Case").is_first_distinct() | (pl.col("Load cut off (MW)") > 0))
    worst = worst.drop("Without switching", "Load cut off (MW)", "Violation (MVA)")
    return worst.drop(name for name in ("Remedy", "After it (MVA)") if worst[name].is_null().all())


def _table(frame: pl.DataFrame, markdown: bool, most: int = _MOST_ROWS) -> list[str]:
    rows = [frame.columns]
    for values in frame.head(most).rows():
        texts = map(cell, values, frame.columns)
        rows.append([" ".join(text.split()) for text in texts])
    if markdown:
        escaped = [[re.sub(r"([^\w\s.,%/-]|_)", r"\\\1", text) for text in row] for row in rows]
        return ["| " + " | ".join(row) + " |" for row in (escaped[0], ["---"] * frame.width, *escaped[1:])]
    widths = [max(map(len, column)) for column in zip(*rows)]
    sides = [str.rjust if kind.is_numeric() else str.ljust for kind in frame.dtypes]
    return ["  ".join(side(text, width) for side, text, width in zip(sides, row, widths)).rstrip() for row in rows]
