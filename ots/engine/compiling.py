"""The kernel is compiled in parts: only those that a run needs, and on all of its cores.

Numba compiles a function when it is first called, so each part is a few calls on a grid of two buses.
"""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ots.clock import Deadline
from ots.engine.conic import Affine, Columns, KernelConic
from ots.engine.flow import KernelFlow
from ots.engine.opf import KernelOpf
from ots.engine.splits import SplitScreen
from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.contingency import Contingency
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS
from ots.kernel.cache import can_compile, compile_once, is_compiled
from ots.kernel.opf import Request
from ots.workers import Worker

_loaded: set[str] = set()  # in this process


def load_kernel(*parts: str, cores: int = 1) -> None:
    """Compiles those that this installation has not compiled yet."""
    if _loaded.issuperset(parts):
        return
    if not can_compile():
        raise InputError("NUMBA_DISABLE_JIT is set, but this run needs the compiled AC kernel; unset it")
    missing = [part for part in PARTS if part in parts and not is_compiled(part)]
    if missing:
        print("Compiling the AC kernel, once for this installation...", file=sys.stderr, flush=True)
        _compile(missing, cores)
    for part in parts:
        PARTS[part]()
    _loaded.update(parts)


def _compile(parts: list[str], cores: int) -> None:
    """Helpers take the later parts. If one fails, its part is left for this process."""
    helpers = [Worker() for _ in range(min(cores, len(parts)) - 1)]
    with ThreadPoolExecutor() as threads:
        try:
            for helper in helpers:
                threads.submit(helper.call, _compile_unclaimed, parts[1:])
            _compile_unclaimed(parts)
            for part in parts:
                compile_once(part, PARTS[part])
        finally:
            for helper in helpers:
                helper.end()


def _compile_unclaimed(parts: Sequence[str]) -> None:
    for part in parts:
        compile_once(part, PARTS[part], waits=False)


def _call_opf() -> None:
    opf = KernelOpf(_two_buses())
    as_it_is = opf.grid.topology(NO_ACTIONS)
    state = opf.flat_start()
    opf.minimise(as_it_is, state, Request(1.0, 1e5, 1e-6, np.inf, 20))
    opf.screen(as_it_is, state, 1.0, 1.0)
    opf.repair_costs(as_it_is, np.zeros(1))


def _call_bounds() -> None:
    one = Affine.from_table(np.array([[0, 1]]), np.array([[-1.0, 1.0]]))
    columns = Columns(np.ones(2), np.array([1.0, 2.0]), np.zeros(2))
    conic = KernelConic(columns, one, np.ones(1), one, Affine.joined([one] * 4), np.array([2], dtype=np.int64))
    conic.minimise(np.ones(2), np.ones(2), Deadline(0), 1.0)


def _call_outages() -> None:
    opf = KernelOpf(_two_buses())
    as_it_is = opf.grid.topology(NO_ACTIONS)
    flow = KernelFlow(opf.grid)
    before = flow.before(opf.point(as_it_is, opf.flat_start()))
    flow.after(before, as_it_is, flow.packed([Contingency("")]), [0])
    flow.sensitivities(before, np.arange(2), np.zeros(1), np.ones(1))


def _call_splits() -> None:
    opf = KernelOpf(_two_buses())
    as_it_is = opf.grid.topology(NO_ACTIONS)
    screen = SplitScreen(opf.grid, opf.units, [])
    screen.best(opf.system, opf.work, as_it_is, opf.flat_start(), [], [0], np.random.default_rng(0), 1)


PARTS: dict[str, Callable[[], None]] = {  # the slowest to compile first
    "opf": _call_opf,
    "bounds": _call_bounds,
    "outages": _call_outages,
    "splits": _call_splits,
}


def _two_buses() -> Network:
    """In MATPOWER's columns."""
    bus = np.array([[number, 1, 10, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9] for number in (1, 2)])
    gen = np.pad([[1.0, 0, 0, 50, -50, 1, 100, 1, 50]], ((0, 0), (0, 12)))
    branch = np.array([[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, 0, 0]])
    none = np.zeros((0, 17))
    return interpret(Case("", "", 100.0, bus, gen, branch, none, none, none)).scenario(1.0, 60.0)
