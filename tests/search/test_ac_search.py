import math

import numpy as np
import polars.selectors as cs
import pytest
from counted_clock import solve_within
from grids import (
    connected_plans,
    holds_in_pypower,
    network,
    opening,
    pypower_cost,
    random_case,
    solve,
    tables,
    with_open,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import ots
from ots.actions.opening import Open
from ots.clock import Deadline
from ots.evaluation import verify
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.methods import in_ac
from ots.posing import pose
from ots.search.explain import prune
from ots.search.search import Search
from ots.settings import Settings
from ots.workers import Team

RTS = "pglib_opf_case24_ieee_rts__api"
FOREVER = Deadline(math.inf)
seeds = st.integers(0, 10_000)


def search_from(grid, plan, keys):
    evaluators = Team(1, pose(grid, keys)).share(KernelEvaluator)
    start = evaluators.local.insist(opening(*plan), Solution(frozenset()), FOREVER)
    return Search(evaluators, start, keys.seed, keys.min_saving)


@pytest.mark.slow
@pytest.mark.parametrize("n_sw", [1, 2, None])
@settings(max_examples=3)
@given(seeds)
def test_plan_and_bound_hold_against_pypower_enumeration(n_sw, seed):
    ppc = random_case(seed, buses=4)
    best = min(pypower_cost(with_open(ppc, plan)) for plan in connected_plans(ppc, n_sw))
    result = solve_within(10_000, ppc, n_sw=n_sw)
    if best < np.inf:
        assert result.lower_bound <= best * (1 + 1e-6)
        assert result.ac_cost <= best * (1 + 1e-4)
        assert all(bound <= best * (1 + 1e-6) for bound in result.trace["bound"].drop_nulls())
    else:
        assert result.objective is None or holds_in_pypower(ppc, result)


def test_one_opening_matches_pypower_enumeration():
    ppc = tables("pglib_opf_case30_ieee")
    candidates = connected_plans(ppc, 1)[:8]
    costs = {plan: pypower_cost(with_open(ppc, plan)) for plan in candidates}
    result = solve(ppc, n_sw=1, switchable=[plan[0] for plan in candidates[1:]], gap=1e-2)
    assert tuple(result.open_branches) == min(costs, key=costs.get)
    assert result.ac_cost == pytest.approx(min(costs.values()), rel=1e-6)


def test_all_pairs_are_tried():
    result = solve_within(4000, RTS, n_sw=2)
    assert result.all_plans_tried
    # The cheapest of all 697 plans in PYPOWER.
    assert pypower_cost(with_open(tables(RTS), result.open_branches)) == pytest.approx(158_007.31, rel=1e-6)


def test_an_opening_moves_to_the_far_side_of_its_loop():
    ppc = tables("pglib_opf_case39_epri__api")
    search = search_from(network(ppc), [5, 30], Settings(n_sw=2))  # 17-27 is open, and 2-25 would be better
    search.run(FOREVER)
    assert search.best.plan == opening(3, 5)
    assert search.best.cost == pytest.approx(pypower_cost(with_open(ppc, [4, 6])), rel=1e-5)


def test_the_kernel_or_the_pyomo_model_give_the_same_result(monkeypatch):
    keys = {"n_sw": 1, "case": "pglib_opf_case30_ieee", "gap": 0.3}
    by_pyomo = solve(**keys)
    monkeypatch.setattr(in_ac, "_IPOPT_SECONDS_PER_BRANCH", 1e3)
    by_kernel = solve(**keys)
    assert (by_pyomo.solver_used, by_kernel.solver_used) == ("ipopt", "kernel")
    for name in ("buses", "branches", "generators"):
        ours, theirs = (getattr(result, name).select(cs.float()).to_numpy() for result in (by_kernel, by_pyomo))
        assert ours == pytest.approx(theirs, rel=1e-3, abs=0.02, nan_ok=True)


def test_each_opening_pays_and_each_step_is_feasible():
    ppc = tables("pglib_opf_case30_ieee")
    result = solve_within(1500, ppc, min_saving=1e-3)
    assert len(result.open_branches) > 1
    for row, saving in zip(result.open_branches, result.opening_savings):
        without = pypower_cost(with_open(ppc, set(result.open_branches) - {row}))
        assert saving == pytest.approx(without - result.ac_cost, abs=0.05)
        assert saving >= 1e-3 * result.ac_cost
    assert sorted(result.opening_order) == result.open_branches
    for step in range(1, len(result.opening_order)):
        assert pypower_cost(with_open(ppc, result.opening_order[:step])) < np.inf


def test_savings_that_there_is_no_time_to_measure_again_are_kept_and_marked():
    useful, idle = opening(8, 33), opening(24)  # two openings save 2%, and the third costs a little
    search = search_from(ots.load_case(RTS), [], Settings(min_saving=1e-3))
    search.best = search.evaluator.insist(useful | idle, search.base, FOREVER)
    search.solves, search.solving_seconds = 1, 1e6
    savings, outdated = prune(search, Deadline.after(300))
    assert search.best.plan == savings.keys() == outdated == useful
    alone = pypower_cost(with_open(tables(RTS), [34]))
    assert savings[Open(8)] == pytest.approx(alone - search.best.cost, rel=0.1)


def test_a_high_min_saving_opens_nothing():
    assert solve_within(500, "pglib_opf_case5_pjm", min_saving=0.5).open_branches == []


def test_the_same_seed_gives_the_same_plan_on_one_core_or_two():
    one, two = (solve(RTS, n_sw=5, switchable=range(1, 15), gap=0.2, seed=7, workers=n) for n in (1, 2))
    assert not one.hit_time_limit
    assert (one.open_branches, one.ac_cost, one.lower_bound) == (two.open_branches, two.ac_cost, two.lower_bound)


def test_a_very_short_limit_still_gives_an_honest_result():
    result = solve_within(300, "pglib_opf_case118_ieee__api")
    assert result.hit_time_limit
    assert (result.status, result.all_plans_tried) == ("feasible", False)
    assert holds_in_pypower(tables("pglib_opf_case118_ieee__api"), result)


def rejecting(monkeypatch, *plans):
    honest = verify.violations

    def violations(grid, point):
        return honest(grid, point) | {
            "planted": float(tuple(sorted(action.index + 1 for action in point.plan)) in plans)
        }

    monkeypatch.setattr(verify, "violations", violations)


def test_when_the_verifier_rejects_the_best_plan_the_next_is_returned(monkeypatch):
    ppc = tables("pglib_opf_case5_pjm")
    best, second = sorted(connected_plans(ppc, 1), key=lambda plan: pypower_cost(with_open(ppc, plan)))[:2]
    rejecting(monkeypatch, best)
    result = solve_within(500, ppc, n_sw=1)
    assert (tuple(result.open_branches), result.status) == (second, "feasible")


def test_no_saving_or_order_rests_on_a_rejected_point(monkeypatch):
    keys = {"case": "pglib_opf_case30_ieee", "switchable": [3, 14], "n_sw": 2, "gap": 0.01}
    first, second = solve_within(500, **keys).opening_order
    rejecting(monkeypatch, (first,))
    result = solve_within(500, **keys)
    assert result.opening_order == [second, first]
    assert dict(zip(result.open_branches, result.opening_savings))[second] is None


def test_an_opf_whose_point_is_rejected_has_no_solution(monkeypatch):
    rejecting(monkeypatch, ())
    assert solve("case9", formulation="ac_opf").status == "no_solution"
