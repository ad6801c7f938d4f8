"""Estimates what flipping each switch would save, from one factorisation of the optimality conditions.

At an optimum y = (x, multipliers) the Lagrangian L is stationary, with second derivative K. A flip adds or removes one
branch's term l(y), which involves only its two buses. With l's value a, gradient g and Hessian H, the new stationary
value of the quadratic model is  a - g' (K + H)^-1 g / 2,  and Woodbury's identity makes that an 8 x 8 solve. Limits
that the step would cross then add what it costs to step back from them.

The estimates only order the candidates; Ipopt decides.
"""

from typing import Any

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ots.models.equations import ac_flows
from ots.search.topologies import Topologies, Trial

_CAUTION = 5e-4  # share of cost at which a step across a variable's whole range is priced
_REPAIRS = 12
_REPAIR_WEIGHT = 0.4  # springs overstate what it costs to leave a limit


def _branch_term() -> Any:
    """l, its derivatives, and the branch's own limits (two ratings and the angle) with their gradients."""
    x, price = casadi.SX.sym("x", 4), casadi.SX.sym("price", 4)  # x: both angles, both magnitudes
    pressure, factors = casadi.SX.sym("pressure", 3), casadi.SX.sym("factors", 4, 4)
    angle, product = x[0] - x[1], x[2] * x[3]
    flows = factors @ casadi.vertcat(x[2] ** 2, x[3] ** 2, product * casadi.cos(angle), product * casadi.sin(angle))
    limits = casadi.vertcat(casadi.sumsqr(flows[:2]), casadi.sumsqr(flows[2:]), angle)
    value = -casadi.dot(price, flows)
    hessian, gradient = casadi.hessian(value + casadi.dot(pressure, limits), casadi.vertcat(x, price))
    outputs = [value, gradient, hessian, limits, casadi.jacobian(limits, casadi.vertcat(x, price)).T]
    return casadi.Function("branch", [x, price, pressure, factors], [casadi.densify(casadi.vec(o)) for o in outputs])


