"""PSS/E RAW, against pandapower, powerio and values worked out by hand."""

import math
import re
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandapower as pp
import powerio
import pytest
from grids import FAULTS, QUIET, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower.api import runpf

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


CONTROL = (FAULTS / "raw_control.raw").read_text()
DC_LINE = (FAULTS / "raw_dc_line.raw").read_text()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def case(text, *changes):
        for old, new in zip(changes[::2], changes[1::2]):
            assert old in text
            text = text.replace(old, new)
        path = tmp_path_factory.getbasetemp() / "grid.raw"
        path.write_text(text)
        return ots.load_case(path).case

    return case


def grid_of(case):
    """All but the stored voltages."""
    return [np.delete(case.bus, [7, 8], 1).tolist(), case.gen.tolist(), case.branch.tolist(), case.dcline.tolist()]


def warning(case, words):
    (found,) = [text for text in case.warnings if words in text]
    return found


def added(section, records):
    return f"BEGIN {section} DATA\n", f"BEGIN {section} DATA\n{records}\n"


def written(revision, stated=None, devices="", tables="", table=0, stations=""):
    """The control grid in another revision's columns, with bare zeros and no Q."""
    new, newest, old = revision >= 34, revision == 35, revision <= 30
    ratings, node = "150,150,150" + ",7" * 9 * new, ",0" * newest
    limits = ",1.1,0.9,1.1,0.9" * (revision >= 33)
    buses = [
        f"{k},'{name}',230.0,{kind}," + ("0.0,0.0,1,1,1.0,0.0,1" if old else f"1,1,1,1.0,0.0{limits}")
        for k, name, kind in ((1, "NORTH", 3), (2, "MID", 1), (3, "SOUTH", 1))
    ]
    shunt = {
        29: "3,0,1.05,0.95,0,' ',25.0,1,5.0",
        30: "3,0,1.05,0.95,0,100.0,' ',25.0,1,5.0",
        31: "3,0,1.05,0.95,0,100.0,' ',25.0,1,5.0",
        35: "3,'1',0,0,1,1.05,0.95,0,0,100.0,' ',25.0,1,1,5.0",
    }.get(revision, "3,0,0,1,1.05,0.95,0,100.0,' ',25.0,1,5.0")
    name = "'A/B, C'," * new
    sections = [
        *["GENERAL, THRSHZ=0.0001\nRATING, 1, \"RATE1\", \"SET 1\""] * new,
        "@! I,'NAME', BASKV\n" * new + "\n".join(buses),
        "2,'1',1,1,1,40.0,10.0,0,0,0,0,1" + ",1,0,9,9,0" * new + "\n3,'1',1,1,1,"
        + ("86,22,0,0,0,0,1,1,0,6,2,1" if new else "80,20"),
        *[""] * (not old),
        f"1,'1',120.0,0.0,150.0,-150.0,1.0,0{node},200.0,0,1,0,0,1,1,100,250.0,0.0{node},1,1.0",
        f"1,-2,'1',0.01,0.08,0.0,{name}{ratings},0,0,0,0,1\n2,3,'1',0.01,0.06,0.0,{name}{ratings},0,0,0,0,1",
        *[devices] * new,
        f"1,3,0,'1',1,1,1,0,0,2,'T',1\n0.002,0.1,100.0\n1.0,0,0,{ratings},0,0{node},1.1,0.9,1.1,0.9,33,{table}\n1.0,0",
        "1,0,0.0,10.0,'AREA'", "", "", *[shunt] * old, tables, "", "", "1,'ZONE'", "", "1,'OWNER'", "",
        *[shunt] * (not old), *[""] * ((revision >= 32) + (revision >= 33)), *[stations] * new,
    ]  # fmt: skip
    header = "@!IC,SBASE,REV\n" * new + f"0,100.0,{revision if stated is None else stated}\n\n0 / title\n"
    return header + "".join(f"{records}\n0\n".lstrip() for records in sections)


@pytest.mark.parametrize("name", ["control", "transformer_dropped", "bare_zeros", "v30_no_revision"])
def test_sections_follow_the_formats_order(name):
    result = solve(FAULTS / f"raw_{name}.raw", formulation="ac_opf", costs="losses")
    assert len(ots.load_case(FAULTS / f"raw_{name}.raw").case.branch) == 3
    assert result.objective == pytest.approx(0.397, abs=5e-4)


