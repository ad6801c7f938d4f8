"""ac_pf on a pandapower network gives runpp's state, or a warning that names the difference."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from grids import FAULTS, solve

import ots

pytestmark = pytest.mark.filterwarnings("ignore")
EMPTY = pp.create_empty_network(sn_mva=100)
WIDE = {"min_p_mw": -90, "max_p_mw": 90, "min_q_mvar": -90, "max_q_mvar": 90}


def differences(result):
    return [warning for warning in result.warnings if "runpp" in warning]


def runpp(net, **options):
    solved = copy.deepcopy(net)
    pp.runpp(solved, numba=False, **options)
    return solved


def runpp_loadings(solved):
    """By identifier, as a share of max_loading_percent or else of 100%."""
    found = {}
    for table in ("line", "trafo", "trafo3w"):
        limit = solved[table].reindex(columns=["max_loading_percent"]).max_loading_percent.astype(float).fillna(100)
        shares = solved[f"res_{table}"].loading_percent / limit
        found |= {f"{table} {index}": share for index, share in shares.fillna(0).items()}
    return found


def assert_same_state(result, solved):
    buses = result.buses.filter(result.buses["bus"].is_in(solved.bus.index.tolist()))
    theirs = solved.res_bus.loc[buses["bus"].to_list()]
    voltages = buses["ac_vm"].to_numpy() * np.exp(1j * np.radians(buses["ac_va_deg"].to_numpy()))
    np.testing.assert_allclose(voltages, theirs.vm_pu * np.exp(1j * np.radians(theirs.va_degree)), atol=1e-6)

    loadings = {}
    for identifier, loading in zip(ots.load_case(solved).case.branch_ids, result.branches["ac_loading"].fill_null(0)):
        element = " ".join(identifier.split()[:2])
        loadings[element] = max(loading, loadings.get(element, 0))
    expected = runpp_loadings(solved)
    assert {element: loadings[element] for element in expected} == pytest.approx(expected, abs=1e-5)

    for column in ("p_mw", "q_mvar"):
        outputs = np.nan_to_num([*solved.res_ext_grid[column], *solved.res_gen[column]])
        ours = result.generators["ac_" + column.replace("_", "g_")].fill_null(0)
        assert ours[: len(outputs)].to_list() == pytest.approx(outputs, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "bus_2"), [("controllable_sgen", 1.0083), ("controllable_load", 0.9773), ("dcline_set_point", 1.005)]
)
def test_set_points_hold(name, bus_2):
    result = solve(FAULTS / f"{name}.json", formulation="ac_pf")
    assert result.buses["ac_vm"][2] == pytest.approx(bus_2, abs=5e-5)
    assert differences(result) == []


def test_each_ext_grid_holds_its_angle():
    result = solve(FAULTS / "two_ext_grids.json", formulation="ac_pf")
    assert result.generators["ac_pg_mw"].to_list() == pytest.approx([24.8, 65.3], abs=0.05)


def test_a_line_without_max_loading_percent_is_overloaded():
    result = solve(FAULTS / "no_max_loading_percent.json", formulation="ac_pf")
    assert result.branches["ac_loading"][0] == pytest.approx(1.254757, abs=1e-6)
    assert (result.ac_status, result.ac_secure) == ("beyond_limits", False)
    assert "breaks the rating of branch row 1." in " ".join(result.warnings)


@pytest.mark.parametrize("formulation", ["ac_opf", pytest.param("dc_ots", marks=pytest.mark.slow)])
def test_an_optimisation_does_not_enforce_such_a_rating_but_shows_it(formulation):
    path = FAULTS / "no_max_loading_percent.json"
    result = solve(path, formulation=formulation, costs="losses", contingencies="all", n_sw=0)
    assert result.branches["rating_mva"][0] == pytest.approx(0.22 * 110 * 3**0.5)
    assert result.branches["ac_loading"][0] == pytest.approx(1.254757, abs=1e-5)
    assert result.ac_secure is False
    assert 4 in result.ac_overloading_outages
    assert "Branch rows 1 are overloaded: their ratings are not enforced" in " ".join(result.warnings)


def ring(rng):
    """Buses 2 to 12 in steps of two, with a chord."""
    net = copy.deepcopy(EMPTY)
    net.sn_mva = rng.choice([1.0, 100.0])
    buses = pp.create_buses(net, 6, 110, index=range(2, 14, 2))
    ends = [*buses, 2], [*np.roll(buses, -1), 8]
    pp.create_lines_from_parameters(net, *ends, rng.uniform(10, 40, 7), 0.1, 0.4, 9, 0.5, g_us_per_km=0.1)
    pp.create_ext_grid(net, 2, 1.01, rng.uniform(-20, 20))
    pp.create_loads(net, buses[1:], rng.uniform(10, 25, 5), rng.uniform(0, 8, 5), scaling=rng.uniform(0.8, 1.2))
    return net


def spur(net, kv=110, **keys):
    """A new bus behind a line."""
    bus = pp.create_bus(net, kv, **keys)
    return bus, pp.create_line_from_parameters(net, 6, bus, 20, 0.1, 0.4, 90, 0.3, parallel=2, df=0.9)


def further_ext_grid(net):
    pp.create_ext_grid(net, spur(net)[0], 1.0, net.ext_grid.va_degree[0] - 1, min_q_mvar=-1, max_q_mvar=1)


def slack_gen(net):
    net.ext_grid["va_degree"] -= net.ext_grid.va_degree[0] - 1
    pp.create_gen(net, spur(net)[0], 5, 1.0, slack=True)


def sgen_beside_a_gen(net):
    bus, _ = spur(net)
    pp.create_gen(net, bus, 12, 1.005, scaling=0.5)
    pp.create_sgen(net, bus, 4, 7, controllable=True, **WIDE)


def dc_line(net, p_mw, **keys):
    pp.create_dcline(net, spur(net)[0], spur(net)[0], p_mw, 3, 0.4, 1.0, 1.005, **keys)


def transformer(net):
    low = pp.create_bus(net, 20)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, 4, low, 10, 115, 21, 0.4, 10, 30, 0.5, 150, parallel=2, df=0.8, **tap)
    pp.create_load(net, low, 9, 3)


def three_windings(net):
    buses = [pp.create_bus(net, kv) for kv in (21, 10)]
    pp.create_transformer3w(net, 10, *buses, "63/25/38 MVA 110/20/10 kV", tap_pos=-2)
    pp.create_loads(net, buses, [9, 5], 2)


def coupler(net, z_ohm):
    bus = pp.create_bus(net, 110)
    pp.create_switch(net, 8, bus, "b", z_ohm=z_ohm)
    pp.create_load(net, bus, 4)


def cut_off(net):
    bus, line = spur(net)
    pp.create_switch(net, bus, line, "l", closed=False)
    pp.create_load(net, bus, 7)
    return bus


def fed_island(net):
    buses = pp.create_buses(net, 2, 110)
    pp.create_line_from_parameters(net, *buses, 20, 0.1, 0.4, 9, 0.3)
    pp.create_load(net, buses[0], 9)
    pp.create_ext_grid(net, buses[1], 1.03, 40)


AGREED = {
    "second ext_grid": further_ext_grid,
    "third ext_grid": further_ext_grid,
    "idle ext_grid": lambda net: pp.create_ext_grid(net, 10, 1.05, 9, in_service=False),
    "slack gen": slack_gen,
    "gen beyond max_p_mw": lambda net: pp.create_gen(net, spur(net)[0], 20, 1.0, min_p_mw=0, max_p_mw=5),
    "sgen": lambda net: pp.create_sgen(net, 4, 9, 5, scaling=0.7, controllable=True, **WIDE),
    "sgen beside a gen": sgen_beside_a_gen,
    "sgen at the slack": lambda net: pp.create_sgen(net, 2, 9, 5, controllable=True, **WIDE),
    "sgen beyond its limits": lambda net: pp.create_sgen(net, 4, 30, 9, scaling=0.5, max_p_mw=8, max_q_mvar=2),
    "load": lambda net: pp.create_load(net, 8, 9, 5, scaling=0.7, controllable=True, **WIDE),
    "storage": lambda net: pp.create_storage(net, 10, -6, 50, 2, controllable=True, **WIDE),
    "asymmetric load": lambda net: pp.create_asymmetric_load(net, 6, 1, 2, 3, 0.5, 0, 1, scaling=0.9),
    "asymmetric sgen": lambda net: pp.create_asymmetric_sgen(net, 10, 1, 2, 3, 0.5, 0, 1),
    "motor": lambda net: pp.create_motor(net, 8, 5, 0.9, efficiency_percent=90, loading_percent=70),
    "ward": lambda net: pp.create_ward(net, 4, 3, 1, 2, -1),
    "xward": lambda net: pp.create_xward(net, 12, 1, 1, 1, 1, 3, 20, 0.98),
    "shunt": lambda net: pp.create_shunt(net, 8, -3, 0.2, vn_kv=100, step=2, max_step=2),
    "impedance": lambda net: pp.create_impedance(net, 2, 6, 0.005, 0.03, 12, bf_pu=0.01, bt_pu=0.02),
    "dcline": lambda net: dc_line(net, 15),
    "reversed dcline": lambda net: dc_line(net, -15, max_p_mw=40),
    "dcline at rest": lambda net: dc_line(net, 0),
    "idle dcline": lambda net: dc_line(net, 15, in_service=False),
    "transformer": transformer,
    "three windings": three_windings,
    "derated line": lambda net: pp.create_line_from_parameters(net, 4, 10, 30, 0.1, 0.4, 9, 1, max_loading_percent=60),
    "idle line": lambda net: pp.create_line_from_parameters(net, 2, 6, 9, 0.1, 0.4, 9, 1, in_service=False),
    "line to another nominal voltage": lambda net: pp.create_load(net, spur(net, 115)[0], 5),
    "line open at one end": lambda net: pp.create_switch(net, 8, 6, "l", closed=False),
    "closed coupler": lambda net: coupler(net, 0),
    "coupler with an impedance": lambda net: coupler(net, 0.5),
    "dead bus": lambda net: pp.create_load(net, spur(net, in_service=False)[0], 9),
    "load that is cut off": cut_off,
    "gen that is cut off": lambda net: pp.create_gen(net, cut_off(net), 7),
    "island with a slack": fed_island,
}
NAMED = {
    "buses 8: reactive limits hold here": lambda net: pp.create_gen(net, 8, 5, 1.04, min_q_mvar=-3, max_q_mvar=3),
    "buses 6: reactive limits hold here": lambda net: pp.create_gen(net, 6, 5, 1.04, min_q_mvar=2, max_q_mvar=2),
    "buses 4: reactive limits hold here": lambda net: pp.create_dcline(net, 4, 8, 5, 0, 0, 1.03, 1, max_q_from_mvar=1),
    "Voltage-dependent loads": lambda net: pp.create_load(net, 8, 60, 30, const_z_p_percent=100),
    "user_pf_options, which runpp applies, are not read: enforce_p_lims=True": lambda net: (
        pp.set_user_pf_options(net, enforce_p_lims=True, tolerance_mva=1e-9),
        AGREED["gen beyond max_p_mw"](net),
    ),
    "dcline rows 1: a DC line to an island": lambda net: pp.create_dcline(net, 4, cut_off(net), 7, 0, 0, 1, 1),
}


def changed(seed, *changes):
    net = ring(np.random.default_rng(seed))
    for change in changes:
        change(net)
    return net


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 20))])
def test_random_networks_have_the_state_of_runpp(seed):
    """Every four networks share out all the elements afresh."""
    names = np.random.default_rng(seed // 4).permutation([*AGREED])[seed % 4 :: 4]
    net = changed(seed, *(AGREED[name] for name in names))
    result = solve(net, formulation="ac_pf")
    assert differences(result) == []
    assert_same_state(result, runpp(net))


@pytest.mark.slow
@pytest.mark.parametrize("words", NAMED)
def test_a_difference_is_named_and_real(tmp_path, words):
    net = changed(1, NAMED[words])
    pp.to_json(net, tmp_path / "net.json")
    result = solve(tmp_path / "net.json", formulation="ac_pf")
    [warning] = differences(result)
    assert words in warning
    assert np.abs(result.buses["ac_vm"][:6].to_numpy() - runpp(net).res_bus.vm_pu[:6]).max() > 1e-5


def test_reactive_limits_hold_as_runpp_can_hold_them_and_their_effect_is_given():
    net = changed(1, NAMED["buses 8: reactive limits hold here"])
    result = solve(net, formulation="ac_pf")
    limited = runpp(net, enforce_q_lims=True)
    assert_same_state(result, limited)
    moved = (limited.res_bus.vm_pu - runpp(net).res_bus.vm_pu).abs().max()
    assert f"by up to {moved:.2g} per unit" in differences(result)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "change"),
    [
        ("may share its power otherwise than in runpp: buses 2", lambda net: pp.create_gen(net, 2, 5, 1.01)),
        ("runpp refuses units with different vm_pu", lambda net: pp.create_gen(net, 2, 5, 1.03)),
        ("and 7 MW of load, which is not served: 13", cut_off),
    ],
)
def test_what_is_assumed_is_named(words, change):
    result = solve(changed(0, change), formulation="ac_pf")
    assert result.status == "feasible"
    assert words in " ".join(result.warnings)
    assert "runopp" not in " ".join(result.warnings)


@pytest.mark.slow
def test_slacks_hold_their_angles_under_a_plan():
    net = changed(2, further_ext_grid)
    result = solve(net, formulation="ac_pf", plan=[7])
    net.line.loc[6, "in_service"] = False
    assert_same_state(result, runpp(net))
    assert "After an outage, slacks share the change" in " ".join(result.warnings)


@pytest.mark.slow
def test_a_slack_holds_its_voltage_beyond_its_reactive_limits_which_is_named():
    net = changed(2)
    net.ext_grid[["min_q_mvar", "max_q_mvar"]] = -1.0, 1.0
    result = solve(net, formulation="ac_pf")
    assert_same_state(result, runpp(net, enforce_q_lims=True))
    assert result.ac_status == "beyond_limits"
    assert "the reactive limit of generator 1" in " ".join(result.warnings)


def test_after_an_outage_currents_count_and_a_dc_line_holds_its_voltages():
    net = changed(3, AGREED["dcline"])
    rows = solve(net, formulation="ac_pf", emergency_column="A").contingencies
    assert len(rows) == 7
    for (row,), worst in rows.select("branches", "ac_worst_loading").rows():
        net.line["in_service"] = net.line.index != row - 1
        assert worst == pytest.approx(max(runpp_loadings(runpp(net)).values()), abs=1e-5)


def test_what_is_out_of_service_stays_a_row():
    case = ots.load_case(changed(0, AGREED["idle line"], AGREED["line open at one end"])).case
    assert case.branch_ids == tuple(f"line {index}" for index in range(8))
    assert case.branch[:, 10].tolist() == [1] * 7 + [0]  # the open line still charges from its other end


@pytest.mark.slow
@pytest.mark.parametrize("name", ["example_multivoltage", "mv_oberrhein", "create_cigre_network_hv", "case14"])
def test_bundled_networks(name):
    net = getattr(networks, name)()
    result = solve(net, formulation="ac_pf")
    assert differences(result) == []
    assert_same_state(result, runpp(net))
