"""Closing a branch or a coupler that is open in the file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ots.errors import listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH
from ots.grid.network import Network
from ots.grid.plan import Action, Site
from ots.grid.topology import Topology
from ots.io.lists.branch_list import read_branch_rows

_MOST_NAMED = 50


@dataclass(frozen=True)
class Close(Action):
    kind = "close"
    table = "branch"
    budget = "n_sw"
    is_switch = True
    undoing = "open"
    needs = "a branch that is open, is not under maintenance, and joins buses in service but no two supplied islands"

    def edit(self, topology: Topology) -> None:
        topology.opened.discard(self.index)

    @classmethod
    def site(cls, grid: Network, index: int) -> Site | None:
        return Site([cls(index)]) if index in grid.initially_open else None

    @classmethod
    def prepared(cls, case: Case, selected: Mapping[int, Any]) -> Case:
        rows = {row for row in selected if case.branch[row, BRANCH.BR_STATUS] <= 0} - case.under_maintenance
        return replace(case, closable=frozenset(rows)) if rows else case


def read_closable(case: Case, value: Any) -> tuple[Any, list[str]]:
    """The rows, and warnings. A branch that is open at one end is closed by the coupler that stands for its breaker."""
    if value == "all":
        return value, list(_cannot_be_closed(case, range(len(case.branch))))
    rows, warnings = read_branch_rows(case, "closable", value)
    closable = sorted({_at_its_open_end(case, row - 1) for row in rows})
    return tuple((row + 1, None) for row in closable), [*warnings, *_cannot_be_closed(case, closable)]


def _at_its_open_end(case: Case, row: int) -> int:
    """Of a branch in service that is alone on a bus with a coupler, that coupler. Any other stays as it is."""
    for station, terminal in case.branch_terminals.get(row, ()) if case.branch[row, BRANCH.BR_STATUS] else ():
        others = [other.row for other in station.terminals if other.bus == terminal.bus and other != terminal]
        if others and set(others).issubset(case.couplers or ()):
            return others[0]
    return row


def _cannot_be_closed(case: Case, rows: Sequence[int]) -> Iterator[str]:
    def names(chosen: list[int]) -> str:
        return listing((case.label("branch", row) for row in chosen), _MOST_NAMED)

    open_rows = [row for row in rows if case.branch[row, BRANCH.BR_STATUS] <= 0]
    without_impedance = [row for row in open_rows if not case.branch[row, [BRANCH.BR_R, BRANCH.BR_X]].any()]
    if without_impedance:
        yield (
            f"closable cannot close branches of zero impedance, so these stay open: {names(without_impedance)}. "
            "To let a plan close one, give it a small reactance."
        )
