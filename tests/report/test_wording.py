"""Units, shares, gaps and odd characters, wherever a result is shown."""

from xml.etree import ElementTree

import polars as pl
import pytest
from grids import solve, tables
from pages import page_text, saved_csv, words
from sweeps import sweep_without_prefect

from ots.report import svg, vega
from ots.report.render import chart_svg
from ots.report.summary import summary
from ots.results.describe import describe, outcome
from ots.results.store import Store
from ots.results.units import LOSSES, MONEY, units_of


def test_losses_are_never_shown_as_money(tmp_path):
    result = solve("pglib_opf_case5_pjm", costs="losses", plan=[5])
    assert f"{result.ac_losses_mw:.2f} MW" in describe(result)
    assert "$" not in describe(result) + outcome(result) + words(page_text(result, tmp_path))


def test_a_sweep_of_losses_has_no_money_in_any_file(tmp_path):
    folder = sweep_without_prefect(tmp_path, "case=pglib_opf_case5_pjm", "costs=losses", "n_sw=0,1")
    files = [*folder.glob("tables/*"), *folder.glob("charts/*")]
    assert len(files) > 5
    assert [path.name for path in files if "$" in path.read_text("utf-8")] == []
    assert "$" not in summary(Store(folder)) + words((folder / "report.html").read_text("utf-8"))
    assert "Saving (MW)" in saved_csv(folder, "best_plans")[0]


def test_an_earlier_version_tells_its_unit_by_its_costs():
    assert units_of({"objective_unit": None, "costs": "losses"}) is LOSSES
    assert units_of({"objective_unit": None, "costs": "table.csv"}) is MONEY


def test_there_is_no_share_of_nothing(tmp_path):
    case = tables("pglib_opf_case5_pjm")
    case["gencost"][:, 4:] *= 1e-9
    result = solve(case, plan=[5])
    assert "AC saving   0.00 $/h, but" in describe(result)
    assert "Saving 0.00 $/h 0.00 \u2192" in words(page_text(result, tmp_path))


def test_a_gap_names_its_model(tmp_path):
    result = solve("pglib_opf_case5_pjm", formulation="dc_ots", n_sw=1)
    assert "in the model of dc_ots, not in AC" in describe(result)
    assert "Proved gap in the dc_ots model" in words(page_text(result, tmp_path))


def test_one_run_is_not_one_runs(tmp_path):
    folder = sweep_without_prefect(tmp_path, "case=case9", "formulation=dc_opf", "load_scale=9")
    assert summary(Store(folder)).startswith("1 run: ")
    assert "1 runs" not in words((folder / "report.html").read_text("utf-8"))


@pytest.mark.parametrize("character", ["\x00", "\x0b", "\x1f", "\ufffe", "\uffff"])
def test_what_xml_forbids_does_not_break_a_picture(character):
    name = f"a{character}b"
    drawing = svg.canvas(10, 10, name)
    svg.draw(drawing, "text", name, hover=name + "\ud800")
    frame = pl.DataFrame({"scenario": [name], "y": [1.0]})
    chart = vega.panels(frame, [vega.mark("bar", {"x": vega.category("scenario", name), "y": vega.number("y", None)})])
    for picture in (svg.markup(drawing), chart_svg(chart)):
        assert "a\ufffdb" in "".join(ElementTree.fromstring(picture.encode()).itertext())
