"""What a plan costs in AC or in DC, on the compiled kernel."""

import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.engine.compiling import load_kernel
from ots.engine.opf import KernelOpf
from ots.engine.splits import SplitScreen
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.estimates import Estimates
from ots.evaluation.evaluator import Solution, random_actions, resolution_of
from ots.evaluation.verify import is_feasible
from ots.grid.plan import Action, Plan, Site
from ots.grid.point import Point
from ots.grid.topology import Layout
from ots.kernel.opf import Request
from ots.kernel.system import State
from ots.models.problem import Problem

# The kernel's limits are elastic: each may be exceeded, at a penalty.
_STRICT = 1e5  # typical marginal costs for each per unit beyond a limit: far above any limit's true price
_LENIENT = 10.0  # times the dearest limit's price nearby; it lets a search pass through plans that cannot be dispatched
_VIOLATION = 2e-6  # per unit; the verifier allows 1e-5
_COUPLER_IMPEDANCE = 1e-4  # per unit
_COLD = Request(barrier=3.0, penalty=_STRICT, gap=1e-6, cutoff=math.inf, iterations=200)
_WARM = _COLD._replace(barrier=1e-4, iterations=40)
_PATIENT = _COLD._replace(barrier=1e-2, iterations=80)
_PRECISE = _WARM._replace(barrier=1e-6, gap=1e-9)


class _Start(NamedTuple):
    state: State
    penalty: float  # for solves from here
    is_loose: bool = False  # whether they are to exceed limits where that pays


class KernelEvaluator:
    def __init__(self, problem: Problem) -> None:
        load_kernel("opf")
        self._last_points = deque[tuple[State, Point]](maxlen=16)
        self.grid = problem.grid
        self.choices = problem.choices()
        self.opf = KernelOpf(problem.grid, problem.formulation.physics == "dc")
        self.resolution = resolution_of(self.opf.units)
        self.split_screen = SplitScreen(self.grid, self.opf.units, self.choices.sites.values())
        self._opf_under = lru_cache(16)(self._new_opf)

    def _new_opf(self, layout: Layout) -> KernelOpf:
        if layout == self.grid.layout:
            return self.opf
        return KernelOpf(self.grid.under(layout), self.opf.system.is_dc, self.opf)

    def opf_for(self, plan: Plan) -> KernelOpf:
        return self._opf_under(self.grid.topology(plan).layout)

    def point(self, solution: Solution) -> Point:
        """The last few are kept, since a point is asked for to confirm it, and again to report it."""
        state = solution.state.state
        for known, point in self._last_points:
            if known is state and point.plan == solution.plan:
                return point
        point = self.opf_for(solution.plan).point(self.grid.topology(solution.plan), state)
        self._last_points.append((state, point))
        return point

    def _start(self, plan: Plan, near: Solution) -> State:
        return self.opf_for(plan).carried(near.state.state, self.grid.after(near.plan))

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        if deadline.passed or self.choices.lacks_a_closing(plan):
            return Solution(plan)
        if near.state is None or self._closes_a_coupler(plan, near):
            return self._solve(plan, self.opf_for(plan).flat_start(), _COLD)
        _, penalty, is_loose = near.state
        request = _WARM._replace(penalty=penalty, cutoff=cutoff)
        found = self._solve(plan, self._start(plan, near), request, is_loose)
        exceeds_limits = found.cost == math.inf and found.merit < cutoff
        if exceeds_limits and penalty < _STRICT and not is_loose:
            return self._strictly(found, cutoff)
        return found

    def _closes_a_coupler(self, plan: Plan, near: Solution) -> bool:
        """Or any branch of so little impedance that the flow at the old angles is no start."""
        lines = self.grid.branches
        closings = self.grid.topology(near.plan).opened - self.grid.topology(plan).opened
        return any(math.hypot(lines.r[k], lines.x[k]) <= _COUPLER_IMPEDANCE for k in closings)

    def _strictly(self, lenient: Solution, cutoff: float) -> Solution:
        """Exceeding a limit may only have been cheaper than keeping it."""
        cutoff = min(cutoff, lenient.merit + 0.05 * abs(lenient.merit))
        strict = self._solve(lenient.plan, lenient.state.state.copy(), _WARM._replace(barrier=1e-3, cutoff=cutoff))
        return strict if strict.cost < math.inf else lenient

    def insist(self, plan: Plan, near: Solution, deadline: Deadline) -> Solution:
        found = self.confirm(self.evaluate(plan, near, deadline))
        if found.cost < math.inf or near.state is None or deadline.passed or self.choices.lacks_a_closing(plan):
            return found
        return self.confirm(self._solve(plan, self._start(plan, near), _PATIENT))

    def refined(self, solution: Solution, deadline: Deadline) -> Solution:
        return solution

    def repenalised(self, at: Solution, factor: float, is_loose: bool) -> Solution:
        if at.state is None:
            return at
        penalty = factor * (at.state.penalty if at.state.is_loose else at.state.penalty / _LENIENT)
        return self._solve(at.plan, at.state.state.copy(), _WARM._replace(barrier=1e-3, penalty=penalty), is_loose)

    def adopt(self, point: Point) -> Solution:
        """Another solver's point, as a solution to search from."""
        return self.confirm(self._solve(point.plan, self.opf_for(point.plan).start_at(point), _PATIENT))

    def _solve(self, plan: Plan, state: State, request: Request, is_loose: bool = False) -> Solution:
        ending = self.opf_for(plan).minimise(self.grid.topology(plan), state, request)
        if not ending.converged:
            return Solution(plan)
        if is_loose or ending.violation > _VIOLATION:
            return Solution(plan, math.inf, ending.cost, _Start(state, request.penalty, is_loose))
        penalty = min(_STRICT, _LENIENT * max(1.0, state.multipliers.max(initial=0.0)))
        return Solution(plan, ending.cost, ending.cost, _Start(state, penalty))

    def estimate(
        self, at: Solution, branches: Sequence[int], rng: np.random.Generator, deadline: Deadline
    ) -> np.ndarray:
        if at.state is None:
            return -rng.random(len(branches))
        return self._estimates(at, rng).of_switches(branches)

    def propose(
        self, at: Solution, sites: Sequence[Site], rng: np.random.Generator, deadline: Deadline
    ) -> dict[Action, float]:
        if at.state is None:
            return random_actions(sites, rng)
        return self._estimates(at, rng).of_sites(sites, self.split_screen, self.choices)

    def _estimates(self, at: Solution, rng: np.random.Generator) -> Estimates:
        return Estimates(self.opf_for(at.plan), at.plan, at.state.state, at.merit, rng)

    def confirm(self, solution: Solution) -> Solution:
        """The verifier is for AC. A DC plan gets its check there later."""
        if solution.cost == math.inf or self.opf.system.is_dc:
            return solution
        passes = is_feasible(self.grid, self.point(solution))
        return solution if passes else solution._replace(cost=math.inf)

    def dispatch(self, solution: Solution) -> Dispatch:
        """With prices to full precision where the kernel reaches that."""
        if solution.cost == math.inf:
            return Dispatch("no_solution")
        precise = self.confirm(self._solve(solution.plan, solution.state.state.copy(), _PRECISE))
        best = precise if precise.cost <= solution.cost + 1e-6 * abs(solution.cost) else solution
        return Dispatch("locally_optimal", self.point(best), solver="kernel")
