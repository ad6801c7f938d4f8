"""The kernel against Ipopt on the Pyomo model, and against PYPOWER."""

import math

import numpy as np
import pytest
from grids import connected_plans, network, opening, pypower_cost, random_case, tables, with_open
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ots.clock import Deadline
from ots.evaluation.dispatch import dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.verify import is_feasible
from ots.grid.plan import NO_ACTIONS
from ots.kernel.opf import minimise
from ots.kernel.power_flow import after_outages
from ots.kernel.screening import repair_costs, screen
from ots.kernel.sensitivity import sensitivities
from ots.posing import pose
from ots.settings import Settings

FOREVER, FLAT = Deadline(math.inf), Solution(NO_ACTIONS)
seeds = st.integers(0, 10_000)


def piecewise(ppc, rng):
    ppc["gencost"] = np.pad(ppc["gencost"], ((0, 0), (0, 5)))
    ppc["gencost"][0] = [1, 0, 0, 4, 0, 50, 40, 450, 90, 1500, 200, 6000]


def reactive_costs(ppc, rng):
    extra = np.zeros((len(ppc["gen"]), ppc["gencost"].shape[1]))
    extra[:, :7] = [2, 0, 0, 3, 0.02, 0.5, 0]
    ppc["gencost"] = np.vstack([ppc["gencost"], extra])


def dispatchable_load(ppc, rng):
    ppc["gen"][3, [3, 4, 8, 9]], ppc["gencost"][3, 4:7] = [0, -15, 0, -60], [0.05, 40, 0]


def dc_line(ppc, rng):
    ppc["dcline"] = [[*ppc["bus"][[0, 3], 0], 1, 0, 0, 0, 0, 1, 1, 5, 60, -20, 20, -20, 20, 0.5, 0.02]]
    ppc["dclinecost"] = [[2, 0, 0, 3, 0.01, 1, 0]]


