"""Plans with closings and phase shifters, against PYPOWER on every plan."""

import math
from dataclasses import replace

import numpy as np
import pytest
from acting import actions_of, after, as_given, case_with_open_branches, every_plan, steps_file
from counted_clock import solve_within
from grids import FAULTS, bridges, exported, is_connected, network, pypower_cost, solve, tables, with_open
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from plain_outages import after_outage, secure_dc_cost, violation

import ots
from ots.bounds.branching import Brancher
from ots.bounds.tree import BoundTree
from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.interpret import interpret
from ots.posing import pose
from ots.search.search import Search
from ots.settings import Settings
from ots.workers import Team

PJM = "pglib_opf_case5_pjm"
FOREVER = Deadline(math.inf)
seeds = st.integers(0, 10_000)


@pytest.fixture(scope="module")
def taps(tmp_path_factory):
    return steps_file(tmp_path_factory.mktemp("taps"))


@pytest.mark.parametrize(
    ("seed", "n_sw", "moves"), [pytest.param(1, 2, False, marks=pytest.mark.slow), (4, 1, True), (7, 0, True)]
)
def test_ac_matches_enumeration(taps, seed, n_sw, moves):
    ppc = case_with_open_branches(seed)
    best = min(pypower_cost(after(ppc, plan)) for plan in every_plan(ppc, n_sw, taps=[3] * moves))
    result = solve_within(1200, ppc, n_sw=n_sw, closable="all", taps=taps if moves else "none")
    assert result.ac_cost == pytest.approx(best, rel=2e-4)
    assert result.ac_cost == pytest.approx(pypower_cost(after(ppc, actions_of(result.to_dict()))), rel=1e-5)
    assert result._raw_bound <= best * (1 + 1e-6)


@settings(max_examples=6)
@given(seeds, st.integers(0, 2), st.booleans())
def test_dc_is_proved_to_match_enumeration(taps, seed, n_sw, moves):
    ppc = case_with_open_branches(seed, linear=True)
    assume(is_connected(ppc))
    plans = every_plan(ppc, n_sw, taps=[3] * moves)
    best = min(secure_dc_cost(after(ppc, plan), 1, outages=[[]]) for plan in plans)
    result = solve(ppc, formulation="dc_ots", n_sw=n_sw, closable="all", taps=taps if moves else "none", gap=1e-6)
    assert result.status == ("optimal" if best < np.inf else "infeasible")
    assert (result.objective or np.inf) == pytest.approx(best, rel=1e-5)


@settings(max_examples=5)
@given(seeds, st.sampled_from([(1.8, None), (1.1, 8)]))
def test_secure_dc_is_proved_to_match_enumeration(taps, seed, limits):
    factor, price = limits
    ppc = case_with_open_branches(seed, linear=True)
    assume(is_connected(ppc))
    grids = (after(ppc, plan) for plan in every_plan(ppc, 1, taps=[3]))
    best = min(secure_dc_cost(grid, factor, price=price) for grid in grids if bridges(grid) <= bridges(ppc))
    keys = {"security": "n-1", "emergency_rating": factor, "violation_price": price, "gap": 1e-6}
    result = solve(ppc, formulation="dc_ots", n_sw=1, closable="all", taps=taps, **keys)
    assert result.status == ("optimal" if best < np.inf else "infeasible")
    assert (result.objective or np.inf) == pytest.approx(best, rel=1e-5)


def bound_without_help(ppc, solves, **keys):
    """From a tree that is never told of a plan, so that no plan's cost caps its bound."""
    team = Team(1, pose(network(ppc), Settings.parse(keys)))
    evaluators = team.share(KernelEvaluator)
    search = Search(evaluators, evaluators.local.insist(frozenset(), Solution(frozenset()), FOREVER), 0, 0.0)
    search.offer = lambda solution: solution
    tree = BoundTree(team.share(Brancher), search, gap=1e-4)
    tree.solve_root(FOREVER)
    absorb = tree._absorb

    def stopping(*arguments):
        absorb(*arguments)
        tree.stalled = tree.solves > solves

    tree._absorb = stopping
    tree.run(FOREVER)
    return tree.bound


@pytest.mark.parametrize("count", [3, pytest.param(25, marks=pytest.mark.slow)])
def test_the_bound_holds_for_every_plan(taps, count):
    """The plans' costs are of verified points, so it does not matter that the kernel found them."""
    gaps = []
    for seed in range(100 + count, 100 + 2 * count):
        ppc = case_with_open_branches(seed)
        keys = {"n_sw": seed % 3, "closable": "all", "taps": taps if seed % 4 else "none"}
        plans = every_plan(ppc, keys["n_sw"], taps=[3] * bool(seed % 4))
        costs = ots.Evaluator(ppc, closable="all", taps=taps).evaluate(map(as_given, plans))["ac_cost"]
        if is_connected(ppc) and costs.min() is not None:
            gaps.append(1 - bound_without_help(ppc, 150, **keys) / costs.min())
    assert min(gaps) > -1e-5
    assert np.median(gaps) < 0.02, gaps


