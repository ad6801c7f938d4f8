"""A plan in the case's own terms, as a user or a result gives it.

A number opens that branch row, and an id that branch. A split is a record. Any action can also be a text such as
"close L7" or "tap T1 3": its kind, the id of its equipment, and its value if it has one.
"""

import json
import re
from collections.abc import Hashable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from ots.actions.kinds import KINDS
from ots.actions.opening import Open
from ots.actions.split import Split
from ots.errors import InputError, listing, unknown
from ots.grid.case import Case
from ots.grid.network import Network
from ots.grid.plan import Action, Plan


class WrittenSplit(NamedTuple):
    """What moves from the bus of that number, by rows counted from 1."""

    bus: int
    branches: tuple[int, ...]
    generators: tuple[int, ...] = ()
    load: bool = False
    shunt: bool = False
    parts: tuple[str, ...] = ()  # the ids of single loads and shunts


class Named(NamedTuple):
    kind: str
    row: int  # in its kind's table, from 0
    value: float | None = None


WrittenPlan = tuple[int | str | WrittenSplit, ...]


def as_text(kind: str, identifier: str, value: float | None) -> str:
    return f"{kind} {identifier}" if value is None else f"{kind} {identifier} {value:.15g}"


def place_of(item: int | str | WrittenSplit) -> Hashable:
    """Of an action in a canonical plan. One operation takes it, undoes it, or changes it to another at its place."""
    if isinstance(item, str) and not KINDS[item.split()[0]].action.is_switch and item.count(" ") > 1:
        return item.rpartition(" ")[0]  # without its value
    return item


def encode(plan: WrittenPlan) -> str:
    return json.dumps([item[:-1] if isinstance(item, WrittenSplit) and not item.parts else item for item in plan])


def decode(text: str) -> WrittenPlan:
    def split(*fields: Any) -> WrittenSplit:
        return WrittenSplit(*(tuple(field) if isinstance(field, list) else field for field in fields))  # type: ignore[arg-type]

    return tuple(split(*item) if isinstance(item, list) else item for item in json.loads(text))


def written(grid: Network, plan: Plan) -> WrittenPlan:
    """As `from_fields` gives it."""
    opened = []
    splits = []
    others = []
    for action in sorted(plan):
        if isinstance(action, Open):
            opened.append(int(grid.branches.row[action.index]) + 1)
        elif isinstance(action, Split):
            splits.append(written_split(grid, action))
        else:
            others.append(as_text(action.kind, grid.id(action.table, action.index), action.value))
    return *opened, *splits, *sorted(others)


def written_split(grid: Network, split: Split) -> WrittenSplit:
    return WrittenSplit(
        bus=int(grid.buses.number[split.index]),
        branches=tuple((grid.branches.row[list(split.branches)] + 1).tolist()),
        generators=tuple((grid.generators.row[list(split.generators)] + 1).tolist()),
        load=split.load,
        shunt=split.shunt,
        parts=split.parts,
    )


# From a result's fields


def from_fields(source: str, fields: Any) -> WrittenPlan:
    """Openings and splits come from the fields that they have always had, and other kinds from `plan_actions`."""
    names = ("open_branches", "bus_splits", "plan_actions")
    if not isinstance(fields, Mapping) or not fields.keys() & set(names):
        raise InputError(f"{source}: has neither open_branches nor bus_splits, so it is not a result")
    strange = [str(name) for name in fields if name not in (*names, "bus_split_parts")]
    for name in set(names) - fields.keys():
        if close := get_close_matches(name, strange, 1, 0.85):
            raise InputError(f"{source}: has the field '{close[0]}'. Did you mean '{name}'?")
    if all(fields.get(name) is None for name in names):
        raise InputError(f"{source}: that result found no plan")

    opened = _rows(source, "open_branches", fields.get("open_branches"))
    splits = [_split(source, record) for record in _records(fields.get("bus_splits"))]
    for number, parts in enumerate(_records(fields.get("bus_split_parts"))[: len(splits)]):
        if not isinstance(parts, list) or not all(isinstance(name, str) for name in parts):
            raise InputError(f"{source}: bus_split_parts must list ids for each split, unlike {parts!r:.60}")
        splits[number] = splits[number]._replace(parts=tuple(sorted(parts)))
    has_own_field = {Open.kind: "open_branches" in fields, Split.kind: "bus_splits" in fields}
    texts = [_text(source, record) for record in _records(fields.get("plan_actions"))]
    others = sorted(text for text in texts if not has_own_field.get(text.split()[0]))
    return *opened, *splits, *others


