"""Iterated local search over topologies, on all of a team's cores."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ots.clock import Deadline
from ots.grid.network import ALL_CLOSED, Plan
from ots.progress import Progress
from ots.search.moves import SCREENED, Move, make
from ots.search.topologies import Trial
from ots.search.workbench import Workbench
from ots.workers import Team

_KINDS = {"close": 0.25, "open": 0.2, "exchange": 0.25, "dive": 0.2, "none": 0.1}
_ENUMERABLE = 1500  # plans
_CYCLE, _WANDERING = 100, 65  # moves: in each cycle the search first wanders, then goes back to refine its best plan


class Search:
    """`patience` scales how long it goes on without finding anything better."""

    def __init__(
        self,
        team: Team[Workbench],
        seed: int,
        min_saving: float,
        patience: float = 1.0,
        progress: Progress | None = None,
    ) -> None:
        self.team, self.bench, self.rng = team, team.local, np.random.default_rng(seed)
        self.min_saving, self.progress = min_saving, progress or Progress()
        self.base = self.best = self.current = Trial(ALL_CLOSED, self.bench.nlp.flat)
        self.base_is_infeasible = False  # proved
        self.target = -math.inf  # a cost that is proved good enough
        self.toll = 0.0
        self.misses = np.zeros(len(self.bench.column), dtype=int)
        self.settled: set[Plan] = set()
        self.moves = self.absorbed = self.fruitless = 0
        switches, budget = len(self.bench.switches), self.bench.problem.budget
        plans = sum(math.comb(switches, count) for count in range(min(budget, 12) + 1))
        self.unlisted = self._all_plans() if plans <= _ENUMERABLE and patience >= 1 else None
        self.listed_costs: dict[Plan, float] = {}
        self.patience = min(plans - 1, 8 if self.unlisted else patience * (100 + 4 * switches))
        self.unscreened: list[int] = []
        self.sweep_paid = True

    @property
    def finished(self) -> bool:
        return self.best.cost <= self.target or (self.fruitless >= self.patience and self.unlisted is None)

    @property
    def leeway(self) -> float:
        """The size of a setback that is worth going through: a share of the saving so far, less on a large grid."""
        scale = abs(self.best.cost)
        stake = self.base.cost - self.best.cost if self.base.cost < math.inf else 0.1 * scale
        return (0.2 * stake + 0.001 * scale) * min(1.0, 100 / len(self.misses))

    def score(self, trial: Trial) -> float:
        return trial.cost + self.toll * len(trial.plan)

    def begin(self, deadline: Deadline) -> None:
        base = self.bench.from_scratch(ALL_CLOSED, deadline)
        self.base_is_infeasible = base is None
        if base:
            self.base = base
            self.offer(base)

    def offer(self, trial: Trial) -> bool:
        """Keep the trial if it is the best so far."""
        if not self.score(trial) < self.score(self.best) - 2e-7 * abs(trial.cost):
            return False
        if self.best.cost == math.inf:
            self.toll = self.min_saving * abs(trial.cost)
        self.best = self.current = trial
        self.progress.record(trial.cost)
        return True

    def run(self, deadline: Deadline) -> None:
        for move, trial in self.team.map(make, self._moves(deadline)):
            self._absorb(move, trial, deadline)
        if self.unlisted:
            for trial in self.team.map(Workbench.solve, self._listed(deadline)):
                self.listed_costs[trial.plan] = trial.cost
                self.offer(trial)

    def _moves(self, deadline: Deadline) -> Iterator[tuple[Move]]:
        while not deadline.passed and self.fruitless < self.patience and self.best.cost > self.target:
            kind, region = self._next_move()
            self.moves += 1
            seed = int(self.rng.integers(2**32))
            known = self.misses, frozenset(self.settled)
            yield (Move(kind, self.current, seed, self.toll, *known, deadline, region, self.leeway),)

    def _next_move(self) -> tuple[str, list[int]]:
        switches, plan = self.bench.switches, self.current.plan
        if self.current.cost == math.inf:
            return "dive", switches
        # Plain descents sweep over all switches for as long as that pays; then come kicks, each in one region.
        if not self.unscreened and self.sweep_paid:
            self.unscreened, self.sweep_paid = self.rng.permutation(switches).tolist(), False
        if self.unscreened or self.moves < self.team.depth:
            sweeps = math.ceil(len(self.unscreened) / SCREENED) or 1
            region = self.unscreened[::sweeps]
            del self.unscreened[::sweeps]
            return "none", region or self.rng.permutation(switches)[:SCREENED].tolist()
        kind = str(self.rng.choice(list(_KINDS), p=list(_KINDS.values())))
        centre = int(self.rng.choice(sorted(plan) if plan and self.rng.random() < 0.7 else switches))
        nearest = self.bench.graph.nearest_branches(centre, SCREENED)
        return kind, [k for k in nearest if k in self.bench.problem.switchable]

    def _absorb(self, move: Move, trial: Trial, deadline: Deadline) -> None:
        self.misses = np.where(np.isin(np.arange(len(self.misses)), move.region), move.misses, self.misses)
        self.settled.add(trial.plan)
        before, gained = self.score(self.best), self.score(move.start) - self.score(trial)
        # The move began from an older plan. What it changed may well help the present one too.
        merged = self.current.plan ^ move.start.plan ^ trial.plan
        if gained > 0 and merged not in (trial.plan, self.current.plan, *self.settled) and self.bench.allows(merged):
            trial = min(trial, self.bench.solve(merged, self.current, deadline), key=self.score)
        self.absorbed += 1
        margin = (0.2 if self.absorbed % _CYCLE < _WANDERING else 0.002) * self.leeway * self.rng.exponential()
        if not self.offer(trial) and self.score(trial) < self.score(self.current) + margin:
            self.current = trial
        paid = before - self.score(self.best) > 1e-5 * abs(self.best.cost)
        self.fruitless = 0 if paid else self.fruitless + 1
        self.sweep_paid |= paid and move.kind == "none" and len(self.bench.switches) > SCREENED
        if self.absorbed % _CYCLE == _WANDERING:
            self.current = self.best

    def _all_plans(self) -> Iterator[Plan]:
        """Time may run out, so plans made of the openings that do best alone come first."""
        for count in range(1, self.bench.problem.budget + 1):
            ranked = sorted(self.bench.switches, key=lambda k: self.listed_costs.get(frozenset([k]), math.inf))
            plans = sorted(combinations(ranked, count), key=lambda plan: math.prod(1 + ranked.index(k) for k in plan))
            yield from filter(self.bench.allows, map(frozenset, plans))

    def _listed(self, deadline: Deadline) -> Iterator[tuple[Plan, Trial, Deadline, str, float]]:
        """Where there are few plans, every one is tried."""
        while self.unlisted and not deadline.passed and self.best.cost > self.target:
            if (plan := next(self.unlisted, None)) is None:
                self.unlisted = None
            else:
                start = self.base if self.base.cost < math.inf else self.best
                yield plan, start, deadline, "relaxed", self.best.cost + 0.05 * abs(self.best.cost)
