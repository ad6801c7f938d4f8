"""Values as text, for people and for spreadsheets."""

from typing import Any

import polars as pl

from ots.results.actions import in_words


def cell(value: Any, column: str) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if column == "Condition number":
        return f"{value:.2e}"
    has_unit = column.endswith(")")
    is_fine = abs(value) < 10 if column.endswith(("(%)", "(s)")) else abs(value) < 1 and not has_unit
    digits = 0 if value % 1 == 0 and not has_unit else 3 if is_fine else 2
    return f"{round(value, digits) + 0.0:,.{digits}f}"


def inert(frame: pl.DataFrame) -> pl.DataFrame:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""
    return frame.with_columns(pl.selectors.string().str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}"))


def plans_in_words(frame: pl.DataFrame) -> pl.Series:
    """Of results, remedies or alternatives."""
    plans = frame.select("open_branches", "open_branch_labels", "bus_splits", "bus_split_labels")
    return pl.Series("plan", [in_words(plan) for plan in plans.iter_rows(named=True)], pl.String)
