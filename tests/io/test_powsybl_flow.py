"""`ac_pf` on PowSyBl's networks, against Open Load Flow."""

import inspect
import io

import pypowsybl
import pytest
from grids import FAULTS, solve
from powsybl_grids import FEATURES, assert_same_state, load_flow, random_network

import ots

MAKERS = [
    name
    for name, function in vars(pypowsybl.network).items()
    if name.startswith("create_")
    and not name.startswith(("create_empty", "create_dc_detailed", "create_ac_dc"))  # DC grids are left out
    and all(own.default is not own.empty for own in inspect.signature(function).parameters.values())
]
QUICK = ("create_four_substations_node_breaker_network", "create_micro_grid_be_network", "create_ieee14")


def flow(case, **keys):
    return solve(case, formulation="ac_pf", **keys)


def differences(result):
    return [text for text in result.warnings if "Open Load Flow" in text]


def assert_as_open_load_flow(case, network):
    result = flow(case)
    assert load_flow(network)
    assert differences(result) == []
    assert_same_state(result, network)


@pytest.mark.parametrize("feature", FEATURES)
def test_each_kind_of_equipment(feature):
    network = random_network(0, [feature])
    assert_as_open_load_flow(network, network)


@pytest.mark.parametrize("seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 40))])
def test_random_networks(seed):
    """Of units that share a voltage, Open Load Flow leaves one at a limit that it met on the way. We say so."""
    network = random_network(seed)
    result = flow(network)
    assert load_flow(network)
    if differences(result):
        assert -network.get_generators().q["GC"] in (-90, 120)
        assert -89 < result.generators.filter(id="GC")["ac_qg_mvar"].item() < 119
        assert differences(result)[0].endswith(("at B, C.", "at C, B."))
    else:
        assert_same_state(result, network)


@pytest.mark.parametrize("kind", ["XIIDM", "CGMES"])
@pytest.mark.parametrize("name", [pytest.param(own, marks=[] if own in QUICK else pytest.mark.slow) for own in MAKERS])
def test_the_makers_own_networks(name, kind, tmp_path):
    network = getattr(pypowsybl.network, name)()
    path = tmp_path / "grid.zip"
    path.write_bytes(network.save_to_binary_buffer(kind).getvalue())
    if kind == "CGMES" and "micro_grid" in name:  # pypowsybl leaves out the boundary files that these refer to
        with pytest.raises(ots.InputError, match=r"BaseVoltage.*boundary files"):
            flow(path)
        return
    network = pypowsybl.network.load_from_binary_buffer(io.BytesIO(path.read_bytes()))
    result = flow(path)
    if not load_flow(network):
        assert result.objective is None or differences(result)
    elif not any("emulate an AC line" in text for text in result.warnings):
        assert differences(result) == []
        assert_same_state(result, network)


def test_a_dc_grid_is_named_as_left_out():
    result = flow(pypowsybl.network.create_ac_dc_monopolar_network())
    assert any("the DC grid, left out with its converters (dn" in text for text in result.warnings)


def test_what_differs_is_named():
    network = random_network(0, ["voltage_source"])
    network.create_extensions("hvdcAngleDroopActivePowerControl", id="VSC", droop=5.0, p0=10.0, enabled=True)
    result = flow(network)
    assert any("emulate an AC line" in text and "VSC" in text for text in result.warnings)
    assert any("MW in the flow on T3_w" in text for text in differences(result))


def test_a_changed_grid_is_not_compared_with_the_file():
    network = random_network(0, [])
    assert differences(flow(network, load_scale=1.1)) == differences(flow(network, maintenance=["BD"])) == []


def test_the_users_own_network_is_left_as_it_is():
    network = pypowsybl.network.create_ieee14()
    network.per_unit = True
    before = network.save_to_string()
    assert flow(network).ac_losses_mw == pytest.approx(13.39, abs=0.05)
    assert network.save_to_string() == before


@pytest.mark.parametrize(
    ("name", "voltages"),
    [  # from pypowsybl 1.17.1
        ("pypowsybl_defaults", {"A": 1.02, "B": 1.01, "C": 1.0015, "D": 1.0027}),
        ("empty_source_format", {"A": 1.02, "B": 1.0, "C": 0.9966, "D": 0.9997}),
        ("nonlinear_shunt", {"C": 1.0103}),
        ("remote_voltage_control", {"B": 1.0377, "C": 1.015}),
        ("regulator_off", {"B": 1.0088}),
        ("regulator_on_and_off", {"B": 1.01}),
        ("vsc_reactive_set_point", {"C": 1.006}),
        ("vsc_voltage_control", {"C": 1.015}),
        ("line_open_at_one_end", {"D": 1.015}),
        ("three_winding_tap", {"M": 1.0237, "N": 1.023, "C": 0.9979}),
    ],
)
def test_files_that_were_read_wrongly(name, voltages):
    result = flow(FAULTS / f"{name}.xiidm")
    found = {name[0]: vm for name, vm in reversed(result.buses.select("id", "ac_vm").rows()) if len(name) < 5}
    assert {bus: found[bus] for bus in voltages} == pytest.approx(voltages, abs=1e-4)
    assert differences(result) == []


def test_a_line_between_two_nominal_voltages():
    result = flow(FAULTS / "line_between_nominal_voltages.xiidm")
    assert result.branches.filter(id="CD")["ac_qf_mvar"].item() == pytest.approx(-14.2, abs=0.1)
    assert (result.branches["ac_loading"].max(), result.ac_losses_mw) == pytest.approx((0.66, 0.52), abs=0.01)
    assert result.ac_feasible
