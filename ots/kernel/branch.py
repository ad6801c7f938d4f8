"""One branch's flows, limits and derivatives, in polar coordinates.

Derivatives are in the branch's own variables: (angle f, voltage f, angle t, voltage t). The arguments `f` and `t` are
the four unknowns of its from bus and of its to bus. A flow is the power that enters the branch: (pf, qf, pt, qt).
"""

import math

from ots.kernel.cache import inlined
from ots.kernel.quads import Block, Quad, combine, dot, load, outer, plus, quad, transposed
from ots.kernel.system import ANGLE, NO_LIMIT, P_PRICE, Q_PRICE, VOLTAGE, System

FROM, TO = 0, 2  # where an end's two entries begin, among the branch's variables and among its flows
_UNRATED = 1e12  # stands in for an infinite rating, which times 0 would be NaN


@inlined
def flows(system: System, k: int, f: Quad, t: Quad) -> tuple[Quad, Block, Quad, Quad]:
    """flow = own |V|^2 + vf vt mutual,  where  mutual = a cos(angle) + b sin(angle)  and V is at the flow's own end.

    In DC, cos is 1 and sin is the angle. Gives the flows, their Jacobian, `mutual` and its derivative by the angle.
    """
    own = load(system.admittance, 3 * k)
    a = load(system.admittance, 3 * k + 1)
    b = load(system.admittance, 3 * k + 2)
    angle = f[ANGLE] - t[ANGLE]
    vf, vt = f[VOLTAGE], t[VOLTAGE]
    if system.is_dc:
        mutual = a + angle * b
        mutual_slope = b
    else:
        cos, sin = math.cos(angle), math.sin(angle)
        mutual = cos * a + sin * b
        mutual_slope = cos * b - sin * a
    by_angle = vf * vt * mutual_slope
    by_vf = quad(2 * vf, 2 * vf, 0.0, 0.0) * own + vt * mutual
    by_vt = quad(0.0, 0.0, 2 * vt, 2 * vt) * own + vf * mutual
    flow = quad(vf * vf, vf * vf, vt * vt, vt * vt) * own + vf * vt * mutual
    jacobian = transposed((by_angle, by_vf, -1.0 * by_angle, by_vt))
    return flow, jacobian, mutual, mutual_slope


@inlined
def rating_terms(system: System, k: int) -> tuple[Quad, Quad, Quad]:
    """A rating limits  weight * |flow + shunt |V|^2|,  and if it is on the current, that over |V|.

    Gives weight^2 / rating and the shunt, each by flow; and by variable, 1 at each voltage whose end limits a current.
    """
    return load(system.meter, 3 * k), load(system.meter, 3 * k + 1), load(system.meter, 3 * k + 2)


@inlined
def limits(system: System, k: int, squares: Quad, allowed: Quad, angle: float) -> Quad:
    """h: at each end (weight^2 |S|^2 / rating - allowed) / 2, and the weighted angle beyond each of its limits."""
    weight = system.angle_weight[k]
    return quad(
        max(-NO_LIMIT, (squares[0] + squares[1] - allowed[1]) / 2),
        max(-NO_LIMIT, (squares[2] + squares[3] - allowed[3]) / 2),
        max(-NO_LIMIT, weight * (system.angle_range[k, 0] - angle)),
        max(-NO_LIMIT, weight * (angle - system.angle_range[k, 1])),
    )


@inlined
def limit_jacobian(angle_weight: float, rating_f: Quad, rating_t: Quad) -> Block:
    """The gradients of all four limits, given those of the two ratings."""
    angle = angle_weight * quad(1.0, 0.0, -1.0, 0.0)
    return rating_f, rating_t, -1.0 * angle, angle


@inlined
def end_prices(f: Quad, t: Quad) -> Quad:
    """For each flow, the price of the balance that it is in."""
    return quad(f[P_PRICE], f[Q_PRICE], t[P_PRICE], t[Q_PRICE])


