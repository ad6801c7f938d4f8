"""Series with one time limit for all their periods, against PYPOWER and enumeration."""

import itertools
import json
import shutil
from functools import cache

import numpy as np
import polars as pl
import pytest
from grids import FAULTS, connected_plans, pypower_cost, random_case, solve, tables, with_open
from sweeps import sweep_without_prefect

import ots
from ots.flows.config import load_config
from ots.flows.sweep import Sweep
from ots.methods.period_run import NO_BOUND

AMPLE = "total_time_limit=6000"
PJM = "pglib_opf_case5_pjm"
WEIGHTS = [0.6, 0.1, 0.3]


def write_case(ppc, path):
    matrices = [
        f"mpc.{name} = [\n" + "\n".join(" ".join(map(repr, row)) + ";" for row in ppc[name].tolist()) + "\n];"
        for name in ("bus", "gen", "branch", "gencost")
    ]
    path.write_text("\n".join(["mpc.version = '2';", "mpc.baseMVA = 100;", *matrices]))
    return path


def study(folder, case, profile, *words, report=False):
    folder.mkdir(exist_ok=True)
    case = write_case(case, folder / "grid.m") if isinstance(case, dict) else case
    (folder / "hours.csv").write_text(profile)
    words = f"case={case}", f"profile={folder}/hours.csv", *words
    return ots.read_sweep(sweep_without_prefect(folder / "out", *words, report=report))


def report_table(found, name):
    return pl.read_csv(found.folder / "tables" / f"{name}.csv")


@cache
def random_hours(seed, most):
    """A grid, the rows of a profile without their first column, and PYPOWER's cost of every plan in each hour."""
    ppc = random_case(seed, buses=4, extra=2)
    factors = np.random.default_rng(seed).uniform(0.5, 1.3, (3, 3)).round(2)
    rows = [",".join(f"bus_{number:.0f}" for number in ppc["bus"][1:, 0])]
    rows += [",".join(map(str, own)) for own in factors]
    costs = {plan: [] for plan in connected_plans(ppc, most)}
    for own in factors:
        bus = ppc["bus"].copy()
        bus[1:, 2:4] *= own[:, None]
        for plan in costs:
            costs[plan].append(pypower_cost(with_open(ppc | {"bus": bus}, plan)))
    return ppc, rows, {plan: np.array(own) for plan, own in costs.items()}


def with_column(title, values, rows):
    return "\n".join(f"{first},{row}" for first, row in zip([title, *values], rows))


@pytest.mark.parametrize(
    ("seed", "most"), [(4, 1), *(pytest.param(seed, 2, marks=pytest.mark.slow) for seed in (1, 2, 4))]
)
def test_every_strategy_matches_enumeration(tmp_path, seed, most):
    ppc, rows, costs = random_hours(seed, most)
    found = study(tmp_path, ppc, with_column("time", range(3), rows), f"n_sw={most}", "switch_cost=0", AMPLE)
    compared = np.isfinite(costs[()])

    def total(strategy):
        return found.schedule.filter(pl.col("left_out").is_null(), strategy=strategy)["cost"].sum()

    best_by_hour = np.min(list(costs.values()), axis=0)
    assert found.results["objective"].fill_null(np.inf).to_list() == pytest.approx(best_by_hour, rel=1e-4)
    assert total("never switch") == pytest.approx(costs[()][compared].sum(), rel=1e-5)
    assert total("one plan") == pytest.approx(min(own[compared].sum() for own in costs.values()), rel=1e-4)
    assert total("schedule") == pytest.approx(best_by_hour[compared].sum(), rel=1e-4)
    for position, plan, cost in found.schedule.select(
        pl.col("period").rank("dense") - 1, "open_branches", "cost"
    ).rows():
        assert (cost or np.inf) == pytest.approx(costs[tuple(plan)][position], rel=1e-5)

    values = found.action_values
    assert values["saving"].sum() == pytest.approx(total("never switch") - total("schedule"), abs=0.01)
    for row, if_held in values.select("id", "saving_if_held").rows():
        expected = (costs[()] - costs[int(row),])[compared].sum()
        assert (-np.inf if if_held is None else if_held) == pytest.approx(expected, abs=0.2)


