"""What the tables mean, as MATPOWER defines it."""

import numpy as np
import pytest
from grids import FAULTS, pypower_cost, solve, tables, with_open

import ots
from ots.flows.cli import main

PJM = "pglib_opf_case5_pjm"
BOTH = pytest.mark.parametrize("formulation", ["dc_opf", "ac_opf"])


def edited(table, index, value, case=PJM):
    ppc = tables(case)
    ppc[table][index] = value
    return ppc


def grown(ppc, **rows):
    return ppc | {
        name: np.vstack([ppc[name], np.pad(row, (0, ppc[name].shape[1] - len(row)))]) for name, row in rows.items()
    }


@BOTH
@pytest.mark.parametrize(
    "ppc",
    [
        edited("branch", (5, 5), 0),
        edited("branch", (0, 3), -0.01),
        edited("gencost", (0, 5), -20),
        edited("bus", (slice(None), 9), 0),
        grown(tables(PJM), branch=[5, 4, 0.003, 0.05, 0, 100, 0, 0, 1.02, 1, 1, -30, 30]),
        grown(tables(PJM), gen=[2, 0, 0, 0, -20, 1, 100, 1, 0, -80], gencost=[2, 0, 0, 3, 0, 60, 0]),
    ],
    ids=["unrated", "negative reactance", "negative cost", "no kV", "opposed parallel", "dispatchable load"],
)
def test_oddities_match_pypower(ppc, formulation):
    assert solve(ppc, formulation=formulation).objective == pytest.approx(
        pypower_cost(ppc, formulation == "dc_opf"), rel=1e-6
    )


@pytest.mark.parametrize(
    ("limits", "meaning"), [((0, 0), (-60, 60)), ((-360, 360), (-60, 60)), ((0, 20), (0, 20)), ((-360, 0), (-60, 0))]
)
def test_angle_limits(limits, meaning):
    lines = ots.load_case(edited("branch", (0, slice(11, 13)), limits)).scenario(1, 60).branches
    assert np.degrees([lines.angle_min[0], lines.angle_max[0]]) == pytest.approx(meaning)


@BOTH
def test_a_type_4_bus_drops_out_but_cut_off_load_is_infeasible(formulation):
    ppc = grown(
        tables(PJM), bus=[9, 4, 50, 5, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], branch=[1, 9, 0, 0.1, 0, 0, 0, 0, 0, 0, 1]
    )
    assert solve(ppc, formulation=formulation).objective == pytest.approx(solve(PJM, formulation=formulation).objective)
    ppc["bus"][-1, 1] = 1
    result = solve(with_open(ppc, [7]), formulation=formulation)
    assert result.status == "infeasible"
    assert "50.0 MW are missing, at bus 9" in result.reason


@pytest.mark.parametrize("formulation", ["dc_ots", "ac_ots", "misocp_hull_ots"])
def test_two_islands_cost_the_sum(formulation):
    one, other = tables(PJM), tables(PJM)
    for table, columns in (("bus", [0]), ("gen", [0]), ("branch", [0, 1])):
        other[table][:, columns] += 10
    other["bus"][:, 1] = 1
    both = one | {name: np.vstack([one[name], other[name]]) for name in ("bus", "gen", "branch", "gencost")}
    single, double = (solve(ppc, formulation=formulation, gap=5e-3) for ppc in (one, both))
    assert double.objective == pytest.approx(2 * single.objective, rel=5e-3)


@BOTH
def test_a_dc_line_is_a_load_at_one_end_and_less_at_the_other(formulation):
    line = {"dcline": [[5, 4, 1, 0, 0, 0, 0, 1, 1, 10, 40, 0, 0, 0, 0, 1, 0.05]], "dclinecost": [[2, 0, 0, 2, 3, 0]]}
    same = tables(PJM)
    same["bus"][[4, 3], 2] += [40, -37]
    cost = solve(tables(PJM) | line, formulation=formulation).objective
    assert cost == pytest.approx(pypower_cost(same, formulation == "dc_opf") + 3 * 40, rel=1e-6)


