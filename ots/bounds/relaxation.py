"""The convex relaxation of a node: the on/off hull of each branch's cone, with envelopes and cycle constraints."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ots.bounds.branch_forms import OWN, SYMBOLS, BranchForms, Symbol
from ots.bounds.cycles import BusAngles, Matrices, bus_angles, clique_matrices
from ots.bounds.envelopes import Envelopes
from ots.bounds.layout import BUDGET_SLACK, CHORD_TURN, CONSTANT, COST_SLACK, EQUALITY_TURN, Layout
from ots.bounds.node import Node, Switching
from ots.bounds.outage_copies import NO_COPIES, Copied, Copies
from ots.bounds.response_rows import response_rows
from ots.clock import Deadline
from ots.engine.compiling import load_kernel
from ots.engine.conic import Affine, Columns, KernelConic
from ots.grid.network import Network
from ots.models.problem import Problem

_CLIQUE_SCALE = 10.0  # so that their smaller eigenvalues are nearer to the solver's starting margin


class Relaxed(NamedTuple):
    bound: float  # infinite if the node has no point
    x: np.ndarray  # by column of the layout


class _Equalities(NamedTuple):
    rows: Affine
    turn: np.ndarray  # of each, in the order of elimination


class _Total(NamedTuple):
    """factors @ x[columns] + x[slack] = most, with the slack >= 0. As an inequality it would fill the factors in."""

    columns: np.ndarray
    factors: np.ndarray
    slack: int
    most: float

    def equality(self) -> Affine:
        columns = np.append(self.columns, [self.slack, CONSTANT])
        factors = np.append(self.factors, [1.0, -self.most])
        return Affine.from_table(columns[None], factors[None])

    def slack_row(self) -> Affine:
        return Affine.from_table(np.array([[self.slack]]), np.ones((1, 1)))


class Relaxation:
    """What all nodes of one problem share."""

    def __init__(self, problem: Problem, copied: Copied = NO_COPIES) -> None:
        load_kernel("bounds")
        assert not problem.freedom.other, "the relaxation does not hold for these actions"
        self.problem = problem
        self.copies = Copies(problem.grid, problem.criterion, copied)
        self.grid = self.copies.grid
        self.layout = Layout(self.copies)
        self.response = response_rows(self.copies, self.layout) if copied.lost else None
        self.root = Node.root(problem, self.copies)
        self.switching = Switching(problem, self.copies)
        self.forms = BranchForms(self.grid.branches, self.copies.priced_ratings)
        divisible = self.copies.bus_images(problem.freedom.divisible)
        self.envelopes = lru_cache(2)(lambda ranges: Envelopes(self.forms, ranges, divisible))
        self.parallel = _parallel_groups(self.grid)
        self.solves = 0

    def solve(
        self, node: Node, deadline: Deadline, gap: float, cutoff: float = math.inf, near: np.ndarray | None = None
    ) -> Relaxed:
        """To within `gap`, or until the bound reaches the cut-off; all in $/h."""
        price = self.layout.price
        bound, x = NodeProgram(self, node).minimise(self.layout.cost, near, deadline, gap / price, cutoff / price)
        return Relaxed(bound * price, x)


def _parallel_groups(grid: Network) -> list[list[int]]:
    """Branches between the same two buses, but for those whose shifts can move."""
    between: dict[frozenset[int], list[int]] = {}
    for k, ends in enumerate(grid.graph.ends):
        if not grid.branches.shift_range[k]:
            between.setdefault(frozenset(ends), []).append(k)
    return [group for group in between.values() if len(group) > 1]


class NodeProgram:
    """One node's conic program. With a cut-off, it holds only the points that cost no more."""

    def __init__(self, relaxation: Relaxation, node: Node, cutoff: float = math.inf) -> None:
        self.relaxation = relaxation
        self.layout = relaxation.layout
        self.node = node
        self.cutoff = cutoff
        grid = relaxation.grid
        lines = grid.branches
        unclosed = node.opened | node.free
        self.is_present = grid.closed(node.opened)  # closed or free
        self.is_closed = grid.closed(unclosed)
        self.envelopes = relaxation.envelopes(node.ranges)
        self.symbols = self._symbols()

        middle = self.envelopes.middle + lines.shift
        half = self.envelopes.half + lines.shift_range
        angles = bus_angles(grid.graph, unclosed, middle, half)
        # A branch whose shift can move has no fixed entry of W.
        cliques = clique_matrices(grid.graph, np.flatnonzero(self.is_closed & (lines.shift_range == 0)).tolist())
        self.conic = self._conic(angles, cliques)

    def _symbols(self) -> np.ndarray:
        """By symbol and branch: its column. On a closed branch z is 1, and wf and wt are the buses' own w."""
        layout = self.layout
        closed = self.is_closed
        symbols = np.full((SYMBOLS, len(closed)), CONSTANT)
        symbols[:OWN] = layout.own
        symbols[[Symbol.BUS_WF, Symbol.BUS_WT]] = layout.w[layout.ends]
        symbols[[Symbol.THETA_F, Symbol.THETA_T]] = layout.theta[layout.ends]
        symbols[Symbol.Z, closed] = CONSTANT
        symbols[Symbol.WF, closed] = symbols[Symbol.BUS_WF, closed]
        symbols[Symbol.WT, closed] = symbols[Symbol.BUS_WT, closed]
        return symbols

    def _conic(self, angles: BusAngles, cliques: Matrices) -> KernelConic:
        layout = self.layout
        forms = self.relaxation.forms
        totals = [*self._cost_limit(), *self._budget()]

        equalities = [self._balances(), *self._parallel_ties()]
        equalities += [_Equalities(total.equality(), np.array([layout.last_turn])) for total in totals]

        voltage_limits = Affine.within(layout.w, *self.node.ranges.voltage.T**2)
        inequalities = [self._envelope_rows(angles), layout.unit_limits, voltage_limits]
        inequalities += [total.slack_row() for total in totals]

        if response := self.relaxation.response:
            equalities.append(_Equalities(response.zero, np.full(response.zero.size, layout.last_turn)))
            inequalities.append(response.nonnegative)

        is_rated = self.node.is_rated & self.is_present
        ratings = [self._own_rows(form, is_rated) for form in forms.ratings]
        if len(layout.overload):
            overloads, ratings = self._priced(ratings, is_rated)
            inequalities.append(overloads)
        two_by_two = Affine.joined([self._own_rows(forms.cone, self.is_present), *ratings, layout.squares])
        sizes = [2] * (two_by_two.size // 4) + cliques.sizes
        return KernelConic(
            columns=self._columns(angles, cliques),
            zero=Affine.joined([part.rows for part in equalities]),
            zero_turn=np.concatenate([part.turn for part in equalities]),
            nonnegative=Affine.joined(inequalities),
            matrices=Affine.joined([two_by_two, self._clique_rows(cliques)]),
            sizes=np.array(sizes, dtype=np.int64),
        )

    def _priced(self, ratings: list[Affine], is_rated: np.ndarray) -> tuple[Affine, list[Affine]]:
        """Overloads are not negative, and each raises its branch's rating on the diagonals of both ends' matrices.

        For a limit on current the second diagonal entry is w, which the overload raises by at most its share of vmax^2.
        """
        layout = self.layout
        lines = self.relaxation.forms.lines
        rated = np.flatnonzero(is_rated)
        first_copied = len(is_rated) - len(layout.overload)
        matrices = np.flatnonzero(rated >= first_copied)
        priced = rated[matrices]
        columns = layout.overload[priced - first_copied]
        scale = 1 / self.relaxation.forms.rating[priced]
        highest_w = np.where(lines.limits_current, self.node.ranges.voltage[lines.ends, 1] ** 2, 1.0)[priced]
        diagonals = (4 * matrices[:, None] + [0, 3]).ravel()
        raised = []
        for end, (size, row, column, value) in enumerate(ratings):
            added = np.column_stack([scale, scale * highest_w[:, end]])
            entries = np.append(row, diagonals), np.append(column, columns.repeat(2)), np.append(value, added)
            raised.append(Affine(size, *entries))
        return Affine.from_table(columns[:, None], scale[:, None]), raised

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
        layout = self.layout
        chord_columns = len(self.conic.columns.turn) - layout.size
        start = np.append(layout.flat if near is None else near, np.ones(chord_columns))
        cost = np.append(cost, np.zeros(chord_columns))
        bound, x = self.conic.minimise(cost, start, deadline, gap, cutoff, floor)
        x[layout.own] = x[self.symbols[:OWN]] * self.is_present
        self.relaxation.solves += 1
        return Relaxed(bound, x[: layout.size])

    def _own_rows(self, forms: np.ndarray, is_stated: np.ndarray) -> Affine:
        """Four forms, branch after branch."""
        values = forms[:, :OWN, is_stated].transpose(2, 0, 1).reshape(-1, OWN)
        return Affine.from_table(self.symbols[:OWN, is_stated].T.repeat(4, axis=0), values)

    def _balances(self) -> _Equalities:
        """(38), (39): by bus, real and then reactive, the injection less what its branches withdraw."""
        injections = self.layout.injections
        withdrawals = self._own_rows(self.relaxation.forms.withdrawals, self.is_present)
        buses = self.layout.ends.T[self.is_present].repeat(2, axis=1)  # of pf, qf, pt and qt
        balance_of = (2 * buses + [0, 1, 0, 1]).ravel()
        rows = Affine(
            injections.size,
            np.append(injections.row, balance_of[withdrawals.row]),
            np.append(injections.column, withdrawals.column),
            np.append(injections.value, -withdrawals.value),
        )
        return _Equalities(rows, self.layout.bus_turn.repeat(2) + EQUALITY_TURN)

    def _envelope_rows(self, angles: BusAngles) -> Affine:
        envelopes = self.envelopes
        factors = np.ones(self.symbols.shape)
        factors[[Symbol.THETA_F, Symbol.THETA_T]] = angles.reach[self.layout.ends] > 0  # one angle of each part is zero
        factors[Symbol.OFFSET] = angles.offset

        inequality, present = (envelopes.is_stated & self.is_present).nonzero()
        free = np.flatnonzero(self.is_present & ~self.is_closed)
        linked = np.flatnonzero(angles.is_linked)
        values = [
            envelopes.while_present[inequality, present],
            *envelopes.while_free[:, free],
            *envelopes.while_linked[:, linked] * factors.T[linked],
        ]
        branches = [present, np.tile(free, len(envelopes.while_free)), np.tile(linked, len(envelopes.while_linked))]
        return Affine.from_table(self.symbols.T[np.concatenate(branches)], np.concatenate(values))

    def _entry_of_w(self, branches: np.ndarray, is_reversed: np.ndarray | int) -> np.ndarray:
        """By branch, the factors of its own variables in W[f, t], or in W[t, f]."""
        return self.relaxation.forms.entries[is_reversed, :OWN, branches]

    def _clique_rows(self, cliques: Matrices) -> Affine:
        """An entry is a bus's w, a chord's own column, or a form in a branch's variables."""
        layout = self.layout
        off_diagonal = cliques.entries - len(layout.w)
        of_chord = off_diagonal - 2 * len(self.is_closed)
        columns = np.zeros((len(cliques.entries), OWN), dtype=int)
        values = np.zeros((len(cliques.entries), OWN))
        columns[:, 0] = np.where(off_diagonal < 0, layout.w[0] + cliques.entries, layout.size + of_chord)
        values[:, 0] = 1

        is_branch = (off_diagonal >= 0) & (of_chord < 0)
        branches, is_reversed = np.divmod(off_diagonal[is_branch], 2)
        columns[is_branch] = self.symbols[:OWN, branches].T
        values[is_branch] = self._entry_of_w(branches, is_reversed)
        return Affine.from_table(columns, _CLIQUE_SCALE * values)

    def _parallel_ties(self) -> Iterator[_Equalities]:
        """Closed branches between the same buses have the same entry of W."""
        groups = ([k for k in group if self.is_closed[k]] for group in self.relaxation.parallel)
        pairs = [(group[0], k) for group in groups for k in group[1:]]
        if not pairs:
            return
        layout = self.layout
        first, other = np.array(pairs).T
        is_reversed = (layout.ends[0, first] != layout.ends[0, other]).astype(int)
        forward = np.hstack([self._entry_of_w(first, 0), -self._entry_of_w(other, is_reversed)])
        backward = np.hstack([self._entry_of_w(first, 1), -self._entry_of_w(other, 1 - is_reversed)])
        # The real and the imaginary part, each scaled to about 1.
        impedance = self.relaxation.forms.impedance[first, None]
        values = np.hstack([(forward + backward) / impedance**2, (forward - backward) / impedance])
        columns = np.hstack([self.symbols[:OWN, first].T, self.symbols[:OWN, other].T])
        rows = Affine.from_table(columns.repeat(2, axis=0), values.reshape(-1, 2 * OWN))
        yield _Equalities(rows, layout.turn[layout.z[first]].repeat(2) + EQUALITY_TURN)

    def _cost_limit(self) -> Iterator[_Total]:
        if self.cutoff < math.inf:
            columns = np.flatnonzero(self.layout.cost)
            yield _Total(columns, self.layout.cost[columns], COST_SLACK, self.cutoff / self.layout.price)

    def _budget(self) -> Iterator[_Total]:
        """The sum of 1 - z over the free openings, and of z over the free closings, is within what is left."""
        problem = self.relaxation.problem
        if problem.n_sw is None or problem.freedom.divisible:
            return
        free = sorted(self.relaxation.switching.switches(self.node).free)
        left = problem.budget - len(self.relaxation.switching.operated(self.node))
        if len(free) > left:
            is_closing = np.isin(free, list(problem.grid.initially_open))
            openings = int((~is_closing).sum())
            yield _Total(self.layout.z[free], np.where(is_closing, 1.0, -1.0), BUDGET_SLACK, left - openings)

    def _columns(self, angles: BusAngles, cliques: Matrices) -> Columns:
        """Finite bounds on every variable, over which the Lagrangian is minimised. The chords' columns come last."""
        layout = self.layout
        voltage = self.node.ranges.voltage
        lower, upper = layout.lower.copy(), layout.upper.copy()
        if self.cutoff < math.inf:
            least_cost = np.minimum(layout.cost * lower, layout.cost * upper).sum()
            upper[COST_SLACK] = max(0.0, self.cutoff / layout.price - least_cost)
        upper[BUDGET_SLACK] = self.relaxation.problem.budget
        lower[layout.w], upper[layout.w] = voltage.T**2
        lower[layout.theta] = -angles.reach
        upper[layout.theta] = angles.reach

        most_current = self.envelopes.most_current
        most_sine = self.envelopes.vf[1] * most_current
        upper[layout.own[[Symbol.WF, Symbol.WT]]] = voltage[layout.ends, 1] ** 2
        lower[layout.own[Symbol.SINE]] = -most_sine
        upper[layout.own[Symbol.SINE]] = most_sine
        upper[layout.own[Symbol.CURRENT]] = most_current**2

        most_chord = math.sqrt(2) * voltage[cliques.chords, 1].prod(axis=1).repeat(2)
        chord_turn = layout.bus_turn[cliques.chords].min(axis=1).repeat(2) + CHORD_TURN
        return Columns(np.append(lower, -most_chord), np.append(upper, most_chord), np.append(layout.turn, chord_turn))
