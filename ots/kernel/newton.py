"""Newton's equations for the optimality conditions, with limits and units eliminated: one block for each bus.

The Lagrangian is  cost + price' (demand + shunts + flows out - units) + multiplier' h.
"""

import numpy as np

from ots.kernel.border import border_forces, border_limits, solve_bordered, solve_sparse
from ots.kernel.branch import bus_block, linearised
from ots.kernel.cache import internal
from ots.kernel.quads import add_block, combine, dot, load, quad, store, store_block
from ots.kernel.system import NO_LIMIT, State, System, Work, unit_ends

_PRIMAL_RIDGE, _DUAL_RIDGE, _UNIT_RIDGE = 1e-8, 1e-11, 1e-7  # keep the pivots of degenerate problems from zero


@internal
def linearise(system: System, closed: np.ndarray, state: State, work: Work, damping: float) -> float:
    """Fills in the matrix, the residuals and the limits, for the limits' stiffness in `work`. Gives the cost."""
    pattern, blocks, residual, stiffness, h = system.pattern, work.blocks, work.residual, work.stiffness, work.limit
    buses, branches, zero = len(system.demand), len(system.ends), quad(0.0, 0.0, 0.0, 0.0)
    for slot in range(buses, len(blocks)):
        store_block(blocks, slot, (zero, zero, zero, zero))

    cost = 0.0
    for i in range(buses):
        own, demand, held, at = load(state.buses, i), load(system.demand, i), load(system.held, i), 4 * branches + 2 * i
        v, shunt = own[1], 2 * (demand[2] * own[2] + demand[3] * own[3])
        h[at], h[at + 1] = (
            max(-NO_LIMIT, system.voltage_range[i, 0] - v),
            max(-NO_LIMIT, v - system.voltage_range[i, 1]),
        )
        linear, square = system.voltage_cost[i, 0], system.voltage_cost[i, 1]
        cost, shunt = cost + (linear + square * v) * v, shunt + 2 * square
        store(residual, i, quad(0.0, linear + shunt * v, demand[0] + demand[2] * v * v, demand[1] + demand[3] * v * v))
        ridge, p, q = _PRIMAL_RIDGE + damping, 2 * demand[2] * v, 2 * demand[3] * v
        diagonal = (
            quad(held[0] + ridge, 0.0, 0.0, 0.0),
            quad(0.0, held[1] + ridge + shunt + stiffness[at] + stiffness[at + 1], p, q),
            quad(0.0, p, held[2] - _DUAL_RIDGE, 0.0),
            quad(0.0, q, 0.0, held[3] - _DUAL_RIDGE),
        )
        store_block(blocks, i, diagonal)

    for k in range(branches):
        if not closed[k]:
            store(h, k, quad(-NO_LIMIT, -NO_LIMIT, -NO_LIMIT, -NO_LIMIT))
            store(work.normals, 2 * k, zero)  # a solve that diverged may have left NaN there
            store(work.normals, 2 * k + 1, zero)
            continue
        i, j = system.ends[k, 0], system.ends[k, 1]
        f, t = load(state.buses, i), load(state.buses, j)
        flow, gradients, limit, normal_f, normal_t, hessian = linearised(
            system, k, f, t, load(state.multipliers, k), load(stiffness, k)
        )
        store(h, k, limit)
        store(work.normals, 2 * k, normal_f)
        store(work.normals, 2 * k + 1, normal_t)
        priced = combine(quad(f[2], f[3], t[2], t[3]), gradients)
        store(residual, i, load(residual, i) + quad(priced[0], priced[1], flow[0], flow[1]))
        store(residual, j, load(residual, j) + quad(priced[2], priced[3], flow[2], flow[3]))
        add_block(blocks, i, 1.0, bus_block(hessian, gradients, 0, 0))
        add_block(blocks, j, 1.0, bus_block(hessian, gradients, 2, 2))
        slot = pattern.pair_slot[k]
        if pattern.row[slot] == i:
            add_block(blocks, slot, 1.0, bus_block(hessian, gradients, 0, 2))
        else:
            add_block(blocks, slot, 1.0, bus_block(hessian, gradients, 2, 0))

    for u, x in enumerate(state.units):
        at, linear, square = 4 * branches + 2 * buses + 2 * u, system.unit_cost[u, 0], system.unit_cost[u, 1]
        h[at], h[at + 1] = max(-NO_LIMIT, system.unit_range[u, 0] - x), max(-NO_LIMIT, x - system.unit_range[u, 1])
        cost += (linear + square * x) * x
        give = work.unit_give[u] = 1 / (2 * square + stiffness[at] + stiffness[at + 1] + _UNIT_RIDGE)
        a, b, share_a, share_b = unit_ends(system, u)
        work.unit_gradient[u] = linear + 2 * square * x - share_a * state.buses[a] - share_b * state.buses[b]
        residual[a] -= share_a * x
        blocks[a >> 2, a & 3, a & 3] -= give * share_a**2
        if share_b != 0:
            residual[b] -= share_b * x
            blocks[b >> 2, b & 3, b & 3] -= give * share_b**2
            slot = pattern.pair_slot[branches + u]
            if pattern.row[slot] == a >> 2:
                blocks[slot, a & 3, b & 3] -= give * share_a * share_b
            if pattern.row[slot] == b >> 2:
                blocks[slot, b & 3, a & 3] -= give * share_a * share_b
    border_limits(system, state, work)
    return cost


