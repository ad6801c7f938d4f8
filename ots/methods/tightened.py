"""`tighten`: narrower voltage and angle limits to build envelopes on. They cut off no AC point of any plan."""

import math
from dataclasses import replace

import numpy as np

from ots.bounds.relaxation import Relaxation
from ots.bounds.tightening import tightened
from ots.clock import Deadline
from ots.models.problem import Problem

_MARGIN = np.array([-1e-3, 1e-3])  # an envelope on a narrower range would be too thin for a solver's tolerances


def with_tightened_limits(problem: Problem, rounds: int, deadline: Deadline) -> Problem:
    grid = problem.grid
    relaxation = Relaxation(problem)
    node = relaxation.root
    for _ in range(rounds):
        x = relaxation.solve(node, deadline, 1e-3 * relaxation.layout.price).x
        narrower = tightened(relaxation, node, x, range(len(grid.branches)), math.inf, deadline)
        if narrower is None:
            break  # AC has no point, but an approximation may
        node = narrower

    buses = grid.buses
    lines = grid.branches
    vmin, vmax = (node.ranges.voltage + _MARGIN).T.clip(buses.vmin, buses.vmax)
    low, high = ((node.ranges.angle + _MARGIN).T + lines.shift).clip(lines.angle_min, lines.angle_max)
    buses = replace(buses, vmin=vmin, vmax=vmax)
    lines = replace(lines, angle_min=low.clip(max=high), angle_max=high)
    return replace(problem, grid=replace(grid, buses=buses, branches=lines))
