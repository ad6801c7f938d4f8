"""pandapower networks, PowerModels JSON and PYPOWER dicts, against power flows and OPFs that we did not write."""

import json

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from grids import FAULTS, QUIET, pypower_cost, random_case, solve
from pypower.api import case30, runpf

import ots

pytestmark = pytest.mark.filterwarnings("ignore")


def voltages(grid):
    case = grid.case
    ppc = {
        "version": "2",
        "baseMVA": case.base_mva,
        "bus": case.bus.copy(),
        "gen": np.nan_to_num(case.gen, posinf=1e9, neginf=-1e9),
        "branch": case.branch.copy(),
    }
    solved, converged = runpf(ppc, QUIET)
    assert converged
    return {int(bus): complex(vm, va) for bus, vm, va in solved["bus"][:, [0, 7, 8]]}


def expected(net):
    pp.runpp(net, numba=False)
    return {index: complex(bus.vm_pu, bus.va_degree) for index, bus in net.res_bus.iterrows()}


def three_windings():
    net = pp.create_empty_network(sn_mva=100)
    for index, kv in enumerate((220, 220, 110, 20), 1):
        pp.create_bus(net, kv, index=index)
    pp.create_ext_grid(net, 1, vm_pu=1.02)
    pp.create_loads(net, [3, 4], [60, 20], [10, 5])
    pp.create_shunt(net, 3, -8)
    pp.create_impedance(net, 1, 2, 0.01, 0.1, 100, bf_pu=0.01, bt_pu=0.01)
    pp.create_impedance(net, 1, 2, 0.02, 0.2, 100)
    pp.create_transformer_from_parameters(net, 1, 3, 100, 220 * 1.03, 110, 0.5, np.hypot(0.5, 25), 0, 0)
    short = [np.hypot(*z) for z in ((0.3, 10), (0.2, 6), (0.3, 9))]
    pp.create_transformer3w_from_parameters(net, 2, 3, 4, 220, 110, 20, 100, 80, 40, *short, 0.3, 0.2, 0.3, 0, 0)
    return net


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("make", [three_windings, networks.case14, networks.example_multivoltage])
def test_pandapower_power_flow(tmp_path, make, as_file):
    net = make()
    pp.to_json(net, tmp_path / "net.json")
    grid, oracle = ots.load_case(tmp_path / "net.json" if as_file else net), expected(net)
    grid.case.bus.flags.writeable = True
    grid.case.bus[:, 8] = [
        oracle.get(int(bus), 0).imag for bus in grid.case.bus[:, 0]
    ]  # a start past the vector groups
    for i, j, shift in grid.case.branch[:, [0, 1, 9]]:
        if j not in oracle:
            grid.case.bus[grid.case.bus[:, 0] == j, 8] = oracle.get(int(i), 0).imag - shift
    found = {bus: v for bus, v in voltages(grid).items() if bus in oracle}
    assert len(found) >= 4
    assert found == pytest.approx({bus: oracle[bus] for bus in found}, abs=1e-5)


def test_pandapower_opf_with_a_flexible_load_and_a_vector_group():
    net = networks.case14()
    low = pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_transformer_from_parameters(net, 3, low, 40, 135, 20, 0.3, 12, 20, 0.1, shift_degree=150)
    load = pp.create_load(net, low, 10, controllable=True, min_p_mw=0, max_p_mw=20, min_q_mvar=0, max_q_mvar=5)
    pp.create_poly_cost(net, load, "load", -60)
    result = solve(net, formulation="ac_opf")
    pp.runopp(net, numba=False, init="pf")
    assert result.objective == pytest.approx(net.res_cost, rel=1e-5)
    assert ots.load_case(net).case.branch_ids[-1] == "trafo 5"


def test_a_pandapower_file_imports_nothing(tmp_path, capsys):
    content = json.loads(pp.to_json(networks.case9()))
    content["_object"]["extra"] = {"_module": "this", "_class": "s", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(content))
    assert len(ots.load_case(tmp_path / "net.json").buses) == 9
    assert "Zen" not in capsys.readouterr().out


def powermodels(ppc):
    def indexed(rows):
        return {str(i): {"index": i, **row} for i, row in enumerate(rows, 1)}

    return {
        "baseMVA": 100,
        "per_unit": True,
        "dcline": {},
        "storage": {},
        "switch": {},
        "bus": {
            f"{b[0]:.0f}": {
                "index": int(b[0]),
                "bus_i": int(b[0]),
                "bus_type": int(b[1]),
                "vm": 1,
                "va": 0,
                "vmax": b[11],
                "vmin": b[12],
                "base_kv": 230,
            }
            for b in ppc["bus"]
        },
        "load": indexed({"load_bus": int(b[0]), "pd": b[2] / 100, "qd": b[3] / 100, "status": 1} for b in ppc["bus"]),
        "shunt": indexed({"shunt_bus": int(b[0]), "gs": b[4] / 100, "bs": b[5] / 100, "status": 1} for b in ppc["bus"]),
        "gen": indexed(
            {"gen_bus": int(g[0]), "gen_status": 1, "model": 2, "ncost": 3, "cost": list(c[4:] * [1e4, 100, 1])}
            | dict(zip(("qmax", "qmin", "pmax", "pmin"), g[[3, 4, 8, 9]] / 100))
            for g, c in zip(ppc["gen"], ppc["gencost"])
        ),
        "branch": indexed(
            {"f_bus": int(b[0]), "t_bus": int(b[1]), "br_r": b[2], "br_x": b[3], "b_fr": b[4] / 2, "b_to": b[4] / 2}
            | {"rate_a": b[5] / 100, "tap": b[8] or 1, "transformer": bool(b[8]), "br_status": 1}
            | dict(zip(("shift", "angmin", "angmax"), np.radians(b[[9, 11, 12]])))
            for b in ppc["branch"]
        ),
    }


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "grid.json").write_text(json.dumps(content), "utf-8-sig")
        return tmp_path / "grid.json"

    return save


