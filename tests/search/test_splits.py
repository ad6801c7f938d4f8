"""Busbar splits, against PYPOWER on grids that are split by hand."""

import copy
import math
from collections import Counter
from dataclasses import replace
from functools import reduce

import numpy as np
import polars as pl
import pytest
from counted_clock import solve_within
from grids import QUIET, bridges, exported, is_connected, network, pypower_cost, random_case, solve, tables, with_open
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from plain_outages import after_outage, violation
from pypower.api import runpf
from splitting import every_split, sections, with_split
from sweeps import sweep_without_prefect

import ots
from ots.bounds.relaxation import Relaxation
from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.verify import is_feasible
from ots.grid.plan import NO_ACTIONS
from ots.posing import pose
from ots.results.actions import plan_fields
from ots.results.describe import describe
from ots.settings import Settings

FOREVER, FLAT = Deadline(math.inf), Solution(NO_ACTIONS)
seeds = st.integers(0, 10_000)


def meshed(seed):
    return random_case(seed, extra=3)


def carried_out(ppc, fields):
    return reduce(with_split, fields["bus_splits"], with_open(ppc, fields["open_branches"]))


@pytest.fixture(scope="module")
def ieee30():
    return solve("pglib_opf_case30_ieee", splits=1, n_sw=0)


def test_room_for_more_splits_does_not_lose_the_best_single_one(ieee30):
    assert solve_within(2000, "pglib_opf_case30_ieee", splits=5, n_sw=0).ac_cost <= ieee30.ac_cost + 0.01


def test_the_best_single_split_of_30_buses(ieee30):
    assert (ieee30.ac_cost, ieee30.all_plans_tried) == (pytest.approx(6763.11, abs=0.01), True)
    assert ieee30.bus_splits == [
        {"bus": 2, "new_bus": 31, "branches": [1, 5], "generators": [], "load": True, "shunt": False}
    ]
    assert (ieee30.split_savings, ieee30.action_order) == ([pytest.approx(ieee30.ac_saving, rel=1e-4)], ["bus 2"])
    by_hand = carried_out(tables("pglib_opf_case30_ieee"), ieee30.to_dict())
    assert ieee30.ac_cost == pytest.approx(pypower_cost(by_hand), rel=1e-5)
    assert ieee30.status == "feasible"
    assert ieee30.lower_bound < ieee30.ac_cost
    assert "moving 1-2, 2-5, the load of 21.7 MW" in describe(ieee30)
    old, new = ieee30.buses.filter(pl.col("bus").is_in([2, 31])).iter_rows(named=True)
    assert (old["pd_mw"], new["pd_mw"], new["section_of"]) == (0, pytest.approx(21.7), 2)
    assert old["ac_base_lmp"] == new["ac_base_lmp"]
    assert abs(old["ac_lmp"] - new["ac_lmp"]) > 1


def test_pypower_finds_the_same_flows_in_the_export(ieee30):
    solved, converged = runpf(copy.deepcopy(ppc := exported(ieee30)), QUIET)
    assert (converged, ppc["bus"][-1, :2].tolist()) == (1, [31, 1])
    assert solved["branch"][:, 13] == pytest.approx(ieee30.branches["ac_pf_mw"].to_numpy(), abs=1e-2)


def test_the_verifier_makes_the_split_by_itself(ieee30):
    grid, point = ieee30._grid, ieee30._points["ac_"]
    (split,) = point.plan
    assert is_feasible(grid, point)
    for wrong in ({"load": False}, {"generators": (1,)}, {"branches": split.branches[:1]}):
        assert not is_feasible(grid, replace(point, plan=frozenset([replace(split, **wrong)])))


@pytest.mark.parametrize(
    ("seed", "formulation"),
    [pytest.param(9, "ac_ots", marks=pytest.mark.slow), (11, "ac_ots"), (2, "dc_ots"), (4, "dc_ots")],
)
def test_one_split_matches_pypower_enumeration(seed, formulation):
    ppc, is_dc = meshed(seed), formulation == "dc_ots"
    costs = [pypower_cost(own, is_dc) for own in (ppc, *(with_split(ppc, split) for split in every_split(ppc)))]
    result = solve(ppc, formulation=formulation, splits=1, n_sw=0)
    assert min(costs) < costs[0] - 1
    assert result.objective == pytest.approx(min(costs), rel=2e-5)
    assert result.lower_bound <= min(costs) * (1 + 1e-6)
    assert pypower_cost(carried_out(ppc, result.to_dict()), is_dc) == pytest.approx(result.objective, rel=2e-5)


def offered_splits(ppc, keeps_loops):
    """As a result would give them."""
    problem = pose(network(ppc), Settings(splits=1, n_sw=0))
    choices = problem.choices(keeps_loops)
    plans = [frozenset([split]) for split in choices.additions(NO_ACTIONS, choices.every_action())]
    assert all(map(choices.allows, plans))
    return [plan_fields(problem.grid, plan)["bus_splits"][0] for plan in plans]


@settings(max_examples=15)
@given(seeds, st.booleans())
def test_exactly_the_allowed_splits_are_offered(seed, keeps_loops):
    ppc = random_case(seed, buses=6, extra=4)
    ppc["branch"][seed % 6, 10] = 0
    wanted = [s for s in every_split(ppc) if not keeps_loops or bridges(with_split(ppc, s)) == bridges(ppc)]
    offered = offered_splits(ppc, keeps_loops)
    assert Counter(sections(ppc, split) for split in offered) == Counter(sections(ppc, split) for split in wanted)


