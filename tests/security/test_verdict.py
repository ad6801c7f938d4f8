"""The grid's response and the verdict, against a plain implementation, PYPOWER, pandapower and worked examples."""

import copy

import numpy as np
import pytest
from grids import AMPLE_TIME, FAULTS, QUIET, exported, random_case, solve, tables, with_open
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from plain_outages import after_outage, excesses
from pypower.api import ppoption, runpf

import ots
from ots.clock import Deadline
from ots.engine.flow import KernelFlow
from ots.evaluation.dispatch import dispatch
from ots.posing import pose
from ots.results.describe import describe
from ots.security import verdict
from ots.settings import Settings

PJM = "pglib_opf_case5_pjm"


def check_against_plain(result):
    ppc, solved = exported(result), result.contingencies.drop_nulls("ac_converged")
    harms = {"overloading": set(), "voltage": set(), "diverging": set()}
    for row in solved.iter_rows(named=True):
        after = after_outage(ppc, row["branches"], row["generators"])
        assert row["ac_converged"] == (after is not None), row["label"]
        if after is None:
            harms["diverging"].update(row["branches"])
            continue
        overload, beyond = excesses(ppc, after, result.emergency_rating)
        assert row["ac_overload_mva"] == pytest.approx(overload.sum(), abs=1e-3), row["label"]
        assert row["ac_voltage_excess"] == pytest.approx(beyond.sum(), abs=1e-6), row["label"]
        assert row["ac_lost_load_mw"] == pytest.approx(after.lost_load)
        harms["overloading"].update(row["branches"] * bool(overload.max() > 1e-2))
        harms["voltage"].update(row["branches"] * bool(beyond.max() > 1e-5))
    assert {harm: set(getattr(result, f"ac_{harm}_outages")) for harm in harms} == harms
    assert result.ac_outages_studied == len(solved) > 0


@pytest.mark.parametrize("case", [PJM, "pglib_opf_case14_ieee", "pglib_opf_case30_ieee", "pglib_opf_case39_epri"])
def test_every_outage_matches_the_plain_implementation(case):
    check_against_plain(result := solve(case, n_sw=1, switchable=[4, 5, 6], gap=0.1, contingencies="all"))
    assert (result.ac_secure, result.ac_unconfirmed_outages) == (False, 0)


def tight_case(seed):
    """With reactive limits that outages reach, and a radial bus."""
    ppc, rng = random_case(seed, extra=3), np.random.default_rng(seed)
    ppc["branch"][:, 5] *= 1.5
    ppc["gen"][:, 3], ppc["gen"][:, 4], ppc["gen"][:, 8] = rng.uniform([[15], [-15], [90]], [[50], [0], [300]], (3, 4))
    ppc["bus"], ppc["branch"] = (np.vstack([ppc[name], ppc[name][-1]]) for name in ("bus", "branch"))
    ppc["bus"][-1, [0, 2, 3]], ppc["branch"][-1, :2] = [999, 12, 3], [ppc["bus"][3, 0], 999]
    return ppc


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_random_plans_match_the_plain_implementation(seed):
    result = solve(tight_case(seed), n_sw=1, gap=0.1, contingencies="all")
    assume(result.ac_feasible)
    check_against_plain(result)


@settings(max_examples=5)
@given(st.integers(0, 10_000))
def test_the_choice_of_reference_changes_nothing(seed):
    ppc, other = tight_case(seed), tight_case(seed)
    other["bus"][:3, 1] = 2, 2, 3
    first, second = (solve(case, formulation="ac_opf", contingencies="all").contingencies for case in (ppc, other))
    for column in ("ac_overload_mva", "ac_worst_loading", "ac_voltage_excess"):
        assert first[column].fill_null(-1).to_list() == pytest.approx(second[column].fill_null(-1).to_list(), abs=1e-3)


