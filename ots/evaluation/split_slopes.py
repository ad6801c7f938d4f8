"""What a split would change in a cost that sums over several states of the grid, to first order.

A split opens a coupler. In each state the new section's angle then turns, until the real power P that its elements took
through the coupler has gone round by other paths:

    turn = -P / B        change in cost = turn * (the sum of its branches' prices for a turn)

B is the susceptance between the two sections through the rest of the grid. It is taken from DC, before any outage.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ots.actions.substation import Substation
from ots.engine.flow import Turning
from ots.grid.factors import Factors
from ots.grid.network import Network
from ots.grid.plan import Action

_LONG_TURN = 0.25  # radians at which a gain is taken to be gone again
_SAMPLE = 200  # of a substation's splits


class SplitSlopes:
    def __init__(self, grid: Network, opened: set[int], states: Sequence[Turning]) -> None:
        self.grid = grid
        self.closed = grid.closed(opened)
        self.factors = Factors(grid, opened)
        self.flows, self.outputs, self.prices = (np.array(part) for part in zip(*states))

    def of(self, substation: Substation, splits: Sequence[Action]) -> np.ndarray:
        """By state and split."""
        return self._changes(substation, np.array([substation.moves(split) for split in splits]))

    def ranked(self, substation: Substation) -> Iterator[tuple[Action, float]]:
        """A sample of its splits, each with its change over all states, the best first."""
        splits, moves = _sample(substation)
        changes = self._changes(substation, moves).sum(axis=0)
        return ((splits[n], float(changes[n])) for n in np.argsort(changes, kind="stable"))

    def _changes(self, substation: Substation, moves: np.ndarray) -> np.ndarray:
        grid = self.grid
        lines = grid.branches
        bus = substation.bus
        branches = np.array(substation.branches)
        end = (lines.to_bus[branches] == bus).astype(int)
        moved = moves[:, : len(branches)] * self.closed[branches] * (1 - 2 * end)  # by split: each branch's turn

        # By state and element, in the substation's order
        taken = [self.flows[:, branches, end], -self.outputs[:, list(substation.generators)]]
        taken += [np.full((len(self.flows), 1), (demand + shunt).real) for demand, shunt in substation.passive(grid)]
        through_coupler = np.hstack(taken) @ moves.T

        round_about = np.eye(len(branches)) - self.factors.transfers(branches)[branches]
        by_turn = round_about * self.factors.susceptance[branches]
        susceptance = ((moved @ by_turn) * moved).sum(axis=1)
        is_cut = np.abs(susceptance) < 1e-6
        turn = -through_coupler / np.where(is_cut, np.inf, susceptance)
        changes = turn * (self.prices[:, branches] @ moved.T)
        return changes + np.abs(changes.sum(axis=0)) * np.abs(turn).max(axis=0) / _LONG_TURN / len(changes)


@lru_cache(4096)
def _sample(substation: Substation) -> tuple[list[Action], np.ndarray]:
    splits = substation.some(_SAMPLE)
    return splits, np.array([substation.moves(split) for split in splits])
