"""Slacks that each hold an angle. The kernel holds one in each island, so the others' real power is solved for here."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ots.grid.for_power_flow import slack_generators
from ots.grid.network import Network
from ots.grid.plan import Plan

_ITERATIONS = 20
_ANGLE_ERROR = 1e-10  # radians
_SETTLED = 1e-7  # per unit of real power
_DIFFERENCE = 1e-4  # likewise: the step of the finite differences

Solve = Callable[[np.ndarray], np.ndarray | None]  # from generators' real power to complex voltages, if there are any


class SlackAngles:
    """Each island's first slack bus is its leader, and makes up the balance. The other slack buses are followers."""

    def __init__(self, grid: Network) -> None:
        self.grid = grid
        gens = grid.generators
        self.angle = np.zeros(len(grid.buses))  # radians, at the slack buses
        weight = np.zeros(len(gens))
        rules = grid.case.rules_in_force
        slacks = slack_generators(grid)
        for g in slacks[::-1]:  # the first at a bus gives its angle
            assert rules
            slack = rules.slacks[gens.row[g]]
            self.angle[gens.bus[g]] = np.radians(slack.angle_deg)
            weight[g] = max(slack.weight, 1e-9)

        self.buses = np.unique(gens.bus[slacks])
        self.leaders = self.buses[np.unique(grid.islands[self.buses], return_index=True)[1]]
        self.followers = np.setdiff1d(self.buses, self.leaders)
        self.leader_shares = weight * np.isin(gens.bus, self.leaders)
        by_follower = weight[:, None] * (gens.bus[:, None] == self.followers)
        self._follower_shares = by_follower / by_follower.sum(axis=0)

    def hold(self, solve: Solve, pg: np.ndarray, plan: Plan) -> bool:
        """Newton's method in the followers' real power. If it succeeds, its last call of `solve` is the solution."""
        if not len(self.followers):
            return solve(pg) is not None

        def angle_errors(added: np.ndarray) -> np.ndarray:
            voltage = solve(pg + self._follower_shares @ added)
            return np.full(len(added), np.nan) if voltage is None else self._angle_errors(voltage)

        added = self._dc_estimate(pg, plan)
        is_settled = False
        for _ in range(_ITERATIONS):
            errors = angle_errors(added)
            if np.isnan(errors).any():
                return False
            if is_settled or np.abs(errors).max() < _ANGLE_ERROR:
                return True
            moved = [angle_errors(added + change) for change in _DIFFERENCE * np.eye(len(added))]
            jacobian = (np.array(moved) - errors).T / _DIFFERENCE
            if np.isnan(jacobian).any() or not np.linalg.slogdet(jacobian).sign:
                return False
            step = np.linalg.solve(jacobian, -errors)
            added = added + step
            is_settled = np.abs(step).max() < _SETTLED
        return False

    def offsets(self, va: np.ndarray) -> np.ndarray:
        """By bus, what to add to these angles for its island's leader to be at its own."""
        by_island = np.zeros(len(va))
        by_island[self.grid.islands[self.leaders]] = (self.angle - va)[self.leaders]
        return by_island[self.grid.islands]

    def _angle_errors(self, voltage: np.ndarray) -> np.ndarray:
        va = np.angle(voltage)
        errors = (va + self.offsets(va) - self.angle)[self.followers]
        return np.angle(np.exp(1j * errors))

    def _dc_estimate(self, pg: np.ndarray, plan: Plan) -> np.ndarray:
        """What the followers add in a DC power flow. One slack alone may be too weak to start from."""
        grid = self.grid
        lines = grid.branches
        susceptance = grid.topology(plan).closed / (
            np.hypot(lines.r, lines.x) * np.where(lines.x < 0, -1, 1) * lines.tap
        )
        each_bus = sparse.eye_array(len(grid.buses), format="csr")
        incidence = each_bus[lines.from_bus] - each_bus[lines.to_bus]
        matrix = (incidence.T @ (incidence * susceptance[:, None])).tocsr()
        injection = np.bincount(grid.generators.bus, pg, len(grid.buses)) - grid.buses.pd - grid.buses.gs
        injection += incidence.T @ (susceptance * lines.shift)

        va = self.angle.copy()
        free = np.setdiff1d(np.arange(len(va)), self.buses)
        if len(free):
            va[free] = spsolve(matrix[free][:, free].tocsc(), (injection - matrix @ va)[free])
        return np.asarray(np.nan_to_num(matrix @ va - injection)[self.followers])
