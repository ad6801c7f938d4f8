"""The OPF's data (`System`), a point of it (`State`) and its work arrays (`Work`). All in per unit and radians.

    minimise    the units' cost
    subject to  demand + shunts + flows out - units = 0   at each bus, in real and in reactive power
                h <= 0                                    for each limit

A bus has four unknowns: its angle, its voltage, and the prices (multipliers) of its two power balances.

A unit is one number that can be dispatched: a generator's real or reactive power, one segment of a piecewise cost, a
load at a fixed power factor, or the power on a DC line. It injects into two balances, in proportion.

Arrays that are "by limit" are in this order:

    4 a branch   its rating at the from end and at the to end, its lowest and its highest angle
    2 a bus      its lowest and its highest voltage
    2 a unit     its lowest and its highest output
    1 a row      of the `DenseRows`
"""

from typing import NamedTuple

import numpy as np

from ots.kernel.cache import inlined
from ots.kernel.pattern import Pattern

ANGLE, VOLTAGE, P_PRICE, Q_PRICE = range(4)  # a bus's unknowns
P_BALANCE, Q_BALANCE = P_PRICE, Q_PRICE  # the Lagrangian's derivative by a price is the mismatch of its balance

NO_LIMIT = 1e3  # the slack of a limit that does not exist, which keeps every loop free of special cases
HELD = 1e20  # on the diagonal, it holds a variable where it is; with a minus sign, it drops a balance


class DenseRows(NamedTuple):
    """The limits  rows @ controls <= highest.  The controls are some buses' voltages, then some units."""

    buses: np.ndarray
    units: np.ndarray
    rows: np.ndarray
    highest: np.ndarray  # by row
    penalty: np.ndarray  # by row: the cost of each unit of excess


NO_DENSE_ROWS = DenseRows(
    buses=np.zeros(0, np.int64),
    units=np.zeros(0, np.int64),
    rows=np.zeros((0, 0)),
    highest=np.zeros(0),
    penalty=np.zeros(0),
)


class System(NamedTuple):
    pattern: Pattern  # its pairs are the branches, then the units
    is_dc: bool

    # By branch
    ends: np.ndarray  # the from bus and the to bus
    admittance: np.ndarray  # the factors `own`, `a` and `b` of `branch.flows`, each for (pf, qf, pt, qt)
    rating: np.ndarray  # infinite where there is none
    angle_range: np.ndarray  # likewise
    meter: np.ndarray  # what its rating limits: the three rows of `branch.rating_terms`
    angle_weight: np.ndarray  # turns radians beyond an angle limit into h

    # By bus
    demand: np.ndarray  # real and reactive demand, then what its shunt takes of each at 1 per unit
    voltage_range: np.ndarray
    held: np.ndarray  # for each unknown: HELD, -HELD or 0

    # By unit
    unit_price: np.ndarray  # where the prices of its two balances are in `State.buses`
    unit_share: np.ndarray  # what it injects into each of them
    unit_range: np.ndarray
    unit_cost: np.ndarray  # the linear and the quadratic factor

    voltage_cost: np.ndarray  # by bus, likewise: a proximal term, which keeps voltages near given ones
    dense_rows: DenseRows = NO_DENSE_ROWS


@inlined
def first_limits(system: System) -> tuple[int, int, int]:
    """Where the limits of the buses, of the units and of the dense rows begin."""
    of_buses = 4 * len(system.ends)
    of_units = of_buses + 2 * len(system.demand)
    return of_buses, of_units, of_units + 2 * len(system.unit_range)


@inlined
def unit_balances(system: System, u: int) -> tuple[int, int, float, float]:
    """The two balances that a unit injects into, and its share in each."""
    return system.unit_price[u, 0], system.unit_price[u, 1], system.unit_share[u, 0], system.unit_share[u, 1]


class State(NamedTuple):
    buses: np.ndarray  # four unknowns a bus, in one row
    units: np.ndarray
    multipliers: np.ndarray  # by limit

    def copy(self) -> "State":
        return State(self.buses.copy(), self.units.copy(), self.multipliers.copy())


class Work(NamedTuple):
    # By slot of the pattern: a 4 by 4 block
    blocks: np.ndarray  # the Newton matrix K, then its factors
    inverse: np.ndarray  # K^-1

    # Four a bus
    residual: np.ndarray  # the Lagrangian's gradient without the limits' part; the last two are the mismatches
    step: np.ndarray  # a right-hand side, then its solution

    # By branch
    rating_gradients: np.ndarray  # of the limit at each end, in the branch's own variables
    flip_gradients: np.ndarray  # at each end: the gradient that, with K unchanged, gives the step that its flip does
    own_repair: np.ndarray  # if it is open: what its own limits would cost once it is closed

    # By unit
    unit_inverse: np.ndarray  # 1 / its diagonal entry of the Hessian
    unit_gradient: np.ndarray  # as `residual`
    unit_step: np.ndarray  # as `step`

    # By limit; `barrier.py` has the equations
    limit: np.ndarray  # h
    slack: np.ndarray
    excess: np.ndarray
    penalty: np.ndarray
    barrier_weight: np.ndarray  # Sigma: how fast the multiplier rises with h
    multiplier_estimate: np.ndarray  # the multiplier after a step that leaves h as it is
    limit_step: np.ndarray
    slack_step: np.ndarray
    excess_step: np.ndarray
    multiplier_step: np.ndarray
    limit_sensitivity: np.ndarray  # grad h' K^-1 grad h: how fast h falls as the multiplier rises

    # For `dense_rows.py`
    weighted_columns: np.ndarray  # (Sigma^1/2 rows)'
    low_rank: np.ndarray  # B
    solved_low_rank: np.ndarray  # B K^-1, at the controls
    schur: np.ndarray  # I + B K^-1 B', then its Cholesky factor
    schur_side: np.ndarray  # a right-hand side for that, then its solution
    controls: np.ndarray
    saved_side: np.ndarray  # a copy of `step` and `unit_step`

    @classmethod
    def for_system(cls, system: System) -> "Work":
        slots = len(system.pattern.row)
        buses = len(system.demand)
        branches = len(system.ends)
        units = len(system.unit_range)
        rows, controls = system.dense_rows.rows.shape
        limits = 4 * branches + 2 * buses + 2 * units + rows
        rank = min(rows, controls)
        return cls(
            blocks=np.zeros((slots, 4, 4)),
            inverse=np.zeros((slots, 4, 4)),
            residual=np.zeros(4 * buses),
            step=np.zeros(4 * buses),
            rating_gradients=np.zeros((branches, 2, 4)),
            flip_gradients=np.zeros((branches, 2, 4)),
            own_repair=np.zeros(branches),
            unit_inverse=np.zeros(units),
            unit_gradient=np.zeros(units),
            unit_step=np.zeros(units),
            limit=np.zeros(limits),
            slack=np.zeros(limits),
            excess=np.zeros(limits),
            penalty=np.zeros(limits),
            barrier_weight=np.zeros(limits),
            multiplier_estimate=np.zeros(limits),
            limit_step=np.zeros(limits),
            slack_step=np.zeros(limits),
            excess_step=np.zeros(limits),
            multiplier_step=np.zeros(limits),
            limit_sensitivity=np.zeros(limits),
            weighted_columns=np.zeros((controls, rows)),
            low_rank=np.zeros((rank, controls)),
            solved_low_rank=np.zeros((rank, controls)),
            schur=np.zeros((rank, rank)),
            schur_side=np.zeros(rank),
            controls=np.zeros(controls),
            saved_side=np.zeros(4 * buses + units),
        )
