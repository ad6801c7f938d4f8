"""A grid as the kernel sees it, a point of its OPF, and the room to work in. All in per unit and radians."""

from typing import Any, NamedTuple

import numpy as np

from ots.kernel.cache import inlined
from ots.kernel.pattern import Pattern

NO_LIMIT = 1e3  # the slack of a limit that does not exist, which keeps every loop free of special cases
HELD = 1e20  # on the diagonal, it holds a variable where it is; with a minus sign, it drops a balance


class Border(NamedTuple):
    """Limits rows @ controls <= highest. The controls are some buses' voltages, and then some units."""

    buses: np.ndarray
    units: np.ndarray
    rows: np.ndarray
    highest: np.ndarray
    penalty: np.ndarray  # by row


NO_BORDER = Border(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros(0), np.zeros(0))


class System(NamedTuple):
    """A bus has four unknowns: its angle, its voltage, and the prices of its real and reactive balance.

    A unit is one number that can be dispatched: a generator's real or reactive power, one segment of a piecewise
    cost, a load at a fixed power factor, or the power on a DC line. It injects into two balances, in proportion.

    Limits are h <= 0, in this order: four a branch (its rating at each end, its lowest and its highest angle),
    then two a bus (voltage), then two a unit, then those of the border.
    """

    pattern: Pattern  # its pairs are the branches, then the units
    is_dc: bool
    ends: np.ndarray  # by branch
    admittance: np.ndarray  # by branch: what (pf, qf, pt, qt) gain from the end's own |V|^2, from c, and from s
    rating: np.ndarray  # infinite where there is none
    angle_range: np.ndarray  # likewise
    angle_weight: np.ndarray  # per unit of limit for each radian
    demand: np.ndarray  # by bus: real and reactive demand, then what its shunt takes of each at 1 per unit
    voltage_range: np.ndarray
    held: np.ndarray  # by bus and unknown: HELD, -HELD or 0
    unit_price: np.ndarray  # by unit: where the prices of its two balances are, among all unknowns
    unit_share: np.ndarray  # by unit: what it injects into each of them
    unit_range: np.ndarray
    unit_cost: np.ndarray  # by unit: the linear and the quadratic factor
    voltage_cost: np.ndarray  # by bus, likewise; it keeps a step short
    border: Border = NO_BORDER


@inlined
def unit_ends(system: System, u: int) -> tuple[int, int, float, float]:
    return system.unit_price[u, 0], system.unit_price[u, 1], system.unit_share[u, 0], system.unit_share[u, 1]


class State(NamedTuple):
    buses: np.ndarray  # four unknowns a bus, in one row
    units: np.ndarray
    multipliers: np.ndarray  # by limit

    def copy(self) -> "State":
        return State(self.buses.copy(), self.units.copy(), self.multipliers.copy())


class Work(NamedTuple):
    blocks: np.ndarray  # the Newton matrix, then its factors
    inverse: np.ndarray  # its inverse, on the pattern
    residual: np.ndarray  # by bus: the Lagrangian's gradient without the limits' part, so the mismatches come last
    step: np.ndarray  # by bus
    normals: np.ndarray  # by branch: the gradients of its two rating limits
    forces: np.ndarray  # by branch: the push on its two buses that acts as its flip does
    own_repair: np.ndarray  # by open branch: what its own limits would cost if it were closed
    unit_give: np.ndarray  # 1 / its curvature
    unit_gradient: np.ndarray
    unit_step: np.ndarray
    limit: np.ndarray  # h; this and the rest are by limit
    limit_step: np.ndarray
    stiffness: np.ndarray  # how fast its multiplier rises with h
    compliance: np.ndarray  # how fast h falls as its multiplier rises
    pull: np.ndarray  # its multiplier after a step that leaves h as it is
    slack: np.ndarray
    excess: np.ndarray
    slack_step: np.ndarray
    excess_step: np.ndarray
    multiplier_step: np.ndarray
    penalty: np.ndarray
    scaled: (
        np.ndarray
    )  # the border's rows as columns, times the roots of their stiffness; the rest is for border.py too
    low_rank: np.ndarray  # B
    responses: np.ndarray  # B K^-1, at the controls
    schur: np.ndarray  # I + B K^-1 B', then its factor
    schur_side: np.ndarray
    controls: np.ndarray
    kept: np.ndarray  # a right-hand side

    @classmethod
    def for_system(cls, system: System) -> "Work":
        buses, branches, units = len(system.demand), len(system.ends), len(system.unit_range)
        rows, controls = system.border.rows.shape
        rank = min(rows, controls)
        shapes: list[Any] = [(len(system.pattern.row), 4, 4)] * 2 + [4 * buses] * 2 + [(branches, 2, 4)] * 2
        shapes += [branches] + [units] * 3 + [4 * branches + 2 * buses + 2 * units + rows] * 11
        shapes += [(controls, rows), (rank, controls), (rank, controls), (rank, rank), (1, rank), (1, controls)]
        return cls(*map(np.zeros, [*shapes, 4 * buses + units]))
