"""What was written against a release keeps working, and what it stored still opens."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import ots

HERE = Path(__file__).parent
STORED = HERE.parent / "flows" / "stored"
STUDY = STORED / "format_1_study"
ROWS = json.loads((HERE / "rows_0_2.json").read_text())

# Better bounds and better wording change these. They keep their types.
FREE_TO_IMPROVE = ("lower_bound", "optimality_gap", "warnings", "solver_used")
ALSO_FREE = {
    "program_0_1": ("_outages", "_outage_loading"),  # the second release changed the grid's response to an outage
    "program_0_2": ("fields.status", "all_plans_tried", "emergency_rule", "left_out", "bus_split_labels"),
}
# Files of which the release read something wrongly, so that the right content has another digest.
MISREAD = {
    "psse.rawx": "the machines' identifiers were dropped",
    "pandapower.json": "its power flow did not follow runpp's rules",
    "psse_35.raw": "its switches were merged away, so that it could be split in any way",
    **dict.fromkeys(("iidm.xiidm", "iidm.jiidm", "ucte.uct"), "limits on current were taken as limits on power"),
}


def assert_kept(old, new, free=(), place="output"):
    """Later releases may add keys."""
    if isinstance(old, dict):
        assert not old.keys() - new.keys(), place
        for key in old:
            assert_kept(old[key], new[key], free, f"{place}.{key}")
    elif place.endswith(free):
        assert type(new) is type(old), place
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for number, pair in enumerate(zip(old, new)):
            assert_kept(*pair, free, f"{place}[{number}]")
    else:
        assert new == (pytest.approx(old, rel=1e-4, abs=0.01) if isinstance(old, float) else old), place


@pytest.mark.parametrize(
    "name", ["program_0_1", "program_0_2", pytest.param("program_0_2_sweep", marks=pytest.mark.slow)]
)
def test_a_program_written_against_a_release(command, tmp_path, name):
    words = [sys.executable, HERE / f"{name}.py", command.program]
    done = subprocess.run(words, cwd=tmp_path, env=command.environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    released = json.loads((HERE / f"{name}.json").read_text())
    assert_kept(released, json.loads(done.stdout), FREE_TO_IMPROVE + ALSO_FREE.get(name, ()))


@pytest.mark.parametrize("name", ROWS["rows"])
def test_a_file_keeps_its_rows_and_bus_numbers(name):
    numbering = runpy.run_path(str(HERE / "rows_0_2.py"))["numbering"]
    assert_kept(ROWS["rows"][name], numbering(HERE / "cases_0_2" / name))


@pytest.mark.parametrize("name", [name for name in ROWS["digests"] if name not in MISREAD])
def test_a_file_keeps_its_digest(name):
    """With another, a resumed sweep takes the file for changed, and drops its earlier runs."""
    assert ots.load_case(HERE / "cases_0_2" / name).case.digest() == ROWS["digests"][name]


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


@pytest.mark.slow
@pytest.mark.parametrize("name", ["day", "splits"])
def test_an_experiment_of_the_second_release_resumes_in_its_folder(command, tmp_path, name):
    shutil.copytree(HERE / "inputs_0_2", tmp_path, dirs_exist_ok=True)
    folder = shutil.copytree(STORED / f"format_1_{name}", tmp_path / name)
    done = command("sweep", f"experiment={name}.yaml", f"output_dir={name}", "workers=1", cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    old = ots.read_sweep(STORED / f"format_1_{name}")
    new = ots.read_sweep(folder)
    compared = {
        "results": ["period", "objective", "open_branches", "bus_splits", "ac_secure"],
        "schedule": ["strategy", "period", "cost", "actions", "action_cost", "open_branches"],
        "remedies": ["label", "rank", "open_branches", "violation_after"],
        "alternatives": ["kind", "open_branches", "objective"],
    }
    for table, columns in compared.items():
        before, after = (getattr(study, table)[columns].to_dict(as_series=False) for study in (old, new))
        assert_kept(before, after, place=table)
