"""What was written against a release keeps working, and what it stored still opens."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

HERE = Path(__file__).parent
STUDY = HERE.parent / "flows" / "stored" / "format_1_study"
# A better search or bound moves these, and so does the grid's response to an outage. They keep their types.
FREE_TO_IMPROVE = ("lower_bound", "optimality_gap", "warnings", "solver_used", "_outages", "_outage_loading")


def assert_kept(old, new, place="output"):
    """Later releases may add keys."""
    if isinstance(old, dict):
        assert not old.keys() - new.keys(), place
        for key in old:
            assert_kept(old[key], new[key], f"{place}.{key}")
    elif place.endswith(FREE_TO_IMPROVE):
        assert type(new) is type(old), place
    elif isinstance(old, list):
        for number, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{place}[{number}]")
    else:
        assert new == (pytest.approx(old, rel=1e-4, abs=0.01) if isinstance(old, float) else old), place


@pytest.mark.parametrize("program", sorted(HERE.glob("program_*.py")), ids=lambda path: path.stem)
def test_a_program_written_against_a_release(command, tmp_path, program):
    done = subprocess.run(
        [sys.executable, program, command.program], cwd=tmp_path, env=command.environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    assert_kept(json.loads(program.with_suffix(".json").read_text()), json.loads(done.stdout))


@pytest.mark.slow
def test_a_released_folder_keeps_its_runs_when_it_is_extended(command, tmp_path):
    folder = shutil.copytree(STUDY, tmp_path / "study")
    assert command("report", folder).returncode == 0
    assert "Switching over time" in (folder / "report.html").read_text("utf-8")

    assert command("sweep", "case=case9", "formulation=dc_opf", f"output_dir={folder}").returncode == 0
    for name in ("results", "buses", "branches", "generators", "trace", "schedule"):
        old, new = (pl.read_parquet(place / f"{name}.parquet") for place in (STUDY, folder))
        assert len(old)
        assert new.filter(pl.col("run_id").is_in(old["run_id"].to_list())).select(old.columns).equals(old), name


@pytest.mark.slow
def test_a_released_experiment_resumes_in_its_released_folder(command, tmp_path):
    folder = shutil.copytree(STUDY, tmp_path / "study")
    for name in ("study.yaml", "day.csv"):
        shutil.copy(HERE / name, tmp_path)
    assert command("sweep", "experiment=study.yaml", "output_dir=study", cwd=tmp_path).returncode == 0
    for name, column in (("results", "objective"), ("schedule", "cost")):
        old, new = (
            pl.read_parquet(place / f"{name}.parquet")[column].fill_null(0).to_list() for place in (STUDY, folder)
        )
        assert new == pytest.approx(old, rel=1e-4)