@inlined
def linearised(
    system: System, k: int, f: Quad, t: Quad, multiplier: Quad, barrier_weight: Quad
) -> tuple[Quad, Block, Quad, Quad, Quad, Block]:
    """Gives the flows, their Jacobian, the limits h, the gradient of the rating's limit at each end, and the Hessian.

    That is the Hessian of  price' flow + multiplier' h,  plus  barrier_weight grad h grad h'  for each limit.
    """
    flow, jacobian, mutual, mutual_slope = flows(system, k, f, t)
    voltages = quad(f[VOLTAGE], f[VOLTAGE], t[VOLTAGE], t[VOLTAGE])
    weight, shunt, on_current = rating_terms(system, k)
    metered = flow + shunt * voltages * voltages
    shunt_slope = 2.0 * shunt * voltages
    metered_jacobian = (
        jacobian[0] + quad(0.0, shunt_slope[0], 0.0, 0.0),
        jacobian[1] + quad(0.0, shunt_slope[1], 0.0, 0.0),
        jacobian[2] + quad(0.0, 0.0, 0.0, shunt_slope[2]),
        jacobian[3] + quad(0.0, 0.0, 0.0, shunt_slope[3]),
    )

    # The ratings' limits. What is allowed is the rating, and for a current the rating times |V|^2.
    rating = min(system.rating[k], _UNRATED)
    allowed = rating * (quad(1.0, 1.0, 1.0, 1.0) - on_current + on_current * voltages * voltages)
    allowed_slope = rating * on_current * voltages  # half its derivative
    loading = weight * metered  # the derivative of a rating's h by its flows
    rating_f = loading[0] * metered_jacobian[0] + loading[1] * metered_jacobian[1]
    rating_t = loading[2] * metered_jacobian[2] + loading[3] * metered_jacobian[3]
    rating_f = rating_f - quad(0.0, allowed_slope[1], 0.0, 0.0)
    rating_t = rating_t - quad(0.0, 0.0, 0.0, allowed_slope[3])

    # The flows' second derivatives, each weighted by the Lagrangian's derivative by that flow
    rating_multiplier = quad(multiplier[0], multiplier[0], multiplier[1], multiplier[1])
    price = end_prices(f, t) + rating_multiplier * loading
    of_ratings = rating_multiplier * (loading * shunt - rating / 2 * on_current)
    own = price * load(system.admittance, 3 * k) + of_ratings  # the factors of |V|^2
    priced_slope = dot(price, mutual_slope)
    vf_vt = 0.0 if system.is_dc else dot(price, mutual)
    angle_limits = system.angle_weight[k] ** 2 * (barrier_weight[2] + barrier_weight[3])
    angle_angle = angle_limits - f[VOLTAGE] * t[VOLTAGE] * vf_vt
    angle_vf = t[VOLTAGE] * priced_slope
    angle_vt = f[VOLTAGE] * priced_slope
    by_angle = quad(angle_angle, angle_vf, -angle_angle, angle_vt)
    hessian = (
        by_angle,
        quad(angle_vf, 2 * (own[0] + own[1]), -angle_vf, vf_vt),
        -1.0 * by_angle,
        quad(angle_vt, vf_vt, -angle_vt, 2 * (own[2] + own[3])),
    )

    # The ratings are quadratic in the flows, which adds  J' diag(multiplier weight^2 / rating) J
    if system.rating[k] < math.inf:
        weights = weight * rating_multiplier
        columns = transposed(metered_jacobian)
        gauss_newton = (
            combine(weights * columns[0], metered_jacobian),
            combine(weights * columns[1], metered_jacobian),
            combine(weights * columns[2], metered_jacobian),
            combine(weights * columns[3], metered_jacobian),
        )
        hessian = plus(hessian, 1.0, gauss_newton)
        hessian = plus(hessian, barrier_weight[0], outer(rating_f, rating_f))
        hessian = plus(hessian, barrier_weight[1], outer(rating_t, rating_t))
    limit = limits(system, k, loading * metered, allowed, f[ANGLE] - t[ANGLE])
    return flow, jacobian, limit, rating_f, rating_t, hessian


@inlined
def bus_block(hessian: Block, jacobian: Block, row: int, column: int) -> Block:
    """The block [[H, J'], [J, 0]] that a branch adds to the Newton matrix. `row` and `column` are each FROM or TO."""
    angle, voltage = hessian[row], hessian[row + 1]
    p, q = jacobian[column], jacobian[column + 1]
    return (
        quad(angle[column], angle[column + 1], p[row], q[row]),
        quad(voltage[column], voltage[column + 1], p[row + 1], q[row + 1]),
        quad(jacobian[row][column], jacobian[row][column + 1], 0.0, 0.0),
        quad(jacobian[row + 1][column], jacobian[row + 1][column + 1], 0.0, 0.0),
    )
