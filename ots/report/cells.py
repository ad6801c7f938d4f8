"""Values as text, for people and for spreadsheets."""

from typing import Any

import polars as pl

from ots.results.actions import Step, in_words, ordered_actions
from ots.results.schema import PLAN


def cell(value: Any, column: str) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if column == "Condition number":
        return f"{value:.2e}"
    if column in ("Value", "Limit", "Price"):  # their unit has a column of its own
        return f"{value:z,.4f}" if abs(value) < 2 else f"{value:z,.2f}"
    digits = _decimals(value, column)
    return f"{round(value, digits) + 0.0:,.{digits}f}"


def _decimals(value: float, column: str) -> int:
    """A heading that ends in brackets gives a unit."""
    if column.endswith(("(%)", "(s)")):
        return 3 if abs(value) < 10 else 2
    if column.endswith(")"):
        return 2
    if value % 1 == 0:
        return 0
    return 3 if abs(value) < 1 else 2


def amount(value: float) -> str:
    """A cost or a saving, with decimals only where it is small."""
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{value:z,.2f}"


def total(value: float) -> str:
    """A sum over time, with decimals only where it is small and has some."""
    return f"{value:z,.0f}" if round(value, 2) % 1 == 0 else amount(value)


def csv_text(frame: pl.DataFrame) -> str:
    return inert(frame).write_csv()


def inert(frame: pl.DataFrame) -> pl.DataFrame:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""
    return frame.with_columns(pl.selectors.string().str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}"))


def plan_steps(frame: pl.DataFrame) -> list[list[Step]]:
    """For each row of results, remedies, alternatives or a schedule."""
    return [ordered_actions(plan) for plan in frame.select(*PLAN).iter_rows(named=True)]


def plans_in_words(frame: pl.DataFrame) -> pl.Series:
    """Likewise."""
    return pl.Series("plan", [in_words(plan) for plan in frame.select(*PLAN).iter_rows(named=True)], pl.String)
