"""A solver's error is never taken for a result, and no use of a solver harms the next."""

import subprocess
import sys

import highspy
import pyscipopt
import pytest
from grids import solve, tables

from ots.solvers import ipopt

PJM = "pglib_opf_case5_pjm"


def python(script, **options):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_highs_beside_the_users_own_threads():
    script = f"""
import highspy, ots
def theirs():
    highs = highspy.Highs()
    highs.silent(), highs.setOptionValue("threads", 2), highs.addVar(0, 1)
    return highs.run() == highspy.HighsStatus.kOk
print(theirs(), round(ots.solve("{PJM}", formulation="dc_ots", workers=1).objective, 2), theirs())
"""
    assert python(script) == ["True", "14991.25", "True"]


def test_any_number_of_scip_solves_from_any_number_of_threads():
    script = """
import threading, ots
from ots.clock import Deadline
from ots.evaluation.dispatch import dispatch
from ots.posing import pose
from ots.settings import Settings
problem, done = pose(ots.load_case("case9"), Settings("dc_opf")), threading.Event()
def solve(solved):
    print(round(dispatch(problem, Deadline.after(600), "scip").cost), flush=True)
    solved.set()
    done.wait()
for _ in range(70):
    threading.Thread(target=solve, args=[solved := threading.Event()]).start()
    solved.wait()
done.set()
"""
    assert python(script) == ["5216"] * 70


def test_blas_has_one_thread_during_a_solve_and_the_users_own_after_it():
    script = f"""
import numpy, threadpoolctl, ots
from ots.run import run
from ots.settings import Settings
def threads():
    return {{pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}}
threadpoolctl.threadpool_limits(2)
seen = set()
run(ots.load_case("{PJM}"), Settings(gap=0.5), 1, lambda _: seen.update(threads()))
print(*seen, max(threads()))
"""
    assert python(script, env={}) == ["1", "2"]


@pytest.fixture
def failing_highs(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)


@pytest.mark.parametrize("security", ["none", "n-1"])
def test_a_failed_branch_and_bound_claims_nothing(failing_highs, security):
    result = solve(PJM, formulation="dc_ots", security=security)
    assert (result.status, result.lower_bound, result.open_branches) == ("feasible", None, [])
    assert any("HiGHS failed" in warning for warning in result.warnings)


def test_another_solver_steps_in_unless_one_was_named(failing_highs):
    assert solve(PJM, formulation="dc_opf").objective == pytest.approx(17479.90, abs=0.01)
    named = solve(PJM, formulation="dc_opf", solver="highs")
    assert (named.status, named.objective, "HiGHS failed" in named.reason) == ("error", None, True)


@pytest.mark.parametrize("status", ["unknown", "memlimit", "inforunbd"])
def test_an_unknown_scip_status_gives_no_bound(monkeypatch, status):
    monkeypatch.setattr(pyscipopt, "Model", type("Model", (pyscipopt.Model,), {"getStatus": lambda _: status}))
    result = solve(PJM, formulation="dc_ots", solver="scip")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert any(status in warning for warning in result.warnings)


def test_an_unknown_ipopt_status_is_an_error(monkeypatch):
    monkeypatch.setattr(ipopt, "_CONVERGED", ())
    result = solve(PJM, formulation="ac_opf")
    assert (result.status, "Solve_Succeeded" in result.reason) == ("error", True)
    assert solve(PJM, gap=0.1).solver_used == "kernel"


def test_a_cost_without_a_floor_is_not_called_optimal_or_infeasible():
    ppc = tables(PJM)
    ppc["gen"][:2, 8:10] = [float("inf"), -float("inf")]
    for formulation in ("dc_opf", "dc_ots"):
        result = solve(ppc, formulation=formulation, time_limit=10)
        assert result.status in ("error", "no_solution", "feasible")
        assert result.lower_bound is None
