"""The convex relaxation of a node: the on/off hull of each branch's cone, with envelopes and cycle constraints."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ots.bounds.branch_forms import OWN, SYMBOLS, BranchForms
from ots.bounds.cycles import BusAngles, Matrices, bus_angles, clique_matrices
from ots.bounds.envelopes import Envelopes
from ots.bounds.layout import BUDGET_SLACK, CONSTANT, COST_SLACK, Layout
from ots.bounds.node import Node, Switching
from ots.clock import Deadline
from ots.models.problem import Problem
from ots.solvers.kernel import load_kernel
from ots.solvers.kernel_conic import Affine, Columns, KernelConic

_CLIQUE_SCALE = 10.0  # so that their smaller eigenvalues are nearer to the solver's starting margin


class Relaxed(NamedTuple):
    bound: float  # infinite if the node has no point
    x: np.ndarray  # by column of the layout


class Relaxation:
    def __init__(self, problem: Problem) -> None:
        load_kernel()
        if problem.substations:  # a branch that is free is in no cycle constraint, as one at such a bus must not be
            beside = (k for own in problem.substations.values() for k in own.branches)
            problem = replace(problem, switchable=frozenset(beside).union(problem.choices().switchable), n_sw=None)
        self.problem, self.grid, self.layout = problem, problem.grid, Layout(problem.grid)
        self.root, self.switching, self.forms = Node.root(problem), Switching(problem), BranchForms(self.grid.branches)
        self.envelopes = lru_cache(2)(lambda ranges: Envelopes(self.forms, ranges, problem.substations))
        between: dict[frozenset[int], list[int]] = {}
        for k, ends in enumerate(self.grid.graph.ends):
            between.setdefault(frozenset(ends), []).append(k)
        self.parallel = [group for group in between.values() if len(group) > 1]
        self.solves = 0

    def solve(
        self, node: Node, deadline: Deadline, gap: float, cutoff: float = math.inf, near: np.ndarray | None = None
    ) -> Relaxed:
        """To within `gap`, or until the bound reaches the cut-off; all in $/h."""
        price = self.layout.price
        bound, x = NodeProgram(self, node).minimise(self.layout.cost, near, deadline, gap / price, cutoff / price)
        return Relaxed(bound * price, x)


class NodeProgram:
    """With a cut-off, it holds only the points that cost no more."""

    def __init__(self, relaxation: Relaxation, node: Node, cutoff: float = math.inf) -> None:
        self.relaxation, self.layout, self.node, self.cutoff = relaxation, relaxation.layout, node, cutoff
        grid, forms, layout, unclosed = relaxation.grid, relaxation.forms, self.layout, node.opened | node.free
        self.is_present, self.is_closed = grid.closed(node.opened), grid.closed(unclosed)
        self.envelopes = envelopes = relaxation.envelopes(node.ranges)
        angles = bus_angles(grid.graph, unclosed, envelopes.middle + grid.branches.shift, envelopes.half)
        cliques = clique_matrices(grid.graph, np.flatnonzero(self.is_closed).tolist())

        self.symbols = np.full((SYMBOLS, len(grid.branches)), CONSTANT)  # by symbol and branch: its column
        self.symbols[:9] = np.vstack([layout.own, layout.w[layout.ends], layout.theta[layout.ends]])
        self.symbols[:3, self.is_closed] = self.symbols[[10, 5, 6]][:, self.is_closed]  # z is 1, and wf and wt are w

        totals = list(self._totals())
        zero = [self._balances(), *self._parallel_ties(), *((row, [layout.last_turn]) for row, _ in totals)]
        limits = [layout.unit_limits, Affine.within(layout.w, *node.ranges.voltage.T**2), *(row for _, row in totals)]
        ratings = (self._own_rows(form, node.is_rated & self.is_present) for form in forms.ratings)
        pairs = Affine.joined([self._own_rows(forms.cone, self.is_present), *ratings, layout.squares])
        self.conic = KernelConic(
            self._columns(angles, cliques),
            Affine.joined([rows for rows, _ in zero]),
            np.concatenate([turns for _, turns in zero]),
            Affine.joined([self._envelope_rows(angles), *limits]),
            Affine.joined([pairs, self._clique_rows(cliques)]),
            np.array([2] * (pairs.size // 4) + cliques.sizes, dtype=np.int64),
        )

    def minimise(
        self,
        cost: np.ndarray,
        near: np.ndarray | None,
        deadline: Deadline,
        gap: float,
        cutoff: float = math.inf,
        floor: float = -math.inf,
    ) -> Relaxed:
        """In its point, every branch's own columns are filled in."""
        layout, chords = self.layout, np.ones(len(self.conic.columns.turn) - self.layout.size)
        start = np.append(layout.flat if near is None else near, chords)
        bound, x = self.conic.minimise(np.append(cost, 0 * chords), start, deadline, gap, cutoff, floor)
        x[layout.own] = x[self.symbols[:OWN]] * self.is_present
        self.relaxation.solves += 1
        return Relaxed(bound, x[: layout.size])

    def _own_rows(self, forms: np.ndarray, is_stated: np.ndarray) -> Affine:
        """Four forms, branch after branch."""
        values = forms[:, :OWN, is_stated].transpose(2, 0, 1).reshape(-1, OWN)
        return Affine.from_table(self.symbols[:OWN, is_stated].T.repeat(4, axis=0), values)

    def _balances(self) -> tuple[Affine, np.ndarray]:
        """(38), (39), with the turn of each."""
        flows, rest = self._own_rows(self.relaxation.forms.withdrawals, self.is_present), self.layout.injections
        rows = (2 * self.layout.ends.T[self.is_present].repeat(2, axis=1) + [0, 1, 0, 1]).ravel()[flows.row]
        entries = map(np.append, (rest.row, rest.column, rest.value), (rows, flows.column, -flows.value))
        return Affine(rest.size, *entries), self.layout.bus_turn.repeat(2) + 3

    def _envelope_rows(self, angles: BusAngles) -> Affine:
        envelopes, factors = self.envelopes, np.ones(self.symbols.shape)
        factors[7:9], factors[9] = angles.reach[self.layout.ends] > 0, angles.offset  # one angle of each part is zero
        which, present = (envelopes.is_stated & self.is_present).nonzero()
        free, linked = np.flatnonzero(self.is_present & ~self.is_closed), np.flatnonzero(angles.is_linked)
        values = [
            envelopes.while_present[which, present],
            *envelopes.while_free[:, free],
            *envelopes.while_linked[:, linked] * factors.T[linked],
        ]
        branches = [present] + [free] * len(envelopes.while_free) + [linked] * len(envelopes.while_linked)
        return Affine.from_table(self.symbols.T[np.concatenate(branches)], np.concatenate(values))

    def _entries(self, branches: np.ndarray, is_reversed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns and the values that make up W[f, t], or W[t, f]."""
        return self.symbols[:OWN, branches].T, self.relaxation.forms.entries[is_reversed, :OWN, branches]

    def _clique_rows(self, cliques: Matrices) -> Affine:
        layout, entries, branches = self.layout, cliques.entries, len(self.is_closed)
        sides = entries - len(layout.w)
        columns, values = np.zeros((len(entries), OWN), dtype=int), np.zeros((len(entries), OWN))
        columns[:, 0], values[:, 0] = np.where(sides < 0, layout.w[0] + entries, layout.size + sides - 2 * branches), 1
        is_branch = (sides >= 0) & (sides < 2 * branches)
        columns[is_branch], values[is_branch] = self._entries(*np.divmod(sides[is_branch], 2))
        return Affine.from_table(columns, _CLIQUE_SCALE * values)

    def _parallel_ties(self) -> Iterator[tuple[Affine, np.ndarray]]:
        """Closed branches between the same buses have the same entry of W."""
        groups = ([k for k in group if self.is_closed[k]] for group in self.relaxation.parallel)
        if pairs := [(group[0], k) for group in groups for k in group[1:]]:
            (k, j), layout = np.array(pairs).T, self.layout
            is_reversed, size = layout.ends[0, k] != layout.ends[0, j], self.relaxation.forms.impedance[k, None]
            columns = np.hstack([self.symbols[:OWN, k].T, self.symbols[:OWN, j].T]).repeat(2, axis=0)
            forward, backward = (
                np.hstack([self._entries(k, 0 * k + side)[1], -self._entries(j, is_reversed ^ side)[1]])
                for side in (0, 1)
            )
            values = np.hstack([(forward + backward) / size**2, (forward - backward) / size])  # each of about 1
            yield Affine.from_table(columns, values.reshape(-1, 2 * OWN)), layout.turn[layout.own[0, k]].repeat(2) + 3

    def _totals(self) -> Iterator[tuple[Affine, Affine]]:
        """The limits on cost and on openings. Each is an equality and a slack, since an inequality would fill in."""
        layout, problem, limits = self.layout, self.relaxation.problem, []
        if self.cutoff < math.inf:
            limits.append((COST_SLACK, np.flatnonzero(layout.cost), layout.cost, self.cutoff / layout.price))
        switches = layout.own[0, sorted(self.node.free)]
        if problem.n_sw is not None and (excess := len(switches) + len(self.node.opened) - problem.budget) > 0:
            limits.append((BUDGET_SLACK, switches, np.full(layout.size, -1.0), -excess))
        for slack, columns, factors, most in limits:
            terms = np.append(columns, [slack, CONSTANT]), np.append(factors[columns], [1.0, -most])
            slack_row = Affine.from_table(np.array([[slack]]), np.ones((1, 1)))
            yield Affine.from_table(terms[0][None], terms[1][None]), slack_row

    def _columns(self, angles: BusAngles, cliques: Matrices) -> Columns:
        layout, voltage, current = self.layout, self.node.ranges.voltage, self.envelopes.most_current
        lower, upper = layout.lower.copy(), layout.upper.copy()
        if self.cutoff < math.inf:
            least = np.minimum(layout.cost * lower, layout.cost * upper).sum()
            upper[COST_SLACK] = max(0.0, self.cutoff / layout.price - least)
        upper[BUDGET_SLACK] = self.relaxation.problem.budget
        lower[layout.w], upper[layout.w] = voltage.T**2
        lower[layout.theta], upper[layout.theta] = -angles.reach, angles.reach
        upper[layout.own[1:]] = *voltage[layout.ends, 1] ** 2, self.envelopes.vf[1] * current, current**2
        lower[layout.own[3]] = -upper[layout.own[3]]
        size = math.sqrt(2) * voltage[cliques.chords, 1].prod(axis=1).repeat(2)
        turn = layout.bus_turn[cliques.chords].min(axis=1).repeat(2) + 1
        return Columns(np.append(lower, -size), np.append(upper, size), np.append(layout.turn, turn))
