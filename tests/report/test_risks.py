"""What a plan risks comes first: on the page, in its CSV files, in a sweep's summary and in the terminal."""

import dataclasses
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from grids import solve
from pages import offered_csv, page_text, saved_csv, words
from sweeps import sweep_without_prefect

from ots.report.one_run import run_page
from ots.report.summary import summary
from ots.results.describe import describe
from ots.results.harms import Harms, harms_in_words, limits_in_words
from ots.results.parquet import Finished, run_frames
from ots.results.store import Store
from ots.security.verdict import Verdict

SPLIT = {"bus": 6, "branches": [12, 14], "generators": [], "load": False, "shunt": False}


@pytest.fixture(scope="module")
def five():
    """Without 3-4, buses 2 and 3 hang on 1-2. Each has a load of 300 MW."""
    return solve("pglib_opf_case5_pjm", plan=[5], corrective=1)


@pytest.fixture(scope="module")
def epri():
    """Buses 1, 39, 9, 8 and 7 and a section of 6 hang on 1-2, with bus 31. Their loads add up to 1,973.1 MW."""
    return solve("pglib_opf_case39_epri", plan={"open_branches": [7, 11], "bus_splits": [SPLIT]}, corrective=1)


def test_lost_load_leads_the_page_and_the_terminal(five, tmp_path):
    page = page_text(five, tmp_path)
    assert "outages that cut off load: 0 \u2192 2, up to 600.0 MW" in words(page).partition("Proved gap")[0]
    worst = offered_csv(page, "worst_outages")
    assert [row["Outage"] for row in worst] == ["1-2", "2-3", "1-5", "1-4", "4-5"]
    assert [float(row["Load cut off (MW)"]) for row in worst] == pytest.approx([600, 300, 0, 0, 0])
    assert {row["Remedy"] for row in worst} == {"no remedy found"}
    assert describe(five).partition("Worst outages:\n")[2].startswith("  without 1-2, 600.0 MW of load is cut off\n")


def test_new_bridges_are_shown_with_their_load_even_if_they_were_not_studied(tmp_path):
    (tmp_path / "list.csv").write_text("branch\n2\n")
    result = solve("pglib_opf_case5_pjm", plan=[5], contingencies=str(tmp_path / "list.csv"))
    assert result.new_bridge_loads_mw == pytest.approx([600, 300])
    bridges = offered_csv(page_text(result, tmp_path), "new_bridges")
    assert [(row["Bridge"], float(row["Load behind it (MW)"])) for row in bridges] == [("1-2", 600), ("2-3", 300)]
    assert "1-2 (600.0 MW), 2-3 (300.0 MW)" in describe(result)


def test_a_result_of_an_earlier_version_shows_its_lost_load_too(five):
    frames = run_frames(
        Finished("", dict.fromkeys(["new_bridge_loads_mw", "ac_worst_lost_load_mw", "objective_unit"]), five)
    )
    page = run_page(frames.__getitem__)
    assert "up to 600.0 MW" in words(page)
    assert [float(row["Load behind it (MW)"]) for row in offered_csv(page, "new_bridges")] == pytest.approx([600, 300])


def test_an_outage_that_cuts_off_load_is_never_cured(epri, tmp_path):
    assert epri.remedies.filter(label="1-2", rank=1)["violation_after"].item() < 0.01
    page = page_text(epri, tmp_path)
    for name in ("worst_outages", "remedies"):
        rows = [row for row in offered_csv(page, name) if "cut off" in row["Leaves"]]
        assert any(row["Leaves"].startswith("1,973.1 MW") for row in rows)
        assert all(row["Remedy"].startswith("no remedy found") and not row["After it (MVA)"] for row in rows)
    assert "no remedy found for the 1,973.1 MW cut off" in describe(epri)


def test_no_power_flow_comes_first_then_lost_load_then_overloads(epri, tmp_path):
    leaves = [row["Leaves"] for row in offered_csv(page_text(epri, tmp_path), "violating_outages")]
    gravity = [0 if "no power flow" in text else 1 if "cut off" in text else 2 for text in leaves]
    assert gravity == sorted(gravity)
    assert set(gravity) == {0, 1, 2}
    assert leaves[gravity.index(1)].startswith("1,973.1 MW")


def test_the_page_counts_the_outages_of_generators(tmp_path):
    result = solve("pglib_opf_case5_pjm", plan=[], contingencies="all")
    overloading = result.contingencies.filter(pl.col("ac_worst_loading") > 1.001)
    diverging = result.contingencies.filter(~pl.col("ac_converged"))
    assert pl.concat([overloading, diverging])["generators"].list.len().sum() > 0
    (row,) = offered_csv(page_text(result, tmp_path), "outages")
    assert (int(row["Overload"]), int(row["No power flow"])) == (len(overloading), len(diverging))


