"""A plan in the case's own terms: bus numbers, and rows counted from 1."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from ots.errors import InputError, listing
from ots.grid.network import Network
from ots.grid.plan import Action, Plan, Split, openings, splits

WrittenPlan = tuple[Action, ...]


def written(grid: Network, plan: Plan) -> WrittenPlan:
    rows, units = grid.branches.row + 1, grid.generators.row + 1

    def in_rows(split: Split) -> Split:
        branches, generators = rows[list(split.branches)].tolist(), units[list(split.generators)].tolist()
        return Split(int(grid.buses.number[split.bus]), tuple(branches), tuple(generators), split.load, split.shunt)

    return *rows[openings(plan)].tolist(), *map(in_rows, splits(plan))


def from_fields(source: str, fields: Any) -> WrittenPlan:
    """Of a result."""
    if not isinstance(fields, Mapping) or not fields.keys() & {"open_branches", "bus_splits"}:
        raise InputError(f"{source}: has neither open_branches nor bus_splits, so it is not a result")
    for name in {"open_branches", "bus_splits"} - fields.keys():
        if close := get_close_matches(name, [str(key) for key in fields], 1, 0.85):
            raise InputError(f"{source}: has the field '{close[0]}'. Did you mean '{name}'?")
    if fields.get("open_branches") is None and fields.get("bus_splits") is None:
        raise InputError(f"{source}: that result found no plan")

    def rows(name: str, value: Any) -> tuple[int, ...]:
        if not isinstance(value, list | tuple | None) or not all(type(row) is int and row > 0 for row in value or ()):
            raise InputError(f"{source}: {name} must list whole numbers from 1, not {value!r:.60}")
        return tuple(sorted(set(value or ())))

    def split(record: Any) -> Split:
        if not isinstance(record, Mapping) or type(record.get("bus")) is not int:
            raise InputError(f"{source}: each of bus_splits must have a bus number, unlike {record!r:.60}")
        if strange := record.keys() - {*Split._fields, "new_bus"}:
            raise InputError(f"{source}: the split of bus {record['bus']} has the unknown field {listing(strange)}")
        if not all(isinstance(flag, bool) for flag in (record.get("load", False), record.get("shunt", False))):
            raise InputError(f"{source}: load and shunt of bus {record['bus']} must be true or false")
        parts = (rows(name, record.get(name)) for name in ("branches", "generators"))
        return Split(record["bus"], next(parts), next(parts), record.get("load", False), record.get("shunt", False))

    records = fields.get("bus_splits") or []
    return *rows("open_branches", fields.get("open_branches")), *map(
        split, records if isinstance(records, list) else [records]
    )


def plan_in(grid: Network, plan: WrittenPlan) -> Plan:
    """What is out of service is passed over. A plan that the grid cannot take is refused."""
    gens, source = grid.generators, grid.case.source
    branch = {row + 1: k for k, row in enumerate(grid.branches.row.tolist())}
    generator = {row + 1: g for g, row in enumerate(gens.row[~gens.is_converter].tolist())}
    position = {number: i for i, number in enumerate(grid.buses.number.tolist())}
    if (last := max(openings(plan), default=0)) > len(grid.case.branch):
        raise InputError(f"plan names branch row {last}, but {source} has {len(grid.case.branch)} branches")
    actions: set[Action] = {branch[row] for row in openings(plan) if row in branch}
    for split in splits(plan):
        place = f"plan splits bus {split.bus}"
        if split.bus not in position or split.bus in grid.case.star_buses:
            raise InputError(f"{place}, which is no busbar in service in {source}")
        if sum(other.bus == split.bus for other in splits(plan)) > 1:
            raise InputError(f"{place} more than once")
        parts = (
            ("branch", split.branches, grid.case.branch[:, :2]),
            ("generator", split.generators, grid.case.gen[:, :1]),
        )
        for kind, rows, buses in parts:
            if elsewhere := [row for row in rows if split.bus not in buses[row - 1 : row]]:
                raise InputError(f"{place}, but in {source} {kind} row {elsewhere[0]} is not at that bus")
        branches = tuple(branch[row] for row in split.branches if row in branch)
        generators = tuple(generator[row] for row in split.generators if row in generator)
        actions.add(Split(position[split.bus], branches, generators, split.load, split.shunt))
    if cut_off := grid.graph.cut_off(actions):
        numbers, origin = grid.buses.number, grid.with_splits(actions).origin
        names = (f"{'bus' if bus == origin[bus] else 'a section of bus'} {numbers[origin[bus]]}" for bus in cut_off)
        raise InputError(f"the plan cuts off {listing(names)} from the rest of {source}")
    return frozenset(actions)
