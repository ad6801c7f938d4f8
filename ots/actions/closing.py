"""Closing a branch that is open in the file."""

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
    """The rows, and warnings about what is open in the file in a way that a closing cannot undo."""
    if value == "all":
        return value, [*_cannot_be_closed(case, range(len(case.branch))), *_open_couplers(case)]
    rows, warnings = read_branch_rows(case, "closable", value)
    return tuple((row, None) for row in rows), [*warnings, *_cannot_be_closed(case, [row - 1 for row in rows])]


def _cannot_be_closed(case: Case, rows: Sequence[int]) -> Iterator[str]:
    """A closing changes a branch's status, and neither moves its ends nor merges buses."""

    def names(chosen: list[int]) -> str:
        return listing((case.label("branch", row) for row in chosen), _MOST_NAMED)

    behind_switches = [row for row in rows if row in case.origins.behind_open_switches]
    if behind_switches:
        yield (
            f"closable cannot close switches, so these branches stay open: {names(behind_switches)}. "
            "To let a plan close one, close its switches in the file and take the branch out of service."
        )
    open_rows = [row for row in rows if case.branch[row, BRANCH.BR_STATUS] <= 0]
    without_impedance = [row for row in open_rows if not case.branch[row, [BRANCH.BR_R, BRANCH.BR_X]].any()]
    if without_impedance:
        yield (
            f"closable cannot close branches of zero impedance, so these stay open: {names(without_impedance)}. "
            "To let a plan close one, give it a small reactance."
        )


def _open_couplers(case: Case) -> Iterator[str]:
    couplers = [f"{link.from_bus}-{link.to_bus}" for link in case.origins.open_couplers]
    if couplers:
        yield f"closable cannot close switches, so these bus couplers stay open: {listing(couplers, _MOST_NAMED)}."
