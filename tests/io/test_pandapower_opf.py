"""A pandapower network gives runopp's cost, or a warning that names the difference."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pandas as pd
import pytest
from grids import FAULTS, solve
from scipy.sparse import spmatrix

import ots

pytestmark = pytest.mark.filterwarnings("ignore")
VOLTAGES = {"min_vm_pu": 0.92, "max_vm_pu": 1.08}
REACTIVE = {"min_q_mvar": -30, "max_q_mvar": 30}
EMPTY = pp.create_empty_network(sn_mva=100)


@pytest.fixture(autouse=True)
def conjugate_transpose(monkeypatch):
    """runopp's limits on apparent power use an attribute that SciPy has dropped."""
    monkeypatch.setattr(spmatrix, "H", property(lambda matrix: matrix.conj().T), raising=False)


def runopp_cost(net):
    for start in ("flat", "pf"):
        solved = copy.deepcopy(net)
        try:
            pp.runopp(solved, numba=False, init=start)
        except pp.OPFNotConverged:
            continue
        return solved.res_cost
    raise AssertionError("runopp does not converge")


def differences(net):
    return [warning for warning in ots.load_case(net).warnings if "runopp" in warning]


def ring(rng):
    """Buses 2, 4, 6 and 8. The grid's power is dear, so that whatever is added has a use."""
    net = copy.deepcopy(EMPTY)
    buses = pp.create_buses(net, 4, 110, index=[2, 4, 6, 8], **VOLTAGES)
    pp.create_lines_from_parameters(
        net, buses, np.roll(buses, 1), rng.uniform(10, 40, 4), 0.1, 0.4, 9, 0.5, max_loading_percent=100
    )
    pp.create_ext_grid(net, 2, 1.01, min_p_mw=-200, max_p_mw=200, min_q_mvar=-150, max_q_mvar=150)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_loads(net, buses[1:], rng.uniform(15, 30, 3), rng.uniform(0, 8, 3), scaling=rng.uniform(0.8, 1.2))
    gen(net, 6, rng.uniform(10, 20))
    return net


def gen(net, bus=4, price=25, **keys):
    index = pp.create_gen(net, bus, 10, **{"min_p_mw": 0, "max_p_mw": 40, "controllable": True, **REACTIVE, **keys})
    if price:
        pp.create_poly_cost(net, index, "gen", price)
    return index


def flexible(net, table, low=0, **keys):
    limits = {"min_p_mw": low, "max_p_mw": 20, "min_q_mvar": 0, "max_q_mvar": 5}
    keys |= {"max_e_mwh": 50} if table == "storage" else {}
    return getattr(pp, f"create_{table}")(net, 8, 5, controllable=True, scaling=0.5, **limits, **keys)


def dc_line(net, p_mw, loss_percent=0, loss_mw=0, **keys):
    ends = (6, 2) if p_mw > 0 else (2, 6)
    limits = {f"{side}_q_{end}_mvar": q for end in ("from", "to") for side, q in (("min", -4), ("max", 6))}
    index = pp.create_dcline(net, *ends, p_mw, loss_percent, loss_mw, 1, 1, **{"max_p_mw": 15, **limits, **keys})
    pp.create_poly_cost(net, index, "dcline", -3 if p_mw > 0 else 3)
    return index


def transformer(net, rated_kv=20, **keys):
    low = pp.create_bus(net, 20, **VOLTAGES)
    pp.create_transformer_from_parameters(
        net, 4, low, 10, 110, rated_kv, 0.4, 10, 0, 0, parallel=2, df=0.8, max_loading_percent=90,
        tap_neutral=0, tap_pos=2, tap_step_percent=1, tap_changer_type="Ratio", **keys,
    )  # fmt: skip
    gen(net, low, 5)


def tap_table(net):
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "voltage_ratio": 1.04, "angle_deg": 0.0, "vk_percent": 14.0}
    ).assign(vkr_percent=2.0)
    transformer(net, tap_side="hv", tap_dependency_table=True, id_characteristic_table=0)


def joined_bus(net, z_ohm=0, **limits):
    bus = pp.create_bus(net, 110, **VOLTAGES | limits)
    pp.create_switch(net, 8, bus, "b", z_ohm=z_ohm)
    pp.create_load(net, bus, 4)


def dead_bus(net):
    bus = pp.create_bus(net, 110, in_service=False, **VOLTAGES)
    pp.create_line_from_parameters(net, 4, bus, 30, 0.1, 0.4, 200, 0.5)
    pp.create_load(net, bus, 9)


def island(net):
    bus = pp.create_bus(net, 110, **VOLTAGES)
    pp.create_load(net, bus, 9)
    gen(net, bus)


def three_windings(net):
    buses = [pp.create_bus(net, kv, **VOLTAGES) for kv in (20, 10)]
    pp.create_transformer3w(net, 4, *buses, "63/25/38 MVA 110/20/10 kV")


