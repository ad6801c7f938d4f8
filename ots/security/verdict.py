"""What each outage does to an operating point."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ots.clock import Deadline
from ots.grid.contingency import MVA_PER_VOLTAGE, TOLERANCE, Criterion
from ots.grid.network import Network
from ots.grid.plan import Plan
from ots.grid.point import Point
from ots.security.screening import screened_loadings
from ots.solvers.kernel_flow import After, KernelFlow

ALL_SOLVED_UP_TO = 3000  # buses
_SOLVED_WORK = 3e6  # on a larger grid, outages times buses that are solved in AC
_SECONDS_PER_WORK = 1.2e-6  # for one outage and bus; on the slow side
_BATCH_WORK = 1e5

FIGURES = np.dtype([
    ("is_present", bool), ("is_solved", bool), ("converged", bool),
    ("overload_mva", float), ("voltage_excess", float), ("lost_load_mw", float),
    ("worst_branch", int), ("worst_loading", float), ("worst_bus", int), ("worst_vm", float), ("worst_excess", float),
])  # fmt: skip


@dataclass(frozen=True, eq=False)
class Verdict:
    figures: np.ndarray  # by contingency. Of one that was only screened, it has the worst loading alone
    islanding: list[int]  # bridges whose loss cuts off load
    new_bridges: list[int]  # branches that the plan leaves as the only link to some buses

    @property
    def harms(self) -> dict[str, np.ndarray]:
        """By contingency, whether it does each kind."""
        return {
            "overloading": self.figures["worst_loading"] > 1 + TOLERANCE,
            "voltage": self.figures["worst_excess"] > TOLERANCE,
            "diverging": self.figures["is_solved"] & ~self.figures["converged"],
        }

    @property
    def violation(self) -> np.ndarray:
        """By contingency, in MVA."""
        return np.nan_to_num(self.figures["overload_mva"] + MVA_PER_VOLTAGE * self.figures["voltage_excess"])

    @property
    def is_violating(self) -> np.ndarray:
        return (self.harms["overloading"] | self.harms["voltage"]) & self.figures["converged"]

    @property
    def unconfirmed(self) -> int:
        return int((self.figures["is_present"] & ~self.figures["is_solved"]).sum())

    @property
    def worst_loading(self) -> float:
        return float(np.fmax.reduce(self.figures["worst_loading"], initial=math.nan))

    @property
    def secure(self) -> bool | None:
        """None: nothing was found, but not every outage was solved in AC, or there was none to solve."""
        if self.new_bridges or self.is_violating.any() or self.harms["diverging"].any():
            return False
        return True if self.figures["is_solved"].any() and not self.unconfirmed else None

    def is_worse_than(self, other: "Verdict") -> bool:
        """One outage's relief does not make up for another's harm. Nothing is worse than having no power flow."""
        now, before = self.figures, other.figures
        comparable = (now["is_solved"] == before["is_solved"]) & ~other.harms["diverging"]
        return bool(
            set(self.islanding) - set(other.islanding)
            or set(self.new_bridges) - set(other.new_bridges)
            or any((does & ~other.harms[harm] & comparable).any() for harm, does in self.harms.items())
            or (now["lost_load_mw"] > before["lost_load_mw"] + 1e-6).any()
            or (now["worst_loading"][comparable] > np.fmax(1.0, other.worst_loading) + 1e-3).any()
        )


def seconds_to_assess(grid: Network, criterion: Criterion) -> float:
    return _SECONDS_PER_WORK * len(grid.buses) * _most_solved(grid, len(criterion.contingencies))


def _most_solved(grid: Network, count: int) -> int:
    return (
        count
        if len((grid.whole or grid).buses) <= ALL_SOLVED_UP_TO
        else min(count, max(20, int(_SOLVED_WORK / len(grid.buses))))
    )


def assess(flow: KernelFlow, point: Point, criterion: Criterion, deadline: Deadline, cores: int = 1) -> Verdict:
    """Solves every outage in AC. Where the grid is too large or time too short, the screen's worst come first."""
    whole, flow = flow.grid, flow.with_splits(point.plan)
    grid, criterion, figures = flow.grid, criterion.on(flow.grid), _unknown(len(criterion.contingencies))
    wanted = criterion.present(point.plan)
    figures["is_present"][wanted] = True
    if (most := _most_solved(grid, len(wanted))) < len(wanted) or seconds_to_assess(grid, criterion) > deadline.left:
        figures["worst_loading"] = screened_loadings(grid, point, criterion, wanted)
        wanted = wanted[np.argsort(-np.nan_to_num(figures["worst_loading"][wanted], nan=1.0), kind="stable")][:most]
    before, outages, size = flow.before(point), flow.packed(criterion.contingencies), batch_size(grid)

    def solve(first: int) -> None:
        if not deadline.passed:
            after = flow.for_another_thread().after(before, point.plan, outages, chosen := wanted[first : first + size])
            figures[chosen] = summarised(grid, criterion, after)

    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(solve, range(0, len(wanted), size)))
    new_bridges = sorted(grid.graph.bridges(point.plan) - whole.graph.bridges())
    return Verdict(figures, islanding_outages(grid, point.plan), new_bridges)