def test_powermodels_json_against_pypower(saved):
    ppc = random_case(3)
    assert solve(saved(powermodels(ppc)), formulation="ac_opf").objective == pytest.approx(pypower_cost(ppc), rel=1e-6)


def test_powermodels_json_with_infinity():
    assert solve(FAULTS / "powermodels_infinity.json", formulation="ac_opf").objective == pytest.approx(
        6107.53, abs=0.005
    )


@pytest.mark.parametrize("none", [np.inf, np.nan, None, "Inf"])
def test_powermodels_limits_that_say_none(saved, none):
    content = powermodels(random_case(3))
    content["gen"]["1"] |= {"pmax": none, "qmin": -none if none == np.inf else none}
    content["branch"]["1"] |= {"rate_a": none, "angmin": none}
    del content["branch"]["2"]["rate_a"]
    grid = ots.load_case(saved(content))
    assert (grid.generators.pmax[0], grid.generators.qmin[0]) == (np.inf, -np.inf)
    assert np.isinf(grid.branches.rating).tolist() == [True, True] + [False] * 5
    assert grid.case.branch[0, 11:] == pytest.approx([-360, 30])


@pytest.mark.parametrize("per_unit", [True, False])
def test_powermodels_units(saved, per_unit):
    mw, degree = (0.01, np.pi / 180) if per_unit else (1, 1)
    content = powermodels(random_case(3)) | {"per_unit": per_unit}
    first, second = content["branch"]["1"]["f_bus"], content["branch"]["1"]["t_bus"]
    content["load"]["1"]["pd"], content["shunt"]["1"]["bs"] = 12 * mw, 7 * mw
    content["branch"]["1"] |= {"rate_a": 90 * mw, "c_rating_a": 80 * mw, "shift": 3 * degree, "tap": 1.05}
    content["gen"]["1"] |= {"model": 1, "ncost": 3, "cost": [0, 5, 50 * mw, 500, 300 * mw, 9000]}
    line = {"index": 1, "f_bus": first, "t_bus": second, "loss0": mw, "loss1": 0.1, "mp_pmin": 0, "mp_pmax": 99}
    line |= {"pminf": 5 * mw, "pmaxf": 60 * mw, "pmint": -44 * mw, "model": 2, "ncost": 2, "cost": [4 / mw, 1]}
    content["dcline"] = {"1": line, "2": {"index": 2, "f_bus": first, "t_bus": second}}
    case = ots.load_case(saved(content)).case
    assert [*case.bus[case.bus[:, 0] == first][0, [2, 5]], *case.branch[0, [5, 8, 9]]] == pytest.approx(
        [12, 7, 80, 1.05, 3]
    )
    assert case.gencost[0] == pytest.approx([1, 0, 0, 3, 0, 5, 50, 500, 300, 9000])
    assert [*case.dcline[0, [9, 10, 15, 16]], *case.dclinecost[0, 4:]] == pytest.approx([5, 50, 1, 0.1, 4, 1])
    assert case.dcline[1, 9:11].tolist() == [-np.inf, np.inf]


@pytest.mark.parametrize(("state", "status", "buses"), [(1, 1, 4), (0, 1, 5), (1, 0, 5)])
def test_powermodels_switches(saved, state, status, buses):
    content = powermodels(random_case(3))
    ends = {end: content["branch"]["4"][end] for end in ("f_bus", "t_bus")}
    content["switch"] = {"1": {"index": 1, "state": state, "status": status, **ends}}
    assert len(ots.load_case(saved(content)).buses) == buses


@pytest.mark.parametrize("bad", [np.nan, np.inf, None, "0.1", [0.1, 0.1, 0.1]])
@pytest.mark.parametrize(("table", "field"), [("load", "pd"), ("branch", "br_x"), ("shunt", "bs")])
def test_powermodels_values_that_are_no_number(saved, table, field, bad):
    content = powermodels(random_case(3))
    content[table]["2"][field] = bad
    with pytest.raises(ots.InputError, match=f"{table} 2: {field} must be a finite number"):
        ots.load_case(saved(content))


def test_a_pypower_dict():
    assert solve(case30(), formulation="ac_opf").objective == pytest.approx(pypower_cost(case30()), rel=1e-6)
