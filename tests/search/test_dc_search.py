import pytest
from grids import is_connected, pypower_cost, solve, tables, with_open

CONGESTED = "pglib_opf_case118_ieee__api"


@pytest.mark.parametrize(("case", "n_sw"), [("pglib_opf_case39_epri__api", 2), ("pglib_opf_case30_ieee", 3)])
def test_the_sieve_agrees_with_branch_and_bound(case, n_sw):
    sifted, branched = (
        solve(case, formulation="dc_ots", n_sw=n_sw, solver=name, gap=1e-6) for name in ("auto", "highs")
    )
    assert sifted.status == branched.status == "optimal"
    assert sifted.objective == pytest.approx(branched.objective, rel=2e-6)
    assert sifted.objective < sifted.base_cost


def test_an_unlimited_plan_is_connected_and_costs_what_pypower_says():
    result = solve(CONGESTED, formulation="dc_ots", time_limit=4)
    switched = with_open(tables(CONGESTED), result.open_branches)
    assert is_connected(switched)
    assert result.objective == pytest.approx(pypower_cost(switched, dc=True), rel=1e-6)
    assert result.objective < 0.9 * result.base_cost


@pytest.mark.slow
def test_the_search_reaches_what_the_sieve_proves():
    keys = {"formulation": "dc_ots", "n_sw": 2, "gap": 1e-6}
    proved, searched = solve(CONGESTED, **keys), solve(CONGESTED, solver="highs", time_limit=4, **keys)
    assert proved.status == "optimal"
    assert searched.objective == pytest.approx(proved.objective, rel=1e-6)


def test_branch_and_bound_opens_nothing_for_nothing():
    case = "pglib_opf_case39_epri__api"
    result = solve(case, formulation="dc_ots")
    for row in result.open_branches:
        others = [other for other in result.open_branches if other != row]
        assert pypower_cost(with_open(tables(case), others), dc=True) > result.objective + 0.01


def test_the_search_stops_at_the_cost_without_congestion():
    result = solve("pglib_opf_case118_ieee", formulation="dc_ots")
    assert (result.status, result.objective) == ("optimal", pytest.approx(93026.73, rel=1e-5))
