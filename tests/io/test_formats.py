"""Other formats, each against a power flow or an OPF that we did not write."""

import json

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from grids import QUIET, pypower_cost, random_case, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower.api import case30, runpf

import ots

pytestmark = pytest.mark.filterwarnings("ignore")
SECTIONS = "0 /\n" * 12 + "Q\n"
RAW = f"""0, 100.0, 33, 0, 1, 50.0
A three-winding transformer, with its impedances on its own base,
a two-winding one and two circuits
1,'Nörth', 220.0, 3, 1, 1, 1, 1.02, 0.0, 1.1, 0.9, 1.1, 0.9
2,'HV', 220.0, 1, 1, 1, 1, 1.0, 0.0, 1.1, 0.9, 1.1, 0.9
3,'MV', 110.0, 1, 1, 1, 1, 1.0, 0.0, 1.1, 0.9, 1.1, 0.9
4,'LV', 20.0, 1, 1, 1, 1, 1.0, 0.0, 1.1, 0.9, 1.1, 0.9
0 / END OF BUS DATA
3,'1',1, 1, 1, 60.0, 10.0, 0, 0, 0, 0, 1, 1
4,'1',1, 1, 1, 20.0, 5.0, 0, 0, 0, 0, 1, 1
4,'2',0, 1, 1, 99.0, 9.0, 0, 0, 0, 0, 1, 1
0 / END OF LOAD DATA
3,'1',1, 0.0, 8.0
0 / END OF FIXED SHUNT DATA
1,'1', 0, 0, 200, -200, 1.02, 0, 100, 0, 1, 0, 0, 1, 1, 100, 300, 0, 1, 1
0 / END OF GENERATOR DATA
1, 2,'A', 0.01, 0.1, 0.02, 150, 0, 0, 0, 0, 0, 0, 1, 1, 0, 1, 1
1, 2,'B', 0.02, 0.2, 0.0, 150, 0, 0, 0, 0, 0, 0, 1, 1, 0, 1, 1
0 / END OF BRANCH DATA
1, 3, 0,'T', 1, 1, 1, 0, 0, 2,'two', 1, 1, 1
0.005, 0.25, 100
1.03, 0, 0, 100, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0, 0
1.0, 0
2, 3, 4,'W', 1, 2, 1, 0, 0, 2,'three', 1, 1, 1
0.003, 0.10, 80, 0.002, 0.06, 40, 0.003, 0.09, 40, 1.0, 0.0
1.0, 0, 0, 100, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0, 0
1.0, 0, 0, 80, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0, 0
1.0, 0, 0, 40, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0, 0
0 / END OF TRANSFORMER DATA
{SECTIONS}"""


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


def raw_twin():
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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_raw_against_pandapower(tmp_path, encoding):
    (tmp_path / "grid.dat").write_text(RAW, encoding, newline="\r\n")
    grid = ots.load_case(tmp_path / "grid.dat")
    assert {bus: v for bus, v in voltages(grid).items() if bus <= 4} == pytest.approx(expected(raw_twin()), abs=1e-6)
    assert (grid.case.bus_names[0], grid.case.branch_label(1)) == ("Nörth", "1-2 circuit B (1-2 'B')")


def test_a_winding_out_of_service(tmp_path):
    (tmp_path / "grid.raw").write_text(RAW.replace("'three', 1,", "'three', 2,"))
    assert ots.load_case(tmp_path / "grid.raw").case.branch[-3:, 10].tolist() == [1, 0, 1]


@settings(max_examples=150)
@given(st.integers(0, len(RAW) - len(SECTIONS)), st.integers(0, 20), st.text("01,'/\nx-", max_size=3))
def test_a_garbled_raw_file_raises_only_our_error(tmp_path_factory, at, lost, added):
    path = tmp_path_factory.getbasetemp() / "garbled.raw"
    path.write_text(RAW[:at])
    with pytest.raises(ots.InputError):
        ots.load_case(path)
    path.write_text(RAW[:at] + added + RAW[at + lost :])
    try:
        assert len(ots.load_case(path).buses) <= 6
    except ots.InputError as error:
        assert "garbled.raw" in str(error)


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("make", [raw_twin, networks.case14, networks.example_multivoltage])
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


def test_powermodels_json_against_pypower(tmp_path):
    ppc = random_case(3)

    def indexed(rows):
        return {str(i): {"index": i, **row} for i, row in enumerate(rows, 1)}

    content = {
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
    (tmp_path / "grid.json").write_text(json.dumps(content), "utf-8-sig")
    assert solve(tmp_path / "grid.json", formulation="ac_opf").objective == pytest.approx(pypower_cost(ppc), rel=1e-6)


def test_a_pypower_dict():
    assert solve(case30(), formulation="ac_opf").objective == pytest.approx(pypower_cost(case30()), rel=1e-6)
