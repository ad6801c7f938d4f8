"""Limits on current, in every model: against Open Load Flow, enumeration, and each other."""

import math
from dataclasses import replace

import numpy as np
import pytest
from grids import FAULTS, connected_plans, random_case, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from powsybl_grids import load_flow, random_network

import ots
from ots.clock import NEVER
from ots.engine.flow import KernelFlow
from ots.evaluation.dispatch import dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.verify import violations
from ots.grid.contingency import Contingency
from ots.grid.end_limits import EndLimits
from ots.grid.interpret import interpret
from ots.grid.plan import NO_ACTIONS
from ots.posing import pose
from ots.settings import Settings


def in_amperes(seed, **options):
    """With other limits at each end, some of them on power, and shunts that are the branches' own."""
    rng = np.random.default_rng(seed)
    case = ots.load_case(random_case(seed, **options)).case
    bus = case.bus.copy()
    limits, shunts = {}, {}
    for row, ends in enumerate(case.branch[:, :2]):
        weights = tuple(rng.permutation([1.0, rng.choice([0.0, 0.9, 1.0])]).tolist())
        limits[row] = EndLimits(tuple((rng.random(2) < 0.8).tolist()), (weights,) * 3)
        shunts[row] = complex(rng.uniform(0, 1), rng.uniform(-6, 6)), 0j
        bus[bus[:, 0] == ends[0], 4:6] += shunts[row][0].real, shunts[row][0].imag
    return interpret(replace(case, bus=bus, end_limits=limits, branch_shunts=shunts))


@settings(max_examples=8)
@given(st.integers(0, 10_000))
def test_the_kernel_and_ipopt_agree_on_cost_and_prices(seed):
    problem = pose(in_amperes(seed), Settings(formulation="ac_opf"))
    kernel = KernelEvaluator(problem)
    ours = kernel.dispatch(kernel.insist(NO_ACTIONS, Solution(NO_ACTIONS), NEVER)).point
    theirs = dispatch(problem.fixed(NO_ACTIONS), NEVER).point
    assert (ours is None) == (theirs is None)
    if ours:
        assert ours.cost == pytest.approx(theirs.cost, rel=1e-6)
        assert ours.flow_prices.sum(axis=1) == pytest.approx(theirs.flow_prices.sum(axis=1), rel=1e-2, abs=1)


def test_a_price_is_what_a_higher_limit_saves():
    grid = in_amperes(2)
    result = solve(grid, formulation="ac_opf")
    row = result.branches["flow_price"].arg_max()
    branch = grid.case.branch.copy()
    branch[row, 5] += 0.01
    saving = result.objective - solve(interpret(replace(grid.case, branch=branch)), formulation="ac_opf").objective
    assert saving > 0.01
    assert saving == pytest.approx(0.01 * result.branches["flow_price"][row], rel=0.01)


@pytest.mark.parametrize("formulation", ["ac_ots", "socp_bigm_ots", "misocp_hull_ots"])
@pytest.mark.parametrize("seed", [0, 3])
def test_no_bound_is_above_the_best_plan(seed, formulation):
    grid = in_amperes(seed)
    plans = [list(plan) for plan in connected_plans(random_case(seed), 1)]
    best = ots.Evaluator(grid).evaluate(plans)["objective"].min()
    result = solve(grid, formulation=formulation, n_sw=1, gap=1e-3)
    assert best * 0.7 < result._raw_bound <= best * (1 + 1e-6)
    if formulation == "ac_ots":
        assert result.objective == pytest.approx(best, rel=1e-5)


def test_the_verifier_holds_the_limit_on_the_current():
    plain = solve(random_case(3), formulation="ac_opf")
    grid = plain._grid
    on_current = replace(grid.branches, limits_current=np.ones((len(grid.branches), 2), bool))
    point = plain._points["ac_"]
    currents = np.hypot(point.flows[:, ::2], point.flows[:, 1::2]) / point.vm[grid.branches.ends]
    tight = replace(on_current, rating=currents.max(axis=1) - 0.001)
    assert violations(replace(grid, branches=tight), point)["rating"] == pytest.approx(0.001, rel=1e-3)


