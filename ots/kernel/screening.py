"""Estimates what opening or closing each branch would change, from one factorisation of the optimality conditions.

At an optimum the Lagrangian is stationary, with second derivative K. A branch adds or removes a term that involves
only its two buses. With that term's value a, gradient g and Hessian H, the new stationary value of the quadratic model
is  a - g' (K + H)^-1 g / 2.  By Woodbury's identity that needs only the 8 by 8 part Z of K^-1 at those buses.

Limits are springs in K. One that the step would still cross adds what it costs to push it back.
"""

import math

import numpy as np

from ots.kernel.branch import bus_block, linearised
from ots.kernel.cache import compiled, inlined, internal, vectorised
from ots.kernel.factors import factorise, inverse, invert_on_pattern
from ots.kernel.newton import linearise, solve_step
from ots.kernel.quads import Block, Quad, combine, dot, load, load_block, plus, product, quad, store, transposed
from ots.kernel.system import NO_LIMIT, State, System, Work, unit_ends

Pair = tuple[Quad, Quad]  # a vector over a branch's two buses


@compiled
def screen(
    system: System,
    closed: np.ndarray,
    state: State,
    work: Work,
    barrier: float,
    caution: float,
    spans: np.ndarray,
    changes: np.ndarray,
) -> None:
    """Fills in each branch's change in cost, and leaves in `work` what `repair_costs` needs.

    A larger `barrier` softens the limits that bind, which suits larger changes. Every limit also resists a step that is
    large for its span, by `caution`. A bridge gets no meaningful figure.
    """
    linearise(system, closed, state, work, 0.0)
    for n, multiplier in enumerate(state.multipliers):
        h, spring = abs(work.limit[n]), barrier / (barrier / (multiplier + 1e-12) + abs(work.limit[n])) ** 2
        work.stiffness[n] = 0.0 if h >= NO_LIMIT else spring + caution / (h + spans[n] / 4) ** 2
    linearise(system, closed, state, work, 0.0)
    factorise(system.pattern, work.blocks)
    invert_on_pattern(system.pattern, work.blocks, work.inverse)
    _compliances(system, work)
    for k in range(len(closed)):
        changes[k] = _flip(system, k, closed[k], state, work)


@inlined
def _local_inverse(system: System, k: int, work: Work) -> tuple[Block, Block, Block]:
    """Z by blocks: (f, f), (f, t) and (t, t)."""
    i, j, slot = system.ends[k, 0], system.ends[k, 1], system.pattern.pair_slot[k]
    between = load_block(work.inverse, slot)
    if system.pattern.row[slot] != i:
        between = transposed(between)
    return load_block(work.inverse, i), between, load_block(work.inverse, j)


@inlined
def _times(z: tuple[Block, Block, Block], x: Pair) -> Pair:
    return combine(x[0], z[0]) + combine(x[1], transposed(z[1])), combine(x[0], z[1]) + combine(x[1], z[2])


@inlined
def _spread(local: Quad) -> Pair:
    """From a branch's own four variables to all eight unknowns of its buses."""
    return quad(local[0], local[1], 0.0, 0.0), quad(local[2], local[3], 0.0, 0.0)


@inlined
def _inner(a: Pair, b: Pair) -> float:
    return dot(a[0], b[0]) + dot(a[1], b[1])


@internal
def _compliances(system: System, work: Work) -> None:
    """How far each limit gives under a unit push: normal' K^-1 normal."""
    buses, branches, give, z = len(system.demand), len(system.ends), work.compliance, work.inverse
    for k in range(branches):
        local, weight = _local_inverse(system, k, work), system.angle_weight[k]
        f, t = _spread(load(work.normals, 2 * k)), _spread(load(work.normals, 2 * k + 1))
        turn = weight**2 * (local[0][0][0] - 2 * local[1][0][0] + local[2][0][0])
        store(give, k, quad(_inner(f, _times(local, f)), _inner(t, _times(local, t)), turn, turn))
    for i in range(buses):
        give[4 * branches + 2 * i] = give[4 * branches + 2 * i + 1] = z[i, 1, 1]
    for u, own in enumerate(work.unit_give):
        a, _, share, _ = unit_ends(system, u)
        at = 4 * branches + 2 * buses + 2 * u
        give[at] = give[at + 1] = own + (own * share) ** 2 * z[a >> 2, a & 3, a & 3]


