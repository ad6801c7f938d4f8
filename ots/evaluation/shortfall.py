"""Where an infeasible case hurts: the least power that would have to appear or vanish, and the limits that force it."""

from dataclasses import replace

import numpy as np

from ots.clock import Deadline
from ots.errors import listing
from ots.evaluation.dispatch import dispatch
from ots.grid.costs import Cost
from ots.grid.network import Generators, Network
from ots.grid.plan import NO_ACTIONS, Plan
from ots.grid.point import Point
from ots.grid.shortage import with_units
from ots.grid.topology import Layout
from ots.models.problem import Problem

_NOTICEABLE = 1e-4  # per unit
_AT_LIMIT = 1e-5  # per unit, or radians
_SLACK_PRICE = 100.0  # for each per unit


def with_slack(grid: Network) -> Network:
    """Each bus gets a source and a sink of both kinds of power, and nothing else costs anything."""
    gens = grid.generators
    count = len(grid.buses)
    most = 10 * (1 + np.abs(grid.buses.pd).sum() + np.abs(grid.buses.qd).sum() + gens.pmin.clip(0).sum())
    # All sources, then all sinks
    bus = np.tile(np.arange(count), 2)
    low = np.repeat([0, -most], count)
    high = np.repeat([most, 0], count)
    prices = np.repeat([_SLACK_PRICE, -_SLACK_PRICE], count).tolist()
    slack = Generators(
        row=bus,
        bus=bus,
        pmin=low,
        pmax=high,
        qmin=low,
        qmax=high,
        q_per_p=np.full(2 * count, np.nan),
        is_converter=np.zeros(2 * count, bool),
        is_shortage=np.zeros(2 * count, bool),
        owner=np.full(2 * count, -1),
    )
    costs = [
        Cost(generator, reactive, "", 0, polynomial=(0.0, price))
        for generator, price in enumerate(prices, len(gens))
        for reactive in (False, True)
    ]
    return with_units(grid, slack, tuple(costs))


def explain_infeasibility(problem: Problem, deadline: Deadline) -> str | None:
    plan = problem.given or NO_ACTIONS
    is_ac = problem.formulation.physics != "dc"
    grid = _with_plan_built_in(problem.grid, plan, is_ac)
    elastic = replace(problem.using("ac_opf" if is_ac else "dc_opf"), grid=with_slack(grid))
    point = dispatch(elastic.fixed(NO_ACTIONS), deadline).point
    if point is None:
        return None
    shortfalls = _shortfalls(grid, point)
    if not shortfalls:
        return None
    subject = "With the plan" if plan else "Without switching"
    sentence = f"{subject}, in {'AC' if is_ac else 'DC'}, {'; '.join(shortfalls)}."
    reached = _limits_reached(grid, point, is_ac)
    return f"{sentence} Reached are {'; '.join(reached)}." if reached else sentence


def _with_plan_built_in(grid: Network, plan: Plan, is_ac: bool) -> Network:
    """As a network of its own, so that the plan's sections get sources and sinks too."""
    opened = frozenset(grid.topology(plan).opened)
    grid = grid.after(plan)
    shunts = grid.shunts(opened if is_ac else grid.initially_open)
    buses = replace(grid.buses, gs=shunts.real.copy(), bs=shunts.imag.copy())
    return replace(grid, buses=buses, initially_open=opened, layout=Layout(), original=None)


def _shortfalls(grid: Network, point: Point) -> list[str]:
    findings = []
    for power, unit in ((point.pg, "MW"), (np.nan_to_num(point.qg), "MVAr")):
        sources, sinks = power[len(grid.generators) :].reshape(2, -1)
        slack = sources + sinks
        for amounts, words in ((slack, "are missing"), (-slack, "cannot be absorbed")):
            worst_first = [i for i in np.argsort(-amounts) if amounts[i] > _NOTICEABLE]
            if worst_first:
                total = amounts[worst_first].sum() * grid.base_mva
                places = (f"{grid.buses.number[i]} ({amounts[i] * grid.base_mva:,.1f})" for i in worst_first)
                findings.append(f"{total:,.1f} {unit} {words}, at bus {listing(places, 5)}")
    return findings


def _limits_reached(grid: Network, point: Point, is_ac: bool) -> list[str]:
    lines = grid.branches
    gens = grid.generators
    price = point.flow_prices.sum(axis=1)
    dearest_first = np.argsort(-price)[: (price > 1).sum()]
    across = point.va[lines.from_bus] - point.va[lines.to_bus]
    angle_margin = np.minimum(across - lines.angle_min, lines.angle_max - across)
    at_angle_limit = grid.closed(grid.initially_open) & (angle_margin < _AT_LIMIT)
    at_lowest_voltage = is_ac & (point.vm < grid.buses.vmin + _AT_LIMIT)
    at_capacity = (point.pg[: len(gens)] > gens.pmax - _AT_LIMIT) & (gens.pmax > 0) & gens.is_generator

    def named(branches: np.ndarray) -> list[str]:
        return [grid.case.label("branch", row) for row in lines.row[branches][:50]]

    reached = {
        "the rating of branch": named(dearest_first),
        "the angle limit of branch": named(at_angle_limit),
        "the lowest voltage at bus": grid.buses.number[at_lowest_voltage].tolist(),
        "the capacity of generator": (gens.row[at_capacity] + 1).tolist(),
    }
    return [f"{kind} {listing(items, 5)}" for kind, items in reached.items() if items]
