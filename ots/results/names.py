"""Equipment in words: where it is, and its id if that says more."""

from collections.abc import Mapping
from typing import Any


def is_telling(identifier: str | None, label: str, number: int) -> bool:
    """False for an id that only repeats a row, a bus's number or a branch's buses. Earlier versions stored none."""
    if identifier is None or identifier == str(number):
        return False
    is_branch = label[:1].isdigit()
    return not (is_branch and identifier.startswith(label.split()[0]))


def with_id(label: str, identifier: str | None, number: int) -> str:
    """`number` is the equipment's row, or a bus's number."""
    return f"{label} ({identifier})" if is_telling(identifier, label, number) else label


def bus_name(number: int, identifier: str | None) -> str:
    return with_id(f"bus {number}", identifier, number)


def branch_name(branch: Mapping[str, Any]) -> str:
    """Of a row of the table `branches`, as an action's label has it."""
    row = branch["branch"]
    if is_telling(branch["id"], branch["label"], row):
        return f"{branch['label']} ({branch['id']}, row {row})"
    return f"{branch['label']} (row {row})"


def outage_name(outage: Mapping[str, Any]) -> str:
    """Of a row of the table `contingencies`. The loss of several things has a name of its own."""
    rows = [*outage["branches"], *outage["generators"]]
    ids = [*(outage["branch_ids"] or ()), *(outage["generator_ids"] or ())]
    if len(ids) != 1 or ids[0] in outage["label"].split():
        return outage["label"]
    return with_id(outage["label"], ids[0], rows[0])


def limit_name(limit: Mapping[str, Any]) -> str:
    """Of a row of the table `constraints`."""
    number = limit["branch"] or int(limit["label"].removeprefix("bus "))
    return with_id(limit["label"], limit["id"], number)


def voltage_in_words(vm: float, kv: float | None) -> str:
    return f"{kv:,.1f} kV" if kv and kv > 0 else f"{vm:.4f} per unit"
