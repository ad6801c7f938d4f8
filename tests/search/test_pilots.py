"""What the search once missed on most seeds, and when it may end."""

import math

import numpy as np
import pytest
from counted_clock import solve_within
from grids import AMPLE_TIME, exported, opening, pypower_cost, random_case, solve, tables, with_open
from plain_outages import after_outage, violation

import ots
from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_dispatch import secure_base
from ots.grid.plan import NO_ACTIONS
from ots.posing import pose
from ots.search.descent import Descent
from ots.search.pilots import Pilots, Stems
from ots.settings import Settings

FOREVER = Deadline(math.inf)
IEEE_118 = "pglib_opf_case118_ieee"
EMERGENCY = {"security": "n-1", "emergency_rating": 1.5, "emergency_voltage": 0.05}


def plain(**keys):
    evaluator = KernelEvaluator(pose(ots.load_case(IEEE_118), Settings(**keys)))
    return evaluator, evaluator.insist(NO_ACTIONS, Solution(NO_ACTIONS), FOREVER)


def secure(**keys):
    problem = pose(ots.load_case(IEEE_118), Settings(**EMERGENCY, **keys))
    evaluator = SecureAcEvaluator(problem)
    return evaluator, secure_base(problem, evaluator, FOREVER, FOREVER).solution


def test_a_pilot_finds_two_openings_that_pay_only_together():
    evaluator, base = plain(n_sw=2)
    found = Pilots(base, [105], math.inf, base, 0, 0.1, FOREVER).run(evaluator).best
    rows = [action.index + 1 for action in found.plan]
    together = pypower_cost(with_open(tables(IEEE_118), rows))
    assert (len(rows), found.cost) == (2, pytest.approx(together, rel=1e-5))
    assert 106 in rows
    assert together < pypower_cost(with_open(tables(IEEE_118), [106])) > base.cost


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_three_openings_of_which_two_each_cost_more_than_the_plan_saves(seed):
    result = solve_within(200_000, IEEE_118, n_sw=3, seed=seed)
    assert result.open_branches == [105, 106, 110]


def test_every_switch_has_its_turn_on_every_part_of_the_best_plan():
    evaluator, base = plain(n_sw=2, switchable=tuple(range(50, 62)))
    choices = evaluator.choices
    best = evaluator.insist(opening(57, 60), base, FOREVER)
    descent = Descent(evaluator, np.random.default_rng(0), 0.0, np.zeros(choices.size), FOREVER)
    stems = Stems(choices)
    turns = set()
    for _ in range(3 * len(choices.switches)):
        stem, places, _ = stems.next(descent, base, [best], count=1)
        turns.update((stem.plan, place) for place in places)
    parts = NO_ACTIONS, opening(57), opening(60)
    assert turns == {(plan, k) for plan in parts for k in choices.free_switches(plan, choices.switches)}


def test_the_last_plans_limits_do_not_hold_the_next_plans_dispatch():
    """Opening row 41 relieves the limit that costs the closed grid most."""
    evaluator, base = secure(n_sw=1)
    assert evaluator.evaluate(opening(40), base, FOREVER, cutoff=base.cost).cost < 0.985 * base.cost


def test_the_readmes_plan_is_secure_in_the_plain_study():
    result = solve(IEEE_118, plan=[41, 97, 102], **EMERGENCY)
    assert result.ac_cost < 101_150 < 104_400 < result.ac_base_cost
    ppc = exported(result)
    ppc["bus"][:, 11:13] += 0.05, -0.05
    most_loaded = result.contingencies.drop_nulls("ac_converged").sort("ac_worst_loading").tail(4)
    assert max(violation(ppc, after_outage(ppc, rows), 1.5) for rows in most_loaded["branches"]) < 0.02


def test_splits_are_ranked_by_what_they_do_after_outages():
    evaluator, base = secure(n_sw=0, splits=1)
    proposed = evaluator.propose(base, list(evaluator.choices.sites.values()), np.random.default_rng(0), FOREVER)
    first = min(proposed, key=proposed.get)
    assert evaluator.insist(frozenset([first]), base, FOREVER).cost < 0.96 * base.cost
    without_outages, closed = plain(n_sw=0, splits=1)
    assert without_outages.insist(frozenset([first]), closed, FOREVER).cost > 0.999 * closed.cost


@pytest.mark.parametrize("keys", [{}, {"formulation": "dc_ots"}, {"security": "n-1", "violation_price": 2}])
def test_a_search_that_has_proved_nothing_uses_its_time_and_says_so(keys):
    result = solve_within(2000, "pglib_opf_case24_ieee_rts__api", splits=2, n_sw=1, gap=0, **keys)
    assert (result.hit_time_limit, bool(result.all_plans_tried), result.status) == (True, False, "feasible")
    assert result.solve_seconds > 0.7 * AMPLE_TIME


def test_one_that_has_tried_every_plan_ends_early():
    result = solve(random_case(5, extra=3), n_sw=1, security="n-1", violation_price=2, gap=0.01)
    assert not result.hit_time_limit
    assert result.all_plans_tried or result.status == "optimal"