def batch_size(grid: Network) -> int:
    return math.ceil(_BATCH_WORK / len(grid.buses))


def _unknown(count: int) -> np.ndarray:
    figures = np.zeros(count, FIGURES)
    for name, (kind, *_) in (FIGURES.fields or {}).items():
        figures[name] = {"f": math.nan, "i": -1, "b": False}[kind.kind]
    return figures


def excesses(criterion: Criterion, after: After) -> tuple[np.ndarray, np.ndarray]:
    """By outage: each branch's overload, and how far each bus's voltage is outside its limits. Per unit."""
    beyond = np.fmax(np.maximum(after.vm - criterion.vmax, criterion.vmin - after.vm), 0.0)
    return np.maximum(after.apparent - criterion.ratings, 0.0), beyond


def summarised(grid: Network, criterion: Criterion, after: After) -> np.ndarray:
    figures, solved = _unknown(len(after.converged)), After(*(part[after.converged] for part in after))
    figures["is_present"] = figures["is_solved"] = True
    figures["converged"], figures["lost_load_mw"] = after.converged, after.lost_load * grid.base_mva
    overload, beyond = excesses(criterion, solved)
    each, bus = np.arange(len(beyond)), beyond.argmax(axis=1)
    found = {"overload_mva": overload.sum(axis=1) * grid.base_mva, "voltage_excess": beyond.sum(axis=1)}
    found |= {"worst_bus": bus, "worst_vm": solved.vm[each, bus], "worst_excess": beyond[each, bus]}
    if len(rated := np.flatnonzero(np.isfinite(criterion.ratings))):
        loading = solved.apparent[:, rated] / criterion.ratings[rated]
        found |= {"worst_branch": rated[loading.argmax(axis=1)], "worst_loading": loading.max(axis=1)}
    for name, values in found.items():
        figures[name][after.converged] = values
    return figures


def islanding_outages(grid: Network, plan: Plan) -> list[int]:
    """The bridges whose loss leaves load on the side with less generating capacity, or at a tie with less load."""
    gens, tree, bridges = grid.generators, grid.graph.forest(plan), grid.graph.bridges(plan)
    capacity = np.bincount(gens.bus, gens.pmax.clip(0, 1e4) * ~gens.is_converter, len(grid.buses))
    below, island = np.column_stack([capacity, grid.buses.pd.clip(0)]), grid.graph.islands(plan)
    for bus, k, parent in reversed(tree):
        if k >= 0:
            below[parent] += below[bus]
    sides = {k: np.round([below[bus], below[island[bus]] - below[bus]], 9) for bus, k, _ in tree if k in bridges}
    return sorted(k for k, both in sides.items() if min(both.tolist())[1] > 0)
