"""Sweeps from a script and from a notebook, and the library's listing."""

import asyncio
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ots
from ots.flows.cli import main
from ots.io.cases.library import locate

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_example_goes_from_a_file_to_a_chart(command, tmp_path):
    shutil.copy(locate("pglib_opf_case5_pjm"), tmp_path / "my grid.m")
    words = [sys.executable, ROOT / "examples/study.py", "my grid.m"]
    done = subprocess.run(words, cwd=tmp_path, env=command.environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "open 3-4 (row 5)" in done.stdout
    assert "AC saving ($/h)" in (tmp_path / "savings.svg").read_text("utf-8")


@pytest.mark.slow
def test_a_sweep_inside_a_running_event_loop_leaves_the_caller_as_it_was(command, tmp_path, monkeypatch):
    async def cell():
        return ots.sweep(case="pglib_opf_case5_pjm", plan=[[], [5]], load_scale=np.array([0.9, 1]), output_dir=tmp_path)

    monkeypatch.setenv("PREFECT_HOME", command.environment["PREFECT_HOME"])
    before = dict(os.environ)
    study = asyncio.run(cell())
    assert (len(study.results), len(study.buses), dict(os.environ)) == (4, 20, before)
    assert study.results["ac_saving"].max() == pytest.approx(2377.86, abs=0.01)


def test_bad_keys_are_refused_before_anything_starts(tmp_path):
    for keys, message in (({"nsw": [1, 2]}, "Did you mean 'n_sw'"), ({"n_sw": [1, -1]}, "n_sw must be")):
        with pytest.raises(ots.InputError, match=message):
            ots.sweep(case="case9", output_dir=tmp_path / "out", **keys)
    with pytest.raises(ots.InputError, match=r"results\.parquet"):
        ots.read_sweep(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_released_folder_is_read_and_displays():
    study = ots.read_sweep(ROOT / "tests/flows/stored/format_1")
    assert (len(study.results), len(study.alternatives), study.results["bus_splits"].null_count()) == (2, 0, 2)
    assert "2 runs" in study._repr_html_()


def test_a_result_displays_with_its_names_as_text(tmp_path):
    case = shutil.copy(locate("case9"), tmp_path / "<b>.m")
    assert "&lt;b&gt;, dc_opf: optimal" in ots.solve(case, formulation="dc_opf")._repr_html_()


def test_the_library_is_listed_with_true_sizes(capsys):
    assert main(["cases"]) == 0
    rows = [
        line.split(maxsplit=2) for line in capsys.readouterr().out.splitlines() if line.endswith(("MATPOWER", ".07"))
    ]
    assert len(rows) >= 11
    assert all(len(ots.load_case(name).case.bus) == int(buses) for name, buses, _ in rows)
