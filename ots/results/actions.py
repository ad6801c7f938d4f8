"""A plan's actions as a result's fields, and those in a planner's words."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import groupby, repeat
from typing import Any, NamedTuple

from ots.actions.kinds import KINDS
from ots.actions.of_a_crac import NetworkAction
from ots.actions.opening import Open
from ots.actions.split import Split
from ots.actions.written import written_split
from ots.grid.network import Network
from ots.grid.plan import Action, Plan

Record = dict[str, Any]  # one of `plan_actions`


class Step(NamedTuple):
    """One action of a plan, as it is shown."""

    kind: str
    id: str
    label: str
    value: float | None
    worth: float | None
    branch: int | None  # the row at which it is taken,
    bus: int | None  # or else the bus
    details: Sequence[str]

    @property
    def text(self) -> str:
        return self.label if self.kind == NetworkAction.kind else f"{self.kind} {self.label}"

    @property
    def full_text(self) -> str:
        """With the last of its details, which says what changes."""
        return ", ".join([self.text, *self.details[-1:]])

    @property
    def undoing(self) -> str:
        verb = KINDS[self.kind].action.undoing if self.kind in KINDS else ""
        return f"{verb} {self.label}" if verb else f"undo {self.text}"

    def lasting(self) -> "Step":
        """Without what differs from period to period: a split's details give the load in MW."""
        return self._replace(details=[re.sub(r"the load of \S+ MW", "the load", text) for text in self.details])

    @property
    def site(self) -> tuple[str, int | str | None]:
        """Where it is taken. Earlier versions stored no ids, so a row or a split bus's number stands for one."""
        if self.kind == Split.kind:
            return self.kind, self.bus
        return self.kind, self.branch or self.id

    @property
    def identity(self) -> Hashable:
        """What tells it from any other action on the same grid, whichever version stored it."""
        return self.site, self.value, tuple(self.details)

    @property
    def name(self) -> str:
        """As `action_order` has it."""
        if self.kind == NetworkAction.kind:
            return self.id
        place = f"bus {self.bus}" if self.branch is None else f"row {self.branch}"
        return place if self.kind in (Open.kind, Split.kind) else f"{self.kind} {place}"


def step_of(grid: Network, action: Action, worth: float | None = None) -> Step:
    first = action.elementary[0]
    is_at_branch = first.table == "branch"
    return Step(
        kind=action.kind,
        id=action.id(grid),
        label=action.label(grid),
        value=None if action.value is None else float(action.value),
        worth=worth,
        branch=int(grid.branches.row[first.index]) + 1 if is_at_branch else None,
        bus=None if is_at_branch else int(grid.buses.number[grid.buses_at(first.table, first.index)[0]]),
        details=action.details(grid),
    )


def plan_fields(
    grid: Network,
    plan: Plan,
    order: Sequence[Action] | None = None,
    savings: Mapping[Action, float] | None = None,
) -> dict[str, Any]:
    """New sections are numbered on from any that the grid has already, as those of a remedy are."""
    earlier_sections = len(grid.layout.sections)
    grid = grid.original or grid
    steps = [step_of(grid, action, (savings or {}).get(action)) for action in order or sorted(plan)]
    rows = [int(grid.branches.row[action.index]) + 1 for action in _only(Open, plan)]
    splits = _only(Split, plan)
    first_number = int(grid.case.bus[:, 0].max()) + 1 + earlier_sections
    return {
        "plan_actions": [step._asdict() for step in steps],
        "open_branches": rows,
        "open_branch_labels": [grid.case.branch_label(row - 1) for row in rows],
        "bus_splits": [_split_record(grid, split, number) for number, split in enumerate(splits, first_number)],
        "bus_split_parts": [list(split.parts) for split in splits],
        "bus_split_labels": [" | ".join(split.sides(grid)) for split in splits],
    }


def explanation_fields(
    grid: Network, plan: Plan, order: Sequence[Action] | None, savings: Mapping[Action, float] | None
) -> dict[str, Any]:
    """What `plan_actions` holds too, in the fields that openings and splits have of their own."""
    fields: dict[str, Any] = {}
    if savings is not None:
        fields["opening_savings"] = [savings.get(action) for action in _only(Open, plan)]
        fields["split_savings"] = [savings.get(action) for action in _only(Split, plan)]
    if order is not None:
        steps = [step_of(grid, action) for action in order]
        fields["opening_order"] = [step.branch for step in steps if step.kind == Open.kind]
        fields["action_order"] = [step.name for step in steps]
    return fields


def _only(kind: Any, plan: Plan) -> list[Any]:
    return sorted({part for action in plan for part in action.elementary if isinstance(part, kind)})


def _split_record(grid: Network, split: Split, new_bus: int) -> dict[str, Any]:
    bus, branches, generators, load, shunt, _ = written_split(grid, split)
    return {
        "bus": bus,
        "new_bus": new_bus,
        "branches": list(branches),
        "generators": list(generators),
        "load": load,
        "shunt": shunt,
    }


def ordered_actions(fields: Mapping[str, Any]) -> list[Step]:
    """Of a result, a remedy, an alternative or a schedule's period: in the plan's order, where it has one."""
    if fields.get("plan_actions") is not None:
        return [Step(**record) for record in fields["plan_actions"]]
    steps = {step.name: step for step in _stored_without_records(fields)}
    order = fields.get("action_order") or [f"row {row}" for row in fields.get("opening_order") or ()]
    return [steps[name] for name in order or steps]


def _stored_without_records(fields: Mapping[str, Any]) -> Iterator[Step]:
    """Earlier versions knew only openings and splits."""
    savings = fields.get("opening_savings") or repeat(None)
    for row, label, worth in zip(fields["open_branches"] or (), fields["open_branch_labels"] or (), savings):
        place = re.sub(r"^(\d+-\d+)(.*) \(\1 '.*'\)$", r"\1\2", label)  # without an id that only repeats its buses
        yield Step(Open.kind, str(row), f"{place} (row {row})", None, worth, row, None, [])
    savings = fields.get("split_savings") or repeat(None)
    for split, label, worth in zip(fields["bus_splits"] or (), fields["bus_split_labels"] or (), savings):
        staying, _, moving = label.rpartition(" | ")
        bus = split["bus"]
        yield Step(
            Split.kind, str(bus), f"bus {bus}", None, worth, None, bus, [f"keeping {staying}", f"moving {moving}"]
        )


def is_same_plan(one: Sequence[Step], other: Sequence[Step]) -> bool:
    return {step.identity for step in one} == {step.identity for step in other}


def in_words(fields: Mapping[str, Any]) -> str:
    """In one line, kind after kind."""
    steps = sorted(ordered_actions(fields), key=lambda step: (step.branch is None, step.kind, step.branch or step.bus))
    phrases = []
    for kind, alike in groupby(steps, key=lambda step: step.kind):
        own = list(alike)
        if kind == NetworkAction.kind:
            phrases += [step.text for step in own]
        elif any(step.details for step in own):
            phrases += [step.full_text for step in own]
        else:
            phrases.append(f"{kind} {', '.join(step.label for step in own)}")
    return "; ".join(phrases) or "none"
