"""One dispatch that survives every outage: solve, find the limits that outages break, add them, and solve again."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, takewhile
from typing import Any

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dispatch import Dispatch, dispatch
from ots.grid.factors import Factors
from ots.grid.network import Network
from ots.grid.point import Point
from ots.models.problem import Cut, Problem
from ots.security.outages import TOLERANCE, dc_flows_after, emergency_ratings, loadings, screen, voltage_excess
from ots.security.power_flow import PowerFlow, State

_ROUNDS = 40
_EXCESS_PRICE = 300  # times the cost, for each per unit


def dc_cuts(factors: Factors, flows: np.ndarray, limits: np.ndarray, outages: Sequence[int]) -> list[Cut]:
    """For each overloaded branch, the exact constraint of the outage that overloads it most."""
    worst: dict[int, tuple[float, Cut]] = {}
    for lost, shares, after in dc_flows_after(factors, flows, outages):
        excess = np.abs(after) - limits[:, None]
        for k in np.flatnonzero(excess.max(axis=1) > 1e-6).tolist():
            column = int(excess[k].argmax())
            sign, outage = float(np.sign(after[k, column])), int(lost[column])
            terms = {("flow", (k, 0)): sign, ("flow", (outage, 0)): sign * float(shares[k, column])}
            if excess[k, column] > worst.get(k, (0.0,))[0]:
                worst[k] = excess[k, column], Cut(outage, terms, float(limits[k]))
    return [cut for _, cut in worst.values()]


def ac_cuts(flow: PowerFlow, states: Iterable[tuple[int, State]], limits: np.ndarray, margin: float) -> list[Cut]:
    """For each broken limit, its worst outage's constraint, linearised in the generators' outputs and voltages."""
    grid, size = flow.grid, len(flow.grid.buses)
    worst: dict[tuple[str, int], tuple[float, int, State]] = {}
    for outage, state in states:
        broken = {"branch": loadings(state, limits).reshape(2, -1).max(axis=0) - 1, "bus": voltage_excess(grid, state)}
        for kind, excess in broken.items():
            for index in np.flatnonzero(excess > TOLERANCE / 2).tolist():
                if excess[index] > worst.get((kind, index), (0.0,))[0]:
                    worst[kind, index] = excess[index], outage, state
    cuts = []
    for (kind, index), (amount, outage, state) in worst.items():
        if kind == "branch":
            end = index + len(limits) * int(np.abs(state.power[index :: len(limits)]).argmax())
            gradient, amount = state.flow_gradient(end), limits[index] * (amount + margin)
        else:
            gradient, amount = np.zeros(2 * size), amount + margin
            gradient[size + index] = 1 if state.vm[index] > grid.buses.vmax[index] else -1
        cuts.append(_linearised(flow, outage, state, gradient, amount))
    return cuts


def _linearised(flow: PowerFlow, outage: int, state: State, gradient: np.ndarray, excess: float) -> Cut:
    per_injection, per_setting = state.sensitivity(gradient)
    point, at = flow.point, flow.grid.generators.bus
    controls = {
        "pg": (per_injection[at, 0], point.pg),
        "qg": (per_injection[at, 1], point.qg),
        "v": (per_setting, point.vm),
    }
    terms: dict[tuple[str, Any], float] = {}
    high = -excess
    for name, (factors, values) in controls.items():
        used = np.flatnonzero(np.abs(factors) > 1e-4 * np.abs(factors).max(initial=0.0))
        terms |= {(name, key): factor for key, factor in zip(used.tolist(), factors[used].tolist())}
        high += factors[used] @ values[used]
    return Cut(outage, terms, float(high), -per_injection)


def _excess(found: Dispatch) -> dict[int, float]:
    return {k: slack.value for k, slack in found.model["excess"].items() if slack.value > 1e-6} if found.model else {}


@dataclass
class Preventive:
    grid: Network
    emergency_rating: float
    outages: list[int]
    troublesome: set[int] = field(default_factory=set)  # outages that have broken a limit so far
    blamed: dict[int, float] = field(
        default_factory=dict
    )  # those that the last dispatch could not survive, and by how much

    @property
    def limits(self) -> np.ndarray:
        return emergency_ratings(self.grid, self.emergency_rating)

    def dispatch(self, problem: Problem, deadline: Deadline, cutoff: float = math.inf) -> Dispatch:
        """Exact in DC. In AC it gives a point only once a power flow has passed for every outage."""
        self.blamed, is_dc = {}, problem.formulation.physics == "dc"
        found = dispatch(problem, deadline)
        price, failures = _EXCESS_PRICE * max(abs(found.cost), 1.0), 0
        for number in count() if is_dc else range(_ROUNDS):
            if not found.point or found.cost > cutoff:
                break
            # A linearised limit is aimed at from inside, ever further, or the rounds would only approach it.
            cuts = self._cuts(found.point, is_dc, min(2e-3, 5e-5 * 2 ** np.clip(number - 4, 0, 9)), deadline)
            if self.blamed or deadline.passed:
                break
            if not cuts:
                return replace(found, status="feasible") if problem.cuts and not is_dc else found
            if not is_dc and found.model:  # these are dense, and slow to compile, so those that are far from binding go
                near = [
                    cut
                    for n, cut in enumerate(problem.cuts)
                    if n not in found.model["cut"] or found.model["cut"][n].uslack() < 0.01
                ]
                problem = replace(problem, cuts=tuple(near))
            # A linearised limit may be unreachable at first, so in AC it can be exceeded, at a price.
            problem = replace(problem, cuts=(*problem.cuts, *cuts), excess_price=0.0 if is_dc else price)
            found = dispatch(problem, deadline)
            if is_dc and found.status == "infeasible":
                self.blamed = _excess(dispatch(replace(problem, excess_price=price), deadline))
            elif (failures := failures + bool(_excess(found))) > (0 if cutoff < math.inf else 2):
                self.blamed = _excess(found)
                break
        return found if found.status in ("infeasible", "error") else Dispatch("no_solution")

    def _cuts(self, point: Point, is_dc: bool, margin: float, deadline: Deadline) -> list[Cut]:
        outages, limits = [k for k in self.outages if k not in point.plan], self.limits
        if is_dc:
            cuts = dc_cuts(Factors(self.grid, point.plan), point.flows[:, 0], limits, outages)
        else:
            # The likely offenders first; all the others only once those pass.
            likely = self.troublesome | set(
                np.array(outages, int)[screen(self.grid, point, limits, outages) > 0.97].tolist()
            )
            flow = PowerFlow(self.grid, point)
            cuts = ac_cuts(flow, self._states(flow, [k for k in outages if k in likely], deadline), limits, margin)
            if not (cuts and self.troublesome):
                cuts += ac_cuts(
                    flow, self._states(flow, [k for k in outages if k not in likely], deadline), limits, margin
                )
        self.troublesome |= {cut.outage for cut in cuts}
        return cuts

    def _states(self, flow: PowerFlow, outages: list[int], deadline: Deadline) -> Iterator[tuple[int, State]]:
        for k in takewhile(lambda _: not deadline.passed, outages):
            if (state := flow.after(k)) is None:
                self.blamed[k] = math.inf
            else:
                yield k, state

    def give_up_hopeless(self, problem: Problem, deadline: Deadline) -> tuple[list[int], Dispatch]:
        """Drop outages, worst first, until the others can be survived together. Call it after a failed dispatch."""
        dropped: list[int] = []
        found = Dispatch("no_solution")
        while self.blamed and not deadline.passed:
            worst = max(self.blamed.values())
            dropped += [k for k, amount in self.blamed.items() if amount >= 0.2 * worst]
            self.outages = [k for k in self.outages if k not in dropped]
            found = self.dispatch(problem, deadline)
        for k in dropped[::-1] if problem.formulation.physics == "dc" and found.point else ():
            self.outages.append(k)  # one may have been blamed for another's fault
            if (again := self.dispatch(problem, deadline)).point:
                found = again
                dropped.remove(k)
            else:
                self.outages.pop()
        return sorted(dropped), found
