"""Pages, sweeps and exports speak of actions of any kind, of ids and of maintenance."""

import base64
import re

import polars as pl
import pytest
from acting import actions_of, after, steps_file
from grids import pypower_cost, solve, tables, with_open
from pages import offered_csv, page_text, saved_csv, words
from sweeps import sweep_without_prefect

import ots
from ots.flows.cli import main
from ots.io.cases.library import locate
from ots.report.content import best_plans, labelled
from ots.report.one_run import run_page
from ots.report.series import Series
from ots.report.summary import summary
from ots.results.actions import Step
from ots.results.describe import describe
from ots.results.parquet import SCHEMAS, Finished, run_frames
from ots.results.store import Store

PJM = "pglib_opf_case5_pjm"
MARKUP = "<b>it's  B</b>"
BRANCHES = ["A", MARKUP, "C", "D", "E", "F"]
GENERATORS = ["G1", "G2", "G3", "G4", "wind farm"]
BUSES = ["North", "East", "South", "West", "Hill"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Row 2 is open in the file."""
    ppc = with_open(tables(PJM), [2]) | {"branch_name": BRANCHES, "gen_name": GENERATORS, "bus_name": BUSES}
    taps = steps_file(tmp_path_factory.mktemp("taps"), [6])
    return solve(ppc, plan=["close 2", "tap F 1"], taps=taps, maintenance=["E", "G1"])


def hovers(page):
    return [words(text) for text in re.findall(r"<title>(.*?)</title>", page)]


def test_a_page_draws_a_closing_a_tap_and_maintenance(result, tmp_path):
    page = page_text(result, tmp_path)
    line = "1-4 (<b>it's B</b>, row 2)"
    before, with_plan = (text for text in hovers(page) if text.startswith(line))
    assert before == f"{line}, open"
    assert with_plan.startswith(f"{line}, closed by the plan, ")
    assert hovers(page).count("tap 4-5 (F, row 6) to position 1 (-3 deg)") == 2
    assert hovers(page).count("3-4 (E, row 5), under maintenance") == 2
    assert any(text.startswith("bus 5 (Hill), ") for text in hovers(page))
    assert "<b>it" not in page
    for text in (words(page), describe(result)):
        assert "Under maintenance: 3-4 (E, row 5), generator 1 at bus 1 (G1)" in text


def test_a_pages_actions_are_read_back_as_a_plan(result, tmp_path):
    page = page_text(result, tmp_path)
    assert {(row["kind"], row["id"]) for row in offered_csv(page, "actions")} == {("close", MARKUP), ("tap", "F")}
    content = re.search(r'download="actions.csv" href="[^,]*,([^"]*)"', page)[1]
    (tmp_path / "actions.csv").write_bytes(base64.b64decode(content))
    ppc = with_open(tables(PJM), [2]) | {"branch_name": BRANCHES}
    again = solve(ppc, formulation="dc_opf", plan=tmp_path / "actions.csv", taps=result.taps)
    assert set(actions_of(again.to_dict())) == {("close", 2, None), ("tap", 6, 1)}


def test_a_kind_that_the_pages_do_not_know_is_listed_and_drawn(result):
    shunt = Step("shunt", "South", "bus 3 (South) to step 2", 2.0, 5.0, None, 3, [])
    page = run_page(run_frames(Finished("", {"plan_actions": [shunt._asdict()]}, result)).__getitem__)
    assert "1 action shunt bus 3 (South) to step 2 5.00 $/h" in words(page)
    assert hovers(page).count(shunt.text) == 2


def test_an_export_keeps_the_ids(result, tmp_path):
    result.export(tmp_path / "plan.m")
    again = ots.solve(tmp_path / "plan.m", formulation="dc_opf")
    assert again.branches["id"].to_list() == BRANCHES
    assert again.generators["id"].to_list() == GENERATORS
    assert again.buses["id"].to_list() == BUSES


def test_runs_with_other_actions_allowed_share_no_bound(result):
    def run(run_id, cost, closable):
        own = {"plan": None, "closable": closable, "objective": cost, "ac_cost": cost, "lower_bound": 0.99 * cost}
        return run_frames(Finished(run_id, own, result))["result"]

    best = best_plans(labelled(pl.concat([run("narrow", 200.0, "none"), run("wide", 100.0, "all")])))
    assert best.select("run_id", "ac_gap_percent").rows() == [("wide", pytest.approx(1.0))]


def test_a_schedule_undoes_any_action_and_moves_a_tap_straight_on():
    def tap(position):
        return Step("tap", "T", f"T to position {position}", position, None, 6, None, [])

    close = Step("close", "B", "B", None, None, 2, None, [])
    plans = [[close, tap(1)], [tap(1), close], [tap(3)], []]
    rows = [
        {"strategy": "schedule", "period": str(hour), "hours": 1.0, "plan_actions": [step._asdict() for step in plan]}
        for hour, plan in enumerate(plans)
    ]
    schedule = pl.DataFrame(rows, SCHEMAS["schedule"]).with_columns(saving=1.0)
    assert [stretch.switchings for stretch in Series("", {}, schedule).stretches] == [
        ["close B", "tap T to position 1"],
        ["open B", "tap T to position 3"],
        ["undo tap T to position 3"],
    ]


@pytest.fixture
def case(tmp_path):
    """Row 2 is open."""
    head, rest = locate(PJM).read_text().split("mpc.branch = [\n")
    rows = rest.split("\n")
    cells = rows[1].split()
    cells[10] = "0"
    rows[1] = " ".join(cells)
    path = tmp_path / "grid.m"
    path.write_text(head + "mpc.branch = [\n" + "\n".join(rows))
    return path


@pytest.mark.slow
def test_sweeps_tell_closings_taps_and_maintenance_apart(case, tmp_path):
    common = [f"case={case}", "n_sw=1", "workers=1", "maintenance=null,[generator 1]"]
    old = sweep_without_prefect(tmp_path / "old", *common)
    new = sweep_without_prefect(tmp_path / "new", *common, "closable=all", f"taps={steps_file(tmp_path, [6])}")
    for run in pl.read_parquet(new / "results.parquet").iter_rows(named=True):
        ppc = after(with_open(tables(PJM), [2]), actions_of(run))
        ppc["gen"] = ppc["gen"].copy()
        ppc["gen"][0, 7] = run["maintenance"] is None
        assert run["ac_cost"] == pytest.approx(pypower_cost(ppc), rel=1e-4)
    assert {row["Case"] for row in saved_csv(new, "best_plans")} == {"grid", "grid maintenance=[generator 1]"}
    assert "tap" in {row["Kind"] for row in saved_csv(new, "actions")}
    assert "under maintenance: generator 1 at bus 1" in summary(Store(new))

    assert main(["report", str(old), str(new)]) == 0
    changes = saved_csv(new, "changes_1")
    assert [row["What changed"] for row in changes] == ["cost, plan", "cost, plan"]
    assert all("tap 4-5 (row 6)" in row["Now taken"] for row in changes)


def test_a_profile_has_a_series_for_each_freedom(case, tmp_path):
    day = tmp_path / "day.csv"
    day.write_text("time,load\n0:00,0.6\n1:00,0.8\n2:00,1\n")
    keys = [
        "n_sw=1",
        "workers=1",
        "closable=none,all",
        f"taps={steps_file(tmp_path, [6])}",
        "maintenance=[generator 1]",
    ]
    folder = sweep_without_prefect(tmp_path / "out", f"case={case}", f"profile={day}", *keys)
    schedule = saved_csv(folder, "schedule")
    assert {row["N_sw"] for row in schedule} == {"1", "1, closable=all"}
    closes = {row["N_sw"] for row in schedule if "close 1-4 (row 2)" in row["Switch"]}
    assert closes == {"1, closable=all"}
    assert any("tap 4-5 (row 6)" in row["Switch"] for row in schedule)
    assert "Under maintenance: generator 1 at bus 1" in words((folder / "report.html").read_text())
    assert "Under maintenance in grid: generator 1 at bus 1." in summary(Store(folder))
