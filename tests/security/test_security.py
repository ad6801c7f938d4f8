"""N-1, against PYPOWER's power flow and enumeration of topologies and outages."""

import numpy as np
import pytest
from grids import FAULTS, QUIET, connected_plans, is_connected, random_case, solve, tables, with_open
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pypower.api import ext2int, makePTDF, runpf
from scipy.optimize import linprog

import ots
from ots.clock import Deadline
from ots.evaluation.dispatch import dispatch
from ots.run import pose
from ots.security.outages import Verdict, assess
from ots.settings import Settings

PJM = "pglib_opf_case5_pjm"


def bridges(ppc):
    closed = np.flatnonzero(ppc["branch"][:, 10]) + 1
    return {row for row in closed.tolist() if not is_connected(with_open(ppc, [row]))}


def secure_dc_cost(ppc, factor, outages=None):
    """A linear program with PYPOWER's PTDF of each outage's own network, for linear costs and no shifters."""
    rows, sides = [], []
    closed = set((np.flatnonzero(ppc["branch"][:, 10]) + 1).tolist()) - bridges(ppc)
    for lost in [[], *([row] for row in closed if outages is None or row in outages)]:
        case = ext2int(with_open(ppc, lost))
        ptdf, limit = makePTDF(100, case["bus"], case["branch"]), case["branch"][:, 5] * (factor if lost else 1)
        at = [list(ppc["bus"][:, 0]).index(bus) for bus in ppc["gen"][:, 0]]
        for sign in (1, -1):
            rows.append(sign * ptdf[:, at])
            sides.append(limit + sign * ptdf @ (case["bus"][:, 2] + case["bus"][:, 4]))
    total = [ppc["bus"][:, [2, 4]].sum()]
    found = linprog(
        ppc["gencost"][:, 5], np.vstack(rows), np.concatenate(sides), [[1] * len(at)], total, ppc["gen"][:, [9, 8]]
    )
    return found.fun + ppc["gencost"][:, 6].sum() if found.success else np.inf


def harms(result, folder):
    """What PYPOWER finds for each outage of the exported plan."""
    result.export(folder / "plan.m")
    ppc, overloading, voltage = tables(folder / "plan.m"), [], []
    limit = np.where(
        ppc["branch"][:, 7] > ppc["branch"][:, 5], ppc["branch"][:, 7], result.emergency_rating * ppc["branch"][:, 5]
    )
    for row in sorted(set((np.flatnonzero(ppc["branch"][:, 10]) + 1).tolist()) - bridges(ppc)):
        after, converged = runpf(with_open(ppc, [row]), QUIET)
        assert converged
        flows, (vm, high, low) = after["branch"][:, 13:17], after["bus"][:, [7, 11, 12]].T
        overloading += [row] * bool((np.hypot(flows[:, ::2], flows[:, 1::2]).max(axis=1) > limit * 1.00001).any())
        voltage += [row] * bool(((vm > high + 1e-5) | (vm < low - 1e-5)).any())
    return overloading, voltage


@pytest.mark.parametrize("case", [PJM, "pglib_opf_case39_epri"])
def test_the_verdict_matches_pypower(tmp_path, case):
    result = solve(case, n_sw=1, switchable=[4, 5, 6], gap=0.01)
    assert (result.ac_overloading_outages, result.ac_voltage_outages) == harms(result, tmp_path)
    assert (result.ac_secure, result.ac_unconfirmed_outages) == (False, 0)


def test_a_plan_that_makes_a_bridge_says_so():
    result = solve(PJM, gap=0.01)
    assert (result.ac_base_islanding_outages, result.ac_islanding_outages, result.less_secure) == ([], [1, 4], True)
    assert "less secure" in result.warnings[-1]


def test_a_new_bridge_that_cuts_off_only_generation_is_less_secure():
    result = solve(FAULTS / "new_bridge.m")
    assert (result.open_branches, result.new_bridges, result.ac_islanding_outages) == ([4], [3], [])
    assert (result.ac_base_secure, result.ac_secure, result.less_secure) == (True, False, True)
    assert "less secure" in result.warnings[-1]


outage_sets = st.lists(st.sets(st.integers(0, 3), max_size=2).map(sorted), min_size=5, max_size=5)


@given(outage_sets, outage_sets, st.integers(0, 4))
def test_one_new_harm_is_less_secure_whatever_else_is_relieved(before, after, kind):
    def verdict(lists):
        return Verdict(*lists, worst_loading=1.0, unconfirmed=0, secure=False)

    relieved = [[k for k in new if k in old] for old, new in zip(before, after)]
    assert not verdict(relieved).is_worse_than(verdict(before))
    relieved[kind] = [9]
    assert verdict(relieved).is_worse_than(verdict(before))


