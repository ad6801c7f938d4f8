import errno
import json
import shutil
from pathlib import Path

import polars as pl
import pytest
from grids import solve

from ots.flows.cli import main
from ots.flows.config import load_config
from ots.flows.sweep import Sweep
from ots.results.parquet import run_files
from ots.results.store import Store

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("version", [path.name for path in STORED.glob("format_*")])
def test_every_released_format_opens_whole(tmp_path, version):
    """These folders were written by the release of each format. They are never to be edited or written anew."""
    store = Store(shutil.copytree(STORED / version, tmp_path / "sweep"))
    assert main(["report", str(store.folder)]) == 0
    assert "15,174.03" in (store.folder / "report.html").read_text()
    store.gather(list(store.manifest()["runs"]), pytest.fail)
    for name in ("result", "buses", "branches", "generators", "trace"):
        stored = pl.read_parquet(STORED / version / f"{name.replace('result', 'results')}.parquet")
        assert len(stored)
        assert store.table(name).select(stored.columns).equals(stored)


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
            sweep.record(run, run_files(run.run_id, run.identity, result))
    assert "No space left on device" in capsys.readouterr().err
    assert [sweep.store.status(run.run_id) for run in sweep.runs] == ["optimal", None]
    assert not list((tmp_path / "runs" / sweep.runs[1].run_id).iterdir())


def test_long_runs_go_first(tmp_path):
    sweep = Sweep(load_config(["case=case9,case118", "formulation=dc_opf,ac_ots", f"output_dir={tmp_path}"]))
    sweep.survey()
    assert [run.name for run in sweep.pending] == ["case118 ac_ots", "case9 ac_ots", "case118 dc_opf", "case9 dc_opf"]
