"""What each outage does to an operating point."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from ots.clock import Deadline
from ots.engine.flow import After, KernelFlow
from ots.grid.contingency import MVA_PER_VOLTAGE, TOLERANCE, Criterion
from ots.grid.network import Network
from ots.grid.point import Limit, Point
from ots.security.broken_limits import BROKEN, as_limits, broken_limits
from ots.security.screening import screened_loadings

_SECONDS_PER_WORK = 6e-7  # for one outage and bus; on the slow side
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
    load_behind: dict[int, float] = field(default_factory=dict)  # MW, by bridge
    broken: np.ndarray = field(default_factory=lambda: np.zeros(0, BROKEN))

    @property
    def broken_limits(self) -> list[Limit]:
        return as_limits(self.broken)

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
        now = self.figures
        before = other.figures
        is_alike = (now["is_solved"] == before["is_solved"]) | ~before["is_present"]  # a closing adds outages
        comparable = is_alike & ~other.harms["diverging"]
        adds_a_bridge = set(self.islanding) - set(other.islanding) or set(self.new_bridges) - set(other.new_bridges)
        adds_a_harm = any((does & ~other.harms[harm] & comparable).any() for harm, does in self.harms.items())
        loses_more_load = (now["lost_load_mw"] > before["lost_load_mw"] + 1e-6).any()
        overloads_more = (now["worst_loading"][comparable] > np.fmax(1.0, other.worst_loading) + 1e-3).any()
        return bool(adds_a_bridge or adds_a_harm or loses_more_load or overloads_more)


def seconds_to_assess(grid: Network, criterion: Criterion) -> float:
    return _SECONDS_PER_WORK * len(grid.buses) * len(criterion.contingencies)


def assess(flow: KernelFlow, point: Point, criterion: Criterion, deadline: Deadline, cores: int = 1) -> Verdict:
    """Solves every outage in AC. Where the time may be too short for that, the screen's worst come first."""
    original = flow.grid
    topology = original.topology(point.plan)
    flow = flow.under(topology.layout)
    grid = flow.grid
    criterion = criterion.on(grid)
    figures = _unknown(len(criterion.contingencies))
    wanted = criterion.present(grid, topology)
    figures["is_present"][wanted] = True
    if seconds_to_assess(grid, criterion) / cores > deadline.left:
        figures["worst_loading"] = screened_loadings(grid, point, criterion, wanted)
        loading = np.nan_to_num(figures["worst_loading"][wanted], nan=1.0)
        wanted = wanted[np.argsort(-loading, kind="stable")]

    before = flow.before(point)
    outages = flow.packed(criterion.contingencies)
    size = batch_size(grid)

    def solve(first: int) -> np.ndarray:
        if deadline.passed:
            return np.zeros(0, BROKEN)
        chosen = wanted[first : first + size]
        after = flow.for_another_thread().after(before, topology, outages, chosen)
        figures[chosen] = summarised(grid, criterion, after)
        return broken_limits(criterion, after, chosen)

    with ThreadPoolExecutor(cores) as pool:
        batches = (pool.map if cores > 1 else map)(solve, range(0, len(wanted), size))
        broken = np.concatenate([np.zeros(0, BROKEN), *batches])
    new_bridges = sorted(grid.graph.bridges(topology.opened) - original.graph.bridges(original.initially_open))
    load_behind = load_behind_bridges(grid, topology.opened)
    islanding = sorted(k for k, load in load_behind.items() if load > 0)
    return Verdict(figures, islanding, new_bridges, load_behind, broken)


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
    """As records of the type `FIGURES`."""
    figures = _unknown(len(after.converged))
    figures["is_present"] = True
    figures["is_solved"] = True
    figures["converged"] = after.converged
    figures["lost_load_mw"] = after.lost_load * grid.base_mva

    solved = After(*(part[after.converged] for part in after[:4]))
    overload, beyond = excesses(criterion, solved)
    each = np.arange(len(beyond))
    worst_bus = beyond.argmax(axis=1)
    found = {
        "overload_mva": overload.sum(axis=1) * grid.base_mva,
        "voltage_excess": beyond.sum(axis=1),
        "worst_bus": worst_bus,
        "worst_vm": solved.vm[each, worst_bus],
        "worst_excess": beyond[each, worst_bus],
    }
    rated = np.flatnonzero(np.isfinite(criterion.ratings))
    if len(rated):
        loading = solved.apparent[:, rated] / criterion.ratings[rated]
        found["worst_branch"] = rated[loading.argmax(axis=1)]
        found["worst_loading"] = loading.max(axis=1)
    for name, values in found.items():
        figures[name][after.converged] = values
    return figures


def load_behind_bridges(grid: Network, opened: set[int]) -> dict[int, float]:
    """By bridge, the MW of load on its side with less generating capacity, or at a tie with less load."""
    gens = grid.generators
    tree = grid.graph.forest(opened)
    capacity = np.bincount(gens.bus, gens.pmax.clip(0, 1e4) * gens.is_generator, len(grid.buses))
    subtree = np.column_stack([capacity, grid.buses.pd.clip(0)])  # by bus: the capacity and load at it and below it
    for bus, k, parent in reversed(tree):
        if k >= 0:
            subtree[parent] += subtree[bus]

    bridges = grid.graph.bridges(opened)
    root = grid.graph.islands(opened)
    behind = {}
    for bus, k, _ in tree:
        if k in bridges:
            sides = np.round([subtree[bus], subtree[root[bus]] - subtree[bus]], 9)
            _, load = min(sides.tolist())
            behind[k] = load * grid.base_mva
    return behind
