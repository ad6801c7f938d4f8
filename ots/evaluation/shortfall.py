"""Where an infeasible case hurts: the least power that would have to appear or vanish, and the limits that force it."""

from dataclasses import fields, replace

import numpy as np

from ots.clock import Deadline
from ots.errors import listing
from ots.evaluation.dispatch import dispatch
from ots.grid.costs import Cost
from ots.grid.network import Generators, Network
from ots.grid.plan import ALL_CLOSED, openings
from ots.models.problem import Problem

_NOTICEABLE = 1e-4  # per unit


def with_slack(grid: Network) -> Network:
    """Each bus gets a source and a sink of both kinds of power, and nothing else costs anything."""
    gens, count = grid.generators, len(grid.buses)
    most = 10 * (1 + np.abs(grid.buses.pd).sum() + np.abs(grid.buses.qd).sum() + gens.pmin.clip(0).sum())
    low, high = np.repeat([0, -most], count), np.repeat([most, 0], count)
    bus = np.tile(np.arange(count), 2)
    slack = Generators(bus, bus.copy(), low, high, low.copy(), high.copy(), np.full(2 * count, np.nan), bus < 0)
    joined = Generators(*(np.concatenate([getattr(part, f.name) for part in (gens, slack)]) for f in fields(gens)))
    costs = [
        Cost(len(gens) + i, reactive, "", 0, polynomial=(0.0, 100.0 if i < count else -100.0))
        for i in range(2 * count)
        for reactive in (False, True)
    ]
    return replace(grid, generators=joined, costs=tuple(costs))


def explain_infeasibility(problem: Problem, deadline: Deadline) -> str | None:
    plan = problem.given or ALL_CLOSED
    grid, physics = (
        replace(problem.grid.with_splits(plan), splits=(), whole=None),
        "DC" if problem.formulation.physics == "dc" else "AC",
    )
    elastic = replace(problem.using(f"{physics.lower()}_opf"), grid=with_slack(grid)).fixed(frozenset(openings(plan)))
    if (point := dispatch(elastic, deadline).point) is None:
        return None
    findings, numbers, first = [], grid.buses.number, len(grid.generators)
    for power, unit in ((point.pg, "MW"), (np.nan_to_num(point.qg), "MVAr")):
        slack = power[first:].reshape(2, -1).sum(axis=0)
        for amounts, words in ((slack, "are missing"), (-slack, "cannot be absorbed")):
            if buses := [i for i in np.argsort(-amounts) if amounts[i] > _NOTICEABLE]:
                places = listing((f"{numbers[i]} ({amounts[i] * grid.base_mva:,.1f})" for i in buses), 5)
                findings.append(f"{amounts[buses].sum() * grid.base_mva:,.1f} {unit} {words}, at bus {places}")
    if not findings:
        return None

    price, lines, gens = point.flow_prices.sum(axis=1), grid.branches, grid.generators
    across = point.va[lines.from_bus] - point.va[lines.to_bus]

    def named(branches: np.ndarray) -> list[str]:
        return [f"row {row + 1} ({grid.case.branch_label(row)})" for row in lines.row[branches][:50]]

    at_limit = {
        "the rating of branch": named(np.argsort(-price)[: (price > 1).sum()]),
        "the angle limit of branch": named(
            grid.closed(plan) & (np.minimum(across - lines.angle_min, lines.angle_max - across) < 1e-5)
        ),
        "the lowest voltage at bus": numbers[point.vm < grid.buses.vmin + 1e-5].tolist() if physics == "AC" else [],
        "the capacity of generator": (gens.row + 1)[
            (point.pg[:first] > gens.pmax - 1e-5) & (gens.pmax > 0) & ~gens.is_converter
        ].tolist(),
    }
    limits = "; ".join(f"{kind} {listing(items, 5)}" for kind, items in at_limit.items() if items)
    return f"With {'the plan' if plan else 'all branches closed'}, in {physics}, {'; '.join(findings)}." + (
        f" Reached are {limits}." if limits else ""
    )