def second_grid(net):
    index = pp.create_ext_grid(net, 8, 1.0, min_p_mw=0, max_p_mw=12, controllable=True, **REACTIVE)
    pp.create_poly_cost(net, index, "ext_grid", 30, cp0_eur=7)


def assign(table, **columns):
    def change(net):
        net[table] = net[table].assign(**columns)

    return change


AGREED = {
    "gen's voltage limit": lambda net: gen(net, max_vm_pu=1.002, min_vm_pu=0.93),
    "no max_p_mw": lambda net: gen(net, max_p_mw=np.nan),
    "no min_p_mw": lambda net: gen(net, 8, 70, min_p_mw=np.nan),
    "fixed gen": lambda net: gen(net, 8, controllable=False, vm_pu=1.005),
    "scaled gen": lambda net: gen(net, scaling=0.5),
    "two set points": lambda net: gen(net, 6, vm_pu=1.03),
    "idle gen": lambda net: gen(net, price=None, in_service=False),
    "reactive cost": lambda net: pp.create_poly_cost(net, gen(net, price=None), "gen", 20, 9, 1, 2, 0.3, 0.1),
    "free ext_grid": assign("ext_grid", controllable=True),
    "second ext_grid": second_grid,
    "sgen": lambda net: pp.create_poly_cost(net, flexible(net, "sgen"), "sgen", 12, cp2_eur_per_mw2=1.5),
    "clipped sgen": lambda net: pp.create_sgen(net, 4, 30, 9, scaling=0.5, min_p_mw=0, max_p_mw=8, max_q_mvar=2),
    "load": lambda net: pp.create_poly_cost(net, flexible(net, "load"), "load", -80),
    "storage": lambda net: pp.create_poly_cost(net, flexible(net, "storage", -10), "storage", -20),
    "fixed storage": lambda net: pp.create_storage(net, 4, 6, 50, 1, scaling=0.7),
    "motor": lambda net: pp.create_motor(net, 8, 5, 0.9, efficiency_percent=90, loading_percent=70),
    "ward": lambda net: pp.create_ward(net, 4, 3, 1, 2, -1),
    "shunt": lambda net: pp.create_shunt(net, 8, -3, 0.2, vn_kv=100, step=2, max_step=2),
    "impedance": lambda net: pp.create_impedance(net, 2, 6, 0.005, 0.03, 12, bf_pu=0.01, bt_pu=0.01),
    "derated lines": assign("line", df=0.3, parallel=2, max_loading_percent=60),
    "idle line": lambda net: pp.create_line_from_parameters(net, 2, 6, 9, 0.1, 0.4, 9, 1, in_service=False),
    "transformer": lambda net: transformer(net, tap_side="lv"),
    "tap table": tap_table,
    "joined bus": joined_bus,
    "dead bus": dead_bus,
    "dcline": lambda net: dc_line(net, 5, 2),
    "reversed dcline": lambda net: dc_line(net, -5),
    "dcline at rest": lambda net: dc_line(net, 0),
    "dcline without a limit": lambda net: dc_line(net, 5, 1, max_p_mw=np.nan),
}
PIECEWISE = {
    "piecewise gen": lambda net: pp.create_pwl_cost(net, gen(net, price=None), "gen", [[5, 20, 10], [20, 40, 60]]),
    "piecewise load": lambda net: pp.create_pwl_cost(net, flexible(net, "load"), "load", [[0, 20, -80]]),
}
NAMED = {
    "load 3: runopp reverses the sign of the quadratic": lambda net: pp.create_poly_cost(
        net, flexible(net, "load"), "load", -80, cp2_eur_per_mw2=0.01
    ),
    "storage 0: runopp reverses the sign of the quadratic and constant": lambda net: pp.create_poly_cost(
        net, flexible(net, "storage"), "storage", -80, cp0_eur=100
    ),
    "load 3: runopp reads the ranges": lambda net: pp.create_pwl_cost(
        net, flexible(net, "load"), "load", [[0, 10, -90], [10, 20, -20]]
    ),
    "gen 2: beside piecewise costs": lambda net: (
        PIECEWISE["piecewise gen"](net),
        pp.create_poly_cost(net, gen(net, price=None), "gen", 20, cp0_eur=100),
    ),
    "gen 1: runopp drops a reactive cost": lambda net: pp.create_poly_cost(
        net, gen(net, price=None), "gen", 20, cq0_eur=100
    ),
    "gen 2: runopp mixes up costs": lambda net: (
        gen(net, in_service=False, price=None),
        gen(net, price=None),
        pp.create_poly_cost(net, 1, "gen", 40),
    ),
    "gen 1: a gen that is not controllable": lambda net: gen(net, 8, controllable=False, scaling=0.5),
    "gen 1: a slack gen": lambda net: gen(net, 8, controllable=False, slack=True),
    "dcline 0: on a reversed DC line": lambda net: dc_line(net, -5, 3),
    "dcline 0: runopp multiplies loss_mw": lambda net: dc_line(net, 5, 0, 0.01),
    "bus 6: the voltage limits of a bus and all its units": lambda net: (
        gen(net, 6, max_vm_pu=0.98, min_vm_pu=0.93),
        gen(net, 6, max_vm_pu=1.07, min_vm_pu=0.93),
    ),
    "bus 9: runopp leaves out an island": island,
    "xward 0: the internal voltage": lambda net: pp.create_xward(net, 4, 1, 1, 1, 1, 3, 20, 0.95),
}
NAMED_IF_BINDING = {
    "trafo 0: the limit holds on loading_percent": lambda net: transformer(net, 20.5),
    "trafo3w 0: runopp limits the voltage": three_windings,
    "line 1: runopp limits the voltage": lambda net: pp.create_switch(net, 4, 1, "l", closed=False),
    "bus 8: of buses that switches join": lambda net: joined_bus(net, max_vm_pu=1.0),
    "bus 4, bus 6, bus 8: a missing min_vm_pu": assign("bus", max_vm_pu=np.nan),
    "dcline 0: a DC line that is out of service": lambda net: (dc_line(net, 5, in_service=False), dc_line(net, 5)),
    "cannot take this network (ValueError": lambda net: (AGREED["sgen"](net), PIECEWISE["piecewise gen"](net)),
    "cannot take this network (a column": lambda net: net.gen.pop("max_p_mw"),
    "Capability curves, which runopp applies": assign("gen", reactive_capability_curve=True),
    "runopp would minimise total generation": lambda net: net.poly_cost.drop(net.poly_cost.index, inplace=True),
}