@settings(max_examples=25)
@given(seeds)
def test_the_bound_holds_for_any_plan_with_splits(seed):
    problem, rng = (
        pose(network(ppc := random_case(seed, extra=5)), Settings(splits=2, n_sw=seed % 2)),
        np.random.default_rng(seed),
    )
    evaluator, relaxation = KernelEvaluator(problem), Relaxation(problem)
    bound, base = relaxation.solve(relaxation.root, FOREVER, 1e-3).bound, evaluator.insist(NO_ACTIONS, FLAT, FOREVER)
    actions = evaluator.choices.every_action()
    assume(len(actions) > 3)
    for _ in range(15):
        plan = evaluator.choices.flipped(NO_ACTIONS, [actions[n] for n in rng.choice(len(actions), 4, replace=False)])
        assert evaluator.choices.allows(plan)
        assert is_connected(carried_out(ppc, plan_fields(problem.grid, plan)))
        assert evaluator.insist(plan, base, FOREVER).cost >= bound - 1e-6 * abs(bound)


def test_estimates_of_mild_splits_are_near_their_true_changes():
    problem = pose(ots.load_case("case118"), Settings(splits=1, n_sw=0))
    evaluator = KernelEvaluator(problem)
    base = evaluator.insist(NO_ACTIONS, FLAT, FOREVER)
    proposed = evaluator.propose(base, list(problem.sites), np.random.default_rng(0), FOREVER)
    true = [evaluator.evaluate(frozenset([split]), base, FOREVER).cost - base.cost for split in proposed]
    assert len(true) >= 20
    assert np.median(np.abs(np.subtract(true, list(proposed.values())))) < 0.2 * np.median(np.abs(true)) + 0.3


def test_splits_and_openings_together_have_worths_an_order_and_a_verdict():
    ppc = random_case(2, buses=7, extra=6)
    result = solve_within(2000, ppc, splits=2, n_sw=2)
    assert result.open_branches
    assert result.bus_splits
    assert sorted(result.action_order) == sorted(
        [f"row {r}" for r in result.open_branches] + [f"bus {s['bus']}" for s in result.bus_splits]
    )
    without = carried_out(ppc, {"open_branches": result.open_branches, "bus_splits": result.bus_splits[1:]})
    assert result.split_savings[0] == pytest.approx(pypower_cost(without) - result.ac_cost, abs=0.1)
    solved = exported(result)
    for row in result.contingencies.filter("ac_converged").iter_rows(named=True):
        own = row["ac_overload_mva"] + 1000 * row["ac_voltage_excess"]
        assert own == pytest.approx(violation(solved, after_outage(solved, row["branches"])), abs=1e-2)


@pytest.mark.parametrize("formulation", ["ac_ots", "dc_ots"])
def test_a_secure_split_makes_no_bridge_and_prices_its_own_violations(formulation):
    ppc = random_case(5 if formulation == "ac_ots" else 2, buses=6, extra=7)
    result = solve(ppc, formulation=formulation, splits=1, n_sw=0, security="n-1", violation_price=2)
    assert result.bus_splits
    assert result.objective < result.base_cost
    solved = exported(result)
    assert bridges(solved) == set()
    if formulation == "ac_ots":
        total = sum(violation(solved, after_outage(solved, [row])) for row in range(1, 14))
        assert result.objective == pytest.approx(result.ac_cost + 2 * total, rel=1e-5)


def test_a_remedy_may_be_a_split():
    result = solve(random_case(5, extra=5), plan=[], splits=1, corrective=1)
    ppc, found = exported(result), result.remedies.filter(pl.col("bus_splits").list.len() > 0)
    assert len(found)
    for row in found.iter_rows(named=True):
        divided = with_split(ppc, row["bus_splits"][0])
        assert row["violation_after"] == pytest.approx(
            violation(divided, after_outage(divided, row["branches"])), abs=1e-2
        )
        assert row["violation_after"] < row["violation_before"]


def test_only_listed_buses_are_split_and_the_others_are_named(tmp_path):
    (listed := tmp_path / "buses.csv").write_text("Bus;Name\n6;a\n11;b\n")
    result = solve("pglib_opf_case30_ieee", splits=1, n_sw=0, splittable=listed)
    assert [split["bus"] for split in result.bus_splits] == [6]
    assert any("splittable has no effect at bus 11" in text for text in result.warnings)
    with pytest.raises(ots.InputError, match="names bus 99"):
        solve("case9", splits=1, splittable=[99])


def test_a_star_point_is_no_busbar():
    grid = network(random_case(0, extra=6))
    bus = pose(grid, Settings(splits=1)).sites[0].bus
    starred = replace(grid, case=replace(grid.case, star_buses=(int(grid.buses.number[bus]),)))
    assert bus not in pose(starred, Settings(splits=1)).freedom.divisible


@pytest.mark.parametrize("keys", [{"formulation": "misocp_mce_ots"}, {"formulation": "ac_opf"}, {"solver": "scip"}])
def test_other_formulations_refuse_the_key(keys):
    with pytest.raises(ots.InputError, match="splits"):
        solve("case9", splits=1, **keys)


def test_a_schedule_and_a_report_hold_splits(tmp_path):
    (day := tmp_path / "day.csv").write_text("hour,load\n1,1.0\n2,0.95\n")
    sweep_without_prefect(tmp_path, "case=pglib_opf_case30_ieee", "splits=1", "n_sw=0", f"profile={day}")
    study = ots.read_sweep(tmp_path)
    chosen = study.schedule.filter(strategy="free choice")
    assert chosen["cost"].sum() == pytest.approx(study.results["ac_cost"].sum(), rel=1e-5)
    assert [[split["bus"] for split in own] for own in chosen["bus_splits"].to_list()] == [[2], [2]]
    assert "new section 31" in (tmp_path / "charts/substations.svg").read_text()
