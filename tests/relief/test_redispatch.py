"""`goal=redispatch` against a plain linear program in DC, and against Ipopt in AC."""

import copy

import numpy as np
import pytest
from grids import solve, with_open
from plain_relief import loops, normal_state, plans, stressed
from scipy.optimize import linprog

import ots
from ots.results.describe import describe

PRICES = "generator,up,down\n1,30,-10\n2,40,-15\n4,55,5\n"


def roomy(seed, secure=False):
    """With ratings that an even dispatch just meets, and the file's own does not."""
    ppc = stressed(seed)
    ppc["bus"][:, 11:13] = 1.1, 0.9
    even = copy.deepcopy(ppc)
    even["gen"][:, 1] = ppc["gen"][:, 1].mean()
    states = [([], 1.0), *(([row], 1.25) for row in loops(ppc) if secure)]
    flows = [np.abs(normal_state(with_open(even, lost), dc=True)["branch"][:, 13]) / factor for lost, factor in states]
    ppc["branch"][:, 5] = 1.1 * np.max(flows, axis=0) + 20
    return ppc


def by_linear_program(ppc, up, down, outages=()):
    """The flows' slopes come from PYPOWER's own power flows. A generator without a price does not move."""
    start = normal_state(ppc, dc=True)["gen"][:, 1]
    rows, room = [], []
    for lost, factor in (((), 1.0), *(([row], 1.25) for row in outages if ppc["branch"][row - 1, 10])):
        state = with_open(ppc, lost)
        flows = normal_state(state, dc=True)["branch"][:, 13]
        slopes = []
        for g in range(len(start)):
            more = copy.deepcopy(state)
            more["gen"][g, 1] += 1
            slopes.append(normal_state(more, dc=True)["branch"][:, 13] - flows)
        both = np.hstack([np.transpose(slopes), -np.transpose(slopes)])
        rows += [both, -both]
        room += [factor * ppc["branch"][:, 5] - flows, factor * ppc["branch"][:, 5] + flows]
    most = np.append(ppc["gen"][:, 8] - start, start - ppc["gen"][:, 9]).clip(0) * np.isfinite([*up, *down])
    balance = [np.repeat([1, -1], len(start))]
    found = linprog(
        np.nan_to_num([*up, *down]), np.vstack(rows), np.concatenate(room), balance, [0], [(0, own) for own in most]
    )
    return found.fun if found.success else np.inf


@pytest.mark.parametrize(("seed", "security"), [(1, "none"), (4, "none"), (4, "n-1"), (0, "n-1")])
def test_in_dc_with_and_without_switching(seed, security):
    ppc = roomy(seed, security == "n-1")
    outages = loops(ppc) if security == "n-1" else ()
    result = solve(ppc, goal="redispatch", formulation="dc_ots", n_sw=1, security=security)
    costs = [by_linear_program(own, [1] * 4, [1] * 4, outages) for own in plans(ppc, 1, bool(outages))]
    assert 0 < costs[0] < np.inf
    assert (result.base_cost, result.objective) == pytest.approx((costs[0], min(costs)), rel=2e-4, abs=1e-3)
    moves = result.actions.filter(kind="redispatch")["value"]
    assert (moves.abs().sum(), moves.sum()) == pytest.approx((result.objective, 0), abs=0.02)


def test_only_generators_with_a_price_move(tmp_path):
    (tmp_path / "prices.csv").write_text(PRICES)
    result = solve(roomy(4), goal="redispatch", formulation="dc_opf", redispatch_prices=tmp_path / "prices.csv")
    assert result.objective == pytest.approx(
        by_linear_program(roomy(4), [30, 40, np.nan, 55], [-10, -15, np.nan, 5]), rel=1e-5
    )
    assert "3" not in result.actions["id"]


@pytest.mark.parametrize("seed", [1, 4])
def test_in_ac_the_kernel_and_ipopt_agree(seed, tmp_path):
    ppc = roomy(seed)
    by_ipopt = solve(ppc, goal="redispatch", formulation="ac_opf", solver="ipopt")
    result = solve(ppc, goal="redispatch", n_sw=1)
    assert result.ac_base_cost == pytest.approx(by_ipopt.objective, rel=1e-4, abs=1e-3)
    moved = result.generators["ac_pg_mw"].to_numpy() - normal_state(ppc, dc=False)["gen"][:, 1]
    assert np.abs(moved).sum() == pytest.approx(result.objective, abs=1e-2)
    assert "Moved" in describe(result)


@pytest.mark.parametrize("formulation", ["ac_opf", "dc_opf"])
def test_the_losses_cost_no_redispatch(formulation):
    ppc = roomy(0)
    ppc["branch"][:, 5] *= 10
    ppc["gen"][0, 1] = 0  # the slack makes that up
    result = solve(ppc, goal="redispatch", formulation=formulation)
    assert (result.objective, result.ac_cost) == pytest.approx((0, 0), abs=1e-2)


def weak_beside_strong():
    """Once a strong line is lost the weak one is overloaded, until it is opened or the far generator runs."""
    bus = [[1, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], [2, 2, 200, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]]
    gen = [[at, power, 0, 200, -200, 1, 100, 1, 400, 0] for at, power in ((1, 200), (2, 0))]
    branch = [[1, 2, 0.001, 0.05, 0, rating, 0, 0, 0, 0, 1, -360, 360] for rating in (250, 250, 70)]
    return {"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch}


def test_remedies_spare_redispatch():
    keys = {"goal": "redispatch", "formulation": "ac_opf", "security": "n-1", "corrective": 1, "emergency_rating": 1.1}
    result = solve(weak_beside_strong(), **keys)
    assert result.objective == pytest.approx(0, abs=0.01)
    assert result.base_cost == pytest.approx(2 * (200 - 2 * 1.1 * 70), rel=0.02)
    assert result.remedies["branches", "open_branches", "violation_after"].rows() == [([1], [3], 0), ([2], [3], 0)]
    held = solve(weak_beside_strong(), short_term_rating=1.2, **keys)
    assert 2 * (200 - 2 * 1.2 * 70) * 0.98 < held.objective <= held.base_cost + 1e-3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("generator,up\n1,3\n", "needs a column"),
        (PRICES + "1,1,1\n", "line 5.*twice"),
        (PRICES + "3,1,-2\n", "earn money"),
    ],
)
def test_a_bad_table_of_prices(text, cause, tmp_path):
    (tmp_path / "prices.csv").write_text(text)
    with pytest.raises(ots.InputError, match=cause):
        solve(roomy(0), goal="redispatch", redispatch_prices=tmp_path / "prices.csv")
