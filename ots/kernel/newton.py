"""Newton's equations for the OPF's optimality (KKT) conditions, reduced to one 4 by 4 block row for each bus.

The Lagrangian is  L = cost + price' (demand + shunts + flows out - units) + multiplier' h.  Let H be its Hessian, J the
Jacobian of the balances and G that of the limits. With the limits eliminated (`barrier.py`), the Newton matrix is

    K = [[H + G' Sigma G, J'],
         [J,              0 ]].

Each unit is then eliminated too. Its Hessian is one number, so that only adds to the prices' part of K.

References: Nocedal and Wright, Numerical Optimization (2006), chapter 19. For the blocks by bus, Sun, Ashley, Brewer,
Hughes and Tinney, "Optimal power flow by Newton approach" (1984).
"""

import numpy as np

from ots.kernel.branch import FROM, TO, bus_block, end_prices, linearised
from ots.kernel.cache import internal
from ots.kernel.dense_rows import evaluate_rows, solve_sparse, solve_with_rows, subtract_row_gradients
from ots.kernel.quads import add_block, combine, dot, load, quad, store, store_block
from ots.kernel.system import (
    ANGLE,
    NO_LIMIT,
    P_BALANCE,
    P_PRICE,
    Q_BALANCE,
    Q_PRICE,
    VOLTAGE,
    State,
    System,
    Work,
    first_limits,
    unit_balances,
)

# These keep the pivots of degenerate problems away from zero.
_PRIMAL_REGULARISATION = 1e-8
_DUAL_REGULARISATION = 1e-11
_UNIT_REGULARISATION = 1e-7


@internal
def linearise(system: System, closed: np.ndarray, state: State, work: Work, damping: float) -> float:
    """Fills in K, the residuals and the limits, for the barrier weights in `work`. Gives the cost.

    `damping` is added to the diagonal of H.
    """
    zero = quad(0.0, 0.0, 0.0, 0.0)
    for slot in range(len(system.demand), len(work.blocks)):
        store_block(work.blocks, slot, (zero, zero, zero, zero))
    cost = _set_buses(system, state, work, damping)
    _add_branches(system, closed, state, work)
    cost += _add_units(system, state, work)
    evaluate_rows(system.dense_rows, state, work)
    return cost


@internal
def _set_buses(system: System, state: State, work: Work, damping: float) -> float:
    """Demand, shunts and voltage limits. Gives the voltages' cost."""
    first, _, _ = first_limits(system)
    regularisation = _PRIMAL_REGULARISATION + damping
    cost = 0.0
    for i in range(len(system.demand)):
        bus = load(state.buses, i)
        v = bus[VOLTAGE]
        low, high = first + 2 * i, first + 2 * i + 1
        work.limit[low] = max(-NO_LIMIT, system.voltage_range[i, 0] - v)
        work.limit[high] = max(-NO_LIMIT, v - system.voltage_range[i, 1])
        linear, square = system.voltage_cost[i, 0], system.voltage_cost[i, 1]
        cost += (linear + square * v) * v

        demand = load(system.demand, i)
        p_shunt, q_shunt = demand[2], demand[3]
        curvature = 2 * (p_shunt * bus[P_PRICE] + q_shunt * bus[Q_PRICE]) + 2 * square
        p_taken = demand[0] + p_shunt * v * v
        q_taken = demand[1] + q_shunt * v * v
        store(work.residual, i, quad(0.0, linear + curvature * v, p_taken, q_taken))

        held = load(system.held, i)
        v_v = held[VOLTAGE] + regularisation + curvature + work.barrier_weight[low] + work.barrier_weight[high]
        p_by_v = 2 * p_shunt * v
        q_by_v = 2 * q_shunt * v
        diagonal = (
            quad(held[ANGLE] + regularisation, 0.0, 0.0, 0.0),
            quad(0.0, v_v, p_by_v, q_by_v),
            quad(0.0, p_by_v, held[P_PRICE] - _DUAL_REGULARISATION, 0.0),
            quad(0.0, q_by_v, 0.0, held[Q_PRICE] - _DUAL_REGULARISATION),
        )
        store_block(work.blocks, i, diagonal)
    return cost


@internal
def _add_branches(system: System, closed: np.ndarray, state: State, work: Work) -> None:
    zero = quad(0.0, 0.0, 0.0, 0.0)
    for k in range(len(system.ends)):
        if not closed[k]:
            store(work.limit, k, quad(-NO_LIMIT, -NO_LIMIT, -NO_LIMIT, -NO_LIMIT))
            store(work.rating_gradients, 2 * k, zero)  # a solve that diverged may have left NaN there
            store(work.rating_gradients, 2 * k + 1, zero)
            continue
        i, j = system.ends[k, 0], system.ends[k, 1]
        f, t = load(state.buses, i), load(state.buses, j)
        multiplier = load(state.multipliers, k)
        barrier_weight = load(work.barrier_weight, k)
        flow, jacobian, limit, rating_f, rating_t, hessian = linearised(system, k, f, t, multiplier, barrier_weight)
        store(work.limit, k, limit)
        store(work.rating_gradients, 2 * k, rating_f)
        store(work.rating_gradients, 2 * k + 1, rating_t)

        gradient = combine(end_prices(f, t), jacobian)
        store(work.residual, i, load(work.residual, i) + quad(gradient[0], gradient[1], flow[0], flow[1]))
        store(work.residual, j, load(work.residual, j) + quad(gradient[2], gradient[3], flow[2], flow[3]))

        add_block(work.blocks, i, 1.0, bus_block(hessian, jacobian, FROM, FROM))
        add_block(work.blocks, j, 1.0, bus_block(hessian, jacobian, TO, TO))
        slot = system.pattern.pair_slot[k]
        if system.pattern.row[slot] == i:
            add_block(work.blocks, slot, 1.0, bus_block(hessian, jacobian, FROM, TO))
        else:
            add_block(work.blocks, slot, 1.0, bus_block(hessian, jacobian, TO, FROM))