def test_scenarios_have_the_plan_of_least_expected_cost_and_no_schedule(tmp_path):
    ppc, rows, costs = random_hours(4, 1)
    found = study(tmp_path, ppc, with_column("weight", WEIGHTS, rows), "n_sw=1", AMPLE, report=True)
    held = found.schedule.filter(strategy="one plan")
    assert set(found.schedule["strategy"]) == {"never switch", "one plan", "free choice"}
    assert held["hours"].to_list() == WEIGHTS
    assert held["cost"].dot(held["hours"]) == pytest.approx(min(own @ WEIGHTS for own in costs.values()), rel=1e-4)
    assert "3 scenarios" in (found.folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("weights", "row"), [((1, 1), 4), ((1, 50), 7)])
def test_weights_decide_which_plan_is_held(tmp_path, weights, row):
    rows = [line.partition(",")[2] for line in (FAULTS / "one_plan_for_all_hours.csv").read_text().splitlines()]
    found = study(tmp_path, FAULTS / "one_plan_for_all_hours.m", with_column("weight", weights, rows), "n_sw=1", AMPLE)
    assert found.schedule.filter(strategy="one plan")["open_branches"].to_list() == [[row], [row]]


@pytest.mark.parametrize("seed", range(3))
def test_dc_periods_match_a_whole_run_of_each(tmp_path, seed):
    ppc = random_case(seed, buses=6, extra=3)
    found = study(tmp_path, ppc, "time,load\n0,0.3\n1,0.9\n", "formulation=dc_ots", "n_sw=1", AMPLE)
    for load, row in zip((0.3, 0.9), found.results.iter_rows(named=True)):
        whole = solve(ppc, formulation="dc_ots", n_sw=1, load_scale=load, gap=1e-7)
        for name in (
            "objective",
            "base_cost",
            "ac_base_cost",
            "base_lmp_mean",
            "base_congestion_rent",
            "base_fmp_mean",
        ):
            assert row[name] == pytest.approx(getattr(whole, name), rel=1e-5, abs=0.02), name
        assert row["lower_bound"] <= whole.objective + 1e-3
        branches = found.branches.filter(run_id=row["run_id"])
        assert branches["base_pf_mw"].to_list() == pytest.approx(whole.branches["base_pf_mw"].to_list(), abs=0.02)
        assert branches["base_qf_mvar"].null_count() == len(branches)
    assert found.results["status"][0] == "optimal"


def test_bounds_get_only_the_time_that_is_left_over(tmp_path):
    day = "time,load\n0,1\n1,0.9\n"
    ample = study(tmp_path / "ample", PJM, day, "n_sw=1", AMPLE).results
    short = study(tmp_path / "short", PJM, day, "n_sw=1", "total_time_limit=0.001").results
    assert ample["status"].to_list() == ["optimal"] * 2
    assert short["ac_base_cost"].to_list() == pytest.approx(ample["ac_base_cost"].to_list(), rel=1e-6)
    assert short["lower_bound"].null_count() == short["time_limit"].null_count() == 2
    assert all(NO_BOUND in warnings for warnings in short["warnings"])


def test_each_strategys_plan_gets_the_verdict_that_a_solve_gives_it(tmp_path):
    found = study(tmp_path, PJM, "time,load\n0,1\n1,0.4\n2,0.9\n", "n_sw=1", "switch_cost=0", AMPLE)
    for load, row in zip((1, 0.4, 0.9), found.schedule.filter(strategy="one plan").iter_rows(named=True)):
        alone = solve(PJM, plan=row["open_branches"], load_scale=load)
        assert (row["ac_secure"], row["less_secure"]) == (alone.ac_secure, alone.less_secure)
        assert row["violation_mva"] == pytest.approx(alone.ac_overload_mva + 1000 * alone.ac_voltage_excess, rel=0.02)


