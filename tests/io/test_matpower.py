"""MATPOWER files as people save and edit them: the same case, or an error that says where."""

import re

import numpy as np
import pytest
from grids import random_case, tables
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import ots
from ots.io import text as text_module
from ots.io.cases.library import locate

CLEAN = locate("case9").read_text()
FIRST_BRANCH = "\t1\t4\t0\t0.0576\t0\t250\t250\t250\t0\t0\t1\t-360\t360;"
IN_OHMS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
define_constants
volts = mpc.bus(1, BASE_KV) * 1e3;  % 345 kV
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) * 2^-1 * (volts^2 / 345e3^2 + 1);
mpc.bus(end+1, :) = mpc.bus(1, :); mpc.bus(end, :) = [];
mpc.gen(1:2:3, PMIN) = [10; 10];
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("cases") / "my grid (1).TXT"

    def load(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ots.load_case(path)

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(
            ("% Zürich\n" + CLEAN).encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
        ),
        ("% 電力\n" + CLEAN).encode("shift_jis"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n") + "\x1a",
        re.sub(r"(?<=\d)\t", ", ", CLEAN),
        re.sub(r"(?<=\d)\t", ",", CLEAN),
        CLEAN.replace("\t", "\u00a0"),
        CLEAN.replace(";\n\t", "; "),
        CLEAN.replace(";\n", "\n"),
        CLEAN.replace("mpc", "grid"),
        CLEAN.replace(FIRST_BRANCH, "% 9 9 9 ];\n" + FIRST_BRANCH + " % was [1 2]; it's old"),
        CLEAN.replace(FIRST_BRANCH, "%{\n1 2 3\n%{\n];\n%}\n4 5\n%}\n" + FIRST_BRANCH),
        CLEAN.replace("\t0.0576\t", " ... the rest is a comment ];\n 576e-4 "),
        CLEAN.replace("\t0.0576\t", " (0.1152 - 0.0576) ").replace("= 100;", "= 300/3"),
        CLEAN.replace("\t1\t-360\t360;", "\t1 -360 +360 1 2 3 4;"),
        CLEAN + "mpc.extra = {'a;b%c' 1; 'it''s]', 2};\nmpc.reserves.req = [1 2]';\nend\n",
        CLEAN + "return\nmpc.baseMVA = 1;",
        CLEAN + IN_OHMS,
    ],
    ids=lambda _: "",
)
def test_spellings_of_one_case(load, content):
    assert load(content).case.digest() == ots.load_case("case9").case.digest()


def test_statements_after_the_tables_are_applied(load):
    grid = load(CLEAN + "mpc.bus(:, [3, 4]) = mpc.bus(:, [3, 4]) / 1e3;\nmpc.branch(2, 6) = -2^2 + 8;")
    assert (grid.buses.pd.sum(), grid.branches.rating[1]) == pytest.approx((0.00315, 0.04))


def test_names_keep_their_text(load):
    names = ["a;b", "50% 'x'", "]", *"defghi"]
    cells = ";\n".join("'" + name.replace("'", "''") + "'" for name in names)
    assert list(load(CLEAN + f"mpc.bus_name = {{\n{cells}}};").case.bus_names) == names


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (FIRST_BRANCH.replace("\t250", "", 1), "branch row 1: has 12 values"),
        (FIRST_BRANCH.replace("0.0576", "0,0576"), "decimal comma"),
        (FIRST_BRANCH.replace("0.0576", "0.05.76"), "cannot read"),
        (FIRST_BRANCH.replace("0.0576", "x"), "'x' is not a number"),
        (FIRST_BRANCH.replace("0.0576", "NaN"), "BR_X must be a finite number"),
        (FIRST_BRANCH.replace("0.0576", "0"), "impedance is zero"),
        (FIRST_BRANCH.replace("\t4\t", "\t44\t"), "T_BUS is 44"),
        (FIRST_BRANCH.replace("\t4\t", "\t1\t"), "same bus"),
        (FIRST_BRANCH.replace("\t0\t0\t1", ",, 0, 1"), "did not expect ','"),
        (FIRST_BRANCH.replace("\t250", "\t-250", 1), "RATE_A is negative"),
    ],
)
def test_a_bad_row_is_refused_by_line(load, new, message):
    line = CLEAN[: CLEAN.index(FIRST_BRANCH)].count("\n") + 1
    with pytest.raises(ots.InputError, match=rf"my grid \(1\).TXT: line {line}\b.*{message}"):
        load(CLEAN.replace(FIRST_BRANCH, new))


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "system('touch x');",
        "if true",
        "for k = 1:3",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);",
        "mpc.bus(mpc.bus(:, 2) == 1, 3) = 0;",
        "mpc.bus(5) = 0;",
        "x = zeros(1e9, 1e9);",
        "x = 1:1e12;",
        "x = " + "(" * 5000,
        "mpc = 3;",
    ],
    ids=lambda statement: statement[:20],
)
def test_what_cannot_be_applied_is_refused_by_line(load, statement):
    with pytest.raises(ots.InputError, match=f"line {CLEAN.count(chr(10)) + 1}:"):
        load(CLEAN + statement)


@given(
    st.integers(0, 999),
    st.sampled_from([" ", "\t", ", "]),
    st.sampled_from([";\n", "\n", "; ", " % ] ;\r\n", "; ...\n"]),
    st.sampled_from(["r", ".17e", "+.17g"]),
)
def test_written_respelled_and_read_back(load, seed, between, after, style):
    ppc, text = random_case(seed), "mpc.baseMVA = 100;\n"
    for name in ("gencost", "bus", "branch", "gen"):
        rows = (between.join(repr(v) if style == "r" else format(v, style) for v in row) for row in ppc[name].tolist())
        text += f"mpc.{name} = [{after.join(rows)}];\n"
    assert load(text).case.digest() == ots.load_case(ppc).case.digest()


@settings(max_examples=400)
@given(
    st.integers(0, len(CLEAN + IN_OHMS)),
    st.integers(0, 30),
    st.text("[]{}();,'\"%.:=-+*/^e019 \n\0x~", max_size=4),
    st.booleans(),
)
def test_a_garbled_file_raises_only_our_error(load, at, lost, added, truncated):
    text = CLEAN + IN_OHMS
    try:
        assert len(load(text[:at] + added + ("" if truncated else text[at + lost :])).buses) <= 10
    except ots.InputError as error:
        assert "my grid" in str(error)


@pytest.mark.parametrize("nested", [True, False])
def test_mat_files(tmp_path, load, nested):
    savemat(tmp_path / "a.mat", {"mpc": tables("case9")} if nested else tables("case9"))
    assert ots.load_case(tmp_path / "a.mat").case.digest() == ots.load_case("case9").case.digest()
    with pytest.raises(ots.InputError, match="not a readable"):
        load((tmp_path / "a.mat").read_bytes()[:500])


def test_limits(load, monkeypatch):
    with pytest.raises(ots.InputError, match="200,000"):
        ots.load_case(tables("case9") | {"bus": np.zeros((200_001, 13))})
    monkeypatch.setattr(text_module, "MAX_FILE_BYTES", 100)
    with pytest.raises(ots.InputError, match="larger than the limit"):
        load(CLEAN)
