"""Clarabel, for convex models. Its bounds are recomputed from the dual vector, so they hold however it ended."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from ots.clock import Deadline
from ots.models.model import Model
from ots.progress import relative_gap
from ots.solvers.matrices import Matrices
from ots.solvers.outcome import Options, Outcome, SolverError, finite, judge
from ots.solvers.translate import assign

_UNLIMITED = 1e5  # per unit; stands in for a limit that a case gives as infinite


class Block(NamedTuple):
    """Rows  matrix x + offset  that lie in cones of one kind, of the given sizes."""

    kind: Literal["zero", "nonnegative", "second_order", "semidefinite"]
    matrix: Any
    offset: np.ndarray
    sizes: Sequence[int] = ()


class ConicSolution(NamedTuple):
    bound: float  # proved; infinite if there is no feasible point
    converged: bool
    x: np.ndarray
    duals: list[np.ndarray]  # by block
    reduced_cost: np.ndarray  # of a variable with linear cost: how fast the bound rises as it leaves its best end


class Conic(Matrices):
    def __init__(self, m: Model) -> None:
        super().__init__(m)
        self.equal = self.row_lower == self.row_upper
        self.above, self.below = (np.isfinite(side) & ~self.equal for side in (self.row_lower, self.row_upper))
        # sum(leg^2) <= a b  is  |(a - b, 2 legs)| <= a + b.
        cones = m.cones.values()
        entries = (entry for legs, a, b in cones for entry in (a + b, a - b, *(2 * leg for leg in legs)))
        self.blocks = [
            Block("zero", self.rows[self.equal], -self.row_lower[self.equal]),
            Block("nonnegative", self.rows[self.above], -self.row_lower[self.above]),
            Block("nonnegative", -self.rows[self.below], self.row_upper[self.below]),
            Block("second_order", *self.linear(entries), [len(cone.legs) + 2 for cone in cones]),
        ]

    def solve(
        self, lower: np.ndarray, upper: np.ndarray, blocks: list[Block], deadline: Deadline, tolerance: float = 1e-8
    ) -> ConicSolution:
        """Subject to `blocks`, which are self.blocks or others. Columns beyond the model's cost nothing."""
        size, free = len(lower), lower < upper
        cost, square = (np.pad(terms, (0, size - len(terms))) for terms in (self.cost, self.square))
        identity = sparse.eye_array(size, format="csr")
        low, high = free & np.isfinite(lower), free & np.isfinite(upper)
        box = [Block("nonnegative", identity[low], -lower[low]), Block("nonnegative", -identity[high], upper[high])]
        stacked = [*blocks, *box]
        matrix = sparse.vstack([_widened(block.matrix, size) for block in stacked], format="csc")
        offset = np.concatenate([block.offset for block in stacked])
        x = np.where(free, 0.0, lower)

        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
        settings.chordal_decomposition_enable = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        unit = max(np.abs(cost).mean(), square.mean(), 1e-9) * 10
        solver = clarabel.DefaultSolver(
            sparse.diags_array(2 * square[free] / unit, format="csc"),
            cost[free] / unit,
            -matrix[:, free],
            offset + matrix @ x,
            [cone for block in stacked for cone in _cones(block)],
            settings,
        )
        solver.set_termination_callback(lambda _: deadline.passed)
        try:
            found = solver.solve()
        except BaseException as error:
            if type(error).__name__ == "PanicException":  # Rust's, which is no Exception and cannot be imported
                raise SolverError(f"Clarabel failed: {error}") from None
            raise
        x[free] = found.x
        x, dual = np.clip(np.nan_to_num(x), -_UNLIMITED, _UNLIMITED), np.nan_to_num(found.z)
        dual /= max(1.0, np.abs(dual).max(initial=0.0) / 1e30)  # a diverging solve would overflow below
        ends = np.cumsum([len(block.offset) for block in blocks])
        parts = np.split(dual[: ends[-1]] * unit, ends[:-1])
        duals = [_into_dual_cone(block, part) for block, part in zip(blocks, parts)]

        # Weak duality: for y in the dual cones, f(x) >= f(x) - y (A x + b), whose least value on the box is explicit.
        y = np.concatenate(duals)
        pull, rest = matrix[: len(y)].T @ y, -offset[: len(y)] @ y
        lower, upper = np.where(low | ~free, lower, -_UNLIMITED), np.where(high | ~free, upper, _UNLIMITED)
        if _least(0 * square, -pull, lower, upper) + rest > 1e-9 * np.abs(y).sum():
            return ConicSolution(math.inf, False, x, duals, 0 * cost)
        bound = _least(square, cost - pull, lower, upper) + rest + self.constant
        converged = str(found.status) in ("Solved", "AlmostSolved")
        return ConicSolution(bound if math.isfinite(bound) else -math.inf, converged, x, duals, cost - pull)


def _least(square: np.ndarray, slope: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    curved = square > 0
    x = np.where(slope > 0, lower, upper)
    x[curved] = np.clip(-slope[curved] / (2 * square[curved]), lower[curved], upper[curved])
    return float(square @ x**2 + slope @ x)


def _widened(matrix: Any, size: int) -> Any:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], size))


def _cones(block: Block) -> list[Any]:
    if block.kind in ("zero", "nonnegative"):
        return [(clarabel.ZeroConeT if block.kind == "zero" else clarabel.NonnegativeConeT)(len(block.offset))]
    cone = clarabel.SecondOrderConeT if block.kind == "second_order" else clarabel.PSDTriangleConeT
    return [cone(size) for size in block.sizes]


def _into_dual_cone(block: Block, y: np.ndarray) -> np.ndarray:
    if block.kind == "nonnegative":
        return np.maximum(y, 0)
    if block.kind == "second_order" and len(y):
        heads = np.cumsum([0, *block.sizes[:-1]])
        tails = y**2
        tails[heads] = 0
        y[heads] = np.maximum(y[heads], np.sqrt(np.add.reduceat(tails, heads)))
    if block.kind == "semidefinite":
        start = 0
        for size in block.sizes:
            i, j = np.tril_indices(size)
            entries = y[start : (start := start + len(i))]
            square = np.zeros((size, size))
            square[i, j] = np.where(i == j, entries, entries / math.sqrt(2))
            entries[i == j] += max(0.0, -np.linalg.eigvalsh(square)[0])
    return y


def solve(m: Model, deadline: Deadline, options: Options) -> Outcome:
    program = Conic(m)
    found = program.solve(program.lower, program.upper, program.blocks, deadline)
    if found.bound == math.inf:
        return Outcome("infeasible")
    objective = program.objective(found.x)
    if not found.converged or relative_gap(found.bound, objective) > 1e-6:  # a point below the bound is infeasible
        return Outcome("no_solution", bound=finite(found.bound))
    assign(program.variables, found.x)
    equal, above, below, conic = found.duals
    rows = np.zeros(len(program.constraints))
    rows[program.equal] = equal
    rows[program.above] += above
    rows[program.below] -= below
    duals = dict(zip(program.constraints, rows.tolist()))
    block = program.blocks[-1]
    heads = np.cumsum([0, *block.sizes])[:-1]
    radius = (block.matrix @ found.x + block.offset)[heads]
    duals |= zip(m.cones, (-2 * conic[heads] / np.maximum(radius, 1e-12)).tolist())  # as the quadratic form's
    return replace(judge(objective, found.bound, options.gap), duals=duals)
