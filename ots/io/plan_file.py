"""A plan that the user gives: branch rows, a list file, or an earlier result."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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
    for row, label in _labelled_rows(fields):
        own = case.short_label(row - 1).split()[0] if row <= len(case.branch) else "missing"
        if own not in re.split("[, ]", label):
            raise InputError(
                f"{value}: its row {row} is one of {label}, but in {case.source} that row is {own}. "
                "If the row is meant, remove the file's labels"
            )
    return plan, []


def _labelled_rows(fields: dict[str, Any]) -> Iterator[tuple[int, str]]:
    """A result also names its branches by their buses, which shows whether it is of another grid."""
    opened, divided = [[row] for row in fields.get("open_branches") or ()], fields.get("bus_splits") or []
    moved = [split.get("branches") or () for split in divided] if isinstance(divided, list) else []
    for groups, labels in ((opened, fields.get("open_branch_labels")), (moved, fields.get("bus_split_labels"))):
        if isinstance(labels, list) and len(labels) == len(groups):
            yield from ((row, str(label)) for rows, label in zip(groups, labels) for row in rows)
