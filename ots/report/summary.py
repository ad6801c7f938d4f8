"""The report's first answer in a few lines, for the terminal and for Prefect's UI."""

import re
import textwrap

import polars as pl

from ots.report.answer import answer_table, trouble_table
from ots.report.cells import cell
from ots.report.content import labelled

_MOST_ROWS = 12


def summary(results: pl.DataFrame, markdown: bool = False) -> str:
    runs = labelled(results)
    counts = runs["status"].value_counts().sort("count", "status", descending=[True, False]).iter_rows()
    lines = [f"{len(runs)} runs: " + ", ".join(f"{count} {status.replace('_', ' ')}" for status, count in counts), ""]
    best = answer_table(runs).drop("All closed ($/h)")
    rows = [
        best.columns,
        *([cell(v, name) for v, name in zip(row, best.columns)] for row in best.head(_MOST_ROWS).iter_rows()),
    ]
    rows = [[" ".join(text.split()) for text in row] for row in rows]
    if markdown:
        escaped = [[re.sub(r"([^\w\s.,%/-]|_)", r"\\\1", text) for text in row] for row in rows]
        lines += ["| " + " | ".join(row) + " |" for row in (escaped[0], ["---"] * best.width, *escaped[1:])]
    else:
        widths = [max(map(len, column)) for column in zip(*rows)]
        for number, row in enumerate(rows):
            sides = (str.rjust if kind.is_numeric() else str.ljust for kind in best.dtypes)
            lines.append("  ".join(side(text, width) for side, text, width in zip(sides, row[:-1], widths)).rstrip())
            if number and row[-1] != "none":
                lines.append("    " + ("open " if row[1] else "") + textwrap.shorten(row[-1], 100, placeholder=" ..."))
    if len(best) > _MOST_ROWS:
        lines += ["", f"The report has {len(best) - _MOST_ROWS} more cases."]
    if troubled := len(trouble_table(runs)):
        lines += ["", f"Runs without a plan that holds up in AC: {troubled}. The report says why."]
    return "\n".join(lines)