def test_pypower_with_reactive_limits_agrees_where_one_generator_makes_up_the_losses():
    """It never lets a bus regulate again, so only outages after which none has to are compared."""
    ppc, compared, limited = tables("case39"), 0, 0
    is_reference = ppc["gen"][:, 0] == ppc["bus"][ppc["bus"][:, 1] == 3, 0]
    ppc["gen"][:, 8] = ppc["gen"][:, 9] = ppc["gen"][:, 1]
    ppc["gen"][is_reference, [3, 4, 8, 9]] = 1e4, -1e4, 1e4, 0
    for row in solve(ppc, formulation="ac_pf").contingencies.iter_rows(named=True):
        after, converged = pypower_with_reactive_limits(with_open(ppc, row["branches"]))
        gen, vm = after["gen"], dict(after["bus"][:, [0, 7]].tolist())
        above, at_limit = (
            np.array([vm[bus] for bus in gen[:, 0]]) - ppc["gen"][:, 5],
            1.0 * (gen[:, 2] >= gen[:, 3] - 1e-6),
        )
        at_limit -= gen[:, 2] <= gen[:, 4] + 1e-6
        if converged and (above * at_limit < 1e-8).all():
            loading = np.hypot(after["branch"][:, [13, 15]], after["branch"][:, [14, 16]]).max(axis=1)
            limit = np.where(ppc["branch"][:, 7] > ppc["branch"][:, 5], ppc["branch"][:, 7], 1.25 * ppc["branch"][:, 5])
            assert row["ac_worst_loading"] == pytest.approx((loading / limit).max(), abs=1e-6)
            beyond = np.maximum(after["bus"][:, 7] - 1.06, 0.94 - after["bus"][:, 7]).clip(0)
            assert row["ac_voltage_excess"] == pytest.approx(beyond.sum(), abs=1e-6)
            compared, limited = compared + 1, limited + (np.abs(at_limit).sum() > 1)
    assert compared > 25
    assert limited > 3


def pypower_with_reactive_limits(ppc):
    """Its own option for that fails on today's NumPy, so its rule is applied around its power flow."""
    ppc = copy.deepcopy(ppc)
    while True:
        solved, converged = runpf(ppc, ppoption(QUIET, PF_TOL=1e-10))
        held = solved["gen"][:, 2].clip(ppc["gen"][:, 4], ppc["gen"][:, 3])
        if not converged or not (is_beyond := np.abs(held - solved["gen"][:, 2]) > 1e-6).any():
            return solved, converged
        ppc["gen"][is_beyond, 2] = held[is_beyond]
        ppc["bus"][np.isin(ppc["bus"][:, 0], ppc["gen"][is_beyond, 0]), 1] = 1


def test_pandapower_with_distributed_slack_agrees_where_no_limit_is_reached():
    import pandapower as pp

    net = pp.create_empty_network()
    for _ in range(4):
        pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    for i, j in ((0, 1), (1, 2), (2, 3), (3, 0), (0, 2)):
        pp.create_line_from_parameters(net, i, j, 30 + 9 * i, 0.1, 0.4, 10, 0.5, max_loading_percent=100)
    for bus, mw, most in ((0, 40, 300), (1, 30, 100), (2, 50, 200)):
        limits = {"min_p_mw": 0, "max_p_mw": most, "min_q_mvar": -500, "max_q_mvar": 500, "controllable": True}
        pp.create_gen(net, bus, mw, 1.02, slack=bus == 0, slack_weight=most, **limits)
    pp.create_load(net, 3, 130, 25)
    result = solve(copy.deepcopy(net), formulation="ac_pf", contingencies="all")
    net.gen["p_mw"] = result.generators["ac_pg_mw"].to_list()
    for row in result.contingencies.iter_rows(named=True):
        after = copy.deepcopy(net)
        after.line.loc[[k - 1 for k in row["branches"]], "in_service"] = False
        after.gen.loc[[g - 1 for g in row["generators"]], "in_service"] = False
        after.gen["slack"] = after.gen.index == after.gen.index[after.gen.in_service][0]
        pp.runpp(after, distributed_slack=True, numba=False, tolerance_mva=1e-9)
        assert row["ac_worst_loading"] == pytest.approx(after.res_line.loading_percent.max() / 125, abs=1e-6)
    assert len(result.contingencies) == 8


def example(name, **keys):
    costs = {"costs": "losses"} if name.endswith(".raw") else {}
    return solve(FAULTS / name, **{"n_sw": 0, **costs, **keys})


def lowest_voltage(name):
    """After any outage, at the closed grid's optimum."""
    problem = pose(ots.load_case(FAULTS / name), Settings(costs="losses"))
    point, flow = (
        dispatch(problem.using("ac_opf").fixed(frozenset()), Deadline.after(AMPLE_TIME)).point,
        KernelFlow(problem.grid),
    )
    outages = problem.criterion.contingencies
    return flow.after(
        flow.before(point), flow.grid.topology(point.plan), flow.packed(outages), range(len(outages))
    ).vm.min(axis=0)


def test_units_at_one_bus_share_one_reactive_limit():
    result = example("two_units.m")
    assert result.ac_secure is False
    assert result.contingencies["ac_worst_vm"].to_list() == pytest.approx([0.914] * 2, abs=1e-3)


def test_a_grid_without_loops_has_no_verdict():
    ppc = tables("case9")
    ppc["branch"][1, 10] = 0
    result = solve(ppc, n_sw=0)
    assert (result.ac_secure, result.ac_outages_studied) == (None, 0)
    assert "no outage was studied" in describe(result)
    assert "No outage was studied: left out are 8 bridges" in " ".join(result.warnings)


