"""The grid's response to an outage, written plainly and apart from the product: dense, one switch at a time."""

from typing import NamedTuple

import numpy as np
from grids import bridges, with_open
from pypower.api import ext2int, makeBdc, makePTDF, makeYbus
from scipy.optimize import linprog, root
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


class After(NamedTuple):
    mva: np.ndarray  # by branch row, at the worse end
    vm: np.ndarray  # by bus row; NaN where it is cut off
    lost_load: float


def after_outage(ppc, branches=(), generators=()):
    """From a solved case with one island. Rows are counted from 1. None if there is no power flow."""
    bus, gen, branch, mva = ppc["bus"].copy(), ppc["gen"].copy(), ppc["branch"].copy(), ppc["baseMVA"]
    index = {number: i for i, number in enumerate(bus[:, 0])}
    bus[:, 0], at = range(len(bus)), np.array([index[number] for number in gen[:, 0]])
    branch[:, :2] = ends = np.array([[index[i], index[j]] for i, j in branch[:, :2]])
    branch[[row - 1 for row in branches], 10] = gen[[row - 1 for row in generators], 7] = 0
    closed = ends[branch[:, 10] > 0]
    part = connected_components(coo_array((np.ones(len(closed)), closed.T), (len(bus),) * 2), directed=False)[1]
    live = part == np.bincount(part[at], gen[:, 8].clip(0) * gen[:, 7]).argmax()
    running = (gen[:, 7] > 0) & live[at]
    ybus, yf, yt = (matrix.toarray() for matrix in makeYbus(mva, bus, branch))

    def by_bus(values):
        return np.bincount(at, values * running, len(bus)) / mva

    setting, low, high = bus[:, 7], by_bus(gen[:, 4]), by_bus(gen[:, 3])
    regulated = (high > low) & (bus[:, 1] != 1)
    limited, angles = np.zeros(len(bus)), np.flatnonzero(live)[1:]
    va, vm, level = np.radians(bus[:, 8]), setting.copy(), 0.0
    for _ in range(10 * len(bus)):
        free = live & ~(regulated & (limited == 0))
        vm[~free] = setting[~free]
        reactive = np.where(limited > 0, high, np.where(limited < 0, low, by_bus(gen[:, 2])))

        def mismatch(x, free=free, reactive=reactive):
            va[angles], vm[free] = x[1 : 1 + len(angles)], x[1 + len(angles) :]
            wanted = gen[:, 1] + x[0] * gen[:, 8].clip(0)
            # A trace of slope beyond the limits keeps the solver going; the result is checked for it below.
            real = by_bus(np.clip(wanted, gen[:, 9], gen[:, 8]) + 1e-9 * wanted)
            voltage = vm * np.exp(1j * va)
            error = voltage * (ybus @ voltage).conj() + (bus[:, 2] + 1j * bus[:, 3]) / mva - real - 1j * reactive
            return np.append(error.real[live], error.imag[free])

        found = root(mismatch, np.append(level, start := np.append(va[angles], vm[free])), tol=1e-12)
        if np.abs(mismatch(found.x)).max() > 1e-7:  # it may have stalled at a generator's limit
            found = root(mismatch, np.concatenate([[0.05], start]), method="lm", tol=1e-13)
        if np.abs(mismatch(found.x)).max() > 1e-7 or abs(level := found.x[0]) > 100:
            return None
        voltage = vm * np.exp(1j * va)
        made = (voltage * (ybus @ voltage).conj()).imag + bus[:, 3] / mva
        misfit = regulated * np.where(limited == 0, np.maximum(made - high, low - made), 10 * limited * (vm - setting))
        if misfit[worst := misfit.argmax()] < 1e-7:
            flows = np.abs([voltage[ends[:, 0]] * (yf @ voltage).conj(), voltage[ends[:, 1]] * (yt @ voltage).conj()])
            carried = mva * flows.max(axis=0) * live[ends].all(axis=1)
            return After(carried, np.where(live, vm, np.nan), bus[~live, 2].clip(0).sum())
        limited[worst] = 0 if limited[worst] else 1 if made[worst] > high[worst] else -1
    return None


def excesses(ppc, after, factor=1.25):
    """By branch in MVA, and by bus in per unit."""
    normal, rate_c = ppc["branch"][:, 5], ppc["branch"][:, 7]
    limit = np.where(normal == 0, np.inf, np.where(rate_c > normal, rate_c, factor * normal))
    beyond = np.maximum(after.vm - ppc["bus"][:, 11], ppc["bus"][:, 12] - after.vm)
    return (after.mva - limit).clip(0), np.nan_to_num(beyond).clip(0)


def violation(ppc, after, factor=1.25):
    overload, beyond = excesses(ppc, after, factor)
    return overload.sum() + 1000 * beyond.sum()


def secure_dc_cost(ppc, factor, outages=None, price=None):
    """A linear program with PYPOWER's PTDF of each outage's own network, for linear costs."""
    rows, sides, prices = [], [], []
    closed = set((np.flatnonzero(ppc["branch"][:, 10]) + 1).tolist()) - bridges(ppc)
    for lost in [[], *(outages or ([row] for row in closed))]:
        case = ext2int(with_open(ppc, lost))
        ptdf, limit = makePTDF(100, case["bus"], case["branch"]), case["branch"][:, 5] * (factor if lost else 1)
        at = [list(ppc["bus"][:, 0]).index(bus) for bus in ppc["gen"][:, 0]]
        _, _, by_shifts, shifted = makeBdc(100, case["bus"], case["branch"])
        demand = case["bus"][:, 2] + case["bus"][:, 4] + 100 * by_shifts
        for sign in (1, -1):
            rows.append(sign * ptdf[:, at])
            sides.append(limit + sign * (ptdf @ demand - 100 * shifted))
            prices += [price if lost and price else 0] * len(limit)
    found = linprog(
        [*ppc["gencost"][:, 5], *prices],
        np.hstack([np.vstack(rows), -np.eye(len(prices))]),
        np.concatenate(sides),
        [[1] * len(at) + [0] * len(prices)],
        [ppc["bus"][:, [2, 4]].sum()],
        [*ppc["gen"][:, [9, 8]], *((0, None if soft else 0) for soft in prices)],
    )
    return found.fun + ppc["gencost"][:, 6].sum() if found.success else np.inf