@pytest.mark.parametrize("time", ["time_limit=600", AMPLE])
def test_a_given_plan_is_costed_in_every_period_but_one_in_which_it_cuts_off_a_bus(tmp_path, time):
    found = study(tmp_path, PJM, "time,load,status_2\n0,1,1\n1,0.5,1\n2,0.5,0\n3,0.5,1\n", "plan=[5,3]", time)
    assert found.results["objective"].is_null().to_list() == [False, False, True, False]
    assert "cuts off a bus" in found.results["reason"][2]
    night = with_open(tables(PJM), [3, 5])
    night["bus"][:, 2:4] *= 0.5
    assert found.results["ac_cost"][1] == pytest.approx(pypower_cost(night), rel=1e-5)


@pytest.mark.parametrize("time", ["time_limit=600", AMPLE])
def test_one_plan_holds_through_outages_of_branches_and_units(tmp_path, time):
    profile = "time,load,status_1,gen_1\n0,0.9,1,1\n1,0.8,0,1\n2,0.9,1,0\n"
    found = study(tmp_path, PJM, profile, "n_sw=1", "switch_cost=0", time)
    hours = [tables(PJM) for _ in range(3)]
    for hour, load in zip(hours, (0.9, 0.8, 0.9)):
        hour["bus"][:, 2:4] *= load
    hours[1]["branch"][0, 10] = 0
    hours[2]["gen"][0, 7] = 0
    plans = set(connected_plans(hours[0], 1)) & set(connected_plans(hours[1], 1))
    least = min(sum(pypower_cost(with_open(hour, plan)) for hour in hours) for plan in plans)
    assert found.schedule.filter(strategy="one plan")["cost"].sum() == pytest.approx(least, rel=1e-5)


def test_a_split_stays_one_action_while_its_load_changes_and_its_unit_is_out(tmp_path):
    split = {"bus": 2, "branches": [1, 3], "generators": [2], "load": True}
    (tmp_path / "plan.json").write_text(json.dumps({"bus_splits": [split]}))
    profile = "time,load,gen_2\n0,0.3,0\n1,0.4,1\n"
    found = study(tmp_path, "pglib_opf_case14_ieee", profile, f"plan={tmp_path}/plan.json", AMPLE)
    assert found.results["bus_splits"].list.first().struct["generators"].to_list() == [[], [2]]
    assert found.results["ac_feasible"].all()


def test_splits_are_scheduled_and_valued(tmp_path):
    words = "n_sw=0", "splits=1", "switch_cost=1", AMPLE
    found = study(tmp_path, "pglib_opf_case30_ieee", "time,load\n0,1\n1,0.99\n", *words, "splittable=[2,4,6]")
    assert found.results["objective"][0] == pytest.approx(6763.11, abs=0.02)
    assert found.schedule.filter(strategy="one plan")["actions"].to_list() == [1, 0]
    assert found.action_values.select("kind", "hours_used").row(0) == ("split", 2)


def test_priced_outages_match_a_whole_run_of_each_period(tmp_path):
    words = "n_sw=1", "security=n-1", "violation_price=5", "switch_cost=0", "gap=0.5", AMPLE
    found = study(tmp_path, PJM, "time,load\n0,1\n1,0.7\n", *words)
    for load, row in zip((1, 0.7), found.results.iter_rows(named=True)):
        whole = solve(PJM, n_sw=1, security="n-1", violation_price=5, load_scale=load, gap=0.5)
        assert (row["objective"], row["base_cost"]) == pytest.approx((whole.objective, whole.base_cost), rel=1e-3)
    rows = found.schedule
    assert rows["cost"].to_list() == pytest.approx(
        (rows["generation_cost"] + 5 * rows["violation_mva"]).to_list(), 1e-4
    )


