"""Estimates what opening or closing (flipping) each branch would change, from one factorisation of the Newton matrix.

At an optimum the Lagrangian is stationary, with second derivative K. A flip adds or removes a term that involves only
the branch's two buses. With that term's value a, gradient g and Hessian H, the stationary value of the quadratic model
changes by

    a - g' (K + H)^-1 g / 2  =  a - g' Z (I + H Z)^-1 g / 2,

where Z is the 8 by 8 part of K^-1 at those buses (the Sherman-Morrison-Woodbury formula).

K knows a limit only by its barrier weight, so the model's step may cross one. Bringing it back from a distance b beyond
it costs  b^2 / (2 grad h' K^-1 grad h).  The largest of these is the flip's repair cost.

Reference: this is the compensation method, applied to the optimality conditions. See Alsac, Stott and Tinney,
"Sparsity-oriented compensation methods for modified network solutions" (1983).
"""

import math

import numpy as np

from ots.kernel.branch import FROM, TO, bus_block, end_prices, limit_jacobian, linearised
from ots.kernel.cache import compiled, inlined, internal, vectorised
from ots.kernel.factors import factorise, inverse, invert_on_pattern
from ots.kernel.newton import linearise, solve_step
from ots.kernel.quads import Block, Quad, combine, dot, load, load_block, plus, product, quad, store, transposed
from ots.kernel.system import ANGLE, NO_LIMIT, VOLTAGE, State, System, Work, first_limits, unit_balances

Pair = tuple[Quad, Quad]  # a vector over the eight unknowns of a branch's two buses
Symmetric = tuple[Block, Block, Block]  # a symmetric matrix over them: its blocks (f, f), (f, t) and (t, t)


@compiled
def screen(
    system: System,
    closed: np.ndarray,
    state: State,
    work: Work,
    barrier: float,
    proximal_weight: float,
    spans: np.ndarray,
    changes: np.ndarray,
) -> None:
    """Fills in each branch's change in cost, and leaves in `work` what `repair_costs` needs.

    A larger `barrier` softens the limits that bind, which suits larger changes. Each limit also gets a weight
    in proportion to `proximal_weight`, against steps that are large for its span. A bridge gets no meaningful figure.
    """
    linearise(system, closed, state, work, 0.0)
    for n in range(len(state.multipliers)):
        distance = abs(work.limit[n])
        slack = barrier / (state.multipliers[n] + 1e-12) + distance
        own_weight = proximal_weight / (distance + spans[n] / 4) ** 2
        work.barrier_weight[n] = 0.0 if distance >= NO_LIMIT else barrier / slack**2 + own_weight
    linearise(system, closed, state, work, 0.0)
    factorise(system.pattern, work.blocks)
    invert_on_pattern(system.pattern, work.blocks, work.inverse)
    _set_limit_sensitivities(system, work)
    for k in range(len(closed)):
        changes[k] = _flip(system, k, closed[k], state, work)


@compiled
def repair_costs(system: System, closed: np.ndarray, work: Work, branches: np.ndarray, costs: np.ndarray) -> None:
    """After `screen`: the repair cost of flipping each of these branches. It takes a solve each."""
    for number, k in enumerate(branches):
        work.step[:] = 0.0
        work.unit_step[:] = 0.0
        store(work.step, system.ends[k, 0], -1.0 * load(work.flip_gradients, 2 * k))
        store(work.step, system.ends[k, 1], -1.0 * load(work.flip_gradients, 2 * k + 1))
        solve_step(system, closed, work)
        store(work.limit_step, k, quad(0.0, 0.0, 0.0, 0.0))
        costs[number] = work.own_repair[k] + largest_repair_cost(work)


@vectorised
def largest_repair_cost(work: Work) -> float:
    """Of the limits that `work.limit_step` crosses."""
    largest = 0.0
    for n in range(len(work.limit)):
        beyond = max(0.0, min(work.limit[n], 0.0) + work.limit_step[n])
        largest = max(largest, beyond * beyond / (2 * abs(work.limit_sensitivity[n]) + 1e-12))
    return largest


@internal
def _set_limit_sensitivities(system: System, work: Work) -> None:
    """grad h' K^-1 grad h, for each limit."""
    of_buses, of_units, _ = first_limits(system)
    sensitivity = work.limit_sensitivity
    for k in range(len(system.ends)):
        z = _local_inverse(system, k, work)
        z_ff, z_ft, z_tt = z
        gradient_f = _as_pair(load(work.rating_gradients, 2 * k))
        gradient_t = _as_pair(load(work.rating_gradients, 2 * k + 1))
        rating_f = _inner(gradient_f, _times(z, gradient_f))
        rating_t = _inner(gradient_t, _times(z, gradient_t))
        angle = system.angle_weight[k] ** 2 * (z_ff[ANGLE][ANGLE] - 2 * z_ft[ANGLE][ANGLE] + z_tt[ANGLE][ANGLE])
        store(sensitivity, k, quad(rating_f, rating_t, angle, angle))
    for i in range(len(system.demand)):
        low = of_buses + 2 * i
        sensitivity[low] = sensitivity[low + 1] = work.inverse[i, VOLTAGE, VOLTAGE]
    for u in range(len(work.unit_inverse)):
        a, _, share, _ = unit_balances(system, u)
        bus, price = a >> 2, a & 3  # divmod by 4
        own = work.unit_inverse[u]
        low = of_units + 2 * u
        sensitivity[low] = sensitivity[low + 1] = own + (own * share) ** 2 * work.inverse[bus, price, price]