def test_costs_with_padding_a_zero_cubic_term_and_rounding():
    ppc, cost = tables(PJM), solve(PJM, formulation="dc_opf").objective
    rows = [[2, 0, 0, 4, 0, 0, slope, 0, 77, 77] for slope in ppc["gencost"][:, 5]]
    rows[0] = [1, 0, 0, 3, 0, 0, 20, 280.001, 40, 560]
    assert solve(ppc | {"gencost": rows}, formulation="dc_opf").objective == pytest.approx(cost, abs=0.01)
    rows[0][7] = 400
    with pytest.raises(ots.InputError, match=r"gencost row 1: .*not convex"):
        ots.load_case(ppc | {"gencost": rows})


def test_a_bus_of_type_0_and_a_curve_that_is_one_point():
    ppc = grown(edited("bus", (1, 1), 0), gen=[2, 0, 0, 0, 0, 1, 100, 1, 0, 0])
    result = solve(
        ppc | {"gencost": [*np.pad(ppc["gencost"], ((0, 0), (0, 1))), [1, 0, 0, 2, 0, 10, 0, 10]]}, formulation="dc_opf"
    )
    assert result.objective == pytest.approx(solve(PJM, formulation="dc_opf").objective + 10)
    assert "type 0" in result.warnings[0]


def test_reactive_costs_count_in_ac():
    ppc = tables("case9")
    ppc["gencost"] = np.vstack([ppc["gencost"], [[2, 0, 0, 3, 0.2, 0, 0]] * 3])
    result = solve(ppc, formulation="ac_opf")
    real = sum(np.polyval(row[4:], p) for row, p in zip(ppc["gencost"], result.generators["pg_mw"]))
    assert result.objective == pytest.approx(real + 0.2 * (result.generators["qg_mvar"] ** 2).sum())
    assert result.objective > 5297


def test_a_cubic_cost_is_held_or_refused():
    ppc = tables("case9")
    ppc["gencost"] = np.insert(ppc["gencost"], 4, 1e-4, axis=1) + np.eye(8)[3]
    assert solve(ppc, formulation="ac_opf").objective == pytest.approx(pypower_cost(ppc), rel=1e-6)
    with pytest.raises(ots.InputError, match="gencost row 1: the cost is of degree 3"):
        solve(ppc, formulation="dc_opf")
    with pytest.raises(ots.InputError, match="scip cannot hold"):
        solve(ppc, formulation="ac_opf", solver="scip")


def test_a_vector_group_is_held_or_refused():
    ppc = edited("branch", (0, 9), 150, "case9")
    for formulation in ("ac_opf", "socp_atan_opf", "socp_opf", "ac_ots"):
        assert solve(ppc, formulation=formulation).objective == pytest.approx(5296.68, abs=0.02)
    with pytest.raises(ots.InputError, match="branch row 1: the shift is too large"):
        solve(ppc, formulation="socp_mce_opf")


def test_reactances_that_cancel():
    ppc = grown(
        edited("branch", (0, [2, 3]), [0.002, 0.01], "case9"), branch=[1, 4, 0.002, -0.01, 0, 250, 0, 0, 0, 0, 1]
    )
    assert solve(ppc, n_sw=1, gap=0.05).ac_feasible
    assert solve(ppc, formulation="dc_ots", n_sw=1).objective == pytest.approx(5216.03, abs=0.01)


def test_unlimited_generators():
    ppc = edited("gen", (slice(None), [3, 4, 8]), [np.inf, -np.inf, np.inf], "case9")
    assert solve(ppc).objective == pytest.approx(5296.69, rel=1e-5)


def test_infeasibility_names_the_rating_that_binds():
    reason = solve(edited("branch", ([1, 2], 5), 30, "case9"), formulation="ac_opf").reason
    assert "missing, at bus 5" in reason
    assert "4-5 (row 2)" in reason


def test_check_shows_what_was_read(capsys):
    assert main(["check", "case118"]) == 0
    text = capsys.readouterr().out
    assert all(part in text for part in ("4,242.00 MW", "177 branches, at most 69", "no congestion to relieve"))


def test_a_dc_line_that_can_make_power_is_named():
    assert any("makes power" in warning for warning in ots.load_case(FAULTS / "dcline_negative_loss.m").warnings)
    ppc = tables(FAULTS / "dcline_negative_loss.m") | {"dcline": [[3, 1, 1, 0, 0, 0, 0, 1, 1, 0, 40, *[0] * 5, 0.05]]}
    assert ots.load_case(ppc).warnings == ()
