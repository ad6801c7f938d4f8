"""The bound with outages, against PYPOWER's optima under the plain outage study, and against enumeration."""

import math
from dataclasses import replace

import numpy as np
import pytest
from grids import bridges, connected_plans, network, pypower_cost, pypower_opf, random_case, solve, tables, with_open
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from plain_outages import after_outage, violation

from ots.bounds.branching import Brancher, Visit, examine
from ots.bounds.outage_copies import Copied, copiable
from ots.bounds.relaxation import Relaxation
from ots.clock import Deadline
from ots.posing import pose
from ots.settings import Settings

FOREVER = Deadline(math.inf)
seeds = st.integers(0, 10_000)


def stressed_case(seed):
    """Outages drive generators to their reactive limits, and at times one has no room to move or holds no voltage."""
    ppc = random_case(seed, extra=3)
    rng = np.random.default_rng(seed)
    ppc["gen"][:, 3] = rng.uniform(10, 50, 4)
    ppc["gen"][:, 4] = -rng.uniform(0, 25, 4)
    ppc["gen"][:, 8] = rng.uniform(90, 250, 4)
    ppc["gen"][:, 9] = rng.choice([0, 15], 4)
    ppc["bus"][1, 1] = rng.choice([1, 2, 2])
    return ppc


def secure_plans(ppc, most):
    return [plan for plan in connected_plans(ppc, most) if not bridges(with_open(ppc, plan))]


def judged(ppc, plan):
    """The cost of PYPOWER's optimum, and its violation. None if it has none, or an outage has no power flow."""
    solved = pypower_opf(with_open(ppc, plan))
    rows = [row for row in range(1, len(ppc["branch"]) + 1) if row not in plan]
    outages = [after_outage(solved, [row]) for row in rows] if solved["success"] else [None]
    return (solved["f"], sum(violation(ppc, after) for after in outages)) if all(outages) else None


def posed(ppc, price, most_violation, **keys):
    problem = pose(network(ppc), Settings(security="n-1", violation_price=price, **keys))
    lost = copiable(problem.grid, problem.criterion, problem.criterion.enforced)
    return problem, Copied(tuple(lost), most_violation)


def node_of(relaxation, plan):
    node = relaxation.root
    for row in plan:
        node = relaxation.switching.opening(node, row - 1)
    return replace(node, free=frozenset())


@settings(max_examples=12)
@given(seeds, st.sampled_from([0.5, 20.0, 500.0]))
def test_no_plans_own_node_cuts_off_its_point(seed, price):
    ppc = stressed_case(seed)
    plans = secure_plans(ppc, 2)
    plan = plans[seed % len(plans)]
    assume(found := judged(ppc, plan))
    cost, mva = found
    relaxation = Relaxation(*posed(ppc, price, mva + 0.01, n_sw=2))
    bounds = [relaxation.solve(node, FOREVER, 1e-3).bound for node in (relaxation.root, node_of(relaxation, plan))]
    assert 0 < bounds[0] <= bounds[1] * (1 + 1e-5)
    assert bounds[1] <= (cost + price * mva) * (1 + 1e-5)


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds, st.sampled_from([None, 2.0, 100.0]))
def test_the_tree_never_passes_the_best_secure_plan(seed, price):
    """Each plan's secure dispatch is the product's, and the plain study confirms what it pays for violations."""
    ppc = stressed_case(seed)
    if price is None:
        ppc["branch"][:, 5] *= 1.6
    keys = {"formulation": "ac_opf", "security": "n-1", "violation_price": price}
    results = [solve(with_open(ppc, plan), **keys) for plan in secure_plans(ppc, 1)]
    results = [result for result in results if result.objective and not result.hopeless_outages]
    assume(results)
    best = min(results, key=lambda result: result.objective)
    mva = (best.objective - best.ac_cost) / price + 0.01 if price else None

    brancher = Brancher(*posed(ppc, price, mva, n_sw=1))
    root = brancher.relaxation.root
    cutoff = best.objective * (1 + 1e-4)
    visits = [Visit(root, *brancher.relaxation.solve(root, FOREVER, 0.01))]
    for _ in range(25):
        visits.sort(key=lambda visit: -visit.bound)
        assert visits[-1].bound <= best.objective * (1 + 1e-5)
        visits += examine(brancher, visits.pop(), cutoff, np.full(8, np.nan), FOREVER).children


def test_the_outages_close_most_of_the_gap_on_five_buses():
    ppc = tables("pglib_opf_case5_pjm")
    result = solve(ppc, security="n-1")
    assert result.objective > 1.15 * pypower_cost(ppc)
    assert 0.995 * result.objective < result._raw_bound <= result.objective


def test_violations_that_cost_nothing_leave_the_bound_below_the_plain_optimum():
    ppc = tables("pglib_opf_case5_pjm")
    assert 0 < solve(ppc, security="n-1", violation_price=0)._raw_bound <= pypower_cost(ppc)


def test_an_outage_that_may_cut_off_a_bus_or_loses_more_than_a_branch_has_no_copy():
    problem = pose(network(tables("case9")), Settings(security="n-1", contingencies="all"))
    lost = copiable(problem.grid, problem.criterion, problem.criterion.enforced)
    assert {k + 1 for k in lost} == set(range(1, 10)) - bridges(tables("case9"))