def test_a_sweep_names_lost_load_also_of_a_plan_that_is_not_its_best(tmp_path):
    folder = sweep_without_prefect(tmp_path, "case=pglib_opf_case5_pjm", "plan=[5],[4]")
    assert float(saved_csv(folder, "best_plans")[0]["Most load cut off (MW)"]) == pytest.approx(600)
    worst = saved_csv(folder, "worst_outages")
    firsts = {row["Case"].rpartition("=")[2]: row["Leaves"] for row in reversed(worst)}
    assert firsts["[5]"] == "600.0 MW of load cut off"
    assert firsts["[4]"].startswith("300.0 MW of load cut off")
    for markdown in (False, True):
        assert "600.0 MW of load cut off" in summary(Store(folder), markdown)
    (page,) = (folder / "plans").iterdir()
    assert 'href="../report.html"' in page.read_text("utf-8")


def test_a_fall_in_overloads_is_not_shown_as_one_when_graver_harm_grew():
    before = Harms({"diverging": 6, "cutting": 0, "overloading": 34, "voltage": 2}, 0.0, 900.0)
    after = Harms({"diverging": 24, "cutting": 0, "overloading": 16, "voltage": 3}, 0.0, 400.0)
    assert harms_in_words(after, before, is_graver=True) == [
        "outages with no power flow: 6 -> 24",
        "outages that overload: 16",
        "outages that break a voltage limit: 2 -> 3",
        "violation in all: 400.0 MVA",
    ]
    relieved = after._replace(counts=after.counts | {"diverging": 6})
    assert "outages that overload: 34 -> 16" in harms_in_words(relieved, before, is_graver=False)


def test_a_secure_card_states_its_limits(tmp_path):
    result = solve("pglib_opf_case5_pjm", plan=[], emergency_rating=3, emergency_voltage=0.05)
    limits = "emergency limits: 3 times RATE_A; voltage limits widened by 0.05 per unit"
    assert f"N-1 secure {limits}" in words(page_text(result, tmp_path))
    assert limits in describe(result)
    assert limits_in_words(result.to_dict() | {"emergency_voltage_buses": 1}).endswith("emergency ones at 1 bus")


def repeated(result, times):
    """With each of its outages that many times."""
    study = result._study
    criterion = dataclasses.replace(study.criterion, contingencies=study.criterion.contingencies * times)
    verdicts = {
        prefix: dataclasses.replace(verdict, figures=np.tile(verdict.figures, times))
        for prefix, verdict in study.verdicts.items()
    }
    return dataclasses.replace(result, _study=dataclasses.replace(study, criterion=criterion, verdicts=verdicts))


def test_printing_passes_over_the_outages_no_more_often_if_there_are_more(five, monkeypatch):
    passes = []
    harms = Verdict.harms.fget
    monkeypatch.setattr(Verdict, "harms", property(lambda verdict: passes.append(1) or harms(verdict)))
    describe(repeated(five, 10))
    few = len(passes)
    assert "outages that cut off load: 0 -> 20,000" in describe(repeated(five, 10_000))
    assert len(passes) == 2 * few


def test_a_limit_that_binds_after_an_outage_is_shown_with_its_price(tmp_path):
    """In DC, all that bus 5 exports without 1-5 flows on 4-5, whose emergency rating is 1.25 times 240 MW."""
    result = solve("pglib_opf_case5_pjm", formulation="dc_opf", security="n-1")
    assert result.congested_lines == 0
    page = page_text(result, tmp_path)
    (limit,) = [row for row in offered_csv(page, "constraints") if row["Outage"] == "1-5" and row["Price"]]
    assert (limit["Where"], float(limit["Limit"]), limit["Price in"]) == ("4-5", pytest.approx(300), "$/MWh")
    lmp = result.buses["lmp"]
    assert float(limit["Price"]) == pytest.approx(lmp[3] - lmp[4], abs=0.01)
    assert "0 congested, 1 after an outage" in words(page)
    assert "without 1-5, 4-5 is at 300.0 of 300.0 MW" in describe(result)


def test_a_folder_of_the_first_release_says_that_load_is_at_risk():
    stored = Store(Path(__file__).parents[1] / "flows" / "stored" / "format_1")
    assert "bridges whose loss cuts off load: 0 -> 2" in summary(stored)
