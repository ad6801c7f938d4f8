"""Paths and ranges in a sweep's keys, folders of any name, and what a sweep says of its side files."""

import os
import shutil
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ots.errors import InputError
from ots.flows.cli import main
from ots.flows.config import load_config
from ots.flows.sweep import Sweep
from ots.flows.values import values_of
from ots.io.cases.library import locate


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("range(0.8,1.1,0.1)", [0.8, 0.9, 1.0]),
        ("range(0.8,1.2,0.1)", [0.8, 0.9, 1.0, 1.1]),
        ("range(1.1,0.8,-0.1)", [1.1, 1.0, 0.9]),
        ("range(start=0.8, stop=1.1, step=1e-1)", [0.8, 0.9, 1.0]),
        ("sort(range(0.8,1.1,0.1),reverse=true)", [1.0, 0.9, 0.8]),
        ("float(range(0.8,1.1,0.1))", [0.8, 0.9, 1.0]),
        ("sort(range(3),reverse=true)", [2, 1, 0]),
    ],
)
def test_a_range_leaves_out_its_end(text, values):
    assert values_of("load_scale", text) == values


@given(st.integers(-300, 300), st.integers(-30, 30).filter(bool), st.integers(1, 20), st.integers(1, 4))
def test_decimal_ranges_match_whole_ones(start, step, count, places):
    stop = start + count * step
    text = ",".join(str(Decimal(n).scaleb(-places)) for n in (start, stop, step))
    assert values_of("load_scale", f"range({text})") == [n / 10**places for n in range(start, stop, step)]


@pytest.mark.parametrize("text", ["range(1,1)", "range(0,1,0)", "range(0,inf)", "sort(range(0,1e12,0.5))"])
def test_empty_and_endless_ranges(text):
    with pytest.raises(InputError, match=r"no values|100,000"):
        values_of("load_scale", text)


@pytest.mark.parametrize("layout", ["{},{}", "{}, {}", "'{}',\"{}\"", "choice({},{})"])
@pytest.mark.parametrize(
    "path",
    [
        r"\\server\share\a.m",
        r"C:\grids\a.m",
        r"C:\Program Files (x86)\(new)\[2030]\a.m",
        r"..\tables\a.m",
        "study[1,2]/a.m",
        "[old]a.m",
        "réseau !/a?.m",
    ],
)
def test_swept_paths_stay_as_typed(monkeypatch, path, layout):
    for name in ("isfile", "exists"):  # so that no system looks for these on its network
        real = getattr(os.path, name)
        monkeypatch.setattr(os.path, name, lambda p, real=real: "server" not in str(p) and real(p))
    other = path.replace("a.m", "b.m")
    assert load_config([f"case={layout.format(path, other)}", f"costs={path}"]).parts[""] == (
        load_config(["case=case9"]).parts[""] | {"case": [path, other], "costs": [path]}
    )


def test_paths_beside_other_values():
    assert values_of("switchable", r"[2,3],C:\a[1].csv,all") == [[2, 3], r"C:\a[1].csv", "all"]
    assert values_of("profile", "null,été.csv") == [None, "été.csv"]


def test_a_path_with_hydras_escapes(tmp_path):
    (tmp_path / "a,(1).m").touch()
    assert values_of("case", rf"{tmp_path}/a\,\(1\).m,case9") == [f"{tmp_path}/a,(1).m", "case9"]


@pytest.mark.parametrize("name", ["study[1] é*?", "file:/~x/k=v%20'", "~nobody here"])
def test_any_folder_name(monkeypatch, tmp_path, name):
    monkeypatch.chdir(tmp_path)
    shutil.copy(locate("case9"), "grid[1].m")
    words = ["case=grid[1].m,case9", "formulation=dc_opf", f"output_dir={name}"]
    sweep = Sweep(load_config(words))
    with sweep.store.locked():
        sweep.survey()
        sweep.begin()
        for run in sweep.pending:
            sweep.record(run, run.solve(tmp_path, 1))
        sweep.finish()
    assert (tmp_path / name / "tables/runs.csv").is_file()
    assert sweep.store.table("result")["objective"].to_list() == pytest.approx([5216.03], abs=0.01)
    again = Sweep(load_config(words))
    again.survey()
    assert not again.begin()


def test_a_sweep_gives_each_warning_of_its_side_files_once(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "day.csv").write_text("time,load,bus_1\n0,1,1\n1,0.9,1\n")
    (tmp_path / "list.csv").write_text("row,owner\n2,me\n")
    (tmp_path / "costs.csv").write_text("gen,c1,fuel\n1,5,gas\n2,6,gas\n3,7,gas\n")
    words = ["case=case9", "formulation=dc_opf,dc_ots", "profile=day.csv", "switchable=list.csv", "costs=costs.csv"]
    assert main(["sweep", *words, "--dry-run"]) == 0
    printed = capsys.readouterr().err
    files = Sweep(load_config(words)).runs[-1].solve(tmp_path, 1)
    stored = " ".join(pl.read_parquet(files["result.parquet"])["warnings"][0])
    for name in ("'bus_1'", "'owner'", "'fuel'"):
        assert (printed.count(name), stored.count(name)) == (1, 1)

    assert main(["sweep", "case=case9", "wind=[2]", "--dry-run"]) == 0
    assert "wind=[2] has no effect without a profile" in capsys.readouterr().err


def test_a_period_of_another_length_is_another_run(tmp_path):
    ids = []
    for end in ("01:00", "02:00"):
        (tmp_path / "day.csv").write_text(f"time,load\n00:00-{end},1\n")
        ids += [run.run_id for run in Sweep(load_config(["case=case9", f"profile={tmp_path}/day.csv"])).runs]
    assert len(set(ids)) == 2


@pytest.mark.skipif(os.name == "nt", reason="no such name")
def test_a_file_with_a_star_in_its_name_is_no_pattern(tmp_path):
    for name in ("a*.m", "ab.m"):
        (tmp_path / name).touch()
    assert load_config([f"case={tmp_path}/a*.m"]).parts[""]["case"] == [f"{tmp_path}/a*.m"]
