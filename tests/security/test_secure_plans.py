"""Secure dispatches and plans, against a plain outage study and enumeration of topologies and outages."""

import numpy as np
import pytest
from counted_clock import solve_within
from grids import (
    AMPLE_TIME,
    bridges,
    connected_plans,
    exported,
    holds_in_pypower,
    pypower_cost,
    pypower_opf,
    random_case,
    solve,
    tables,
    with_open,
)
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from plain_outages import after_outage, secure_dc_cost, violation

import ots
from ots.clock import Deadline
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_dispatch import secure_base
from ots.posing import pose
from ots.security import post_contingency, verdict
from ots.settings import Settings

PJM = "pglib_opf_case5_pjm"


def violations(result):
    """By outage, what the plain implementation finds at the exported plan; None where it has no power flow."""
    ppc, table = exported(result), result.contingencies.drop_nulls("ac_converged")
    found = (after_outage(ppc, *lost) for lost in table.select("branches", "generators").rows())
    return [after and violation(ppc, after) for after in found]


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.sampled_from([0, 1, None]), st.sampled_from([(1.25, None), (1.8, None), (1.1, 8)]))
def test_dc_matches_enumeration(seed, n_sw, limits):
    factor, price = limits
    ppc = random_case(seed, extra=3, linear=True)
    ppc["branch"][:, 9] = 0
    plans = [with_open(ppc, plan) for plan in connected_plans(ppc, n_sw)]
    best = min(secure_dc_cost(plan, factor, price=price) for plan in plans if not bridges(plan))
    result = solve(
        ppc, formulation="dc_ots", n_sw=n_sw, security="n-1", emergency_rating=factor, violation_price=price, gap=1e-6
    )
    assert result.status == ("optimal" if best < np.inf else "infeasible")
    assert (result.objective or np.inf) == pytest.approx(best, rel=1e-5)


def test_a_list_of_outages():
    result = solve(PJM, formulation="dc_opf", security="n-1", outages=[2, 4])
    assert result.objective == pytest.approx(secure_dc_cost(tables(PJM), 1.25, [[2], [4]]))
    assert solve(PJM, formulation="dc_opf").objective < result.objective < secure_dc_cost(tables(PJM), 1.25)


@pytest.mark.parametrize("formulation", ["dc_opf", "ac_opf"])
def test_outages_that_cannot_be_survived_are_named_and_can_be_skipped(formulation):
    ppc = tables("case9")
    ppc["branch"][2, 5:8] = 60  # without row 2, bus 5 draws all its 90 MW over this one
    stopped, skipped = (
        solve(ppc, formulation=formulation, security="n-1", skip_outages=flag) for flag in (False, True)
    )
    assert stopped.objective is None
    assert "4-5 (row 2)" in stopped.reason
    assert "skip_outages=true" in stopped.reason
    assert "violation_price" in stopped.reason
    assert 2 in skipped.hopeless_outages
    assert (skipped.ac_secure, 2 in skipped.ac_overloading_outages) == (False, True)


@pytest.mark.parametrize("formulation", ["ac_opf", "ac_ots"])
@pytest.mark.parametrize("ppc", [tables(PJM), random_case(3, extra=4)], ids=["pjm", "random"])
def test_a_secure_ac_plan_passes_every_outage(ppc, formulation):
    result = solve(ppc, formulation=formulation, security="n-1")
    assert result.ac_secure
    assert max(violations(result)) < 0.02
    assert not bridges(with_open(ppc, result.open_branches))
    assert result.ac_cost <= result.ac_base_cost
    if formulation == "ac_ots":
        assert 0 < result._raw_bound <= result.objective * (1 + 1e-6)


def test_secure_prices_are_finite_differences():
    def cost(step):
        ppc = tables(PJM)
        ppc["bus"][1, 2] += step
        return solve(ppc, formulation="ac_opf", security="n-1")

    assert cost(0).buses["lmp"][1] == pytest.approx((cost(2).objective - cost(-2).objective) / 4, rel=0.02)


