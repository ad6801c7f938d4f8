import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ots.actions.written import WrittenSplit
from ots.periods import schedule
from ots.periods.schedule import Options, Plans, cheapest_schedule, strategies

OPENINGS = [(), (1,), (3,), (1, 2)]


def options(costs):
    return [Options(np.flatnonzero(np.isfinite(row)), row[np.isfinite(row)]) for row in np.array(costs, dtype=float)]


def random_costs(seed, periods):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((periods, 4)) < 0.2, np.inf, rng.random((periods, 4)))
    costs[np.isinf(costs).all(axis=1), 0] = 1.0
    return costs


def actions_along(sequence):
    return sum(len(set(OPENINGS[a]) ^ set(OPENINGS[b])) for a, b in itertools.pairwise([0, *sequence]))


@given(st.integers(0, 999), st.sampled_from([0, 0.2, 5]), st.sampled_from([None, 0, 1, 3]))
def test_the_sequence_matches_enumeration(seed, fee, most):
    costs = random_costs(seed, 4)

    def total(sequence):
        actions = actions_along(sequence)
        return np.inf if most is not None and actions > most else costs[range(4), sequence].sum() + fee * actions

    found = cheapest_schedule(options(costs), Plans(OPENINGS), fee, most)
    least = min(map(total, itertools.product(range(4), repeat=4)))
    assert (total(found) if found else np.inf) == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_long_series_keeps_its_limit_on_actions_at_little_cost(monkeypatch, seed):
    costs = np.random.default_rng(seed).random((300, 4))
    exact = cheapest_schedule(options(costs), Plans(OPENINGS), 0.01, 60)
    monkeypatch.setattr(schedule, "_MOST_WORK", 0)
    relaxed = cheapest_schedule(options(costs), Plans(OPENINGS), 0.01, 60)
    assert 50 < actions_along(relaxed) <= 60
    assert costs[range(300), relaxed].sum() < 1.02 * costs[range(300), exact].sum()


def test_every_kind_of_action_counts_and_a_tap_moves_on_in_one():
    split = WrittenSplit(2, (1, 3))
    plans = Plans([(), ("tap 6 2",), ("tap 6 -1",), (4, split, "close 7"), (split._replace(load=True),)])
    assert plans.operations_along([1, 2, 2, 3, 4, 0]) == [1, 1, 0, 4, 4, 1]


@pytest.mark.parametrize(
    ("costs", "most_actions", "one_plan", "in_time", "free_choice"),
    [
        ([[np.inf] * 3, [9, 5, 7], [np.inf] * 3, [9, 9, 1]], None, [0, 2, 2, 2], [0, 1, 1, 2], [0, 1, 1, 2]),
        ([[1, 5, 5], [np.inf, 9, np.inf]], None, [1, 1], [0, 1], [0, 1]),  # only a plan serves the second period
        ([[1, 5, 5], [np.inf, 9, np.inf]], 0, [1, 1], [0, 0], [0, 1]),
        ([[5, np.inf, 1], [np.inf, 9, np.inf]], None, [2, 2], [2, 1], [2, 1]),  # and no one plan serves both
        ([[np.inf] * 3] * 2, None, [0, 0], [0, 0], [0, 0]),
    ],
)
def test_strategies_where_some_plans_have_no_dispatch(costs, most_actions, one_plan, in_time, free_choice):
    assert strategies(options(costs), Plans([(), (1,), (2,)]), 0.1, most_actions) == {
        "never switch": [0] * len(costs),
        "one plan": one_plan,
        "schedule": in_time,
        "free choice": free_choice,
    }
