"""`plan=` and `alternatives=`, against PYPOWER."""

import copy
import itertools
import json

import numpy as np
import pytest
from counted_clock import solve_within
from grids import FAULTS, QUIET, exported, holds_in_pypower, pypower_cost, random_case, solve, tables, with_open
from pypower.api import runpf
from splitting import every_split, with_split
from sweeps import sweep_without_prefect

import ots

PJM = "pglib_opf_case5_pjm"


@pytest.mark.parametrize("formulation", ["ac_ots", "ac_opf", "dc_ots", "misocp_mce_ots"])
def test_a_plan_is_judged_as_it_is_even_if_it_is_poor(formulation):
    ppc, result = tables(PJM), solve(PJM, formulation=formulation, plan=[4])
    cost, closed = pypower_cost(with_open(ppc, [4])), pypower_cost(ppc)
    assert (result.status, result.open_branches, result.lower_bound) == ("feasible", [4], None)
    assert (result.ac_cost, result.opening_savings) == (pytest.approx(cost), [pytest.approx(closed - cost, abs=0.1)])
    assert (result.opening_order, result.ac_outages_studied) == ([4], 5)
    if formulation == "dc_ots":
        assert result.objective == pytest.approx(pypower_cost(with_open(ppc, [4]), dc=True))


def test_an_action_that_loses_money_stays_and_has_a_negative_worth():
    result = solve("case39", plan=[3, 11])
    assert result.open_branches == [3, 11]
    assert max(result.opening_savings) < 0 > result.ac_saving


def test_the_empty_plan_is_the_closed_grid():
    result = solve(PJM, plan=[])
    assert (result.open_branches, result.ac_saving, result.ac_cost) == ([], 0, pytest.approx(17551.89, abs=0.01))


def test_an_earlier_result_comes_back_with_its_splits(tmp_path):
    first = solve_within(1000, "pglib_opf_case30_ieee", splits=1, n_sw=1)
    (saved := tmp_path / "plan.json").write_text(json.dumps(first.to_dict()))
    for plan in (saved, first):
        again = solve("pglib_opf_case30_ieee", plan=plan)
        assert (again.open_branches, again.bus_splits) == (first.open_branches, first.bus_splits)
        assert again.ac_cost == pytest.approx(first.ac_cost, rel=1e-5)
        json.dumps(again.to_dict(), allow_nan=False)
    with pytest.raises(ots.InputError, match=r"plan\.json: its row"):
        solve("case39", plan=saved)


def test_the_reference_and_voltage_control_follow_the_generators():
    ppc = random_case(1, extra=6)
    ppc["branch"][:, 5] *= 3
    split = next(own for own in every_split(ppc) if own["generators"] == [1])
    result = solve(ppc, plan={"bus_splits": [split]})
    assert result.ac_cost == pytest.approx(pypower_cost(with_split(ppc, split)), rel=1e-5)
    assert exported(result)["bus"][[0, -1], 1].tolist() == [1, 3]


def test_a_power_flow_takes_a_plan():
    result, (solved, _) = (
        solve("case9", formulation="ac_pf", plan=[5]),
        runpf(copy.deepcopy(with_open(tables("case9"), [5])), QUIET),
    )
    assert result.branches["ac_pf_mw"].to_numpy() == pytest.approx(solved["branch"][:, 13], abs=1e-3)


def test_a_secure_search_and_its_plan_judged_agree():
    keys = {"security": "n-1", "violation_price": 2}
    found = solve(PJM, n_sw=1, **keys)
    assert solve(PJM, plan=found, **keys).objective == pytest.approx(found.objective, rel=1e-4)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ([1], "cuts off bus 1 "),
        ([2, 3], "cuts off bus 5 "),
        ([10], "row 10, but"),
        ({"bus_splits": [{"bus": 4, "branches": [1, 5]}]}, "branch row 5 is not at that bus"),
        ({"bus_splits": [{"bus": 4, "branches": [1]}]}, "cuts off bus 1, a section of bus 4"),
        ({"bus_splits": [{"bus": 4, "lines": [1]}]}, "unknown field lines"),
        ({"open_branch": [5], "bus_splits": []}, "Did you mean 'open_branches'"),
        ({"open_branches": None}, "found no plan"),
        ({"open_branches": ["5"]}, "whole numbers"),
        (FAULTS / "powermodels_infinity.json", "not a result"),
    ],
)
def test_a_plan_that_the_grid_cannot_take_says_why(plan, message):
    with pytest.raises(ots.InputError, match=message):
        solve("case9", plan=plan)


def test_a_plan_with_no_feasible_point_names_the_bus_and_the_limit():
    result = solve("pglib_opf_case30_ieee", plan=[1])
    assert (result.status, result.objective) == ("infeasible", None)
    assert all(
        words in result.reason for words in ("With the plan", "are missing, at bus", "rating of branch 3-4 (row 4)")
    )


