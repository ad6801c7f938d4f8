"""PSS/E's .con, .sub and .mon files, MATPOWER's change tables, and our own lists."""

import pytest
from grids import FAULTS, solve, tables

import ots
from ots.io.lists.contingency_list import read_contingencies
from ots.io.lists.psse.monitored import read_mon

SUBSYSTEMS = """COM two parts of the nine buses
SUBSYSTEM 'West side'
  BUSES 4 5
  JOIN
    AREA 2
    KVRANGE 300 400
    BUS 6
    BUS 9
  END
END
system units / a comment
  BUSES 1 3
  SKIP BUS 2
  OWNER 7
END
END
"""


@pytest.fixture
def case():
    ppc = tables("case9")
    ppc["bus"][5:7, 6] = 2
    return ots.load_case(ppc).case


def read(case, folder, text, name="study.con"):
    (folder / "study.SUB").write_text(SUBSYSTEMS)
    (folder / name).write_text(text)
    if name.endswith(".mon"):
        rows, warnings = read_mon(case, folder / name)
        return rows, " ".join(warnings)
    found, warnings = read_contingencies(case, str(folder / name))
    return {label: (list(branches), list(units)) for label, branches, units, *_ in found}, " ".join(warnings)


def test_listed_contingencies_in_their_many_spellings(case, tmp_path):
    text = """/PSS(R)E 34
    CONTINGENCY 'tower 1'
      open line from bus 5 to bus 4 circuit '1 '   / reversed
      DISCONNECT BRANCH FROM BUS 5 TO BUS 6
    END
    contingency UNIT-3
      REMOVE MACHINE 1 FROM BUS 3
    END
    CONTINGENCY bar
      TRIP BUS 8
    END
    END"""
    assert read(case, tmp_path, text) == ({"tower 1": ([2, 3], []), "UNIT-3": ([], [3]), "bar": ([6, 7, 8], [])}, "")


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'west side'", [([2], []), ([3], [])]),
        ("SINGLE TIE FROM SUBSYSTEM 'West side'", [([1], []), ([4], []), ([5], []), ([9], [])]),
        ("DOUBLE LINE IN SUBSYSTEM 'West side'", [([2, 3], [])]),
        ("SINGLE MACHINE IN SUBSYSTEM UNITS", [([], [1]), ([], [3])]),
        ("SINGLE BRANCH IN AREA 2", [([5], [])]),
        ("SINGLE BRANCH IN SUBSYSTEM 'West side'\nSKIP\n4 TO 5 CKT 1\nEND", [([3], [])]),
    ],
)
def test_rules_select_from_the_subsystems(case, tmp_path, rule, expected):
    found, warnings = read(case, tmp_path, rule + "\nEND\n")
    if "UNITS" in rule:
        assert found.pop(f"part of {rule}") == ([], [])
    assert list(found.values()) == expected
    assert ("line 14, 'OWNER 7' (the case has no owners)" in warnings) == ("SUBSYSTEM" in rule)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ("OPEN BRANCH FROM BUS 4 TO BUS 7", "no such branch"),
        ("OPEN BRANCH FROM BUS 4 TO BUS 5 CKT 2", "no such branch"),
        ("REMOVE UNIT 2 FROM BUS 1", "no such generator"),
        ("DISCONNECT BUS 77", "no such bus"),
        ("SET BUS 5 LOAD TO 0 MW", "not understood"),
        ("CLOSE BRANCH FROM BUS 4 TO BUS 5", "not understood"),
    ],
)
def test_a_contingency_is_applied_whole_or_named(case, tmp_path, action, cause):
    good = "OPEN BRANCH FROM BUS 6 TO BUS 7\n"
    found, warnings = read(case, tmp_path, f"CONTINGENCY a\n{good}END\nCONTINGENCY b\n{good}{action}\nEND\nEND\n")
    assert found == {"a": ([5], []), "b": ([], [])}
    assert f"line 6, '{action}'" in warnings
    assert f"{cause}, so b is left out" in warnings
    result = solve("case9", formulation="ac_pf", contingencies=tmp_path / "study.con")
    assert (result.contingencies["label"].to_list(), "(b)" in result.left_out[-1]) == (["a"], True)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.con", "CONTINGENCY a\nOPEN BUS 4\nCONTINGENCY b\nEND", "line 1: 'CONTINGENCY a' has no END"),
        ("a.con", "SINGLE BRANCH IN SUBSYSTEM 'other'\nEND", "no subsystem OTHER"),
        ("a.con", "", "holds no contingency"),
        ("a.mon", "MONITOR VOLTAGE RANGE ALL BUSES 0.9 1.1\nEND", "monitors no branch"),
        ("a.m", "function t = a\nt = [1 2 3];", "not a change table"),
        ("a.m", "t = [1 0 CT_TBRCH 1 11 1 0];", "line 1"),
        ("a.csv", "generator\n4\n", "line 2: there is no generator row 4"),
        ("a.csv", "contingency,row\nx,\n", "line 2"),
        ("a.csv", "contingency,colour\nx,red\n", "needs a column 'row'"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(case, tmp_path, name, text, message):
    with pytest.raises(ots.InputError, match=message):
        read(case, tmp_path, text, name)


def test_a_three_winding_transformer_by_its_three_buses(tmp_path):
    case = ots.load_case(FAULTS / "three_winding.raw").case
    text = "CONTINGENCY t\nDISCONNECT BRANCH FROM BUS 2 TO BUS 1 TO BUS 3 CKT 1\nEND\nEND"
    assert read(case, tmp_path, text)[0] == {"t": ([6, 7, 8], [])}


@pytest.mark.parametrize(
    "subsystem",
    [
        "SUBSYSTEM S BUS 4 BUSES 5 6 END",
        "SYSTEM 'S' BUSES 4 7 SKIP BUS 7\nEND",
        "SUBSYSTEM S JOIN KVRANGE 300, 400.0 BUSES 4 6 END END",
        "SUBSYSTEM AREA BUS 1 END SUBSYSTEM S\nJOIN 'one' AREAS 1 2 BUSES 4 6\nEND\nEND",
    ],
)
def test_several_statements_on_a_line_of_a_subsystem(case, tmp_path, subsystem):
    (tmp_path / "lines.sub").write_text(subsystem)
    found = read(case, tmp_path, "SINGLE BRANCH IN SUBSYSTEM S", "lines.con")
    assert found == ({"4-5": ([2], []), "5-6": ([3], [])}, "")


def test_a_rule_over_a_range_of_voltages(case, tmp_path):
    found, warnings = read(case, tmp_path, "SINGLE LINE IN KVRANGE 300 400")
    assert [rows for rows, _ in found.values()] == [[row] for row in range(1, 10)]
    assert not warnings


@pytest.mark.parametrize(
    ("name", "text", "named"),
    [
        ("a.con", "SINGLE BRANCH IN AREA 2\nSINGLE TRANSFORMER IN AREA 1", "SINGLE TRANSFORMER IN AREA 1"),
        ("a.con", "SINGLE BRANCH IN AREA 2\nOPEN BRANCH FROM BUS 4 TO BUS 5", "OPEN BRANCH FROM BUS 4 TO BUS 5"),
        ("a.con", "SINGLE BRANCH IN AREA 2\nSINGLE BRANCH IN SUBSYSTEM other", "SUBSYSTEM other"),
        ("a.con", "SINGLE TIE FROM SUBSYSTEM units", "part of SINGLE TIE FROM SUBSYSTEM units"),
        ("a.con", "SINGLE BRANCH IN AREA 2\n" + "".join(f"CONTINGENCY c{k}\nEND\n" for k in range(9)), "c8"),
        ("a.csv", "name,from_bus,to_bus\n#1 tie,4,5\nother,6,7\n", "line 2"),
        ("a.csv", "4,5\nfrom_bus,to_bus\n6,7\n", "line 1"),
    ],
)
def test_the_result_names_whatever_was_not_studied(case, tmp_path, name, text, named):
    read(case, tmp_path, text, name)
    ppc = tables("case9")
    ppc["bus"][5:7, 6] = 2
    assert named in solve(ppc, formulation="ac_pf", contingencies=tmp_path / name).left_out[-1]


def test_the_result_names_a_listed_outage_that_is_a_bridge():
    result = solve("case9", formulation="dc_opf", security="n-1", outages=[1, 5])
    assert "rows 1)" in result.left_out[-1]


def test_no_contingency_is_lost_to_another_of_its_label(case, tmp_path):
    blocks = (("a (2)", "4 5"), ("a", "5 6"), ("a", "6 7"))
    text = "".join(f"CONTINGENCY '{label}'\nOPEN BRANCH {ends} CIRCUT 1\nEND\n" for label, ends in blocks)
    assert read(case, tmp_path, text) == ({"a (2)": ([2], []), "a": ([3], []), "a (3)": ([5], [])}, "")


@pytest.mark.parametrize("other", ["CAFÉ SUD", "Cafe\u0301 Sud", "Café Sud.", "Café\u00a0 Sud", "Café\u200b Sud"])
def test_one_name_in_two_spellings_is_one_contingency(case, tmp_path, other):
    (tmp_path / "a.csv").write_text(f"contingency,row\nCafé Sud,2\nCafe Sud,3\n{other},6\n", "utf-8")
    found, (warning,) = read_contingencies(case, str(tmp_path / "a.csv"))
    assert [(c.label, c.branches) for c in found] == [("Café Sud", (2, 6)), ("Cafe Sud", (3,))]
    assert "taken as one contingency" in warning


@pytest.mark.parametrize(
    ("name", "text", "rows"),
    [
        ("a.con", "CONTINGENCY t\nDISCONNECT THREEWINDING AT BUS 2 TO BUS 1 TO BUS 3 CKT 1\nEND", [7]),
        ("a.con", "CONTINGENCY t\nOPEN THREEWINDING AT BUS 3 TO BUS 1 TO BUS 2\nEND", [8]),
        ("a.csv", "row\n7\n", [6, 7, 8]),
    ],
)
def test_only_threewinding_at_bus_opens_one_winding_alone(tmp_path, name, text, rows):
    (tmp_path / name).write_text(text)
    result = solve(FAULTS / "three_winding.raw", formulation="ac_pf", contingencies=tmp_path / name)
    assert result.contingencies["branches"].to_list() == [rows]


@pytest.mark.parametrize(
    ("buses", "option", "is_chosen"),
    [("1 3", "", True), ("3 4", "", False), ("3 4", "3WLOWVOLTAGE", True), ("1 2", "3WLOWVOLTAGE", False)],
)
def test_a_transformer_lies_where_its_lowest_voltage_does(tmp_path, buses, option, is_chosen):
    (tmp_path / "grid.raw").write_text((FAULTS / "three_winding.raw").read_text().replace("'B3',230", "'B3',20"))
    case = ots.load_case(tmp_path / "grid.raw").case
    found, _ = read(case, tmp_path, f"SINGLE BRANCH IN BUSES {buses} {option}\nSINGLE MACHINE IN BUS 1")
    rows, _ = read(case, tmp_path, f"MONITOR BRANCHES IN BUSES {buses} {option}\nMONITOR BRANCH IN BUSES 3 4", "a.mon")
    assert ("1-2-3" in found) == is_chosen
    assert ({6, 7, 8} <= set(rows)) == is_chosen


def test_the_sample_with_a_name_in_two_letter_cases():
    result = solve("case9", formulation="ac_pf", contingencies=FAULTS / "group_name_case.csv")
    assert result.contingencies["branches"].to_list() == [[2, 6]]


def test_monitored_branches(case, tmp_path):
    text = """MONITOR BRANCHES IN SUBSYSTEM 'West side'
    MONITOR TIES FROM SUBSYSTEM 'West side' TO SUBSYSTEM units
    MONITOR BRANCHES
      8 9 1
      1 9
    END
    MONITOR INTERFACE north RATING 100 MW
      7 8 1
    END
    MONITOR VOLTAGE RANGE SUBSYSTEM units 0.95 1.05
    END"""
    rows, warnings = read(case, tmp_path, text, "study.mon")
    assert rows == (1, 2, 3, 4, 8)
    assert all(f"line {line}," in warnings for line in (5, 7, 10))


def test_a_change_table(case, tmp_path):
    text = """function chgtab = study
    define_constants;
    chgtab = [
        1 0 CT_TBRCH 2 BR_STATUS CT_REP 0;
        2 0 CT_TGEN  3 GEN_STATUS CT_REP 0;
        1 0 CT_TBRCH 3 BR_STATUS CT_REP 0;
        3 0 CT_TBRCH 5 BR_STATUS CT_REP 0;
        3 0 CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REL 1.1;
        4 0 CT_TBRCH 10 BR_STATUS CT_REP 0;
    ];"""
    found, warnings = read(case, tmp_path, text, "study.m")
    assert found == {"1": ([2, 3], []), "2": ([], [3]), "3": ([], []), "4": ([], [])}
    assert "3 (line 8 does not switch off" in warnings
    assert "no branch row 10" in warnings


def test_our_own_list(case, tmp_path):
    text = "Contingency;From bus;To bus;Generator;Note\nx;4;5;;\n;;;2;alone\nx;;;1;\n;7;6;;\n"
    found, warnings = read(case, tmp_path, text, "list.csv")
    assert found == {"x": ([2], [1]), "generator 2 at bus 2": ([], [2]), "6-7": ([5], [])}
    assert "'Note' is ignored" in warnings
    assert read(case, tmp_path, "2\n3\n", "rows.txt")[0] == {"4-5": ([2], []), "5-6": ([3], [])}
