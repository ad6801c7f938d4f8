"""DC distribution factors of one topology.

With A the incidence of branches on buses, less the references, and b the branches' susceptances,

    PTDF = diag(b) A (A' diag(b) A)^-1.

It is never formed: one sparse factorisation serves every product with it.
B. Stott, J. Jardim and O. Alsac, "DC power flow revisited", IEEE Transactions on Power Systems 24(3), 2009.
"""

from collections.abc import Collection

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ots.grid.network import Network

_BRANCHES_AT_ONCE = 256  # limits the size of the dense right-hand sides


class SingularError(Exception):
    """Negative reactances cancel others, so that the DC power flow has no single solution."""


class Factors:
    def __init__(self, grid: Network, opened: Collection[int] = (), has_ratios: bool = True, leak: float = 0.0) -> None:
        """An open branch keeps a susceptance of `leak`, so that it may leave a node with nothing on it."""
        lines = grid.branches
        count = len(lines)
        self.lines = lines
        reactance = np.where(lines.x == 0, lines.r, lines.x)
        self.susceptance = np.where(grid.closed(opened), 1 / (reactance * (lines.tap if has_ratios else 1.0)), leak)

        rows = np.tile(np.arange(count), 2)
        columns = np.concatenate([lines.from_bus, lines.to_bus])
        signs = np.repeat([1.0, -1.0], count)
        self.incidence = sparse.csr_array((signs, (rows, columns)), shape=(count, len(grid.buses)))
        self.others = ~grid.buses.is_reference
        self.reduced = self.incidence[:, self.others]
        bus_susceptance = self.reduced.T @ (self.reduced * self.susceptance[:, None])
        try:
            self.factor = splu(bus_susceptance.tocsc())
        except RuntimeError:
            raise SingularError from None

    def response(self, injections: np.ndarray) -> np.ndarray:
        """Flows for each column of bus injections, which the reference takes up: PTDF @ injections."""
        angles = self.factor.solve(injections[self.others])
        return self.susceptance[:, None] * (self.reduced @ angles)

    def flows(self, injection: np.ndarray) -> np.ndarray:
        """The DC power flow. A phase shifter acts as a pair of injections at its ends."""
        return self.susceptance * (self.incidence @ self.angles(injection) - self.lines.shift)

    def angles(self, injection: np.ndarray) -> np.ndarray:
        with_shifters = injection + self.incidence.T @ (self.susceptance * self.lines.shift)
        angles = np.zeros(len(injection))
        angles[self.others] = self.factor.solve(with_shifters[self.others])
        return angles

    def transfers(self, branches: np.ndarray) -> np.ndarray:
        """Flows for one unit sent from each branch's from bus to its to bus."""
        return self.response(self.incidence[branches].T.toarray())

    def own_transfers(self) -> np.ndarray:
        """By branch, the share of such a transfer that it carries itself."""
        parts = np.array_split(np.arange(len(self.lines)), 1 + len(self.lines) // _BRANCHES_AT_ONCE)
        return np.concatenate([self.transfers(part)[part, np.arange(len(part))] for part in parts])
