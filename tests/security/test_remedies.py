"""Remedies, against trying every opening in the plain implementation."""

import itertools

import numpy as np
import pytest
from grids import FAULTS, exported, is_connected, random_case, solve, with_open
from plain_outages import after_outage, excesses, violation

from ots.results.describe import describe
from ots.security import remedies


def harmless_violation(ppc, lost, opened):
    """Infinite if the openings cut off a bus or make any violation worse."""
    before, after = (after_outage(ppc, [*lost, *more]) for more in ((), opened))
    if after is None or not is_connected(with_open(ppc, [*lost, *opened])):
        return np.inf
    (old_flows, old_voltages), (flows, voltages) = excesses(ppc, before), excesses(ppc, after)
    is_harmless = (flows <= old_flows + 1e-3).all() and (voltages <= old_voltages + 2e-6).all()
    return violation(ppc, after) if is_harmless else np.inf


@pytest.mark.parametrize("most", [1, 2])
def test_remedies_hold_and_the_first_is_the_best_single_opening_or_better(most):
    relieved = 0
    for seed in range(4):
        result = solve(random_case(seed, extra=4), formulation="ac_opf", corrective=most)
        ppc, rows = exported(result), range(1, 10)
        for row in result.remedies.iter_rows(named=True):
            assert 1 <= len(row["open_branches"]) <= most
            assert row["violation_before"] == pytest.approx(harmless_violation(ppc, row["branches"], []), abs=1e-3)
            after = harmless_violation(ppc, row["branches"], row["open_branches"])
            assert row["violation_after"] == pytest.approx(after, abs=1e-3)
        for outage in {*result.ac_overloading_outages, *result.ac_voltage_outages}:
            own = [row for row in result.remedies.iter_rows(named=True) if row["branches"] == [outage]]
            before, best = violation(ppc, after_outage(ppc, [outage])), np.inf
            best = min(harmless_violation(ppc, [outage], [row]) for row in rows)
            assert (own[0]["violation_after"] if own else before) <= best + 2e-3 * before
            assert [row["rank"] for row in own] == list(range(1, len(own) + 1))
            assert all(a["violation_after"] <= b["violation_after"] for a, b in itertools.pairwise(own))
            relieved += bool(own)
    assert relieved > 3


def test_ranking_finds_nearly_what_trying_all_does(monkeypatch):
    def relief():
        result = solve("pglib_opf_case118_ieee", formulation="ac_opf", corrective=1, emergency_voltage=0.05)
        assert "remedy: open" in describe(result)
        first = result.remedies.filter(rank=1)
        return (1 - first["violation_after"] / first["violation_before"]).sum()

    every = relief()
    monkeypatch.setattr(remedies, "_ALL_TRIED_UP_TO", 0)
    monkeypatch.setattr(remedies, "_CANDIDATES", (30,))
    assert every >= relief() > 0.9 * every > 0


def test_only_switchable_branches_are_opened():
    result = solve("pglib_opf_case118_ieee", formulation="ac_opf", corrective=1, switchable=list(range(1, 100)))
    assert 0 < result.remedies["open_branches"].list.max().max() < 100


def test_a_remedy_leaves_what_the_verdict_finds_for_the_same_branches(tmp_path):
    """This grid has two power flows without those branches, so the start matters."""
    case, both = FAULTS / "remedy_differs.m", tmp_path / "both.csv"
    both.write_text("contingency,row\nboth,10\nboth,5\n")
    remedies = solve(case, plan=[13], contingencies="all", corrective=1).remedies.filter(label="8-2").to_dicts()
    together = solve(case, plan=[13], contingencies=both).contingencies.row(0, named=True)
    (left,) = [remedy["violation_after"] for remedy in remedies if remedy["open_branches"] == [5]]
    assert left == pytest.approx(together["ac_overload_mva"] + 1000 * together["ac_voltage_excess"], abs=1e-4)
    assert left == pytest.approx(5.778, abs=1e-3)