@internal
def _add_units(system: System, state: State, work: Work) -> float:
    """Eliminating a unit takes  share share' / (its Hessian)  off K, at its two prices. Gives the units' cost."""
    _, first, _ = first_limits(system)
    cost = 0.0
    for u in range(len(state.units)):
        x = state.units[u]
        low, high = first + 2 * u, first + 2 * u + 1
        work.limit[low] = max(-NO_LIMIT, system.unit_range[u, 0] - x)
        work.limit[high] = max(-NO_LIMIT, x - system.unit_range[u, 1])
        linear, square = system.unit_cost[u, 0], system.unit_cost[u, 1]
        cost += (linear + square * x) * x

        a, b, share_a, share_b = unit_balances(system, u)
        inverse = 1 / (2 * square + work.barrier_weight[low] + work.barrier_weight[high] + _UNIT_REGULARISATION)
        work.unit_inverse[u] = inverse
        work.unit_gradient[u] = linear + 2 * square * x - share_a * state.buses[a] - share_b * state.buses[b]

        bus_a, price_a = a >> 2, a & 3  # divmod by 4
        work.residual[a] -= share_a * x
        work.blocks[bus_a, price_a, price_a] -= inverse * share_a**2
        if share_b != 0:
            bus_b, price_b = b >> 2, b & 3
            work.residual[b] -= share_b * x
            work.blocks[bus_b, price_b, price_b] -= inverse * share_b**2
            slot = system.pattern.pair_slot[len(system.ends) + u]
            if system.pattern.row[slot] == bus_a:
                work.blocks[slot, price_a, price_b] -= inverse * share_a * share_b
            if system.pattern.row[slot] == bus_b:
                work.blocks[slot, price_b, price_a] -= inverse * share_a * share_b
    return cost


@internal
def mismatches(system: System, state: State, work: Work) -> tuple[float, float, float]:
    """Of the balances that are not dropped: the worst mismatch, the sum of their sizes, and price' mismatch."""
    worst = total = priced = 0.0
    for i in range(len(system.demand)):
        bus = load(state.buses, i)
        residual = load(work.residual, i)
        held = load(system.held, i)
        # Multiplied, so that a NaN is passed on even from a dropped balance
        p = residual[P_BALANCE] * (held[P_BALANCE] == 0)
        q = residual[Q_BALANCE] * (held[Q_BALANCE] == 0)
        worst = max(worst, abs(p), abs(q))
        total = total + abs(p) + abs(q)
        priced = priced + bus[P_PRICE] * p + bus[Q_PRICE] * q
    return worst, total, priced


@internal
def set_right_hand_side(system: System, closed: np.ndarray, multipliers: np.ndarray, work: Work) -> None:
    """Leaves  -grad L = -(residual + G' multipliers)  in `work.step` and `work.unit_step`."""
    of_buses, of_units, _ = first_limits(system)
    step = work.step
    for i in range(len(system.demand)):
        low = of_buses + 2 * i
        store(step, i, quad(0.0, multipliers[low] - multipliers[low + 1], 0.0, 0.0) - load(work.residual, i))
    for k in range(len(system.ends)):
        if closed[k]:
            i, j = system.ends[k, 0], system.ends[k, 1]
            multiplier = load(multipliers, k)
            rating_f = load(work.rating_gradients, 2 * k)
            rating_t = load(work.rating_gradients, 2 * k + 1)
            ratings = multiplier[0] * rating_f + multiplier[1] * rating_t
            angle = system.angle_weight[k] * (multiplier[3] - multiplier[2])
            store(step, i, load(step, i) - quad(ratings[0] + angle, ratings[1], 0.0, 0.0))
            store(step, j, load(step, j) - quad(ratings[2] - angle, ratings[3], 0.0, 0.0))
    for u in range(len(work.unit_step)):
        low = of_units + 2 * u
        work.unit_step[u] = multipliers[low] - multipliers[low + 1] - work.unit_gradient[u]
    subtract_row_gradients(system.dense_rows, multipliers, work)


@internal
def solve_step(system: System, closed: np.ndarray, work: Work) -> None:
    """With K factorised: turns the right-hand side into the step, and fills in  limit_step = G step."""
    if len(system.dense_rows.rows):
        solve_with_rows(system, work)
    else:
        solve_sparse(system, work)

    of_buses, of_units, _ = first_limits(system)
    for k in range(len(system.ends)):
        f, t = load(work.step, system.ends[k, 0]), load(work.step, system.ends[k, 1])
        local = quad(f[ANGLE], f[VOLTAGE], t[ANGLE], t[VOLTAGE])
        rating_f = dot(local, load(work.rating_gradients, 2 * k))
        rating_t = dot(local, load(work.rating_gradients, 2 * k + 1))
        angle = system.angle_weight[k] * (f[ANGLE] - t[ANGLE])
        store(work.limit_step, k, (1.0 if closed[k] else 0.0) * quad(rating_f, rating_t, -angle, angle))
    for i in range(len(system.demand)):
        voltage = work.step[4 * i + VOLTAGE]
        work.limit_step[of_buses + 2 * i] = -voltage
        work.limit_step[of_buses + 2 * i + 1] = voltage
    for u in range(len(work.unit_step)):
        output = work.unit_step[u]
        work.limit_step[of_units + 2 * u] = -output
        work.limit_step[of_units + 2 * u + 1] = output
