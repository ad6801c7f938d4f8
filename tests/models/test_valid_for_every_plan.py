"""An optimum hides a bound that cuts off some other plan. So these put every plan to the model, one by one."""

import numpy as np
import pytest
from acting import SHIFTS, after, case_with_open_branches, every_plan, steps_file
from grids import AMPLE_TIME, bridges, network, opening, pypower_cost, pypower_opf, tables, with_open
from plain_outages import secure_dc_cost

from ots.clock import Deadline
from ots.models.big_m import open_angles
from ots.models.build import build
from ots.models.outage_copies import add_outage_copies, can_copy, forbid_new_bridges
from ots.posing import pose
from ots.settings import Settings
from ots.solvers import highs
from ots.solvers.outcome import Options

PJM = "pglib_opf_case5_pjm"


def dc_problem(ppc, **keys):
    return pose(network(ppc), Settings.parse({"formulation": "dc_ots", **keys}))


def plan_of(problem, actions):
    def action(kind, row, position):
        if kind != "tap":
            return problem.switches[row - 1]
        shift = np.radians(SHIFTS[position])
        return next(tap for tap, to in problem.freedom.shifts[row - 1].items() if abs(to - shift) < 1e-9)

    return frozenset(action(*one) for one in actions)


def cost_in_model(m, plan):
    for action, is_taken in m.taken.items():
        m.equal("plan", action, is_taken, float(action in plan))
    return highs.solve(m, Deadline.after(AMPLE_TIME), Options(gap=1e-8)).proved_bound


@pytest.mark.parametrize("seed", [4, 7])
def test_the_angle_across_an_open_branch_is_bounded_with_closings_and_shifts(tmp_path, seed):
    ppc = case_with_open_branches(seed, linear=True)
    bound = open_angles(dc_problem(ppc, n_sw=1, closable="all", taps=steps_file(tmp_path)))
    shares = []
    for actions in list(every_plan(ppc, 1, taps=[3]))[1::4]:
        solved = pypower_opf(after(ppc, actions), dc=True)
        angle = dict(zip(solved["bus"][:, 0], np.radians(solved["bus"][:, 8])))
        for k, (f, t, status) in enumerate(solved["branch"][:, [0, 1, 10]]):
            if solved["success"] and not status:
                shares.append(abs(angle[f] - angle[t]) / bound[k])
    assert 0 < max(shares) <= 1 + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 4, 7, 10])
def test_outage_copies_give_every_plan_its_secure_cost(tmp_path, seed):
    ppc = case_with_open_branches(seed, linear=True)
    ppc["branch"][:, 5] *= 1.5
    keys = {"security": "n-1", "emergency_rating": 1.5}
    problem = dc_problem(ppc, n_sw=2, closable="all", taps=steps_file(tmp_path), **keys)
    old_bridges = bridges(ppc)
    plans = list(every_plan(ppc, 2, taps=[3]))[::5]
    allowed = [actions for actions in plans if bridges(after(ppc, actions)) <= old_bridges]
    forbidden = [plan_of(problem, actions) for actions in plans if actions not in allowed]
    lost = [k for k in range(8) if k + 1 not in old_bridges]
    costs = []
    for actions in allowed:
        m = build(problem)
        add_outage_copies(m, lost, problem.criterion.ratings)
        forbid_new_bridges(m, forbidden)
        grid = after(ppc, actions)
        costs.append(secure_dc_cost(grid, 1.5, outages=[[], *([k + 1] for k in lost if grid["branch"][k, 10])]))
        assert cost_in_model(m, plan_of(problem, actions)) == pytest.approx(costs[-1], rel=1e-6)
    assert min(costs) < np.inf


@pytest.mark.parametrize("is_open", [True, False])
def test_low_emergency_ratings_hold_only_if_the_lost_branch_is_closed(is_open):
    ppc = tables(PJM)
    ppc["branch"][:, 6] = 0.1 * ppc["branch"][:, 5]
    problem = dc_problem(ppc, security="n-1", emergency_column="B")
    m = build(problem)
    add_outage_copies(m, [4], problem.criterion.ratings)
    if is_open:
        assert cost_in_model(m, opening(4)) == pytest.approx(pypower_cost(with_open(ppc, [5]), dc=True), rel=1e-6)
    else:
        assert cost_in_model(m, opening()) == np.inf


def test_a_negative_reactance_needs_an_emergency_rating_on_every_branch():
    ppc = tables(PJM)
    ppc["branch"][0, 3] *= -1
    assert can_copy(build(dc_problem(ppc, security="n-1")))
    assert not can_copy(build(dc_problem(ppc, security="n-1", monitored=[1, 2])))
