import shutil
from pathlib import Path
from xml.etree import ElementTree

import polars as pl
import pytest
from pages import saved_csv
from sweeps import sweep_without_prefect

from ots.flows.cli import main
from ots.io.cases.library import locate

NAME = "=1+1<img src=x onerror=alert(1)>"
BUS = "</script><b id=''bold''>"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (case := folder / f"{NAME}.m").write_text(
        locate("pglib_opf_case5_pjm").read_text() + f"mpc.bus_name = {{'{BUS}';'b';'c';'d';'e'}};"
    )
    words = [
        "formulation=ac_opf,socp_opf,ac_ots,dc_ots,misocp_mce_ots",
        "n_sw=0,1",
        "big_m=1,100,auto",
        "conditioning=true",
    ]
    return sweep_without_prefect(folder / "out", f"case={case}", *words, broken=["socp_opf"])


def test_the_answer_comes_first_and_trouble_next(study):
    (best,) = saved_csv(study, "best_plans")
    assert (best["Case"], best["Formulation"], best["Plan"]) == ("'" + NAME, "ac_ots", "open 3-4 (row 5)")
    assert float(best["Saving ($/h)"]) == pytest.approx(2377.86, abs=0.01)
    assert 0 <= float(best["Proved gap (%)"]) <= 1
    problems = saved_csv(study, "problems")
    assert (problems[0]["Status"], problems[0]["Reason"]) == ("error", "it broke")
    assert {problem["M"] for problem in problems[1:]} == {"1"}
    text = (study / "report.html").read_text()
    assert text.index("<h2>Best plans") < text.index("it broke") < text.index("<h2>Formulations")
    assert "<img src=x" not in text


def test_tables_hold_the_results_and_charts_are_saved(study):
    market = {row["Figure"]: row for row in saved_csv(study, "market_2")}
    result = pl.read_parquet(study / "results.parquet").filter(formulation="ac_ots", n_sw=1)
    assert float(market["Congestion rent ($/h)"]["AC, with plan"]) == pytest.approx(result["ac_congestion_rent"].item())
    assert float(market["Generation cost ($/h)"]["AC change (%)"]) == pytest.approx(-13.55, abs=0.01)
    charts = {path.stem: ElementTree.parse(path) for path in (study / "charts").iterdir()}
    assert charts.keys() >= {
        "formulation_runtime",
        "saving_by_n_sw",
        "big_m_condition",
        "cost_and_bound",
        "prices",
        "grid_1",
    }


def test_it_is_built_from_parquet_alone(study, tmp_path):
    for path in study.glob("*.parquet"):
        shutil.copy(path, tmp_path)
    assert main(["report", str(tmp_path)]) == 0
    assert saved_csv(tmp_path, "runs") == saved_csv(study, "runs")


@pytest.mark.parametrize("table", ["buses", "branches", "contingencies"])
def test_a_lost_table_costs_only_what_is_drawn_from_it(study, tmp_path, table):
    for path in set(study.glob("*.parquet")) - {study / f"{table}.parquet"}:
        shutil.copy(path, tmp_path)
    assert main(["report", str(tmp_path)]) == 0
    assert saved_csv(tmp_path, "runs") == saved_csv(study, "runs")
    assert list((tmp_path / "plans").glob("*.html"))


def test_the_price_of_security_pairs_runs_with_and_without_it(tmp_path):
    words = ["case=pglib_opf_case5_pjm", "formulation=dc_ots", "n_sw=1", "security=none,n-1"]
    (row,) = saved_csv(sweep_without_prefect(tmp_path, *words), "price_of_security")
    secure, free = pl.read_parquet(tmp_path / "results.parquet").sort("security").iter_rows(named=True)
    assert float(row["Cost of security ($/h)"]) == pytest.approx(secure["ac_base_cost"] - free["ac_base_cost"])
    assert float(row["Saving without it ($/h)"]) == pytest.approx(2377.86, abs=0.01)
    assert float(row["Remains (%)"]) == pytest.approx(100 * secure["ac_saving"] / free["ac_saving"])


def test_only_sections_with_data_are_shown(tmp_path):
    text = (
        sweep_without_prefect(tmp_path, "case=case9", "formulation=dc_opf", "load_scale=9") / "report.html"
    ).read_text()
    assert text.count("<section") == 3
    assert "no AC-verified plan" in text


