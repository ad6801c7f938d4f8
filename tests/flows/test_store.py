import errno
import json
import shutil
from pathlib import Path

import polars as pl
import pytest
from grids import solve

import ots
from ots.flows.cli import main
from ots.flows.config import load_config
from ots.flows.sweep import Sweep
from ots.results.parquet import Finished, run_files
from ots.results.store import Store

STORED = Path(__file__).parent / "stored"
RELEASED = Path(__file__).parent.parent / "released"
# Each folder, and a cost that its report shows.
FOLDERS = {
    "format_1": "15,174.03",
    "format_1_study": "15,174.03",
    "format_1_day": "7,102.54",
    "format_1_splits": "2,969.96",
}


def assert_whole(folder, stored):
    study = ots.read_sweep(folder)
    for path in stored.glob("*.parquet"):
        table = pl.read_parquet(path)
        assert getattr(study, path.stem).select(table.columns).equals(table), path.name


@pytest.mark.parametrize(("name", "cost"), FOLDERS.items())
def test_every_released_format_opens_whole(tmp_path, name, cost):
    """These folders were written by the releases themselves. They are never to be edited or written anew."""
    store = Store(shutil.copytree(STORED / name, tmp_path / "sweep"))
    assert_whole(store.folder, STORED / name)
    assert main(["report", str(store.folder)]) == 0
    assert cost in (store.folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "name",
    [
        "format_1",
        "format_1_study",
        "format_1_day",
        "format_1_splits",
    ],
)
def test_a_released_folders_runs_are_whole(tmp_path, name):
    store = Store(shutil.copytree(STORED / name, tmp_path / "sweep"))
    assert not {None, "unreadable"} & set(map(store.status, store.manifest()["runs"]))
    store.gather(store.manifest()["runs"], pytest.fail)
    assert_whole(store.folder, STORED / name)


@pytest.mark.parametrize("name", ["day", "splits"])
def test_a_released_folder_knows_its_experiment_again(tmp_path, monkeypatch, name):
    """If the same keys were taken for others, resuming would list each run twice."""
    monkeypatch.chdir(shutil.copytree(RELEASED / "inputs_0_2", tmp_path / "inputs"))
    store = Store(shutil.copytree(STORED / f"format_1_{name}", tmp_path / "sweep"))

    def identities():
        return [(run["file_digest"], run["keys_digest"]) for run in store.manifest()["runs"].values()]

    released = identities()
    sweep = Sweep(load_config([f"experiment={name}.yaml", f"output_dir={store.folder}"]))
    with sweep.store.locked():
        sweep.begin()
    assert identities() == released


@pytest.mark.parametrize("command", ["report {}", "sweep case=case9 output_dir={}"])
def test_a_newer_format_is_refused_by_name(tmp_path, capsys, command):
    (tmp_path / "sweep.json").write_text(json.dumps({"format_version": 99}))
    assert main(command.format(tmp_path).split()) == 2
    assert "format version 99" in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 1


def test_a_full_disk_costs_only_the_run_that_meets_it(tmp_path, monkeypatch, capsys):
    sweep = Sweep(load_config(["case=case9", "formulation=dc_opf", "load_scale=1,1.1", f"output_dir={tmp_path}"]))
    result, write = solve("case9", formulation="dc_opf"), Path.write_bytes

    def half(path, data):
        write(path, data[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    with sweep.store.locked():
        for run, writer in zip(sweep.runs, (write, half)):
            monkeypatch.setattr(Path, "write_bytes", writer)
            sweep.record(run, run_files(Finished(run.run_id, run.identity, result)))
    assert "No space left on device" in capsys.readouterr().err
    assert [sweep.store.status(run.run_id) for run in sweep.runs] == ["optimal", None]
    assert not list((tmp_path / "runs" / sweep.runs[1].run_id).iterdir())


def test_long_runs_go_first(tmp_path):
    sweep = Sweep(load_config(["case=case9,case118", "formulation=dc_opf,ac_ots", f"output_dir={tmp_path}"]))
    sweep.survey()
    assert [run.name for run in sweep.pending] == ["case118 ac_ots", "case9 ac_ots", "case118 dc_opf", "case9 dc_opf"]
