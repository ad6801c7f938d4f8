import html
import re
from datetime import datetime
from pathlib import Path

import polars as pl
import pytest
from grids import connected_plans, pypower_cost, tables, with_open
from sweeps import sweep_without_prefect

import ots
from ots.flows import expansion
from ots.flows.config import load_config
from ots.io.profiles.periods import Periods
from ots.io.profiles.read import read_periods
from ots.run import run
from ots.settings import Settings

PJM = "pglib_opf_case5_pjm"
FAULTS = Path(__file__).parents[1] / "faults"


def fault(name):
    return f"case={FAULTS / name}.m", f"profile={FAULTS / name}.csv"


def profile(folder, text):
    (folder / "day.csv").write_text(text)
    return f"profile={folder / 'day.csv'}"


def report_table(folder, name):
    return pl.read_csv(folder / "tables" / f"{name}.csv")


def lead(folder):
    """The report's text on the profile, which must come before the single periods."""
    page = (folder / "report.html").read_text("utf-8")
    markup = page[page.index('<div id="profile">') : page.index('id="best"')]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def periods(folder, text, wind=()):
    (folder / "day.csv").write_text(text, "utf-8-sig")
    return read_periods(ots.load_case(PJM), str(folder / "day.csv"), wind)


@pytest.mark.parametrize(
    "text",
    [
        "time,load\n2030-01-31T12:30,0.5\n2030-01-31T13:00,1.25\n",
        "My day;;\n\nTime;Load MW;\n31.01.2030 12:30;500,0;\n31.01.2030 13:00;1.250,0;\n;;\n",
        "TIME\tLOAD\n1/31/30 12:30 PM\t50%\n1/31/30 1:00:00 PM\t125%\n",
        "time,area 1,remarks\n31/01/2030 12:30,0.5,lunch\n31/01/2030 13:00,1.25\n",
    ],
)
def test_spellings_of_one_profile(tmp_path, text):
    found = [(p.label, p.hours, round(p.grid.buses.pd.sum(), 9)) for p in periods(tmp_path, text)]
    assert found == [("2030-01-31 12:30", 0.5, 5.0), ("2030-01-31 13:00", 0.5, 12.5)]


def test_parquet(tmp_path):
    pl.DataFrame({"time": [datetime(2030, 1, 2, 3)], "load": [0.125]}).write_parquet(tmp_path / "day")
    (period,) = read_periods(ots.load_case(PJM), str(tmp_path / "day"))
    assert (period.label, period.grid.buses.pd.sum()) == ("2030-01-02 03:00", 1.25)


def test_the_more_specific_column_is_applied_later(tmp_path):
    found = periods(tmp_path, "hour,bus_2_mw,bus_3,bus_1_mw,load,gen_1_mw,wind\n0,30,2,7,0.5,11,0.5\n", [5])
    (period,) = found
    assert period.grid.case.bus[:, 2] == pytest.approx([7, 30, 300, 200, 0])
    assert period.grid.case.bus[1, 3] == pytest.approx(9.861)
    assert (period.grid.case.gen[:, 8].tolist(), found.curtailable) == ([11, 170, 520, 200, 300], (4,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,load\n01/02/2030 00:00,1\n", "line 2: '01/02/2030' could have the day or the month first"),
        ("time,load\n1:00,1\n1:00,1\n", "line 3: .* does not come after"),
        ("time,load\nnoon,1\n", "line 2: cannot read the time"),
        ("time,load\n1,\n", "line 2: a number is missing"),
        ("time,laod\n1,1\n", "unknown column 'laod'"),
        ("time,bus_9\n1,1\n", "has no bus 9"),
        ("load\n1\n", "needs a column 'time'"),
    ],
)
def test_bad_profiles(tmp_path, text, message):
    with pytest.raises(ots.InputError, match=message):
        periods(tmp_path, text)


@pytest.mark.slow
def test_a_profile_becomes_runs_and_a_schedule(command, tmp_path):
    (tmp_path / "day.csv").write_text("time,load,gen_5\n0:00,1,1\n2:00,0.4,1\n3:00,1,0.9\n")
    words = ["sweep", f"case={PJM}", "profile=day.csv", "wind=[5]", "gap=0.01", "output_dir=out"]
    assert "not proved optimal" in command(*words, "switch_cost=0", cwd=tmp_path).stdout
    assert pl.read_parquet(tmp_path / "out/results.parquet")["period"].to_list() == ["00:00", "02:00", "03:00"]
    rows = pl.read_parquet(tmp_path / "out/schedule.parquet")
    chosen = rows.filter(strategy="schedule")
    assert (chosen["open_branches"].to_list(), chosen["hours"].to_list()) == ([[5], [], [5]], [2, 1, 1])
    night = with_open(tables(PJM), [5])
    night["bus"][:, 2:4] *= 0.4
    assert rows.filter(strategy="one plan")["cost"][1] == pytest.approx(pypower_cost(night), rel=1e-5)
    assert chosen["curtailment_mw"][0] < rows.filter(strategy="never switch")["curtailment_mw"][0]

    assert "0 to solve" in command(*words, "max_switchings=1", cwd=tmp_path).stderr
    assert pl.read_parquet(tmp_path / "out/schedule.parquet").filter(strategy="schedule")["actions"].to_list() == [
        1,
        0,
        0,
    ]
    assert "Switching over time" in (tmp_path / "out/report.html").read_text()