def _at(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Zero where the index is -1, which stands for something that the model does not have."""
    return np.append(values, 0.0)[index]


class Screen:
    def __init__(self, topologies: Topologies) -> None:
        self.nlp = nlp = topologies.nlp
        m = nlp.model
        size, count = len(nlp.variables), len(nlp.constraints)
        row = {id(constraint): i for i, constraint in enumerate(nlp.constraints)}

        def columns(name: str, keys: list[Any]) -> list[int]:
            return [nlp.column[id(m[name][key])] if key in m[name] else -1 for key in keys]

        def rows(name: str, keys: list[Any]) -> list[int]:
            return [row[id(m[name][key])] if key in m[name] else -1 for key in keys]

        ends = [[line.from_bus, line.to_bus] for line in m.lines]
        self.voltages = np.array([columns("theta", pair) + columns("v", pair) for pair in ends])
        self.balances = np.array(
            [[rows(name, [bus])[0] for bus in pair for name in ("p_balance", "q_balance")] for pair in ends]
        )
        own = np.array([rows("rating", [(k, 0), (k, 1)]) + rows("angle", [k]) for k in range(len(ends))])
        self.factors = casadi.DM(np.hstack([ac_flows(line, *np.eye(4)) for line in m.lines]))
        self.terms = _branch_term().map(len(ends))

        self.free = nlp.lower < nlp.upper
        self.free[nlp.columns("z")] = False
        self.equal = nlp.row_lower == nlp.row_upper
        # Every inequality, on a variable or a row, is a "limit".
        self.low, self.high = np.concatenate([nlp.lower, nlp.row_lower]), np.concatenate([nlp.upper, nlp.row_upper])
        self.is_limit = np.concatenate([self.free, ~self.equal])
        self.span = np.where(np.isfinite(self.high - self.low), self.high - self.low, np.abs(self.high))
        self.own = np.where(own < 0, -1, size + own)
        place = np.full(size + count + 1, -1)
        self.size = int(self.free.sum() + self.equal.sum())
        place[np.flatnonzero(np.concatenate([self.free, self.equal]))] = np.arange(self.size)
        self.local = place[np.hstack([self.voltages, np.where(self.balances < 0, -1, size + self.balances)])]

    def estimates(self, trial: Trial, candidates: list[int], softness: float = 1e-3) -> np.ndarray:
        """The change in cost if each candidate alone is flipped. A larger `softness` suits larger changes."""
        point, size = trial.point, len(self.nlp.variables)
        rows, jacobian, hessian = self.nlp.derivatives(point)
        level, pressure = np.concatenate([point.x, rows]), np.concatenate([point.lam_x, point.lam_g])
        normals = sparse.vstack([sparse.eye_array(size, format="csr"), jacobian], format="csr")[:, self.free]
        stake = max(abs(trial.cost), 1.0) * min(1.0, 200 / len(self.nlp.model.buses))
        idle = self.own[list(trial.plan)].ravel()
        applies = self.is_limit & ~np.isin(np.arange(len(level)), idle)

        # Each limit becomes a spring, as on an interior-point method's central path.
        slack, mu = np.clip(np.minimum(level - self.low, self.high - level), 0, 1e9), softness * stake
        stiffness = pressure**2 * mu / (mu + np.abs(pressure) * slack) ** 2
        stiffness = applies * (stiffness + _CAUTION * stake / (slack + self.span / 4 + 1e-6) ** 2)
        curvature = hessian[self.free][:, self.free] + normals.T @ (normals * stiffness[:, None])
        equations = jacobian[self.equal][:, self.free]
        ridge = np.repeat([1e-2 * mu, -1e-10 / mu], [curvature.shape[0], equations.shape[0]])
        kkt = sparse.block_array([[curvature, equations.T], [equations, None]]) + sparse.diags_array(ridge)
        factor = splu(kkt.tocsc())

        own, local = self.own[candidates], self.local[candidates]
        opening = np.array([k not in trial.plan for k in candidates])
        sign = np.where(opening, -1.0, 1.0)[:, None]
        inputs = _at(point.x, self.voltages), _at(point.lam_g, self.balances), _at(pressure * applies, self.own)
        terms = self.terms(*(values.T for values in inputs), self.factors)
        value, gradient, second, limits, slopes = (term.full().T[candidates] for term in terms)
        slopes = slopes.reshape(-1, 3, 8)
        springs = np.einsum("kn,kni,knj->kij", _at(stiffness, own), slopes, slopes)
        value, gradient, second = sign * value, sign * gradient, sign[:, None] * (second.reshape(-1, 8, 8) + springs)

        needed, where = np.unique(local, return_inverse=True)
        unit = np.zeros((self.size + 1, len(needed)), order="F")
        unit[needed, np.arange(len(needed))] = 1
        inverse = np.vstack([factor.solve(unit[:-1]), np.zeros(len(needed))])  # the last row is for "none"
        block = inverse[local[:, :, None], where[:, None, :]]
        woodbury = np.linalg.pinv(np.eye(8) + second @ block, rcond=1e-30)
        force = np.einsum("kij,kj->ki", woodbury, gradient)
        step = -np.einsum("kij,kj->ki", block, force)
        change = value[:, 0] + (gradient * step).sum(axis=1) / 2

        # A branch that closes brings its own limits.
        reached = limits + np.einsum("kni,ki->kn", slopes, step)
        excess = (own >= 0) * (reached - np.clip(reached, _at(self.low, own), _at(self.high, own)))
        give = np.abs(np.einsum("kni,kij,knj->kn", slopes, block @ woodbury, slopes)) + 1e-30
        change += ~opening * _REPAIR_WEIGHT * (excess**2 / (2 * give)).max(axis=1)

        best = np.argsort(change)[: max(20, int((change < 0).sum()))]  # repairs only add cost, so skip the others
        count, own, places = len(best), own[best], (np.arange(len(best)).repeat(8), where[best].ravel())
        weights = sparse.csr_array((force[best].ravel(), places), (count, len(needed)))
        moved = level[:, None] - normals @ (weights @ inverse[: normals.shape[1]].T).T
        ignored = np.tile(~applies[:, None], count)
        ignored[own, np.arange(count)[:, None]] |= own >= 0
        change[best] += _REPAIR_WEIGHT * self._repairs(factor, normals, moved, ignored)
        return np.nan_to_num(change, nan=np.inf)

    def _repairs(self, factor: Any, normals: Any, moved: np.ndarray, ignored: np.ndarray) -> np.ndarray:
        """The cost of undoing each step's worst violations, one after another (Hildreth's method)."""
        cost, each = np.zeros(moved.shape[1]), np.arange(moved.shape[1])
        excess = (moved - np.clip(moved, self.low[:, None], self.high[:, None])) * ~ignored
        relative = np.abs(excess) / (self.span[:, None] + 1e-9)
        crossed = np.unique(np.argpartition(-relative, 5, axis=0)[:5] if len(excess) > 2000 else np.nonzero(excess)[0])
        if not len(crossed):
            return cost
        pushes = np.zeros((self.size, len(crossed)), order="F")
        pushes[: normals.shape[1]] = normals[crossed].toarray().T
        response = normals[crossed] @ factor.solve(pushes)[: normals.shape[1]]
        give = np.abs(response.diagonal()) + 1e-30
        moved, low, high, ignored = moved[crossed], self.low[crossed, None], self.high[crossed, None], ignored[crossed]
        for _ in range(_REPAIRS):
            excess = (moved - np.clip(moved, low, high)) * ~ignored
            worst = np.argmax(excess**2 / give[:, None], axis=0)
            push = excess[worst, each] / give[worst]
            cost += push * excess[worst, each] / 2
            moved -= response[:, worst] * push
        return cost