@pytest.mark.slow
@pytest.mark.parametrize("formulation", ["ac_ots", "dc_ots"])
@pytest.mark.parametrize(("case", "row"), [("pglib_opf_case39_epri__api", 8), ("pglib_opf_case118_ieee", 106)])
def test_one_shifter_matches_enumeration_on_larger_grids(tmp_path, formulation, case, row):
    ppc, shifts = tables(case), np.linspace(-8, 8, 17)
    plans = every_plan(ppc, 0, taps=[row], shifts=shifts)
    best = min(pypower_cost(after(ppc, plan, shifts), dc=formulation == "dc_ots") for plan in plans)
    result = solve(ppc, formulation=formulation, n_sw=0, taps=steps_file(tmp_path, [row], shifts), time_limit=15)
    assert [record["kind"] for record in result.plan_actions] == ["tap"]
    assert result.objective == pytest.approx(best, rel=2e-5)


def test_a_secure_plan_survives_the_loss_of_what_it_closes():
    ppc = with_open(tables(PJM), [2])
    result = solve(ppc, n_sw=1, closable="all", security="n-1", violation_price=100)
    assert result.actions.select("kind", "id").rows() == [("close", "2")]
    assert (result.ac_outages_studied, result.ac_base_outages_studied) == (6, 5)
    solved = exported(result)
    total = sum(violation(solved, after_outage(solved, [row])) for row in range(1, 7))
    assert result.objective == pytest.approx(result.ac_cost + 100 * total, rel=1e-4)


def test_a_bridge_is_studied_once_a_closing_puts_it_on_a_loop():
    ppc = with_open(tables(PJM), [3])  # 4-5 is then the only link to bus 5
    studied = solve(ppc, plan=["close 3"]).contingencies.filter(label="4-5").row(0, named=True)
    assert (studied["ac_converged"], studied["ac_base_converged"]) == (True, None)


@pytest.mark.parametrize("kind", ["close", "tap"])
def test_remedies_take_every_kind(tmp_path, kind):
    ppc = tables(PJM)
    ppc["branch"] = np.vstack([ppc["branch"], ppc["branch"][5]])
    ppc["branch"][6, 10] = 0
    allowed = {"closable": "all"} if kind == "close" else {"taps": steps_file(tmp_path, [6])}
    result = solve(ppc, plan=[], switchable=[], corrective=1, emergency_rating=1, **allowed)
    solved = exported(result)
    remedies = result.remedies.filter(rank=1).to_dicts()
    assert {action[0] for remedy in remedies for action in actions_of(remedy)} == {kind}
    for remedy in remedies:
        remedied = after(solved, actions_of(remedy))
        left = violation(remedied, after_outage(remedied, remedy["branches"]), factor=1)
        assert remedy["violation_after"] == pytest.approx(left, abs=0.01)
    assert result.actions["contingency"].to_list() == [remedy["label"] for remedy in remedies]


def test_the_export_has_the_actions(taps):
    ppc = case_with_open_branches(4)
    actions = [("close", 8, None), ("open", 6, None), ("tap", 3, 1)]
    result = solve(ppc, plan=as_given(actions), taps=taps)
    assert exported(result)["branch"][:, :13] == pytest.approx(after(ppc, actions)["branch"])
    assert result.ac_cost == pytest.approx(pypower_cost(after(ppc, actions)), rel=1e-5)
    table = result.branches
    assert [table.filter(name)["branch"].to_list() for name in ("opened", "closed")] == [[6], [8]]


def test_a_closing_brings_the_branchs_own_shunts():
    grid = ots.load_case(FAULTS / "line_reactor_one_end.raw")
    row = min(grid.case.branch_shunts)
    opened = interpret(replace(grid.case.without([row], []), under_maintenance=frozenset()))
    closing = solve(opened, costs="losses", plan=[f"close {row + 1}"])
    opening = solve(grid, costs="losses", plan=[row + 1])
    assert closing.ac_cost == pytest.approx(opening.ac_base_cost, abs=1e-4)
    assert closing.ac_base_cost == pytest.approx(opening.ac_cost, abs=1e-4)


def test_alternatives_use_every_kind(taps):
    ppc = case_with_open_branches(4)
    rows = solve(ppc, n_sw=2, closable="all", taps=taps, alternatives=3, gap=0.05).alternatives.to_dicts()
    assert len(rows) > 1
    for row in rows:
        assert row["ac_cost"] == pytest.approx(pypower_cost(after(ppc, actions_of(row))), rel=1e-4)
