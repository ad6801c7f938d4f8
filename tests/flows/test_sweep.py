"""Whole sweeps, through Prefect's embedded server."""

import json
import os
import random
import shutil
import signal
import time

import polars as pl
import psutil
import pytest
from processes import PATIENCE, are_gone, family, finished, on_calling, solvers, until

import ots
from ots.flows.config import load_config
from ots.flows.expansion import expand
from ots.flows.isolation import solve_here
from ots.io.cases.library import locate
from ots.workers import Worker

MANY = ["case=pglib_opf_case118_ieee", "formulation=ac_opf", "load_scale=range(0.8,0.915,0.01)"]
LONG = ["case=pglib_opf_case118_ieee__api", "time_limit=86400"]


@pytest.mark.slow
def test_a_sweep_is_written_resumed_extended_and_never_stale(command, tmp_path):
    shutil.copy(locate("pglib_opf_case5_pjm"), case := tmp_path / "grid.m")
    words = ["sweep", "case=grid.m", "formulation=dc_opf,ac_ots", "n_sw=0,1", "gap=0.01", "time_limit=3600"]
    first = command(*words, "load_scale=1,9", cwd=tmp_path)
    (folder,) = (tmp_path / "outputs").iterdir()
    assert (first.returncode, "warning" in first.stderr) == (0, False)
    assert "open 3-4 (row 5)" in first.stdout
    assert "report.html" in first.stdout
    results = pl.read_parquet(folder / "results.parquet")
    assert results["status"].value_counts().sort("status").rows() == [("infeasible", 3), ("optimal", 3)]
    assert results.filter(formulation="dc_opf")["n_sw"].to_list() == [None, None]
    best = results.filter(n_sw=1, load_scale=1).row(0, named=True)
    assert best["ac_cost"] == pytest.approx(ots.solve(case, n_sw=1, gap=0.01, time_limit=3600, workers=1).ac_cost)
    for name, rows in (("buses", 5), ("branches", 6), ("generators", 5)):
        assert len(pl.read_parquet(folder / f"{name}.parquet").join(results, on="run_id")) == 6 * rows
    assert "ac_ots" in (folder / "runs" / best["run_id"] / "solver.log").read_text()
    assert json.loads((folder / "sweep.json").read_text())["versions"].keys() >= {"ots", "pyscipopt", "casadi"}

    before, words = finished(folder), [*words, f"output_dir={folder}"]
    assert "0 to solve" in command(*words, "load_scale=1,9", cwd=tmp_path).stderr
    assert finished(folder) == before

    (folder / "runs" / best["run_id"] / "buses.parquet").write_bytes(b"damaged")
    extended = command(*words, "load_scale=1,9,0.9", cwd=tmp_path)
    assert "cannot be read" in extended.stderr
    assert "9 runs, 4 to solve" in extended.stderr
    assert len(finished(folder).items() & before.items()) == 5

    case.write_text(case.read_text().replace("400.0\t 131.47", "390.0\t 131.47"))
    command(*words, cwd=tmp_path)
    edited = pl.read_parquet(folder / "results.parquet")
    assert len(edited) == 3
    assert edited.filter(n_sw=1)["ac_cost"].item() < best["ac_cost"] - 100


@pytest.mark.slow
def test_a_sweep_runs_as_on_windows_and_leaves_no_temporary_folder(command, tmp_path, as_on_windows):
    (scratch := tmp_path / "scratch").mkdir()
    words = ["sweep", "case=pglib_opf_case5_pjm", "formulation=dc_opf,dc_ots", "workers=2", f"output_dir={tmp_path}"]
    done = command(*words, TMPDIR=str(scratch), **as_on_windows)
    assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr
    costs = pl.read_parquet(tmp_path / "results.parquet").sort("formulation")["objective"]
    assert costs.to_list() == pytest.approx([17479.90, 14991.25], abs=0.01)
    assert not list(scratch.glob("ots-*"))


