"""A result's bound is capped at its cost, which would hide a false one. So these look at the bounds themselves."""

import math
from dataclasses import replace

import numpy as np
import pytest
from grids import connected_plans, network, opening, pypower_cost, pypower_opf, random_case, solve, tables, with_open
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ots
from ots.bounds import relaxation as relaxation_module
from ots.bounds.branching import Brancher, Visit, examine
from ots.bounds.cycles import bus_angles, clique_matrices
from ots.bounds.node import Node, Ranges
from ots.bounds.relaxation import Relaxation
from ots.bounds.tightening import tightened
from ots.bounds.tree import BoundTree
from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.posing import pose
from ots.search.search import Search
from ots.settings import Settings
from ots.workers import Team

FOREVER = Deadline(math.inf)
seeds = st.integers(0, 10_000)


def awkward_case(seed):
    """With taps, a shift, a reversed parallel branch, two identical ones, and at times tight or very wide angles."""
    ppc, rng = random_case(seed, buses=5, extra=1), np.random.default_rng(seed)
    ppc["branch"] = ppc["branch"][[0, 1, 2, 3, 4, 5, 3, 2]]
    ppc["branch"][-1, :2] = ppc["branch"][-1, 1::-1].copy()
    ppc["branch"][:, 11:13] = [(-30, 30), (-rng.uniform(4, 8), rng.uniform(4, 8)), (-170, 170)][seed % 3]
    return ppc


def opened(point):
    return {action.index for action in point.plan}


def verified_points(ppc, problem):
    """One for every plan that has any. It does not matter who found them, since the verifier has passed them."""
    evaluator, plans = KernelEvaluator(problem), connected_plans(ppc, problem.n_sw)
    found = (evaluator.insist(opening(*(row - 1 for row in rows)), Solution(frozenset()), FOREVER) for rows in plans)
    points = [evaluator.dispatch(solution).point for solution in found if solution.cost < math.inf]
    return sorted(
        (point for point in points if 3 in opened(point) or 6 not in opened(point)), key=lambda point: point.cost
    )


def quantities(grid, vm, va):
    lines = grid.branches
    angle = np.angle(np.exp(1j * (va[lines.from_bus] - va[lines.to_bus]))) - lines.shift
    return {"voltage": vm, "angle": angle, "drop": (vm[lines.from_bus] / lines.tap) ** 2 - vm[lines.to_bus] ** 2}


def outside(grid, node, point):
    """How far."""
    if not node.opened <= opened(point) <= node.opened | node.free:
        return math.inf
    worst = 0.0
    for name, values in quantities(grid, point.vm, point.va).items():
        (low, high), counts = getattr(node.ranges, name).T, True if name == "voltage" else grid.closed(opened(point))
        worst = np.maximum(low - values, values - high).max(initial=worst, where=counts)
    return worst


@settings(max_examples=20)
@given(seeds, st.floats(0.001, 0.3))
def test_a_node_never_cuts_off_a_pypower_point_inside_it(seed, width):
    ppc, rng = random_case(seed, buses=6, extra=3), np.random.default_rng(seed)
    ppc["branch"][:, 5] *= 1.3
    relaxation = Relaxation(pose(network(ppc), Settings()))
    plan = frozenset(relaxation.grid.graph.openable(rng.permutation(9)[: seed % 3].tolist()))
    solved = pypower_opf(with_open(ppc, [k + 1 for k in plan]))
    assume(solved["success"])

    def around(name, values):
        low, high = getattr(relaxation.root.ranges, name).T[:, :, None]
        return np.clip(values[:, None] + width * rng.random((len(values), 2)) * [-1, 1], low, high)

    at = quantities(relaxation.grid, solved["bus"][:, 7], np.radians(solved["bus"][:, 8]))
    ranges = Ranges(**{name: around(name, values) for name, values in at.items()})
    node = Node(plan, frozenset(rng.permutation(9)[: seed % 4].tolist()) - plan, ranges, relaxation.root.is_rated)
    nothing = {
        "clique_matrices": lambda graph, _: clique_matrices(graph, []),
        "bus_angles": lambda graph, _, *ranges: bus_angles(graph, frozenset(range(9)), *ranges),
    }
    for left_out in ([], ["clique_matrices"], ["bus_angles"], list(nothing)):
        with pytest.MonkeyPatch.context() as patch:
            for name in left_out:
                patch.setattr(relaxation_module, name, nothing[name])
            assert 0.5 * solved["f"] < relaxation.solve(node, FOREVER, 1e-4).bound <= solved["f"] * (1 + 1e-6)


@settings(max_examples=25)
@given(seeds, st.integers(0, 5))
def test_tightening_keeps_every_point_under_the_cutoff(seed, rank):
    ppc, rng = awkward_case(seed), np.random.default_rng(seed)
    relaxation = Relaxation(pose(network(ppc), Settings(n_sw=2)))
    points = verified_points(ppc, relaxation.problem)[: rank + 1]
    assume(points)
    free = frozenset(rng.permutation(8)[: seed % 8].tolist()).union(*map(opened, points))
    node = start = replace(relaxation.root, free=free | {3, 6})
    for _ in range(3):
        x = relaxation.solve(node, FOREVER, 0.01).x
        node = tightened(relaxation, node, x, range(8), points[-1].cost * (1 + 1e-5), FOREVER)
        assert all(outside(relaxation.grid, node, point) < 1e-5 for point in points)
    assert np.ptp(node.ranges.angle, axis=1).sum() < 0.95 * np.ptp(start.ranges.angle, axis=1).sum()


