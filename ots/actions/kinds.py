"""The table of all kinds of action. A line here gives a kind its key, in solves, sweeps, results and the help."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ots.actions.closing import Close, read_closable
from ots.actions.opening import Open
from ots.actions.split import Split
from ots.actions.split_sites import split_sites
from ots.actions.tap import Tap, read_taps
from ots.grid.case import Case
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import Action, Site


class Kind(NamedTuple):
    action: type[Action]
    key: str  # says where the action is allowed: none, all, a list or a file
    help: str
    # For a key that is more than a list of equipment. It gives (row from 1, data) pairs for `prepared`, and warnings.
    read: Callable[[Case, Any], tuple[Any, list[str]]] | None = None
    # In place of the action's own `sites`, where those have modules of their own.
    sites: Callable[[Network, Iterable[int], Criterion | None], list[Site]] | None = None


KINDS = {
    kind.action.kind: kind
    for kind in (
        Kind(Open, "switchable", "branches that may be opened"),
        Kind(Split, "splittable", "buses that may be split", sites=split_sites),
        Kind(Close, "closable", "open branches that may be closed", read_closable),
        Kind(Tap, "taps", "phase shifters that may move", read_taps),
    )
}
