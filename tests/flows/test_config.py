"""Composing and checking sweeps, with the real configuration files and no solve."""

import re
import shutil

import pytest

from ots.errors import InputError
from ots.flows.cli import main
from ots.flows.commands.solve import parse_keys
from ots.flows.config import experiments, load_config
from ots.flows.expansion import expand
from ots.io.cases.library import locate
from ots.settings import KEYS


def runs(words):
    return expand(load_config(words.split()))


@pytest.mark.parametrize("name", experiments())
def test_bundled_experiments_are_valid(name):
    assert runs(f"experiment={name}")


def test_the_paper_is_its_parts():
    parts = {run.run_id for name in ("formulations", "big_m", "market", "n_sw") for run in runs(f"experiment={name}")}
    assert {run.run_id for run in runs("experiment=paper")} == parts


def test_keys_that_a_formulation_ignores_make_no_further_runs():
    found = runs("case=case9 formulation=ac_opf,ac_ots,dc_ots n_sw=range(0,3) big_m=10,auto")
    assert [run.settings.formulation for run in found] == ["ac_opf"] + ["ac_ots"] * 3 + ["dc_ots"] * 6
    assert (found[0].keys["n_sw"], found[1].keys["big_m"], found[1].keys["time_limit"]) == (None, None, 60)


def test_a_range_and_a_list_name_the_same_runs():
    ranged, listed = (runs(f"case=case9 load_scale={text}") for text in ("range(0.8,0.855,0.01)", "0.83,0.85"))
    assert {run.run_id for run in listed} < {run.run_id for run in ranged}


def test_lists_of_rows_are_single_values():
    assert [run.settings.switchable for run in runs("case=case9 switchable=[2,3],[5],all")] == [(2, 3), (5,), "all"]


