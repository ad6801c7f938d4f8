"""DC states and the screen from cuts, against a fresh factorisation of each topology."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_relief import stressed

import ots
from ots.actions.tap import Tap
from ots.grid.crac import NORMAL, OUTAGE
from ots.grid.factors import Factors
from ots.posing import pose
from ots.relief.estimates import View
from ots.relief.setting import Setting
from ots.settings import Settings

KEYS = Settings.parse(
    {"goal": "margin", "formulation": "dc_ots", "security": "n-1", "splits": 2, "contingencies": "all"}
)


def setting_and_plan(seed):
    rng = np.random.default_rng(seed)
    problem = pose(ots.load_case(stressed(seed % 3, 8, 9)), KEYS)
    choices = problem.choices(keeps_loops=True)
    plan = frozenset()
    for action in rng.permutation(choices.every_action())[:4].tolist() + list(choices.switches.values())[seed % 5 :: 6]:
        plan |= set(choices.additions(plan, [action]))
    return Setting(problem, KEYS, is_dc=True), plan | {Tap(2, 0, rng.uniform(-0.1, 0.1), rng.uniform(0.9, 1.1))}


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_any_plan_after_any_outage(seed):
    setting, plan = setting_and_plan(seed)
    grid = setting.grid.after(plan)
    outputs = setting.flows.point(plan).pg
    for number in setting.outages(plan).tolist():
        outage = setting.criterion.contingencies[number]
        after = outputs.copy()
        if outage.generators:
            others = replace(grid.generators).pmax * (np.arange(len(after)) != outage.generators[0])
            after = after * (others > 0) + after[outage.generators[0]] * others / others.sum()
        injection = np.bincount(grid.generators.bus, after, len(grid.buses)) - grid.buses.pd - grid.buses.gs
        expected = Factors(grid, grid.topology(plan).opened.union(outage.branches)).flows(injection)
        if (after <= grid.generators.pmax).all() and (after >= 0).all():
            assert setting.flows.solve(plan, [number]).real[0] == pytest.approx(expected, abs=1e-6)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_in_dc_the_screen_is_exact(seed):
    setting, plan = setting_and_plan(seed)
    menu = setting.menus.preventive(frozenset())
    without_the_tap = frozenset(action for action in plan if action.kind != "tap")
    actions = [
        action for action in setting.menus.screened[seed % 7 :: 7] if menu.allows_adding(without_the_tap, action)
    ]
    candidates = setting.candidates([*actions, Tap(1, 0, 0.05)])
    for outage in (NORMAL, int(setting.outages(plan)[0])):
        states, watched = setting.estimator.watched(View(plan, outage, OUTAGE))
        changes, cuts_off = candidates.changes(watched)
        assert not cuts_off.any()
        for action, change in zip(candidates.actions, changes):
            after = setting.flows.solve(plan | {action}, [outage])
            assert (after.real - states.real)[0, watched.places] == pytest.approx(change, abs=1e-5)
