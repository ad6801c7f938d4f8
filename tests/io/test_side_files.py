from pathlib import Path

import numpy as np
import pytest
from grids import pypower_cost, solve, tables
from hypothesis import given, settings
from hypothesis import strategies as st

import ots
from ots.io.lists.branch_list import branch_rows

CASE = ots.load_case("pglib_opf_case118_ieee").case  # rows 66 and 67 both join buses 42 and 49


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def saved(text, encoding="utf-8"):
        (path := tmp_path_factory.getbasetemp() / "side.csv").write_bytes(text.encode(encoding))
        return str(path)

    return saved


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "1\n67\n",
        "1, 67",
        "Lignes à ouvrir\r\n\r\n1\r\n67.0\r\n",
        "Switchable;;\n;;\nROW;Note;\n1;a, b;\n;;\n67,0;;\n",
        "From Bus,To Bus,Circuit\n2,1,\n49,42,2\n",
        'sep=;\n"from";"to";"ckt"\n1;2;1\n42;49;2\n',
        '"From\r\nBus";"To\nBus";ckt;note\n1;2;1;"a ""b""\n\n# 5;6"\n42;49;2;\n',
        'row,note\n1,"never closed\n67,12" pipe\n',
        '# a,"comment\nrow,kind\n1,line\n67,line"\n',
        "row,kind\n1,line\n67,line\n",
        "row\n1\nrow\n67\n",
        "row\tfrom_bus\tto_bus\n1\t1\t2\n67\t42\t49\n",
    ],
)
def test_branch_lists(saved, text, encoding):
    assert branch_rows(CASE, "switchable", saved(text, encoding)) == (1, 67)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to\n42,49\n", "line 2: 2 branches lie between"),
        ("from,to\n1,99\n", "line 2: there is no branch between"),
        ("row,from,to\n2,1,2\n", "line 2: row 2 is not between"),
        ("row\n\n187\n", "line 3: there is no branch row 187"),
        ("1,2\n42,49\n", "line 1: several columns need a header"),
        ('row,"two\nlines"\n1,"a\n\nb"\n187,c\n', "line 6: there is no branch row 187"),
        ("row\n1.5\n", "not a whole number"),
        ("", "lists no branches"),
        ("row\n", "lists no branches"),
        ("row\n1\n#REF!\n", "line 3: '#REF!' is not a number"),
    ],
)
def test_bad_branch_lists(saved, text, message):
    with pytest.raises(ots.InputError, match=message):
        branch_rows(CASE, "switchable", saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "generator,c2,c1,c0\n1,0.11,5,150\n2,0.085,1.2,600\n3,0.1225,1,335\n",
        "Costs 2026\n\nBus;C0;C1;C2\n3;335;1;0,1225\n2;600;1,200;0,085\n1;150;5;0,11\n",
    ],
)
def test_cost_tables(saved, text):
    ppc = tables("case9") | {"gencost": []}
    assert solve(ppc, formulation="dc_opf", costs=saved(text)).objective == pytest.approx(5216.03, abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gen;c1\n1;1,200\n2;3\n3;4\n", "line 2: .*thousands"),
        ("gen,c1\n1,5\n", "rows 2, 3"),
        ("gen,c1,c2 (EUR)\n1,5,1\n", "looks like a cost"),
        ("gen,c1\n1,5\n1,6\n", "line 3"),
    ],
)
def test_bad_cost_tables(saved, text, message):
    with pytest.raises(ots.InputError, match=message):
        solve("case9", costs=saved(text))


def test_a_note_of_two_lines():
    path = Path(__file__).parents[1] / "faults/switchable_two_line_note.csv"
    assert branch_rows(CASE, "switchable", str(path)) == (2, 5)


@pytest.mark.parametrize(
    ("key", "text", "warning"),
    [
        ("outages", "contingency,from_bus,to_bus,circuit\ntower,4,5,1\n", "the column 'contingency' is ignored"),
        ("switchable", "row,Circuit,,\n2,1,x,\n", "the columns 'Circuit', 3 (unnamed) are ignored"),
        ("switchable", "bus\n4\n5\n", "'bus' is taken as a title"),
        ("switchable", "2\nline\n5\n", "above the header is ignored: line 1"),
        ("switchable", "row\n2\n9\n", "out of service, so listing them has no effect: 9"),
        ("costs", "gen,c1,c2\n1,5,1\n2,6,\n3,7,1\n", "'c2' is taken as 0 where it is empty: line 3"),
        ("costs", "gen,c1,startup\n1,5,9\n2,6,9\n3,7,9\n", "the column 'startup' is ignored"),
    ],
)
def test_what_is_ignored_is_named_in_the_result(saved, key, text, warning):
    ppc = tables("case9")
    ppc["branch"][8, 10] = 0
    keys = {"costs": "losses"} | {key: saved(text)}
    found, *_ = (text for text in solve(ppc, formulation="dc_opf", **keys).warnings if "side.csv" in text)
    assert warning in found


def test_a_case_without_costs_says_so_and_can_minimise_losses():
    ppc = tables("case9")
    with pytest.raises(ots.InputError, match="costs=losses"):
        solve(ppc | {"gencost": []})
    result = solve(ppc | {"gencost": []}, formulation="ac_opf", costs="losses")
    least = pypower_cost(ppc | {"gencost": np.array([[2.0, 0, 0, 2, 1, 0]] * 3)}) - 315
    assert (result.objective, result.losses_mw) == pytest.approx((least, least), rel=1e-4)


@settings(max_examples=300)
@given(st.sampled_from(["", "row\n", "from;to;ckt\n"]), st.text('0129,;."\t \nx-', max_size=20))
def test_a_garbled_list_raises_only_our_error(saved, header, text):
    try:
        assert set(branch_rows(CASE, "switchable", saved(header + text))) <= set(range(1, 187))
    except ots.InputError as error:
        assert "side.csv" in str(error)