@internal
def mismatches(system: System, state: State, work: Work) -> tuple[float, float, float]:
    """Of the balances that are not dropped: the worst, their sum, and their worth at the buses' prices."""
    worst = total = priced = 0.0
    for i in range(len(system.demand)):
        residual, own, held = load(work.residual, i), load(state.buses, i), load(system.held, i)
        p, q = residual[2] * (held[2] == 0), residual[3] * (held[3] == 0)
        worst, total, priced = max(worst, abs(p), abs(q)), total + abs(p) + abs(q), priced + own[2] * p + own[3] * q
    return worst, total, priced


@internal
def descent(system: System, closed: np.ndarray, multipliers: np.ndarray, work: Work) -> None:
    """Leaves minus the Lagrangian's gradient, with these multipliers, in the steps of buses and units."""
    buses, branches, step = len(system.demand), len(system.ends), work.step
    for i in range(buses):
        at = 4 * branches + 2 * i
        store(step, i, quad(0.0, multipliers[at] - multipliers[at + 1], 0.0, 0.0) - load(work.residual, i))
    for k in range(branches):
        if closed[k]:
            i, j, pull = system.ends[k, 0], system.ends[k, 1], load(multipliers, k)
            force = pull[0] * load(work.normals, 2 * k) + pull[1] * load(work.normals, 2 * k + 1)
            twist = system.angle_weight[k] * (pull[3] - pull[2])
            store(step, i, load(step, i) - quad(force[0] + twist, force[1], 0.0, 0.0))
            store(step, j, load(step, j) - quad(force[2] - twist, force[3], 0.0, 0.0))
    for u in range(len(work.unit_step)):
        at = 4 * branches + 2 * buses + 2 * u
        work.unit_step[u] = multipliers[at] - multipliers[at + 1] - work.unit_gradient[u]
    border_forces(system, multipliers, work)


@internal
def solve_step(system: System, closed: np.ndarray, work: Work) -> None:
    """With the matrix factorised: from the right-hand side in the steps, to the steps of buses, units and limits."""
    buses, branches, step, change = len(system.demand), len(system.ends), work.step, work.limit_step
    if len(system.border.rows):
        solve_bordered(system, work)
    else:
        solve_sparse(system, work)
    for k in range(branches):
        f, t = load(step, system.ends[k, 0]), load(step, system.ends[k, 1])
        local, turn = quad(f[0], f[1], t[0], t[1]), system.angle_weight[k] * (f[0] - t[0])
        moved = quad(dot(local, load(work.normals, 2 * k)), dot(local, load(work.normals, 2 * k + 1)), -turn, turn)
        store(change, k, (1.0 if closed[k] else 0.0) * moved)
    for i in range(buses):
        change[4 * branches + 2 * i], change[4 * branches + 2 * i + 1] = -step[4 * i + 1], step[4 * i + 1]
    for u, x in enumerate(work.unit_step):
        change[4 * branches + 2 * buses + 2 * u], change[4 * branches + 2 * buses + 2 * u + 1] = -x, x
