"""Corrective switching: a few actions after an outage that relieve its violations and make none worse.

It is a beam search. Each round extends the best few sets of actions by one more, and solves each new set in AC.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.engine.flow import KernelFlow
from ots.grid.contingency import MVA_PER_VOLTAGE, Criterion
from ots.grid.plan import NO_ACTIONS, Action, Plan, Site
from ots.grid.point import Point
from ots.models.problem import Problem
from ots.security.remedy_trials import Trial, Trials
from ots.security.verdict import Verdict

MOST_REMEDIES = 5
_ALL_TRIED_UP_TO = 400  # switches
_CANDIDATES = 20, 150  # on a larger grid: in a first pass over all outages, and then as far as time allows
_BEAM_WIDTH = 3  # sets of actions that are extended by one more
_BATCH = 20  # power flows between two looks at the clock
_WORTHWHILE = 1e-3  # share of the violation that each action must relieve


class Remedy(NamedTuple):
    actions: Plan
    violation: float  # MVA
    unremedied: float | None = None  # where that is not the verdict's


def find_remedies(
    problem: Problem, flow: KernelFlow, point: Point, verdict: Verdict, most: int, deadline: Deadline, cores: int = 1
) -> dict[int, list[Remedy]]:
    """Of at most `most` of the problem's actions: by violating outage that there was time for, worst first."""
    assert problem.criterion
    worst_first = np.argsort(-verdict.violation, kind="stable")
    outages = worst_first[verdict.is_violating[worst_first]].tolist()
    flow = flow.under(problem.grid.topology(point.plan).layout)
    criterion = problem.criterion.on(flow.grid)
    searches = {outage: _Search(problem, most) for outage in outages}
    finished: set[int] = set()

    def search(outage: int, candidates: int) -> None:
        if not deadline.passed:
            trials = Trials(flow.for_another_thread(), point, criterion, criterion.contingencies[outage])
            searches[outage].run(trials, candidates, deadline)
            if not deadline.passed:
                finished.add(outage)

    needs_two_passes = most > 1 or len(problem.switches) > _ALL_TRIED_UP_TO or problem.sites
    with ThreadPoolExecutor(cores) as pool:
        for candidates in _CANDIDATES if needs_two_passes else _CANDIDATES[:1]:
            list(pool.map(search, outages, [candidates] * len(outages)))
    return {outage: searches[outage].best() for outage in outages if outage in finished}


