"""Profiles as they are published: several files, units by name, a commitment, ratings, statuses and weights."""

import numpy as np
import pytest
from grids import pypower_cost, solve, tables
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import ots
from ots.flows.cli import main
from ots.flows.config import load_config
from ots.io.profiles.read import read_periods

NAMES = ["101_CT_1", "101_PV_1", "Coal", "114_SYNC_COND_1", "W-5"]


def pjm():
    """The PV unit is out in the file, the condenser has no capacity, and coal has a least output."""
    ppc = tables("pglib_opf_case5_pjm")
    ppc["gen"][1, 7] = 0
    ppc["gen"][2, 9] = 200
    ppc["gen"][3, 8] = 0
    ppc["gencost"][[1, 4], 4:] = 0
    return ppc | {"gen_name": NAMES}


@pytest.fixture
def read(tmp_path):
    def read(*texts, commitment=None, case=None, **options):
        for number, text in enumerate(texts):
            (tmp_path / f"day_{number}.csv").write_text(text)
        if commitment not in (None, "relaxed"):
            (tmp_path / "units.csv").write_text(commitment)
            commitment = str(tmp_path / "units.csv")
        return read_periods(ots.load_case(case or pjm()), f"{tmp_path}/day_*.csv", commitment=commitment, **options)

    return read


def column(periods, table, index):
    return [getattr(period.grid.case, table)[:, index].tolist() for period in periods]


def test_files_are_joined_by_time_and_units_go_by_name(read):
    periods = read(
        "Year,Month,Day,Period,load\n2020,1,1,23,1\n2020,1,1,24,0.5\n",
        "time,101_PV_1,Coal,W-5\n2020-01-01 22:00,0,520,300\n2020-01-01 23:00,25,150,0\n",
    )
    assert column(periods, "gen", 7) == [[1, 0, 1, 1, 1], [1, 1, 1, 1, 0]]
    assert column(periods, "gen", 8) == [[40, 0, 520, 0, 300], [40, 25, 150, 0, 0]]
    assert [own[2] for own in column(periods, "gen", 9)] == [200, 150]
    assert [sum(own) for own in column(periods, "bus", 2)] == [1000, 500]
    assert periods.curtailable == (1, 4)


def test_files_may_follow_each_other(read):
    periods = read("time,load\n2020-02-01 00:00,0.3\n2020-02-01 01:00,0.4\n", "time,load\n2020-01-31 23:00,0.2\n")
    assert [sum(own) for own in column(periods, "bus", 2)] == pytest.approx([200, 300, 400])


def test_ratings_and_statuses_change_by_the_hour(read):
    periods = read("time,rating_6,rating_1_mva,status_3,status_Coal\n0,1.5,100,1,0\n1,1,800,0,1\n")
    assert [(own[0], own[5]) for own in column(periods, "branch", 5)] == [(100, 360), (800, 240)]
    assert [own[2] for own in column(periods, "branch", 10)] == [1, 0]
    assert [own[2] for own in column(periods, "gen", 7)] == [0, 1]


def test_a_unit_that_a_status_puts_in_service_keeps_to_its_column(read):
    (period,) = read("time,gen_2_mw,status_101_PV_1\n0,30,1\n")
    assert period.grid.case.gen[1, 7:9].tolist() == pytest.approx([1, 30])
    assert not any("has no effect" in text for text in period.grid.warnings)


def test_a_weight_multiplies_a_periods_length_and_alone_makes_scenarios(read):
    timed = read("time,load,weight\n0:00,1,10\n0:30,1,4\n")
    assert (timed.hours.tolist(), timed.are_scenarios) == ([5, 2], False)
    scenarios = read("scenario,load,weight\ncalm,1,0.7\nstorm,1,0.3\n")
    assert (scenarios.labels, scenarios.hours.tolist(), scenarios.are_scenarios) == (
        ["calm", "storm"],
        [0.7, 0.3],
        True,
    )


DAYS = "time,load\n" + "".join(f"2020-07-{day:02} {hour:02}:00,1\n" for day in (4, 5, 6) for hour in (0, 12))


def test_a_commitment_may_cover_fewer_periods_than_the_profile(read):
    commitment = "time,Coal,101_CT_1\n2020-07-05 00:00:00,0,1\n2020-07-05 12:00:00,1,0\n"
    periods = read(DAYS, commitment=commitment, span="2020-07-05..2020-07-05")
    assert column(periods, "gen", 7) == [[1, 0, 0, 1, 1], [0, 0, 1, 1, 1]]
    with pytest.raises(
        ots.InputError, match=r"units.csv: has no row for 2020-07-04 00:00.*periods=2020-07-05 00:00\.\."
    ):
        read(DAYS, commitment=commitment)


