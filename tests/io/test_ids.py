"""Equipment keeps the ids that its file gives it, and side files find it by them."""

import json
from pathlib import Path

import pandapower as pp
import pytest
from grids import FAULTS
from pypower.api import case9
from scipy.io import savemat

import ots
from ots.io.cases.library import locate
from ots.io.lists.branch_list import read_branch_rows
from ots.io.lists.bus_list import read_bus_numbers
from ots.io.lists.contingency_list import read_contingencies
from ots.io.lists.cost_table import with_costs
from ots.io.profiles.read import read_periods

CASES = Path(__file__).parents[1] / "released" / "cases_0_2"
BRANCHES = ["L1", "line 2", "A1  B1  1", "North, east", "O'Hare [2]", "1.5", "9", "both", "7"]
GENERATORS = ["101_CT_1", "Wind-2", "both"]
BUSES = ["Abel", "New Town", *"CDEFGHI"]


@pytest.fixture(scope="module")
def grid():
    return ots.load_case(case9() | {"branch_name": BRANCHES, "gen_name": GENERATORS, "bus_name": BUSES})


@pytest.fixture
def file(tmp_path):
    def write(text, name="list.csv"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


@pytest.mark.parametrize(
    ("name", "branches", "generators"),
    [
        ("iidm.xiidm", ["T2", "L2", "L off", "L1", "T3_w1", "T3_w2", "T3_w3"], ["G off", "GB", "GA"]),
        ("powermodels.json", ["1", "2", "4", "5", "6", "7", "12"], ["1", "2", "3"]),
        ("psse_35.raw", ["15-30_1", "10-40_1", "10-20_B", "40-50_1"], ["G20_2", "G10_1", "G20_1"]),
        ("psse.rawx", ["15-30_1", "10-40_1", "10-20_B", "40-50_1"], ["G20_2", "G10_1", "G20_1"]),
        (
            "powerworld.aux",
            ["20-30_1", "10-40_1", "10-20_1", "30-40_1", "40-50_1", "40-10_1", "10-20_2"],
            ["G20_1", "G10_2", "G20_3"],
        ),
        ("surge.json", ["20-30_1", "10-40_1"], ["gen_20_1", "gen_10_1", "gen_20_2"]),
        ("matpower.m", list("1234567"), list("123")),
    ],
)
def test_each_format_gives_its_ids(name, branches, generators):
    ids = ots.load_case(CASES / name).case.ids
    assert ids["branch"][: len(branches)] == branches
    assert ids["gen"] == generators


def test_a_ucte_branch_has_the_id_that_its_line_begins_with():
    case = ots.load_case(CASES / "ucte.uct").case
    records = (CASES / "ucte.uct").read_text().partition("##L")[2].splitlines()
    is_in_service = {line[:19]: line[20] == "0" for line in records if line[20:21] in ("0", "8")}
    assert dict(zip(case.ids["branch"], case.branch[:, 10] > 0)) == is_in_service
    assert read_bus_numbers(case, "splittable", ("A0000112",)) == read_bus_numbers(case, "splittable", ("A0000111",))


def test_keys_of_json_formats_stay_with_their_elements_in_any_order(file):
    egret = json.loads((CASES / "egret.json").read_text())
    elements = egret["elements"]
    elements["branch"] = dict(zip(["z", "10", "a10", "a9", "2", "B", "c"], elements["branch"].values()))
    elements["generator"] = dict(zip(["west", "east", "north"], elements["generator"].values()))
    case = ots.load_case(file(json.dumps(egret), "egret.json")).case
    assert dict(zip(case.ids["branch"], case.branch[:, 3])) == {
        k: b["reactance"] for k, b in elements["branch"].items()
    }
    assert dict(zip(case.ids["gen"], case.gen[:, 8])) == {k: g["p_max"] for k, g in elements["generator"].items()}

    models = json.loads((CASES / "powermodels.json").read_text())
    models["branch"]["12"]["name"] = "tie"
    case = ots.load_case(file(json.dumps(models), "models.json")).case
    assert case.branch[case.row_of("branch", "tie", ""), 3] == models["branch"]["12"]["br_x"]


def test_matpower_names_are_the_first_column_of_their_cells(file, tmp_path):
    names = "mpc.gen_name = {'a' 'CT' 'Oil'; 'b' 'CT' 'Oil'; 'c' 'ST' 'Coal'};\nmpc.branch_name = {'x'; 'y'};"
    case = ots.load_case(file(f"{locate('case9').read_text()}\n{names}", "named.m")).case
    assert case.ids["gen"] == ["a", "b", "c"]
    assert case.ids["branch"] == list("123456789")
    assert case.warnings == ("branch_name is left out: it has 2 names for 9 rows.",)
    assert case.digest() == ots.load_case("case9").case.digest()

    savemat(tmp_path / "named.mat", {"mpc": case9() | {"gen_name": GENERATORS}})
    assert ots.load_case(tmp_path / "named.mat").case.ids["gen"] == GENERATORS


@pytest.mark.filterwarnings("ignore")
def test_pandapower_elements_go_by_name_or_else_by_table_and_index():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, name=["West", None, "Spare"])
    pp.create_switch(net, 1, 2, "b")
    pp.create_ext_grid(net, 0)
    pp.create_gen(net, 1, 5, name="Hydro")
    pp.create_line(net, 0, 1, 5, "149-AL1/24-ST1A 110.0", index=3)
    pp.create_line(net, 0, 2, 5, "149-AL1/24-ST1A 110.0", name="Tie")
    case = ots.load_case(net).case
    assert case.ids == {"bus": ["West", "1"], "branch": ["line 3", "Tie"], "gen": ["ext_grid 0", "Hydro"]}
    assert read_bus_numbers(case, "splittable", ("Spare",))[0] == (1,)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("id\nL1\nline 2\n", (1, 2)),
        ('ID;note\n"North, east";x\n1.5;y\n', (4, 6)),
        ("L1\nline 2\nA1  B1  1\nNorth, east\nO'Hare [2]\n8\n", (1, 2, 3, 4, 5, 8)),
        ("L1, line 2, 4", (1, 2, 4)),
        ("line 2", (2,)),
        ("branch\nL1\n9\n", (1, 9)),
        ("9\n", (9,)),
        ("id\n9\n2\n", (2, 7)),
        ("id,row\nL1,\n,3\n", (1, 3)),
    ],
)
def test_a_list_of_branches_takes_ids_and_a_bare_number_is_a_row(grid, file, text, rows):
    assert read_branch_rows(grid.case, "switchable", file(text))[0] == rows