def test_two_sweeps_are_compared(tmp_path):
    old = sweep_without_prefect(tmp_path / "a", "case=pglib_opf_case5_pjm,case9", "formulation=dc_ots", "n_sw=0")
    new = sweep_without_prefect(tmp_path / "b", "case=pglib_opf_case5_pjm,case9,case39", "formulation=dc_ots", "n_sw=1")
    assert main(["report", str(old), str(new)]) == 0
    changes = [(row["Case"], row["What changed"], row["Now taken"]) for row in saved_csv(new, "changes_1")]
    assert changes == [("case39", "added", ""), ("pglib_opf_case5_pjm", "cost, plan", "open 3-4 (row 5)")]
    assert "n_sw went from 0 to 1" in (new / "report.html").read_text()


def test_a_folder_that_is_no_sweep_is_exit_2(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "results.parquet" in capsys.readouterr().err


@pytest.mark.slow
def test_the_page_in_a_browser(study, page):
    complaints, requests = [], []
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto((study / "report.html").as_uri())
    charts = page.locator(".chart").all()
    assert len(charts) + page.locator(".pictures svg").count() == len(list((study / "charts").iterdir()))
    for chart in charts:
        chart.locator("svg .role-mark > *").first.wait_for(state="attached")

    assert BUS.replace("''", "'") in page.locator(".pictures circle title").first.text_content()
    assert page.locator("#bold").count() == 0

    section = page.locator("section", has_text="results.parquet has every column")
    table = section.locator("table").first
    every = table.locator("tbody tr").count()
    section.get_by_label("Filter the rows").first.fill("DC_ots auto")
    assert table.locator("td:nth-child(2)").all_inner_texts() == ["dc_ots", "dc_ots"]
    section.get_by_label("Filter the rows").first.fill("")
    assert table.locator("tbody tr").count() == every > 2
    table.get_by_text("details").first.click()
    page.locator("aside:target").wait_for()
    page.keyboard.press("Escape")
    page.locator("aside:target").wait_for(state="detached")
    table.get_by_text("details").first.click()
    assert "AC cost" in page.locator("aside:target").inner_text()
    page.locator("aside:target").get_by_text("Close").click()
    column = table.locator("th").all_inner_texts().index("Objective ($/h)") + 1
    for descending in (False, True):
        table.get_by_text("Objective ($/h)").click()
        values = [
            float(text.replace(",", "")) for text in table.locator(f"td:nth-child({column})").all_inner_texts() if text
        ]
        assert values == sorted(values, reverse=descending)
    assert (complaints, requests) == ([], [(study / "report.html").as_uri()])


@pytest.mark.slow
@pytest.mark.parametrize(("width", "height"), [(1366, 768), (390, 844)])
def test_the_first_screen_says_what_was_swept_what_was_best_and_what_failed(study, page, width, height):
    page.set_viewport_size({"width": width, "height": height})
    page.goto((study / "report.html").as_uri())
    for part, words in (("#swept", "big_m 1, 100, auto"), ("#best", "open 3-4 (row 5)"), ("#failed", "1 run error")):
        box = page.locator(part).bounding_box()
        assert words in page.locator(part).inner_text()
        assert box["y"] + box["height"] <= height
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.locator("#best").get_by_text("Its page").click()
    assert "2,378 $/h" in page.locator(".figures").inner_text()
    page.locator("#back").click()
    page.wait_for_url((study / "report.html").as_uri())


def test_a_sweep_of_the_price_plots_cost_against_violation_and_names_the_worst_outages(tmp_path):
    words = ["case=pglib_opf_case5_pjm", "n_sw=1", "security=none,n-1", "violation_price=2,500", "corrective=1"]
    worst = saved_csv(sweep_without_prefect(tmp_path, *words), "worst_outages")
    runs, outages = (pl.read_parquet(tmp_path / f"{name}.parquet") for name in ("results", "contingencies"))
    by_price = runs.sort("violation_price")["ac_base_overload_mva"].to_list()
    assert by_price[0] + 0.01 > by_price[1] > 100 > 0.01 > by_price[2]
    assert max(float(row["Violation (MVA)"]) for row in worst) >= outages["ac_overload_mva"].max() > 0
    assert any(row["Outage"] != "none" and row["Price"] for row in saved_csv(tmp_path, "constraints"))
    assert "with switching" in (tmp_path / "charts/cost_against_violation.svg").read_text()


@pytest.mark.slow
def test_the_scripts_of_a_profiles_report_run(page, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "flows" / "stored" / "format_1_day", tmp_path / "day")
    assert main(["report", str(folder)]) == 0
    complaints = []
    page.on("pageerror", complaints.append)
    page.goto((folder / "report.html").as_uri())
    assert complaints == []
    assert page.locator(".table td:not([data-heading])").count() == 0 < page.locator(".table td").count()
