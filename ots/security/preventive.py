"""One dispatch that survives every outage: solve, find the limits that outages break, add them, and solve again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from ots.clock import Deadline
from ots.dispatch import Dispatch, dispatch
from ots.grid.factors import Factors
from ots.grid.network import Network
from ots.grid.point import Point
from ots.models.cuts import Cut
from ots.models.problem import Problem
from ots.security.outages import TOLERANCE, dc_flows_after, emergency_ratings, loadings, screen, voltage_excess
from ots.security.power_flow import PowerFlow, State

_MARGIN = 5e-5  # a linearised limit is aimed at from inside, or the rounds would only approach it
_ROUNDS = 25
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


def ac_cuts(flow: PowerFlow, outage: int, state: State, limits: np.ndarray) -> Iterator[Cut]:
    """The broken limits, linearised in the generators' outputs and voltages."""
    grid, size = flow.grid, len(flow.grid.buses)
    loading, excess = loadings(state, limits), voltage_excess(grid, state)
    if loading.max() <= 1 + TOLERANCE / 2 and excess.max() <= TOLERANCE / 2:
        return
    for end in np.argsort(-loading)[: min(4, (loading > 1).sum())].tolist():
        limit = limits[end % len(limits)]
        yield _linearised(flow, outage, state, state.flow_gradient(end), limit * (loading[end] - 1 + _MARGIN))
    for bus in np.argsort(-excess)[: min(2, (excess > 0).sum())].tolist():
        gradient = np.zeros(2 * size)
        gradient[size + bus] = 1 if state.vm[bus] > grid.buses.vmax[bus] else -1
        yield _linearised(flow, outage, state, gradient, excess[bus] + _MARGIN)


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
        used = np.flatnonzero(np.abs(factors) > 1e-6)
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
        for _ in count() if is_dc else range(_ROUNDS):
            if not found.point or found.cost > cutoff:
                break
            cuts = self._cuts(found.point, is_dc, deadline)
            if self.blamed or deadline.passed:
                break
            if not cuts:
                return found
            # A linearised limit may be unreachable at first, so in AC it can be exceeded, at a price.
            problem = replace(problem, cuts=(*problem.cuts, *cuts), excess_price=0.0 if is_dc else price)
            found = dispatch(problem, deadline)
            if is_dc and found.status == "infeasible":
                self.blamed = _excess(dispatch(replace(problem, excess_price=price), deadline))
            elif (failures := failures + bool(_excess(found))) > (0 if cutoff < math.inf else 2):
                self.blamed = _excess(found)
                break
        return found if found.status == "infeasible" else Dispatch("no_solution")

    def _cuts(self, point: Point, is_dc: bool, deadline: Deadline) -> list[Cut]:
        outages, limits = [k for k in self.outages if k not in point.plan], self.limits
        if is_dc:
            cuts = dc_cuts(Factors(self.grid, point.plan), point.flows[:, 0], limits, outages)
        else:
            # The likely offenders first; all the others only once those pass.
            likely = self.troublesome | set(
                np.array(outages, int)[screen(self.grid, point, limits, outages) > 0.97].tolist()
            )
            flow, cuts = PowerFlow(self.grid, point), []
            for group in ([k for k in outages if k in likely], [k for k in outages if k not in likely]):
                for k in group if not (cuts and self.troublesome) else ():
                    if deadline.passed:
                        return cuts
                    if (state := flow.after(k)) is None:
                        self.blamed[k] = math.inf
                    else:
                        cuts += ac_cuts(flow, k, state, limits)
        self.troublesome |= {cut.outage for cut in cuts}
        return cuts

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
