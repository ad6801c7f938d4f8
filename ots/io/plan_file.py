"""A plan that the user gives: branch rows, a list file, or an earlier result."""

import json
from pathlib import Path

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.written_plan import WrittenPlan, from_fields
from ots.io.branch_list import read_branch_rows
from ots.io.text import read_text


def read_plan(case: Case, value: str | WrittenPlan) -> tuple[WrittenPlan, list[str]]:
    """With the warnings about the file, if the value names one."""
    if not isinstance(value, str):
        return value, []
    if not ((text := read_text(Path(value))).lstrip().startswith("{") or value.lower().endswith(".json")):
        return read_branch_rows(case, "plan", value)
    try:
        fields = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{value}: line {error.lineno}: is not JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{value}: is not the JSON of a result") from None
    plan = from_fields(value, fields)
    labels = fields.get("open_branch_labels")
    rows = fields.get("open_branches") or ()
    for row, label in zip(rows, labels) if isinstance(labels, list) and len(labels) == len(rows) else ():
        own = case.short_label(row - 1).split()[0] if row <= len(case.branch) else "missing"
        if str(label).split()[:1] != [own]:
            raise InputError(
                f"{value}: its row {row} joins buses {label}, but in {case.source} that row is {own}. "
                "If the row is meant, remove open_branch_labels"
            )
    return plan, []
