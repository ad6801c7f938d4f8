"""The user's own file with a plan's changes, loaded and solved by the tool that it came from."""

import json
import zipfile

import pandapower as pp
import pandapower.networks as pn
import pypowsybl
import pytest
from grids import FAULTS, solve
from powsybl_grids import assert_same_flows, assert_same_state, load_flow, random_network, station_case, station_files
from station_files import RAW_WITH_STATION, UCTE, double_busbar_net

import ots

OPF = {"formulation": "ac_opf", "costs": "losses"}


def loaded(result, path):
    """In PowSyBl, with its load flow run."""
    assert result.export(path) is None
    network = pypowsybl.network.load(path)
    assert load_flow(network)
    return network


def assert_within_limits(network):
    violations = pypowsybl.security.create_analysis().run_ac(network).limit_violations
    tolerated = (violations.value - violations.limit).abs() < 2e-3 * violations.limit
    assert tolerated.all(), violations


@pytest.mark.parametrize("suffix", [".xiidm", ".jiidm", ".biidm", ".zip"])
def test_a_plan_with_its_dispatch_in_each_of_powsybls_formats(suffix, tmp_path):
    path, costs = station_files(tmp_path, station_case(1), in_amperes=True)
    result = solve(path, costs=costs, n_sw=1, splits=1, alternatives=0)
    assert result.bus_splits
    network = loaded(result, tmp_path / f"plan{suffix}")
    assert_same_flows(result, network)
    assert_within_limits(network)


