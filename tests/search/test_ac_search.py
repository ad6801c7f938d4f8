import numpy as np
import pytest
from grids import connected_plans, holds_in_pypower, network, pypower_cost, random_case, solve, tables, with_open
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ots
from ots.clock import Deadline
from ots.run import pose
from ots.search.explain import prune
from ots.search.moves import Move, exchange
from ots.search.plans import Search
from ots.search.workbench import Workbench
from ots.settings import Settings
from ots.workers import Team

RTS = "pglib_opf_case24_ieee_rts__api"
FOREVER = Deadline.after(1e6)
seeds = st.integers(0, 10_000)


@pytest.mark.parametrize("n_sw", [1, *(pytest.param(n_sw, marks=pytest.mark.slow) for n_sw in (2, None))])
@settings(max_examples=3)
@given(seeds)
def test_plan_and_bound_hold_against_pypower_enumeration(n_sw, seed):
    ppc = random_case(seed, buses=4)
    best = min(pypower_cost(with_open(ppc, plan)) for plan in connected_plans(ppc, n_sw))
    result = solve(ppc, n_sw=n_sw, time_limit=15)
    if best < np.inf:
        assert result.lower_bound <= best * (1 + 1e-6)
        assert result.ac_cost <= best * (1 + 1e-4)
        assert all(bound <= best * (1 + 1e-6) for bound in result.trace["bound"].drop_nulls())
    else:
        assert result.objective is None or holds_in_pypower(ppc, result)


@settings(max_examples=25)
@given(seeds, st.floats(0.001, 0.3))
def test_a_node_never_cuts_off_an_ac_point_inside_it(seed, width):
    ppc, rng = random_case(seed, buses=6, extra=3), np.random.default_rng(seed)
    bench = Workbench(pose(network(ppc), Settings()))
    plan = frozenset(bench.graph.openable(rng.permutation(9)[: seed % 3].tolist()))
    trial = bench.from_scratch(plan, FOREVER)
    assume(trial and trial.cost < np.inf)
    point, root, lines = bench.settled(trial, FOREVER).point, bench.relaxation.root, bench.problem.grid.branches

    def around(values, limits):
        return np.clip(values[:, None] + width * rng.random((len(values), 2)) * [-1, 1], limits[:, :1], limits[:, 1:])

    across = point.va[lines.from_bus] - point.va[lines.to_bus]
    free = frozenset(rng.permutation(9)[: seed % 4].tolist()) - plan
    node = type(root)(plan, free, around(point.vm, root.voltage), around(across, root.angle))
    assert bench.relaxation.solve(node, FOREVER).bound <= point.cost * (1 + 1e-6)


def test_the_bound_of_an_unfinished_conic_solve_still_holds():
    relaxation = Workbench(pose(ots.load_case(RTS), Settings())).relaxation
    assert relaxation.solve(relaxation.root, Deadline(0)).bound < relaxation.solve(relaxation.root, FOREVER).bound


def test_one_opening_matches_pypower_enumeration():
    ppc = tables("pglib_opf_case30_ieee")
    candidates = connected_plans(ppc, 1)[:8]
    costs = {plan: pypower_cost(with_open(ppc, plan)) for plan in candidates}
    result = solve(ppc, n_sw=1, switchable=[plan[0] for plan in candidates[1:]], gap=1e-2)
    assert tuple(result.open_branches) == min(costs, key=costs.get)
    assert result.ac_cost == pytest.approx(min(costs.values()), rel=1e-6)


def test_enumeration_reaches_the_best_pair_early():
    with Team(1, Workbench, pose(ots.load_case(RTS), Settings(n_sw=2))) as team:
        search = Search(team, seed=0, min_saving=0)
        search.patience, search.target = 0, 158_008  # the cheapest of all 697 plans in PYPOWER
        search.begin(FOREVER)
        search.run(FOREVER)
    rows = [k + 1 for k in search.best.plan]
    assert pypower_cost(with_open(tables(RTS), rows)) == pytest.approx(158_007.31, rel=1e-6)
    assert len(search.listed_costs) < 100


def test_screening_predicts_small_changes():
    bench = Workbench(pose(ots.load_case("pglib_opf_case118_ieee"), Settings()))
    base, candidates = bench.from_scratch(frozenset(), FOREVER), bench.switches[::4]
    actual = np.array([bench.solve(frozenset([k]), base, FOREVER).cost - base.cost for k in candidates])
    small = np.abs(actual) < 50
    assert small.sum() > 20
    assert np.median(np.abs(bench.screen.estimates(base, candidates)[small] / actual[small] - 1)) < 0.5


