"""Side files name equipment as the user's file does, though closed switches merge its buses."""

import json

import numpy as np
import pandapower as pp
import powerio
import pytest
from grids import FAULTS, QUIET, solve
from pypower.api import runpf

import ots
from ots.actions.plan_file import read_plan
from ots.io.lists.branch_list import read_branch_rows
from ots.io.lists.bus_list import read_bus_numbers
from ots.io.lists.contingency_list import read_contingencies
from ots.io.lists.cost_table import with_costs
from ots.io.lists.psse.monitored import read_mon
from ots.io.profiles.read import read_periods

pytestmark = pytest.mark.filterwarnings("ignore")
COUPLER = FAULTS / "bus_coupler.raw"  # a closed breaker joins buses 2 and 3
ENDS = [(1, 2), (1, 3), (2, 4), (3, 4), (4, 5), (5, 1)]
MACHINE = "{}, '1', 10.0, 0.0, 40.0, -40.0, 1.0, 0, 0, 100.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1, 100.0, 50.0, 0.0, 0, 1, 1.0\n"


def edited(folder, *changes):
    text = COUPLER.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "grid.raw").write_text(text)
    return folder / "grid.raw"


def pandapower_net():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 230, index=range(1, 6))
    pp.create_ext_grid(net, 1)
    pp.create_gens(net, [3, 2], 10)
    pp.create_loads(net, [3, 4, 5], [40, 180, 30])
    pp.create_lines_from_parameters(net, *zip(*ENDS), 10, 0.1, 1, 0, 1)
    pp.create_switch(net, 2, 3, "b")
    return net


@pytest.fixture(scope="module", params=["raw", "psse-rawx", "powermodels-json", "pandapower"])
def grid(request, tmp_path_factory):
    """With generator 2 at bus 3, and generator 3 at bus 2."""
    if request.param == "pandapower":
        return ots.load_case(pandapower_net())
    end = "0 / END OF GENERATOR"
    path = edited(tmp_path_factory.mktemp("merged"), (end, MACHINE.format(3) + MACHINE.format(2) + end))
    if request.param != "raw":
        text = powerio.emit(powerio.parse(path), request.param).text
        path = path.with_suffix(".json")
        path.write_text(text)
    return ots.load_case(path)


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


def lost(case, path):
    return {c.label: (c.branches, c.generators) for c in read_contingencies(case, path)[0]}


