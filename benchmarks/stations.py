"""Searches on node-breaker grids against the same grids without switches, and `ac_pf` against Open Load Flow.

python benchmarks/stations.py speed PGLIB
python benchmarks/stations.py flows [FOLDER ...]
"""

import inspect
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import pypowsybl
from common import markdown
from node_breaker import with_double_busbars

import ots

CASES = {"30_ieee": 60, "118_ieee": 20, "1354_pegase": 40}  # with their time limits


def files(path: Path, folder: Path) -> tuple[Path, Path, Path]:
    """The grid with double busbars, the same with only its buses, and the costs."""
    case = ots.load_case(path).case
    tables = {"baseMVA": case.base_mva, "bus": case.bus, "gen": case.gen, "branch": case.branch}
    with_switches, without, costs = (folder / name for name in ("stations.xiidm", "buses.xiidm", "costs.csv"))
    with_switches.write_text(with_double_busbars(tables))
    pypowsybl.network.load(with_switches).save(without, parameters={"iidm.export.xml.topology-level": "BUS_BRANCH"})
    rows = [f"G{row},{c2},{c1},{c0}" for row, (c2, c1, c0) in enumerate(case.gencost[:, 4:7].tolist(), 1)]
    costs.write_text("\n".join(["id,c2,c1,c0", *rows]))
    return with_switches, without, costs


def speed(pglib: Path) -> None:
    """The seconds until each search has 99% of the lesser of the two savings, over three seeds."""
    rows = []
    for name, limit in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            *paths, costs = files(pglib / f"pglib_opf_case{name}.m", Path(folder))
            started = time.monotonic()
            grids = [ots.load_case(paths[0])]
            reading = time.monotonic() - started
            grids.append(ots.load_case(paths[1]))
            keys = {"costs": str(costs), "n_sw": 0, "splits": 1, "time_limit": limit, "workers": 1}
            for seed in range(3):
                results = [ots.solve(grid, seed=seed, **keys) for grid in grids]
                target = results[0].ac_base_cost - 0.99 * min(result.ac_saving for result in results)
                seconds = [result.trace.filter(pl.col("cost") <= target)["seconds"].min() for result in results]
                costs_found = [round(result.objective, 2) for result in results]
                ratio = results[0].solve_seconds / results[1].solve_seconds
                rows.append((name, seed, *costs_found, *np.round([*seconds, ratio, reading], 2).tolist()))
    names = ["case", "seed", "cost", "without switches", "seconds", "seconds without", "whole run's ratio", "reading"]
    print(markdown(pl.DataFrame(rows, names, orient="row")))


def networks(folders: list[Path], scratch: Path) -> Iterator[tuple[str, str, Path]]:
    for name, make in vars(pypowsybl.network).items():
        if not name.startswith("create_") or name == "create_empty":
            continue
        if all(own.default is not own.empty for own in inspect.signature(make).parameters.values()):
            make().save(scratch / "grid.xiidm")
            yield "pypowsybl's own, as XIIDM", name, scratch / "grid.xiidm"
            try:
                (scratch / "grid.zip").write_bytes(make().save_to_binary_buffer("CGMES").getvalue())
                pypowsybl.network.load(scratch / "grid.zip")
            except pypowsybl.PyPowsyblError:
                print(name, "cannot be written as CGMES and read back by pypowsybl itself", file=sys.stderr)
                continue
            yield "pypowsybl's own, as CGMES", name, scratch / "grid.zip"
    for folder in folders:
        for path in sorted(path for pattern in ("*.xiidm*", "*.uct") for path in folder.rglob(pattern)):
            yield folder.name, path.name, path


def flows(folders: list[Path]) -> None:
    counts = Counter[tuple[str, str]]()
    with tempfile.TemporaryDirectory() as scratch:
        for group, name, path in networks(folders, Path(scratch)):
            try:
                result = ots.solve(path, formulation="ac_pf", workers=1)
            except ots.InputError as error:
                outcome, words = "refused", [str(error)]
            else:
                words = [text for text in result.warnings if "Open Load Flow" in text]
                outcome = "named" if words else "matches" if result.objective is not None else "neither solves it"
            counts[group, outcome] += 1
            if outcome != "matches":
                print(group, name, outcome, *words, file=sys.stderr)
    rows = [(*key, count) for key, count in sorted(counts.items())]
    print(markdown(pl.DataFrame(rows, ["networks", "outcome", "count"], orient="row")))


if __name__ == "__main__":
    what, *paths = sys.argv[1:]
    speed(Path(paths[0])) if what == "speed" else flows([Path(path) for path in paths])
