"""The moves of the search. Each is a function of its arguments alone, so it gives the same plan on any core."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ots.clock import Deadline
from ots.grid.network import Plan
from ots.search.topologies import Trial
from ots.search.workbench import Workbench

SCREENED = 300  # branches that one move looks at
_MISSES = 5  # failed flips in a row that end a descent
_DIVE_NODES = 30


@dataclass
class Move:
    kind: str
    start: Trial
    seed: int
    toll: float  # $/h that each opening must save
    misses: np.ndarray  # by branch: how often its flip has disappointed
    settled: Collection[Plan]  # where earlier descents have ended
    deadline: Deadline
    region: list[int]  # the switches that it may flip, nearest to its centre first
    leeway: float  # $/h by which a kick may raise the cost

    def score(self, trial: Trial) -> float:
        return trial.cost + self.toll * len(trial.plan)

    def kick(self, bench: Workbench, plan: Plan, leeway: float | None = None) -> Trial:
        return bench.solve(plan, self.start, self.deadline, cutoff=self.start.cost + (leeway or self.leeway))


def make(bench: Workbench, move: Move) -> tuple[Move, Trial]:
    """Leave the start as the move's kind says, then descend. The move comes back with its `misses` updated."""
    rng = np.random.default_rng(move.seed)
    move.misses = move.misses.copy()
    trial = KICKS[move.kind](bench, move, rng)
    if trial.cost < math.inf:
        trial = descend(bench, move, trial, rng)
    return move, trial