@pytest.mark.parametrize("seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))])
def test_the_set_points_of_every_kind_of_equipment(seed, tmp_path):
    features = ["taps", "regulator_off", "battery", "compensator", "shunt", "voltage_source", "boundary", "tie"]
    network = random_network(seed, [*features[seed % 2 :: 2], "line_commutated", "curve"])
    result = solve(network, plan=["BC"], load_scale=1.05, **OPF)
    assert_same_state(result, loaded(result, tmp_path / "plan.xiidm"))


def test_nothing_else_changes(tmp_path):
    network = random_network(3)
    network.add_elements_properties(id="AB", owner="the user's own")
    network.save(tmp_path / "grid.xiidm", parameters={"iidm.export.xml.version": "1.14"})
    solve(tmp_path / "grid.xiidm", formulation="ac_pf", plan=["CD"]).export(tmp_path / "plan.xiidm")
    before, after = ((tmp_path / name).read_text().splitlines() for name in ("grid.xiidm", "plan.xiidm"))
    ((old, new),) = (pair for pair in zip(before, after, strict=True) if pair[0] != pair[1])
    assert 'id="CD"' in new
    assert old.replace(' bus1="C"', "").replace(' bus2="D"', "") == new


def test_a_free_split_a_tap_and_maintenance(tmp_path):
    network = random_network(0, ["battery"])
    changer = {"low_tap": [0], "tap": [0], "regulating": [False], "target_deadband": [1.0]}
    pandas = pytest.importorskip("pandas")
    steps = {"rho": 1.0, "alpha": [0.0, 1.0, 2.0], **dict.fromkeys("rxgb", 0.0)}
    network.create_phase_tap_changers(
        pandas.DataFrame(changer | {"regulation_mode": "CURRENT_LIMITER"}, index=["T"]).rename_axis("id"),
        pandas.DataFrame(steps, index=["T"] * 3).rename_axis("id"),
    )
    rows = {name: row for row, name in enumerate(ots.load_case(network).case.ids["branch"], 1)}
    split = {"bus": 4, "branches": [rows["CD"], rows["T"]], "generators": [], "load": True, "shunt": False}
    first = solve(network, plan={"bus_splits": [split]}, **OPF)
    assert_same_flows(first, loaded(first, tmp_path / "split.xiidm"))

    second = solve(network, plan=["tap T 2"], taps="all", maintenance=["BD"], **OPF)
    exported = loaded(second, tmp_path / "tap.xiidm")
    assert_same_state(second, exported)
    assert exported.get_phase_tap_changers().tap["T"] == 2
    assert not exported.get_lines().connected1["BD"]


@pytest.mark.parametrize("position", [-16, -3, 11])
def test_a_tap_keeps_the_files_position(position, tmp_path):
    """With many steps, pypowsybl lists them out of order."""
    network = random_network(0, [])
    pandas = pytest.importorskip("pandas")
    changer = {"low_tap": -16, "tap": 4, "regulating": False, "target_deadband": 1.0}
    steps = {"rho": 1.0, "alpha": [0.1 * own for own in range(-16, 17)], **dict.fromkeys("rxgb", 0.0)}
    network.create_phase_tap_changers(
        pandas.DataFrame(changer | {"regulation_mode": "CURRENT_LIMITER"}, index=["T"]).rename_axis("id"),
        pandas.DataFrame(steps, index=["T"] * 33).rename_axis("id"),
    )
    result = solve(network, formulation="ac_pf", plan=[f"tap T {position}"], taps="all")
    assert loaded(result, tmp_path / "tap.xiidm").get_phase_tap_changers().tap["T"] == position
    network.update_phase_tap_changers(id="T", tap=position)
    assert load_flow(network)
    assert_same_state(result, network)


def test_cgmes_keeps_the_users_equipment_file(tmp_path):
    path, costs = station_files(tmp_path, station_case(1))
    (tmp_path / "grid.zip").write_bytes(pypowsybl.network.load(path).save_to_binary_buffer("CGMES").getvalue())
    result = solve(tmp_path / "grid.zip", costs=costs, n_sw=0, splits=1, alternatives=0)
    assert len(result.switchings) > 1
    assert_same_flows(result, loaded(result, tmp_path / "plan.zip"))
    before, after = (zipfile.ZipFile(tmp_path / name) for name in ("grid.zip", "plan.zip"))
    (equipment,) = (name for name in before.namelist() if name.endswith("_EQ.xml"))
    assert after.read(equipment) == before.read(equipment)


@pytest.mark.parametrize(
    ("keys", "changed"),
    [
        ({"plan": ["A0000211 A0000311 1"]}, 1),
        ({"plan": ["close A0000211 A0000411 2"]}, 1),
        ({"plan": ["tap 9 5"], "taps": "all"}, 1),
        ({"plan": {"bus_splits": [{"bus": 3, "branches": [3, 7]}], "bus_split_parts": [["A0000312_load"]]}}, 1),
        ({"plan": {"bus_splits": [{"bus": 1, "branches": [1, 3]}]}}, 6),
    ],
)
def test_ucte_changes_only_the_plans_records(keys, changed, tmp_path):
    (tmp_path / "grid.uct").write_text(UCTE)
    result = solve(tmp_path / "grid.uct", formulation="ac_pf", **keys)
    assert_same_flows(result, loaded(result, tmp_path / "plan.uct"))
    assert 1 <= len(set((tmp_path / "plan.uct").read_text().splitlines()) - set(UCTE.splitlines())) <= changed


def test_ucte_with_a_dispatch(tmp_path):
    (tmp_path / "grid.uct").write_text(UCTE, newline="\r\n")
    result = solve(tmp_path / "grid.uct", plan=[4], load_scale=1.1, **OPF)
    network = loaded(result, tmp_path / "plan.uct")
    assert_same_flows(result, network, mw=0.5)
    assert_within_limits(network)
    assert (tmp_path / "plan.uct").read_bytes().count(b"\r\n") == UCTE.count("\n")


@pytest.mark.parametrize(
    "plan",
    [
        [2],
        {"bus_splits": [{"bus": 3, "branches": [2, 4], "load": True}]},  # by its switches
        {"bus_splits": [{"bus": 1, "branches": [1, 2]}]},  # assumed
    ],
)
def test_raw(plan, tmp_path):
    (tmp_path / "grid.raw").write_text(RAW_WITH_STATION)
    result = solve(tmp_path / "grid.raw", plan=plan, **OPF)
    network = loaded(result, tmp_path / "plan.raw")
    theirs = sorted(network.get_lines().p1.fillna(0))
    assert sorted(result.branches["ac_pf_mw"].fill_null(0)) == pytest.approx(theirs, abs=0.05)
    again = solve(tmp_path / "plan.raw", formulation="ac_pf")
    assert again.branches["ac_pf_mw"].fill_null(0).to_list() == pytest.approx(
        result.branches["ac_pf_mw"].fill_null(0).to_list(), abs=0.01
    )
    assert not any("switches are left out" in text for text in again.warnings)
    assert "a remark of the user's" in (tmp_path / "plan.raw").read_text()


def test_rawx(tmp_path):
    result = solve(FAULTS / "remote_voltage_control.rawx", plan=[1], **OPF)
    result.export(tmp_path / "plan.rawx")
    again = solve(tmp_path / "plan.rawx", formulation="ac_pf")
    assert again.buses["ac_vm"].to_list() == pytest.approx(result.buses["ac_vm"].to_list(), abs=1e-5)
    before, after = (
        json.loads(path.read_text()) for path in (FAULTS / "remote_voltage_control.rawx", tmp_path / "plan.rawx")
    )
    assert {name for name, table in before["network"].items() if after["network"][name] != table} == {
        "acline",
        "generator",
    }


def assert_as_runpp(result, path):
    result.export(path)
    net = pp.from_json(str(path))
    pp.runpp(net, calculate_voltage_angles=True)
    ours = result.branches["ac_pf_mw"].fill_null(0).to_list()[: len(net.line)]
    assert ours == pytest.approx(net.res_line.p_from_mw.fillna(0).tolist(), abs=0.01)
    assert not (net.res_line.loading_percent > net.line.max_loading_percent + 0.01).any()
    return net


def test_pandapower_by_its_switches(tmp_path):
    pp.to_json(double_busbar_net(station_case(1)), str(tmp_path / "grid.json"))
    result = solve(tmp_path / "grid.json", n_sw=1, splits=1, alternatives=0)
    assert result.bus_splits
    net = assert_as_runpp(result, tmp_path / "plan.json")
    before = pp.from_json(str(tmp_path / "grid.json"))
    assert set(net.switch.name[net.switch.closed != before.switch.closed]) == set(result.switchings["switch"])
    assert len(net.bus) == len(before.bus)


def test_pandapower_without_switches(tmp_path):
    split = {"bus": 5, "branches": [7, 10], "generators": [], "load": False, "shunt": False}
    result = solve(
        pn.case30(), formulation="ac_opf", plan={"open_branches": [6], "bus_splits": [split]}, load_scale=0.8
    )
    assert len(assert_as_runpp(result, tmp_path / "plan.json").bus) == 31


@pytest.mark.parametrize("name", ["plan.xiidm", "plan.raw", "plan.json", "plan.aux"])
def test_a_format_that_the_case_cannot_take_is_refused(name, tmp_path):
    result = solve("case9", formulation="ac_opf")
    with pytest.raises(ots.InputError, match=r"cannot be written as .*end the name in \.mat or \.m"):
        result.export(tmp_path / name)
    assert not list(tmp_path.iterdir())
