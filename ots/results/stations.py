"""A plan's switch operations, and the stations that they change, as fields and tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from ots.actions.of_a_crac import NetworkAction
from ots.errors import listing
from ots.grid.network import Network
from ots.grid.plan import Action
from ots.grid.station import Station
from ots.stations.switchings import CannotSwitchError, Switchgear, assumed_splits

Record = dict[str, Any]


def switching_rows(grid: Network, actions: Sequence[Action], done: Sequence[Action] = ()) -> list[Record]:
    """For each of the actions in turn, after those that are `done`."""
    if grid.case.crac:
        named = (action for action in actions if isinstance(action, NetworkAction))
        return [
            {"action": own.name, "switch": switch, "open": opens} for own in named for switch, opens in own.switches
        ]
    if not (actions and grid.case.stations):
        return []
    switchgear = Switchgear(grid)
    for action in done:
        switchgear.carry_out(action)
    rows = []
    for action in actions:
        for station, switch, opens in switchgear.carry_out(action):
            is_disconnector = any(own.id == switch and not own.is_breaker for own in station.switches)
            kind = "disconnector" if is_disconnector else "breaker"
            name = grid.id(action.table, action.index)
            rows.append({"action": name, "switch": switch, "open": opens, "station": station.id, "kind": kind})
    return rows


def operations_and_doubts(grid: Network, order: Sequence[Action]) -> tuple[list[Record], list[str]]:
    """The rows of a plan, and warnings about what no switches are known to do."""
    warnings = []
    if assumed := assumed_splits(grid, grid.topology(frozenset(order))):
        names = listing(grid.label("bus", bus) for bus in assumed)
        warnings.append(f"The file has no switches at {names}, so it is assumed that the station can make this split.")
    try:
        return switching_rows(grid, order), warnings
    except CannotSwitchError as error:
        return [], [*warnings, f"The plan has no switchings, and may not be possible: {error}."]


def operations_in_words(operations: Sequence[Mapping[str, Any]] | None, action: str) -> str:
    own = (operation for operation in operations or () if operation["action"] == action)
    return ", ".join(f"{'open' if operation['open'] else 'close'} {operation['switch']}" for operation in own)


def station_rows(grid: Network, order: Sequence[Action]) -> list[Record]:
    if not (order and grid.case.stations):
        return []
    switchgear = Switchgear(grid)
    try:
        changed = {station: None for action in order for station, _, _ in switchgear.carry_out(action)}
    except CannotSwitchError:
        return []
    return [row | {"station": station.id} for station in changed for row in _rows(switchgear, station)]


def _rows(switchgear: Switchgear, station: Station) -> list[Record]:
    """A coupler is a branch in the network, and here the breaker that it stands for."""
    grid = switchgear.grid
    opened = switchgear.opened(station)
    rows: list[Record] = [{"kind": "busbar", "id": name, "node": node} for name, node in station.busbars]
    for name, (node, other_node), is_breaker, is_open in station.switches:
        place = {
            "kind": "breaker" if is_breaker else "disconnector",
            "id": name,
            "node": node,
            "other_node": other_node,
        }
        rows.append(place | {"open_before": is_open, "open_after": name in opened})
    couplers: dict[int, Record] = {}
    for terminal in station.terminals:
        if terminal.kind != "branch" or terminal.row not in (grid.case.couplers or ()):
            rows.append({"kind": terminal.kind, "id": terminal.id, "node": terminal.node})
        elif terminal.row in couplers:
            rows.append(couplers[terminal.row] | {"other_node": terminal.node})
        else:
            is_open = grid.indices["branch"].get(terminal.row) in {None, *switchgear.topology.opened}
            state = {"open_before": True, "open_after": is_open}
            couplers[terminal.row] = {"kind": "breaker", "id": terminal.id, "node": terminal.node, **state}
    return rows
