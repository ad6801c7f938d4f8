"""The formulations without switching, against published values and PYPOWER."""

import numpy as np
import pytest
from counted_clock import solve_within
from grids import holds_in_pypower, pypower_cost, pypower_opf, random_case, solve, tables
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ots

OPFS = ("dc_opf", "ac_opf", "socp_atan_opf", "socp_mce_opf", "socp_opf")
# Measured with an independent model, which gave parallel branches no common c and s.
INDEPENDENT = {
    "case9": (5216.03, 5296.69, 5296.69, 5296.67, 5296.67),
    "case39": (41263.94, 41864.18, 41862.08, 41854.65, 41854.65),
    "case118": (125947.87, 129660.69, None, 129339.5, 129339.5),
    "pglib_opf_case118_ieee": (None, 97213.61, 97195.63, 96424.7, 96334.6),
}
seeds = st.integers(0, 10_000)


@pytest.mark.parametrize(
    ("case", "formulation", "cost"),
    [(case, name, cost) for case, costs in INDEPENDENT.items() for name, cost in zip(OPFS, costs) if cost],
)
def test_independent_values(case, formulation, cost):
    result = solve(case, formulation=formulation)
    assert result.objective == pytest.approx(cost, rel=1e-4 if "118" in case and formulation in OPFS[3:] else 2e-5)
    assert result.status == ("locally_optimal" if formulation in ("ac_opf", "socp_atan_opf") else "optimal")
    assert (result.lower_bound is None) == (result.status == "locally_optimal")
    assert result.ac_feasible


