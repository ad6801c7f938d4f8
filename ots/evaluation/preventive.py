"""One DC dispatch for every outage, exactly: solve, find the limits that outages break, add them, and solve again.

With the line outage distribution factors (LODF) of the lost branches, each such limit is linear in the flows:

    |flow[k] + LODF[k] @ flow[lost]| <= emergency rating[k]

Reference: Alsac and Stott, "Optimal load flow with steady-state security" (1974).
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dispatch import Dispatch, dispatch
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import Plan
from ots.models.problem import Cut, Problem
from ots.security.screening import keeps_injections, outage_factors

_BLAME_PRICE = 300  # times the cost, for each per unit
_GIVEN_UP_FROM = 0.2  # share of the worst outage's excess from which an outage is given up in one round


@dataclass
class Preventive:
    grid: Network
    criterion: Criterion
    outages: list[int]  # none of them changes an injection
    troublesome: set[int] = field(default_factory=set)  # outages that have broken a limit so far
    blamed: dict[int, float] = field(default_factory=dict)  # those that the last dispatch could not survive

    @property
    def price(self) -> float:
        """For each per unit of overload; zero if the limits are hard."""
        return 0.0 if self.criterion.price is None else max(self.criterion.price, 1e-9) * self.grid.base_mva

    def holds_for(self, plan: Plan) -> bool:
        """False if, with the plan, some outage would cut off a bus."""
        topology = self.grid.topology(plan)
        present = self.criterion.present(self.grid, topology, self.outages)
        return bool(keeps_injections(self.grid, topology, [self.criterion.contingencies[n] for n in present]).all())

    def cuts(self, plan: Plan, flows: np.ndarray, known: Collection[Cut]) -> list[Cut]:
        """For each overloaded branch, the constraint of the outage that overloads it most; with a price, of all."""
        ratings = self.criterion.ratings
        stated = set(known)
        topology = self.grid.topology(plan)
        outages: Sequence[int] = self.criterion.present(self.grid, topology, self.outages).tolist()
        worst: dict[object, tuple[float, Cut]] = {}
        for outage, lost, lodf in outage_factors(self.grid, topology, self.criterion.contingencies, outages):
            after = flows + lodf @ flows[lost]
            for k in np.flatnonzero(np.abs(after) > ratings + 1e-6).tolist():
                sign = float(np.sign(after[k]))
                cut = Cut(outage, (k, *lost), (sign, *(sign * lodf[k]).tolist()), float(ratings[k]))
                key = (outage, k) if self.price else k
                is_worst = key not in worst or abs(after[k]) > worst[key][0]
                if is_worst and cut not in stated:
                    worst[key] = abs(after[k]), cut
        cuts = [cut for _, cut in worst.values()]
        self.troublesome |= {cut.outage for cut in cuts}
        return cuts

    def dispatch(self, problem: Problem, deadline: Deadline) -> Dispatch:
        self.blamed = {}
        problem = replace(problem, excess_price=self.price)
        found = dispatch(problem, deadline)
        blame_price = _BLAME_PRICE * max(abs(found.cost), 1.0)
        while found.point:
            cuts = self.cuts(found.point.plan, found.point.flows[:, 0], problem.cuts)
            if not cuts:
                break
            problem = replace(problem, cuts=(*problem.cuts, *cuts))
            found = dispatch(problem, deadline)
        if found.status == "infeasible" and problem.cuts:
            self.blamed = _excess_by_outage(replace(problem, excess_price=blame_price), deadline)
        return found

    def give_up_hopeless(self, problem: Problem, deadline: Deadline) -> tuple[list[int], Dispatch]:
        """Drop outages, worst first, until the others can be survived together. Call it after a failed dispatch."""
        dropped: list[int] = []
        found = Dispatch("no_solution")
        while self.blamed and not deadline.passed:
            worst = max(self.blamed.values())
            dropped += [outage for outage, excess in self.blamed.items() if excess >= _GIVEN_UP_FROM * worst]
            self.outages = [outage for outage in self.outages if outage not in dropped]
            found = self.dispatch(problem, deadline)
        if not found.point:
            return sorted(dropped), found

        # One may have been blamed for another's fault, so each is tried again.
        for outage in dropped[::-1]:
            self.outages.append(outage)
            again = self.dispatch(problem, deadline)
            if again.point:
                found = again
                dropped.remove(outage)
            else:
                self.outages.pop()
        return sorted(dropped), found


def _excess_by_outage(elastic: Problem, deadline: Deadline) -> dict[int, float]:
    """The outages whose cuts are exceeded even at a high price, and by how much."""
    model = dispatch(elastic, deadline).model
    if not model:
        return {}
    totals = Counter[int]()
    for number, excess in model["excess"].items():
        totals[elastic.cuts[number].outage] += excess.value
    return {outage: total for outage, total in totals.items() if total > 1e-6}
