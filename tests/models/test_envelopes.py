"""The QC relaxation, tightened and piecewise envelopes, and the probing before formulations 7 to 9."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from grids import connected_plans, network, opening, pypower_opf, random_case, solve, with_open
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ots.bounds.hull_probing import HullProbing
from ots.clock import Deadline
from ots.evaluation.dispatch import dispatch
from ots.methods.tightened import with_tightened_limits
from ots.posing import pose
from ots.settings import Settings

FOREVER = Deadline(math.inf)
seeds = st.integers(0, 10_000)


@pytest.mark.parametrize(("case", "published"), [("5_pjm", 14.55), ("30_ieee", 18.81), ("118_ieee", 0.79)])
def test_the_qc_gap_is_that_of_pglib(case, published):
    result = solve(f"pglib_opf_case{case}", formulation="qc_opf")
    assert published - 0.2 < 100 * (1 - result.objective / result.ac_cost) < published + 0.01


@settings(max_examples=12)
@given(seeds, st.sampled_from([(-30, 30), (-3, 9), (-100, 100)]), st.integers(0, 2))
def test_qc_lies_between_the_cone_and_pypower(seed, angles, rounds):
    ppc = random_case(seed)
    ppc["branch"][:, 11:13] = angles
    exact = solve(ppc, formulation="ac_opf").objective
    assume(exact)
    cone, qc = (solve(ppc, formulation=name, tighten=rounds).objective for name in ("socp_opf", "qc_opf"))
    assert cone * (1 - 1e-6) <= qc <= exact * (1 + 1e-6)
    assert angles != (-30, 30) or exact == pytest.approx(pypower_opf(ppc)["f"], rel=1e-5)


@pytest.mark.slow
@settings(max_examples=3)
@given(seeds)
def test_tightened_limits_hold_pypowers_optimum_of_every_plan(seed):
    ppc = random_case(seed, buses=4, extra=1)
    ppc["branch"][:, 5] *= 1.5  # PYPOWER is slow to give up
    grid = with_tightened_limits(pose(network(ppc), Settings("misocp_mce_ots", n_sw=1)), 2, FOREVER).grid
    for rows in connected_plans(ppc, 1):
        if (solved := pypower_opf(with_open(ppc, rows)))["success"]:
            vm, va, lines = solved["bus"][:, 7], np.radians(solved["bus"][:, 8]), grid.branches
            across, closed = va[lines.from_bus] - va[lines.to_bus], grid.closed({row - 1 for row in rows})
            assert (np.abs(vm.clip(grid.buses.vmin, grid.buses.vmax) - vm) < 1e-6).all()
            assert (across.clip(lines.angle_min, lines.angle_max) == across)[closed].all()
            assert (lines.angle_max - lines.angle_min).mean() < np.radians(40)


def test_the_best_pieces_are_those_that_enumeration_finds():
    ppc = random_case(5, buses=4, extra=0)
    problem = pose(network(ppc), Settings("socp_mce_opf", pieces=3))
    costs = [
        dispatch(replace(problem, chosen_pieces=each), FOREVER, "clarabel").cost for each in product(range(3), repeat=4)
    ]
    whole, in_pieces = (solve(ppc, formulation="socp_mce_opf", pieces=count, gap=1e-5) for count in (1, 3))
    assert (in_pieces.status, in_pieces.objective) == ("optimal", pytest.approx(min(costs), rel=2e-5))
    assert whole.objective <= in_pieces.objective * (1 + 1e-7)
    assert in_pieces.buses["lmp"].null_count() == 0


def test_tighter_envelopes_come_nearer_to_ac():
    keys = [{}, {"pieces": 4}, {"tighten": 3}]
    plain, *others = (solve("pglib_opf_case30_ieee", formulation="socp_mce_opf", gap=0.2, **key) for key in keys)
    assert all(plain.objective * 1.001 < other.objective < other.ac_cost * 1.001 for other in others)


@settings(max_examples=8)
@given(seeds, st.sampled_from(["misocp_mce_ots", "socp_bigm_ots"]), st.sampled_from([(-30, 30), (1, 9), (-120, 50)]))
def test_the_hull_bounds_every_plan_of_the_papers_formulations(seed, formulation, angles):
    ppc = random_case(seed, buses=4, extra=1)
    ppc["branch"][0, 11:13] = angles
    problem = pose(network(ppc), Settings(formulation, n_sw=1))
    probing = HullProbing(problem)
    for k in sorted(problem.switchable):
        found = dispatch(problem.fixed(opening(k)), FOREVER)
        assert probing.bound(FOREVER, k) <= found.cost * (1 + 1e-6)


@pytest.mark.parametrize("formulation", ["socp_bilinear_ots", "socp_bigm_ots", "misocp_mce_ots"])
def test_the_papers_formulations_are_solved_on_39_buses(formulation):
    result = solve("case39", formulation=formulation, big_m=100)
    assert (result.status, result.objective) == ("optimal", pytest.approx(41855, rel=1e-4))