def test_plans_are_swept_and_held_against_a_profile(tmp_path):
    (day := tmp_path / "day.csv").write_text("hour,load\n1,1.0\n2,0.8\n")
    study = ots.read_sweep(sweep_without_prefect(tmp_path, f"case={PJM}", "plan=[],[5]", f"profile={day}"))
    assert sorted(study.results["plan"]) == ["[5]", "[5]", "[]", "[]"]
    assert study.schedule.filter(strategy="one plan")["open_branches"].to_list() == [[5], [5]]
    assert "Given plans" in (tmp_path / "report.html").read_text()


def test_alternatives_differ_hold_in_pypower_and_have_their_own_verdicts():
    case = "pglib_opf_case39_epri__api"
    result = solve(case, n_sw=2, alternatives=3, gap=0.02)
    rows = result.alternatives.to_dicts()
    assert [row["rank"] for row in rows] == [1, 2, 3, 4]
    assert (rows[0]["open_branches"], rows[0]["objective"]) == (result.open_branches, result.objective)
    assert {"fewer actions", "other substations"} <= {row["kind"] for row in rows}
    compared = 0
    for row in rows[1:]:
        assert result.ac_cost <= row["ac_cost"] < result.ac_base_cost
        judged = solve(case, plan=row["open_branches"])
        by_pypower = pypower_cost(with_open(tables(case), row["open_branches"]))
        compared += by_pypower < np.inf  # its OPF fails on some plans whose points its power flow confirms
        assert row["ac_cost"] == pytest.approx(by_pypower if by_pypower < np.inf else judged.ac_cost, rel=1e-5)
        assert holds_in_pypower(tables(case), judged)
        assert (row["ac_secure"], row["less_secure"]) == (judged.ac_secure, judged.less_secure)
        assert all(worth is None or worth > 0 for worth in judged.opening_savings)
    assert compared >= 2
    for a, b in itertools.permutations(rows, 2):
        assert not set(a["open_branches"]) <= set(b["open_branches"]) or b["ac_cost"] < a["ac_cost"]


def test_a_given_plan_gets_a_cheaper_alternative():
    result = solve(PJM, plan=[4], alternatives=1)
    assert result.alternatives.select("kind", "open_branches").rows() == [("result", [4]), ("cheaper", [5])]


def test_too_few_alternatives_are_said():
    result = solve("case9", alternatives=2)
    assert len(result.alternatives) == 1
    assert any("Of 2 alternatives, 0 were found" in text for text in result.warnings)


def test_limits_that_were_tightened_for_the_closed_grid_are_not_applied_to_a_plan():
    result = solve("pglib_opf_case14_ieee", formulation="qc_opf", tighten=1, plan=[3])
    assert result.objective <= result.ac_cost
    assert any("tighten has no effect" in text for text in result.warnings)


def test_a_dc_plan_skips_the_outages_that_a_search_would():
    keys = {"formulation": "dc_opf", "security": "n-1", "skip_outages": True}
    assert solve("pglib_opf_case30_ieee", plan=[], **keys).objective == pytest.approx(7504.44, abs=0.01)


@pytest.mark.parametrize("price", [None, 10])
def test_a_secure_plan_is_found_so_where_the_closed_grid_has_no_point(price):
    ppc = random_case(0, 5, 5)
    ppc["branch"][:, 5] = 900
    ppc["branch"] = np.vstack([ppc["branch"], ppc["branch"][0]])
    ppc["branch"][-1, [4, 5]] = 0.5, 1
    result = solve(ppc, plan=[11], security="n-1", violation_price=price)
    assert (result.ac_secure, result.ac_cost) == (True, pytest.approx(pypower_cost(with_open(ppc, [11])), rel=1e-4))


@pytest.mark.parametrize("formulation", ["ac_ots", "dc_opf"])
def test_under_security_a_new_bridge_is_named(formulation):
    result = solve(PJM, formulation=formulation, plan=[5], security="n-1", violation_price=1)
    assert (result.status, "1-2 (row 1), 2-3 (row 4)" in result.reason) == ("no_solution", True)


def test_under_security_the_outages_that_a_plan_does_not_survive_are_named():
    result = solve("pglib_opf_case30_ieee", plan=[3], security="n-1", violation_price=10, alternatives=1)
    assert "With the plan, no dispatch was found that survives these outages: 1-3 (row 2)" in result.reason
    assert any("No alternatives" in text for text in result.warnings)


def test_a_lone_actions_worth_is_the_saving_with_outages_too():
    result = solve("case39", plan=[9], security="n-1", violation_price=1)
    assert result.opening_savings == pytest.approx([result.base_cost - result.objective])
