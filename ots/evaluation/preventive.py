"""One DC dispatch for every outage, exactly: solve, find the limits that outages break, add them, and solve again."""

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
        return bool(keeps_injections(self.grid, plan, [self.criterion.contingencies[n] for n in self.outages]).all())

    def cuts(self, plan: Plan, flows: np.ndarray, known: Collection[Cut]) -> list[Cut]:
        """For each overloaded branch, the constraint of the outage that overloads it most; with a price, of all."""
        worst: dict[object, tuple[float, Cut]] = {}
        limits, every, stated = self.criterion.ratings, self.criterion.contingencies, set(known)
        outages: Sequence[int] = self.criterion.present(plan, self.outages).tolist()
        for outage, lost, shares in outage_factors(self.grid, plan, every, outages):
            after = flows + shares @ flows[lost]
            for k in np.flatnonzero(np.abs(after) > limits + 1e-6).tolist():
                sign, key = float(np.sign(after[k])), (outage, k) if self.price else k
                cut = Cut(outage, (k, *lost), (sign, *(sign * shares[k]).tolist()), float(limits[k]))
                if abs(after[k]) > worst.get(key, (0.0,))[0] and cut not in stated:
                    worst[key] = abs(after[k]), cut
        self.troublesome |= {cut.outage for _, cut in worst.values()}
        return [cut for _, cut in worst.values()]

    def dispatch(self, problem: Problem, deadline: Deadline) -> Dispatch:
        self.blamed, problem = {}, replace(problem, excess_price=self.price)
        found = dispatch(problem, deadline)
        blame_price = _BLAME_PRICE * max(abs(found.cost), 1.0)
        while found.point and (cuts := self.cuts(found.point.plan, found.point.flows[:, 0], problem.cuts)):
            found = dispatch(problem := replace(problem, cuts=(*problem.cuts, *cuts)), deadline)
        if found.status == "infeasible" and problem.cuts:
            model, blamed = dispatch(replace(problem, excess_price=blame_price), deadline).model, Counter[int]()
            for number, slack in model["excess"].items() if model else ():
                blamed[problem.cuts[number].outage] += slack.value
            self.blamed = {outage: amount for outage, amount in blamed.items() if amount > 1e-6}
        return found

    def give_up_hopeless(self, problem: Problem, deadline: Deadline) -> tuple[list[int], Dispatch]:
        """Drop outages, worst first, until the others can be survived together. Call it after a failed dispatch."""
        dropped: list[int] = []
        found = Dispatch("no_solution")
        while self.blamed and not deadline.passed:
            worst = max(self.blamed.values())
            dropped += [k for k, amount in self.blamed.items() if amount >= 0.2 * worst]
            self.outages = [k for k in self.outages if k not in dropped]
            found = self.dispatch(problem, deadline)
        for k in dropped[::-1] if found.point else ():
            self.outages.append(k)  # one may have been blamed for another's fault
            if (again := self.dispatch(problem, deadline)).point:
                found = again
                dropped.remove(k)
            else:
                self.outages.pop()
        return sorted(dropped), found
