import numpy as np
import pytest
from grids import QUIET, pypower_opf, random_case, solve, tables, with_open
from pypower.api import rundcpf, runpf

import ots
from ots.io.cases.matlab import evaluate


@pytest.mark.parametrize("formulation", ["dc_ots", "ac_ots", "misocp_hull_ots"])
@pytest.mark.parametrize(
    "ppc", [tables("pglib_opf_case5_pjm"), with_open(random_case(3, extra=3), [8])], ids=["pjm", "random"]
)
def test_an_exported_plan_holds_in_pypower_and_reloads(tmp_path, ppc, formulation):
    dc, path = formulation == "dc_ots", tmp_path / "1 plan.m"
    result = solve(ppc, formulation=formulation, load_scale=0.98, n_sw=1, gap=1e-3)
    result.export(path)
    written = {name: evaluate(path.read_text())[0][f"mpc.{name}"].values for name in ("bus", "gen", "branch")}
    assert np.array_equal(written["branch"][:, :13], with_open(ppc, result.open_branches)["branch"])
    assert written["bus"][:, 2] == pytest.approx(0.98 * ppc["bus"][:, 2])

    flow, converged = (rundcpf if dc else runpf)(tables(path), QUIET)
    assert converged
    assert written["branch"][:, 13:17] == pytest.approx(flow["branch"][:, 13:17], abs=1e-3)
    optimum = pypower_opf(tables(path), dc)
    assert written["bus"][:, 13:15] == pytest.approx(optimum["bus"][:, 13:15], abs=0.02)
    assert written["branch"][:, 17:19] == pytest.approx(optimum["branch"][:, 17:19], abs=0.1)
    again = solve(path, formulation="dc_opf" if dc else "ac_opf")
    assert again.objective == pytest.approx(result.objective if dc else result.ac_cost, rel=1e-6)


def test_nothing_is_written_without_a_point(tmp_path):
    with pytest.raises(ots.InputError, match="no verified operating point"):
        solve("case9", formulation="ac_opf", load_scale=9).export(tmp_path / "plan.m")
    assert not list(tmp_path.iterdir())