class _Search:
    """For one outage. It remembers what it has tried, so a second run goes further."""

    def __init__(self, problem: Problem, most: int) -> None:
        self.problem = problem
        self.most = most
        self.tried: dict[Plan, Trial] = {}

    def run(self, trials: Trials, candidates: int, deadline: Deadline) -> None:
        self.tried[NO_ACTIONS] = Trial(float(trials.excess.sum()), is_harmless=True)
        beam = [NO_ACTIONS]
        for _ in range(self.most):
            extendable: list[Plan] = []
            for actions in beam:
                if deadline.passed:
                    return
                extendable += self._extend(trials, actions, candidates, deadline)
            beam = self._next_beam(extendable)

    def _extend(self, trials: Trials, actions: Plan, candidates: int, deadline: Deadline) -> list[Plan]:
        """Tries one more action. Gives the new sets that may be extended again: a split is only ever the last."""
        flow, excess = trials.state_with(actions)
        opened = trials.topology(actions).opened.union(trials.outage.branches)
        sites = self._free_sites(trials.point.plan, actions)
        switches = self._switches(trials, flow, actions, opened, excess, candidates)
        with_switch = [actions | {switch} for switch in switches]
        with_setting = [actions | {setting} for setting in _settings(sites, candidates)]
        with_split = [actions | {split} for split in _splits(flow, sites, opened, excess, candidates)]

        new = [remedy for remedy in with_switch if remedy not in self.tried]
        batches = [new[first : first + _BATCH] for first in range(0, len(new), _BATCH)]
        batches += [[remedy] for remedy in (*with_setting, *with_split) if remedy not in self.tried]
        for batch in batches:
            if not deadline.passed:
                self.tried.update(zip(batch, trials.of(batch)))
        return [remedy for remedy in (*with_switch, *with_setting) if remedy in self.tried]

    def _free_sites(self, plan: Plan, actions: Plan) -> list[Site]:
        """A setting that the plan has made can be changed again. A bus that it has split cannot."""
        in_plan = {action.place for action in plan}
        in_remedy = {action.place for action in actions}
        return [
            site
            for site in self.problem.sites
            if site.first.place not in in_remedy and not (site.divides and site.first.place in in_plan)
        ]

    def _switches(
        self, trials: Trials, flow: KernelFlow, actions: Plan, opened: set[int], excess: np.ndarray, candidates: int
    ) -> list[Action]:
        """Those with most relief to first order, and those beside the worst limit. `flow` holds the state."""
        switches = self.problem.switches
        graph = flow.grid.graph
        operated = {action.index for action in trials.point.plan | actions if action.is_switch}
        barred = graph.bridges(opened).union(operated, trials.outage.branches)
        is_live = flow.flow.live[graph.end_buses].any(axis=0)
        usable = [k for k in switches if is_live[k] and k not in barred]
        if len(switches) <= _ALL_TRIED_UP_TO and not actions:
            return [switches[k] for k in usable]

        slopes = _relief_slopes(trials.criterion, trials.point, flow, excess)
        beside = set(usable).intersection(graph.nearest_branches(_worst_branch(flow, excess), candidates // 4))
        steepest = sorted(usable, key=slopes.__getitem__)[: candidates - len(beside)]
        return [switches[k] for k in dict.fromkeys([*steepest, *sorted(beside)])]

    def _next_beam(self, reached: Sequence[Plan]) -> list[Plan]:
        """One set that does some harm is extended too, since the next action may undo that."""
        useful = sorted(filter(self._pays, dict.fromkeys(reached)), key=self.tried.__getitem__)
        unfinished = [actions for actions in useful if self.tried[actions] != Trial(0.0, is_harmless=True)]
        harmless = [actions for actions in unfinished if self.tried[actions].is_harmless]
        return list(dict.fromkeys([*harmless[: _BEAM_WIDTH - 1], *unfinished]))[:_BEAM_WIDTH]

    def _pays(self, actions: Plan) -> bool:
        """Whether no smaller set that is known does nearly as well."""
        own = self.tried[actions]
        unrelieved = self.tried[NO_ACTIONS].violation
        smaller = (self.tried[actions - {action}] for action in actions if actions - {action} in self.tried)
        rivals = [unrelieved, *(other.violation for other in smaller if other.is_harmless or not own.is_harmless)]
        return own.violation < min(rivals) - _WORTHWHILE * unrelieved

    def best(self) -> list[Remedy]:
        """Of remedies that differ only in a value, such as a tap's position, the best stands for all."""
        useful = [actions for actions, trial in self.tried.items() if trial.is_harmless and self._pays(actions)]
        useful.sort(key=lambda actions: (self.tried[actions].violation, len(actions), sorted(actions)))
        distinct: dict[frozenset[object], Plan] = {}
        for actions in useful:
            distinct.setdefault(frozenset(a if a.value is None else a.place for a in actions), actions)
        return [Remedy(actions, self.tried[actions].violation) for actions in distinct.values()][:MOST_REMEDIES]


def _relief_slopes(criterion: Criterion, point: Point, flow: KernelFlow, excess: np.ndarray) -> np.ndarray:
    """By branch, the first-order change in the violation if it is flipped, from one adjoint solve."""
    broken = np.flatnonzero(excess)
    is_low = np.abs(flow.flow.voltage) < criterion.vmin
    by_flow = np.full(len(flow.grid.branches), flow.grid.base_mva)
    by_voltage = np.where(is_low, -MVA_PER_VOLTAGE, MVA_PER_VOLTAGE)
    weights = np.append(by_flow, by_voltage)[broken]
    (by_injection,), _ = flow.sensitivities(flow.before(point), np.array([0, len(broken)]), broken, weights)
    return flow.flip_slopes(np.nan_to_num(by_injection), broken, weights)


def _worst_branch(flow: KernelFlow, excess: np.ndarray) -> int:
    """The most overloaded one, or one at the bus with the worst voltage."""
    worst = int(excess.argmax())
    branches = len(flow.grid.branches)
    return worst if worst < branches else flow.grid.graph.incident[worst - branches][0][0]


def _settings(sites: Sequence[Site], candidates: int) -> list[Action]:
    """Of every site, since a setting such as a phase shift acts from afar."""
    adjustable = [site for site in sites if not site.divides]
    return [action for site in adjustable for action in site.some(max(2, candidates // len(adjustable)))]


def _splits(
    flow: KernelFlow, sites: Sequence[Site], opened: set[int], excess: np.ndarray, candidates: int
) -> Iterator[Action]:
    """Of the buses nearest to the worst limit, and of none so many that the others get no turn."""
    by_bus = {site.first.index: site for site in sites if site.divides}
    if not by_bus:
        return iter(())
    graph = (flow.grid.original or flow.grid).graph
    near = graph.nearest_branches(_worst_branch(flow, excess), candidates)
    nearest_first = dict.fromkeys(by_bus[bus] for k in near for bus in graph.ends[k] if bus in by_bus)
    splits = (split for site in nearest_first for split in site.some(candidates // 2) if site.permits(split, opened))
    return islice(splits, candidates)