def _records(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value] if value else []


def _rows(source: str, name: str, value: Any) -> tuple[int, ...]:
    if not isinstance(value, list | tuple | None) or not all(type(row) is int and row > 0 for row in value or ()):
        raise InputError(f"{source}: {name} must list whole numbers from 1, not {value!r:.60}")
    return tuple(sorted(set(value or ())))


def _split(source: str, record: Any) -> WrittenSplit:
    if not isinstance(record, Mapping) or type(record.get("bus")) is not int:
        raise InputError(f"{source}: each of bus_splits must have a bus number, unlike {record!r:.60}")
    if strange := record.keys() - {"bus", "branches", "generators", "load", "shunt", "new_bus"}:
        raise InputError(f"{source}: the split of bus {record['bus']} has the unknown field {listing(strange)}")
    load = record.get("load", False)
    shunt = record.get("shunt", False)
    if not (isinstance(load, bool) and isinstance(shunt, bool)):
        raise InputError(f"{source}: load and shunt of bus {record['bus']} must be true or false")
    branches = _rows(source, "branches", record.get("branches"))
    generators = _rows(source, "generators", record.get("generators"))
    return WrittenSplit(record["bus"], branches, generators, load, shunt)


def _text(source: str, record: Any) -> str:
    is_whole = isinstance(record, Mapping) and str(record.get("kind")) in KINDS and record.get("id") is not None
    if not is_whole or not isinstance(record.get("value"), int | float | None):
        raise InputError(f"{source}: an action needs an id and a kind ({', '.join(KINDS)}), unlike {record!r:.60}")
    return as_text(record["kind"], str(record["id"]), record.get("value"))


# Into a case's rows, and into a network's actions


def named_actions(case: Case, plan: WrittenPlan) -> list[Named]:
    """All but the splits."""
    return [_named(case, item) for item in plan if not isinstance(item, WrittenSplit)]


def canonical(case: Case, plan: WrittenPlan) -> WrittenPlan:
    """As `from_fields` gives the same plan, however it was written."""
    named = set(named_actions(case, plan))
    opened = sorted(row + 1 for kind, row, _ in named if kind == Open.kind)
    splits = [item for item in plan if isinstance(item, WrittenSplit)]
    others = [(kind, row, value) for kind, row, value in named if kind != Open.kind]
    texts = [as_text(kind, case.ids[KINDS[kind].action.table][row], value) for kind, row, value in others]
    return *opened, *splits, *sorted(texts)


def _named(case: Case, item: int | str) -> Named:
    if isinstance(item, int):
        return Named(Open.kind, case.row_of("branch", item, "plan"))
    if item in case.rows_by_id["branch"]:
        return Named(Open.kind, case.row_of("branch", item, "plan"))
    verb, _, rest = item.partition(" ")
    kind = verb.lower()
    if kind not in KINDS:
        if rest and get_close_matches(kind, KINDS, 1):
            raise InputError(f"plan: '{item}' has an {unknown('kind of action', verb, KINDS)}")
        return Named(Open.kind, case.row_of("branch", item, "plan"))
    action = KINDS[kind].action
    if rest in case.rows_by_id[action.table]:
        return Named(kind, case.row_of(action.table, rest, "plan"))
    with_value = (
        None if action.is_switch else re.fullmatch(r"(?!(?:row|bus|generator) \S+$)(.+) ([-+]?\d+(?:\.\d+)?)", rest)
    )
    name = with_value[1] if with_value else rest
    # As results word it: "row 5", "bus 2", or a branch's buses and then its row.
    numbered = re.fullmatch(r"(?:row|bus|generator) (\d+)|.*\(.*row (\d+)\)", name)
    if numbered and name not in case.rows_by_id[action.table]:
        row = case.row_of(action.table, int(numbered[1] or numbered[2]), "plan")
    else:
        row = case.row_of(action.table, name, "plan")
    return Named(kind, row, float(with_value[2]) if with_value else None)