def test_an_opening_moves_to_the_far_side_of_its_loop():
    ppc = tables("pglib_opf_case39_epri__api")
    bench = Workbench(pose(network(ppc), Settings(n_sw=2)))
    stuck = bench.from_scratch(frozenset([5, 30]), FOREVER)  # 17-27 is open, and 2-25 would be better
    move = Move("exchange", stuck, 0, 0.0, np.zeros(len(bench.column)), (), FOREVER, [30], leeway=1000)
    best = min((exchange(bench, move, np.random.default_rng(seed)) for seed in range(8)), key=move.score)
    assert best.plan == {3, 5}
    assert best.cost == pytest.approx(pypower_cost(with_open(ppc, [4, 6])), rel=1e-5)


def test_each_opening_pays_and_each_step_is_feasible():
    ppc = tables("pglib_opf_case30_ieee")
    result = solve(ppc, min_saving=1e-3, time_limit=8)
    assert len(result.open_branches) > 1
    for row, saving in zip(result.open_branches, result.opening_savings):
        without = pypower_cost(with_open(ppc, set(result.open_branches) - {row}))
        assert saving == pytest.approx(without - result.ac_cost, abs=0.05)
        assert saving >= 1e-3 * result.ac_cost
    assert sorted(result.opening_order) == result.open_branches
    for step in range(1, len(result.opening_order)):
        assert pypower_cost(with_open(ppc, result.opening_order[:step])) < np.inf


def test_savings_that_there_is_no_time_to_measure_again_are_kept_and_marked():
    with Team(1, Workbench, pose(ots.load_case(RTS), Settings())) as team:
        search, deadline = Search(team, seed=0, min_saving=1e-3), Deadline.after(300)
        search.begin(deadline)
        useful, idle = 8, 24  # one opening saves 1.4%, and the other costs a little
        search.best = search.bench.solve(frozenset([useful, idle]), search.base, deadline, "cold")
        search.bench.seconds_per_solve = 1e6
        savings, outdated = prune(search, deadline)
    assert search.best.plan == savings.keys() == outdated == {useful}
    assert savings[useful] == pytest.approx(search.base.cost - search.best.cost, rel=0.1)


def test_a_high_toll_opens_nothing():
    assert solve("pglib_opf_case5_pjm", min_saving=0.5).open_branches == []


def test_the_same_seed_gives_the_same_plan_on_one_core_or_two():
    one, two = (solve(RTS, n_sw=5, switchable=range(1, 15), gap=0.2, time_limit=600, seed=7, workers=n) for n in (1, 2))
    assert not one.hit_time_limit
    assert (one.open_branches, one.ac_cost, one.lower_bound) == (two.open_branches, two.ac_cost, two.lower_bound)


def test_a_very_short_limit_still_gives_an_honest_result():
    result = solve("pglib_opf_case118_ieee__api", time_limit=1.5)
    assert result.hit_time_limit
    assert result.status in ("feasible", "no_solution")
    assert result.objective is None or result.ac_saving >= 0


def rejecting(monkeypatch, *plans):
    from ots.analysis import verify

    honest = verify.violations

    def violations(grid, point):
        return honest(grid, point) | {"planted": float(tuple(sorted(k + 1 for k in point.plan)) in plans)}

    monkeypatch.setattr(verify, "violations", violations)


def test_when_the_verifier_rejects_the_best_plan_the_next_is_returned(monkeypatch):
    ppc = tables("pglib_opf_case5_pjm")
    best, second = sorted(connected_plans(ppc, 1), key=lambda plan: pypower_cost(with_open(ppc, plan)))[:2]
    rejecting(monkeypatch, best)
    result = solve(ppc, n_sw=1, time_limit=5)
    assert (tuple(result.open_branches), result.status) == (second, "feasible")


def test_no_saving_or_order_rests_on_a_rejected_point(monkeypatch):
    keys = {"case": "pglib_opf_case30_ieee", "switchable": [3, 14], "n_sw": 2, "gap": 0.01, "time_limit": 3}
    first, second = solve(**keys).opening_order
    rejecting(monkeypatch, (first,))
    result = solve(**keys)
    assert result.opening_order == [second, first]
    assert dict(zip(result.open_branches, result.opening_savings))[second] is None