def test_a_kept_worker_lets_go_of_its_log(tmp_path):
    (run,) = expand(load_config(["case=case9", "formulation=ac_opf"]))
    worker = Worker()
    try:
        worker.call(solve_here, run, tmp_path, 1)
        held = [file.path for file in psutil.Process(worker.process.pid).open_files() if str(tmp_path) in file.path]
    finally:
        worker.end()
    assert (held, "case9 ac_opf" in (tmp_path / "run.log").read_text()) == ([], True)


@pytest.mark.slow
def test_nothing_outlives_a_killed_sweep_as_on_windows(command, tmp_path, as_on_windows):
    with command.start("sweep", *LONG, "workers=2", f"output_dir={tmp_path}", **as_on_windows) as process:
        try:
            until(lambda: any(solver.children() for solver in solvers(process)))
            children = family(process)
        finally:
            process.kill()
    assert until(lambda: are_gone(children))


@pytest.mark.slow
def test_kills_at_random_moments_lose_and_repeat_nothing(command, tmp_path):
    words, kept, rng = ["sweep", *MANY, f"output_dir={tmp_path}"], {}, random.Random(0)
    for wanted in (0, 2, 7):
        with command.start(*words) as process:
            until(lambda: process.poll() is not None or family(process))
            until(lambda wanted=wanted: len(finished(tmp_path)) >= wanted)
            time.sleep(rng.random())
            children = family(process)
            process.kill()
        until(lambda children=children: are_gone(children))
        assert kept.items() <= finished(tmp_path).items()
        kept = finished(tmp_path)
        assert all(len(pl.read_parquet(tmp_path / "runs" / run / "buses.parquet")) == 118 for run in kept)
    assert command(*words).returncode == 0
    assert kept.items() <= finished(tmp_path).items()
    assert pl.read_parquet(tmp_path / "results.parquet")["status"].to_list() == ["locally_optimal"] * 12


@pytest.mark.slow
def test_a_second_sweep_is_refused_and_ctrl_c_says_how_to_resume(command, tmp_path):
    words = ["sweep", *LONG, "seed=1,2,3", f"output_dir={tmp_path}"]
    with command.start(*words) as process:
        try:
            until(lambda: solvers(process))
            second, children = command(*words), family(process)
            os.killpg(process.pid, signal.SIGINT)
            errors = process.communicate(timeout=PATIENCE)[1]
        finally:
            process.kill()
    assert (second.returncode, "another sweep" in second.stderr) == (2, True)
    assert (process.returncode, finished(tmp_path)) == (130, {})
    assert f"ots {' '.join(words)}" in errors
    assert "Traceback" not in errors
    until(lambda: are_gone(children))


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "reason"), [(signal.SIGSEGV, "SIGSEGV"), (signal.SIGSTOP, "hung")])
def test_a_faulty_solver_is_retried_once_and_costs_one_run(command, tmp_path, fault, reason):
    experiment = tmp_path / "two.yaml"
    experiment.write_text("parts: {bad: {formulation: ac_opf, time_limit: 0.1}, good: {formulation: dc_opf}}")
    is_bad = "'ac_opf' in arguments[0].name"
    faulty = on_calling(tmp_path, "ots.flows.isolation.solve_here", f"os.kill(os.getpid(), {fault.value})", is_bad)
    process = command("sweep", f"experiment={experiment}", "case=case9", f"output_dir={tmp_path}", **faulty)
    assert len((tmp_path / "calls").read_text().split()) == 2
    results = pl.read_parquet(tmp_path / "results.parquet").sort("formulation")
    assert (process.returncode, results["status"].to_list()) == (1, ["error", "optimal"])
    assert reason in results["reason"][0]
    assert reason in (tmp_path / "runs" / results["run_id"][0] / "solver.log").read_text()
    assert reason in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_the_memory_cap_ends_a_run_and_resuming_retries_it(command, tmp_path, as_on_windows):
    words = ["sweep", "case=case118", "formulation=ac_opf", f"output_dir={tmp_path}"]
    capped = command(*words, "memory_limit_gb=0.03", **as_on_windows)
    assert (capped.returncode, "memory_limit_gb" in capped.stderr) == (1, True)
    assert command(*words).returncode == 0
    assert pl.read_parquet(tmp_path / "results.parquet")["status"].item() == "locally_optimal"
