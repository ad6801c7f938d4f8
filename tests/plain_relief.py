"""The goals at the file's dispatch, written apart from the product: every plan, and every state by itself."""

import copy
import itertools

import numpy as np
from grids import QUIET, bridges, is_connected, pypower_opf, random_case, with_open
from plain_outages import after_outage
from pypower.api import rundcpf, runpf


def dispatched(ppc):
    """At its own OPF point, with reactive limits that a power flow never meets."""
    solved = pypower_opf(ppc)
    found = ppc | {name: solved[name][:, : ppc[name].shape[1]].copy() for name in ("bus", "gen")}
    found["gen"][:, 3:5] = 9999, -9999
    return found


def stressed(seed, buses=6, extra=5):
    """With ratings that the dispatch or its outages break."""
    ppc = random_case(seed, buses, extra)
    ppc["branch"][:, 5] = 0
    ppc["branch"][0, 5] = 9999  # PYPOWER's OPF needs one
    ppc["bus"][:, 11:13] = 1.04, 0.96
    ppc = dispatched(ppc)
    flows = np.abs(normal_state(ppc, dc=True)["branch"][:, 13])
    ppc["branch"][:, 5] = (flows + 15) * np.random.default_rng(seed).uniform(0.8, 1.7, len(flows))
    ppc["bus"][:, 11:13] = 1.06, 0.97
    ppc["gen"][:, 8] *= 2  # so that the slack stays within its limit
    return ppc


def normal_state(ppc, dc):
    solved, converged = (rundcpf if dc else runpf)(copy.deepcopy(ppc), QUIET)
    return solved if converged else None


def _carried(solved):
    return np.hypot(solved["branch"][:, [13, 15]], solved["branch"][:, [14, 16]]).max(axis=1)


def _state(solved, lost, dc):
    """MVA by branch and voltages by bus; None without a power flow."""
    if dc:
        return _carried(normal_state(with_open(solved, lost), dc)), None
    after = after_outage(solved, lost) if lost else (_carried(solved), solved["bus"][:, 7])
    return after and after[:2]


def _value(ppc, state, factor, goal):
    if state is None:
        return np.inf
    carried, vm = state
    excess = np.where(ppc["branch"][:, 5] > 0, carried - factor * ppc["branch"][:, 5], -np.inf)
    if goal == "margin":
        return excess.max()
    beyond = 0 if vm is None else np.maximum(vm - ppc["bus"][:, 11], ppc["bus"][:, 12] - vm).clip(0).sum()
    return excess.clip(0).sum() + 1000 * beyond


def value(ppc, goal, dc, outages=(), remedies=False, short_term=None):
    """Of overload or margin. A remedy is one further opening."""
    solved = normal_state(ppc, dc)
    if solved is None:
        return np.inf
    values = [_value(ppc, _state(solved, (), dc), 1.0, goal)]
    closed = (np.flatnonzero(ppc["branch"][:, 10]) + 1).tolist()
    for lost in set(outages).intersection(closed):
        options = [[lost]]
        options += [
            [lost, row] for row in closed if remedies and row != lost and is_connected(with_open(ppc, [lost, row]))
        ]
        values.append(min(_value(ppc, _state(solved, own, dc), 1.25, goal) for own in options))
        if short_term:
            values.append(_value(ppc, (_state(solved, [lost], dc)[0], None), short_term, goal))
    return max(values) if goal == "margin" else sum(values)


def plans(ppc, most, keeps_loops):
    rows = range(1, len(ppc["branch"]) + 1)
    for plan in (own for size in range(most + 1) for own in itertools.combinations(rows, size)):
        switched = with_open(ppc, plan)
        if is_connected(switched) and not (keeps_loops and bridges(switched) - bridges(ppc)):
            yield switched


def loops(ppc):
    return set(range(1, len(ppc["branch"]) + 1)) - bridges(ppc)