def descend(bench: Workbench, move: Move, trial: Trial, rng: np.random.Generator) -> Trial:
    """Flip what the screen expects most of, several at once on a large grid, until nothing helps."""
    held = set(trial.plan ^ move.start.plan) if move.kind != "dive" else set()  # or the kick would just be undone
    largest = 1 + len(bench.graph.incident) // 100
    pool, batch, failed, misses = list(move.region), (largest + 1) // 2, set[int](), 0
    ranked: list[tuple[float, int]] = []
    stale = True
    while not move.deadline.passed and (trial.plan == move.start.plan or trial.plan not in move.settled):
        if stale:
            ranked, stale = _rank(bench, move, trial, [k for k in pool if k not in failed], rng), False
            if len(bench.switches) > SCREENED:  # screening is costly here, so keep to what looked good
                pool = [k for _, k in ranked[: SCREENED // 4]]
        ranked = [(gain, k) for gain, k in ranked if k not in failed]
        usable = [(gain, k) for gain, k in ranked if k not in held]
        hopeless = not usable or (usable[0][0] > 0 and move.kind != "none")
        if hopeless or misses >= _MISSES:
            if not (held and ranked) or move.score(trial) > move.score(move.start):
                break
            held, misses = set(), 0
            continue
        flips = [usable[0][1], *(k for gain, k in usable[1:batch] if gain < 0)]
        kept = trial.plan.difference(flips)
        opened = bench.graph.openable([k for k in flips if k not in trial.plan], kept)
        plan = kept.union(opened[: bench.problem.budget - len(kept)])
        other = bench.solve(plan, trial, move.deadline, cutoff=trial.cost + move.toll * len(flips) + 0.01 * move.leeway)
        if move.score(other) < move.score(trial) - 2e-7 * abs(trial.cost):
            move.misses[flips] = 0
            trial, batch, misses, stale = other, min(largest, 2 * batch), 0, True
        elif len(flips) > 1:
            batch = max(1, len(flips) // 3)
        else:
            move.misses[flips] += 1
            failed.add(flips[0])
            misses += 1
    return trial


def _flippable(bench: Workbench, plan: Plan, among: Collection[int]) -> list[int]:
    barred = bench.graph.bridges(plan)
    return [k for k in among if k in plan or (k not in barred and len(plan) < bench.problem.budget)]


def _rank(
    bench: Workbench, move: Move, trial: Trial, among: list[int], rng: np.random.Generator
) -> list[tuple[float, int]]:
    if not (candidates := _flippable(bench, trial.plan, among)):
        return []
    change = bench.screen.estimates(trial, candidates, softness=10 ** rng.uniform(-4, -2))
    change += np.where(np.isin(candidates, list(trial.plan)), -move.toll, move.toll)
    trust = 0.6 ** np.minimum(move.misses[candidates], 10) * rng.lognormal(0, 0.4, len(candidates))
    return sorted(zip(np.where(change < 0, change * trust, change / trust).tolist(), candidates))


def stay(bench: Workbench, move: Move, rng: np.random.Generator) -> Trial:
    return move.start


def close_some(bench: Workbench, move: Move, rng: np.random.Generator) -> Trial:
    """Close the open branches nearest the region's centre: mostly one or two, at times very many."""
    opened = [k for k in move.region if k in move.start.plan]
    count = int((len(opened) + 1) ** rng.random() ** 2)
    while count and opened:
        trial = move.kick(bench, move.start.plan.difference(opened[:count]), math.inf)
        if trial.cost < math.inf or count == 1:
            return trial
        count //= 2
    return open_one(bench, move, rng)


def open_one(bench: Workbench, move: Move, rng: np.random.Generator) -> Trial:
    """Open a branch that seems not to pay, but not to be hopeless either."""
    closed = [k for k in move.region if k not in move.start.plan]
    ranked = _rank(bench, move, move.start, closed, rng)
    if not ranked:
        return exchange(bench, move, rng)
    _, k = ranked[int(len(ranked) * rng.random() ** 1.5)]
    return move.kick(bench, move.start.plan | {k})


def exchange(bench: Workbench, move: Move, rng: np.random.Generator) -> Trial:
    """Move an opening to a neighbour, or round a loop that it breaks. Neither half of that need be feasible alone."""
    trial = Trial(move.start.plan, move.start.point._replace(cost=math.inf))
    for k in [k for k in move.region if k in move.start.plan][:1]:
        rest = move.start.plan - {k}
        others = bench.graph.nearest_branches(k, 8)[1:] if rng.random() < 0.5 else _loop(bench, move, k, rng)
        near = [j for j in others if j in bench.problem.switchable and j not in rest]
        for j in rng.permutation(_flippable(bench, rest, near))[:3].tolist():
            trial = min(trial, move.kick(bench, rest | {j}), key=move.score)
    return trial


def _loop(bench: Workbench, move: Move, k: int, rng: np.random.Generator) -> list[int]:
    """A short way round open branch k. Random lengths vary which."""
    lengths = rng.lognormal(0, 0.5, len(bench.graph.ends)).tolist()
    found = bench.graph.shortest_path(*bench.graph.ends[k], lengths, move.start.plan)
    return list(found[1]) if found else []


def dive(bench: Workbench, move: Move, rng: np.random.Generator) -> Trial:
    """Let a region's switches be anywhere from 0 to 1, then fix them depth first, backing out of dead ends."""
    start, lines = move.start, bench.problem.grid.branches
    has_start = start.cost < math.inf
    size = int(rng.uniform(12, 80)) if has_start else len(move.region)
    reward = max(move.toll, 1e-6 * abs(start.cost) if has_start else 0) * rng.lognormal(0, 1.5, len(lines))
    cutoff = start.cost + 0.1 * move.leeway
    region = frozenset(move.region[:size])
    stack = [(start.plan - region, region, start.point)]
    for _ in range(_DIVE_NODES if has_start else 10 * _DIVE_NODES):
        if not stack or move.deadline.passed:
            break
        plan, free, point = stack.pop()
        free = frozenset(_flippable(bench, plan, free))
        point = bench.relax(plan, free, point, reward, move.deadline, start.cost + move.leeway)
        if point.cost >= cutoff:
            continue
        z, angle = point.x[bench.column], point.x[bench.nlp.columns("theta")]
        # The power that a half-open branch carries or holds back, and that rounding would move.
        moved = np.minimum(z, 1 - z) * np.abs(
            (angle[lines.from_bus] - angle[lines.to_bus]) / np.hypot(lines.r, lines.x)
        )
        undecided = [k for k in sorted(free) if moved[k] > 1e-3]
        if not undecided:
            opened = bench.graph.openable(sorted((k for k in free if z[k] < 0.5), key=lambda k: z[k]), plan)
            trial = bench.solve(
                plan.union(opened[: bench.problem.budget - len(plan)]), Trial(plan, point), move.deadline
            )
            if trial.cost < math.inf:
                return trial
            if not (undecided := [k for k in sorted(free) if z[k] < 0.999]):
                continue
        k = max(undecided, key=lambda k: moved[k] * rng.lognormal(0, 0.5))
        children = [(plan | {k}, free - {k}, point), (plan, free - {k}, point)]
        stack += children if z[k] > rng.uniform(0.3, 0.9) else children[::-1]
    return Trial(start.plan, start.point._replace(cost=math.inf))


KICKS = {"none": stay, "close": close_some, "open": open_one, "exchange": exchange, "dive": dive}
