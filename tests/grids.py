"""Small random grids, and PYPOWER as the independent oracle."""

import copy
import itertools
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
from pypower.api import ppoption, rundcopf, runopf, runpf
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import ots
from ots.actions.opening import Open

FAULTS = Path(__file__).parent / "faults"
LIBRARY = Path(__file__).parent.parent / "data" / "cases"
AMPLE_TIME = 600  # seconds; no test's solve comes near it, even on a busy machine
QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def opening(*branches):
    """A plan, by the network's indices."""
    return frozenset(Open(int(k)) for k in branches)


def network(ppc):
    return ots.load_case(ppc)


def tables(case):
    """A plain MATPOWER file, by its path or its name in the library. It is read apart from the product."""
    path = LIBRARY / f"{case}.m" if isinstance(case, str) else case
    text = re.sub("%.*", "", path.read_text("utf-8"))

    def matrix(name):
        rows = re.search(rf"mpc\.{name} = \[(.*?)\]", text, re.DOTALL)[1]
        return np.loadtxt(rows.replace(";", "\n").splitlines(), ndmin=2)

    ppc = {"version": "2", "baseMVA": float(re.search(r"mpc\.baseMVA = (.*);", text)[1])}
    for name, width in (("bus", 13), ("gen", 21), ("branch", 13)):
        inputs = matrix(name)[:, :width]  # a solved case has further columns
        ppc[name] = np.pad(inputs, [(0, 0), (0, width - inputs.shape[1])])
    if "mpc.gencost" in text:
        ppc["gencost"] = matrix("gencost")
    return ppc


def random_case(seed, buses=5, extra=2, linear=False):
    """A ring with chords or parallel branches, taps, a shifter, shunts, odd bus numbers, and tight ratings."""
    rng = np.random.default_rng(seed)
    numbers = rng.choice(np.arange(1, 900), buses, replace=False)
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (buses, 1))
    bus[:, 0], bus[:, 2], bus[:, 3] = numbers, rng.uniform(20, 90, buses), rng.uniform(0, 20, buses)
    bus[:3, 1], bus[0, 2], bus[-1, 4:6] = [3, 2, 2], 0, [2, 8]
    gen = np.zeros((4, 21))
    gen[:, :10] = [[numbers[i], 0, 0, 150, -150, 1, 100, 1, 300, 0] for i in (0, 1, 2, 2)]
    squares = np.zeros(4) if linear else rng.uniform(0.001, 0.02, 4)
    gencost = np.array(
        [[2, 0, 0, 3, c2, c1, 5] for c2, c1 in zip(squares, rng.uniform([10, 30, 45, 55], [15, 35, 50, 60]))]
    )
    pairs = [(i, (i + 1) % buses) for i in range(buses)] + [rng.choice(buses, 2, replace=False) for _ in range(extra)]
    branch = np.array(
        [
            [
                numbers[i],
                numbers[j],
                x * rng.uniform(0.05, 0.2),
                x,
                rng.uniform(0, 0.05),
                rng.uniform(40, 200),
                0,
                0,
                0,
                0,
                1,
                -30,
                30,
            ]
            for (i, j), x in zip(pairs, rng.uniform(0.03, 0.25, len(pairs)))
        ]
    )
    branch[1, 8], branch[2, 8:10] = 1.02, [0.98, 2.0]
    return {"version": "2", "baseMVA": 100.0, "bus": bus, "gen": gen, "branch": branch, "gencost": gencost}


def with_open(ppc, rows):
    branch = ppc["branch"].copy()
    branch[[row - 1 for row in rows], 10] = 0
    return ppc | {"branch": branch}


def is_connected(ppc):
    index = {number: i for i, number in enumerate(ppc["bus"][:, 0])}
    ends = np.array([[index[i], index[j]] for i, j in ppc["branch"][ppc["branch"][:, 10] > 0, :2]])
    return connected_components(coo_array((np.ones(len(ends)), ends.T), (len(index),) * 2), directed=False)[0] == 1


def connected_plans(ppc, most=None):
    rows = range(1, len(ppc["branch"]) + 1)
    most = len(rows) - len(ppc["bus"]) + 1 if most is None else most
    plans = (plan for size in range(most + 1) for plan in itertools.combinations(rows, size))
    return [plan for plan in plans if is_connected(with_open(ppc, plan))]


def pypower_opf(ppc, dc=False):
    """On some processors PYPOWER breaks down just short of a tight tolerance. That must not read as infeasible."""
    for tolerance in (1e-8, 1e-7, 1e-6):
        options = ppoption(QUIET, PDIPM_GRADTOL=tolerance, PDIPM_COMPTOL=tolerance, PDIPM_COSTTOL=tolerance / 10)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solved = (rundcopf if dc else runopf)(copy.deepcopy(ppc), options)
        if solved["success"] or not any(step["feascond"] < 1e-5 for step in solved["raw"]["output"]["hist"]):
            break
    return solved


def pypower_cost(ppc, dc=False):
    solved = pypower_opf(ppc, dc)
    return solved["f"] if solved["success"] else np.inf


def holds_in_pypower(ppc, result):
    """Whether PYPOWER's power flow, at the result's dispatch and voltage settings, keeps within every limit."""
    ppc = copy.deepcopy(with_open(ppc, result.open_branches))
    vm = dict(result.buses.select("bus", "ac_vm").rows())
    ppc["gen"][:, 1], ppc["gen"][:, 5] = result.generators["ac_pg_mw"], [vm[bus] for bus in ppc["gen"][:, 0]]
    ppc["bus"][:, 7], ppc["bus"][:, 8] = result.buses["ac_vm"], result.buses["ac_va_deg"]
    solved, converged = runpf(ppc, QUIET)
    bus, branch = solved["bus"], solved["branch"]
    apparent = np.hypot(branch[:, [13, 15]], branch[:, [14, 16]]).max(axis=1)
    return bool(
        converged
        and np.allclose(solved["gen"][:, 1], ppc["gen"][:, 1], atol=0.01)
        and (np.clip(bus[:, 7], bus[:, 12] - 1e-4, bus[:, 11] + 1e-4) == bus[:, 7]).all()
        and (apparent <= branch[:, 5] + 0.01)[branch[:, 5] > 0].all()
    )


def solve(case, **keys):
    """A result's own bound is cut down to its cost, so here every solve's is checked as it was proved."""
    result = ots.solve(case, **{"workers": 1, "time_limit": AMPLE_TIME, **keys})
    if result.objective is not None:
        assert result._raw_bound <= result.objective + 1e-5 * abs(result.objective) + 1e-3
    return result


def exported(result):
    """The result's solved case, as tables."""
    with tempfile.TemporaryDirectory() as folder:
        result.export(path := Path(folder) / "plan.m")
        return tables(path)


def bridges(ppc):
    closed = np.flatnonzero(ppc["branch"][:, 10]) + 1
    return {row for row in closed.tolist() if not is_connected(with_open(ppc, [row]))}
