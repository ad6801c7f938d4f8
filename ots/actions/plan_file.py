"""A plan that the user gives: a list, a file that holds one, a table of actions, or an earlier result."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ots.actions.kinds import KINDS
from ots.actions.written import WrittenPlan, as_text, from_fields
from ots.errors import InputError, unknown
from ots.grid.case import Case
from ots.io.lists.branch_list import read_branch_rows
from ots.io.sheet import Sheet, read_sheet
from ots.io.text import read_text

_ACTION_COLUMNS = {"contingency", "kind", "id", "label", "value", "worth"}


def read_plan(case: Case, value: str | WrittenPlan) -> tuple[WrittenPlan, list[str]]:
    """With the warnings about the file, if the value names one."""
    if not isinstance(value, str):
        return value, []
    text = read_text(Path(value))
    if text.lstrip().startswith("{") or value.lower().endswith(".json"):
        return _from_json(case, value, text), []
    if re.search(r"\bkind\b", text[:2000], re.IGNORECASE):
        sheet = read_sheet(Path(value), _ACTION_COLUMNS.__contains__)
        if {"kind", "id"}.issubset(sheet.header):
            return _from_table(sheet), sheet.warnings
    return read_branch_rows(case, "plan", value)


def _from_table(sheet: Sheet) -> WrittenPlan:
    """As the table `actions` has them. Those that follow an outage are no part of the plan."""
    plan = []
    for line, cells in sheet.rows:
        cell = dict(zip(sheet.header, cells))
        if cell["kind"].lower() not in KINDS:
            raise sheet.error(line, str(unknown("kind", cell["kind"], KINDS)))
        if not cell.get("contingency"):
            value = sheet.number(line, cell["value"]) if cell.get("value") else None
            plan.append(as_text(cell["kind"].lower(), cell["id"], value))
    return tuple(plan)


def _from_json(case: Case, value: str, text: str) -> WrittenPlan:
    try:
        fields = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{value}: line {error.lineno}: is not JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{value}: is not the JSON of a result") from None
    plan = from_fields(value, fields)
    for row, label in _labelled_rows(fields):
        own = case.short_label(row - 1).split()[0] if row <= len(case.branch) else "missing"
        merged = "-".join(f"{bus:.0f}" for bus in case.branch[row - 1 : row, :2].ravel())  # as older results have it
        is_named_by_id = own != "missing" and case.label("branch", row - 1) in re.split(r", | \| ", label)
        if not is_named_by_id and {own, merged or own}.isdisjoint(re.split("[, ]", label)):
            raise InputError(
                f"{value}: its row {row} is one of {label}, but in {case.source} that row is {own}. "
                "If the row is meant, remove the file's labels"
            )
    return plan


def _labelled_rows(fields: dict[str, Any]) -> Iterator[tuple[int, str]]:
    """A result also names its branches by their buses, which shows whether it is of another grid."""
    opened, divided = [[row] for row in fields.get("open_branches") or ()], fields.get("bus_splits") or []
    moved = [split.get("branches") or () for split in divided] if isinstance(divided, list) else []
    for groups, labels in ((opened, fields.get("open_branch_labels")), (moved, fields.get("bus_split_labels"))):
        if isinstance(labels, list) and len(labels) == len(groups):
            yield from ((row, str(label)) for rows, label in zip(groups, labels) for row in rows)
