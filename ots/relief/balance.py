"""Who makes up the real power that the set points leave out, before an outage and after one."""

from typing import NamedTuple

import numpy as np

from ots.engine.flow import capacities
from ots.evaluation.power_flow import reference_shares, schedule
from ots.evaluation.shared_slack import sharing
from ots.evaluation.slack_angles import SlackAngles
from ots.grid.network import Network


class Balance(NamedTuple):
    """By generator, in per unit:  output = clip(start + level * share, lowest, highest)."""

    start: np.ndarray
    shares: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    def outputs(self, members: np.ndarray, total: float) -> np.ndarray | None:
        """Of these generators, so that they add up to the total. None if they have no room for that."""
        start, shares, lowest, highest = (column[members] for column in self)
        outputs = start.copy()
        while abs(missing := total - outputs.sum()) > 1e-10:
            free = shares * (outputs < highest if missing > 0 else outputs > lowest)
            if not free.any():
                return None
            outputs = np.clip(outputs + missing * free / free.sum(), lowest, highest)
        return outputs


def in_the_normal_state(grid: Network, has_room: bool = True) -> Balance:
    """As in `ac_pf`. Without room among those that share the slack, the reference bus takes it."""
    start = schedule(grid)[0]
    if grid.case.load_flow_rules and has_room:
        shared = sharing(grid, start)
        return Balance(start, shared.shares, np.asarray(shared.lowest), np.asarray(shared.highest))
    slacks = SlackAngles(grid)
    unlimited = np.full(len(start), np.inf)
    return Balance(start, slacks.leader_shares if len(slacks.buses) else reference_shares(grid), -unlimited, unlimited)


def after_an_outage(grid: Network, normal_outputs: np.ndarray, has_room: bool = True) -> Balance:
    """A PowSyBl network has one rule for every state. In any other, units share by capacity, as in the verdict."""
    if grid.case.load_flow_rules:
        return in_the_normal_state(grid, has_room)
    gens = grid.generators
    limits = np.minimum(gens.pmin, normal_outputs), np.maximum(gens.pmax, normal_outputs)
    return Balance(normal_outputs, capacities(grid), *limits)
