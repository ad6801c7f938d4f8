"""What a sweep costs beyond its solves, and what it survives.

Usage: python benchmarks/sweeps.py [overhead] [scaling] [kills] [report]
"""

import os
import random
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import psutil
from common import OTS, measured

import ots
from ots.flows.server import own_server, prepare_environment
from ots.workers import ONE_THREAD, core_count

CASE, FORMULATION = "pglib_opf_case118_ieee__api", "socp_atan_opf"
QUIET = {"stderr": subprocess.DEVNULL}


def scales(count: int) -> list[float]:
    return [round(0.8 + 0.2 * i / count, 6) for i in range(count)]


def sweep(folder: Path, count: int, case: str = CASE, formulation: str = FORMULATION) -> list[str]:
    loads = ",".join(map(str, scales(count)))
    return [*OTS, "sweep", f"case={case}", f"formulation={formulation}", f"load_scale={loads}", f"output_dir={folder}"]


def bare(scale: float) -> float:
    return ots.solve(CASE, formulation=FORMULATION, load_scale=scale, workers=1).solve_seconds


def overhead(folder: Path) -> None:
    started = time.monotonic()
    with ProcessPoolExecutor(core_count(), get_context("spawn")) as pool:
        each = sum(pool.map(bare, scales(200))) / 200
    pooled, started = time.monotonic() - started, time.monotonic()
    with own_server() as url:
        print(f"server start: {time.monotonic() - started:.1f} s")
        swept, _ = measured(sweep(folder, 200), env=os.environ | {"PREFECT_API_URL": url}, **QUIET)
    print(f"200 solves of {each:.2f} s: pool {pooled:.1f} s, sweep {swept:.1f} s, ratio {swept / pooled:.2f}")
    print(f"resuming the finished sweep: {measured(sweep(folder, 200), **QUIET)[0]:.1f} s")


def scaling(folder: Path) -> None:
    for count in (200, 2000):
        command = sweep(folder / str(count), count, "case9", "dc_opf")
        (seconds, memory), (resume, _) = measured(command, **QUIET), measured(command, **QUIET)
        print(f"{count} runs: {seconds:.0f} s, parent {memory:.0f} MB, resumed in {resume:.1f} s", flush=True)


def kills(folder: Path) -> None:
    command, kept, rng, repeated, left, killed = sweep(folder, 60), {}, random.Random(0), 0, 0, 0

    def finished() -> dict[Path, int]:
        return {path: path.stat().st_mtime_ns for path in folder.glob("runs/*/result.parquet")}

    for attempt in range(20):
        with psutil.Popen(command, stdout=subprocess.DEVNULL, **QUIET) as process:
            # Every other kill comes during start-up; the rest come once runs are being written.
            while attempt % 2 and len(finished()) == len(kept) < 60 and process.poll() is None:
                time.sleep(0.05)
            time.sleep(rng.uniform(0, 1.5 if attempt % 2 else 6))
            children = process.children(recursive=True) if process.poll() is None else []
            killed += process.poll() is None
            process.kill()
        left += sum(child.status() != psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=3)[1])
        repeated, kept = repeated + len(kept.items() - finished().items()), finished()
    measured(command, **QUIET)
    solved = pl.read_parquet(folder / "results.parquet")["objective"].count()
    repeated += len(kept.items() - finished().items())
    print(f"{killed} kills: {solved} of 60 runs whole, {repeated} repeated, {left} processes left behind")


def report(folder: Path) -> None:
    """Ten real runs on 118 buses, copied to 1,000 load levels."""
    keys = ["formulation=ac_ots,dc_ots", "n_sw=0,1,2,3,5", "time_limit=2"]
    measured([*OTS, "sweep", f"case={CASE}", *keys, f"output_dir={folder}"], **QUIET)
    copies = pl.DataFrame({"copy": range(1000)})
    for path in folder.glob("*.parquet"):
        table = (
            pl.read_parquet(path).join(copies, how="cross").with_columns(run_id=pl.format("{}-{}", "run_id", "copy"))
        )
        table = table.with_columns(load_scale=1 + pl.col("copy") / 1e4) if "load_scale" in table.columns else table
        table.drop("copy").write_parquet(path)
    seconds, _ = measured([*OTS, "report", str(folder)])
    print(f"report on 10,000 runs: {seconds:.1f} s, {(folder / 'report.html').stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["overhead", "scaling", "kills", "report"]:
        with TemporaryDirectory() as scratch:
            os.environ.update(ONE_THREAD, PREFECT_HOME=f"{scratch}/prefect")
            prepare_environment()
            {"overhead": overhead, "scaling": scaling, "kills": kills, "report": report}[part](Path(scratch) / "sweep")