@pytest.mark.parametrize("stated", [None, "", 27, 30, 33, 34, 35])
@pytest.mark.parametrize("revision", range(29, 36))
def test_each_revision_whatever_the_header_says(read, revision, stated):
    case = read(written(revision, stated))
    assert grid_of(case) == grid_of(read(CONTROL))
    assert any("no voltage limits" in text for text in case.warnings) == (revision < 33)
    if stated in (None, "", 27):
        assert any("The header" in text for text in case.warnings) == (stated is not None)


@pytest.mark.parametrize(
    "changes",
    [
        (",", " "),
        (",", " ,\t"),
        ("END OF BRANCH DATA, BEGIN TRANSFORMER", "END OF LOAD DATA, BEGIN AREA"),
        ("0 / END", "0 END"),
        ("0 / END OF SWITCHED SHUNT DATA, BEGIN GNE DATA\n0 / END OF GNE DATA\n", ""),
        ("0.01,0.08", "1D-2,.8E-1"),
        ("2,'1',1,1,1,40.0,10.0,0,0,0,0,1,1,0", "2,,,,,40,10 / it's a comment, 5"),
        ("2,'MID',230.0,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9", "2,Mid Town,230"),
        ("'MID'", "'O'Neil, A/B'"),
        ("'", '"'),
        ("\n1.0,0\n", "\n\n@! WINDV2\n,\n"),
        ("'1',1,1,1,0,0,2", "'1',0,0,0,0,0,2"),
        ("0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA\n", ""),
        ("0 / END OF AREA DATA, BEGIN TWO-TERMINAL DC DATA\n", ""),
    ],
)
def test_spellings_of_the_same_grid(read, changes):
    assert grid_of(read(CONTROL, *changes)) == grid_of(read(CONTROL))


def test_a_generators_defaults(read):
    case = read(CONTROL, "120.0,0.0,150.0,-150.0,1.0,0,200.0,0,1,0,0,1,1,100,250.0,0.0,1,1.0", "120")
    assert case.gen[0, :10].tolist() == [1, 120, 0, 9999, -9999, 1, 100, 1, 9999, -9999]


@pytest.mark.parametrize("revision", range(29, 36))
def test_no_stray_or_lost_terminator_or_cut_changes_the_grid_in_silence(read, revision):
    lines = written(revision).splitlines(keepends=True)
    whole, refused = grid_of(read("".join(lines))), 0
    for at in range(4, len(lines)):
        damaged = [lines[:at], [*lines[:at], "0\n", *lines[at:]], [*lines[:at], "Q\n", *lines[at:]]]
        damaged.append(lines[:at] + lines[at + 1 :] if lines[at] == "0\n" else lines[:at])
        for text in map("".join, damaged):
            try:
                case = read(text)
            except ots.InputError:
                refused += 1
            else:
                assert grid_of(case) == whole or warning(case, "later lines are not read")
    assert refused > len(lines)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("2,'MID'", "0,'MID'"), "line 5: a bus record is numbered 0"),
        (("3,'1',1,1,1,80", "0,'1',1,1,1,80"), "line 9: a load record is numbered 0"),
        (("3,'1',1,1,1,80", "7,'1',1,1,1,80"), "line 9: load record: I is 7, which is not among the buses"),
        (("3,'1',1,1,1,80", "0\n3,'1',1,1,1,80"), "line 10: fixed shunt record: has 14 fields.*line 9 begins"),
        (("0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA", "3,'1',1,0,8"), "line 10: load record: has no power"),
        (added("IMPEDANCE CORRECTION", "3,0,1.05,0.95,0,100.0,'',25.0"), "impedance correction record"),
        (("2,'MID'", "3,'MID'"), "line 6: bus record: bus number 3 is used twice"),
        (("0.01,0.06", "0.01,O.06"), "line 15: branch record: X must be a number, not O.06"),
        (("250.0,0.0", "250.0,300.0"), "line 12, gen row 1: PMIN is above PMAX"),
        (("100.0,33", "100.0,36"), "revision 36 is too new"),
        (("100.0,33", "100.0,28"), "revision 28 is too old"),
        (("'1',1,1,1,0,0,2", "'1',4,1,1,0,0,2"), "line 17: transformer record: CW is 4"),
    ],
)
def test_refusals_name_the_line_and_cause(read, changes, message):
    with pytest.raises(ots.InputError, match=message):
        read(CONTROL, *changes)