def test_with_a_price_on_shortage_every_hour_counts(tmp_path):
    profile = (FAULTS / "one_infeasible_hour.csv").read_text()
    without = study(tmp_path / "a", FAULTS / "one_infeasible_hour.m", profile, "n_sw=1", AMPLE)
    priced = study(
        tmp_path / "b", FAULTS / "one_infeasible_hour.m", profile, "n_sw=1", "shortage_price=1000", AMPLE, report=True
    )
    assert without.schedule.drop_nulls("left_out")["period"].to_list() == ["2030-01-14 01:00"] * 4
    assert without.action_values["saving"].to_list() == pytest.approx([3491.81], abs=0.02)
    assert priced.schedule["left_out"].null_count() == 12
    assert (priced.results["ac_base_shortage_mw"] > 0).to_list() == [False, True, False]
    totals = report_table(priced, "strategies").row(0, named=True)
    assert totals["Price on shortage ($)"] == pytest.approx(1000 * totals["Shortage (MWh)"], rel=1e-4)


def test_constraints_are_ranked_by_what_their_ratings_cost(tmp_path):
    found = study(tmp_path, PJM, "time,load\n0:00,1\n2:00,0.95\n", "formulation=dc_ots", "n_sw=1", AMPLE, report=True)
    top = report_table(found, "congestion").row(0, named=True)
    assert (top["Branch"].split()[0], top["Hours before"]) == ("4-5", 4)
    assert top["Before ($)"] == pytest.approx(2 * found.results["base_congestion_rent"].sum(), rel=1e-4)


def test_series_that_differ_in_a_key_say_which_and_stand_side_by_side(tmp_path):
    found = study(
        tmp_path, PJM, "time,wind\n0,1\n1,0.5\n", "wind=[5]", "wind_cooling=0,0.2", "n_sw=1", AMPLE, report=True
    )
    table = report_table(found, "side_by_side")
    assert table["Series"].str.contains("wind_cooling=0.2").to_list() == [False] * 3 + [True] * 3
    assert table["Below the first row ($)"][3] > 0
    ratings = found.branches.filter(branch=6)["rating_mva"]
    assert ratings.to_list() == pytest.approx([240, 240, 240 * 1.2, 240 * 1.1])


WEEK = "time,load\n" + "".join(
    f"2030-01-{day:02} {hour:02}:00,{0.6 + 0.4 * hour / 23:.3f}\n"
    for day, hour in itertools.product(range(1, 6), range(24))
)
IN_DC = "formulation=dc_ots", "n_sw=1", "total_time_limit=600"


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    return study(tmp_path_factory.mktemp("week"), PJM, WEEK, *IN_DC, report=True)


def test_a_long_series_is_stored_in_blocks_and_its_page_stays_short(week):
    assert len(list((week.folder / "runs").iterdir())) == 5
    assert json.loads((week.folder / "sweep.json").read_text())["format_version"] == 2
    assert (len(week.results), len(week.buses), len(week.schedule)) == (120, 600, 480)
    assert week.results["period"].is_sorted()
    assert (week.folder / "report.html").read_text("utf-8").count("<aside") == 12
    assert len(report_table(week, "periods")) == 120
    assert (week.folder / "charts" / "calendar_1.svg").is_file()
    assert (week.folder / "charts" / "price_durations_1.svg").is_file()


def copy_of(week, tmp_path):
    words = [f"case={PJM}", f"profile={week.folder.parent}/hours.csv", *IN_DC]
    return shutil.copytree(week.folder, tmp_path / "out"), words


def pending(folder, words):
    sweep = Sweep(load_config(["gap=0.01", *words, f"output_dir={folder}"]))
    sweep.survey()
    return sum(task.size for task in sweep.pending)


def test_a_killed_study_resumes_where_it_was(week, tmp_path):
    words = [f"case={PJM}", f"profile={week.folder.parent}/hours.csv", *IN_DC]
    sweep_without_prefect(tmp_path, *words, most_tasks=4)
    assert pending(tmp_path, words) == 72
    again = ots.read_sweep(sweep_without_prefect(tmp_path, *words, report=False))
    assert pending(tmp_path, words) == 0
    assert again.schedule["cost"].to_list() == pytest.approx(week.schedule["cost"].to_list(), rel=1e-5)


