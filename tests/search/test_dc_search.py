import highspy
import pytest
from counted_clock import solve_within
from grids import is_connected, pypower_cost, solve, tables, with_open

CONGESTED = "pglib_opf_case118_ieee__api"


def searched_alone(readings, **keys):
    """Without branch and bound, which would go on for as long as HiGHS's own clock allows."""
    run = highspy.Highs.run

    def unless_integer(highs):
        is_integer = highspy.HighsVarType.kInteger in highs.getLp().integrality_
        return highspy.HighsStatus.kError if is_integer else run(highs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(highspy.Highs, "run", unless_integer)
        return solve_within(readings, CONGESTED, formulation="dc_ots", **keys)


@pytest.mark.parametrize(("case", "n_sw"), [("pglib_opf_case39_epri__api", 2), ("pglib_opf_case30_ieee", 3)])
def test_the_sieve_agrees_with_branch_and_bound(case, n_sw):
    sifted, branched = (
        solve(case, formulation="dc_ots", n_sw=n_sw, solver=name, gap=1e-6) for name in ("auto", "highs")
    )
    assert sifted.status == branched.status == "optimal"
    assert sifted.objective == pytest.approx(branched.objective, rel=2e-6)
    assert sifted.objective < sifted.base_cost


def test_an_unlimited_plan_is_connected_and_costs_what_pypower_says():
    result = searched_alone(1000)
    switched = with_open(tables(CONGESTED), result.open_branches)
    assert is_connected(switched)
    assert result.objective == pytest.approx(pypower_cost(switched, dc=True), rel=1e-6)
    assert result.objective < 0.9 * result.base_cost


@pytest.mark.slow
def test_the_search_reaches_what_the_sieve_proves():
    proved = solve(CONGESTED, formulation="dc_ots", n_sw=2, gap=1e-6)
    searched = searched_alone(30_000, solver="highs", n_sw=2, gap=1e-6)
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