def test_a_secure_schedule_prices_each_plans_violations_in_each_period(tmp_path):
    (tmp_path / "day.csv").write_text("time,load\n0:00,1\n1:00,0.7\n")
    keys = [f"case={PJM}", f"profile={tmp_path / 'day.csv'}", "security=n-1", "violation_price=5", "n_sw=1"]
    store = sweep_without_prefect(tmp_path / "out", *keys)
    runs, never = (pl.read_parquet(store / f"{name}.parquet") for name in ("results", "schedule"))
    assert never.filter(strategy="never switch")["cost"].to_list() == pytest.approx(
        runs["base_cost"].to_list(), rel=1e-4
    )
    assert (runs["base_cost"] > runs["ac_base_cost"] + 100).all()


def test_a_unit_with_nothing_available_has_no_cost_and_no_reactive_power():
    _, night = read_periods(ots.load_case(FAULTS / "unit_at_zero.m"), str(FAULTS / "unit_at_zero.csv"))
    result = run(night.grid, Settings(formulation="ac_opf"))
    assert result.objective == pytest.approx(3756.60, abs=0.01)
    assert result.generators.select("in_service", "ac_qg_mvar").row(1) == (False, None)


def test_an_hour_with_no_dispatch_is_named_and_left_out_of_all_strategies(tmp_path):
    folder = sweep_without_prefect(tmp_path, *fault("one_infeasible_hour"), "n_sw=1")
    totals = report_table(folder, "strategies")
    assert totals["Generation ($)"].to_list() == pytest.approx([7317.97, 3826.17, 3826.17, 3826.17], abs=0.01)
    assert totals["Saving ($)"].to_list() == pytest.approx([0, 3391.81, 3391.81, 3391.81], abs=0.01)

    study = ots.read_sweep(folder)
    assert study.schedule.drop_nulls("left_out")["period"].to_list() == ["2030-01-14 01:00"] * 4
    assert study.schedule.filter(strategy="schedule")["open_branches"].to_list() == [[5], [5], [5]]
    for text in (lead(folder), repr(study)):
        assert "Left out of every strategy's total: 2030-01-14 01:00" in text
    assert "Over 2 of 3 periods, the schedule saves 3,392 $ (46.35%)" in lead(folder)
    assert "2030-01-14 00:00 open 1-3 (row 5)" in lead(folder)

    for run_id, period in study.results.filter("ac_feasible").select("run_id", "period").rows():
        assert period in re.search("<h1>.*</h1>", (folder / "plans" / f"{run_id}.html").read_text("utf-8"))[0]


@pytest.mark.slow
def test_an_hour_that_only_switching_serves_is_scheduled_but_in_no_total(tmp_path):
    """Without generator 2, the closed grid overloads row 5."""
    day = profile(tmp_path, "time,gen_2\n0:00,1\n1:00,0\n")
    folder = sweep_without_prefect(tmp_path / "out", fault("one_infeasible_hour")[0], day, "n_sw=1", "switch_cost=5000")
    assert report_table(folder, "periods")["With schedule ($/h)"].null_count() == 0
    assert report_table(folder, "strategies")["Periods with no AC point"].to_list() == [1, 0, 0, 0]
    assert "Over 1 of 2 periods, the schedule costs more" in lead(folder)
    assert "With 'never switch', no dispatch was found for 01:00." in lead(folder)


@pytest.mark.slow
def test_a_profile_with_no_dispatch_at_all_states_no_saving(tmp_path):
    day = profile(tmp_path, "time,load,wind\n0:00,3,1\n1:00,1,0\n")
    folder = sweep_without_prefect(tmp_path / "out", fault("one_infeasible_hour")[0], day, "n_sw=1", "wind=[1,2]")
    assert report_table(folder, "strategies")["Saving ($)"].null_count() == 4
    assert "Saving none to state" in lead(folder)
    assert "00:00 to 01:00 (2 periods)" in lead(folder)


def test_the_price_on_violations_is_apart_from_generation(tmp_path):
    keys = "n_sw=1", "security=n-1", "violation_price=100"
    folder = sweep_without_prefect(tmp_path, *fault("priced_violations"), *keys)
    closed = report_table(folder, "strategies").row(0, named=True)
    assert closed["Generation ($)"] == pytest.approx(336 * 20)
    assert closed["Price on violations ($)"] == pytest.approx(25313.17 - 336 * 20, rel=1e-3)
    assert "generation 6,720 \u2192 6,720 $; price on violations" in lead(folder)