def test_derivatives_after_an_outage_against_differences():
    result = solve(in_amperes(3), formulation="ac_opf")
    grid, point = result._grid, result._points["ac_"]
    topology = grid.topology(NO_ACTIONS)
    count = len(grid.branches)

    def after(flow):
        return flow.after(flow.before(point), topology, flow.packed([Contingency("", (0,))]), [0]).apparent[0]

    flow = KernelFlow(grid)
    flows = after(flow)
    slopes, _ = flow.sensitivities(flow.before(point), np.arange(count + 1), np.arange(count), np.ones(count))
    more = replace(grid.buses, qd=grid.buses.qd - 1e-5 * (np.arange(len(grid.buses)) == 4))
    assert (after(KernelFlow(replace(grid, buses=more))) - flows) / 1e-5 == pytest.approx(slopes[:, 4, 1], abs=1e-3)


def test_a_low_voltage_hides_no_overload():
    result = solve(FAULTS / "current_limit.xiidm", formulation="ac_pf")
    line = result.branches.filter(id="DA").row(0, named=True)
    assert max(line["ac_if_a"], line["ac_it_a"]) == pytest.approx(236.9, abs=0.1)
    assert (line["from_rating_a"], line["ac_loading"]) == pytest.approx((225, 1.053), abs=1e-3)
    assert result.ac_feasible is False
    limit = result.constraints.filter(id="DA")
    assert limit["value", "limit", "unit"].row(0)[2] == "A"
    assert (pytest.approx(236.9, abs=0.1), pytest.approx(225)) in limit["value", "limit"].rows()


def test_an_optimisation_cannot_hide_one_either():
    result = solve(FAULTS / "current_limit_optimised.xiidm", formulation="ac_opf", costs="losses")
    assert result.objective == pytest.approx(6.50, abs=0.01)
    assert result.branches.filter(id="AC")["ac_loading"].item() <= 1 + 1e-5


def test_each_end_has_its_own_temporary_limit():
    network = random_network(0, [])
    limits = [("ONE", -1, 300), ("ONE", 1200, 360), ("ONE", 60, 500), ("TWO", -1, 200), ("TWO", 600, 450)]
    sides, seconds, values = map(list, zip(*limits))
    names = {"element_id": ["AB"] * 5, "type": ["CURRENT"] * 5, "name": list(map(str, seconds))}
    network.create_loading_limits(**names, side=sides, acceptable_duration=seconds, value=list(map(float, values)))
    results = {column: solve(network, formulation="ac_pf", emergency_column=column) for column in ("auto", "A", "B")}
    assert "longest temporary limit" in results["auto"].emergency_rule

    network.update_lines(id="EA", connected1=False, connected2=False)
    assert load_flow(network)
    first, second = network.get_lines().loc["AB", ["i1", "i2"]]
    expected = {"auto": first / 360, "A": second / 200, "B": max(first / 500, second / 450)}
    for column, result in results.items():
        (outage,) = (own for own in result.contingencies.to_dicts() if own["branch_ids"] == ["EA"])
        assert outage["ac_worst_loading"] == pytest.approx(expected[column], rel=1e-3)


def test_raw_ratings_that_are_currents(tmp_path):
    text = (FAULTS / "bus_coupler.raw").read_text()
    header, _, rest = text.partition("\n")
    fields = header.split(",")
    results = []
    for code in "01":
        (tmp_path / "grid.raw").write_text(",".join([*fields[:4], code, *fields[5:]]) + "\n" + rest)
        results.append(solve(tmp_path / "grid.raw", formulation="ac_pf"))
    in_mva, as_current = (result.branches.row(0, named=True) for result in results)
    kv = results[1].buses["nominal_kv"][0]
    assert as_current["from_rating_a"] == pytest.approx(1000 * in_mva["rating_mva"] / (math.sqrt(3) * kv))
    assert as_current["ac_loading"] == pytest.approx(
        max(as_current["ac_if_a"], as_current["ac_it_a"]) / as_current["from_rating_a"]
    )
    assert as_current["ac_loading"] != pytest.approx(in_mva["ac_loading"], rel=1e-3)
    assert in_mva["ac_if_a"] is None
