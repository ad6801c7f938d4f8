"""The search knows no physics, so a made-up evaluator with a known optimum can judge it."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from grids import network, opening, random_case
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ots.actions.opening import Open
from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.grid.choices import Choices
from ots.grid.plan import NO_ACTIONS
from ots.search.enumeration import try_all_plans
from ots.search.explain import order_of_actions
from ots.search.search import Search
from ots.workers import Team

FOREVER = Deadline(math.inf)
ENDS = np.array(list(itertools.combinations(range(5), 2)))
seeds = st.integers(0, 10_000)


def is_connected(plan):
    kept = np.delete(ENDS, list(plan), axis=0)
    return connected_components(coo_array((np.ones(len(kept)), kept.T), (5, 5)), directed=False)[0] == 1


def complete_grid():
    ppc = random_case(0, buses=5, extra=5)
    ppc["branch"][:, :2] = ppc["bus"][ENDS, 0]
    return network(ppc)


class Quadratic:
    """Each action and each pair has a random cost, and some plans are infeasible."""

    def __init__(self, seed, budget, infeasible=0.1):
        self.seed, self.infeasible, self.tried = seed, infeasible, set()
        self.pairs = np.random.default_rng(seed).normal(size=(10, 10))
        self.resolution = 0.0
        self.choices = Choices(complete_grid(), {k: Open(k) for k in range(10)}, most={"n_sw": budget})

    def cost(self, plan):
        opened = sorted(action.index for action in plan)
        fails = opened and np.random.default_rng([self.seed, *opened]).random() < self.infeasible
        return math.inf if fails else 100 + self.pairs[np.ix_(opened, opened)].sum()

    def evaluate(self, plan, near, deadline, cutoff=math.inf):
        self.tried.add(plan)
        return Solution(plan, self.cost(plan), self.cost(plan))

    insist = evaluate

    def repenalised(self, at, factor, is_loose):
        return Solution(at.plan)

    def confirm(self, solution):
        return solution

    def estimate(self, at, branches, rng, deadline):
        return np.array([self.cost(at.plan ^ opening(k)) - at.cost for k in branches])


def search_on(evaluator):
    return Search(Team(1).share(lambda _: evaluator), Solution(NO_ACTIONS, 100.0, 100.0), 0, 0.0)


@cache
def allowed(budget):
    plans = (plan for size in range(budget + 1) for plan in itertools.combinations(range(10), size))
    return {opening(*plan) for plan in plans if is_connected(plan)}


def test_it_mostly_finds_the_optimum_and_tries_only_allowed_plans():
    found = 0
    for seed, budget in itertools.product(range(4), (4, 6)):
        (search := search_on(evaluator := Quadratic(seed, budget))).run(FOREVER)
        found += search.best.cost == pytest.approx(min(map(evaluator.cost, allowed(budget))))
        assert evaluator.tried <= allowed(budget)
    assert found >= 6  # it is a heuristic


@pytest.mark.parametrize("budget", [1, 4, 6])
def test_enumeration_tries_exactly_the_allowed_plans(budget):
    search = search_on(evaluator := Quadratic(0, budget))
    assert not try_all_plans(search, Deadline(0))
    assert try_all_plans(search, FOREVER)
    assert evaluator.tried | {NO_ACTIONS} == allowed(budget)
    assert search.best.cost == pytest.approx(min(map(evaluator.cost, allowed(budget))))


@settings(max_examples=40)
@given(seeds)
def test_an_order_is_found_unless_there_is_none(seed):
    search = search_on(evaluator := Quadratic(seed, 6, infeasible=0.6))
    search.best = Solution(opening(*range(1, 6)), 1.0, 1.0)

    def works(order):
        return all(evaluator.cost(frozenset(order[:size])) < math.inf for size in range(1, 5))

    order = order_of_actions(search.evaluator, search.base, search.best, {}, FOREVER)
    if order is None:
        assert not any(map(works, itertools.permutations(search.best.plan)))
    else:
        assert (sorted(order), works(order)) == (sorted(search.best.plan), True)


def test_pauses_change_nothing():
    whole, paused = (search_on(Quadratic(1, 4)) for _ in range(2))
    whole.run(FOREVER)
    pauses = sum(1 for _ in iter(lambda: paused.run(FOREVER, pause=Deadline(0)), True))
    assert pauses > 3
    assert (paused.best, paused.solves, paused.rng.random()) == (whole.best, whole.solves, whole.rng.random())
