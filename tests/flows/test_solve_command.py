import json
import os
import signal
import subprocess
import sys

import pytest
from processes import PATIENCE, are_gone, family, until

from ots.flows.cli import main
from ots.results.schema import KEYS, RESULT
from ots.settings import KEYS as SETTINGS


def test_every_key_is_a_column():
    assert list(KEYS) == ["case", *SETTINGS]


def test_json_is_the_only_output(command, tmp_path):
    done = command(
        "solve", "pglib_opf_case5_pjm", "--json", "n_sw=1", "--export", tmp_path / "plan.m", "switchable=[4,5]"
    )
    result = json.loads(done.stdout)
    assert (done.returncode, list(result)) == (0, list(RESULT))
    assert (result["open_branches"], result["switchable"], result["big_m"]) == ([5], [4, 5], None)
    assert (result["ac_base_cost"], result["ac_cost"]) == pytest.approx((17551.89, 15174.03), abs=0.01)
    assert (tmp_path / "plan.m").exists()


def test_the_summary_names_lines_by_their_buses(capfd):
    assert main(["solve", "pglib_opf_case5_pjm", "workers=1", "time_limit=3600"]) == 0
    text = capfd.readouterr().out
    assert all(part in text for part in ("open 3-4 (row 5)", "17,551.89 -> 15,174.03", "passed", "Proved gap"))


def test_no_solution_is_exit_1(capfd):
    assert main(["solve", "case9", "formulation=ac_opf", "load_scale=9"]) == 1
    assert "infeasible" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("case99", "Did you mean 'case9'"),
        ("missing/file.m", "no such file"),
        ("case9 nsw=1", "Did you mean 'n_sw'"),
        ("case9 formulation=ac_opt", "Did you mean 'ac_o"),
        ("case9 n_sw=-1", "n_sw must be"),
        ("case9 n_sw=1.5", "n_sw must be"),
        ("case9 n_sw=1,2", "ots sweep"),
        ("case9 big_m=0", "big_m must be"),
        ("case9 time_limit=nan", "time_limit must be"),
        ("case9 switchable=[10]", "has 9 branches"),
        ("case9 solver=highs", "cannot solve ac_ots"),
        ("case9 formulation=dc_ots solver=highs", "quadratic"),
        ("case9 workers=0", "workers must be"),
        ("case9 --export missing/plan.m", "no such folder"),
        ("case9 quickly", "key=value"),
    ],
)
def test_bad_input_is_exit_2(capfd, words, message):
    assert main(["solve", *words.split()]) == 2
    output = capfd.readouterr()
    assert (message in output.err, output.out) == (True, "")


@pytest.mark.parametrize(
    ("formulation", "windows"), [("ac_ots", False), ("ac_ots", True), ("dc_ots", False), ("misocp_mce_ots", False)]
)
def test_ctrl_c_keeps_the_best_plan(command, as_on_windows, formulation, windows):
    words = ["solve", "pglib_opf_case118_ieee__api", f"formulation={formulation}", "time_limit=86400", "workers=2"]
    with command.start(*words, "--json", **(as_on_windows if windows else {})) as process:
        try:
            assert any("best" in line for line in process.stderr)
            if windows:  # the worker behind the launcher is there, and has loaded a solver
                until(lambda: any("llvmlite" in part.path for child in family(process) for part in child.memory_maps()))
            children = family(process)
            os.killpg(process.pid, signal.SIGINT)
            result = json.loads(process.communicate(timeout=PATIENCE)[0])
        finally:
            process.kill()
    assert (process.returncode, result["status"]) == (0, "feasible")
    assert result["objective"] <= result["base_cost"]
    assert any("interrupted" in warning for warning in result["warnings"])
    assert until(lambda: are_gone(children))


@pytest.mark.parametrize(
    ("words", "absent"),
    [
        (["--help"], "prefect pyomo numpy"),
        (["solve", "case9", "formulation=ac_opf"], "prefect hydra polars numba scipy"),
    ],
)
def test_commands_import_only_what_they_need(words, absent):
    script = "import sys, atexit; from ots.flows.cli import main; atexit.register(lambda: print(*sys.modules))"
    script += f"; main({words})"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "ots.flows.cli" in loaded
    assert not set(absent.split()) & set(loaded)