def test_older_revisions_are_told_by_their_records(read):
    with pytest.raises(ots.InputError, match="too old"):
        read("0 100.0\n\n\n1,3,0.0,0.0,0.0,0.0,1,1.0,0.0,'A',100.0,1\n0\n")
    with pytest.raises(ots.InputError, match="too old"):
        read(written(29, ""), "150,150,150,0,0,0,0,1", "150,150,150,,,0.0,0.0,0.0,0.0,1")


@cache
def control_twin(tap):
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, [230, 230, 110], index=[1, 2, 3])
    pp.create_ext_grid(net, 1)
    pp.create_loads(net, [2, 3], [40, 80], [10, 20])
    pp.create_shunt(net, 3, -25)
    pp.create_impedance(net, 1, 2, 0.01, 0.08, 100)
    pp.create_impedance(net, 2, 3, 0.01, 0.06, 100)
    pp.create_transformer_from_parameters(net, 1, 3, 80, 220 * tap, 115, 0.3, 12, 0, 0, shift_degree=5)
    return expected(net)


@pytest.mark.parametrize(("cw", "cz", "cm"), [*product((1, 2, 3), (1, 2, 3), (1, 2))])
def test_one_transformer_in_every_code(read, cw, cz, cm, tap=1.04):
    """80 MVA, 220/115 kV between buses of 230 and 110 kV; 12%, with losses of 240 and 60 kW and a current of 0.4%."""
    first, second = {1: (tap * 220 / 230, 115 / 110), 2: (tap * 220, 115), 3: (tap, 1)}[cw]
    r, x = 0.003, math.sqrt(0.12**2 - 0.003**2)
    z = {1: f"{r / 0.8},{x / 0.8}", 2: f"{r},{x}", 3: "240000,0.12"}[cz]
    y = complex(0.06, -math.sqrt(0.32**2 - 0.06**2)) * (230 / 220) ** 2
    magnetising = f"{y.real / 100},{y.imag / 100}" if cm == 1 else "60000,0.004"
    case = read(
        CONTROL,
        *("'SOUTH',230.0", "'SOUTH',110.0", "'1',1,1,1,0,0,2", f"'1',{cw},{cz},{cm},{magnetising},2"),
        *("0.002,0.1,100.0\n1.0,0,0,", f"{z},80\n{first},220,5,", "\n1.0,0\n", f"\n{second},115\n"),
    )
    assert voltages(ots.load_case(as_dict(case))) == pytest.approx(control_twin(tap), abs=1e-6)
    assert complex(*case.bus[0, 4:6]) == pytest.approx(y)
    assert case.branch_shunts == {2: pytest.approx((y, 0))}


def as_dict(case):
    return {"baseMVA": case.base_mva, "bus": case.bus, "gen": case.gen, "branch": case.branch}


@pytest.mark.parametrize(("status", "live"), [*enumerate([[0, 0, 0], [1, 1, 1], [1, 0, 1], [1, 1, 0], [0, 1, 1]])])
def test_three_windings_with_each_status(read, status, live):
    case = read(RAW, "1, 2, 1, 0, 0, 2,'three', 1,", f"1, 2, 1, 0.001, -0.002, 2,'three', {status},")
    assert (case.branch[-3:, 10].tolist(), case.branch[-3:, 1].tolist(), case.star_buses) == (live, [5] * 3, (5,))
    assert case.bus[1, 4:6] == pytest.approx([0.1 * live[0], -0.2 * live[0]])


@pytest.mark.parametrize("revision", [33, 34, 35])
def test_what_powerio_writes_in_each_revision(read, revision):
    module = powerio.parse(RAW.encode(), format="psse")
    text = powerio.emit(
        powerio.PioModule.from_value(module.value), "psse" if revision == 33 else f"psse{revision}"
    ).text
    assert re.search(rf"^ *0, *100[.0]*, *{revision}\b", text, re.MULTILINE)
    for ours, theirs in zip(grid_of(read(RAW)), grid_of(read(text))):
        assert np.array(theirs) == pytest.approx(np.array(ours))


def test_impedance_correction_by_ratio():
    assert ots.load_case(FAULTS / "raw_impedance_correction.raw").case.branch[2, 2:4] == pytest.approx([0.003, 0.15])


@pytest.mark.parametrize(("angle", "factor"), [(-15, 1.25), (0, 1), (10, 2), (345, 1.25), (50, 3)])
def test_impedance_correction_by_angle(read, angle, factor):
    text = written(33, tables="4,-30,1.5,0,1,20,3,0,0,0,0", table=4)
    assert read(text, "1.0,0,0,150", f"1.05,0,{angle},150").branch[2, 3] == pytest.approx(0.1 * factor)