def changed(seed, *changes):
    net = ring(np.random.default_rng(seed))
    for change in changes:
        change(net)
    return net


def assert_agreement(net, case=None):
    assert differences(case or net) == []
    assert solve(case or net, formulation="ac_opf").objective == pytest.approx(runopp_cost(net), rel=2e-5, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", AGREED | PIECEWISE)
def test_each_element_costs_what_runopp_says(tmp_path, name):
    net = changed(0, (AGREED | PIECEWISE)[name])
    pp.to_json(net, tmp_path / "net.json")
    assert_agreement(net, tmp_path / "net.json")


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 32))])
def test_random_networks_cost_what_runopp_says(seed):
    """Every eight networks share out all the elements afresh."""
    names = np.random.default_rng(seed // 8).permutation([*AGREED, *PIECEWISE])[seed % 8 :: 8].tolist()
    if {*names} & {*PIECEWISE}:  # runopp does not mix these with piecewise costs
        names = [name for name in names if name not in ("sgen", "reactive cost", "second ext_grid")]
    assert_agreement(changed(seed, *((AGREED | PIECEWISE)[name] for name in names)))


@pytest.mark.parametrize("words", NAMED | NAMED_IF_BINDING)
def test_a_difference_is_named_and_no_other(words):
    found = differences(changed(1, (NAMED | NAMED_IF_BINDING)[words]))
    assert len(found) == 1, found
    assert words in found[0]


@pytest.mark.slow
@pytest.mark.parametrize("words", NAMED)
def test_a_named_difference_is_real(words):
    net = changed(1, NAMED[words])
    assert abs(solve(net, formulation="ac_opf").objective - runopp_cost(net)) > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["case5", "case6ww", "case9", "case14", "case24_ieee_rts", "case30", "case39", "case118"]
)
def test_bundled_networks(name):
    assert_agreement(getattr(networks, name)())


def test_a_negative_set_point_reverses_a_dc_line():
    assert solve(FAULTS / "pandapower_dcline_reverse.json", formulation="ac_opf").objective == pytest.approx(
        1350, abs=0.01
    )


@pytest.mark.parametrize("line", [(5, 2, 0.3), (-5, 0, 0.3)])
def test_fixed_dc_losses_on_a_base_of_one_mva(line):
    net = changed(0, lambda net: dc_line(net, *line))
    net.sn_mva = 1
    assert_agreement(net)


def test_a_gens_voltage_limit_binds():
    net = changed(0, assign("gen", max_vm_pu=0.97, min_q_mvar=-99))
    assert ots.load_case(net).buses.vmax.tolist() == [1.01, 1.08, 0.97, 1.08]
    assert_agreement(net)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda net: pp.create_poly_cost(net, 0, "gen", 1, check=False), "gen 0 has 2 costs"),
        (
            lambda net: pp.create_pwl_cost(net, gen(net, price=None), "gen", [[0, 5, 1], [9, 40, 2]]),
            "gen 1: each range",
        ),
        (assign("line", r_ohm_per_km=np.nan), "BR_R must be a finite number"),
    ],
)
def test_bad_tables_are_refused(change, words):
    with pytest.raises(ots.InputError, match=words):
        ots.load_case(changed(0, change))
