"""Angles are periodic: whole turns in a shift or a limit change nothing."""

import numpy as np
import pytest
from grids import FAULTS, pypower_cost, random_case, solve, tables, with_open
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ots

seeds = st.integers(0, 10_000)


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_a_shift_of_330_degrees_is_one_of_minus_30(solver):
    result = solve(FAULTS / "shift_330.m", solver=solver)
    assert (result.status, result.open_branches) == ("optimal", [2])
    assert result.ac_cost == pytest.approx(2035.33, abs=0.01)


def test_a_point_that_is_a_turn_away_neither_wins_nor_stops_the_search():
    result = solve(FAULTS / "angle_wraps.m", gap=0.01)
    assert (result.open_branches, result.ac_cost) == ([1, 5], pytest.approx(113.69, abs=0.01))
    assert solve(FAULTS / "angle_wraps.m", switchable=[4], gap=0.5).buses["va_deg"].abs().max() < 90


@settings(max_examples=25)
@given(seeds, st.sampled_from(["dc_opf", "ac_opf", "socp_opf", "socp_mce_opf", "socp_atan_opf", "dc_ots", "ac_ots"]))
def test_whole_turns_in_any_shifts_change_no_result(seed, formulation):
    ppc, turned = random_case(seed, buses=4), random_case(seed, buses=4)
    turned["branch"][:, 9] += 360 * np.random.default_rng(seed).integers(-2, 3, len(ppc["branch"]))
    first, second = (solve(case, formulation=formulation, n_sw=1, gap=1e-2) for case in (ppc, turned))
    assert (second.status, second.open_branches) == (first.status, first.open_branches)
    assume(first.ac_cost)
    assert (second.objective, second.ac_cost) == pytest.approx((first.objective, first.ac_cost), rel=1e-6)


@settings(max_examples=25)
@given(seeds, st.sampled_from(["dc_opf", "ac_opf", "socp_atan_opf", "ac_ots"]), st.sampled_from([0, 360]))
def test_turning_each_bus_by_its_own_angle_changes_no_cost(seed, formulation, origin):
    """Vector groups do that. Their shifts, written from -180 or from 0, may add up to whole turns round a loop."""
    ppc, turned = random_case(seed, buses=4), random_case(seed, buses=4)
    angle = dict(zip(ppc["bus"][:, 0], 30 * np.random.default_rng(seed).integers(0, 12, 4)))
    extra = np.array([angle[i] - angle[j] for i, j in ppc["branch"][:, :2]])
    turned["branch"][:, 9] += extra % 360 if origin else (extra + 180) % 360 - 180
    turned["branch"][:, 11:13] += ((extra + 180) % 360 - 180)[:, None]
    first, second = (solve(case, formulation=formulation, n_sw=0, gap=0.5) for case in (ppc, turned))
    assume(first.objective)
    assert second.objective == pytest.approx(first.objective, rel=1e-5)
    assert (second.lower_bound or 0) == pytest.approx(first.lower_bound or 0, rel=1e-2)


@pytest.mark.parametrize(
    ("shift", "limits", "meant"),
    [
        (330, (310, 350), (-50, -10)),
        (330, (-60, 60), (-60, 60)),
        (330, (320, 360), (-40, 30)),
        (-330, (-360, -300), (-30, 60)),
        (170, (-180, 180), (-10, 350)),
        (147, (0, 0), (87, 207)),
        (0, (-200, 360), (-180, 60)),
    ],
)
def test_limits_are_counted_in_the_turn_of_their_shift(shift, limits, meant):
    ppc = tables(FAULTS / "shift_330.m")
    ppc["branch"][:2, [9, 11, 12]] = shift, *limits
    lines = ots.load_case(ppc).scenario(1, 60).branches
    assert np.degrees([lines.angle_min[0], lines.angle_max[0]]) == pytest.approx(meant)


def test_limits_that_leave_out_the_shift_are_met_on_its_other_side():
    """The arc from -175 to 170 holds -172, which is 188: 13 degrees past a shift of 175."""
    ppc = with_open(tables(FAULTS / "shift_330.m"), [2])
    ppc["branch"][0, [9, 11, 12]] = 0, -360, 360
    cost = pypower_cost(ppc)
    ppc["branch"][0, [9, 11, 12]] = 175, -175.5, 170
    result = solve(ppc)
    assert result.status != "infeasible"
    assert result.lower_bound <= cost * (1 + 1e-6)