def test_other_formulations_refuse_the_key():
    with pytest.raises(ots.InputError, match="cannot hold security"):
        solve("case9", formulation="misocp_mce_ots", security="n-1")


def test_dc_holds_groups_and_names_what_it_cannot(tmp_path):
    ppc = random_case(3, extra=4, linear=True)
    ppc["branch"][:, 9], ppc["branch"][:, 5] = 0, 70
    (path := tmp_path / "list.csv").write_text("contingency,row,generator\npair,1,\npair,6,\none,3,\nunit,,4\n")
    result = solve(ppc, formulation="dc_opf", security="n-1", contingencies=path, emergency_rating=1, violation_price=9)
    assert result.objective == pytest.approx(secure_dc_cost(ppc, 1, [[1, 6], [3]], 9))
    assert result.objective > solve(ppc, formulation="dc_opf").objective + 1
    assert "in the AC figures alone: unit" in " ".join(result.warnings)


@settings(max_examples=6)
@given(st.integers(0, 10_000), st.sampled_from([2.0, 200.0]), st.sampled_from(["branches", "all"]))
def test_priced_violations_are_those_of_the_whole_study_and_never_worse(seed, price, contingencies):
    ppc = random_case(seed, extra=3)
    plain = solve(ppc, formulation="ac_opf", contingencies=contingencies, corrective=1)
    assume(plain.ac_feasible and not plain.contingencies["ac_converged"].not_().any())
    result = solve_within(1500, ppc, n_sw=2, security="n-1", violation_price=price, contingencies=contingencies)
    assert result.objective == pytest.approx(result.ac_cost + price * sum(violations(result)), rel=1e-5)
    assert result.base_cost == pytest.approx(
        result.ac_base_cost + price * (result.ac_base_overload_mva + 1000 * result.ac_base_voltage_excess)
    )
    assert result.lower_bound <= result.objective <= result.base_cost
    assert result.base_cost <= (plain.ac_cost + price * sum(violations(plain))) * (1 + 1e-5)
    assert not result.new_bridges


def test_no_nearby_dispatch_is_better():
    """Against a search that knows nothing of derivatives: tighter normal ratings, judged by the plain study."""

    def judged(share):
        ppc = tables(PJM)
        ppc["branch"][:, 7] = 1.25 * ppc["branch"][:, 5]
        ppc["branch"][5, 5] *= share
        result = solve(ppc, formulation="ac_opf", emergency_column="C")
        return result.ac_cost + 30 * sum(violations(result))

    result = solve(PJM, formulation="ac_opf", security="n-1", violation_price=30)
    assert result.objective <= min(map(judged, (0.5, 0.6, 0.7, 0.8, 0.9))) < judged(1.0) - 100


def test_an_outage_without_a_power_flow_is_named_and_in_neither_sum():
    result = solve("pglib_opf_case30_ieee", n_sw=1, switchable=[6, 14], security="n-1", violation_price=10, gap=0.3)
    assert result.ac_base_diverging_outages == result.hopeless_outages != []
    assert set(result.ac_diverging_outages) <= set(result.hopeless_outages)
    assert "1-2 (row 1)" in " ".join(result.warnings)
    assert result.objective == pytest.approx(
        result.ac_cost + 10 * (result.ac_overload_mva + 1000 * result.ac_voltage_excess)
    )


def priced_in_pypower(ppc, price):
    """Cost and priced violation at PYPOWER's optimum. A secure dispatch of that topology can only do better."""
    solved = pypower_opf(ppc)
    if not solved["success"]:
        return np.inf
    outages = [after_outage(solved, [row]) for row in np.flatnonzero(ppc["branch"][:, 10]) + 1]
    return solved["f"] + price * sum(violation(ppc, after) if after else np.inf for after in outages)