@pytest.mark.parametrize("revision", [34, 35])
@pytest.mark.parametrize(("rest", "factor"), [("0,2,1,10,3,0,0,0,0", 2 + 1j), ("0.0,0.0,0.0", 1)])
def test_complex_impedance_correction_over_two_lines(read, revision, rest, factor):
    tables = "4," + ",".join(f"{angle},1,0" for angle in range(-60, 0, 10)) + f"\n{rest}\n5,0.9,1,0,1.1,1,0,0,0,0"
    case = read(written(revision, tables=tables, table=4))
    assert complex(*case.branch[2, 2:4]) == pytest.approx((0.002 + 0.1j) * factor)


@pytest.mark.parametrize(("zcod", "legs"), [(0, [0.1, 0.05, 0.05]), (1, [0.1, 0.1, 1e-6])])
def test_impedance_correction_of_three_windings(read, zcod, legs):
    case = read(
        written(35, tables="4,0.9,2,0,1.1,2,0,0,0,0", table=4),
        *("1,3,0,'1',1,1,1,0,0,2,'T',1", f"1,2,3,'1',1,1,1,0,0,2,'T',1,1,1,0,1,0,1,0,1,'',{zcod}"),
        *("0.002,0.1,100.0", "0,0.1,100,0,0.1,100,0,0.1,100", "\n1.0,0\n", "\n1.0\n1.0\n"),
    )
    assert case.branch[2:, 3] == pytest.approx(legs)


def test_a_dc_line_carries_its_schedule_and_takes_reactive_power(tmp_path):
    result = solve(FAULTS / "raw_dc_line.raw", formulation="ac_opf", costs="losses")
    result.export(tmp_path / "solved.m")
    sent, received, *reactive = ots.load_case(tmp_path / "solved.m").case.dcline[0, 3:7]
    assert (sent, received) == pytest.approx((60, 58.2), abs=1e-4)
    assert reactive[0] < -60 * math.tan(math.radians(5))
    assert reactive[1] < -58.2 * math.tan(math.radians(15))


@pytest.mark.parametrize(
    ("schedule", "flows"), [("1,20.0,-60.0", [1, 61.8, 60]), ("2,20.0,300", [1, 60, 58.2]), ("0,20.0,60.0", [0, 0, 0])]
)
def test_dc_control_modes(read, schedule, flows):
    assert read(DC_LINE, "1,20.0,60.0", schedule).dcline[0, 2:5] == pytest.approx(flows)


def test_a_converters_reactive_demand_against_the_exact_overlap(read):
    """Kimbark's formula, for a rectifier at 200 kV and 0.3 kA behind 40 ohms, fired at 15 degrees."""
    alpha, drop = math.radians(15), 3 / math.pi * 40 * 0.3
    delta = math.acos(math.cos(alpha) * (200 - drop) / (200 + drop))
    tangent = (2 * (delta - alpha) + math.sin(2 * alpha) - math.sin(2 * delta)) / (
        math.cos(2 * alpha) - math.cos(2 * delta)
    )
    limits = read(DC_LINE, "1,1,20,5,0,5,", "1,1,15,15,0,40,").dcline[0, 11:13]
    assert limits == pytest.approx([-60 * tangent] * 2, rel=0.025)


def test_a_dc_line_follows_an_island_that_has_no_generator(read):
    case = read(
        DC_LINE,
        *added("LOAD", "4,'1',1,1,1,58.25,-3"),
        *("0 / END OF BUS", "4,'ISLE',230.0\n0 / END OF BUS", "3,1,20,15", "4,1,20,15"),
    )
    result = solve(as_dict(case) | {"dcline": case.dcline}, formulation="ac_opf", costs="losses")
    assert result.objective == pytest.approx(0.397 + 58.25 / 0.97 * 0.03, abs=2e-3)
    assert "LINK" in warning(case, "island without a generator")


@pytest.mark.parametrize(("mw", "row"), [(-50, [1, 3, 1, 50, 48.95]), (50, [3, 1, 1, 51.05, 50])])
def test_a_vsc_line(read, mw, row):
    """At 0.5 kA: 500 kW in the line, 150 in one converter, and the other's least loss of 400."""
    records = f"'V',1,2.0\n1,2,2,{mw},0.8,100,0.1,0,0,0,1,90,-90\n3,1,1,100,1.0,0,0,400,130,0,1,200,-30"
    (line,) = read(CONTROL, *added("VSC DC LINE", records)).dcline
    assert line[:5] == pytest.approx(row)
    assert line[3] - line[15] - line[16] * line[3] == pytest.approx(row[4])
    at_1, at_3 = (line[11:13], line[13:15])[:: 1 if mw < 0 else -1]
    assert [*at_1, *at_3] == pytest.approx([0.75 * mw] * 2 + [-30, 120], abs=0.5)


