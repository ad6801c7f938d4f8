"""overload, margin and losses against enumeration by PYPOWER and a plain power flow."""

import numpy as np
import pytest
from grids import exported, solve, tables, with_open
from plain_relief import dispatched, loops, normal_state, plans, stressed, value

import ots
from ots.posing import pose
from ots.results.actions import plan_fields
from ots.results.describe import describe
from ots.settings import Settings

slow = pytest.mark.slow


def assert_is_best(result, best, actions):
    """Each action has to gain a thousandth of the violation, or a tenth of a unit of margin."""
    least_gain = 0.1 if result.goal == "margin" else max(0.01, 1e-3 * result.base_cost)
    assert best - 1e-3 <= result.objective <= best + 1e-3 + actions * least_gain


@pytest.mark.parametrize("goal", ["overload", "margin"])
@pytest.mark.parametrize(
    ("physics", "security", "seed"),
    [
        ("dc", "n-1", 0),
        ("ac", "none", 1),
        *(pytest.param(physics, "n-1", seed, marks=slow) for physics in ("ac", "dc") for seed in range(2, 5)),
    ],
)
def test_two_openings(goal, physics, security, seed):
    ppc = stressed(seed)
    outages = loops(ppc) if security == "n-1" else ()
    result = solve(ppc, goal=goal, formulation=f"{physics}_ots", security=security, n_sw=2)
    assert result.base_cost == pytest.approx(value(ppc, goal, physics == "dc", outages), abs=1e-3)
    assert result.objective == pytest.approx(
        value(with_open(ppc, result.open_branches), goal, physics == "dc", outages), abs=1e-3
    )
    assert_is_best(result, min(value(own, goal, physics == "dc", outages) for own in plans(ppc, 2, bool(outages))), 2)
    if goal == "margin":
        assert (result.margin, result.base_margin) == pytest.approx((-result.objective, -result.base_cost))
        assert result.objective_unit == ("MW" if physics == "dc" else "MVA")


@slow
@pytest.mark.parametrize(("case", "n_sw"), [("pglib_opf_case118_ieee", 1), ("pglib_opf_case39_epri", 2)])
@pytest.mark.parametrize("physics", ["ac", "dc"])
def test_larger_grids_without_outages(case, n_sw, physics):
    ppc = dispatched(tables(case))
    ppc["branch"][:, 5] *= 0.85
    result = solve(ppc, goal="overload", formulation=f"{physics}_ots", n_sw=n_sw)
    assert_is_best(result, min(value(own, "overload", physics == "dc") for own in plans(ppc, n_sw, False)), n_sw)


@pytest.mark.parametrize("goal", ["overload", "margin"])
@pytest.mark.parametrize(
    ("physics", "seed"), [("dc", 1), pytest.param("ac", 2, marks=slow), pytest.param("dc", 3, marks=slow)]
)
def test_the_plan_is_chosen_knowing_the_remedies(goal, physics, seed):
    ppc = stressed(seed, 5, 4)
    result = solve(
        ppc, goal=goal, formulation=f"{physics}_ots", security="n-1", n_sw=1, corrective=1, short_term_rating=1.6
    )
    values = (value(own, goal, physics == "dc", loops(ppc), True, 1.6) for own in plans(ppc, 1, True))
    assert_is_best(result, min(values), 2 + len(result.remedies))
    assert len(result.remedies) == result.actions["contingency"].count() > 0


def test_a_short_term_limit_comes_from_the_file():
    ppc = stressed(1, 5, 4)
    keys = {"goal": "overload", "formulation": "dc_ots", "security": "n-1", "n_sw": 0, "corrective": 1}
    by_key = solve(ppc, short_term_rating=1.3, **keys)
    without = solve(ppc, **keys)
    ppc["branch"][:, 6] = 1.3 * ppc["branch"][:, 5]
    assert solve(ppc, **keys).objective == pytest.approx(by_key.objective)
    assert by_key.objective > without.objective + 0.5


