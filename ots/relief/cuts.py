"""Every change of topology in DC, as a *cut*: a sum of branches' flows that is held at a value.

With A the incidence, b the susceptances and X the inverse of A' diag(b) A, turning the branches' angles by t lowers
their flows by G t:

    G = diag(b) - diag(b) A X A' diag(b)

An open branch is the cut that holds its own flow at 0. A split holds the flow out of the new section at what that
section injects. With a row of U for each cut, and f0 the flows with every branch closed,

    (U G U' + leak) t = U f0 - held                  f = f0 - G U' t

The leak is a tiny susceptance, which keeps that solvable when cuts part the grid. A branch whose reactance grows by dx
is a cut with a leak of 1 / dx.

For openings alone, this is the generalised LODF of `security/screening.py`.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ots.grid.factors import Factors
from ots.grid.network import Network
from ots.grid.topology import Section, Topology

LEAK = 1e-8  # per unit
PARTED = 1e-5  # a susceptance below this across a cut means that it parts the grid
_AT_ONCE = 256


class Cuts(NamedTuple):
    rows: np.ndarray  # U, by cut and branch of interest. Those of sections come first
    through: np.ndarray  # U G
    matrix: np.ndarray  # U G U' + leak

    def conditioned(self, sensitivity: np.ndarray, branches: np.ndarray) -> np.ndarray:
        """These rows of G, while the cuts hold."""
        return sensitivity[branches] - np.linalg.solve(self.matrix, self.through[:, branches]).T @ self.through

    @property
    def part_the_grid(self) -> bool:
        return bool(len(self.rows)) and np.abs(np.linalg.eigvalsh(self.matrix)).min() < PARTED


class DcModel:
    """Of these branches of interest. Every action and outage must be on one of them."""

    def __init__(self, grid: Network, branches: np.ndarray) -> None:
        rules = grid.case.load_flow_rules
        self.grid = grid
        self.branches = branches
        self.place = np.full(len(grid.branches), -1)  # by branch, among those of interest
        self.place[branches] = np.arange(len(branches))
        self.has_ratios = not rules or rules.has_ratios_in_dc
        self.factors = Factors(grid, has_ratios=self.has_ratios)
        self.susceptance = self.factors.susceptance[branches]
        self.sensitivity = np.diag(self.susceptance)  # G
        for first in range(0, len(branches), _AT_ONCE):
            own = slice(first, first + _AT_ONCE)
            self.sensitivity[own] -= (self.factors.transfers(branches[own])[branches] * self.susceptance[own]).T

    def leaving(self, section: Section) -> tuple[np.ndarray, np.ndarray]:
        """The places of its branches, and for each 1 if its flow leaves the section, else -1."""
        branches = list(section.branches)
        return self.place[branches], np.where(self.grid.branches.from_bus[branches] == section.bus, 1.0, -1.0)

    def cuts(self, topology: Topology, lost: Iterable[int] = ()) -> Cuts:
        sections = topology.layout.sections
        opened = topology.opened.union(lost)
        leaks = dict.fromkeys(sorted(opened), LEAK)
        for k, ratio in topology.ratios.items() if self.has_ratios else ():
            growth = (ratio / self.grid.branches.tap[k] - 1) / self.factors.susceptance[k]
            if k not in opened and abs(growth) > 1e-14:
                leaks[k] = 1 / growth

        rows = np.zeros((len(sections) + len(leaks), len(self.branches)))
        for row, section in zip(rows, sections):
            places, signs = self.leaving(section)
            row[places] = signs
        rows[range(len(sections), len(rows)), self.place[list(leaks)]] = 1.0
        used = np.flatnonzero(rows.any(axis=0))
        through = rows[:, used] @ self.sensitivity[used]
        return Cuts(
            rows, through, through[:, used] @ rows[:, used].T + np.diag([*[LEAK] * len(sections), *leaks.values()])
        )