@internal
def _flip(system: System, k: int, is_closed: bool, state: State, work: Work) -> float:
    """Gives the model's change in cost. Fills in the branch's `flip_gradients` and `own_repair`."""
    sign = -1.0 if is_closed else 1.0
    f, t = load(state.buses, system.ends[k, 0]), load(state.buses, system.ends[k, 1])
    multiplier = (1.0 if is_closed else 0.0) * load(state.multipliers, k)
    barrier_weight = load(work.barrier_weight, k)
    flow, jacobian, limit, rating_f, rating_t, hessian = linearised(system, k, f, t, multiplier, barrier_weight)

    # The term's value a and gradient g
    price = end_prices(f, t)
    exceeded = quad(max(limit[0], 0.0), max(limit[1], 0.0), max(limit[2], 0.0), max(limit[3], 0.0))
    a = sign * (dot(price, flow) + dot(multiplier, exceeded))
    limit_gradients = limit_jacobian(system.angle_weight[k], rating_f, rating_t)
    gradient = combine(price, jacobian) + combine(multiplier, limit_gradients)
    g_f = sign * quad(gradient[0], gradient[1], flow[0], flow[1])
    g_t = sign * quad(gradient[2], gradient[3], flow[2], flow[3])
    g = g_f, g_t

    # The step is  -Z (I + H Z)^-1 g
    z = _local_inverse(system, k, work)
    factors = _factorise_compensation(z, sign, hessian, jacobian)
    compensated = _compensate(factors, g)
    store(work.flip_gradients, 2 * k, compensated[0])
    store(work.flip_gradients, 2 * k + 1, compensated[1])
    minus_step = _times(z, compensated)

    # A branch that closes brings its own limits
    work.own_repair[k] = 0.0
    if not is_closed:
        at_f, at_t = minus_step
        local = quad(at_f[ANGLE], at_f[VOLTAGE], at_t[ANGLE], at_t[VOLTAGE])
        beyond = limit - combine(local, transposed(limit_gradients))
        for n in range(4):
            if beyond[n] > 0:
                limit_gradient = _as_pair(limit_gradients[n])
                sensitivity = _inner(_times(z, limit_gradient), _compensate(factors, limit_gradient))
                work.own_repair[k] = max(work.own_repair[k], beyond[n] ** 2 / (2 * abs(sensitivity) + 1e-12))

    change = a - _inner(g, minus_step) / 2
    return change if math.isfinite(change) else math.inf


@inlined
def _factorise_compensation(z: Symmetric, sign: float, hessian: Block, jacobian: Block) -> tuple[Block, ...]:
    """Block elimination of  I + sign Z H = [[a, b], [c, d]].  Gives a^-1, a^-1 b, c and (d - c a^-1 b)^-1."""
    z_ff, z_ft, z_tt = z
    z_tf = transposed(z_ft)
    h_ff = bus_block(hessian, jacobian, FROM, FROM)
    h_ft = bus_block(hessian, jacobian, FROM, TO)
    h_tt = bus_block(hessian, jacobian, TO, TO)
    h_tf = transposed(h_ft)
    identity = quad(1.0, 0.0, 0.0, 0.0), quad(0.0, 1.0, 0.0, 0.0), quad(0.0, 0.0, 1.0, 0.0), quad(0.0, 0.0, 0.0, 1.0)
    zero = plus(identity, -1.0, identity)
    a = plus(plus(identity, sign, product(z_ff, h_ff)), sign, product(z_ft, h_tf))
    b = plus(plus(zero, sign, product(z_ff, h_ft)), sign, product(z_ft, h_tt))
    c = plus(plus(zero, sign, product(z_tf, h_ff)), sign, product(z_tt, h_tf))
    d = plus(plus(identity, sign, product(z_tf, h_ft)), sign, product(z_tt, h_tt))
    a_inverse, _ = inverse(a)
    a_inverse_b = product(a_inverse, b)
    schur_inverse, _ = inverse(plus(d, -1.0, product(c, a_inverse_b)))
    return a_inverse, a_inverse_b, c, schur_inverse


@inlined
def _compensate(factors: tuple[Block, ...], g: Pair) -> Pair:
    """(I + sign H Z)^-1 g, by a solve with the transposed factors."""
    a_inverse, a_inverse_b, c, schur_inverse = factors
    at_t = combine(g[1] - combine(g[0], a_inverse_b), schur_inverse)
    at_f = combine(g[0] - combine(at_t, c), a_inverse)
    return at_f, at_t


@inlined
def _local_inverse(system: System, k: int, work: Work) -> Symmetric:
    """Z."""
    i, j = system.ends[k, 0], system.ends[k, 1]
    slot = system.pattern.pair_slot[k]
    z_ft = load_block(work.inverse, slot)
    if system.pattern.row[slot] != i:
        z_ft = transposed(z_ft)
    return load_block(work.inverse, i), z_ft, load_block(work.inverse, j)


@inlined
def _times(z: Symmetric, x: Pair) -> Pair:
    z_ff, z_ft, z_tt = z
    at_f = combine(x[0], z_ff) + combine(x[1], transposed(z_ft))
    at_t = combine(x[0], z_ft) + combine(x[1], z_tt)
    return at_f, at_t


@inlined
def _as_pair(local: Quad) -> Pair:
    """From a branch's own four variables to all eight unknowns of its buses."""
    return quad(local[0], local[1], 0.0, 0.0), quad(local[2], local[3], 0.0, 0.0)


@inlined
def _inner(a: Pair, b: Pair) -> float:
    return dot(a[0], b[0]) + dot(a[1], b[1])
