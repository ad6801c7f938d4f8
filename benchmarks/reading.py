"""The time and memory that reading a large MATPOWER file takes.

Usage: python benchmarks/reading.py
"""

import time
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

import ots


def reading(buses: int) -> None:
    tables = {
        "bus": (f"{i} 1 10.5 2.5 0 0 1 1 0 230 1 1.1 0.9" for i in range(1, buses + 1)),
        "gen": (f"{i} 0 0 99 -99 1 100 1 200 0" for i in range(1, buses, 10)),
        "gencost": ("2 0 0 3 0.01 20 0" for _ in range(1, buses, 10)),
        "branch": (f"{i} {i + 1} 0.01 0.1 0.02 250 0 0 0 0 1 -30 30" for i in range(1, buses)),
    }
    with TemporaryDirectory() as folder:
        text = "".join(f"mpc.{name} = [\n" + ";\n".join(rows) + "\n];\n" for name, rows in tables.items())
        (path := Path(folder) / "chain.m").write_text("mpc.baseMVA = 100;\n" + text)
        started = time.monotonic()
        ots.load_case(path)
        seconds = time.monotonic() - started
        tracemalloc.start()
        ots.load_case(path)
        print(f"reading {buses:,} buses: {seconds:.2f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    for size in (20_000, 200_000):
        reading(size)
