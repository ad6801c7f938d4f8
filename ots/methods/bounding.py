"""The bounds that a search can have beside it. Each is given only where it holds for all the actions allowed."""

import math
from dataclasses import replace

import numpy as np

from ots.bounds.branching import Brancher
from ots.bounds.relaxation import Relaxation
from ots.bounds.tree import BoundTree
from ots.clock import Deadline, interrupted
from ots.errors import listing
from ots.evaluation.dispatch import dispatch
from ots.grid.plan import NO_ACTIONS
from ots.methods.job import Job
from ots.search.search import Search
from ots.workers import Team

_BUILD_SECONDS_PER_BRANCH = 3e-4  # to build the relaxation, which cannot be cut short, and for its first iterations
_ROOT_SECONDS_PER_BRANCH = 3e-3  # to solve it
_ROOT_SHARE = 0.3  # of the time that is left, at most
_ROOT_ACCURACY = 1e-4  # in typical marginal costs


class Bound:
    """One that is found once, before the search. The others replace some of these methods."""

    takes_turns = False
    lacked_time = False

    def __init__(self, job: Job, team: Team, search: Search) -> None:
        self.job = job
        self.search = search
        self._value = -math.inf

    @property
    def value(self) -> float:
        """Infinite if it is proved that no plan is feasible."""
        return self._value

    @property
    def finished(self) -> bool:
        return True

    def begin(self) -> None:
        raise NotImplementedError

    def tighten(self, deadline: Deadline, pause: Deadline) -> None:
        raise NotImplementedError

    def _accept(self, value: float, gap: float) -> None:
        """A plan within the gap of it ends the search."""
        self._value = value
        if math.isfinite(value):
            self.search.progress.record(bound=value)
            self.search.target = value + gap * abs(value)


class NoBound(Bound):
    def begin(self) -> None:
        pass


class AcTree(Bound):
    """Branch and bound on the convex relaxation."""

    takes_turns = True

    def __init__(self, job: Job, team: Team, search: Search) -> None:
        super().__init__(job, team, search)
        self.tree = BoundTree(team.share(Brancher, lazily=True), search, job.settings.gap)

    @property
    def value(self) -> float:
        return self.tree.bound

    @property
    def finished(self) -> bool:
        return self.tree.finished

    def begin(self) -> None:
        job = self.job
        if not covers_all_actions(job):
            return
        if len(job.grid.branches) * _BUILD_SECONDS_PER_BRANCH < job.essential.left:
            job.progress.enter("bounding")
            self.tree.solve_root(job.essential)
        self.lacked_time = self.value == -math.inf
        if self.lacked_time and not interrupted.is_set():
            job.warn("There is no bound: the time limit is too short for the relaxation of a grid this large.")

    def tighten(self, deadline: Deadline, pause: Deadline) -> None:
        self.tree.run(deadline, pause)


class AcRoot(Bound):
    def begin(self) -> None:
        self._accept(relaxed_bound(self.job), self.job.settings.gap)


class Uncongested(Bound):
    def begin(self) -> None:
        self._accept(uncongested_bound(self.job), 0.95 * self.job.settings.gap)


class UncongestedTarget(Bound):
    """Before branch and bound, it only ends a search that has removed all congestion."""

    def begin(self) -> None:
        bound = uncongested_bound(self.job)
        if math.isfinite(bound):
            self.search.target = bound + 2e-6 * abs(bound)


def covers_all_actions(job: Job) -> bool:
    """Where the relaxations do not, the run's warnings say so."""
    kinds = job.problem.freedom.other
    if kinds:
        job.warn(f"There is no bound: the relaxations do not cover what these actions change: {listing(kinds)}.")
    return not kinds


def relaxed_bound(job: Job) -> float:
    """The relaxation leaves the outages out, and no violation is negative, so it bounds secure plans too."""
    if not covers_all_actions(job) or len(job.grid.branches) * _ROOT_SECONDS_PER_BRANCH > job.deadline.left:
        return -math.inf
    job.progress.enter("bounding")
    relaxation = Relaxation(job.problem)
    accuracy = _ROOT_ACCURACY * relaxation.layout.price
    return relaxation.solve(relaxation.root, job.deadline.share(_ROOT_SHARE), accuracy).bound


def uncongested_bound(job: Job) -> float:
    """With no limit on any branch, the DC cost is the same for every plan, and none is cheaper within the limits."""
    if not covers_all_actions(job):
        return -math.inf
    grid = job.problem.grid
    unlimited = np.full(len(grid.branches), np.inf)
    lines = replace(grid.branches, rating=unlimited, angle_min=-unlimited, angle_max=unlimited)
    grid = replace(grid, branches=lines, initially_open=frozenset())
    found = dispatch(replace(job.problem.using("dc_opf").fixed(NO_ACTIONS), grid=grid), job.last_call)
    return found.proved_bound
