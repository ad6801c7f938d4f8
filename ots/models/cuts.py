"""Limits after an outage, as linear constraints on the DC flows before it."""

import math

from ots.models.model import Model


def add_cuts(m: Model) -> None:
    """With a price on exceeding them, each has a slack variable."""
    price = m.problem.excess_price
    cuts = m.problem.cuts
    priced = range(len(cuts)) if price else ()
    excess = m.variables("excess", dict.fromkeys(priced, (0.0, math.inf)))
    for number, cut in enumerate(cuts):
        body = sum(factor * m["flow"][k, 0] for k, factor in zip(cut.branches, cut.factors))
        m.require("cut", number, -math.inf, body - (excess[number] if price else 0), cut.high)
    m.pyomo.cost.expr = m.pyomo.cost.expr + price * sum(excess.values())
