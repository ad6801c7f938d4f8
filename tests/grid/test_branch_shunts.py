"""A shunt that belongs to a branch leaves with it when it is opened, in every AC model and in the bound."""

from dataclasses import replace

import pytest
from grids import connected_plans, exported, pypower_cost, random_case, solve, with_open

import ots
from ots.grid.interpret import interpret

SHUNTS = {0: (3 - 40j, 0j), 5: (0j, 4 - 30j)}  # MW and MVAr, by branch row from 0


def with_shunts(ppc, opened=()):
    bus = ppc["bus"].copy()
    for row in SHUNTS.keys() - {row - 1 for row in opened}:
        for number, shunt in zip(ppc["branch"][row, :2], SHUNTS[row]):
            bus[bus[:, 0] == number, 4:6] += shunt.real, shunt.imag
    return with_open(ppc, opened) | {"bus": bus}


@pytest.fixture(scope="module")
def example():
    ppc = random_case(2, extra=3)
    ppc["branch"][:, 5] = 400
    costs = {plan: pypower_cost(with_shunts(ppc, plan)) for plan in connected_plans(ppc, 1)}
    return ppc, interpret(replace(ots.load_case(with_shunts(ppc)).case, branch_shunts=SHUNTS)), costs


def test_the_plan_its_bound_and_its_export_match_enumeration(example):
    ppc, grid, costs = example
    result, best = solve(grid, n_sw=1), min(costs, key=costs.get)
    assert best in ((1,), (6,))
    assert (result.open_branches, result.ac_cost) == (list(best), pytest.approx(costs[best], rel=1e-5))
    assert 0.99 * costs[best] < result.lower_bound <= costs[best] * (1 + 1e-6)
    assert exported(result)["bus"][:, 4:6] == pytest.approx(with_shunts(ppc, best)["bus"][:, 4:6])


@pytest.mark.parametrize("formulation", ["misocp_hull_ots", "misocp_mce_ots"])
def test_the_cone_formulations_lose_the_shunt_too(example, formulation):
    _, grid, costs = example
    result = solve(grid, formulation=formulation, n_sw=1, switchable=[1, 6])
    assert result.objective == pytest.approx(min(costs.values()), rel=3e-3)
    assert result.objective < costs[()] * 0.995