def test_one_opening_is_the_best_that_pypower_and_the_plain_study_find():
    ppc = random_case(9, extra=3)
    price = 2
    keys = {"n_sw": 1, "switchable": [2, 7, 8]}
    plans = [(), (2,), (7,), (8,)]
    priced = {plan: priced_in_pypower(with_open(ppc, plan), price) for plan in plans}
    best = min(priced, key=priced.get)
    assert best not in [(), tuple(solve(ppc, gap=0.01, **keys).open_branches)]  # the outages decide

    result = solve(ppc, security="n-1", violation_price=price, **keys)
    assert tuple(result.open_branches) == best
    assert pypower_cost(with_open(ppc, best)) <= result.objective <= priced[best] * (1 + 1e-5)
    assert holds_in_pypower(ppc, result)
    output = result.generators["ac_pg_mw"]
    generation = sum(np.polyval(curve[4:], mw) for curve, mw in zip(ppc["gencost"], output))
    assert result.objective == pytest.approx(generation + price * sum(violations(result)), rel=1e-5)


@pytest.mark.slow
def test_the_search_loses_nothing_by_starting_from_other_plans_dispatches():
    keys = {"security": "n-1", "violation_price": 10}
    ppc = tables("pglib_opf_case39_epri")
    plans = [with_open(ppc, plan) for plan in connected_plans(ppc, 1)]
    each = [solve(plan, formulation="ac_opf", **keys) for plan in plans if bridges(plan) == bridges(ppc)]
    best = min(found.objective for found in each if found.objective and not found.ac_diverging_outages)
    assert solve(ppc, n_sw=1, **keys).objective == pytest.approx(best, rel=3e-4)


def test_a_cubic_cost_is_still_taken():
    ppc = tables(PJM)
    linear = solve(ppc, formulation="ac_opf", security="n-1")
    ppc["gencost"] = np.insert(ppc["gencost"], 4, 1e-5, axis=1)
    ppc["gencost"][:, 3] = 4
    result, at_linear = solve(ppc, formulation="ac_opf", security="n-1"), linear.generators["pg_mw"].to_numpy()
    assert result.ac_secure
    assert linear.objective < result.objective <= linear.objective + 1e-5 * (at_linear**3).sum() + 1


@settings(max_examples=5)
@given(st.integers(0, 10_000))
def test_the_derivatives_after_an_outage_are_finite_differences(seed):
    problem = pose(
        ots.load_case(random_case(seed, extra=3)), Settings(security="n-1", violation_price=0, emergency_rating=1)
    )
    evaluator, deadline = SecureAcEvaluator(problem), Deadline.after(AMPLE_TIME)
    assume(start := secure_base(problem, evaluator, deadline, deadline).solution.state)
    limits, point = evaluator.secure.limits, start.trial.point
    flow, rows = limits.flow, limits.rows(start.trial.post_contingency)
    by_setting = limits.gradients(point, rows, deadline)[0]

    def values(step):
        before = flow.before(point)
        before.setting[1] += step
        after = flow.after(before, flow.grid.topology(point.plan), limits.outages, rows.outage)
        return np.hstack([after.apparent, after.vm, -after.vm])[np.arange(len(rows.limit)), rows.limit]

    assert len(rows.limit)
    assert by_setting[:, 0] == pytest.approx((values(1e-5) - values(-1e-5)) / 2e-5, abs=2e-3)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_large_grid_gets_rows_for_its_worst_violations_and_pays_for_all(monkeypatch, workers):
    keys = {"formulation": "ac_opf", "contingencies": "branches", "workers": workers}
    case = "pglib_opf_case39_epri"
    plain = solve(case, corrective=1, switchable=[1], **keys)
    whole = solve(case, security="n-1", violation_price=100, **keys)
    monkeypatch.setattr(post_contingency, "_ROW_WORK", 0)
    monkeypatch.setattr(post_contingency, "_LEAST_ROWS", 8)
    monkeypatch.setattr(verdict, "_BATCH_WORK", 100)
    result = solve(case, security="n-1", violation_price=100, **keys)
    assert result.objective == pytest.approx(result.ac_cost + 100 * sum(violations(result)), rel=1e-5)
    unmoved = plain.ac_cost + 100 * sum(violations(plain))
    assert unmoved - result.objective > 0.8 * (unmoved - whole.objective) > 0
