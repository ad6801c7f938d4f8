"""A first `ots solve` after installing, on one core and on all.

Usage: python benchmarks/compiling.py
"""

import os
from tempfile import TemporaryDirectory

from common import OTS, measured

from ots.workers import core_count

if __name__ == "__main__":
    for cores in sorted({1, core_count()}):
        with TemporaryDirectory() as empty:
            command = [*OTS, "solve", "pglib_opf_case5_pjm", f"workers={cores}"]
            first, second = (measured(command, env=os.environ | {"NUMBA_CACHE_DIR": empty})[0] for _ in range(2))
        print(f"workers={cores}: the first run takes {first:.1f} s, and the second {second:.1f} s")