@pytest.mark.parametrize("case", ["pglib_opf_case5_pjm", "pglib_opf_case24_ieee_rts__api"])
@pytest.mark.parametrize("formulation", ["dc_opf", "ac_opf"])
def test_prices_match_pypower(case, formulation):
    result, oracle = solve(case, formulation=formulation), pypower_opf(tables(case), formulation == "dc_opf")
    assert result.objective == pytest.approx(oracle["f"], rel=1e-6)
    assert result.buses["lmp"].to_numpy() == pytest.approx(oracle["bus"][:, 13], rel=1e-3)
    assert result.branches["flow_price"].to_numpy() == pytest.approx(
        oracle["branch"][:, 17:19].sum(axis=1), rel=2e-3, abs=0.02
    )
    assert result.congested_lines == (oracle["branch"][:, 17:19].sum(axis=1) > 0.01).sum() > 0
    price = dict(oracle["bus"][:, [0, 13]])
    rent = oracle["bus"][:, 13] @ oracle["bus"][:, 2] - sum(price[bus] * pg for bus, pg in oracle["gen"][:, :2])
    assert result.congestion_rent == pytest.approx(rent, rel=1e-3)
    assert result.losses_mw == pytest.approx(oracle["gen"][:, 1].sum() - oracle["bus"][:, 2].sum(), rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("formulation", OPFS)
def test_prices_are_finite_differences_of_cost(formulation):
    case = "pglib_opf_case30_ieee"
    result = solve(case, formulation=formulation)
    line = result.branches["flow_price"].arg_max()

    def slope(table, row, column):
        costs = []
        for step in (-0.05, 0.05):
            ppc = tables(case)
            ppc[table][row, column] += step
            costs.append(solve(ppc, formulation=formulation).objective)
        return (costs[1] - costs[0]) / 0.1

    assert result.buses["lmp"][20] == pytest.approx(slope("bus", 20, 2), rel=2e-3)
    assert result.branches["flow_price"][line] == pytest.approx(-slope("branch", line, 5), rel=5e-3, abs=0.01)


@settings(max_examples=10)
@given(seeds, st.booleans())
def test_random_grids_match_pypower(seed, dc):
    ppc = random_case(seed)
    result, oracle = solve(ppc, formulation="dc_opf" if dc else "ac_opf"), pypower_opf(ppc, dc)
    if oracle["success"]:
        assert result.objective == pytest.approx(oracle["f"], rel=1e-5)
        assert result.branches["pf_mw"].to_numpy() == pytest.approx(oracle["branch"][:, 13], abs=0.05)
    elif dc:
        assert result.status == "infeasible"
    else:  # PYPOWER's failure proves nothing
        assert result.objective is None or holds_in_pypower(ppc, result)


@settings(max_examples=10)
@given(seeds)
def test_valid_relaxations_are_never_above_ac(seed):
    assume((exact := pypower_cost(random_case(seed))) < np.inf)
    cone = solve(random_case(seed), formulation="socp_opf")
    assert 0.5 * exact < cone.lower_bound <= cone.objective <= exact * (1 + 1e-6)


@settings(max_examples=15)
@given(seeds, st.sampled_from([*OPFS, "dc_ots", "ac_ots"]))
def test_numbering_and_row_order_change_no_cost(seed, formulation):
    ppc, other, rng = random_case(seed), random_case(seed), np.random.default_rng(seed)
    for table, columns in (("bus", [0]), ("gen", [0]), ("branch", [0, 1])):
        other[table][:, columns] = 5000 - 3 * other[table][:, columns]
    generators = rng.permutation(4)
    other |= {name: other[name][generators] for name in ("gen", "gencost")}
    other |= {name: rng.permutation(other[name]) for name in ("bus", "branch")}
    first, second = (solve_within(3000, case, formulation=formulation, n_sw=1, gap=1e-6) for case in (ppc, other))
    assume(first.objective or second.objective)
    assert first.objective == pytest.approx(second.objective, rel=2e-5)


@pytest.mark.parametrize("formulation", OPFS)
def test_piecewise_costs(formulation):
    ppc, line = tables("pglib_opf_case5_pjm"), tables("pglib_opf_case5_pjm")
    slopes = ppc["gencost"][:, 5]
    ppc["gencost"] = np.array([[1, 0, 0, 3, 0, 0, 700, 700 * slope, 900, 1000 * slope] for slope in slopes])
    assert solve(ppc, formulation=formulation).objective == pytest.approx(
        solve(line, formulation=formulation).objective, rel=1e-6
    )


@pytest.mark.parametrize(
    ("formulation", "solver"),
    [("dc_opf", "ipopt"), ("dc_opf", "clarabel"), ("dc_opf", "scip"), ("socp_opf", "ipopt"), ("socp_mce_opf", "scip")],
)
def test_solvers_agree(formulation, solver):
    usual, other = (solve("pglib_opf_case5_pjm", formulation=formulation, solver=name) for name in ("auto", solver))
    assert other.solver_used == solver
    assert other.objective == pytest.approx(usual.objective, rel=1e-6)
    assert other.lmp_mean == pytest.approx(usual.lmp_mean, rel=1e-3)


@pytest.mark.parametrize("formulation", [*OPFS, "dc_ots", "ac_ots", "misocp_mce_ots", "socp_bilinear_ots"])
def test_too_much_load_is_proved_infeasible(formulation):
    result = solve("case9", formulation=formulation, load_scale=5)
    assert (result.status, result.objective, result.ac_cost, result.open_branches) == ("infeasible", None, None, None)
    assert result.buses["lmp"].null_count() == 9


def test_warm_starts_rescue_a_failed_cold_solve(monkeypatch):
    from ots.solvers.ipopt import Nlp

    original = Nlp.solve

    def fails_from_flat(self, start, *arguments):
        return start if start is self.flat else original(self, start, *arguments)

    monkeypatch.setattr(Nlp, "solve", fails_from_flat)
    assert solve("case39", formulation="ac_opf").objective == pytest.approx(41864.18, rel=1e-6)


def test_network_is_immutable():
    with pytest.raises(ValueError, match="read-only"):
        ots.load_case("case9").branches.x[0] = 1


def test_there_is_no_rent_without_congestion_or_losses():
    ppc = tables("case9")
    ppc["bus"][4, 4] = 20  # a shunt's consumption is load
    result = solve(ppc, formulation="dc_opf")
    assert (result.congested_lines, result.congestion_rent) == (0, pytest.approx(0, abs=1e-3))
