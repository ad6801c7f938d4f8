"""Opening a branch that is closed in the file."""

from collections.abc import Iterable
from dataclasses import dataclass

from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import Action, Site
from ots.grid.topology import Topology
from ots.stations.switchings import Switchgear


@dataclass(frozen=True)
class Open(Action):
    kind = "open"
    table = "branch"
    budget = "n_sw"
    is_switch = True
    undoing = "close"

    def edit(self, topology: Topology) -> None:
        topology.opened.add(self.index)

    @classmethod
    def site(cls, grid: Network, index: int) -> Site | None:
        return None if index in grid.initially_open else Site([cls(index)])

    @classmethod
    def sites(cls, grid: Network, indices: Iterable[int], criterion: Criterion | None) -> list[Site]:
        """(59): no plan can open a branch that is on no loop, nor one that has no breakers of its own."""
        bridges = grid.graph.bridges()
        switchgear = Switchgear(grid)
        return super().sites(grid, (k for k in indices if k not in bridges and switchgear.can_open(k)), criterion)
