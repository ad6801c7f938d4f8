"""The switches of pandapower and PSS/E RAW."""

import pytest
from grids import FAULTS, solve
from powsybl_grids import station_case
from station_files import RAW_WITH_STATION, double_busbar_net

import ots
from ots.posing import pose
from ots.settings import Settings

SPLIT = {"n_sw": 0, "splits": 1, "alternatives": 0}


@pytest.fixture
def raw(tmp_path):
    (tmp_path / "grid.raw").write_text(RAW_WITH_STATION)
    return tmp_path / "grid.raw"


def test_pandapower_moves_the_selectors_and_then_opens_the_coupler():
    result = solve(double_busbar_net(station_case(1)), **SPLIT)
    assert result.ac_saving > 1
    *selectors, coupler = result.switchings["switch", "kind", "open"].rows()
    assert coupler[0].endswith("coupler")
    assert {kind for _, kind, _ in selectors} == {"disconnector"}
    assert [opens for *_, opens in selectors] == [False] * (len(selectors) // 2) + [True] * (len(selectors) // 2)
    assert not any("assumed" in text for text in result.warnings)


def test_pandapower_closes_an_open_coupler():
    net = double_busbar_net(station_case(1))
    whole = solve(net, formulation="ac_opf").objective
    split = solve(net, **SPLIT)
    for name, opens in split.switchings["switch", "open"].rows():
        net.switch.loc[net.switch.name == name, "closed"] = not opens
    assert solve(net, formulation="ac_opf").objective == pytest.approx(split.objective)
    assert solve(net, formulation="ac_opf", plan=[f"close {name}"]).objective == pytest.approx(whole, rel=1e-5)


def test_a_raw_bay_with_one_selector_stays_on_its_busbar(raw):
    """So the line to bus 5 may be paired with any other, and the load may go either way."""
    problem = pose(ots.load_case(raw), Settings.parse(SPLIT | {"splittable": [3], "costs": "losses"}))
    (site,) = problem.sites
    assert len(list(site.every())) == 3 * 2
    result = solve(raw, formulation="ac_pf", plan={"bus_splits": [{"bus": 3, "branches": [2, 5]}]})
    closings = [f"MIDDLE/D{bay}2" for bay in (2, 3, 5)]  # though it takes more, the other three move
    assert result.switchings["switch"].to_list() == [*closings, *(own[:-1] + "1" for own in closings), "MIDDLE/COUPLER"]


def test_a_raw_line_is_opened_by_its_breaker_where_it_has_one(raw):
    result = solve(raw, formulation="ac_pf", plan=[4])
    assert result.switchings["switch", "open"].rows() == [("MIDDLE/B3", True)]


def test_a_system_switching_device_is_a_coupler(tmp_path):
    split = solve(
        FAULTS / "bus_coupler.raw",
        formulation="ac_pf",
        plan={"bus_splits": [{"bus": 2, "branches": [2, 4], "load": True}]},
    )
    assert split.switchings["switch", "open"].rows() == [("2-3_1 switch", True)]
    split.export(tmp_path / "plan.raw")
    again = solve(tmp_path / "plan.raw", formulation="ac_pf")
    assert again.branches["ac_pf_mw"].to_list() == pytest.approx(split.branches["ac_pf_mw"].to_list(), abs=1e-3)
