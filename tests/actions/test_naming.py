"""Ids, maintenance, and the ways to write a plan."""

import json

import pytest
from acting import after, steps_file
from grids import exported, pypower_cost, solve, tables, with_open

import ots
from ots.flows.config import load_config
from ots.flows.expansion import expand
from ots.flows.isolation import NEWS

PJM = "pglib_opf_case5_pjm"


@pytest.fixture(scope="module")
def named():
    """Line B is open."""
    ppc = with_open(tables(PJM), [2])
    names = {"branch_name": list("ABCDEF"), "gen_name": ["G1", "G2", "G3", "G4", "wind farm"]}
    return ppc | names | {"bus_name": ["North", "East", "South", "West", "Hill"]}


def test_ids_serve_wherever_rows_do(named):
    result = solve(named, n_sw=2, switchable=["E", 1], closable="B", monitored=["F"])
    assert result.actions.select("kind", "id", "label").rows() == [
        ("close", "B", "1-4 (B, row 2)"),
        ("open", "E", "3-4 (E, row 5)"),
    ]
    assert result.branches["id"].to_list() == named["branch_name"]
    assert result.generators["id"].to_list() == named["gen_name"]
    assert result.buses["id"].to_list() == named["bus_name"]
    assert set(result.contingencies["ac_worst_branch_id"].drop_nulls()) == {"F"}
    assert set(result.constraints["id"]) <= {*named["branch_name"], *named["bus_name"]}


def test_a_plan_comes_back_however_it_is_written(named, tmp_path):
    taps = steps_file(tmp_path, [6])
    first = solve(named, plan=["E", "close B", "tap F 1"], taps=taps)
    wanted = [("open", 5, None), ("close", 2, None), ("tap", 6, 1)]
    assert first.ac_cost == pytest.approx(pypower_cost(after(named, wanted)), rel=1e-5)
    (tmp_path / "plan.json").write_text(json.dumps(first.to_dict()))
    first.actions.write_csv(tmp_path / "plan.csv")
    as_printed = ["open 3-4 (E, row 5)", "Close row 2", "tap row 6 1"]
    for plan in (first, tmp_path / "plan.json", tmp_path / "plan.csv", [5, "close 2", "tap 6 1"], as_printed):
        assert solve(named, formulation="dc_opf", plan=plan, taps=taps).ac_cost == pytest.approx(first.ac_cost)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"plan": ["Z"]}, "plan names the branch 'Z'"),
        ({"plan": ["tap F 9"], "taps": "steps"}, "from 0 to 4"),
        ({"plan": ["tap F 1", "tap F 3"], "taps": "steps"}, "more than once"),
        ({"plan": ["tap F 1"]}, "a file given as taps"),
        ({"plan": ["clsoe B"]}, "Did you mean 'close'"),
        ({"closable": "al"}, "none, all, a list or a file"),
        ({"plan": ["split West"]}, "given by what it moves"),
        ({"taps": ["F"]}, "gives no steps for 4-5"),
        ({"taps": "steps", "solver": "scip"}, "taps needs solver=auto"),
        ({"maintenance": ["generator 9"]}, "generator row 9"),
        ({"maintenance": "nothing.csv"}, "there is no file"),
    ],
)
def test_bad_names_are_refused(named, tmp_path, keys, message):
    steps = {"taps": steps_file(tmp_path, [6])} if keys.get("taps") == "steps" else {}
    with pytest.raises(ots.InputError, match=message):
        solve(named, **keys | steps)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("6,5,-5,3", "below max_deg"),
        ("6,-5,5,1", "number of positions"),
        ("6,-5,500,3", "90 degrees"),
        ("6,,,", "no steps"),
    ],
)
def test_bad_steps_are_refused_by_line(tmp_path, line, message):
    (path := tmp_path / "taps.csv").write_text(f"row,min_deg,max_deg,steps\n{line}\n")
    with pytest.raises(ots.InputError, match=f"taps.csv: line 2.*{message}"):
        solve(PJM, taps=path)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"closable": ["A"]}, "closable has no effect at 1-2 (A, row 1)"),
        ({"closable": ["B"], "maintenance": ["B"]}, "closable has no effect at 1-4 (B, row 2)"),
        ({"taps": "all"}, "taps=all has no effect"),
        ({"plan": ["B"]}, "To close one, write 'close B'"),
    ],
)
def test_what_cannot_be_done_is_named(named, keys, warning):
    result = solve(named, formulation="dc_ots", **keys)
    assert sum(warning in text for text in result.warnings) == 1


@pytest.mark.parametrize("formulation", ["ac_ots", "dc_ots"])
def test_maintenance_is_the_grid_without_that_equipment(named, tmp_path, formulation):
    ppc = with_open(tables(PJM), [4])
    ppc["gen"][0, 7] = 0
    (listed := tmp_path / "out.csv").write_text("row,generator\n4,\n,1\n")
    whole = named | {"branch": tables(PJM)["branch"]}
    for maintenance in (["D", "G1"], [4, "generator 1"], listed):
        result = solve(whole, formulation=formulation, n_sw=0, closable="all", maintenance=maintenance)
        assert result.objective == pytest.approx(pypower_cost(ppc, dc=formulation == "dc_ots"), rel=1e-5)
    solved = exported(result)
    assert (solved["branch"][3, 10], solved["gen"][0, 7]) == (0, 0)


@pytest.mark.parametrize("formulation", ["ac_ots", "dc_ots"])
def test_a_closing_feeds_what_maintenance_cuts_off(formulation, tmp_path):
    ppc = with_open(tables(PJM), [4])  # bus 2 hangs on row 1
    result = solve(ppc, formulation=formulation, n_sw=1, closable="all", maintenance=[1])
    assert result.actions.select("kind", "id").rows() == [("close", "4")]
    assert result.base_cost is None
    assert result.ac_cost == pytest.approx(pypower_cost(with_open(tables(PJM), [1])), rel=1e-5)
    result.report(tmp_path / "page.html")
    assert "Before: no solution" in (tmp_path / "page.html").read_text("utf-8")


def test_a_sweeps_log_names_the_plans_own_equipment(tmp_path):
    """A branch that is open in the file has an index only once the run is posed."""
    solve(PJM, plan=[2]).export(tmp_path / "grid.m")
    (run,) = expand(load_config([f"case={tmp_path / 'grid.m'}", "n_sw=1", "closable=all", "gap=0.01"]))
    run.solve(tmp_path, 1)
    first_plan = next(line for line in (tmp_path / NEWS).read_text("utf-8").splitlines() if "(row" in line)
    assert "best" in first_plan
    assert first_plan.endswith("close 1-4 (row 2)")
