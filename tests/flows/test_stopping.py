"""SIGTERM and Ctrl-C, at each stage of a sweep."""

import os
import signal
import subprocess
import sys

import polars as pl
import pytest
from processes import PATIENCE, are_gone, family, finished, on_calling, solvers, until

QUICK = ["case=case9", "formulation=dc_opf"]
ENDLESS = ["case=pglib_opf_case118_ieee__api", "formulation=misocp_mce_ots", "time_limit=86400", "workers=1"]


def held_in(folder, function):
    return on_calling(folder, function, "threading.Event().wait()")


def assert_stops(command, words, kind, moment, **environment):
    with command.start(*words, **environment) as process:
        try:
            until(lambda: process.poll() is not None or moment(process))
            children = family(process)
            os.killpg(process.pid, kind)
            errors = process.communicate(timeout=PATIENCE)[1]
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in errors) == (130, False), errors
    assert errors.endswith(f"resume with:\n  ots {' '.join(words)}\n")
    assert until(lambda: are_gone(children))


@pytest.mark.parametrize("kind", [signal.SIGTERM, signal.SIGINT])
def test_before_anything_is_read(command, tmp_path, kind):
    words = ["sweep", *QUICK, f"output_dir={tmp_path}/out"]
    held = held_in(tmp_path, "ots.flows.config.load_config")
    assert_stops(command, words, kind, lambda _: (tmp_path / "calls").exists(), **held)


def test_nothing_slow_is_imported_before_signals_are_heard():
    program = "import sys, ots.flows.cli, ots.flows.commands.sweep; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "polars", "rich", "hydra", "prefect"} & set(loaded)


@pytest.mark.slow
def test_while_the_server_starts_and_in_the_report_and_then_it_resumes(command, tmp_path):
    out = tmp_path / "out"
    words = ["sweep", *QUICK, f"output_dir={out}"]
    for function in ("ots.flows.server_process.run_server", "ots.report.page.write_report"):
        held = held_in(tmp_path, function)
        assert_stops(command, words, signal.SIGTERM, lambda _: (tmp_path / "calls").exists(), **held)
        (tmp_path / "calls").unlink()
    before = finished(out)
    assert (len(before), (out / "report.html").exists()) == (1, False)
    assert command(*words).returncode == 0
    assert (finished(out), (out / "report.html").exists()) == (before, True)
    assert pl.read_parquet(out / "results.parquet")["objective"].item() == pytest.approx(5216.03, abs=0.01)


@pytest.mark.slow
def test_in_a_solve(command, tmp_path):
    assert_stops(command, ["sweep", *ENDLESS, f"output_dir={tmp_path}"], signal.SIGTERM, solvers)
    assert finished(tmp_path) == {}


@pytest.mark.slow
def test_while_a_local_cluster_starts(command, tmp_path):
    words = ["sweep", *QUICK, "runner=dask", "workers=1", f"output_dir={tmp_path}/out"]
    held = held_in(tmp_path, "multiprocessing.spawn.spawn_main")
    assert_stops(command, words, signal.SIGINT, lambda _: (tmp_path / "calls").exists(), **held)
