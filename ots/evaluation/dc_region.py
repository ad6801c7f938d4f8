"""The best DC plan that differs from a given one in one region alone, by a small mixed-integer program.

The rest of the grid is reduced to distribution factors, with the region's switches closed. Opening a branch is then the
same as a transfer t between its ends that cancels its flow. With x for the moves of the units nearest to the margin,

    flow = flow now + PTDF x + H t        |t| <= M (1 - closed)        |own flow - t| <= limit * closed

Only limits that are nearly met are stated, and others once a solution breaks them. M is a guess, so nothing is proved.
Reference: Ruiz, Goldis, Rudkevich, Caramanis, Philbrick and Foster, "Security-constrained transmission topology
control MILP formulation using sensitivity factors" (2017).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ots.clock import Deadline
from ots.engine.opf import KernelOpf
from ots.grid.factors import Factors
from ots.grid.point import Point
from ots.solvers import highs

_UNITS = 40  # that may move
_NEARLY_MET = 0.9  # share of a limit
_ROOM = 2.0  # M, over the transfer that would cancel the branch's flow alone
_ROUNDS = 4
_LARGEST = 1e3  # per unit; stands in for a limit that is infinite
_CLOSE_ENOUGH = 2e-4  # share of the whole cost. To close the last of a gap takes longer than the next region
_OPTIONS = {
    "mip_max_nodes": 300,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.3,
    "mip_rel_gap": 0.01,
}


class _Rows(NamedTuple):
    of_moves: np.ndarray | None  # the factors of x and t
    of_closed: np.ndarray | None
    least: np.ndarray
    most: np.ndarray


def _sparse(factors: np.ndarray | None) -> Any:
    return None if factors is None else sparse.csr_array(np.where(np.abs(factors) > 1e-7, factors, 0.0))


class Region:
    """Its variables are x, t and `closed`, in that order. The OPF's costs must be linear."""

    def __init__(self, opf: KernelOpf, point: Point, switches: np.ndarray) -> None:
        grid = opf.grid
        lines = grid.branches
        self.switches = switches
        self.gap = _CLOSE_ENOUGH * abs(point.cost)
        opened = grid.topology(point.plan).opened
        self.is_closed = ~np.isin(switches, list(opened))
        factors = Factors(grid, opened.difference(switches.tolist()))

        injections, self.unit_costs, self.unit_ranges = _marginal_units(opf, point)
        self.balances = np.array([injections[grid.islands == island].sum(axis=0) for island in np.unique(grid.islands)])
        transfers = factors.transfers(switches)
        self.slopes = np.hstack([factors.response(injections), transfers])
        self.slopes[switches, len(self.unit_costs) + np.arange(len(switches))] -= 1
        generation = np.bincount(grid.generators.bus, point.pg, len(grid.buses))
        self.flows = factors.flows(generation - grid.buses.pd - grid.buses.gs)

        susceptance = 1 / (lines.x * lines.tap)
        by_angle = np.sort(
            [susceptance * (limit - lines.shift) for limit in (lines.angle_min, lines.angle_max)], axis=0
        )
        self.low = np.maximum(by_angle[0], -lines.rating).clip(-_LARGEST)
        self.high = np.minimum(by_angle[1], lines.rating).clip(None, _LARGEST)
        self.is_outside = factors.susceptance != 0
        self.is_outside[switches] = False
        now = point.flows[:, 0]
        self.is_stated = self.is_outside & ((now < _NEARLY_MET * self.low) | (now > _NEARLY_MET * self.high))

        across = point.va[lines.from_bus] - point.va[lines.to_bus] - lines.shift
        self.transfers_now = np.where(self.is_closed, 0.0, (susceptance * across)[switches])
        elsewhere = (1 - transfers[switches].diagonal()).clip(1e-3)  # the share of a transfer that takes other paths
        carried = np.maximum(np.abs(self.flows[switches]), np.abs(now[switches])) + 0.1
        self.big_m = _ROOM * np.maximum(carried / elsewhere, np.abs(self.transfers_now))

    def best(self, as_in_file: np.ndarray, most: int, seed: int, deadline: Deadline) -> np.ndarray:
        """By switch, whether it is closed. At most so many may differ from `as_in_file`."""
        for _ in range(_ROUNDS):
            solver = self._program(as_in_file, most)
            for name, value in (_OPTIONS | {"random_seed": seed, "mip_abs_gap": self.gap}).items():
                solver.setOptionValue(name, value)
            highs.run_until(solver, deadline)
            if not highs.has_point(solver):
                break
            values, closed = np.split(np.array(solver.getSolution().col_value), [self.slopes.shape[1]])
            flows = self.flows + self.slopes @ values
            is_broken = self.is_outside & ~self.is_stated & ((flows < self.low - 1e-6) | (flows > self.high + 1e-6))
            if not is_broken.any() or deadline.passed:
                return closed > 0.5
            self.is_stated |= self.is_outside & ((flows < _NEARLY_MET * self.low) | (flows > _NEARLY_MET * self.high))
        return self.is_closed

    def _program(self, as_in_file: np.ndarray, most: int) -> Any:
        units = len(self.unit_costs)
        count = len(self.switches)
        own = self.switches
        stated = np.flatnonzero(self.is_stated)
        transfers = np.eye(count, units + count, units)
        endless = np.full(count, np.inf)

        balanced = np.zeros(len(self.balances))
        constraints = [
            _Rows(np.pad(self.balances, [(0, 0), (0, count)]), None, balanced, balanced),
            _Rows(self.slopes[stated], None, (self.low - self.flows)[stated], (self.high - self.flows)[stated]),
            _Rows(self.slopes[own], np.diag(-self.high[own]), -endless, -self.flows[own]),
            _Rows(self.slopes[own], np.diag(-self.low[own]), -self.flows[own], endless),
            _Rows(transfers, np.diag(self.big_m), -endless, self.big_m),
            _Rows(transfers, np.diag(-self.big_m), -self.big_m, endless),
            _Rows(None, np.where(as_in_file, -1.0, 1.0)[None], -endless[:1], np.array([most - as_in_file.sum()])),
        ]
        matrices = [[_sparse(rows.of_moves), _sparse(rows.of_closed)] for rows in constraints]
        solver = highs.from_arrays(
            cost=np.concatenate([self.unit_costs, np.zeros(2 * count)]),
            lower=np.concatenate([self.unit_ranges[:, 0], -self.big_m, np.zeros(count)]),
            upper=np.concatenate([self.unit_ranges[:, 1], self.big_m, np.ones(count)]),
            rows=sparse.block_array(matrices, format="csr"),
            row_lower=np.concatenate([rows.least for rows in constraints]),
            row_upper=np.concatenate([rows.most for rows in constraints]),
            binaries=units + count + np.arange(count),
        )
        solver.setSolution(count, units + count + np.arange(count), 1.0 * self.is_closed)
        return solver


def _marginal_units(opf: KernelOpf, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Those whose cost is nearest to their price: what each injects by bus, its cost, and how far it can move."""
    units = opf.units
    buses = opf.grid.generators.bus[units.outputs // 2]
    reduced_costs = units.costs[:, 0] - (units.shares * point.prices[buses, 0]).sum(axis=1)
    chosen = np.argsort(np.abs(reduced_costs), kind="stable")[:_UNITS]
    injections = np.zeros((len(opf.grid.buses), len(chosen)))
    np.add.at(injections, (buses[chosen], np.arange(len(chosen))[:, None]), units.shares[chosen])
    values = units.values(np.column_stack([point.pg, np.zeros(len(point.pg))]))
    return injections, units.costs[chosen, 0], (units.ranges - values[:, None])[chosen].clip(-_LARGEST, _LARGEST)
