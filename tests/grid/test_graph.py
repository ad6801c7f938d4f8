import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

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
    assert graph.splits(opened) == (parts(ends, opened) > parts(ends, ()))
    assert graph.bridges(opened) == {k for k in range(len(ends)) if parts(ends, {*opened, k}) > parts(ends, opened)}
    spare = graph.openable(range(len(ends)))
    assert parts(ends, spare) == parts(ends, ()) == 8 - (len(ends) - len(spare))
