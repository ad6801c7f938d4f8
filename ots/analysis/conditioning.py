"""The condition number of a big-M model's constraint matrix, as in the paper's Section 3.2."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from ots.models.build import build
from ots.models.problem import Problem
from ots.solvers.matrices import Matrices


def condition_number(problem: Problem) -> float | None:
    """Largest over smallest singular value of the linear constraints, unscaled, over their free variables."""
    program = Matrices(build(problem), skip_nonlinear=True)
    matrix = program.rows[:, (abs(program.rows).sum(axis=0) > 0) & (program.lower < program.upper)]
    rows, columns = matrix.shape
    if columns < 200:
        values = np.linalg.svd(matrix.toarray(), compute_uv=False)
        return float(values[0] / values[-1]) if values[-1] > 1e-14 * values[0] else None
    start = np.random.default_rng(0).random(columns)
    largest = eigsh(matrix.T @ matrix, k=1, v0=start, tol=1e-6, return_eigenvectors=False)[0]
    # Solving with [[I, A], [A', 0]] applies (A'A)^-1 without squaring away the small singular values.
    try:
        factor = splu(sparse.block_array([[sparse.eye_array(rows), matrix], [matrix.T, None]], format="csc"))
    except RuntimeError:
        return None
    inverse = LinearOperator((columns, columns), lambda v: -factor.solve(np.append(np.zeros(rows), v))[rows:])
    return float(np.sqrt(largest * abs(eigsh(inverse, k=1, v0=start, tol=1e-6, return_eigenvectors=False)[0])))