def island(ppc, rng):
    ppc["bus"] = np.vstack([ppc["bus"], [[n, 1, 20, 5, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for n in (901, 902)]])
    ppc["branch"] = np.vstack([ppc["branch"], [901, 902, 0.01, 0.1, 0, 0, 0, 0, 0, 0, 1, -30, 30]])
    ppc["gen"][2, 0] = 901


def tight_angles(ppc, rng):
    ppc["branch"][:, 11:13] = np.column_stack([-rng.uniform(4, 9, (len(ppc["branch"]))), [7] * len(ppc["branch"])])


def no_limits(ppc, rng):
    ppc["gen"][:2, [3, 4, 8]], ppc["branch"][::2, 5], ppc["bus"][0, 11:13] = [np.inf, -np.inf, np.inf], 0, 1.04


FEATURES = [piecewise, dispatchable_load, reactive_costs, dc_line, island, tight_angles, no_limits]


@settings(max_examples=60)
@given(seeds, st.sets(st.sampled_from(FEATURES)), st.sampled_from(["ac_ots", "ac_ots", "dc_ots"]))
def test_costs_and_prices_are_those_of_the_pyomo_model(seed, features, formulation):
    ppc, rng = random_case(seed, extra=3), np.random.default_rng(seed)
    ppc["branch"][:, 5] *= 1.3
    for feature in filter(features.__contains__, FEATURES):
        feature(ppc, rng)
    problem = pose(network(ppc), Settings(formulation))
    evaluator = KernelEvaluator(problem)
    plan = opening(*rng.permutation(list(evaluator.choices.switches))[: seed % 2])
    reference = dispatch(problem.fixed(plan), FOREVER).point
    assume(reference)
    found = evaluator.insist(plan, evaluator.insist(NO_ACTIONS, FLAT, FOREVER), FOREVER)
    assert found.cost == pytest.approx(reference.cost, rel=1e-5)
    if formulation == "ac_ots":
        point = evaluator.dispatch(found).point
        assert is_feasible(problem.grid, point)
        assert point.prices == pytest.approx(reference.prices, rel=1e-3, abs=2)  # 0.02 $/MWh
        assert point.flow_prices.sum(axis=1) == pytest.approx(reference.flow_prices.sum(axis=1), rel=2e-3, abs=2)
        assert evaluator.adopt(reference).cost == pytest.approx(reference.cost, rel=1e-5)
    assert [
        len(function.signatures) for function in (minimise, after_outages, sensitivities, screen, repair_costs)
    ] == [1] * 5


def test_every_single_opening_of_a_congested_grid_against_pypower():
    ppc = tables("pglib_opf_case5_pjm")
    evaluator = KernelEvaluator(pose(network(ppc), Settings()))
    base = evaluator.insist(NO_ACTIONS, FLAT, FOREVER)
    for rows in connected_plans(ppc, 1):
        found = evaluator.evaluate(opening(*(row - 1 for row in rows)), base, FOREVER)
        assert found.cost == pytest.approx(pypower_cost(with_open(ppc, rows)), rel=1e-5)


def test_a_plan_that_breaks_a_limit_has_a_merit_but_no_cost():
    ppc = tables("case9")
    ppc["branch"][2, 5] = 80  # without row 2, bus 5 draws its 90 MW over this one
    evaluator = KernelEvaluator(pose(network(ppc), Settings()))
    base = evaluator.insist(NO_ACTIONS, FLAT, FOREVER)
    found = evaluator.evaluate(opening(1), base, FOREVER)
    assert base.cost < found.merit < found.cost == math.inf


def test_a_solve_that_diverged_leaves_nothing_behind():
    evaluator = KernelEvaluator(pose(network(tables("pglib_opf_case5_pjm")), Settings()))
    base = evaluator.insist(NO_ACTIONS, FLAT, FOREVER)
    for array in evaluator.opf.work:
        array.fill(np.nan)
    assert evaluator.evaluate(opening(4), base, FOREVER).cost == pytest.approx(15174.03, abs=0.05)


def test_screening_predicts_small_changes_both_ways():
    evaluator = KernelEvaluator(pose(network(tables("pglib_opf_case118_ieee")), Settings()))
    switches = evaluator.choices.switches
    opened = [11, 60, 70, 122, 165, 173]
    plan = frozenset(switches[k] for k in opened)
    at = evaluator.insist(plan, evaluator.insist(NO_ACTIONS, FLAT, FOREVER), FOREVER)
    bridges = evaluator.grid.graph.bridges(set(opened))
    openable = [k for k in switches if k not in opened and k not in bridges]
    for branches in (opened, openable):
        actual = np.array([evaluator.evaluate(plan ^ {switches[k]}, at, FOREVER).cost - at.cost for k in branches])
        estimates = evaluator.estimate(at, branches, np.random.default_rng(0), FOREVER)
        small = np.abs(actual) < 100
        assert small.sum() >= len(branches) / 2
        assert np.median(np.abs(estimates - actual)[small]) < 0.3 * np.abs(actual[small]).mean()


def test_a_point_costs_what_its_outputs_cost_however_its_segments_are_filled():
    ppc = random_case(0)
    piecewise(ppc, None)
    evaluator = KernelEvaluator(pose(network(ppc), Settings(formulation="ac_opf")))
    opf, grid = evaluator.opf, evaluator.opf.grid
    solved = evaluator.insist(NO_ACTIONS, FLAT, FOREVER)
    cheap, dear = np.flatnonzero(opf.units.outputs[:, 0] == 0)[:2]
    out_of_order = opf.start_at(evaluator.point(solved))
    out_of_order.units[[cheap, dear]] += -0.05, 0.05

    point = opf.point(grid.topology(NO_ACTIONS), out_of_order)
    assert point.cost == pytest.approx(pypower_cost(ppc), rel=1e-5)
    assert is_feasible(grid, point)
