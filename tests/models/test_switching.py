"""The switching formulations, against enumeration of all connected topologies."""

import numpy as np
import pytest
from grids import (
    AMPLE_TIME,
    connected_plans,
    is_connected,
    network,
    opening,
    pypower_cost,
    pypower_opf,
    random_case,
    solve,
    tables,
    with_open,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from ots.clock import Deadline
from ots.evaluation.dispatch import dispatch
from ots.methods.conditioning import condition_number
from ots.models.big_m import open_angles
from ots.models.build import build
from ots.models.points import start_at
from ots.posing import pose
from ots.results.describe import describe
from ots.settings import Settings
from ots.solvers.matrices import Matrices
from ots.solvers.translate import constraints_of, variables_of

TWINS = {
    "dc_ots": "dc_opf",
    "ac_ots": "ac_opf",
    "socp_bilinear_ots": "socp_atan_opf",
    "socp_bigm_ots": "socp_atan_opf",
    "misocp_mce_ots": "socp_mce_opf",
    "misocp_hull_ots": "socp_opf",
    "qc_ots": "qc_opf",
}
PJM = "pglib_opf_case5_pjm"
seeds = st.integers(0, 10_000)


def fixed_cost(ppc, formulation):
    """PYPOWER has no cones, so those are our own, which test_opf.py holds to independent values."""
    if formulation in ("dc_opf", "ac_opf"):
        return pypower_cost(ppc, dc=formulation == "dc_opf")
    grid = network(ppc)
    return dispatch(pose(grid, Settings(formulation=formulation)), Deadline.after(AMPLE_TIME)).cost


@pytest.mark.parametrize("formulation", TWINS)
@pytest.mark.parametrize("ppc", [tables(PJM), random_case(3, buses=4)], ids=["pjm", "random"])
@pytest.mark.slow
def test_matches_enumeration(ppc, formulation):
    best = min(fixed_cost(with_open(ppc, plan), TWINS[formulation]) for plan in connected_plans(ppc))
    result = solve(ppc, formulation=formulation, gap=1e-3)
    assert result.status == "optimal"
    assert result.trace["bound"].max() <= best * (1 + 1e-5)
    assert best * (1 - 1e-5) <= result.objective <= min(best * 1.001, result.base_cost)
    assert is_connected(with_open(ppc, result.open_branches))


@settings(max_examples=12)
@given(seeds, st.sampled_from([1, 2, None]), st.booleans(), st.sampled_from(["auto", "scip"]))
@pytest.mark.slow
def test_dc_matches_pypower_enumeration(seed, n_sw, linear, solver):
    ppc = random_case(seed, linear=linear)
    best = min(pypower_cost(with_open(ppc, plan), dc=True) for plan in connected_plans(ppc, n_sw))
    result = solve(
        ppc, formulation="dc_ots", n_sw=n_sw, gap=1e-6, solver="highs" if linear and solver == "scip" else solver
    )
    assert result.status == ("optimal" if best < np.inf else "infeasible")
    assert (result.objective or np.inf) == pytest.approx(best, rel=1e-5)


@settings(max_examples=6)
@given(seeds, st.sampled_from([1, 2]))
def test_angle_across_an_open_branch_is_within_its_proved_bound(seed, n_sw):
    ppc = random_case(seed, buses=6, extra=3)
    bound = open_angles(pose(network(ppc), Settings(formulation="dc_ots", n_sw=n_sw)))
    for plan in connected_plans(ppc, n_sw)[1::3]:
        solved = pypower_opf(with_open(ppc, plan), dc=True)
        angle = dict(zip(solved["bus"][:, 0], np.radians(solved["bus"][:, 8])))
        for row in plan if solved["success"] else ():
            assert abs(angle[ppc["branch"][row - 1, 0]] - angle[ppc["branch"][row - 1, 1]]) <= bound[row - 1] + 1e-6


@pytest.mark.parametrize("formulation", TWINS)
def test_no_budget_is_the_opf(formulation):
    result = solve(PJM, formulation=formulation, n_sw=0, gap=1e-3)
    assert result.open_branches == []
    assert result.objective == pytest.approx(solve(PJM, formulation=TWINS[formulation]).objective, rel=1e-6)


@settings(max_examples=8)
@given(seeds, st.sampled_from(["dc_ots", "ac_ots", "misocp_hull_ots", "misocp_mce_ots"]))
def test_a_larger_budget_is_never_dearer(seed, formulation):
    results = [solve(random_case(seed, buses=4), formulation=formulation, n_sw=n, gap=1e-3) for n in (0, 1, 2)]
    costs = [result.objective or np.inf for result in results]
    assert costs[2] <= costs[1] * 1.0011
    assert costs[1] <= costs[0] * (1 + 1e-7)
    assert all(len(result.open_branches or []) <= n for n, result in enumerate(results))


@pytest.mark.parametrize("formulation", ["dc_ots", "ac_ots", "socp_bigm_ots"])
def test_only_switchable_branches_open(formulation):
    free, kept = (solve(PJM, formulation=formulation, switchable=rows, gap=1e-3) for rows in ([1, 5], [1, 2, 3]))
    assert free.open_branches == [5]
    assert set(kept.open_branches) <= {1, 2, 3}


@pytest.mark.parametrize("formulation", TWINS)
def test_a_grid_that_is_only_feasible_with_a_line_open(formulation):
    ppc = tables("case9")
    ppc["branch"] = np.vstack([ppc["branch"], [5, 7, 0.001, 0.01, 0, 1, 0, 0, 0, 44, 1, -5, 5]])
    result = solve(ppc, formulation=formulation, n_sw=1, gap=1e-3)
    assert (result.open_branches, result.base_cost, result.ac_saving, result.ac_feasible) == ([10], None, None, True)
    assert result.ac_cost == pytest.approx(5296.69, rel=1e-5)
    assert ("No figure" in describe(result)) == (formulation == "ac_ots")  # the others give no opening a figure


def test_branches_out_of_service_stay_out_and_do_not_count():
    ppc = tables(PJM)
    ppc["branch"] = np.vstack([[1, 3, 0.001, 0.01, 0, 900, 0, 0, 0, 0, 0, -30, 30], ppc["branch"]])
    result = solve(ppc, n_sw=1)
    assert result.open_branches == [6]
    assert result.ac_cost == pytest.approx(15174.03, rel=1e-6)


def test_spatial_branch_and_bound_proves_the_ac_optimum():
    result = solve(PJM, solver="scip", gap=1e-3)
    assert (result.status, result.solver_used, result.open_branches) == ("optimal", "scip", [5])
    assert result.ac_saving == pytest.approx(17551.89 - 15174.03, abs=0.02)


@pytest.mark.parametrize("formulation", TWINS)
@pytest.mark.parametrize(("big_m", "plan"), [("auto", []), ("auto", [3, 6]), (100, [3, 6])])
def test_the_start_is_complete_and_feasible(formulation, big_m, plan):
    problem = pose(
        network(tables("pglib_opf_case14_ieee")), Settings(formulation, big_m=big_m, switchable=(2, 3, 4, 7, 9))
    )
    m = build(problem.using(problem.formulation.lifted()))
    start_at(m, dispatch(problem.fixed(opening(*plan[1:])), Deadline.after(AMPLE_TIME)).model)
    assert min(min(c.lslack(), c.uslack()) for c in constraints_of(m)) > -1e-6
    assert all(v.lb - 1e-6 <= v.value <= v.ub + 1e-6 for v in variables_of(m))


def test_a_small_big_m_is_named_in_a_warning():
    small, safe = (solve("case9", formulation="misocp_mce_ots", big_m=m, gap=1e-2) for m in (0.5, 100))
    assert small.big_m_too_small
    assert any("big_m=0.5" in warning for warning in small.warnings)
    assert (safe.big_m_too_small, safe.warnings) == (False, [])


def test_a_small_big_m_is_named_where_it_leaves_no_solution():
    result = solve(PJM, formulation="dc_ots", big_m=0.1)
    assert (result.status, "big_m=0.1" in result.reason) == ("infeasible", True)


def test_a_dc_plan_that_fails_in_ac_says_so():
    ppc = tables(PJM)
    ppc["gen"][:, 3:5] = [5, -5]
    result = solve(ppc, formulation="dc_ots")
    assert (result.status, result.ac_feasible, result.ac_status, result.ac_saving) == (
        "optimal",
        False,
        "infeasible",
        None,
    )
    assert "infeasible in AC" in result.warnings[-1]


@pytest.mark.parametrize("case", ["case9", "case39"])
def test_condition_number_matches_a_dense_svd(case):
    problem = pose(network(tables(case)), Settings("misocp_mce_ots", big_m=1e5))
    program = Matrices(build(problem), skip_nonlinear=True)
    dense = np.vstack([program.rows.toarray(), np.eye(len(program.lower))])
    assert condition_number(problem) == pytest.approx(np.linalg.cond(dense), rel=5e-3)


@pytest.mark.parametrize(
    ("formulation", "solver"),
    [("dc_ots", "auto"), ("dc_ots", "highs"), ("ac_ots", "auto"), ("misocp_hull_ots", "auto")],
)
def test_a_plan_stays_connected_where_islands_would_be_cheaper(formulation, solver):
    """Two self-sufficient pairs of buses, joined by two lines whose angle limits force a costly exchange."""
    bus = [[n, 3 if n == 1 else 1, 50, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for n in (1, 2, 3, 4)]
    gen = [[n, 0, 0, 200, -200, 1, 100, 1, 400, 0] for n in (1, 3)]
    lines = [(1, 2, -30), (3, 4, -30), (3, 1, 2), (4, 2, 1)]
    branch = [[i, j, 0.001, 0.1, 0, 300, 0, 0, 0, 0, 1, least, 30] for i, j, least in lines]
    ppc = {"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch, "gencost": [[2, 0, 0, 2, c, 0] for c in (10, 50)]}
    result = solve(ppc, formulation=formulation, solver=solver, gap=1e-3)
    assert result.open_branches == [3]
    assert result.objective > 6500  # as two islands, the grid would cost 6,000