def test_the_load_is_cut_off_from_the_generator_and_not_the_other_way_round():
    assert example("source_on_stub.m").ac_islanding_outages == [1]
    table = example("source_on_stub.m", contingencies="all").contingencies
    assert table["ac_lost_load_mw"].to_list()[:2] == pytest.approx([100, 0])
    assert table["ac_converged"].to_list() == [True] * 4 + [False]


def test_a_bridge_is_named_as_left_out_and_can_be_studied():
    keys = {"formulation": "ac_opf", "security": "n-1"}
    result = example("load_stub.m", **keys)
    assert (result.ac_secure, result.left_out) == (True, ["1 bridge", "2 generators"])
    assert "left out: 1 bridge" in describe(result)
    whole = example("load_stub.m", contingencies="all", outages=[1, 2], **keys)
    assert (whole.ac_secure, whole.ac_overloading_outages) == (False, [3])


def test_a_three_winding_transformer_goes_as_a_whole():
    result = example("three_winding.raw")
    (row,) = result.contingencies.filter(label="1-2-3").iter_rows(named=True)
    assert (row["branches"], row["ac_lost_load_mw"], result.ac_secure) == ([6, 7, 8], 0, False)
    assert result.ac_worst_outage_loading == pytest.approx(1.144, abs=2e-3)


@pytest.mark.parametrize(("name", "column", "rating"), [("rate_b.m", "B", 135), ("rate_c_only.m", "C", 100)])
def test_the_user_picks_the_rating(name, column, rating):
    default, picked = example(name), example(name, emergency_column=column)
    assert (default.ac_secure, picked.ac_secure, picked.emergency_rule) == (True, False, f"RATE_{column}")
    assert picked.ac_worst_outage_loading * rating == pytest.approx(151.9, abs=0.5)
    assert f"emergency_column={column}" in " ".join(default.warnings)


def test_circuits_on_one_tower_go_together():
    """It would be 1.736 if the far generator made up all the added losses."""
    assert example("tower.m", contingencies=FAULTS / "tower.csv").ac_worst_outage_loading == pytest.approx(
        1.729, abs=1e-3
    )
    assert "contingencies=" in " ".join(example("tower.m", security="n-1", outages=FAULTS / "tower.csv").warnings)


@pytest.mark.parametrize(
    ("name", "voltage"), [("line_reactor_one_end.raw", 0.955), ("emergency_voltage.raw", 0.922), ("remote.raw", 0.970)]
)
def test_what_only_a_raw_file_says_holds_after_an_outage(name, voltage):
    assert lowest_voltage(name)[1] == pytest.approx(voltage, abs=1e-3)
    assert example(name).ac_secure


def test_only_monitored_branches_count():
    every = solve(PJM, n_sw=0)
    worst = set(every.contingencies.filter(every.contingencies["ac_overload_mva"] > 0)["ac_worst_branch"])
    others = solve(PJM, n_sw=0, monitored=sorted({2, 3} - worst))
    assert (every.ac_secure, others.ac_secure, others.ac_overload_mva) == (False, True, 0)
    assert "unmonitored" in others.left_out[-1]


def test_a_plan_that_makes_a_bridge_says_so():
    result = solve(PJM, gap=0.01)
    assert (result.ac_base_islanding_outages, result.ac_islanding_outages, result.less_secure) == ([], [1, 4], True)
    assert "less secure" in result.warnings[-1]


def test_a_new_bridge_that_cuts_off_only_generation_is_less_secure():
    result = solve(FAULTS / "new_bridge.m")
    assert (result.open_branches, result.new_bridges) == ([4], [3])
    assert (result.ac_base_secure, result.ac_secure, result.less_secure) == (True, False, True)
    assert "less secure" in result.warnings[-1]


def made_up_verdict(islanding, new_bridges, overloading, voltage, diverging):
    figures = np.zeros(10, verdict.FIGURES)
    figures["is_solved"] = figures["converged"] = True
    figures["worst_loading"][overloading], figures["worst_excess"][voltage] = 1.0001, 0.1
    figures["converged"][diverging] = False
    return verdict.Verdict(figures, islanding, new_bridges)


outage_sets = st.lists(st.sets(st.integers(0, 3), max_size=2).map(sorted), min_size=5, max_size=5)


@given(outage_sets, outage_sets, st.integers(0, 4))
def test_one_new_harm_is_less_secure_whatever_else_is_relieved(before, after, kind):
    relieved = [[k for k in new if k in old] for old, new in zip(before, after)]
    assert not made_up_verdict(*relieved).is_worse_than(made_up_verdict(*before))
    relieved[kind] = [9]
    assert made_up_verdict(*relieved).is_worse_than(made_up_verdict(*before))


