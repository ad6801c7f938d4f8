"""A phase shifter at any of its steps, and an open branch once closed, are what the file would be if it said so."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from pypower.makeYbus import makeYbus

import ots
from ots.grid.columns import BRANCH, BUS

pytestmark = pytest.mark.filterwarnings("ignore")
EMPTY = pp.create_empty_network(sn_mva=100)
RAW = """0, 100.0, 33, 0, 1, 50.0


1,'A', 220.0, 3
2,'B', 220.0, 1
3,'C', 110.0, 1
0 /
2,'1',1, 1, 1, 60.0, 10.0
0 /
0 /
1,'1', 0, 0, 200, -200, 1.02
0 /
1, 2,'1', 0.01, 0.1, 0.02, 150, 0, 0, 0, 0, 0, 0, 1
2, 3,'1', 0.01, 0.1, 0.02, 150, 0, 0, 0, 0, 0, 0, 1
1, 2,'2', 0.02, 0.2, 0.04, 150, 0, 0, 0.01, -0.3, 0.002, 0.05, {closed}
0 /
1, 3, 0,'T', 1, 1, 1, 0.002, -0.01, 2,'', {closed}
0.005, 0.25, 100
1.03, 0, {angle}, 100, 0, 0, {code}, 0, 20, -10, 50, -50, 7, {table}, 0, 0, {connection}
0.98, 0
0 /
0 /
0 /
0 /
1, -30, 1.2, 0, 1.0, 30, 1.2
0 /
Q
"""


def raw_case(folder, closed=1, angle=5, code=3, table=0, connection=0):
    path = folder / "case.raw"
    path.write_text(RAW.format(closed=closed, angle=angle, code=code, table=table, connection=connection))
    return ots.load_case(path).case


def shifter_net(**keys):
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 3, [220, 110, 20])
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 60, 10)
    pp.create_load(net, 2, 10, 2)
    tap = {"tap_neutral": 1, "tap_min": -1, "tap_max": 2, "tap_pos": 0}
    two = tap | {"pfe_kw": 0, "i0_percent": 0, "tap_side": "hv"} | keys.get("two", {})
    three = tap | {"pfe_kw": 0, "i0_percent": 0, "tap_side": "hv"} | keys.get("three", {})
    pp.create_transformer_from_parameters(net, 0, 1, 100, 225, 110, 0.3, 12, **two)
    pp.create_transformer3w_from_parameters(net, 0, 1, 2, 220, 110, 20, 90, 60, 30, 10, 11, 12, 0.3, 0.3, 0.3, **three)
    return net


def admittances(case):
    """The bus admittance matrix, by PYPOWER."""
    bus, branch = case.bus.copy(), case.branch.copy()
    assert bus[:, BUS.BUS_I].tolist() == list(range(len(bus)))
    return makeYbus(case.base_mva, bus, branch)[0].toarray()


def runpp_admittances(net):
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    return net._ppc["internal"]["Ybus"].toarray()


def at_step(case, row, step):
    steps = case.tap_changers[row]
    branch = case.branch.copy()
    branch[row, BRANCH.SHIFT] = steps.shifts_deg[step]
    if steps.ratios:
        branch[row, BRANCH.TAP] = steps.ratios[step]
    return replace(case, branch=branch)


def with_all_closed(case):
    bus, branch = case.bus.copy(), case.branch.copy()
    branch[:, BRANCH.BR_STATUS] = 1
    for row, shunts in case.open_branch_shunts.items():
        for number, shunt in zip(branch[row, :2], shunts):
            bus[bus[:, BUS.BUS_I] == number, BUS.GS : BUS.BS + 1] += shunt.real, shunt.imag
    return replace(case, bus=bus, branch=branch)


IDEAL = {"tap_changer_type": "Ideal", "tap_step_degree": 1.5}
CROSS = {"tap_changer_type": "Ratio", "tap_step_degree": 60, "tap_step_percent": 2}
SECOND = {"tap2_side": "lv", "tap2_neutral": 1, "tap2_min": -1, "tap2_max": 2, "tap2_pos": 0}


@pytest.mark.parametrize(
    ("keys", "row", "column"),
    [
        ({"two": IDEAL | {"pfe_kw": 60, "i0_percent": 0.1, "tap_side": "lv"}}, 0, "tap_pos"),
        ({"two": {"tap_changer_type": "Ideal", "tap_step_percent": 2.5}}, 0, "tap_pos"),
        ({"two": CROSS}, 0, "tap_pos"),
        ({"two": CROSS | {"tap_changer_type": "Symmetrical", "tap_step_degree": 90}}, 0, "tap_pos"),
        ({"two": SECOND | {"tap2_changer_type": "Ideal", "tap2_step_degree": 2}}, 0, "tap2_pos"),
        ({"three": IDEAL | {"tap_side": "mv"}}, 2, "tap_pos"),
        ({"three": CROSS}, 1, "tap_pos"),
    ],
)
def test_every_position_of_a_pandapower_shifter_is_runpps(keys, row, column):
    net = shifter_net(**keys)
    case = ots.load_case(net).case
    assert list(case.tap_changers) == [row]
    assert case.tap_changers[row].first_position == -1
    assert len(case.tap_changers[row].shifts_deg) == 4
    for step, position in enumerate(range(-1, 3)):
        net["trafo" if "two" in keys else "trafo3w"][column] = position
        np.testing.assert_allclose(admittances(at_step(case, row, step)), runpp_admittances(net), atol=1e-9)


@pytest.mark.parametrize("keys", [CROSS | {"tap_side": "lv"}, CROSS | {"pfe_kw": 60, "i0_percent": 0.1}])
def test_pandapower_steps_that_change_more_than_shift_and_ratio_are_left_out_and_named(keys):
    case = ots.load_case(shifter_net(two=keys, three={"tap_changer_type": "Ratio", "tap_step_percent": 1})).case
    assert not case.tap_changers
    assert any("steps of phase shifters" in text and "(branch rows 1)" in text for text in case.warnings)


@pytest.mark.parametrize("code", [3, -3, 5])
def test_raw_steps_go_evenly_from_rmi_to_rma(tmp_path, code):
    case = raw_case(tmp_path, code=code)
    assert case.tap_changers == {3: (0, (-10, -5, 0, 5, 10, 15, 20), ())}
    moved = raw_case(tmp_path, code=code, angle=15)
    assert at_step(case, 3, 5).digest() == moved.digest()


def test_raw_steps_are_in_the_same_turn_as_the_files_angle(tmp_path):
    assert raw_case(tmp_path, angle=355).tap_changers[3].shifts_deg[:2] == (350, 355)


@pytest.mark.parametrize("keys", [{"code": 1}, {"table": 1}, {"code": 5, "connection": 60}])
def test_other_raw_transformers_have_no_steps(tmp_path, keys):
    assert not raw_case(tmp_path, **keys).tap_changers


def test_closing_a_raw_line_and_transformer_gives_the_file_with_them_closed(tmp_path):
    opened = raw_case(tmp_path, closed=0)
    closed = raw_case(tmp_path, closed=1)
    assert set(opened.open_branch_shunts) == {2, 3}
    assert opened.open_branch_shunts == closed.branch_shunts
    np.testing.assert_array_equal(with_all_closed(opened).branch, closed.branch)
    np.testing.assert_allclose(with_all_closed(opened).bus, closed.bus, atol=1e-12)


def test_closing_pandapower_branches_gives_runpps_grid_with_them_in_service():
    net = shifter_net(two={"pfe_kw": 60, "i0_percent": 0.1, "in_service": False})
    far = pp.create_bus(net, 110)
    pp.create_line(net, 1, far, 5, "149-AL1/24-ST1A 110.0")
    pp.create_line_from_parameters(net, 1, far, 9, 0.1, 0.4, 10, 0.5, g_us_per_km=2, in_service=False)
    case = ots.load_case(net).case
    assert set(case.open_branch_shunts) == {1, 2}
    net.line["in_service"] = True
    net.trafo["in_service"] = True
    np.testing.assert_allclose(admittances(with_all_closed(case)), runpp_admittances(net), atol=1e-9)


def about_closable(case, closable):
    result = ots.solve(case, formulation="dc_ots", n_sw=1, closable=closable, costs="losses", workers=1)
    return [text for text in result.warnings if text.startswith("closable cannot")]


def test_a_line_that_hangs_on_an_open_switch_can_be_closed():
    net = shifter_net()
    spare = pp.create_bus(net, 110)
    pp.create_load(net, spare, 5)
    for name in ("feeder", "reserve"):
        line = pp.create_line(net, 1, spare, 10, "149-AL1/24-ST1A 110.0", name=name)
        pp.create_switch(net, spare, line, "l", closed=name == "feeder", name=f"{name} breaker")
    keys = {"formulation": "ac_ots", "switchable": "none", "costs": "losses", "workers": 1}
    result = ots.solve(net, closable=["reserve"], **keys)
    assert result.switchings["switch", "open"].rows() == [("reserve breaker", False)]
    net.switch.closed = True
    assert result.objective == pytest.approx(ots.solve(net, **keys).objective, abs=1e-4)


def test_closable_names_open_lines_of_zero_impedance(tmp_path):
    raw_case(tmp_path, closed=0)
    path = tmp_path / "case.raw"
    assert about_closable(path, "all") == []
    path.write_text(path.read_text().replace("0.02, 0.2, 0.04", "0, 0, 0"))
    (warning,) = about_closable(path, "all")
    assert "zero impedance, so these stay open: 1-2 circuit 2 (row 3)." in warning