@pytest.mark.parametrize("physics", ["ac", "dc"])
def test_every_kind_of_action_against_judging_each_by_itself(physics, tmp_path):
    ppc = with_open(stressed(4), [11])
    (tmp_path / "taps.csv").write_text("row,min_deg,max_deg,steps\n3,-6,6,5\n")
    keys = {
        "goal": "overload",
        "formulation": f"{physics}_ots",
        "security": "n-1",
        "closable": "all",
        "taps": tmp_path / "taps.csv",
    }
    problem = pose(ots.load_case(ppc), Settings.parse(keys | {"splits": 1}))
    singles = {"open": [], "split": [], "close": [], "tap": []}
    for action in problem.choices(keeps_loops=True).every_action():
        if problem.choices(keeps_loops=True).allows(frozenset([action])):
            singles[action.kind].append(action)
    assert all(singles.values())

    def plainly(action):
        """Its exported case is an ordinary one."""
        given = solve(ppc, plan=plan_fields(problem.grid, frozenset([action])), **keys)
        if given.objective is None:
            return np.inf
        after = exported(given)
        after["gen"][:, 1] = ppc["gen"][:, 1]
        assert given.objective == pytest.approx(value(after, "overload", physics == "dc", loops(after)), abs=2e-3)
        return given.objective

    best = min(plainly(action) for own in singles.values() for action in own[:: max(1, len(own) // 3)])
    assert solve(ppc, n_sw=1, splits=1, **keys).objective <= best + 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_losses_break_no_limit_further(seed):
    ppc = stressed(seed)
    ppc["branch"][-1, 2] *= 40  # a line that is better open

    def figures(own):
        if not (solved := normal_state(own, dc=False)):
            return np.inf, np.inf
        flows = np.hypot(solved["branch"][:, [13, 15]], solved["branch"][:, [14, 16]]).max(axis=1)
        vm = solved["bus"][:, 7]
        excess = np.concatenate([flows - own["branch"][:, 5], vm - own["bus"][:, 11], own["bus"][:, 12] - vm])
        return solved["branch"][:, [13, 15]].sum(), excess.clip(0)

    losses, before = figures(ppc)
    allowed = [own for own, excess in map(figures, plans(ppc, 2, False)) if np.all(excess <= before + 1e-6)]
    result = solve(ppc, goal="losses", n_sw=2)
    assert (result.base_cost, result.objective) == pytest.approx((losses, min(allowed)), abs=3e-3)
    assert (result.objective_unit, result.ac_losses_mw) == ("MW", pytest.approx(result.objective))


def test_the_violation_is_that_of_the_verdict():
    result = solve(stressed(0), goal="overload", security="n-1", n_sw=1)
    normal = solve(stressed(0), goal="overload", plan=result)
    assert result.objective == pytest.approx(
        normal.objective + result.ac_overload_mva + 1000 * result.ac_voltage_excess, abs=1e-3
    )
    assert result.ac_saving == pytest.approx(result.base_cost - result.objective)
    assert result.generators["ac_pg_mw"][1:].to_list() == pytest.approx(stressed(0)["gen"][1:, 1].tolist())


def test_what_each_further_action_buys():
    ppc = stressed(0, 8, 8)
    result = solve(ppc, goal="overload", formulation="dc_ots", security="n-1", n_sw=3)
    order = [step["branch"] for step in result.plan_actions]
    assert len(order) > 1
    expected = [value(with_open(ppc, order[:size]), "overload", True, loops(ppc)) for size in range(len(order) + 1)]
    assert result.steps["objective"].to_list() == pytest.approx(expected, abs=1e-3)
    alone = solve(ppc, goal="overload", formulation="dc_ots", security="n-1", n_sw=1)
    assert result.steps["best_objective"][1] == pytest.approx(alone.objective, abs=1e-3 * result.base_cost)
    assert all(step["worth"] > 1e-3 * result.base_cost for step in result.plan_actions)


def test_with_nothing_overloaded_nothing_is_done():
    ppc = stressed(0)
    ppc["branch"][:, 5] *= 10
    del ppc["gencost"]
    result = solve(ppc, goal="overload", security="n-1", emergency_voltage=0.5, splits=1)
    assert (result.status, result.objective, result.plan_actions, result.warnings) == ("optimal", 0, [], [])
    assert "Take no action." in describe(result)


def test_a_grid_without_a_power_flow_or_without_limits():
    assert "no power flow at the file's set points" in solve(stressed(0), goal="overload", load_scale=30).reason
    ppc = stressed(0)
    ppc["branch"][:, 5] = 0
    assert "no margin" in solve(ppc, goal="margin").reason


def test_ac_pf_points_to_goal():
    assert "goal=overload" in " ".join(solve("case9", formulation="ac_pf", n_sw=2).warnings)
    with pytest.raises(ots.InputError, match="give goal=overload"):
        solve("case9", formulation="ac_pf", security="n-1")
    with pytest.raises(ots.InputError, match="cannot hold goal=margin"):
        solve("case9", formulation="misocp_hull_ots", goal="margin")