@pytest.mark.parametrize(
    "text",
    [
        "case: grid.m\nn_sw: [1, 2]\nswitchable: [2, 3]\n",
        "\ufeff# @package _global_\r\ncase: grid.m\r\nn_sw: range(1,3)\r\nswitchable: [2, 3]\r\n",
        "hydra:\n  sweeper:\n    params:\n      case: grid.m\n      n_sw: 1,2\n      switchable: '[2,3]'\n",
        "defaults: [base]\nn_sw: 1,2\nswitchable: [[2, 3]]\n",
    ],
)
def test_an_experiment_outside_the_package(tmp_path, text):
    shutil.copy(locate("case9"), tmp_path / "grid.m")
    (tmp_path / "base.yaml").write_text("case: grid.m\nn_sw: 7\n")
    (tmp_path / "mine.yaml").write_bytes(text.encode())
    found = runs(f"experiment={tmp_path}/mine.yaml")
    assert [(run.settings.n_sw, run.settings.switchable) for run in found] == [(1, (2, 3)), (2, (2, 3))]
    assert [run.settings.n_sw for run in runs(f"experiment={tmp_path}/mine.yaml n_sw=5")] == [5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case: case9\nnsw: 1\n", "mine.yaml: unknown key 'nsw'. Did you mean 'n_sw'"),
        ("case: case9\nn_sw: [1\n", "mine.yaml: line"),
        ("- case9\n", "not a list"),
        ("case: case9\n_target_: os.getcwd\n", "unknown key '_target_'"),
        ("case: case9\nsolver: {_target_: os.getcwd}\n", "unknown solver"),
        ("case: case9\nhydra: {searchpath: ['pkg://this']}\n", "only `sweeper.params`"),
        ("case: ${oc.env:HOME}\n", "resolvers"),
        ("case: !!python/object/apply:os.getcwd []\n", "mine.yaml: line 1"),
        ("defaults: [mine]\n", "includes itself"),
        ("n_sw: 1\n", "a case must be named"),
    ],
)
def test_a_bad_experiment_is_refused(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        runs(f"experiment={tmp_path}/mine.yaml")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("case=case9 formulaton=dc_opf", "Did you mean 'formulation'"),
        ("case=case9,case93", "Did you mean 'case"),
        ("case=case9 formulation=dc_opf,dc_ost", "Did you mean 'dc_ots'"),
        ("experiment=papre", "Did you mean 'paper'"),
        ("case=case39,case9 switchable=[20]", "has 9 branches"),
        ("case=case9 n_sw=range(", "cannot read"),
        ("case=case9 seed=range(0,1000000000000)", "100,000"),
        ("case=case9 seed=range(0,1000) n_sw=range(0,1000)", "100,000"),
        ("case=case9 workers=1,2", "cannot be swept"),
        ("case=case9 runner=dusk", "Did you mean 'dask'"),
        ("case=case9 hydra.searchpath=[pkg://this]", "unknown key"),
        ("case=case9 +_target_=os.getcwd", "unknown key"),
    ],
)
def test_a_bad_sweep_is_exit_2_before_anything_is_written(capsys, tmp_path, words, message):
    assert main(["sweep", *words.split(), f"output_dir={tmp_path}/out"]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_identity_is_content_and_not_place(tmp_path):
    text = locate("case9").read_text()
    (tmp_path / "same.m").write_text("% a comment\n" + text)
    (tmp_path / "edited.m").write_text(text.replace("\t90\t30", "\t91\t30"))
    ids = [runs(f"case={case}")[0].run_id for case in ("case9", tmp_path / "same.m", tmp_path / "edited.m")]
    assert ids[0] == ids[1] != ids[2]


def test_a_copy_of_a_case_is_not_dropped_in_silence(tmp_path):
    for hour in ("03h", "04h"):
        shutil.copy(locate("case9"), tmp_path / f"{hour}.m")
    (run,) = runs(f"case={tmp_path}/*.m")
    assert run.run_id == runs("case=case9")[0].run_id
    assert run.side_warnings == (f"{tmp_path}/04h.m is the same grid as {tmp_path}/03h.m, so one run stands for both.",)


def test_a_cgmes_folder_may_lie_beside_an_experiment(tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "EQ.xml").touch()
    (tmp_path / "case9").mkdir()
    (tmp_path / "mine.yaml").write_text("case: [model, case9]")
    assert load_config([f"experiment={tmp_path}/mine.yaml"]).parts[""]["case"] == [str(tmp_path / "model"), "case9"]


def test_dry_run_lists_runs_and_their_longest_time(capsys, tmp_path):
    assert (
        main(
            ["sweep", "case=case9", "n_sw=1,2", "time_limit=50", "workers=1", f"output_dir={tmp_path}/out", "--dry-run"]
        )
        == 0
    )
    assert capsys.readouterr().out.endswith("2 runs, 2 to solve: at most 0:02:00 on 1 worker\n")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["solve", "sweep"])
def test_the_help_has_every_key_with_its_default(capsys, command):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    shown = dict(re.findall(r"^  (\w+) \((\S+)\)", capsys.readouterr().out, re.MULTILINE))
    typed = parse_keys([f"{name}={default}" for name, default in shown.items()])
    assert typed == {name: key.default for name, key in KEYS.items()}


@pytest.mark.parametrize(
    ("words", "idle"),
    [
        ("n_sw=1", []),
        ("switch_cost=0 max_switchings=2", ["switch_cost", "max_switchings"]),
        ("switch_cost=5 max_switchings=2 profile=synthetic_day", []),
        ("switch_cost=5 profile=null,synthetic_day", []),
        ("switch_cost=5 profile=synthetic_day formulation=ac_opf", ["switch_cost"]),
        ("runner.address=somewhere", ["runner.address"]),
    ],
)
def test_options_without_effect_are_named(capsys, tmp_path, words, idle):
    assert main(["sweep", "case=case9", *words.split(), f"output_dir={tmp_path}/out", "--dry-run"]) == 0
    assert re.findall(r"warning: (\S+) has no effect", capsys.readouterr().err) == idle
