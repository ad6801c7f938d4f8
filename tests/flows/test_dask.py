import shutil
import subprocess
import sys
from contextlib import ExitStack

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from processes import PATIENCE, are_gone, family, free_port, solvers, until

from ots.io.cases.library import locate

pytestmark = pytest.mark.slow
WORDS = ["sweep", "case=grid.m", "formulation=ac_opf,dc_ots", "n_sw=1", "switchable=rows.csv", "load_scale=0.9,0.95,1"]
WORDS += ["time_limit=3600"]  # results are only equal if none is cut short


def outcome(folder):
    return pl.read_parquet(folder / "results.parquet").select(pl.exclude("^.*_seconds$")).sort("run_id")


@pytest.fixture(scope="module")
def home(command, tmp_path_factory):
    """The user's folder, with the local runner's results."""
    folder = tmp_path_factory.mktemp("user")
    shutil.copy(locate("pglib_opf_case118_ieee"), folder / "grid.m")
    (folder / "rows.csv").write_text("row\n" + "\n".join(map(str, range(60, 180))))
    assert command(*WORDS, "output_dir=local", cwd=folder).returncode == 0
    return folder


def test_a_local_cluster_gives_the_local_results(command, home):
    done = command(*WORDS, "output_dir=cluster", "runner=dask", cwd=home)
    assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr
    assert_frame_equal(outcome(home / "cluster"), outcome(home / "local"))


def test_so_does_an_existing_one_when_a_worker_is_killed(command, home, tmp_path):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def start(name, *words):
            (tmp_path / name).mkdir()
            line = [
                sys.executable,
                "-m",
                "dask",
                *words,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = stack.enter_context(
                subprocess.Popen(line, cwd=tmp_path / name, env=command.environment, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        start("scheduler", "scheduler", "--port", str(port))
        workers = [start(name, "worker", address, "--nthreads", "1", "--no-nanny") for name in ("one", "two")]
        sweep = stack.enter_context(
            command.start(*WORDS, "output_dir=remote", "runner=dask", f"runner.address={address}", cwd=home)
        )
        stack.callback(sweep.kill)
        victim = until(lambda: next((worker for worker in workers if solvers(worker)), None))
        orphans = family(victim)
        victim.kill()
        errors = sweep.communicate(timeout=PATIENCE)[1]
    assert (sweep.returncode, "warning" in errors) == (0, False), errors
    assert until(lambda: are_gone(orphans))
    assert_frame_equal(outcome(home / "remote"), outcome(home / "local"))
