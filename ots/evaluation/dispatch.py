"""The cheapest dispatch of one topology, in any formulation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from ots.clock import Deadline
from ots.evaluation.verify import is_feasible
from ots.grid.point import Point
from ots.models.build import build
from ots.models.formulations import GLOBAL_SOLVERS
from ots.models.mccormick import piece_range, pieces_at
from ots.models.model import Model
from ots.models.points import duals_of, read_point, shortage_rounding, start_near
from ots.models.problem import Problem
from ots.solvers.ipopt import Iterate, Nlp
from ots.solvers.outcome import Options, Outcome, SolverError, Status, judge


@dataclass(frozen=True)
class Dispatch:
    status: Status
    point: Point | None = None  # in exact AC, only ever one that the verifier passed
    bound: float | None = None
    model: Model | None = None
    solver: str | None = None
    build_seconds: float = 0.0
    error: str | None = None
    penalty: float = 0.0  # $/h for the violations after outages
    raw_bound: float = -math.inf  # over all plans, as it was proved, before it was held against the cost

    @property
    def cost(self) -> float:
        return self.point.cost + self.penalty if self.point else math.inf

    @property
    def proved_bound(self) -> float:
        return Outcome(self.status, bound=self.bound).proved_bound


UNKNOWN = Dispatch("no_solution")


def cheaper(kept: Dispatch, other: Dispatch) -> Dispatch:
    """`other` only if it saves more than rounding, so that no action is taken for nothing."""
    return other if other.cost + 1e-7 * abs(other.cost) + 1e-6 < kept.cost else kept


def run_solver(name: str, m: Model, deadline: Deadline, options: Options) -> Outcome:
    """Adapters are imported on first use, since each import costs a short run more than its solve."""
    if m.contradictory:
        return Outcome("infeasible")
    try:
        if name == "ipopt":
            return _ipopt(m, deadline)
        return import_module(f"ots.solvers.{name}").solve(m, deadline, options)
    except SolverError as error:
        return Outcome("error", error=str(error))


def dispatch(problem: Problem, deadline: Deadline, solver: str = "auto", gap: float = 1e-4) -> Dispatch:
    """With `auto`, each solver that gives prices is tried until one has an answer."""
    if problem.pieces > 1 and not problem.chosen_pieces:
        return _in_nearby_pieces(problem, deadline)
    continuous = replace(problem.formulation, switching=None)
    names = [name for name in continuous.solvers if name not in GLOBAL_SOLVERS] if solver == "auto" else [solver]
    found = UNKNOWN
    bound = -math.inf
    for name in names:
        if deadline.passed:
            break
        m = build(problem.using(problem.formulation.conic()) if name == "clarabel" else problem)
        outcome = run_solver(name, m, deadline, Options(gap))
        if outcome.bound is not None:
            bound = max(bound, outcome.bound)
        if outcome.objective is not None and bound > -math.inf:
            outcome = replace(judge(outcome.objective, bound, gap), duals=outcome.duals)
        earlier_error = found.error
        found = replace(conclude(m, outcome), solver=name, build_seconds=found.build_seconds + m.build_seconds)
        if found.point or found.status == "infeasible":
            break
        if earlier_error:
            found = replace(found, status="error", error=earlier_error)
    return found


def _in_nearby_pieces(problem: Problem, deadline: Deadline) -> Dispatch:
    """A local optimum: from the arctan model's angles, each that reaches the end of its piece moves on to the next."""
    start = dispatch(replace(problem.using("socp_atan_opf"), strengthen=False), deadline)
    if not start.model:
        start = dispatch(replace(problem, pieces=1), deadline)
    if not start.model:
        return replace(start, bound=None)
    lines = list(problem.grid.branches)
    angles = _angles(start.model)
    best = UNKNOWN
    while True:
        chosen = pieces_at(lines, problem.pieces, angles)
        found = dispatch(replace(problem, chosen_pieces=chosen), deadline)
        if not (found.model and found.cost + 1e-7 * abs(found.cost) < best.cost):
            return best
        best = replace(found, status="locally_optimal", bound=None)
        middles = [sum(piece_range(line, problem.pieces, piece)) / 2 for line, piece in zip(lines, chosen)]
        angles = _angles(found.model)
        angles += 1e-3 * (angles - middles)  # outwards, so that one at the end of its piece crosses it


def _angles(m: Model) -> np.ndarray:
    return np.array([delta.value for delta in m["delta"].values()])


def polished(problem: Problem, near: Point, deadline: Deadline) -> Dispatch:
    """Ipopt's optimum of the exact model, from that of another method."""
    m = build(problem)
    start_near(m, near)
    nlp = Nlp(m, warm=True)
    try:
        start = nlp.current(duals_of(m, near))
        outcome = nlp.load(nlp.solve(start, deadline))
        return replace(conclude(m, outcome), solver="ipopt")
    except SolverError as error:
        return Dispatch("error", error=str(error))


def conclude(m: Model, outcome: Outcome) -> Dispatch:
    """Reads a solved model's point. In exact AC, one that fails the verifier counts as none."""
    if outcome.objective is None:
        return Dispatch(outcome.status, bound=outcome.bound, error=outcome.error)
    objective = outcome.objective + shortage_rounding(m)
    point = read_point(m, objective, outcome.duals)
    if m.problem.formulation.is_exact and not is_feasible(m.grid, point):
        return Dispatch("no_solution")
    return Dispatch(outcome.status, point, outcome.bound, m, penalty=objective - point.cost)


def _ipopt(m: Model, deadline: Deadline) -> Outcome:
    nlp = Nlp(m)
    found = _with_warm_starts(nlp, m.problem, deadline)
    return Outcome("infeasible") if found is None else nlp.load(found)


def _with_warm_starts(nlp: Nlp, problem: Problem, deadline: Deadline) -> Iterate | None:
    """A cold solve, then the paper's warm starts until one converges. None if a relaxation proves it infeasible."""
    found = nlp.solve(nlp.flat, deadline)
    if found.cost < math.inf or problem.formulation.is_convex:
        return found
    relaxation = dispatch(relaxed(problem, "socp_opf"), deadline, "clarabel")
    if relaxation.status == "infeasible":
        return None

    def starts() -> Iterator[Iterate]:
        has_dc_model = problem.grid.branches.x.all()
        dc = dispatch(relaxed(problem, "dc_opf"), deadline) if has_dc_model else UNKNOWN
        if dc.point:
            start_near(nlp.model, dc.point)
            yield nlp.current()
        if relaxation.point:
            start_near(nlp.model, relaxation.point)
            yield nlp.current()
        without_ratings = nlp.row_upper.copy()
        without_ratings[nlp.rows("rating")] = math.inf
        yield nlp.solve(nlp.flat, deadline, without_ratings)

    attempts = (nlp.solve(start, deadline) for start in starts())
    return next((attempt for attempt in attempts if attempt.cost < math.inf), found)


def relaxed(problem: Problem, name: str) -> Problem:
    """The same problem in a convex formulation. Costs that it cannot hold are dropped: it then only finds points."""
    grid = problem.grid
    if not all(cost.is_convex_quadratic for cost in grid.costs):
        grid = replace(grid, costs=())
    # The cone's extra cuts hold at AC points, but not at every point of formulation 3.
    return replace(problem.using(name), grid=grid, cuts=(), strengthen=problem.formulation.is_exact)