def plan_in(grid: Network, plan: WrittenPlan) -> Plan:
    """What would change nothing is passed over. A plan that the grid cannot take is refused."""
    actions = actions_in(grid, plan)
    topology = grid.topology(actions)
    cut_off = grid.graph.cut_off(topology.opened, topology.layout.sections)
    if actions and cut_off:
        origin = grid.after(actions).origin
        names = (grid.label("bus", origin[bus]) for bus in cut_off)
        parts = (name if bus == origin[bus] else f"a section of {name}" for bus, name in zip(cut_off, names))
        raise InputError(f"the plan cuts off {listing(parts)} from the rest of {grid.case.source}")
    return actions


def actions_in(grid: Network, plan: WrittenPlan) -> Plan:
    """Likewise, whether or not they leave the grid in one piece."""
    found = [_action(grid, named) for named in named_actions(grid.case, plan)]
    splits = [_split_in(grid, item) for item in plan if isinstance(item, WrittenSplit)]
    by_place: dict[object, Action] = {}
    for action in [*filter(None, dict.fromkeys(found)), *splits]:
        if by_place.setdefault(action.place, action) is not action:
            place = grid.label(action.table, action.index)
            raise InputError(f"plan {action.kind}s {place} more than once")
    return frozenset(by_place.values())


def passed_over(grid: Network, plan: WrittenPlan) -> Iterator[str]:
    """Warnings about what `plan_in` leaves out."""
    idle = [named for named in named_actions(grid.case, plan) if _action(grid, named) is None]
    if rows := sorted(named.row + 1 for named in idle if named.kind == Open.kind):
        example = as_text("close", grid.case.ids["branch"][rows[0] - 1], None)
        yield f"These rows of the plan are out of service already: {listing(rows)}. To close one, write '{example}'."
    for kind, row, _ in idle:
        if kind != Open.kind:
            action = KINDS[kind].action
            yield f"The plan's {kind} at {grid.case.label(action.table, row)} has no effect: it needs {action.needs}."


def _action(grid: Network, named: Named) -> Action | None:
    action = KINDS[named.kind].action
    index = grid.indices[action.table].get(named.row)
    return None if index is None else action.named(grid, index, named.value)


def _split_in(grid: Network, split: WrittenSplit) -> Split:
    case = grid.case
    place = f"plan splits bus {split.bus}"
    numbers = grid.buses.number.tolist()
    if split.bus not in numbers or split.bus in case.star_buses:
        raise InputError(f"{place}, which is no busbar in service in {case.source}")

    def indices(noun: str, table: str, rows: tuple[int, ...], buses: Any) -> tuple[int, ...]:
        if elsewhere := [row for row in rows if split.bus not in buses[row - 1 : row]]:
            raise InputError(f"{place}, but in {case.source} {noun} row {elsewhere[0]} is not at that bus")
        return tuple(grid.indices[table][row - 1] for row in rows if row - 1 in grid.indices[table])

    branches = indices("branch", "branch", split.branches, case.branch[:, :2])
    generators = indices("generator", "gen", split.generators, case.gen[:, :1])
    index = numbers.index(split.bus)
    known = grid.parts_at(index) if split.bus in case.station_at else {}
    if strange := [name for name in split.parts if name not in known]:
        raise InputError(f"{place}, but in {case.source} there is no load or shunt '{strange[0]}' at that bus")
    return Split(index, branches, generators, split.load, split.shunt, split.parts)