def test_curtailment_is_by_unit_and_leaves_out_fuelled_capacity(tmp_path):
    """Hydro is free, wind costs 1 $/MWh and coal 10. No line has losses or binds, so they run in that order."""
    grid = (FAULTS / "priced_violations.m").read_text()
    unit = re.search(r"mpc.gen = \[\n(.*\n)", grid)[1]
    grid = grid.replace(unit, 3 * unit).replace("2\t0\t0\t3\t0\t20\t0;", "2 0 0 2 0 0; 2 0 0 2 1 0; 2 0 0 2 10 0;")
    (tmp_path / "grid.m").write_text(grid)
    day = profile(tmp_path, "time,gen_1_mw,wind_mw,gen_3_mw\n0:00,200,30,90\n2:00,100,80,50\n3:00,100,0,70\n")
    keys = f"case={tmp_path / 'grid.m'}", day, "wind=[2]", "formulation=dc_ots", "n_sw=1"
    folder = sweep_without_prefect(tmp_path / "out", *keys)

    by_unit = report_table(folder, "curtailment")
    assert by_unit["Group"].to_list() == ["generator 1", "wind"]
    assert by_unit["Never switch (MWh)"].to_list() == pytest.approx([2 * 40, 2 * 30 + 20], abs=0.01)
    closed = ots.read_sweep(folder).schedule.filter(strategy="never switch")
    assert closed["curtailment_mw"].to_list() == pytest.approx([70, 20, 0], abs=0.01)


@pytest.mark.slow
def test_losses_add_up_to_mwh_and_each_series_says_what_it_minimises(tmp_path):
    day = profile(tmp_path, "time,load\n0:00,1\n2:00,0.8\n")
    folder = sweep_without_prefect(tmp_path / "out", f"case={PJM}", day, "n_sw=1", "costs=losses")
    study = ots.read_sweep(folder)
    closed = report_table(folder, "strategies")["Losses (MWh)"][0]
    assert closed == pytest.approx(2 * study.results["ac_base_losses_mw"].sum(), rel=1e-3)
    assert "$" not in lead(folder) + repr(study)

    sweep_without_prefect(folder, f"case={PJM}", day, "n_sw=1")
    totals = report_table(folder, "strategies")
    assert set(totals["Case"]) == {PJM, f"{PJM} costs=losses"}
    assert "Saving ($ or MWh)" in totals.columns


@pytest.mark.parametrize(
    ("limit", "message"),
    [(23, "its 24 rows are more than the limit of 23 runs"), (47, "24 periods of synthetic_day, .* limit of 47 runs")],
)
def test_too_many_runs_are_refused_before_any_grid_is_built(monkeypatch, limit, message):
    monkeypatch.setattr(expansion, "MAX_RUNS", limit)
    monkeypatch.setattr(Periods, "__iter__", lambda *_: pytest.fail("a period's grid was built"))
    with pytest.raises(ots.InputError, match=message):
        expansion.expand(load_config([f"case={PJM}", "profile=synthetic_day", "n_sw=1,2"]))


def test_runs_that_are_alike_count_once_towards_the_limit(monkeypatch):
    monkeypatch.setattr(expansion, "MAX_RUNS", 24)
    config = load_config([f"case={PJM}", "profile=synthetic_day", "formulation=ac_opf", "n_sw=1,2"])
    assert list(map(len, expansion.expand(config))) == [24]


@pytest.mark.parametrize("time", ["time_limit=600", "total_time_limit=6000"])
def test_one_plan_is_searched_for_against_all_periods(tmp_path, time):
    """Each hour's own best opening does harm in the other, and a third helps in both."""
    folder = sweep_without_prefect(tmp_path, *fault("one_plan_for_all_hours"), "n_sw=1", "switch_cost=0", time)
    ppc = tables(FAULTS / "one_plan_for_all_hours.m")
    hours = []
    for _, *loads in pl.read_csv(FAULTS / "one_plan_for_all_hours.csv").rows():
        bus = ppc["bus"].copy()
        bus[1:, 3] *= loads / bus[1:, 2]
        bus[1:, 2] = loads
        hours.append(ppc | {"bus": bus})
    totals = {plan: sum(pypower_cost(with_open(hour, plan)) for hour in hours) for plan in connected_plans(ppc, 1)}

    study = ots.read_sweep(folder)
    held = study.schedule.filter(strategy="one plan")
    assert [4] not in study.results["open_branches"].to_list()
    assert held["open_branches"].to_list() == [[4], [4]] == [list(min(totals, key=totals.get))] * 2
    assert held["cost"].sum() == pytest.approx(min(totals.values()), rel=1e-5)
