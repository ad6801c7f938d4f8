"""A key that is set either changes the run, or is named."""

from pathlib import Path

import pytest
from grids import FAULTS, solve, tables

from ots.settings import KEYS

# Each is other than its default, and allowed beside a plain OPF.
IDLE_IN_A_PLAIN_OPF = {
    "n_sw": 2, "big_m": 5, "switchable": [1], "gap": 0.01, "seed": 1, "emergency_rating": 1.5, "strengthen": False,
    "min_saving": 0.1, "conditioning": True, "outages": [2], "skip_outages": True, "tighten": 1, "pieces": 2,
    "violation_price": 10, "splittable": [4], "alternatives": 1,
}  # fmt: skip


def named(result):
    return {text.split()[0] for text in result.warnings if " has no effect: " in text}


def test_a_plain_opf_names_every_key_that_it_has_no_use_for():
    plain = solve("case9", formulation="ac_opf")
    result = solve("case9", formulation="ac_opf", **IDLE_IN_A_PLAIN_OPF)
    assert named(plain) == set()
    assert named(result) == IDLE_IN_A_PLAIN_OPF.keys()
    assert result.objective == plain.objective


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ({"formulation": "ac_pf", "n_sw": 2}, {"n_sw"}),
        ({"formulation": "ac_pf", "corrective": 1, "switchable": [1]}, set()),
        ({"formulation": "ac_pf", "emergency_column": "A", "emergency_rating": 2}, {"emergency_rating"}),
        ({"plan": [], "n_sw": 1, "splits": 1, "seed": 3}, {"n_sw", "splits", "seed"}),
        ({"n_sw": 0, "switchable": [1], "splittable": [1]}, {"switchable", "splittable"}),
        ({"n_sw": 1, "seed": 3, "gap": 0.1}, set()),
    ],
)
def test_keys_without_effect_are_named(keys, idle):
    assert named(solve(FAULTS / "power_flow_with_n_sw.m", **keys)) == idle


def test_every_key_is_in_the_manual():
    manual = (Path(__file__).parent.parent / "docs" / "configuration.md").read_text("utf-8")
    assert [name for name in KEYS if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("formulation", ["ac_ots", "dc_ots"])
def test_nothing_is_opened_to_save_nothing(formulation):
    """Free generation covers the load, so every cost is rounding."""
    ppc = tables("pglib_opf_case5_pjm")
    ppc["bus"][:, 2:4] *= 0.2
    ppc["gencost"][4, 4:] = 0
    result = solve(ppc, formulation=formulation, n_sw=1)
    assert result.objective == pytest.approx(0, abs=1e-3)
    assert result.open_branches == []
