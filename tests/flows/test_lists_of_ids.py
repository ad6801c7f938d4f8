"""Lists of ids survive the command line, YAML and Python."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ots
from ots.flows.commands.solve import parse_keys
from ots.flows.config import configured, load_config
from ots.flows.expansion import expand
from ots.flows.values import values_of
from ots.io.cases.library import locate

LISTS = [
    ("[]", []),
    ("[L3]", ["L3"]),
    ("[4, close L7, tap T1 -3]", [4, "close L7", "tap T1 -3"]),
    ("[1-2_1, 101_1, 1.10, 1e5, 007a, null, inf]", ["1-2_1", "101_1", "1.10", "1e5", "007a", "null", "inf"]),
    ("['12', 12, 3.0]", ["12", 12, 3]),
    ("""[O'Hare, 1-2 'A', "a, b]", 'say "x"']""", ["O'Hare", "1-2 'A'", "a, b]", 'say "x"']),
    (r"[L[1], T(2,  A/6, Süd=1, a\,b, A1  B1  1]", ["L[1]", "T(2", "A/6", "Süd=1", "a,b", "A1  B1  1"]),
]


@pytest.mark.parametrize(("text", "items"), LISTS)
def test_solve_and_sweep_read_a_list_alike(text, items):
    assert parse_keys([f"plan={text}"]) == {"plan": items}
    assert values_of("plan", text) == [items]
    assert values_of("plan", f"{text},null,[2],a.csv") == [items, None, [2], "a.csv"]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.text("a1 ,[]'\"-.", min_size=1), max_size=4))
def test_any_id_survives_in_quotes(ids):
    text = "[" + ", ".join("'" + name.replace("'", "\\'") + "'" for name in ids) + "]"
    assert parse_keys([f"plan={text}"]) == {"plan": ids}
    assert values_of("plan", text) == [ids]


@pytest.mark.parametrize("text", ["[L1,2],[L3]", "[[L1,2],[L3]]", "choice([L1,2],[L3])"])
def test_several_lists_are_swept(text):
    assert values_of("switchable", text) == [["L1", 2], ["L3"]]


def test_solve_refuses_several_lists():
    with pytest.raises(ots.InputError, match="use `ots sweep`"):
        parse_keys(["plan=[L1],[L2]"])


@pytest.mark.parametrize(
    ("value", "is_swept"),
    [
        (["L1", "L2"], False),
        ([4, "close L7", "A/6", "L.1"], False),
        (["a.csv", "b.csv"], True),
        (["all", "a.csv"], True),
        (["all"], True),
        ([None, ["L1"]], True),
        ([["L1"], ["L2", 3]], True),
    ],
)
def test_a_python_list_of_ids_is_one_value_and_a_list_of_files_is_swept(value, is_swept):
    axes = configured({"case": "case9", "switchable": value}).parts[""]
    assert axes["switchable"] == (value if is_swept else [value])


def test_an_experiment_takes_ids_and_finds_its_files_whatever_their_names(tmp_path):
    names = "mpc.gen_name = {'A'; 'W-1'; 'C'};\nmpc.branch_name = {" + "; ".join(f"'L {k}'" for k in range(9)) + "};"
    (tmp_path / "named.m").write_text(f"{locate('case9').read_text()}\n{names}")
    (tmp_path / "north").write_text("L 1\n")
    (tmp_path / "south").write_text("L 2\n")
    (tmp_path / "hour.csv").write_text("time,wind_mw\n0,40\n")
    (tmp_path / "study.yaml").write_text(
        "case: named.m\nformulation: ac_ots\nn_sw: 1\nprofile: hour.csv\nwind: [W-1]\n"
        "parts:\n  ids: {switchable: [L 4, 8]}\n  files: {switchable: [north, south]}\n"
    )
    runs = expand(load_config([f"experiment={tmp_path / 'study.yaml'}"]))
    assert [run.settings.switchable for run in runs] == [(5, 8), (2,), (3,)]
    assert runs[0].keys["wind"] == (2,)
    assert next(runs[0].runs()).grid.case.gen[:, 8].tolist() == [250, 40, 270]