@settings(max_examples=8)
@given(st.integers(0, 10_000))
def test_the_verdicts_on_random_plans_match_pypower(tmp_path_factory, seed):
    ppc, folder = random_case(seed, extra=3), tmp_path_factory.getbasetemp()
    ppc["branch"][:, 5] *= 1.5
    result = solve(ppc, n_sw=1, gap=0.02, time_limit=5)
    assume(result.ac_feasible and result.ac_base_cost)
    assume(not result.ac_diverging_outages + result.ac_base_diverging_outages)
    before, after = harms(solve(ppc, formulation="ac_opf"), folder), harms(result, folder)
    new_bridges = sorted(bridges(with_open(ppc, result.open_branches)))
    assert (result.ac_base_overloading_outages, result.ac_base_voltage_outages) == before
    assert (result.ac_overloading_outages, result.ac_voltage_outages, result.new_bridges) == (*after, new_bridges)
    assert result.ac_secure == (not any((*after, new_bridges)))
    worse = result.ac_worst_outage_loading > max(1, result.ac_base_worst_outage_loading) + 1e-3
    assert result.less_secure == any((new_bridges, worse, *(set(new) - set(old) for old, new in zip(before, after))))


def two_buses(load_mw, reactance, vmin):
    ppc = tables(FAULTS / "new_bridge.m")
    ppc |= {name: ppc[name][:count] for name, count in (("bus", 2), ("branch", 2), ("gen", 1), ("gencost", 1))}
    ppc["bus"][:, [1, 2, 3, 11, 12]] = [[3, 0, 0, 1, 1], [1, load_mw, 0, 1.1, vmin]]
    ppc["branch"][:, 2:6] = [0, reactance, 0, 1000]
    return ppc


@pytest.mark.parametrize(
    ("load_mw", "vmin", "voltage", "diverging"), [(100, 0.9, [], []), (150, 0.95, [1, 2], []), (220, 0.9, [], [1, 2])]
)
def test_low_voltage_and_collapse_on_one_of_two_lines(load_mw, vmin, voltage, diverging):
    """One line of x = 0.25 carries at most 200 MW, and V^4 - V^2 + (x P)^2 = 0 gives 0.966 and 0.912 below that."""
    result = solve(two_buses(load_mw, 0.25, vmin), n_sw=0)
    assert (result.ac_voltage_outages, result.ac_diverging_outages) == (voltage, diverging)
    assert result.ac_secure == (not voltage + diverging)


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.sampled_from([0, 1, None]), st.sampled_from([1.25, 1.8]))
def test_dc_matches_enumeration(seed, n_sw, factor):
    ppc = random_case(seed, extra=3, linear=True)
    ppc["branch"][:, 9] = 0
    plans = [with_open(ppc, plan) for plan in connected_plans(ppc, n_sw)]
    best = min(secure_dc_cost(plan, factor) for plan in plans if not bridges(plan))
    result = solve(ppc, formulation="dc_ots", n_sw=n_sw, security="n-1", emergency_rating=factor, gap=1e-6)
    assert result.status == ("optimal" if best < np.inf else "infeasible")
    assert (result.objective or np.inf) == pytest.approx(best, rel=1e-5)


def test_a_list_of_outages():
    result = solve(PJM, formulation="dc_opf", security="n-1", outages=[2, 4])
    assert result.objective == pytest.approx(secure_dc_cost(tables(PJM), 1.25, {2, 4}))
    assert solve(PJM, formulation="dc_opf").objective < result.objective < secure_dc_cost(tables(PJM), 1.25)


@pytest.mark.parametrize("formulation", ["dc_opf", "ac_opf"])
def test_outages_that_cannot_be_survived_are_named_and_can_be_skipped(formulation):
    ppc = tables("case9")
    ppc["branch"][2, 5:8] = 60  # without row 2, bus 5 draws all its 90 MW over this one
    stopped, skipped = (
        solve(ppc, formulation=formulation, security="n-1", skip_outages=flag) for flag in (False, True)
    )
    assert stopped.objective is None
    assert "row 2 (4-5)" in stopped.reason
    assert "skip_outages=true" in stopped.reason
    assert 2 in skipped.hopeless_outages
    assert (skipped.ac_secure, 2 in skipped.ac_overloading_outages) == (False, True)


@pytest.mark.parametrize("formulation", ["ac_opf", "ac_ots"])
@pytest.mark.parametrize("ppc", [tables(PJM), random_case(3, extra=4)], ids=["pjm", "random"])
def test_a_secure_ac_plan_passes_pypower_on_every_outage(tmp_path, ppc, formulation):
    result = solve(ppc, formulation=formulation, security="n-1")
    assert result.ac_secure
    assert harms(result, tmp_path) == ([], [])
    assert not bridges(with_open(ppc, result.open_branches))
    assert (result.lower_bound or 0) <= result.ac_cost <= result.ac_base_cost


def test_secure_prices_are_finite_differences():
    def cost(step):
        ppc = tables(PJM)
        ppc["bus"][1, 2] += step
        return solve(ppc, formulation="ac_opf", security="n-1")

    assert cost(0).buses["lmp"][1] == pytest.approx((cost(2).objective - cost(-2).objective) / 4, rel=0.02)


def test_other_formulations_refuse_the_key():
    with pytest.raises(ots.InputError, match="cannot hold security"):
        solve("case9", formulation="misocp_mce_ots", security="n-1")


def test_outages_that_were_only_screened_settle_nothing():
    ppc = two_buses(100, 0.25, 0.9)
    point = dispatch(problem := pose(ots.load_case(ppc), Settings("ac_opf")), Deadline.after(60)).point
    hurried, whole = (assess(problem.grid, point, 1.25, Deadline.after(seconds)) for seconds in (0, 60))
    assert (hurried.secure, hurried.unconfirmed, whole.secure, whole.unconfirmed) == (None, 2, True, 0)