@internal
def _flip(system: System, k: int, is_closed: bool, state: State, work: Work) -> float:
    f, t, sign = load(state.buses, system.ends[k, 0]), load(state.buses, system.ends[k, 1]), -1.0 if is_closed else 1.0
    multiplier = (1.0 if is_closed else 0.0) * load(state.multipliers, k)
    flow, gradients, limit, normal_f, normal_t, hessian = linearised(
        system, k, f, t, multiplier, load(work.stiffness, k)
    )
    price, turn = quad(f[2], f[3], t[2], t[3]), system.angle_weight[k] * quad(1.0, 0.0, -1.0, 0.0)
    normals = normal_f, normal_t, -1.0 * turn, turn
    slope = combine(price, gradients) + combine(multiplier, normals)
    g = sign * quad(slope[0], slope[1], flow[0], flow[1]), sign * quad(slope[2], slope[3], flow[2], flow[3])

    z = _local_inverse(system, k, work)
    woodbury = _woodbury(z, sign, hessian, gradients)
    force = _force(woodbury, g)
    store(work.forces, 2 * k, force[0])
    store(work.forces, 2 * k + 1, force[1])
    back = _times(z, force)  # minus the step

    work.own_repair[k] = 0.0
    reached = limit - combine(quad(back[0][0], back[0][1], back[1][0], back[1][1]), transposed(normals))
    for n in range(0 if is_closed else 4):  # a branch that closes brings its own limits
        if reached[n] > 0:
            give = _inner(_times(z, _spread(normals[n])), _force(woodbury, _spread(normals[n])))
            work.own_repair[k] = max(work.own_repair[k], reached[n] ** 2 / (2 * abs(give) + 1e-12))

    exceeded = quad(max(limit[0], 0.0), max(limit[1], 0.0), max(limit[2], 0.0), max(limit[3], 0.0))
    change = sign * (dot(price, flow) + dot(multiplier, exceeded)) - _inner(g, back) / 2
    return change if math.isfinite(change) else math.inf


@inlined
def _woodbury(z: tuple[Block, Block, Block], sign: float, hessian: Block, gradients: Block) -> tuple[Block, ...]:
    """I + sign Z H = [[a, b], [c, d]], factorised: a^-1, a^-1 b, c, and the inverse of d - c a^-1 b."""
    ff, ft, tt = (
        bus_block(hessian, gradients, 0, 0),
        bus_block(hessian, gradients, 0, 2),
        bus_block(hessian, gradients, 2, 2),
    )
    one = quad(1.0, 0.0, 0.0, 0.0), quad(0.0, 1.0, 0.0, 0.0), quad(0.0, 0.0, 1.0, 0.0), quad(0.0, 0.0, 0.0, 1.0)
    zero, z_tf, tf = plus(one, -1.0, one), transposed(z[1]), transposed(ft)
    a = plus(plus(one, sign, product(z[0], ff)), sign, product(z[1], tf))
    b = plus(plus(zero, sign, product(z[0], ft)), sign, product(z[1], tt))
    c = plus(plus(zero, sign, product(z_tf, ff)), sign, product(z[2], tf))
    d = plus(plus(one, sign, product(z_tf, ft)), sign, product(z[2], tt))
    first = inverse(a)[0]
    across = product(first, b)
    return first, across, c, inverse(plus(d, -1.0, product(c, across)))[0]


@inlined
def _force(woodbury: tuple[Block, ...], g: Pair) -> Pair:
    """(I + sign H Z)^-1 g: the push on the unchanged grid that acts as g does on the changed one."""
    first, across, c, second = woodbury
    at_t = combine(g[1] - combine(g[0], across), second)
    return combine(g[0] - combine(at_t, c), first), at_t


@compiled
def repair_costs(system: System, closed: np.ndarray, work: Work, branches: np.ndarray, costs: np.ndarray) -> None:
    """After `screen`: the cost of pushing back the dearest limit that each flip would cross. It takes a solve each."""
    for number, k in enumerate(branches):
        work.step[:] = work.unit_step[:] = 0.0
        store(work.step, system.ends[k, 0], -1.0 * load(work.forces, 2 * k))
        store(work.step, system.ends[k, 1], -1.0 * load(work.forces, 2 * k + 1))
        solve_step(system, closed, work)
        store(work.limit_step, k, quad(0.0, 0.0, 0.0, 0.0))
        costs[number] = work.own_repair[k] + dearest_crossing(work)


@vectorised
def dearest_crossing(work: Work) -> float:
    dearest = 0.0
    for n in range(len(work.limit)):
        beyond = max(0.0, min(work.limit[n], 0.0) + work.limit_step[n])
        dearest = max(dearest, beyond * beyond / (2 * abs(work.compliance[n]) + 1e-12))
    return dearest
