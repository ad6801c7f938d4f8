"""Exchange formats: against PowSyBl's power flow, and against a known grid that was written in them."""

import numpy as np
import powerio
import pytest
from grids import FAULTS, QUIET
from pypower.api import runpf

import ots

KNOWN = """function mpc = known
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1.02 0 380 1 1.1 0.9; 2 2 20 5 0 0 1 1.01 0 380 1 1.1 0.9;
    3 1 60 15 0 0 1 1 0 220 1 1.1 0.9; 4 1 40 10 0 0 1 1 0 220 1 1.1 0.9];
mpc.gen = [1 70 0 90 -80 1.02 100 1 200 10; 2 50 0 60 -50 1.01 100 1 120 5];
mpc.branch = [1 2 0.01 0.1 0.04 150 0 0 0 0 1 -360 360; 1 3 0.002 0.08 0 120 0 0 1.03 0 1 -360 360;
    2 4 0.003 0.09 0 110 0 0 0.98 3 1 -360 360; 3 4 0.02 0.12 0.02 80 0 0 0 0 1 -360 360];
"""
XIIDM = (FAULTS / "current_limits.xiidm").read_text()
AUX = """Bus (Number, Name, NomkV, Slack)
{{
1 "a }} b" 380 "YES" // a comment
2 "c" 220 "NO"
}}
Gen (BusNum, ID, Status, MWMax)
{{
1 "1" "Closed" 200
}}
Branch (BusNumFrom, BusNumTo, Circuit, BranchDeviceType, Status, Rxfbase, Xxfbase,
    {field})
{{
1 2 "1" "Transformer" "Closed" 0.002 0.08 {value}
}}
"""


@pytest.fixture
def written(tmp_path):
    def write(kind, suffix, text=KNOWN):
        (tmp_path / "known.m").write_text(text)
        powerio.emit(powerio.parse(tmp_path / "known.m"), kind, tmp_path / f"grid.{suffix}")
        return tmp_path / f"grid.{suffix}"

    return write


@pytest.fixture
def read(tmp_path):
    def load(text, suffix):
        (tmp_path / f"grid.{suffix}").write_text(text)
        return ots.load_case(tmp_path / f"grid.{suffix}")

    return load


def voltages(case):
    """kV and degrees of the first four buses, with DC lines at their flows."""
    bus = case.bus.copy()
    for start, end, _, sent, received, *reactive in case.dcline[:, :7]:
        bus[bus[:, 0] == start, 2:4] += sent, -reactive[0]
        bus[bus[:, 0] == end, 2:4] -= received, reactive[1]
    bus[:, 7] = 1
    ppc = {"version": "2", "baseMVA": case.base_mva, "bus": bus, "gen": case.gen.copy(), "branch": case.branch.copy()}
    solved, converged = runpf(ppc, QUIET)
    assert converged
    return [complex(vm * kv, va) for vm, va, kv in solved["bus"][:4, 7:10]]


@pytest.mark.parametrize(
    ("kind", "suffix"),
    [
        *((kind, "json") for kind in ("powermodels-json", "egret-json", "surge-json")),
        *zip(("psse-rawx", "xiidm", "jiidm", "ucte", "powerworld"), ("rawx", "xiidm", "jiidm", "uct", "aux")),
    ],
)
def test_a_known_grid_comes_back(written, read, kind, suffix):
    found, known = ots.load_case(written(kind, suffix)).case, read(KNOWN, "m").case
    branches = found.branch[np.lexsort(found.branch[:, 1::-1].T)]
    assert branches == pytest.approx(known.branch, rel=2e-3)  # UCTE has whole amperes
    assert found.bus[:, :6] == pytest.approx(known.bus[:, :6])
    assert found.gen[:, :10] == pytest.approx(known.gen[:, :10])
    assert voltages(found) == pytest.approx(voltages(known), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "expected"),
    [  # from pypowsybl 1.17.1, with one slack
        ("current_limits.xiidm", [395, 396.014 - 0.1804j, 222.72 - 0.2985j, 20.705 - 1.2005j]),
        ("regulation.uct", [387.6, 383.8 + 0.5508j, 203.6385 - 4.1266j, 202.4364 - 5.6357j]),
    ],
)
def test_power_flow_against_powsybl(name, expected):
    assert voltages(ots.load_case(FAULTS / name).case) == pytest.approx(expected, abs=2e-3)


def test_xiidm_current_limits_become_mva_at_each_ends_voltage(read):
    kva = [220 * 500, 380 * 1500, 0, 0, 20 * 1000]
    assert read(XIIDM, "xiidm").case.branch[:, 5] == pytest.approx(np.sqrt(3) * np.array(kva) / 1000)


def test_an_xiidm_winding_that_is_disconnected(read):
    assert read(
        XIIDM.replace(
            ' bus2="c" connectableBus2="c" voltageLevelId2="C" bus3', ' connectableBus2="c" voltageLevelId2="C" bus3'
        ),
        "xiidm",
    ).case.branch[2:, 10].tolist() == [1, 0, 1]


def test_an_xiidm_line_commutated_link_from_its_second_side(read):
    text = XIIDM.replace("1_RECTIFIER_SIDE_2_INVERTER", "1_INVERTER_SIDE_2_RECTIFIER").replace('"0.8"', '"0.6"', 1)
    line = read(text, "xiidm").case.dcline[0]
    assert [*line[:2], *line[9:15]] == pytest.approx([3, 1, 40, 40, -30, -30, -160 / 3, -160 / 3])


@pytest.mark.parametrize(
    ("field", "harmless", "other"),
    [("XFMVABase", 100, 200), ("XFNomkVbaseFrom", 380, 400), ("TapFixedTo", 1, 1.05), ("Bmagxfbase", 0, -0.02)],
)
def test_aux_values_that_powerio_passes_over_are_refused(read, field, harmless, other):
    assert read(AUX.format(field=field, value=harmless), "aux").branches.x == pytest.approx([0.08])
    with pytest.raises(ots.InputError, match=f"branch 1 2: {field.lower()} is {other}.*RAW"):
        read(AUX.format(field=field, value=other), "aux")


def test_an_aux_system_base_in_the_older_syntax(read):
    option = 'DATA (Sim_Solution_Options_Value, [VariableName, ValueField])\n{\n"MVABase" "50"\n}\n'
    with pytest.raises(ots.InputError, match="MVABase 50"):
        read(AUX.format(field="XFMVABase", value=100) + option, "aux")


def test_formats_that_are_misread_are_refused(written, tmp_path):
    (tmp_path / "grid.pwb").write_bytes((15000).to_bytes(8, "little") + bytes(200))
    for path, words in ((tmp_path / "grid.pwb", "PowerWorld"), (written("pslf", "epc"), "PSLF")):
        with pytest.raises(ots.InputError, match=f"{words}.* is not read.*RAW"):
            ots.load_case(path)
