"""The search knows no physics, so a made-up evaluator with a known optimum can judge it."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.grid.choices import Choices
from ots.grid.graph import Graph
from ots.grid.plan import ALL_CLOSED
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


class Quadratic:
    """Each action and each pair has a random cost, and some plans are infeasible."""

    def __init__(self, seed, budget, infeasible=0.1):
        self.seed, self.infeasible, self.tried = seed, infeasible, set()
        self.pairs = np.random.default_rng(seed).normal(size=(10, 10))
        self.choices = Choices(Graph(5, *ENDS.T.tolist()), range(10), budget)

    def cost(self, plan):
        fails = plan and np.random.default_rng([self.seed, *sorted(plan)]).random() < self.infeasible
        return math.inf if fails else 100 + self.pairs[np.ix_(list(plan), list(plan))].sum()

    def evaluate(self, plan, near, deadline, cutoff=math.inf):
        self.tried.add(plan)
        return Solution(plan, self.cost(plan), self.cost(plan))

    insist = evaluate

    def repenalised(self, at, factor, is_loose):
        return Solution(at.plan)

    def confirm(self, solution):
        return solution

    def estimate(self, at, actions, rng, deadline):
        return np.array([self.cost(at.plan ^ {action}) - at.cost for action in actions])


def search_on(evaluator):
    return Search(Team(1).share(lambda _: evaluator), Solution(ALL_CLOSED, 100.0, 100.0), 0, 0.0)


@cache
def allowed(budget):
    plans = (plan for size in range(budget + 1) for plan in itertools.combinations(range(10), size))
    return set(map(frozenset, filter(is_connected, plans)))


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
    assert evaluator.tried | {ALL_CLOSED} == allowed(budget)
    assert search.best.cost == pytest.approx(min(map(evaluator.cost, allowed(budget))))


@settings(max_examples=40)
@given(seeds)
def test_an_order_is_found_unless_there_is_none(seed):
    search = search_on(evaluator := Quadratic(seed, 6, infeasible=0.6))
    search.best = Solution(frozenset(range(1, 6)), 1.0, 1.0)

    def works(order):
        return all(evaluator.cost(frozenset(order[:size])) < math.inf for size in range(1, 5))

    order = order_of_actions(search.evaluator, search.base, search.best, {}, FOREVER)
    if order is None:
        assert not any(map(works, itertools.permutations(range(1, 6))))
    else:
        assert (sorted(order), works(order)) == ([1, 2, 3, 4, 5], True)


def test_pauses_change_nothing():
    whole, paused = (search_on(Quadratic(1, 4)) for _ in range(2))
    whole.run(FOREVER)
    pauses = sum(1 for _ in iter(lambda: paused.run(FOREVER, pause=Deadline(0)), True))
    assert pauses > 3
    assert (paused.best, paused.solves, paused.rng.random()) == (whole.best, whole.solves, whole.rng.random())
