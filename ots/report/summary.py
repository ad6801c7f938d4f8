"""The report's first answer in a few lines, for the terminal and for Prefect's UI."""

import re
import textwrap

import polars as pl

from ots.report.answer import answer_table, trouble_table
from ots.report.cells import cell
from ots.report.content import best_plans, labelled
from ots.report.schedule import strategies
from ots.report.security import worst_outages
from ots.results.store import Store

_MOST_ROWS = 12


def summary(store: Store, markdown: bool = False) -> str:
    runs = labelled(store.table("result"))
    counts = runs["status"].value_counts().sort("count", "status", descending=[True, False]).iter_rows()
    lines = [f"{len(runs)} runs: " + ", ".join(f"{count} {status.replace('_', ' ')}" for status, count in counts), ""]
    best, schedule = answer_table(runs).drop("All closed ($/h)", "Run"), store.table("schedule")
    if len(schedule):
        lines += _table(strategies(runs, schedule).drop("With actions ($)", "Periods with no AC point"), markdown)
        lines += ["", "The schedule is the best among the plans found; it is not proved optimal."]
    elif markdown:
        lines += _table(best, markdown)
    else:
        header, *rows = _table(best.drop("Lines to open"), markdown)
        lines.append(header)
        for row, plan, cost in zip(rows, best["Lines to open"], best["With plan ($/h)"]):
            opening = textwrap.shorten(
                plan if cost is None or plan.startswith("split") else f"open {plan}", 100, placeholder=" ..."
            )
            lines += [row] if plan == "none" else [row, f"    {opening}"]
    if len(best) > _MOST_ROWS and not len(schedule):
        lines += ["", f"The report has {len(best) - _MOST_ROWS} more cases."]
    if not len(schedule) and len(worst := worst_outages(top := best_plans(runs), store.of(top["run_id"]))):
        first = worst.sort("Violation (MVA)", descending=True, nulls_last=True).unique("Case", keep="first")
        shown = first.sort("Case").drop(name for name in worst.columns if worst[name].is_null().all())
        lines += ["", "The worst outage with each plan:", *[""] * markdown, *_table(shown, markdown)]
    if (best["N-1"] == "WORSE").any():
        lines += ["", "Some plans make the grid less secure against single outages (N-1: WORSE); see security=n-1."]
    if troubled := len(trouble_table(runs)):
        lines += ["", f"Runs without a plan that holds up in AC: {troubled}. The report says why."]
    return "\n".join(lines)


def _table(frame: pl.DataFrame, markdown: bool) -> list[str]:
    body = (
        [" ".join(cell(*pair).split()) for pair in zip(row, frame.columns)] for row in frame.head(_MOST_ROWS).rows()
    )
    rows = [frame.columns, *body]
    if markdown:
        escaped = [[re.sub(r"([^\w\s.,%/-]|_)", r"\\\1", text) for text in row] for row in rows]
        return ["| " + " | ".join(row) + " |" for row in (escaped[0], ["---"] * frame.width, *escaped[1:])]
    widths = [max(map(len, column)) for column in zip(*rows)]
    sides = [str.rjust if kind.is_numeric() else str.ljust for kind in frame.dtypes]
    return ["  ".join(side(text, width) for side, text, width in zip(sides, row, widths)).rstrip() for row in rows]
