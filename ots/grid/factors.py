"""DC distribution factors of one topology."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ots.grid.network import Network
from ots.grid.plan import ALL_CLOSED, Plan


class SingularError(Exception):
    """Negative reactances cancel others, so that the DC power flow has no single solution."""


class Factors:
    def __init__(self, grid: Network, plan: Plan = ALL_CLOSED) -> None:
        grid = grid.with_splits(plan)
        lines, count = grid.branches, len(grid.branches)
        self.lines = lines
        self.susceptance = grid.closed(plan) / (np.where(lines.x == 0, lines.r, lines.x) * lines.tap)
        places = np.tile(np.arange(count), 2), np.concatenate([lines.from_bus, lines.to_bus])
        self.incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, len(grid.buses)))
        self.others = ~grid.buses.is_reference
        self.reduced = self.incidence[:, self.others]
        try:
            self.factor = splu((self.reduced.T @ (self.reduced * self.susceptance[:, None])).tocsc())
        except RuntimeError:
            raise SingularError from None

    def response(self, injections: np.ndarray) -> np.ndarray:
        """Flows for each column of bus injections, which the reference takes up: PTDF @ injections."""
        return self.susceptance[:, None] * (self.reduced @ self.factor.solve(injections[self.others]))

    def flows(self, injection: np.ndarray) -> np.ndarray:
        """The DC power flow, with phase shifters."""
        shifted = self.susceptance * self.lines.shift
        return self.response((injection + self.incidence.T @ shifted)[:, None])[:, 0] - shifted

    def transfers(self, branches: np.ndarray) -> np.ndarray:
        """Flows for one unit sent from each branch's from bus to its to bus."""
        return self.response(self.incidence[branches].T.toarray())

    def own_transfers(self) -> np.ndarray:
        """By branch, the share of such a transfer that it carries itself."""
        parts = np.array_split(np.arange(len(self.lines)), 1 + len(self.lines) // 256)
        return np.concatenate([self.transfers(part)[part, np.arange(len(part))] for part in parts])
