"""A plan's actions as fields, and in a planner's words."""

import re
from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import Any, NamedTuple

from ots.grid.network import Network
from ots.grid.plan import Action, Plan, Split, openings, splits
from ots.grid.written_plan import written


class Step(NamedTuple):
    name: str  # as in `action_order`
    text: str
    worth: float | None  # $/h
    sections: Sequence[str] = ()


def plan_fields(grid: Network, plan: Plan, earlier_sections: int = 0) -> dict[str, Any]:
    grid, divided = grid.whole or grid, splits(plan)
    rows, numbers = openings(in_rows := written(grid, plan)), grid.with_splits(plan).buses.number[len(grid.buses) :]
    records = [
        {"bus": own.bus, "new_bus": new + earlier_sections, "branches": list(own.branches)}
        | {"generators": list(own.generators), "load": own.load, "shunt": own.shunt}
        for own, new in zip((action for action in in_rows if isinstance(action, Split)), numbers.tolist())
    ]
    return {
        "open_branches": rows,
        "open_branch_labels": [grid.case.branch_label(row - 1) for row in rows],
        "bus_splits": records,
        "bus_split_labels": [" | ".join(sections(grid, split)) for split in divided],
    }


def action_name(grid: Network, action: Action) -> str:
    """As `action_order` has it."""
    return (
        f"bus {grid.buses.number[action.bus]}" if isinstance(action, Split) else f"row {grid.branches.row[action] + 1}"
    )


def sections(grid: Network, split: Split) -> tuple[str, str]:
    """What stays, and what moves."""
    gens, bus, mva = grid.generators, split.bus, grid.base_mva
    elements = [(grid.case.short_label(grid.branches.row[k]), k in split.branches) for k, _ in grid.graph.incident[bus]]
    for g in (gens.bus == bus).nonzero()[0].tolist():
        elements.append(
            (f"{'DC line' if gens.is_converter[g] else 'generator'} {gens.row[g] + 1}", g in split.generators)
        )
    if grid.buses.pd[bus] or grid.buses.qd[bus]:
        elements.append((f"the load of {grid.buses.pd[bus] * mva:,.1f} MW", split.load))
    if grid.busbar_shunts[bus]:
        elements.append(("the shunt", split.shunt))
    stays, moves = (", ".join(name for name, is_moved in elements if is_moved == side) for side in (False, True))
    return stays, moves


def _branch(row: int, label: str) -> str:
    """Without an identifier that only repeats its buses."""
    return re.sub(r"^(\d+-\d+)(.*) \(\1 '.*'\)$", r"\1\2", label) + f" (row {row})"


def in_words(fields: Mapping[str, Any]) -> str:
    """Of a result, a remedy or an alternative, in one line."""
    labels = zip(fields["open_branches"] or (), fields["open_branch_labels"] or ())
    opened = ", ".join(_branch(row, label) for row, label in labels)
    divided = zip(fields["bus_splits"] or (), fields["bus_split_labels"] or ())
    moved = [f"split bus {split['bus']}, moving {label.rpartition(' | ')[2]}" for split, label in divided]
    return "; ".join([f"open {opened}"] * bool(opened) + moved) or "none"


def ordered_actions(fields: Mapping[str, Any]) -> list[Step]:
    """In the plan's order, where it has one."""
    rows, records = fields["open_branches"] or [], fields["bus_splits"] or []
    steps = {
        f"row {row}": Step(f"row {row}", f"open {_branch(row, label)}", worth)
        for row, label, worth in zip(
            rows, fields["open_branch_labels"] or (), fields.get("opening_savings") or repeat(None)
        )
    }
    for split, label, worth in zip(
        records, fields["bus_split_labels"] or (), fields.get("split_savings") or repeat(None)
    ):
        sides = zip((split["bus"], split["new_bus"]), ("keeps", "is new, and takes"), label.split(" | "))
        steps[f"bus {split['bus']}"] = Step(
            f"bus {split['bus']}", f"split bus {split['bus']}", worth, [f"{n} {verb} {own}" for n, verb, own in sides]
        )
    order = fields.get("action_order") or [f"row {row}" for row in fields.get("opening_order") or ()]
    return [steps[name] for name in order or steps]
