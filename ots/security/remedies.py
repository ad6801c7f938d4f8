"""Switching after an outage: a few openings that relieve its violations and make none worse. Each is solved in AC."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.grid.contingency import MVA_PER_VOLTAGE, TOLERANCE, Contingency, Criterion
from ots.grid.point import Point
from ots.security.verdict import Verdict, excesses
from ots.solvers.kernel_flow import KernelFlow

MOST_REMEDIES = 5
_ALL_TRIED_UP_TO = 400  # openings
_TRIED = 20, 150  # on a larger grid: in a first pass over all outages, and then as far as time allows
_BEAM = 3  # sets of openings that are extended by one more
_WORTHWHILE = 1e-3  # share of the violation that each opening must relieve


class Remedy(NamedTuple):
    opened: tuple[int, ...]
    violation: float  # MVA


class _Tried(NamedTuple):
    violation: float
    is_harmless: bool


class Remedies:
    """For one outage. It remembers what it has tried, so a second call goes further."""

    def __init__(self, point: Point, criterion: Criterion, outage: int, allowed: list[int], most: int) -> None:
        self.point, self.criterion, self.contingency, self.most = (
            point,
            criterion,
            criterion.contingencies[outage],
            most,
        )
        self.allowed, self.tried = allowed, dict[frozenset[int], _Tried]()

    def search(self, flow: KernelFlow, width: int, deadline: Deadline) -> None:
        """A beam search. A set that does some harm is extended too, since the next opening may undo that."""
        before, mva = flow.before(self.point), flow.grid.base_mva

        def after(sets: list[frozenset[int]]) -> tuple[np.ndarray, np.ndarray]:
            lost = [
                Contingency("", (*self.contingency.branches, *opened), self.contingency.generators) for opened in sets
            ]
            found = flow.after(before, self.point.plan, flow.packed(lost), range(len(lost)))
            overload, beyond = excesses(self.criterion, found)
            live = np.where(found.converged, np.isfinite(found.vm).sum(axis=1), -1)
            return np.hstack([overload * mva, beyond * MVA_PER_VOLTAGE]), live

        (start,), (live,) = after([frozenset()])
        before = flow.resumed(before)
        units = np.append(
            np.nan_to_num(self.criterion.ratings, posinf=0) * mva, np.full(len(self.point.vm), MVA_PER_VOLTAGE)
        )
        self.tried[frozenset()], beam = _Tried(float(start.sum()), True), [frozenset[int]()]
        for _ in range(self.most):
            reached = list[frozenset[int]]()
            for opened in beam:
                ranked = self._ranked(flow, opened, after([opened])[0][0], width)
                reached += (sets := [opened | {k} for k in ranked])
                sets = [new for new in sets if new not in self.tried]
                for first in range(0, len(sets), 20):
                    if deadline.passed:
                        return
                    for new, excess, buses in zip(sets[first:], *after(sets[first : first + 20])):
                        is_harmless = bool((excess <= start + 0.1 * TOLERANCE * units).all())
                        self.tried[new] = _Tried(float(excess.sum()) if buses == live else np.inf, is_harmless)
            useful = sorted(filter(self._pays, dict.fromkeys(reached)), key=self.tried.__getitem__)
            useful = [opened for opened in useful if self.tried[opened] != (0.0, True)]
            beam = list(dict.fromkeys([*[s for s in useful if self.tried[s].is_harmless][: _BEAM - 1], *useful]))[
                :_BEAM
            ]

    def _ranked(self, flow: KernelFlow, opened: frozenset[int], excess: np.ndarray, width: int) -> list[int]:
        """From the state in `flow`: those with most relief to first order, and those beside the worst limit."""
        branches, graph = len(flow.grid.branches), flow.grid.graph
        barred = graph.bridges(self.point.plan | opened | set(self.contingency.branches))
        usable = [k for k in self.allowed if flow.flow.closed[k] and k not in barred]
        if len(self.allowed) <= _ALL_TRIED_UP_TO and not opened:
            return usable
        elements, is_low = np.flatnonzero(excess), np.abs(flow.flow.voltage) < self.criterion.vmin
        weights = np.append(np.full(branches, flow.grid.base_mva), np.where(is_low, -MVA_PER_VOLTAGE, MVA_PER_VOLTAGE))[
            elements
        ]
        by_injection = flow.sensitivities(flow.before(self.point), np.array([0, len(elements)]), elements, weights)[0][
            0
        ]
        slopes = flow.flip_slopes(np.nan_to_num(by_injection), elements, weights)
        worst = int(excess.argmax())
        centre = [worst] if worst < branches else [k for k, _ in graph.incident[worst - branches]][:1]
        beside = set(usable).intersection(k for first in centre for k in graph.nearest_branches(first, width // 4))
        return list(dict.fromkeys([*sorted(usable, key=slopes.__getitem__)[: width - len(beside)], *sorted(beside)]))

    def _pays(self, opened: frozenset[int]) -> bool:
        """Whether no smaller set that is known does nearly as well."""
        own, whole = self.tried[opened], self.tried[frozenset()].violation
        parts = (self.tried[opened - {k}] for k in opened if opened - {k} in self.tried)
        rivals = [whole, *(part.violation for part in parts if part.is_harmless or not own.is_harmless)]
        return own.violation < min(rivals) - _WORTHWHILE * whole

    def best(self) -> list[Remedy]:
        found = [
            Remedy(tuple(sorted(s)), own.violation)
            for s, own in self.tried.items()
            if own.is_harmless and self._pays(s)
        ]
        return sorted(found, key=lambda remedy: (remedy.violation, len(remedy.opened), remedy.opened))[:MOST_REMEDIES]


def find_remedies(
    flow: KernelFlow,
    point: Point,
    criterion: Criterion,
    verdict: Verdict,
    allowed: list[int],
    most: int,
    deadline: Deadline,
    cores: int = 1,
) -> dict[int, list[Remedy]]:
    """By violating outage that there was time for, worst first."""
    outages = [n for n in np.argsort(-verdict.violation, kind="stable").tolist() if verdict.is_violating[n]]
    searches = {outage: Remedies(point, criterion, outage, allowed, most) for outage in outages}
    done = set[int]()

    def search(outage: int, width: int) -> None:
        if not deadline.passed:
            searches[outage].search(flow.for_another_thread(), width, deadline)
            done.update([outage] * (not deadline.passed))

    with ThreadPoolExecutor(cores) as pool:
        for width in _TRIED if most > 1 or len(allowed) > _ALL_TRIED_UP_TO else _TRIED[:1]:
            list(pool.map(search, outages, [width] * len(outages)))
    return {outage: searches[outage].best() for outage in outages if outage in done}
