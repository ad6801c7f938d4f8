"""One branch's flows, limits and derivatives, in its own variables (angle f, voltage f, angle t, voltage t)."""

import math

from ots.kernel.cache import inlined
from ots.kernel.quads import Block, Quad, combine, dot, load, outer, plus, quad, transposed
from ots.kernel.system import NO_LIMIT, System


@inlined
def flows(system: System, k: int, f: Quad, t: Quad) -> tuple[Quad, Block, Quad, Quad]:
    """(pf, qf, pt, qt) = own |V|^2 + vf vt (a cos(angle) + b sin(angle)); in DC, cos is 1 and sin is the angle.

    Also gives each flow's gradient, and the term in brackets with its derivative.
    """
    own, a, b = load(system.admittance, 3 * k), load(system.admittance, 3 * k + 1), load(system.admittance, 3 * k + 2)
    angle, vf, vt = f[0] - t[0], f[1], t[1]
    if system.is_dc:
        mutual, slope = a + angle * b, b
    else:
        cos, sin = math.cos(angle), math.sin(angle)
        mutual, slope = cos * a + sin * b, cos * b - sin * a
    by_angle = vf * vt * slope
    by_vf, by_vt = (
        quad(2 * vf, 2 * vf, 0.0, 0.0) * own + vt * mutual,
        quad(0.0, 0.0, 2 * vt, 2 * vt) * own + vf * mutual,
    )
    values = quad(vf * vf, vf * vf, vt * vt, vt * vt) * own + vf * vt * mutual
    return values, transposed((by_angle, by_vf, -1.0 * by_angle, by_vt)), mutual, slope


@inlined
def limits(system: System, k: int, flow: Quad, angle: float) -> Quad:
    """(|S|^2 - rating^2) / (2 rating) at each end, and the angle beyond each of its limits."""
    rating, weight, squares = system.rating[k], system.angle_weight[k], flow * flow
    return quad(
        max(-NO_LIMIT, (squares[0] + squares[1]) / (2 * rating) - rating / 2),
        max(-NO_LIMIT, (squares[2] + squares[3]) / (2 * rating) - rating / 2),
        max(-NO_LIMIT, weight * (system.angle_range[k, 0] - angle)),
        max(-NO_LIMIT, weight * (angle - system.angle_range[k, 1])),
    )


@inlined
def linearised(
    system: System, k: int, f: Quad, t: Quad, multiplier: Quad, stiffness: Quad
) -> tuple[Quad, Block, Quad, Quad, Quad, Block]:
    """The flows and their gradients, the limits, the two ratings' gradients, and the Hessian of the branch's part
    of the Lagrangian, in which each limit is also a spring of that stiffness."""
    flow, gradients, mutual, slope = flows(system, k, f, t)
    share = 1 / system.rating[k] * flow
    normal_f = share[0] * gradients[0] + share[1] * gradients[1]
    normal_t = share[2] * gradients[2] + share[3] * gradients[3]

    by_end = quad(multiplier[0], multiplier[0], multiplier[1], multiplier[1])
    price = quad(f[2], f[3], t[2], t[3]) + by_end * share
    own, turning = price * load(system.admittance, 3 * k), dot(price, slope)
    cross = 0.0 if system.is_dc else dot(price, mutual)
    twice = system.angle_weight[k] ** 2 * (stiffness[2] + stiffness[3]) - f[1] * t[1] * cross
    by_angle = quad(twice, t[1] * turning, -twice, f[1] * turning)
    hessian = (
        by_angle,
        quad(by_angle[1], 2 * (own[0] + own[1]), -by_angle[1], cross),
        -1.0 * by_angle,
        quad(by_angle[3], cross, -by_angle[3], 2 * (own[2] + own[3])),
    )
    if system.rating[k] < math.inf:
        weights, columns = 1 / system.rating[k] * by_end, transposed(gradients)
        squared = (
            combine(weights * columns[0], gradients),
            combine(weights * columns[1], gradients),
            combine(weights * columns[2], gradients),
            combine(weights * columns[3], gradients),
        )
        hessian = plus(plus(hessian, 1.0, squared), stiffness[0], outer(normal_f, normal_f))
        hessian = plus(hessian, stiffness[1], outer(normal_t, normal_t))
    return flow, gradients, limits(system, k, flow, f[0] - t[0]), normal_f, normal_t, hessian


@inlined
def bus_block(hessian: Block, gradients: Block, row: int, column: int) -> Block:
    """What a branch adds to the Newton matrix, for its from end (0) or its to end (2) on each side."""
    h0, h1, p, q = hessian[row], hessian[row + 1], gradients[column], gradients[column + 1]
    return (
        quad(h0[column], h0[column + 1], p[row], q[row]),
        quad(h1[column], h1[column + 1], p[row + 1], q[row + 1]),
        quad(gradients[row][column], gradients[row][column + 1], 0.0, 0.0),
        quad(gradients[row + 1][column], gradients[row + 1][column + 1], 0.0, 0.0),
    )