def test_a_folder_with_blocks_keeps_its_tables_when_it_is_extended(week, tmp_path):
    folder, _ = copy_of(week, tmp_path)
    extended = ots.read_sweep(sweep_without_prefect(folder, "case=case9", "formulation=dc_opf", report=False))
    for name in ("results", "buses", "branches", "generators", "contingencies", "schedule", "action_values"):
        before = getattr(week, name)
        assert getattr(extended, name).head(len(before)).equals(before), name
    assert len(extended.buses) == 609


def test_blocks_whose_joined_table_is_lost_are_solved_again(week, tmp_path):
    folder, words = copy_of(week, tmp_path)
    (folder / "buses.parquet").write_bytes(b"PAR1 cut off")
    assert pending(folder, words) == 120


def test_one_command_repeats_a_study_from_its_folder_alone(tmp_path, monkeypatch):
    (tmp_path / "mine").mkdir()
    monkeypatch.chdir(tmp_path / "mine")
    write_case(tables(PJM), tmp_path / "mine" / "grid.m")
    files = {
        "day_load.csv": "time,load\n0,1\n1,0.8\n",
        "day_wind.csv": "time,gen_5\n0,1\n1,0.7\n",
        "units.csv": "time,1\n0,1\n1,0\n",
        "lines.csv": "row\n5\n6\n",
    }
    for name, text in files.items():
        (tmp_path / "mine" / name).write_text(text)
    words = "case=grid.m", "profile=day_*.csv", "commitment=units.csv", "switchable=lines.csv", "switch_cost=7", AMPLE
    first = ots.read_sweep(sweep_without_prefect(tmp_path / "first", *words, report=False))

    monkeypatch.chdir(tmp_path)
    shutil.rmtree(tmp_path / "mine")
    again = ots.read_sweep(sweep_without_prefect(tmp_path / "again", "experiment=first/repeat.yaml", report=False))
    assert again.results["case_digest"].equals(first.results["case_digest"])
    for name in ("cost", "action_cost"):
        assert again.schedule[name].to_list() == pytest.approx(first.schedule[name].to_list(), rel=1e-6)


def test_an_extended_profile_keeps_its_blocks_and_costs_new_plans_to_hold_in_them(tmp_path):
    """Row 2 is the best to hold through the first kind of hour alone, and row 4 through both."""
    heading, first, second = [
        line.partition(",")[2] for line in (FAULTS / "one_plan_for_all_hours.csv").read_text().splitlines()
    ]

    def solved(*hours):
        profile = with_column("time", range(len(hours)), [heading, *hours])
        return study(tmp_path, FAULTS / "one_plan_for_all_hours.m", profile, "n_sw=1", "switch_cost=0", AMPLE)

    before = solved(*[first] * 6).results
    after = solved(*[first] * 6, *[second] * 6)
    assert after.results.head(6).equals(before)
    assert after.schedule.filter(strategy="one plan")["open_branches"].to_list() == [[4]] * 12
    assert len(after.buses) == 12 * after.results["bus_count"][0]


def test_a_scenario_without_weight_has_no_say(tmp_path):
    found = study(tmp_path, PJM, "weight,load,status_6\n1,1,1\n0,1.3,0\n", "n_sw=1", AMPLE)
    held = found.schedule.filter(strategy="one plan")
    assert (held["open_branches"][0].to_list(), held["left_out"].to_list()) == ([5], [None, "the weight is 0"])


def test_whole_runs_get_their_strategies_however_short_the_time(tmp_path):
    found = study(tmp_path, PJM, "time,load\n0,1\n1,0.95\n", "plan=[5]", "corrective=1", "total_time_limit=0.001")
    assert found.schedule["cost"].null_count() == found.schedule["left_out"].count() == 0


def test_a_long_series_learns_from_its_blocks_even_where_its_plan_fails(tmp_path, monkeypatch):
    monkeypatch.setattr("ots.flows.stages._MANY_BLOCKS", 0)
    found = study(tmp_path, PJM, "time,load\n0,0.5\n1,1.3\n2,0.5\n", "plan=[1,6]", AMPLE)
    assert found.results["ac_cost"].is_null().to_list() == [False, True, False]
