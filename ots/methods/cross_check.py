"""What each of several plans costs on one grid, under exact AC physics."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ots.clock import Deadline
from ots.grid.network import ALL_CLOSED, Network
from ots.grid.point import Point
from ots.run import pose
from ots.search.topologies import Topologies, Trial
from ots.settings import Settings


def cross_check(
    grid: Network, settings: Settings, plans: Sequence[Sequence[int]], deadline: Deadline
) -> list[Point | None]:
    """Plans are lists of branch rows. None stands where no verified point was found."""
    used = tuple(sorted({row for plan in plans for row in plan}))
    problem = pose(grid, replace(settings, formulation="ac_ots", solver="auto", switchable=used, n_sw=None))
    topologies, index = Topologies(problem), {row + 1: k for k, row in enumerate(grid.branches.row.tolist())}
    start = topologies.from_scratch(ALL_CLOSED, deadline.share(0.3))
    if start is None or start.cost == math.inf:
        start = Trial(ALL_CLOSED, topologies.nlp.flat)
    points = []
    for rows in plans:
        plan = frozenset(index[row] for row in rows)
        trial = topologies.solve(plan, start, deadline)
        if trial.cost == math.inf:
            trial = topologies.solve(plan, start, deadline, "relaxed")
        points.append(topologies.settled(trial, deadline).point if trial.cost < math.inf else None)
    return points
