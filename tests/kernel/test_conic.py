"""The conic solver against NumPy's eigenvalues and SciPy's linear programs."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from ots.clock import Deadline
from ots.engine import conic as kernel_conic
from ots.engine.compiling import load_kernel
from ots.engine.conic import Affine, Columns, KernelConic
from ots.kernel import conic, conic_factors

FOREVER = Deadline(math.inf)


def program(zero, nonnegative, matrices, sizes, reach):
    """From dense rows, whose first entry is the constant."""
    load_kernel("bounds")
    width = nonnegative.shape[1]
    zero, nonnegative, matrices = (
        Affine.from_table(np.tile(np.arange(width), (len(rows), 1)), np.reshape(rows, (-1, width)))
        for rows in (zero, nonnegative, matrices)
    )
    columns = Columns(np.r_[1, [-reach] * (width - 1)], np.r_[1, [reach] * (width - 1)], np.zeros(width))
    return KernelConic(columns, zero, np.ones(zero.size), nonnegative, matrices, np.array(sizes, dtype=np.int64))


@given(st.integers(0, 10_000), st.lists(st.integers(2, 6), min_size=1, max_size=3))
def test_the_largest_eigenvalue_of_hermitian_matrices(seed, sizes):
    rng = np.random.default_rng(seed)
    halves = [rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n)) for n in sizes]
    matrices = [half + half.conj().T for half in halves]
    rows = np.vstack([np.column_stack([-(a.real + a.imag).ravel(), np.eye(len(a)).ravel()]) for a in matrices])
    found = program([], np.array([[50.0, 1]]), rows, sizes, 50.0).minimise(np.eye(2)[1], np.zeros(2), FOREVER, 1e-6)
    assert 0 <= max(np.linalg.eigvalsh(a)[-1] for a in matrices) - found.value < 2e-6
    functions = conic.start, conic.iterate, conic_factors.analyse, conic_factors.compressed
    assert [len(function.signatures) for function in functions] == [1] * 4


@settings(max_examples=60)
@given(st.integers(0, 10_000), st.sampled_from([1, 3, 100]))
def test_a_bound_holds_after_any_number_of_iterations_and_infeasibility_is_proved(seed, iterations):
    rng = np.random.default_rng(seed)
    equal, above = (rng.normal(size=(count, 7)) * (rng.random((count, 7)) < 0.7) for count in (2, 8))
    above, cost = np.vstack([above, *(np.c_[[3] * 6, sign * np.eye(6)] for sign in (1, -1))]), rng.normal(size=7)
    known = linprog(cost[1:], -above[:, 1:], above[:, 0], equal[:, 1:], -equal[:, 0], bounds=(None, None))
    least = known.fun + cost[0] if known.success else math.inf
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernel_conic, "_ITERATIONS", iterations)
        found = program(equal, above, [], [], 3.0).minimise(cost, np.zeros(7), FOREVER, 1e-6).value
    assert found <= least + 1e-9
    assert iterations < 100 or found == pytest.approx(least, abs=1e-5)
