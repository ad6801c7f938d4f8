"""One outage in AC on one core, beside lightsim2grid and PowSyBl's Open Load Flow.

Usage: pip install lightsim2grid pypowsybl
       python benchmarks/outage_speed.py FOLDER_OF_PGLIB_V20.07_CASES [CASE ...]

All start from the case's OPF point, and lose each branch that is no bridge. We and Open Load Flow share the slack and
keep reactive limits, and lightsim2grid does neither. The tools take turns, and each one's median round counts.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import pypowsybl
from common import markdown
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower
from scipy.io import savemat

import ots
from ots.engine.flow import KernelFlow
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.point import Point
from ots.io.exports.matpower import solved_tables
from ots.security.verdict import batch_size

CASES = "30_ieee", "118_ieee", "300_ieee", "1354_pegase", "2869_pegase"
ROUNDS = 5
TOLERANCE = 1e-8  # per unit, which is ours
SAMPLE = 100  # outages for Open Load Flow

Study = Callable[[], tuple[int, int]]  # it gives how many outages it tried, and how many have a power flow


def ours(grid: Network, point: Point, criterion: Criterion) -> Study:
    flow = KernelFlow(grid)
    outages = flow.packed(criterion.contingencies)
    count = len(criterion.contingencies)
    batches = np.array_split(np.arange(count), -(-count // batch_size(grid)))

    def study() -> tuple[int, int]:
        before = flow.before(point)
        topology = grid.topology(point.plan)
        return count, sum(flow.after(before, topology, outages, batch).converged.sum() for batch in batches)

    return study


def as_matpower(grid: Network, point: Point) -> dict[str, object]:
    tables = solved_tables(grid, point)
    return {"version": "2", "baseMVA": grid.base_mva} | {name: tables[name] for name in ("bus", "gen", "branch")}


def lightsim2grid(grid: Network, point: Point, criterion: Criterion) -> Study:
    case = as_matpower(grid, point)
    model = init_from_matpower(case)
    tolerance = TOLERANCE * grid.base_mva
    voltage = model.ac_pf(point.vm * np.exp(1j * point.va), 20, tolerance)
    assert np.allclose(np.abs(voltage), point.vm, atol=1e-4), "it has read another grid"

    # It numbers the lines first, and then the transformers.
    is_transformer = (case["branch"][:, 8] != 0) | (case["branch"][:, 9] != 0)
    assert is_transformer.sum() == len(model.get_trafos())
    number = np.argsort(np.argsort(is_transformer, kind="stable"))
    lost = [int(number[grid.branches.row[outage.branches[0]]]) for outage in criterion.contingencies]

    def study() -> tuple[int, int]:
        analysis = ContingencyAnalysisCPP(model)
        analysis.change_algorithm(AlgorithmType.NR_KLU)
        analysis.add_multiple_n1(lost)
        analysis.compute(voltage, 20, tolerance)
        analysis.compute_flows()
        return len(lost), analysis.nb_converged()

    return study


def open_load_flow(grid: Network, point: Point, criterion: Criterion) -> Study:
    with TemporaryDirectory() as folder:
        savemat(Path(folder) / "case.mat", {"mpc": as_matpower(grid, point)})
        network = pypowsybl.network.load(Path(folder) / "case.mat")
    branches = [*network.get_lines().index, *network.get_2_windings_transformers().index]
    lost = np.random.default_rng(0).permutation(branches)[:SAMPLE].tolist()
    analysis = pypowsybl.security.create_analysis()
    analysis.add_single_element_contingencies(lost)
    start = pypowsybl.loadflow.VoltageInitMode.PREVIOUS_VALUES
    parameters = pypowsybl.loadflow.Parameters(voltage_init_mode=start, use_reactive_limits=True)

    def study() -> tuple[int, int]:
        results = analysis.run_ac(network, parameters).post_contingency_results.values()
        return len(lost), sum(result.status.name == "CONVERGED" for result in results)

    return study


def compared(path: Path) -> dict[str, object]:
    result = ots.solve(path, n_sw=0, gap=0.5, workers=1)
    problem = result._grid, result._points["ac_"], result._study.criterion
    studies = {tool.__name__: tool(*problem) for tool in (ours, lightsim2grid, open_load_flow)}
    milliseconds: dict[str, list[float]] = {name: [] for name in studies}
    solved = {}
    for _ in range(ROUNDS):
        for name, study in studies.items():
            started = time.perf_counter()
            tried, converged = study()
            milliseconds[name].append(1e3 * (time.perf_counter() - started) / tried)
            solved[name] = f"{converged}/{tried}"
    own, *peers = (median(times) for times in milliseconds.values())
    return {
        "Case": path.stem.removeprefix("pglib_opf_case"),
        "Ours (ms)": round(own, 3),
        "lightsim2grid (ms)": round(peers[0], 3),
        "Our speed over its": round(peers[0] / own, 2),
        "Open Load Flow (ms)": round(peers[1], 1),
        "Our speed over that": round(peers[1] / own),
        "Solved": ", ".join(solved.values()),
    }


if __name__ == "__main__":
    rows = [compared(Path(sys.argv[1]) / f"pglib_opf_case{name}.m") for name in sys.argv[2:] or CASES]
    print(markdown(pl.DataFrame(rows)))
