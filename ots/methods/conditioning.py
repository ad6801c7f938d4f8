"""The condition number of a big-M model's constraint matrix, as in the paper's Section 3.2."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from ots.models.build import build
from ots.models.problem import Problem
from ots.solvers.matrices import Matrices


def condition_number(problem: Problem) -> float:
    """Largest over smallest singular value of the linear constraints, unscaled, with a row for each variable's bounds.

    Without those rows the matrix is singular whatever M is.
    """
    program = Matrices(build(problem), skip_nonlinear=True)
    matrix = sparse.vstack([program.rows, sparse.eye_array(len(program.lower))], format="csr")
    rows, columns = matrix.shape
    # Solving with [[I, A], [A', 0]] applies (A'A)^-1 without squaring away the small singular values.
    factor = splu(sparse.block_array([[sparse.eye_array(rows), matrix], [matrix.T, None]], format="csc"))
    inverse = LinearOperator((columns, columns), lambda v: -factor.solve(np.append(np.zeros(rows), v))[rows:])
    options = {"k": 1, "v0": np.random.default_rng(0).random(columns), "tol": 1e-3, "return_eigenvectors": False}
    return float(np.sqrt(eigsh(matrix.T @ matrix, **options)[0] * eigsh(inverse, **options)[0]))
