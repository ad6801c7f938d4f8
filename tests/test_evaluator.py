"""`ots.Evaluator` gives what `ots.solve` does for a given plan."""

import runpy
from pathlib import Path

import pytest
from grids import pypower_cost, solve, tables, with_open

import ots

PJM = "pglib_opf_case5_pjm"


def test_rows_follow_the_plans_and_match_pypower():
    plans = [[4], [4, 6], [], [1, 4], [3]]
    found = ots.Evaluator(PJM).evaluate(plans)
    assert found.columns == ["ac_feasible", "objective", "ac_cost"]
    assert found.row(3) == (False, None, None)  # it cuts off bus 2
    for plan, row in zip(plans, found.to_dicts()):
        if plan != [1, 4]:
            assert row["ac_cost"] == pytest.approx(pypower_cost(with_open(tables(PJM), plan)), rel=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {"formulation": "dc_ots"},
        {"formulation": "socp_opf"},
        {"formulation": "ac_pf"},
        {"costs": "losses", "load_scale": 0.9},
        {"security": "n-1", "violation_price": 10},
        {"formulation": "dc_ots", "security": "n-1", "violation_price": 10},
        {"maintenance": ["generator 1"]},
    ],
    ids=str,
)
def test_it_takes_the_keys_of_a_solve(keys):
    ppc = tables(PJM)
    ppc["branch"] = ppc["branch"][[0, 1, 2, 3, 4, 5, 4]]
    plans = [[], [5], [3]]
    for plan, row in zip(plans, ots.Evaluator(ppc, **keys).evaluate(plans).to_dicts()):
        result = solve(ppc, plan=plan, **keys)
        assert row["ac_feasible"] == bool(result.ac_feasible)
        assert row["objective"] == (result.objective and pytest.approx(result.objective, rel=1e-4))
        assert row["ac_cost"] == (result.ac_cost and pytest.approx(result.ac_cost, rel=1e-3))


@pytest.mark.parametrize(
    ("plans", "message"), [([[9]], "row 9"), ("[4]", "a list of plans"), ([["close 2"]], "keys, such as closable")]
)
def test_bad_plans_are_refused(plans, message):
    with pytest.raises(ots.InputError, match=message):
        ots.Evaluator(with_open(tables(PJM), [2])).evaluate(plans)


def test_the_example_opens_three_branches(capsys):
    runpy.run_path(str(Path(__file__).parent.parent / "examples" / "greedy.py"))
    assert capsys.readouterr().out.count("open rows") == 3
