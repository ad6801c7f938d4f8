"""Switching after an outage: a few actions that relieve its violations and make none worse. Each is solved in AC."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.grid.choices import Choices
from ots.grid.contingency import MVA_PER_VOLTAGE, TOLERANCE, Contingency, Criterion
from ots.grid.plan import Plan, Split, openings, splits
from ots.grid.point import Point
from ots.security.verdict import Verdict, excesses
from ots.solvers.kernel_flow import KernelFlow

MOST_REMEDIES = 5
_ALL_TRIED_UP_TO = 400  # openings
_TRIED = 20, 150  # on a larger grid: in a first pass over all outages, and then as far as time allows
_BEAM = 3  # sets of openings that are extended by one more
_WORTHWHILE = 1e-3  # share of the violation that each action must relieve


class Remedy(NamedTuple):
    actions: Plan
    violation: float  # MVA


class _Tried(NamedTuple):
    violation: float
    is_harmless: bool


class Remedies:
    """For one outage. It remembers what it has tried, so a second call goes further."""

    def __init__(self, point: Point, criterion: Criterion, outage: int, choices: Choices, most: int) -> None:
        self.point, self.criterion, self.most = point, criterion, most
        self.contingency = criterion.contingencies[outage]
        self.choices, self.allowed, self.tried = choices, choices.switchable, dict[Plan, _Tried]()

    def search(self, flow: KernelFlow, width: int, deadline: Deadline) -> None:
        """A beam search. A set that does some harm is extended too, since the next opening may undo that.

        A split is only ever the last action.
        """
        before, mva = flow.before(self.point), flow.grid.base_mva

        def after(sets: list[Plan]) -> tuple[np.ndarray, np.ndarray]:
            lost = [
                Contingency("", (*self.contingency.branches, *openings(opened)), self.contingency.generators)
                for opened in sets
            ]
            found = flow.after(before, self.point.plan, flow.packed(lost), range(len(lost)))
            overload, beyond = excesses(self.criterion, found)
            live = np.where(found.converged, np.isfinite(found.vm).sum(axis=1), -1)
            return np.hstack([overload * mva, beyond * MVA_PER_VOLTAGE]), live

        (start,), (live,) = after([frozenset()])
        before = flow.resumed(before)
        ratings = np.nan_to_num(self.criterion.ratings, posinf=0)
        slight = 0.1 * TOLERANCE * np.append(ratings * mva, np.full(len(self.point.vm), MVA_PER_VOLTAGE))
        self.tried[frozenset()], beam = _Tried(float(start.sum()), True), [Plan()]
        for _ in range(self.most):
            reached = list[Plan]()
            for opened in beam:
                ranked = self._ranked(flow, opened, left := after([opened])[0][0], width)
                reached += (sets := [opened | {k} for k in ranked])
                sets = [new for new in sets if new not in self.tried]
                for first in range(0, len(sets), 20):
                    if deadline.passed:
                        return
                    for new, excess, buses in zip(sets[first:], *after(sets[first : first + 20])):
                        is_harmless = bool((excess <= start + slight).all())
                        self.tried[new] = _Tried(float(excess.sum()) if buses == live else np.inf, is_harmless)
                for split in self._splits_near(opened, left, width):
                    if opened | {split} not in self.tried and not deadline.passed:
                        self.tried[opened | {split}] = self._with_split(flow, opened, split, start + slight, live)
            useful = sorted(filter(self._pays, dict.fromkeys(reached)), key=self.tried.__getitem__)
            useful = [opened for opened in useful if self.tried[opened] != (0.0, True)]
            harmless = [opened for opened in useful if self.tried[opened].is_harmless]
            beam = list(dict.fromkeys([*harmless[: _BEAM - 1], *useful]))[:_BEAM]

    def _splits_near(self, opened: Plan, excess: np.ndarray, width: int) -> list[Split]:
        """Of the buses nearest to the worst limit, and of none so many that the others get no turn."""
        choices, plan = self.choices, self.point.plan | opened | set(self.contingency.branches)
        if not choices.substations:
            return []
        graph, worst = choices.graph.with_splits(splits(plan)), int(excess.argmax())
        centre = worst if worst < choices.size else graph.incident[worst - choices.size][0][0]
        near = dict.fromkeys(
            bus for k in choices.graph.nearest_branches(centre, width) for bus in choices.graph.ends[k]
        )
        stations = [choices.substations[bus] for bus in near if bus in choices.substations]
        whole = [own for own in stations if all(split.bus != own.bus for split in splits(plan))]
        every = (split for own in whole for split in own.some_splits(width // 2))
        return list(islice((split for split in every if choices.fits(plan, split)), width))

    def _with_split(self, flow: KernelFlow, opened: Plan, split: Split, allowed: np.ndarray, live: int) -> _Tried:
        plan, point, branches = self.point.plan | {split}, self.point, len(flow.grid.branches)
        divided = KernelFlow(grid := flow.grid.with_splits(plan))
        source, lost = grid.counterparts(flow.grid), (*self.contingency.branches, *openings(opened))
        settings = None if point.settings is None else point.settings[source]
        before = divided.before(replace(point, vm=point.vm[source], va=point.va[source], settings=settings))
        found = divided.after(before, plan, divided.packed([self.contingency._replace(branches=lost)]), [0])
        (overload,), (beyond,) = excesses(self.criterion.on(grid), found)
        if not found.converged[0] or np.isfinite(found.vm).sum() != live + 1:
            return _Tried(np.inf, False)
        excess = np.append(overload * grid.base_mva, beyond * MVA_PER_VOLTAGE)
        return _Tried(
            float(excess.sum()), bool((excess <= allowed[np.append(np.arange(branches), branches + source)]).all())
        )

    def _ranked(self, flow: KernelFlow, opened: Plan, excess: np.ndarray, width: int) -> list[int]:
        """From the state in `flow`: those with most relief to first order, and those beside the worst limit."""
        branches, graph = len(flow.grid.branches), flow.grid.graph
        barred = graph.bridges(self.point.plan | opened | set(self.contingency.branches))
        usable = [k for k in self.allowed if flow.flow.closed[k] and k not in barred]
        if len(self.allowed) <= _ALL_TRIED_UP_TO and not opened:
            return usable
        elements, is_low = np.flatnonzero(excess), np.abs(flow.flow.voltage) < self.criterion.vmin
        by_voltage = np.where(is_low, -MVA_PER_VOLTAGE, MVA_PER_VOLTAGE)
        weights = np.append(np.full(branches, flow.grid.base_mva), by_voltage)[elements]
        (by_injection,), _ = flow.sensitivities(
            flow.before(self.point), np.array([0, len(elements)]), elements, weights
        )
        slopes = flow.flip_slopes(np.nan_to_num(by_injection), elements, weights)
        worst = int(excess.argmax())
        centre = [worst] if worst < branches else [k for k, _ in graph.incident[worst - branches]][:1]
        beside = set(usable).intersection(k for first in centre for k in graph.nearest_branches(first, width // 4))
        return list(dict.fromkeys([*sorted(usable, key=slopes.__getitem__)[: width - len(beside)], *sorted(beside)]))

    def _pays(self, opened: Plan) -> bool:
        """Whether no smaller set that is known does nearly as well."""
        own, whole = self.tried[opened], self.tried[frozenset()].violation
        parts = (self.tried[opened - {k}] for k in opened if opened - {k} in self.tried)
        rivals = [whole, *(part.violation for part in parts if part.is_harmless or not own.is_harmless)]
        return own.violation < min(rivals) - _WORTHWHILE * whole

    def best(self) -> list[Remedy]:
        found = [Remedy(s, own.violation) for s, own in self.tried.items() if own.is_harmless and self._pays(s)]
        found.sort(key=lambda remedy: (remedy.violation, len(remedy.actions), sorted(remedy.actions)))
        return found[:MOST_REMEDIES]


def find_remedies(
    flow: KernelFlow,
    point: Point,
    criterion: Criterion,
    verdict: Verdict,
    choices: Choices,
    most: int,
    deadline: Deadline,
    cores: int = 1,
) -> dict[int, list[Remedy]]:
    """By violating outage that there was time for, worst first."""
    outages = [n for n in np.argsort(-verdict.violation, kind="stable").tolist() if verdict.is_violating[n]]
    flow = flow.with_splits(point.plan)
    is_wide = most > 1 or len(choices.switchable) > _ALL_TRIED_UP_TO or choices.substations
    searches = {outage: Remedies(point, criterion.on(flow.grid), outage, choices, most) for outage in outages}
    done = set[int]()

    def search(outage: int, width: int) -> None:
        if not deadline.passed:
            searches[outage].search(flow.for_another_thread(), width, deadline)
            done.update([outage] * (not deadline.passed))

    with ThreadPoolExecutor(cores) as pool:
        for width in _TRIED if is_wide else _TRIED[:1]:
            list(pool.map(search, outages, [width] * len(outages)))
    return {outage: searches[outage].best() for outage in outages if outage in done}
