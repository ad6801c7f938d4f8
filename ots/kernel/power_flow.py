"""AC power flow by Newton's method.

With no units, prices or limits, the OPF's matrix holds just the power flow's Jacobian and its transpose. A regulated
bus holds its voltage and drops its reactive balance; a slack bus also holds its angle and drops its real balance.
"""

import numpy as np

from ots.kernel.cache import compiled
from ots.kernel.factors import factorise, substitute
from ots.kernel.newton import linearise, mismatches
from ots.kernel.quads import load, quad, store
from ots.kernel.system import State, System, Work

_MISMATCH = 1e-9  # per unit
_ITERATIONS = 15


@compiled
def balance(system: System, closed: np.ndarray, state: State, work: Work) -> bool:
    """Moves the voltages in `state` until power balances. False if it does not."""
    for _ in range(_ITERATIONS):
        linearise(system, closed, state, work, 0.0)
        worst, total, _ = mismatches(system, state, work)
        if not total < 1e7:
            return False
        if worst < _MISMATCH:
            return True
        factorise(system.pattern, work.blocks)
        substitute(system.pattern, work.blocks, work.residual)
        for i in range(len(system.demand)):
            store(state.buses, i, load(state.buses, i) - quad(1.0, 1.0, 0.0, 0.0) * load(work.residual, i))
    return False