@pytest.mark.slow
@settings(max_examples=25)
@given(seeds, st.integers(0, 5), st.sampled_from([None, 1, 2]), st.booleans())
def test_probing_and_branching_keep_every_point_under_the_cutoff(seed, rank, n_sw, tightens):
    ppc = awkward_case(seed)
    brancher = Brancher(pose(network(ppc), Settings(n_sw=n_sw)))
    points = verified_points(ppc, brancher.problem)[: rank + 1]
    assume(points)
    root, cutoff = brancher.relaxation.root, points[-1].cost * (1 + 1e-5)
    for point in (points[0], points[-1]):
        visit = Visit(root, *brancher.relaxation.solve(root, FOREVER, 0.01), wait=0 if tightens else 99)
        for _ in range(10):
            children = examine(brancher, visit, cutoff, np.full(8, np.nan), FOREVER).children
            visit = min(children, key=lambda child: outside(brancher.problem.grid, child.node, point))
            assert outside(brancher.problem.grid, visit.node, point) < 1e-5
            assert visit.bound <= point.cost * (1 + 1e-5)


def test_angles_may_add_up_to_a_whole_turn():
    graph = network(random_case(0, buses=8, extra=0)).graph
    wide, narrow = (bus_angles(graph, frozenset(), np.zeros(8), np.full(8, half)) for half in (0.8, 0.7))
    assert (wide.is_linked.sum(), narrow.is_linked.sum()) == (0, 8)
    assert np.abs(bus_angles(graph, frozenset(), np.full(8, np.pi / 4), np.full(8, 0.1)).offset).max() < 1e-12


@pytest.mark.parametrize(
    ("case", "cone_gap", "cost"),
    [("pglib_opf_case30_ieee", 18.84, 8208.52), ("pglib_opf_case118_ieee", 0.91, 97213.61)],
)
def test_cycles_close_the_gap_that_pglib_gives_for_the_cone(case, cone_gap, cost):
    relaxation = Relaxation(pose(ots.load_case(case), Settings()))
    free, closed = (relaxation.root, replace(relaxation.root, free=frozenset()))
    assert 100 * (1 - relaxation.solve(free, FOREVER, 0.01).bound / cost) == pytest.approx(cone_gap, abs=0.2)
    assert 0 < 100 * (1 - relaxation.solve(closed, FOREVER, 0.01).bound / (cost + 0.01)) < 0.03


@pytest.mark.parametrize("ppc", [tables("pglib_opf_case5_pjm"), random_case(3, buses=4)], ids=["pjm", "random"])
def test_the_tree_closes_on_the_optimum_from_below_whatever_the_search_has_found(ppc):
    best = min(pypower_cost(with_open(ppc, plan)) for plan in connected_plans(ppc, 1))
    team = Team(1, pose(network(ppc), Settings(n_sw=1)))
    evaluators = team.share(KernelEvaluator)
    search = Search(evaluators, evaluators.local.insist(frozenset(), Solution(frozenset()), FOREVER), 0, 0.0)
    search.offer = lambda solution: solution  # it never learns of a better plan than the grid as it is
    tree = BoundTree(team.share(Brancher), search, gap=1e-4)
    tree.solve_root(FOREVER)
    tree.run(FOREVER)
    assert 0.9 * best < tree.bound <= best * (1 + 1e-6)


@pytest.mark.parametrize(("case", "record"), [("pglib_opf_case5_pjm", 15174.03), ("pglib_opf_case30_ieee", 7579.03)])
def test_a_published_record_is_proved_optimal(case, record):
    result = solve(case)
    assert (result.status, result.ac_cost) == ("optimal", pytest.approx(record, rel=1e-5))


def test_a_node_whose_opening_awaits_a_closing_offers_no_plan():
    """Two self-sufficient pairs of buses. Their one closed link may be opened if either of two others is closed."""
    bus = [[n, 3 if n == 1 else 1, 50, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for n in (1, 2, 3, 4)]
    gen = [[n, 0, 0, 200, -200, 1, 100, 1, 400, 0] for n in (1, 3)]
    lines = [(1, 2, 1), (3, 4, 1), (3, 1, 1), (4, 2, 0), (4, 1, 0)]
    branch = [[i, j, 0.001, 0.1, 0, 300, 0, 0, 0, 0, status, -30, 30] for i, j, status in lines]
    ppc = {"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch, "gencost": [[2, 0, 0, 2, c, 0] for c in (10, 50)]}
    brancher = Brancher(pose(network(ppc), Settings.parse({"n_sw": 2, "closable": "all"})))
    relaxation = brancher.relaxation
    node = relaxation.switching.opening(relaxation.root, 2)
    visit = Visit(node, *relaxation.solve(node, FOREVER, 0.01))
    examined = examine(brancher, visit, math.inf, np.full(5, np.nan), FOREVER)
    assert examined.children
    assert examined.solution.cost == math.inf
