import numpy as np
from grids import network, opening, random_case
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ots.actions.opening import Open
from ots.grid.choices import Choices
from ots.grid.graph import Graph

edges = st.lists(
    st.tuples(st.integers(0, 7), st.integers(0, 7)).filter(lambda e: e[0] != e[1]), min_size=1, max_size=14
)


def parts(ends, opened):
    kept = np.array([end for k, end in enumerate(ends) if k not in opened], dtype=int).reshape(-1, 2)
    return connected_components(coo_array((np.ones(len(kept)), kept.T), (8, 8)), directed=False)[0]


@given(edges, st.sets(st.integers(0, 13), max_size=4))
def test_against_scipy(ends, opened):
    graph, opened = Graph(8, *zip(*ends)), {k for k in opened if k < len(ends)}
    assert len(set(graph.islands(opened))) == parts(ends, opened)
    assert bool(graph.cut_off(opened)) == (parts(ends, opened) > parts(ends, ()))
    assert graph.bridges(opened) == {k for k in range(len(ends)) if parts(ends, {*opened, k}) > parts(ends, opened)}
    spare = graph.openable(range(len(ends)))
    assert parts(ends, spare) == parts(ends, ()) == 8 - (len(ends) - len(spare))


def choices_on(ends, keeps_loops):
    ppc = random_case(0, buses=8)
    ppc["branch"] = ppc["branch"][[0] * len(ends)]
    ppc["branch"][:, :2] = ppc["bus"][np.array(ends), 0]
    ppc["bus"][:, 2] = 1
    return Choices(network(ppc), {k: Open(k) for k in range(len(ends))}, (), {"n_sw": 2}, keeps_loops)


@given(edges, st.lists(st.integers(0, 13), max_size=3, unique=True), st.booleans())
def test_choices_allow_no_split_and_if_asked_no_new_bridge(ends, wanted, keeps_loops):
    every, wanted = range(len(ends)), [k for k in wanted if k < len(ends)]
    choices = choices_on(ends, keeps_loops)

    def is_allowed(plan):
        losses = [k for k in every if keeps_loops and parts(ends, {k}) == parts(ends, ())]
        return len(plan) <= 2 and all(parts(ends, {*plan, k}) == parts(ends, ()) for k in (-1, *losses))

    assert choices.allows(opening(*wanted)) == is_allowed(wanted)
    assert is_allowed([action.index for action in choices.flipped(opening(), list(map(Open, wanted)))])
    assert choices.additions(opening(), list(map(Open, every))) == [Open(k) for k in every if is_allowed([k])]


@given(edges)
def test_no_opening_is_offered_that_would_make_a_bridge(ends):
    graph, every = Graph(8, *zip(*ends)), range(len(ends))
    old = graph.bridges({0})
    wanted = [k for k in every[1:] if k not in old and graph.bridges({0, k}) == old]
    assert choices_on(ends, keeps_loops=True).free_switches(opening(0), every) == wanted