@pytest.mark.parametrize(
    ("texts", "options", "message"),
    [
        (["time,Cole\n0,5\n"], {}, "unknown column 'Cole'"),
        (["time,status_3\n0,2\n"], {}, "line 2: status_3 must be 0 or 1"),
        (["time,rating_3\n0,0\n"], {}, "line 2: rating_3 is 0"),
        (["time,rating_9\n0,1\n"], {}, "unknown column 'rating_9'"),
        (["load,weight\n1,-1\n"], {}, "line 2: a weight cannot be negative"),
        (["time,load\n0,1\n", "time,load\n0,2\n"], {}, "day_1.csv: sets 'load' at .*, and so does .*day_0.csv"),
        (["time,load\n0,1\n1,1\n", "time,Coal\n0,300\n"], {}, "day_1.csv: has no row for"),
        ([DAYS], {"span": "2020-08-01..2020-08-02"}, "has no period at '2020-08-01'"),
        ([DAYS], {"span": "2020-07-06..2020-07-04"}, "its end comes before its start"),
        ([DAYS], {"commitment": "time,Gas\n2020-07-04 00:00,1\n"}, "units.csv: unknown column 'Gas'"),
        (["time,load\n0:00,1\n1:00,1\n"], {"commitment": "time,Coal\n0:00,1\n0:30,0\n1:00,1\n"}, "lasts 0.5 h"),
        ([], {}, "no file matches"),
    ],
)
def test_bad_input_is_named(read, texts, options, message):
    with pytest.raises(ots.InputError, match=message):
        read(*texts, **options)


@pytest.mark.parametrize("seed", range(6))
def test_a_relaxed_unit_costs_the_hull_of_its_curve_and_the_origin(read, seed):
    """The hull is the cheapest mix of its points, which a plain LP finds."""
    rng = np.random.default_rng(seed)
    powers = np.array([200, 300, 420, 520.0])
    dollars = rng.uniform(0, 9000) + np.append(0, np.cumsum(np.diff(powers) * np.sort(rng.uniform(10, 60, 3))))
    ppc = pjm()
    ppc["gencost"] = np.pad(ppc["gencost"], [(0, 0), (0, 5)])
    ppc["gencost"][2] = [1, 0, 0, 4, *np.column_stack([powers, dollars]).ravel()]
    (period,) = read("time,load\n0,1\n", commitment="relaxed", case=ppc)
    (cost,) = [own for own in period.grid.costs if own.row == 2]
    assert period.grid.case.gen[2, 9] == 0
    for mw in (0, 100, 250, 400, 520):
        mix = linprog([0, *dollars], A_eq=[[0, *powers], np.ones(5)], b_eq=[mw, 1])
        assert cost(mw / 100) == pytest.approx(mix.fun, abs=1e-6)


@given(st.floats(0, 0.05), st.floats(0, 3000), st.floats(1, 520))
def test_a_relaxed_curved_cost_is_near_its_hull(tmp_path_factory, square, constant, mw):
    path = tmp_path_factory.getbasetemp() / "one_hour.csv"
    path.write_text("time,load\n0,1\n")
    ppc = pjm()
    ppc["gencost"][2, 4:] = square, 30, constant
    (period,) = read_periods(ots.load_case(ppc), str(path), commitment="relaxed")
    (cost,) = [own for own in period.grid.costs if own.row == 2]
    running_at = np.linspace(max(200, mw), 520, 2000)
    hull = (mw / running_at * np.polyval([square, 30, constant], running_at)).min()
    assert cost(mw / 100) == pytest.approx(hull, abs=2)


def test_a_table_gives_branches_their_ratings(tmp_path):
    path = tmp_path / "branch.csv"
    path.write_text("UID,From Bus,To Bus,Cont Rating,LTE Rating,STE Rating\nA6,4,5,200,220,260\nA1,1,2,,,410\n")
    result = solve("pglib_opf_case5_pjm", formulation="ac_opf", ratings=path, emergency_column="C")
    ppc = tables("pglib_opf_case5_pjm")
    ppc["branch"][5, 5:8] = 200, 220, 260
    ppc["branch"][0, 7] = 410
    assert result.objective == pytest.approx(pypower_cost(ppc), rel=1e-6)
    assert result.ac_overload_mva == pytest.approx(
        solve(ppc, formulation="ac_opf", emergency_column="C").ac_overload_mva
    )


def test_the_year_is_made_up_without_its_data_and_says_so(capsys):
    assert main(["sweep", "experiment=year", "--dry-run"]) == 0
    printed = capsys.readouterr()
    assert "made up" in printed.err
    assert "github.com/GridMod/RTS-GMLC" in printed.err
    assert "8,760 runs, 8760 to solve: at most 0:15:00" in printed.out


def test_an_experiment_finds_its_files_anywhere_in_the_folder_of_data(tmp_path):
    names = [f"series/DAY_AHEAD_{kind}.csv" for kind in ("regional_Load", "wind", "pv", "rtpv", "hydro")]
    (tmp_path / "series").mkdir()
    for name in [*names, "RTS_GMLC.m"]:
        (tmp_path / name).touch()
    with pytest.raises(ots.InputError, match=r"has no file branch\.csv"):
        load_config(["experiment=ratings", f"data={tmp_path}"])
    (tmp_path / "branch.csv").touch()
    config = load_config(["experiment=ratings", f"data={tmp_path}"])
    assert config.parts[""]["profile"] == ["|".join(str(tmp_path / name) for name in names)]
    assert (config.parts[""]["wind_cooling"], config.notice) == ([0, 0.2], None)


def test_keys_of_a_profile_are_named_without_one(capsys):
    assert main(["sweep", "case=case9", "commitment=relaxed", "total_time_limit=9", "--dry-run"]) == 0
    assert capsys.readouterr().err.count("has no effect without a profile") == 2
