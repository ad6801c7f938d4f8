"""Pyomo expressions as CasADi's.

Each call into CasADi is slow, so operations are first recorded, then replayed in vectors of like operations.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import casadi

from ots.solvers.translate import translator

_Slot = tuple[int, int]  # its place on the tape, and its depth: how many operations in a row lead to it


def to_casadi(expressions: list[Any], variables: list[Any], x: Any) -> Any:
    """The expressions as one vector in `x`. The tape has a place for each variable, constant and result."""
    constants = [0.0] * len(variables)
    steps: dict[tuple[int, Callable[..., Any]], list[tuple[int, ...]]] = defaultdict(list)

    def slot(value: _Slot | float) -> _Slot:
        if isinstance(value, tuple):
            return value
        constants.append(float(value))
        return len(constants) - 1, 0

    def record(operation: Callable[..., Any], *arguments: _Slot | float) -> _Slot:
        places, depths = zip(*map(slot, arguments))
        place, _ = slot(0.0)
        depth = max(depths) + 1
        steps[depth, operation].append((place, *places))
        return place, depth

    translate = translator(variables, [(i, 0) for i in range(len(variables))], casadi, record)
    results = [slot(translate(expression))[0] for expression in expressions]
    tape = casadi.SX(casadi.DM(constants))
    tape.nz[: len(variables)] = x
    for depth, operation in sorted(steps, key=lambda step: step[0]):
        targets, *sources = map(list, zip(*steps[depth, operation]))
        tape.nz[targets] = operation(*(tape.nz[source] for source in sources))
    return tape.nz[results]
