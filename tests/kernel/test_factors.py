"""The block factorisation and the Newton matrix, against dense NumPy and finite differences."""

import numba
import numpy as np
import pytest
from grids import network, random_case
from hypothesis import given, settings
from hypothesis import strategies as st

from ots.engine.opf import KernelOpf
from ots.kernel.factors import factorise, invert_on_pattern, substitute
from ots.kernel.newton import linearise, set_right_hand_side
from ots.kernel.pattern import analyse

pytestmark = pytest.mark.slow  # these compile the kernel's inner functions once more
seeds = st.integers(0, 10_000)


@numba.njit
def solve_and_invert(pattern, blocks, x, z):
    negative = factorise(pattern, blocks)
    substitute(pattern, blocks, x)
    invert_on_pattern(pattern, blocks, z)
    return negative


@numba.njit
def gradient(system, closed, state, work):
    linearise(system, closed, state, work, 0.0)
    set_right_hand_side(system, closed, state.multipliers, work)
    return -work.step


def places(pattern):
    """For each slot, its rows and columns in the dense matrix."""
    columns = [*range(len(pattern.order)), *np.repeat(pattern.order, np.diff(pattern.start))]
    return [np.s_[4 * i : 4 * i + 4, 4 * j : 4 * j + 4] for i, j in zip(pattern.row, columns)]


def dense(pattern, blocks):
    matrix = np.zeros((4 * len(pattern.order),) * 2)
    for place, block in zip(places(pattern), blocks):
        matrix[place], matrix[place[::-1]] = block, block.T
    return matrix


@given(seeds, st.integers(1, 9))
def test_solution_inverse_and_inertia(seed, size):
    rng = np.random.default_rng(seed)
    pattern = analyse(size, pairs := rng.integers(size, size=(2 * size, 2)))
    blocks = np.zeros((len(pattern.row), 4, 4))
    blocks[pattern.pair_slot] = rng.normal(size=(len(pairs), 4, 4))
    blocks[:size] += blocks[:size].transpose(0, 2, 1) + 9 * np.eye(4) * rng.choice([-1, 1], (size, 1, 4))
    matrix, right, z = dense(pattern, blocks), rng.normal(size=4 * size), np.empty_like(blocks)
    assert solve_and_invert(pattern, blocks, x := right.copy(), z) == (np.linalg.eigvalsh(matrix) < 0).sum()
    assert x == pytest.approx(np.linalg.solve(matrix, right), abs=1e-6)
    assert z == pytest.approx(np.array([np.linalg.inv(matrix)[place] for place in places(pattern)]), abs=1e-6)


@settings(max_examples=20)
@given(seeds, st.booleans())
def test_derivatives_are_finite_differences(seed, is_dc):
    opf, rng = KernelOpf(network(random_case(seed)).scenario(1, 60), is_dc), np.random.default_rng(seed)
    system, work, state = opf.system._replace(held=0 * opf.system.held), opf.work, opf.flat_start()
    state.buses[:] += rng.normal(0, 0.1, len(state.buses))
    state.multipliers[:] = rng.random(len(state.multipliers))
    closed = np.arange(7) != seed % 7

    def lagrangian_and_gradient(step):
        moved = state._replace(buses=state.buses + step)
        slope = gradient(system, closed, moved, work)
        priced = (moved.buses * work.residual).reshape(-1, 4)[:, 2:].sum()
        return np.append(priced + state.multipliers @ np.where(work.limit > -1e3, work.limit, 0), slope)

    differences = np.array([lagrangian_and_gradient(h) - lagrangian_and_gradient(-h) for h in 1e-6 * np.eye(20)]) / 2e-6
    slope, hessian = lagrangian_and_gradient(0)[1:], dense(system.pattern, work.blocks)
    primal = np.tile([True, not is_dc, False, False], 5)
    assert slope[primal] == pytest.approx(differences[primal, 0], rel=1e-5, abs=1e-5)
    assert hessian[primal] == pytest.approx(differences[primal, 1:], rel=1e-5, abs=1e-5)
