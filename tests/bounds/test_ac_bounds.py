"""A result's bound is capped at its cost, which would hide a false one. So these look at the bounds themselves."""

import math

import numpy as np
import pytest
from grids import connected_plans, network, pypower_cost, pypower_opf, random_case, tables, with_open
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ots
from ots.bounds.relaxation import Node, Relaxation
from ots.bounds.tree import BoundTree
from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.run import pose
from ots.search.search import Search
from ots.settings import Settings
from ots.workers import Team

FOREVER = Deadline(math.inf)


@settings(max_examples=20)
@given(st.integers(0, 10_000), st.floats(0.001, 0.3))
def test_a_node_never_cuts_off_a_pypower_point_inside_it(seed, width):
    ppc, rng = random_case(seed, buses=6, extra=3), np.random.default_rng(seed)
    ppc["branch"][:, 5] *= 1.3
    relaxation = Relaxation(pose(network(ppc), Settings()))
    plan = relaxation.choices.flipped(frozenset(), rng.permutation(9)[: seed % 3].tolist())
    solved = pypower_opf(with_open(ppc, [k + 1 for k in plan]))
    assume(solved["success"])
    root, lines, vm, va = relaxation.root, relaxation.problem.grid.branches, *solved["bus"][:, 7:9].T

    def around(values, limits):
        return np.clip(values[:, None] + width * rng.random((len(values), 2)) * [-1, 1], limits[:, :1], limits[:, 1:])

    across = np.radians(va[lines.from_bus] - va[lines.to_bus])
    free = frozenset(rng.permutation(9)[: seed % 4].tolist()) - plan
    node = Node(plan, free, around(vm, root.voltage), around(across, root.angle))
    assert 0.5 * solved["f"] < relaxation.solve(node, FOREVER).bound <= solved["f"] * (1 + 1e-6)


def test_the_bound_of_an_unfinished_conic_solve_still_holds():
    relaxation = Relaxation(pose(ots.load_case("pglib_opf_case24_ieee_rts__api"), Settings()))
    assert relaxation.solve(relaxation.root, Deadline(0)).bound < relaxation.solve(relaxation.root, FOREVER).bound


@pytest.mark.parametrize("ppc", [tables("pglib_opf_case5_pjm"), random_case(3, buses=4)], ids=["pjm", "random"])
def test_the_tree_closes_on_the_optimum_from_below_whatever_the_search_has_found(ppc):
    best = min(pypower_cost(with_open(ppc, plan)) for plan in connected_plans(ppc, 1))
    team = Team(1, pose(network(ppc), Settings(n_sw=1)))
    evaluators = team.share(KernelEvaluator)
    search = Search(evaluators, evaluators.local.insist(frozenset(), Solution(frozenset()), FOREVER), 0, 0.0)
    search.offer = lambda solution: solution  # it never learns of a better plan than all closed
    tree = BoundTree(team.share(Relaxation), search, gap=1e-4)
    tree.start(FOREVER)
    tree.finish_root(FOREVER)
    tree.run(Deadline.after(2))
    assert 0.9 * best < tree.bound <= best * (1 + 1e-6)
