import itertools
from datetime import datetime

import numpy as np
import polars as pl
import pytest
from grids import pypower_cost, tables, with_open
from hypothesis import given
from hypothesis import strategies as st
from sweeps import sweep_without_prefect

import ots
from ots.io.profile import read_periods
from ots.periods.schedule import cheapest_schedule

PJM = "pglib_opf_case5_pjm"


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
    (period,) = periods(tmp_path, "hour,bus_2_mw,bus_3,bus_1_mw,load,gen_1_mw,wind\n0,30,2,7,0.5,11,0.5\n", [5])
    assert period.grid.case.bus[:, 2] == pytest.approx([7, 30, 300, 200, 0])
    assert period.grid.case.bus[1, 3] == pytest.approx(9.861)
    assert (period.grid.case.gen[:, 8].tolist(), period.variable) == ([11, 170, 520, 200, 300], (0, 4))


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


@given(st.integers(0, 999), st.sampled_from([0, 0.2, 5]), st.sampled_from([None, 0, 1, 3]))
def test_the_sequence_matches_enumeration(seed, price, cap):
    rng, plans = np.random.default_rng(seed), [frozenset(plan) for plan in ((), (1,), (1, 2), (3,))]
    costs = np.where(rng.random((4, 4)) < 0.15, np.inf, rng.random((4, 4)))

    def total(sequence):
        actions = sum(len(plans[a] ^ plans[b]) for a, b in itertools.pairwise([0, *sequence]))
        return np.inf if cap is not None and actions > cap else costs[range(4), sequence].sum() + price * actions

    found = cheapest_schedule(costs, plans, price, cap)
    assert (total(found) if found else np.inf) == pytest.approx(
        min(map(total, itertools.product(range(4), repeat=4))), abs=1e-4
    )


@pytest.mark.slow
def test_a_profile_becomes_runs_and_a_schedule(command, tmp_path):
    (tmp_path / "day.csv").write_text("time,load,gen_5\n0:00,1,1\n2:00,0.4,1\n3:00,1,0.9\n")
    words = ["sweep", f"case={PJM}", "profile=day.csv", "gap=0.01", "output_dir=out"]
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
