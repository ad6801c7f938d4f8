"""What a plan costs in AC or in DC, on the compiled kernel."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.evaluator import Solution, random_splits
from ots.evaluation.verify import is_feasible
from ots.grid.choices import Choices
from ots.grid.plan import Plan, Split, splits
from ots.grid.point import Point
from ots.kernel.opf import Request
from ots.kernel.system import State
from ots.models.problem import Problem
from ots.solvers.kernel import KernelOpf, load_kernel
from ots.solvers.kernel_splits import SplitScreen

_STRICT = 1e5  # typical marginal costs for each per unit beyond a limit: far above any limit's true price
_LENIENT = 10.0  # times the dearest limit's price nearby; it lets a search pass through plans that cannot be dispatched
_VIOLATION = 2e-6  # per unit; the verifier allows 1e-5
_COLD = Request(barrier=3.0, penalty=_STRICT, gap=1e-6, cutoff=math.inf, iterations=200)
_WARM = _COLD._replace(barrier=1e-4, iterations=40)
_PATIENT = _COLD._replace(barrier=1e-2, iterations=80)
_PRECISE = _WARM._replace(barrier=1e-6, gap=1e-9)

_SOFTNESS = 1e-4, 3e-3  # the screen's barrier, as a share of the cost of 200 buses; it is drawn from this range
_CAUTION = 5e-5  # likewise
_REPAIRED = 30  # estimates among 200 branches; a repair only adds cost, so the best ones are enough
_REPAIR_WEIGHT = 0.4  # springs overstate what it costs to push a limit back


class _Start(NamedTuple):
    state: State
    penalty: float  # for solves from here
    is_loose: bool = False  # whether they are to exceed limits where that pays


class KernelEvaluator:
    def __init__(self, problem: Problem) -> None:
        load_kernel()
        self.opf, self.choices = KernelOpf(problem.grid, problem.formulation.physics == "dc"), problem.choices()
        self.grid, whole = problem.grid, self.opf
        self.split_screen = SplitScreen(self.grid, whole.units, self.choices.substations.values())
        self._divided = lru_cache(8)(
            lambda divided: KernelOpf(self.grid.with_splits(divided), whole.system.is_dc, whole)
        )

    def opf_for(self, plan: Plan) -> KernelOpf:
        return self._divided(divided) if (divided := splits(plan)) else self.opf

    def _start(self, plan: Plan, near: Solution) -> State:
        return self.opf_for(plan).carried(near.state.state, self.opf_for(near.plan).grid)

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        if deadline.passed:
            return Solution(plan)
        if near.state is None:
            return self._solve(plan, self.opf_for(plan).flat_start(), _COLD)
        _, penalty, is_loose = near.state
        found = self._solve(plan, self._start(plan, near), _WARM._replace(penalty=penalty, cutoff=cutoff), is_loose)
        if found.cost == math.inf and found.merit < cutoff and penalty < _STRICT and not is_loose:
            # Exceeding a limit may only have been cheaper than keeping it.
            request = _WARM._replace(barrier=1e-3, cutoff=min(cutoff, found.merit + 0.05 * abs(found.merit)))
            strict = self._solve(plan, found.state.state.copy(), request)
            return strict if strict.cost < math.inf else found
        return found

    def insist(self, plan: Plan, near: Solution, deadline: Deadline) -> Solution:
        found = self.confirm(self.evaluate(plan, near, deadline))
        if found.cost == math.inf and near.state and not deadline.passed:
            found = self.confirm(self._solve(plan, self._start(plan, near), _PATIENT))
        return found

    def repenalised(self, at: Solution, factor: float, is_loose: bool) -> Solution:
        if at.state is None:
            return at
        penalty = factor * (at.state.penalty if at.state.is_loose else at.state.penalty / _LENIENT)
        return self._solve(at.plan, at.state.state.copy(), _WARM._replace(barrier=1e-3, penalty=penalty), is_loose)

    def adopt(self, point: Point) -> Solution:
        """Another solver's point, as a solution to search from."""
        return self.confirm(self._solve(point.plan, self.opf_for(point.plan).start_at(point), _PATIENT))

    def _solve(self, plan: Plan, state: State, request: Request, is_loose: bool = False) -> Solution:
        ending = self.opf_for(plan).minimise(plan, state, request)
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
        return estimated_changes(self.opf_for(at.plan), at.plan, at.state.state, at.merit, branches, rng)

    def propose(
        self, at: Solution, buses: Sequence[int], rng: np.random.Generator, deadline: Deadline
    ) -> dict[Split, float]:
        if at.state is None:
            return random_splits(self.choices, buses, rng)
        here = at._replace(state=at.state.state)
        return proposed_splits(self.opf_for(at.plan), self.split_screen, self.choices, here, buses, rng)

    def confirm(self, solution: Solution) -> Solution:
        """A DC plan is only ever a start for an exact method, which solves it again."""
        if solution.cost == math.inf or self.opf.system.is_dc:
            return solution
        passes = is_feasible(self.grid, self.opf_for(solution.plan).point(solution.plan, solution.state.state))
        return solution if passes else solution._replace(cost=math.inf)

    def dispatch(self, solution: Solution) -> Dispatch:
        """With prices to full precision where the kernel reaches that."""
        if solution.cost == math.inf or self.opf.system.is_dc:
            return Dispatch("no_solution")
        precise = self.confirm(self._solve(solution.plan, solution.state.state.copy(), _PRECISE))
        best = precise if precise.cost <= solution.cost + 1e-6 * abs(solution.cost) else solution
        return Dispatch("locally_optimal", self.opf_for(best.plan).point(best.plan, best.state.state), solver="kernel")


def _screened(opf: KernelOpf, plan: Plan, state: State, merit: float, rng: np.random.Generator) -> np.ndarray:
    scale = max(abs(merit - opf.units.fixed_cost) / opf.price, 0.01) * min(1.0, 200 / len(opf.grid.buses))
    barrier = scale * math.exp(rng.uniform(*np.log(_SOFTNESS)))
    return opf.screen(plan, state, barrier, scale * _CAUTION)


def estimated_changes(
    opf: KernelOpf, plan: Plan, state: State, merit: float, among: Sequence[int], rng: np.random.Generator
) -> np.ndarray:
    changes = _screened(opf, plan, state, merit, rng)[branches := np.array(among)]
    count = np.clip((changes < 0).sum(), 4, _REPAIRED * math.sqrt(max(1, len(among) / 200)))
    best = np.argsort(changes)[: int(count)]
    changes[best] += _REPAIR_WEIGHT * opf.repair_costs(plan, branches[best])
    return np.where(np.isnan(changes), np.inf, changes)


def proposed_splits(
    opf: KernelOpf, screen: SplitScreen, choices: Choices, at: Solution, buses: Sequence[int], rng: np.random.Generator
) -> dict[Split, float]:
    """`at` holds the kernel's own state."""
    _screened(opf, at.plan, at.state, at.merit, rng)
    count, labels = int(_REPAIRED * math.sqrt(max(1, len(buses) / 50))), choices.loop_labels(at.plan)
    found = screen.best(opf.with_shunts_of(at.plan), opf.work, at.plan, at.state, buses, labels, rng, count)
    return {split: opf.price * (change + _REPAIR_WEIGHT * repair) for split, change, repair in found}
