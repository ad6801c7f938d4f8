"""What the benchmarks share."""

import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import polars as pl
import psutil

HERE = Path(__file__).parent
OTS = [sys.executable, "-P", "-c", "import sys; from ots.flows.cli import main; sys.exit(main())"]


def reference(name: str) -> pl.DataFrame:
    return pl.read_csv(HERE / "reference" / f"{name}.csv")


def markdown(frame: pl.DataFrame) -> str:
    rows = [frame.columns, ["---"] * frame.width, *(["" if v is None else str(v) for v in row] for row in frame.rows())]
    return "\n".join("| " + " | ".join(row) + " |" for row in rows)


def measured(command: list[str], **options: Any) -> tuple[float, float]:
    """Seconds of wall time, and the process's own peak resident memory in MB."""
    started, peak = time.monotonic(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, **options) as process:
        while process.poll() is None:
            try:
                peak = max(peak, process.memory_info().rss)
            except psutil.Error:
                break
            time.sleep(0.02)
        if process.wait():
            raise SystemExit(f"{command} failed")
    return time.monotonic() - started, peak / 1e6
