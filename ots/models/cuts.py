"""Limits after an outage, as linear constraints on the state before it."""

import math

from ots.models.model import Model


def add_cuts(m: Model) -> None:
    """With a price on exceeding them, each outage's cuts share one slack variable."""
    price = m.problem.excess_price
    outages = {cut.outage for cut in m.problem.cuts} if price else set()
    excess = m.variables("excess", dict.fromkeys(sorted(outages), (0.0, math.inf)))
    for number, cut in enumerate(m.problem.cuts):
        body = sum(factor * m[name][key] for (name, key), factor in cut.terms.items())
        m.require("cut", number, -math.inf, body - (excess[cut.outage] if price else 0), cut.high)
    m.pyomo.cost.expr = m.pyomo.cost.expr + price * sum(excess.values())