def test_a_lists_own_numbering_in_a_column_id_is_still_ignored(grid, file):
    rows, warnings = read_branch_rows(grid.case, "switchable", file("id,from_bus,to_bus\n1,5,6\n2,1,4\n"))
    assert rows == (1, 3)
    assert len(warnings) == 1
    assert "'id' is ignored" in warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id\nL11\n", "line 2: 'L11' is not a number, nor the id of a branch in case. Did you mean 'L1'"),
        ("line 22\nL1\n", "line 1: 'line 22' is not a number, nor the id"),
        ("L11\nline 2\n", "line 1: 'L11' is not"),
    ],
)
def test_a_misspelt_id_is_refused_and_never_taken_as_a_title(grid, file, text, cause):
    with pytest.raises(ots.InputError, match=cause):
        read_branch_rows(grid.case, "switchable", file(text))


def test_a_missing_index_is_not_taken_as_a_row(file):
    with pytest.raises(ots.InputError, match="no branch with the id 3"):
        read_branch_rows(ots.load_case(CASES / "powermodels.json").case, "plan", file("id\n3\n"))


@pytest.mark.parametrize("text", ["id\nAbel\nNew Town\n5\n", "Abel\nNew Town\n5\n", "bus\nAbel\n2\nE\n"])
def test_a_list_of_buses_takes_ids(grid, file, text):
    assert read_bus_numbers(grid.case, "splittable", file(text)) == ((1, 2, 5), [])


def test_a_merged_bus_is_found_by_its_own_name(file):
    case = ots.load_case(CASES / "psse_35.raw").case
    assert read_bus_numbers(case, "splittable", file("BUS 15\nBUS 40\n"))[0] == (20, 40)


@pytest.mark.parametrize(
    ("text", "lost"),
    [
        ("L1\nWind-2\n3\n", [((1,), ()), ((), (2,)), ((3,), ())]),
        ("contingency,id\nstorm,line 2\nstorm,101_CT_1\nother,L1\n", [((2,), (1,)), ((1,), ())]),
        ("branch,generator\nboth,\n,both\n", [((8,), ()), ((), (3,))]),
        ("id,generator\nL1,Wind-2\nC7,1\n", [((1,), (2,)), ((), (1,))]),
    ],
)
def test_contingencies_take_the_ids_of_branches_and_generators(grid, file, text, lost):
    found, _ = read_contingencies(grid.case, file(text))
    assert [(own.branches, own.generators) for own in found] == lost


def test_an_id_of_both_a_branch_and_a_generator_is_not_guessed(grid, file):
    with pytest.raises(ots.InputError, match="'both' is a branch and a generator"):
        read_contingencies(grid.case, file("id\nboth\n"))


@pytest.mark.parametrize(
    "text",
    [
        "id,c1\nboth,30\n101_CT_1,10\nWind-2,20\n",
        "generator,c1\nboth,30\n1,10\nWind-2,20\n",
        "bus,id,c1\n3,1,30\n1,1,10\n2,1,20\n",
    ],
)
def test_a_cost_table_takes_ids(grid, file, text):
    assert with_costs(grid, file(text)).case.gencost[:, 5].tolist() == [10, 20, 30]


def test_a_profile_takes_ids(grid, file):
    profile = file("time,gen_101_CT_1_mw,gen_Wind-2,Gen 3 (MW),bus_E_mw\n0,11,0.5,33,44\n")
    case = next(iter(read_periods(grid, profile))).grid.case
    assert case.gen[:, 8].tolist() == [11, 150, 33]
    assert case.bus[4, 2] == pytest.approx(44)
    with pytest.raises(ots.InputError, match="Did you mean 'Wind-2'"):
        read_periods(grid, file("time,gen_Wind-3_mw\n0,1\n"))
    with pytest.raises(ots.InputError, match="two columns set the same thing"):
        read_periods(grid, file("time,gen_Wind-2_mw,gen_2\n0,1,1\n"))


def test_check_shows_the_ids(command):
    shown = command("check", str(FAULTS / "bus_coupler.raw")).stdout
    assert "such as 1-2_1 (row 1)" in shown
    assert "such as G1_1 (row 1)" in shown