@pytest.mark.parametrize(("name", "rows"), [("wrong_line", [3]), ("far_bus", [2, 5])])
def test_outages_at_a_coupler_against_pypower(name, rows):
    result = solve(COUPLER, formulation="ac_pf", contingencies=FAULTS / f"bus_coupler_{name}.con")
    assert result.contingencies["branches"].to_list() == [[row] for row in rows]
    assert result.ac_secure is False

    # The breaker stays a branch here, of almost no impedance.
    loads = [(0, 0), (0, 0), (40, 10), (180, 40), (30, 10)]
    bus = [[i, 3 if i == 1 else 1, *load, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for i, load in enumerate(loads, 1)]
    lines = [
        (0.04, 0.03, 150),
        (0.02, 0.03, 300),
        (0.03, 0.02, 240),
        (0.1, 0.02, 100),
        (0.08, 0.02, 120),
        (0.12, 0.03, 150),
    ]
    branch = [[*ends, x / 10, x, b, mva, 0, 0, 0, 0, 1, -360, 360] for ends, (x, b, mva) in zip(ENDS, lines)]
    branch.append([2, 3, 0, 1e-7, 0, 1e6, 0, 0, 0, 0, 1, -360, 360])
    del branch[rows[0] - 1]
    gen = [[1, 250, 0, 400, -400, 1.03, 100, 1, 500, 0]]
    tables = {"bus": np.array(bus), "gen": np.array(gen), "branch": np.array(branch)}
    flows = runpf({"version": "2", "baseMVA": 100.0, **tables}, QUIET)[0]["branch"]
    worst = (np.hypot(flows[:, [13, 15]], flows[:, [14, 16]]).max(axis=1) / flows[:, 5]).max()
    assert result.contingencies["ac_worst_loading"][0] == pytest.approx(worst, abs=1e-4)


def test_every_kind_of_list_finds_every_branch(grid, file):
    case = grid.case
    assert len(case.bus) == 4
    for row, (i, j) in enumerate(ENDS, 1):
        table = file("a.csv", f"from_bus,to_bus,circuit\n{j},{i},1\n")
        assert read_branch_rows(case, "switchable", table) == ((row,), [])
        assert read_plan(case, file("b.csv", f"from_bus,to_bus\n{i},{j}\n")) == ((row,), [])
        assert lost(case, table) == {f"{i}-{j}": ((row,), ())}
        assert lost(case, file("a.con", f"CONTINGENCY a\nOPEN LINE {i} TO {j} CKT 1\nEND")) == {"a": ((row,), ())}


def test_machines_are_found_at_their_own_bus(grid, file):
    text = "".join(f"CONTINGENCY at{bus}\nREMOVE MACHINE 1 FROM BUS {bus}\nEND\n" for bus in (2, 3))
    assert lost(grid.case, file("a.con", text)) == {"at2": ((), (3,)), "at3": ((), (2,))}
    priced = with_costs(grid, file("costs.csv", "bus,c1\n1,10\n2,20\n3,30\n")).case
    assert priced.gencost[:, -2].tolist() == [10, 30, 20]


def test_subsystems_hold_the_files_own_buses(grid, file, tmp_path):
    file("a.sub", "SUBSYSTEM S BUSES 3 4 END")
    file("a.mon", "MONITOR BRANCHES IN SUBSYSTEM S")
    assert read_mon(grid.case, tmp_path / "a.mon") == ((4,), [])
    ties = lost(grid.case, file("a.con", "SINGLE TIE FROM SUBSYSTEM S"))
    assert ties == {"1-3": ((2,), ()), "2-4": ((3,), ()), "4-5": ((5,), ()), "switch 2-3 circuit 1": ((), ())}


def test_a_merged_bus_is_lost_only_where_that_can_be_modelled(grid, file):
    actions = {"bare": "TRIP BUS 2", "loaded": "TRIP BUS 3", "both": "TRIP BUS 2\nTRIP BUS 3", "tie": "TRIP LINE 2 3"}
    path = file("a.con", "".join(f"CONTINGENCY {label}\n{action}\nEND\n" for label, action in actions.items()))
    assert lost(grid.case, path) == {
        "bare": ((1, 3), (3,)),
        "loaded": ((), ()),
        "both": ((1, 2, 3, 4), (2, 3)),
        "tie": ((), ()),
    }
    with pytest.raises(ots.InputError, match="closed switches merge buses 2 and 3"):
        read_branch_rows(grid.case, "plan", file("a.csv", "from,to\n2,3\n"))


def test_a_merged_bus_may_be_named_as_splittable(grid, file):
    for value in ((3, 4), file("buses.csv", "bus\n3\n4\n")):
        numbers, (warning,) = read_bus_numbers(grid.case, "splittable", value)
        assert numbers == (2, 4)
        assert "3 into 2" in warning


def test_a_profile_finds_the_load_of_a_merged_bus(grid, file):
    (period,) = read_periods(grid, file("day.csv", "hour,bus_3_mw\n0,55\n"))
    assert period.grid.case.bus[:, 2].tolist() == pytest.approx([0, 55, 180, 30])
    (period,) = read_periods(grid, file("day.csv", "hour,bus_2\n0,2\n"))
    assert "also holds for bus 3" in " ".join(period.grid.warnings)


def test_a_profile_cannot_set_one_of_two_merged_loads(file):
    net = pandapower_net()
    pp.create_load(net, 2, 5)
    with pytest.raises(ots.InputError, match="give their sum as bus_2"):
        read_periods(ots.load_case(net), file("day.csv", "hour,bus_3\n0,2\n"))


def test_names_by_the_merged_bus_still_work(file):
    """As a result's table of branches has them."""
    grid = ots.load_case(pandapower_net())
    rows, (warning,) = read_branch_rows(grid.case, "plan", file("a.csv", "from,to,circuit\n2,4,2\n"))
    assert rows == (4,)
    assert "3-4 (row 4)" in warning
    assert read_branch_rows(grid.case, "plan", file("a.csv", "row,from,to\n4,2,4\n")) == ((4,), [])
    earlier = {"open_branches": [4], "open_branch_labels": ["2-4 circuit 2 (line 3)"]}
    assert read_plan(grid.case, file("a.json", json.dumps(earlier))) == ((4,), [])
    priced = with_costs(grid, file("costs.csv", "bus,c1\n1,10\n2,20\n")).case
    assert priced.gencost[:, -2].tolist() == [10, 20, 20]
    assert "generator 2 at bus 3" in priced.warnings[-1]


def test_a_pandapower_line_that_is_open_at_one_end_keeps_its_buses(file):
    net = pandapower_net()
    pp.create_switch(net, 5, 4, "l", closed=False)
    assert read_branch_rows(ots.load_case(net).case, "monitored", file("a.csv", "from,to\n4,5\n")) == ((5,), [])


@pytest.mark.parametrize("selection", ["AREA 7", "ZONE 8", "OWNER 9", "OWNERS 5 9", "KVRANGE 200 225"])
def test_a_merged_bus_keeps_its_own_area_and_owner(tmp_path, file, selection):
    path = edited(tmp_path, *((f"'BUS {i}', 230.0, 1, 1, 1, 1", f"'BUS {i}', 220.0, 1, 7, 8, 9") for i in (3, 4)))
    file("a.sub", f"SUBSYSTEM S\n{selection}\nEND")
    for rule in ("SUBSYSTEM S", selection):
        assert lost(ots.load_case(path).case, file("a.con", f"SINGLE BRANCH IN {rule}")) == {"3-4": ((4,), ())}


def test_parallel_three_winding_transformers_of_pandapower_at_a_merged_bus(file):
    net = pandapower_net()
    for _ in range(2):
        pp.create_transformer3w_from_parameters(net, 1, 3, 5, *[230] * 3, *[100] * 3, *[10] * 3, *[0.3] * 3, 0, 0)
    text = "CONTINGENCY a\nOPEN LINE 1 TO 3 TO 5 CKT 1\nEND\nCONTINGENCY b\nOPEN THREEWINDING AT 3 TO 1 TO 5 CKT 2\nEND"
    assert lost(ots.load_case(net).case, file("a.con", text)) == {"a": ((7, 9, 11), ()), "b": ((10,), ())}


@pytest.mark.parametrize("kind", ["psse-rawx", "powermodels-json"])
def test_a_line_beside_the_coupler_shifts_no_name(tmp_path, file, kind):
    path = edited(tmp_path, ("1, 3, '1', 0.002", "3, 2, '2', 0.002"))
    case = ots.load_case(file("grid.json", powerio.emit(powerio.parse(path), kind).text)).case
    found = lost(case, file("a.con", "SINGLE BRANCH IN BUSES 2 4"))
    assert [label[:10] for label in found] == ["2-4", "3-4", "branch 3-2", "switch 2-3"]
    assert [rows for rows, _ in found.values()] == [(2,), (3,), (), ()]


def test_a_star_point_with_the_number_of_a_merged_bus(tmp_path, file):
    transformer = "1, 2, 4, 'T'\n0, 0.1, 100, 0, 0.1, 100, 0, 0.1, 100\n1.0\n1.0\n1.0\n0 / END OF TRANSFORMER"
    path = edited(tmp_path, ("2, 3, '1', 0.0001", "3, 5, '1', 0.0001"), ("0 / END OF TRANSFORMER", transformer))
    case = ots.load_case(path).case
    assert case.branch[4:, :2].tolist() == [[4, 3], [3, 1], [1, 5], [2, 5], [4, 5]]
    text = "CONTINGENCY line\nOPEN LINE 5 TO 1\nEND\nCONTINGENCY all\nOPEN LINE 1 TO 2 TO 4 CKT T\nEND"
    assert lost(case, file("a.con", text)) == {"line": ((6,), ()), "all": ((7, 8, 9), ())}


def test_two_branches_of_one_name_are_not_guessed_between(tmp_path, file):
    case = ots.load_case(edited(tmp_path, ("3, 4, '1'", "4, 2, '1'"))).case
    with pytest.raises(ots.InputError, match="2 branches of that name"):
        lost(case, str(FAULTS / "bus_coupler_wrong_line.con"))
