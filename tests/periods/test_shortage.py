"""`shortage_price`, against PYPOWER with a dispatchable load at each bus."""

import numpy as np
import pytest
from grids import exported, pypower_cost, random_case, solve, tables

import ots

PRICE = 900


def with_dispatchable_loads(ppc):
    """And what it would cost to serve none of them."""
    bus = ppc["bus"].copy()
    loaded = bus[bus[:, 2] > 0]
    loads = np.zeros((len(loaded), 21))
    loads[:, 0] = loaded[:, 0]
    loads[:, [5, 7]] = 1
    loads[:, [1, 9]] = -loaded[:, [2]]
    loads[:, [2, 4]] = -loaded[:, [3]]
    bus[:, 2:4] = 0
    costs = np.tile([2, 0, 0, 3, 0, PRICE, 0], (len(loads), 1))
    changed = {"bus": bus, "gen": np.vstack([ppc["gen"], loads]), "gencost": np.vstack([ppc["gencost"], costs])}
    return ppc | changed, PRICE * loaded[:, 2].sum()


@pytest.mark.parametrize("formulation", ["ac_opf", "dc_opf", "ac_ots", "dc_ots"])
@pytest.mark.parametrize("seed", range(2))
def test_load_that_cannot_be_served_is_priced(seed, formulation):
    ppc = random_case(seed)
    ppc["gen"][:, 8] = 30
    assert solve(ppc, formulation="dc_opf").status == "infeasible"

    result = solve(ppc, formulation=formulation, n_sw=0, shortage_price=PRICE, gap=0.01)
    elastic, constant = with_dispatchable_loads(ppc)
    assert result.objective == pytest.approx(pypower_cost(elastic, formulation[0] == "d") + constant, rel=1e-5)
    assert result.objective == pytest.approx(result.generation_cost + PRICE * result.shortage_mw, rel=1e-6)
    assert result.ac_base_shortage_mw == result.ac_shortage_mw > ppc["bus"][:, 2].sum() - 120
    assert result.buses["ac_shortage_mw"].sum() == pytest.approx(result.ac_shortage_mw)
    assert len(result.generators) == 4


def test_output_that_cannot_be_backed_down_is_priced():
    ppc = tables("pglib_opf_case5_pjm")
    ppc["bus"][:, 2:4] *= 0.1
    ppc["gen"][1, 9] = 150
    result = solve(ppc, formulation="dc_opf", shortage_price=PRICE)
    assert (result.shortage_mw, result.objective) == pytest.approx((50, 150 * 15 + 50 * PRICE), rel=1e-5)


def test_a_price_changes_nothing_where_all_load_can_be_served():
    plain = solve("pglib_opf_case5_pjm", n_sw=1)
    priced = solve("pglib_opf_case5_pjm", n_sw=1, shortage_price=1e4)
    assert (priced.open_branches, priced.ac_shortage_mw, plain.ac_shortage_mw) == (plain.open_branches, 0, None)
    assert priced.ac_cost == pytest.approx(plain.ac_cost, rel=1e-6)


def test_an_export_has_only_the_load_that_is_served():
    result = solve("pglib_opf_case5_pjm", formulation="ac_opf", load_scale=2, shortage_price=PRICE)
    assert exported(result)["bus"][:, 2].sum() == pytest.approx(2000 - result.ac_shortage_mw, abs=1e-3)


@pytest.mark.parametrize("price", [0, -1, "high"])
def test_a_bad_price_is_refused(price):
    with pytest.raises(ots.InputError, match="shortage_price must be"):
        ots.solve("case9", shortage_price=price)