def two_buses(load_mw, reactance, vmin):
    ppc = tables(FAULTS / "new_bridge.m")
    ppc |= {name: ppc[name][:count] for name, count in (("bus", 2), ("branch", 2), ("gen", 1), ("gencost", 1))}
    ppc["bus"][:, [1, 2, 3, 11, 12]] = [[3, 0, 0, 1, 1], [1, load_mw, 0, 1.1, vmin]]
    ppc["branch"][:, 2:6] = [0, reactance, 0, 1000]
    return ppc


@pytest.mark.parametrize(
    ("load_mw", "vmin", "wider", "voltage", "diverging"),
    [(100, 0.9, 0, [], []), (150, 0.95, 0, [1, 2], []), (150, 0.95, 0.04, [], []), (220, 0.9, 0, [], [1, 2])],
)
def test_low_voltage_and_collapse_on_one_of_two_lines(load_mw, vmin, wider, voltage, diverging):
    """One line of x = 0.25 carries at most 200 MW, and V^4 - V^2 + (x P)^2 = 0 gives 0.966 and 0.912 below that."""
    result = solve(two_buses(load_mw, 0.25, vmin), n_sw=0, emergency_voltage=wider)
    assert (result.ac_voltage_outages, result.ac_diverging_outages) == (voltage, diverging)
    assert result.ac_secure == (not voltage + diverging)


def test_outages_that_were_only_screened_settle_nothing():
    problem = pose(ots.load_case(two_buses(100, 0.25, 0.9)), Settings(n_sw=0))
    point, flow = (
        dispatch(problem.using("ac_opf").fixed(frozenset()), Deadline.after(AMPLE_TIME)).point,
        KernelFlow(problem.grid),
    )
    hurried, whole = (
        verdict.assess(flow, point, problem.criterion, Deadline.after(seconds)) for seconds in (0, AMPLE_TIME)
    )
    assert (hurried.secure, hurried.unconfirmed, whole.secure, whole.unconfirmed) == (None, 2, True, 0)
    assert hurried.worst_loading == pytest.approx(whole.worst_loading, rel=0.05)


def test_short_of_time_it_solves_the_worst_of_the_screen_and_counts_the_rest(monkeypatch):
    whole = solve("pglib_opf_case39_epri", n_sw=0)

    class TwentyBatches:
        left = 0.0
        asked = 0

        @property
        def passed(self):
            self.asked += 1
            return self.asked > 20

    def hurried(flow, point, criterion, deadline, cores):
        return verdict.assess(flow, point, criterion, TwentyBatches(), cores)

    monkeypatch.setattr(verdict, "_BATCH_WORK", 1)
    monkeypatch.setattr("ots.methods.outage_study.assess", hurried)
    result = solve("pglib_opf_case39_epri", n_sw=0)
    assert (result.ac_outages_studied, result.ac_unconfirmed_outages) == (20, 15)
    assert result.ac_overloading_outages == whole.ac_overloading_outages != []
    assert "15 only screened" in describe(result)


@pytest.mark.parametrize("case", ["case9", "case39", "case118"])
def test_the_power_flow_matches_pypower_and_needs_no_costs(case):
    ppc = tables(case)
    result = solve({name: table for name, table in ppc.items() if name != "gencost"}, formulation="ac_pf")
    ppc["gen"][:, 3:5] = 1e4, -1e4
    free, expected = solve(ppc, formulation="ac_pf"), runpf(ppc, ppoption(QUIET, PF_TOL=1e-10))[0]
    assert free.buses["ac_vm"].to_list() == pytest.approx(expected["bus"][:, 7], abs=1e-7)
    assert free.generators["ac_pg_mw"].to_list() == pytest.approx(expected["gen"][:, 1], abs=1e-4)
    assert free.branches["ac_qt_mvar"].to_list() == pytest.approx(expected["branch"][:, 16], abs=1e-4)
    limits = tables(case)["gen"][:, [4, 3]].T
    assert np.clip(result.generators["ac_qg_mvar"], *limits) == pytest.approx(result.generators["ac_qg_mvar"].to_list())
    assert result.ac_outages_studied == len(result.contingencies) > 0


def test_a_power_flow_beyond_its_limits_is_not_called_verified():
    ppc = tables("case9")
    assert solve(ppc, formulation="ac_pf").ac_status == "verified"
    ppc["branch"][0, 5] = 50
    result = solve(ppc, formulation="ac_pf")
    assert (result.ac_feasible, result.ac_status) == (False, "beyond_limits")
    assert "breaks the rating of branch row 1" in " ".join(result.warnings)
    assert solve(ppc, formulation="ac_pf", load_scale=9).status == "no_solution"
