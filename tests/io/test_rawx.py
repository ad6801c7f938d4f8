"""RAWX, which must give what the same grid gives as RAW; and machines with odd data."""

import json

import numpy as np
import powerio
import pytest
from grids import FAULTS, solve

import ots
from ots.grid.case import TABLES

REMOTE = FAULTS / "remote_voltage_control.rawx"


def as_rawx(path):
    """Written by another program."""
    return json.loads(powerio.emit(powerio.parse(path), "psse-rawx").text)


def table(**row):
    return {"fields": list(row), "data": [list(row.values())]}


@pytest.fixture
def read(tmp_path):
    def load(content):
        (tmp_path / "grid.rawx").write_text(json.dumps(content))
        return ots.load_case(tmp_path / "grid.rawx").case

    return load


def assert_same(found, known):
    for name in TABLES:
        assert getattr(found, name) == pytest.approx(getattr(known, name))
    for name in ("circuits", "branch_ids", "generator_ids", "regulated_buses", "star_buses", "origins"):
        assert getattr(found, name) == getattr(known, name)


@pytest.mark.parametrize("name", ["bus_coupler", "three_winding", "remote", "raw_dc_line", "line_reactor_one_end"])
def test_the_same_grid_as_raw_with_its_fields_in_any_order(read, name):
    content = as_rawx(FAULTS / f"{name}.raw")
    for records in content["network"].values():
        records["fields"].reverse()
        for row in records["data"] if isinstance(records["data"][0], list) else [records["data"]]:
            row.reverse()
    case = read(content)
    assert_same(case, ots.load_case(FAULTS / f"{name}.raw").case)
    assert not any("Not read" in warning for warning in case.warnings)


def test_vsc_lines_corrections_and_substations(read, tmp_path):
    text = (FAULTS / "bus_coupler.raw").read_text()
    for section, records in {
        "TRANSFORMER": "1, 4, 0, 'T'\n0, 0.1\n1.05" + ", 0" * 22 + ", 7\n1.0",
        "VSC DC LINE": "'V', 1, 2.0\n1, 2, 1, -50\n5, 1, 1, 100",
        "IMPEDANCE CORRECTION": "7, 0.9, 1, 0, 1.1, 2, 0, 0, 0, 0",
    }.items():
        text = text.replace(f"0 / END OF {section}", f"{records}\n0 / END OF {section}")
    (tmp_path / "grid.raw").write_text(text)
    content = as_rawx(FAULTS / "bus_coupler.raw")
    content["network"] |= {
        "transformer": table(ibus=1, jbus=4, ckt="T", x1_2=0.1, windv1=1.05, tab1=7),
        "vscdc": table(name="V", rdc=2, ibus1=1, type1=2, dcset1=-50, ibus2=5, type2=1, dcset2=100),
        "impcor": {"fields": ["itable", "tap", "refact"], "data": [[7, 0.9, 1], [7, 1.1, 2]]},
        "sub": table(isub=1, lati=50.0, long=8.0),
        "subnode": table(isub=1, inode=1, ibus=4),
    }
    case = read(content)
    assert_same(case, ots.load_case(tmp_path / "grid.raw").case)
    assert case.branch[-1, 3] == pytest.approx(0.175)
    assert case.coordinates == {4: (8, 50)}


def test_a_machine_holds_a_remote_bus():
    assert solve(REMOTE, formulation="ac_pf").buses["vm"][1:3].to_list() == pytest.approx([1.0541, 1.01], abs=1e-4)


@pytest.mark.parametrize("name", ["machine_ids_letters", "machine_ids_digits"])
def test_a_machine_is_found_by_its_identifier(name):
    result = solve(FAULTS / f"{name}.rawx", formulation="ac_pf", contingencies=FAULTS / f"{name}.con")
    (row,) = result.contingencies["generators"][0]
    assert ots.load_case(FAULTS / f"{name}.rawx").case.gen[row - 1, 1] == 130
    assert result.contingencies["ac_worst_loading"][0] == pytest.approx(1.12, abs=0.005)
    assert result.ac_secure is False


def test_stored_sweeps_keep_their_digest_unless_the_answers_change(read):
    content = json.loads((FAULTS / "machine_ids_digits.rawx").read_text())
    content["network"]["bus"]["fields"][-2:] = ["unused", "spare"]
    case = read(content)
    assert case.digest() == "7d8c22d8f0a9d643"
    assert "Not read: the field spare of bus, the field unused of bus." in case.warnings
    content["network"]["generator"]["data"][1][7] = 3
    assert read(content).digest() != case.digest()


@pytest.mark.parametrize(
    ("name", "records", "message"),
    [
        ("acline", table(ibus=1, jbus=9, xpu=0.1), "acline row 1: branch record: J is 9"),
        ("acline", table(ibus=1, jbus=2, xpu=[0.1]), "acline row 1: .* must be a number"),
        ("load", table(ibus=1, pl=np.nan), "load row 1: .*PL must be a number"),
        ("load", {"fields": ["ibus"], "data": [[1], [1, 2]]}, "load row 2: must be a list of at most 1"),
        ("load", {"fields": ["ibus", "IBUS"], "data": []}, "a field twice"),
        ("load", [1], "must have the lists"),
        ("bus", None, "has no buses"),
        ("caseid", None, "caseid must have one row"),
    ],
)
def test_a_bad_table_is_refused_by_row(read, name, records, message):
    content = json.loads(REMOTE.read_text())
    content["network"][name] = records
    with pytest.raises(ots.InputError, match=message):
        read(content)


def test_a_machine_with_crossed_limits_keeps_its_output():
    result = solve(FAULTS / "qt_below_qb.raw", formulation="ac_pf")
    assert result.buses["vm"].to_list() == pytest.approx([1.02, 1.01, 0.9776, 0.9871], abs=1e-4)
    assert "held at their QG: 'W1' at bus 4" in " ".join(result.warnings)


def test_an_infeed_machine_is_named(read):
    content = json.loads(REMOTE.read_text())
    content["network"]["generator"]["data"][1][-2] = 4
    assert any("WMOD 4" in warning and "2 '1'" in warning for warning in read(content).warnings)
