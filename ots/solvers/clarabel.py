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

    kind: Literal["zero", "nonnegative", "second_order"]
    matrix: Any
    offset: np.ndarray
    sizes: Sequence[int] = ()


class ConicSolution(NamedTuple):
    bound: float  # proved; infinite if there is no feasible point
    converged: bool
    x: np.ndarray
    duals: list[np.ndarray]  # by block


class Conic(Matrices):
    def __init__(self, m: Model) -> None:
        super().__init__(m)
        self.is_equality = self.row_lower == self.row_upper
        self.has_lower = np.isfinite(self.row_lower) & ~self.is_equality
        self.has_upper = np.isfinite(self.row_upper) & ~self.is_equality
        # sum(leg^2) <= a b  is  |(a - b, 2 legs)| <= a + b.
        cones = m.cones.values()
        entries = (entry for legs, a, b in cones for entry in (a + b, a - b, *(2 * leg for leg in legs)))
        matrix, offset = self.linear(entries)
        self.blocks = [
            Block("zero", self.rows[self.is_equality], -self.row_lower[self.is_equality]),
            Block("nonnegative", self.rows[self.has_lower], -self.row_lower[self.has_lower]),
            Block("nonnegative", -self.rows[self.has_upper], self.row_upper[self.has_upper]),
            Block("second_order", matrix, offset, [len(cone.legs) + 2 for cone in cones]),
        ]

    def solve(self, upper: np.ndarray, deadline: Deadline, tolerance: float = 1e-8) -> ConicSolution:
        """With these upper bounds in place of the model's. Variables that are fixed are left out of the solve."""
        is_free = self.lower < upper
        blocks = [*self.blocks, *_bound_blocks(self.lower, upper)]
        matrix = sparse.vstack([block.matrix for block in blocks], format="csc")
        offset = np.concatenate([block.offset for block in blocks])
        x = np.where(is_free, 0.0, self.lower)
        unit = max(np.abs(self.cost).mean(), self.square.mean(), 1e-9) * 10  # of cost
        solver = clarabel.DefaultSolver(
            sparse.diags_array(2 * self.square[is_free] / unit, format="csc"),
            self.cost[is_free] / unit,
            -matrix[:, is_free],
            offset + matrix @ x,
            [cone for block in blocks for cone in _cones(block)],
            _settings(tolerance),
        )
        found = _run(solver, deadline)

        x[is_free] = found.x
        x = np.clip(np.nan_to_num(x), -_UNLIMITED, _UNLIMITED)
        duals = self._duals_by_block(np.nan_to_num(found.z), unit)
        y = np.concatenate(duals)
        bound = self._dual_bound(y, matrix[: len(y)], offset[: len(y)], upper)
        converged = bound < math.inf and str(found.status) in ("Solved", "AlmostSolved")
        return ConicSolution(bound, converged, x, duals)

    def _duals_by_block(self, dual: np.ndarray, unit: float) -> list[np.ndarray]:
        dual = dual / max(1.0, np.abs(dual).max(initial=0.0) / 1e30)  # a diverging solve's would overflow
        ends = np.cumsum([len(block.offset) for block in self.blocks])
        parts = np.split(dual[: ends[-1]] * unit, ends[:-1])
        return [_into_dual_cone(block, part) for block, part in zip(self.blocks, parts)]

    def _dual_bound(self, y: np.ndarray, matrix: Any, offset: np.ndarray, upper: np.ndarray) -> float:
        """Weak duality: for y in the dual cones, f(x) >= f(x) - y (A x + b), whose least value on a box is explicit.

        If that is positive for f = 0, then y proves that no point is feasible (Farkas).
        """
        lower = np.where(np.isfinite(self.lower), self.lower, -_UNLIMITED)
        upper = np.where(np.isfinite(upper), upper, _UNLIMITED)
        slope = -(matrix.T @ y)
        constant = -offset @ y
        if _least(np.zeros_like(slope), slope, lower, upper) + constant > 1e-9 * np.abs(y).sum():
            return math.inf
        bound = _least(self.square, self.cost + slope, lower, upper) + constant + self.constant
        return bound if math.isfinite(bound) else -math.inf

    def duals_by_constraint(self, found: ConicSolution) -> dict[Any, float]:
        """A cone's is that of the quadratic constraint which states it in the model."""
        of_equalities, of_lower, of_upper, of_cones = found.duals
        of_rows = np.zeros(len(self.constraints))
        of_rows[self.is_equality] = of_equalities
        of_rows[self.has_lower] += of_lower
        of_rows[self.has_upper] -= of_upper
        cones = self.blocks[-1]
        heads = _heads(cones)
        radius = (cones.matrix @ found.x + cones.offset)[heads]
        of_quadratics = -2 * of_cones[heads] / np.maximum(radius, 1e-12)
        return dict(zip(self.constraints, of_rows.tolist())) | dict(zip(self.model.cones, of_quadratics.tolist()))


def _bound_blocks(lower: np.ndarray, upper: np.ndarray) -> list[Block]:
    """The finite bounds of the variables that are not fixed."""
    identity = sparse.eye_array(len(lower), format="csr")
    has_lower = (lower < upper) & np.isfinite(lower)
    has_upper = (lower < upper) & np.isfinite(upper)
    return [
        Block("nonnegative", identity[has_lower], -lower[has_lower]),
        Block("nonnegative", -identity[has_upper], upper[has_upper]),
    ]


def _settings(tolerance: float) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.direct_solve_method = "qdldl"
    settings.chordal_decomposition_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    return settings


def _run(solver: Any, deadline: Deadline) -> Any:
    solver.set_termination_callback(lambda _: deadline.passed)
    try:
        return solver.solve()
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Rust's, which is no Exception and cannot be imported
            raise SolverError(f"Clarabel failed: {error}") from None
        raise


def _least(square: np.ndarray, slope: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The minimum of  sum(square x^2 + slope x)  within the bounds."""
    curved = square > 0
    x = np.where(slope > 0, lower, upper)
    x[curved] = np.clip(-slope[curved] / (2 * square[curved]), lower[curved], upper[curved])
    return float(square @ x**2 + slope @ x)


def _cones(block: Block) -> list[Any]:
    if block.kind == "zero":
        return [clarabel.ZeroConeT(len(block.offset))]
    if block.kind == "nonnegative":
        return [clarabel.NonnegativeConeT(len(block.offset))]
    return [clarabel.SecondOrderConeT(size) for size in block.sizes]


def _heads(block: Block) -> np.ndarray:
    """The first row of each second-order cone, which bounds the norm of its others."""
    return np.cumsum([0, *block.sizes])[:-1]


def _into_dual_cone(block: Block, y: np.ndarray) -> np.ndarray:
    if block.kind == "nonnegative":
        return np.maximum(y, 0)
    if block.kind == "second_order" and len(y):
        heads = _heads(block)
        tails = y**2
        tails[heads] = 0
        y[heads] = np.maximum(y[heads], np.sqrt(np.add.reduceat(tails, heads)))
    return y


def solve(m: Model, deadline: Deadline, options: Options) -> Outcome:
    program = Conic(m)
    found = program.solve(program.upper, deadline)
    if found.bound == math.inf:
        return Outcome("infeasible")
    objective = program.objective(found.x)
    if not found.converged or relative_gap(found.bound, objective) > 1e-6:  # a point below the bound is infeasible
        return Outcome("no_solution", bound=finite(found.bound))
    assign(program.variables, found.x)
    return replace(judge(objective, found.bound, options.gap), duals=program.duals_by_constraint(found))