def test_a_closed_switching_device_merges_buses(read):
    device = "3,2,'S',0.0001" + ",0" * 12
    case = read(written(34, devices=f"{device},1"), "0.01,0.06,0.0", "0.01,0.06,0.02")
    assert case.bus[:, [0, 2, 5]].tolist() == [[1, 0, 0], [2, 120, 27]]
    assert case.branch[:, :2].tolist() == [[1, 2], [1, 2]]
    assert "3 into 2" in warning(case, "merge buses")
    assert "2-3 '1'" in warning(case, "only as shunts")
    assert grid_of(read(written(34, devices=f"{device},0"))) == grid_of(read(CONTROL))


def test_a_line_of_zero_impedance_stays_a_branch(read):
    case = read(CONTROL, "0.01,0.06", "0,0")
    assert case.branch[1, 2:4].tolist() == [0, 1e-4]
    assert "2-3 '1'" in warning(case, "zero impedance")


def test_a_substation_that_disagrees_with_the_bus_data_is_named(read):
    station = "1,'S',0,0,0.1\n1,'A',3,1\n2,'B',3,1\n0\n1,2,'1','SW',2,0\n0\n3,1,'L','1'\n3,2,'B',2,'1'\n0"
    case = read(written(35, stations=station))
    assert grid_of(case) == grid_of(read(CONTROL))
    assert warning(case, "switches are left out").endswith(": buses 3.")


@pytest.mark.parametrize(
    ("changes", "words", "name"),
    [
        (added("FACTS DEVICE", "'SVC',2,0,1,0,0,1.0,50"), "FACTS", "SVC"),
        (added("MULTI-TERMINAL DC", "'MT',1,1,1,1,2\n2,4,10,8\n1,2,1,1,'DC'\n1,1,'1',1,29"), "multi-terminal", "MT"),
        (added("MULTI-SECTION LINE", "1,3,'&1',1,2"), "multi-section", "1-3 '&1'"),
        (added("GNE", "'G','MODEL',1,2,2,0,0\n1,1,2\n0.0,0.0"), "GNE", "G"),
        (("GNE DATA\nQ", "GNE DATA\n2,'M',1,1,2,1,1,1,1,1,5.0\nQ"), "induction", "2 'M'"),
        (added("AREA", "1,1,50.0,10,'A'"), "interchanges", "1"),
        (("150,0,0,1.1", "150,1,3,1.1"), "tap and phase", "1-3 '1'"),
        (("0.9,33,0,", "0.9,33,9,"), "table is not in the file", "1-3 '1'"),
        (("40.0,10.0,0,0,0,0", "30.0,4.0,6,2,4,-4"), "voltage-dependent", "2 '1'"),
        (added("LOAD", "2,'1',0,1,1,5"), "same identifier", "2 '1'"),
        (("1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9\n0", "1,1,1,1,1.3,0.0,1.1,0.9,1.1,0.9\n0"), "stored voltage", "3 (1.300)"),
    ],
)
def test_what_is_not_modelled_is_named(read, changes, words, name):
    case = read(CONTROL, *changes)
    assert warning(case, words).endswith(f" {name}.")
    assert grid_of(case) == grid_of(read(CONTROL))
    assert not any(words in text for text in read(CONTROL).warnings)


def test_facts_that_only_raw_holds_are_kept():
    remote, emergency, reactor = (
        ots.load_case(FAULTS / f"{name}.raw").case for name in ("remote", "emergency_voltage", "line_reactor_one_end")
    )
    assert (remote.generator_ids, remote.regulated_buses) == (("1", "1"), (0, 2))
    assert emergency.emergency_voltage_limits[2][0] == 0.9
    assert reactor.branch_shunts == dict.fromkeys((0, 1), pytest.approx((40j, -20j)))
    assert reactor.bus[:, 5] == pytest.approx([80, -40])
    assert replace(remote, regulated_buses=(0, 0)).digest() != remote.digest()


def test_the_digest_of_a_case_without_them_is_as_released():
    assert ots.load_case("case9").case.digest() == "87a36877477065e5"
