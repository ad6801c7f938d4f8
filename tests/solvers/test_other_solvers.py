"""Exported models, solved from the file by another solver; and Gurobi."""

import json

import highspy
import pyscipopt
import pytest
from grids import solve

import ots
from ots import settings
from ots.models.formulations import FORMULATIONS
from ots.run import export_model
from ots.settings import Settings

PJM = "pglib_opf_case5_pjm"


def by_scip(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParams({"limits/gap": 1e-5, "limits/nodes": 300})
    scip.optimize()
    return scip


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_command_writes_a_model_that_highs_solves(command, tmp_path, suffix):
    path = tmp_path / f"my model.{suffix}"
    done = command("solve", PJM, "formulation=dc_ots", "--export-model", path, "--json")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(14991.25) == json.loads(done.stdout)["objective"]
    assert list(tmp_path.glob("*model*")) == [path]


@pytest.mark.parametrize("name", [name for name in FORMULATIONS if name != "ac_pf"])
def test_every_formulation_in_each_format_that_holds_it(tmp_path, name):
    keys = {"formulation": name, "switchable": [5], "gap": 1e-5}
    expected = solve("case9" if name.endswith("opf") else PJM, **keys)
    for suffix in ("lp", "mps", "nl") if FORMULATIONS[name].is_convex else ("nl",):
        export_model(path := tmp_path / f"model.{suffix}", ots.load_case(expected.case), Settings.parse(keys))
        assert by_scip(path).getObjVal() == pytest.approx(expected.objective, rel=2e-4), suffix
    assert "p_balance" in (tmp_path / "model.row").read_text()


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("model.lp", {}, "only an .nl file can hold"),
        ("model.txt", {}, "must end in .lp, .mps or .nl"),
        ("model.lp", {"formulation": "dc_ots", "security": "n-1"}, "there is no one model"),
    ],
)
def test_what_no_file_can_hold_is_refused(tmp_path, name, keys, cause):
    with pytest.raises(ots.InputError, match=cause):
        export_model(tmp_path / name, ots.load_case(PJM), Settings.parse(keys))
    assert not list(tmp_path.iterdir())


@pytest.fixture
def gurobi():
    gurobipy = pytest.importorskip("gurobipy")
    try:
        gurobipy.Env(params={"OutputFlag": 0}).dispose()
    except gurobipy.GurobiError as error:  # the wheel's own licence expires
        pytest.skip(str(error))


@pytest.mark.parametrize("name", [name for name in FORMULATIONS if name != "ac_pf"])
def test_gurobi_agrees_with_the_free_solvers(gurobi, name):
    case = "pglib_opf_case3_lmbd__sad"
    theirs, ours = (solve(case, formulation=name, solver=key, gap=1e-3) for key in ("gurobi", "auto"))
    assert (theirs.status, theirs.solver_used) == ("optimal", "gurobi")
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-3)
    assert theirs.trace["bound"].max() <= ours.objective * (1 + 1e-5)
    assert theirs.lmp_mean is not None


def test_gurobi_finds_the_known_plan_and_proves_infeasibility(gurobi):
    result = solve(PJM, formulation="dc_ots", solver="gurobi")
    assert (result.open_branches, result.objective) == ([5], pytest.approx(14991.25))
    assert solve(PJM, formulation="dc_ots", solver="gurobi", load_scale=9).status == "infeasible"


def test_without_gurobipy_the_message_names_the_extra(monkeypatch):
    monkeypatch.setattr(settings, "find_spec", lambda _: None)
    with pytest.raises(ots.InputError, match=r"ots\[gurobi\]"):
        solve(PJM, solver="gurobi")


def test_a_power_flow_has_no_model_to_export(tmp_path):
    with pytest.raises(ots.InputError, match="no model"):
        export_model(tmp_path / "model.nl", ots.load_case("case9"), Settings("ac_pf"))
