from dataclasses import replace

import numpy as np
import pytest
from grids import network, opening, pypower_opf, random_case

from ots.evaluation.verify import TOLERANCE, is_feasible, violations
from ots.grid.network import DcLine
from ots.grid.point import Point


@pytest.fixture(scope="module")
def solved():
    """A grid with taps, a shifter and shunts, and PYPOWER's optimum of it."""
    ppc = random_case(3)
    oracle = pypower_opf(ppc)
    bus, gen, flows = oracle["bus"], oracle["gen"] / 100, oracle["branch"][:, 13:17] / 100
    point = Point(frozenset(), oracle["f"], bus[:, 7], np.radians(bus[:, 8]), gen[:, 1], gen[:, 2], flows, None, None)
    return network(ppc).scenario(1, 60), point


def test_passes_pypowers_optimum(solved):
    assert is_feasible(*solved)


@pytest.mark.parametrize(
    ("table", "column", "value", "kind"),
    [
        ("buses", "pd", 0.5, "power balance"),
        ("buses", "bs", 0.01, "power balance"),
        ("buses", "vmax", 1.0, "voltage limit"),
        ("generators", "pmax", 0.1, "real power limit"),
        ("generators", "qmin", 1.4, "reactive power limit"),
        ("branches", "rating", 0.1, "rating"),
        ("branches", "angle_max", 0.001, "angle limit"),
        ("branches", "shift", 0.0, "branch flow"),
    ],
)
def test_catches_each_kind_of_violation(solved, table, column, value, kind):
    grid, point = solved
    old = getattr(grid, table)
    changed = replace(grid, **{table: replace(old, **{column: np.full(len(old), value)})})
    assert violations(changed, point)[kind] > TOLERANCE


def test_catches_a_wrong_cost_a_split_grid_and_nan(solved):
    grid, point = solved
    assert violations(grid, replace(point, cost=point.cost - 1))["cost"] > TOLERANCE
    assert violations(grid, replace(point, plan=opening(*range(6))))["connectivity"] > 0
    assert not is_feasible(grid, replace(point, vm=point.vm * np.nan))


@pytest.mark.parametrize("end", [0, 1])
def test_a_rating_holds_at_each_end(solved, end):
    grid, point = solved
    apparent = np.hypot(point.flows[:, ::2], point.flows[:, 1::2])
    k = (apparent[:, end] - apparent[:, 1 - end]).argmax()
    rating = np.where(np.arange(len(apparent)) == k, apparent[k].mean(), np.inf)
    assert violations(replace(grid, branches=replace(grid.branches, rating=rating)), point)["rating"] > TOLERANCE


def test_catches_a_wrong_power_factor_and_a_wrong_dc_loss(solved):
    grid, point = solved
    loads = replace(grid.generators, q_per_p=np.full(4, 0.123))
    assert violations(replace(grid, generators=loads), point)["power factor"] > TOLERANCE
    assert violations(replace(grid, dc_lines=(DcLine(0, 1, 0.0, 0.0),)), point)["DC line loss"] > TOLERANCE


def test_a_whole_turn_at_a_bus_is_the_same_point(solved):
    grid, point = solved
    assert is_feasible(grid, replace(point, va=point.va + 2 * np.pi * np.arange(5)))
