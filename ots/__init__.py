"""Optimal transmission switching: which lines of a grid to open so that it runs more cheaply."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ots.errors import InputError

if TYPE_CHECKING:
    from ots.flows.study import read_sweep, sweep
    from ots.grid.network import Network
    from ots.io.cases.load import load_case
    from ots.judge import Evaluator
    from ots.results.result import Result
    from ots.run import solve

__version__ = "0.2.0"
__all__ = ["Evaluator", "InputError", "Network", "Result", "load_case", "read_sweep", "solve", "sweep"]

# An installation has flows/, conf/ and data/ inside this package. In the project's folder they lie beside it.
if not (Path(__file__).parent / "flows").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

# Loaded on first use, so that `ots --help` does not wait for the solvers.
_HOMES = {
    "Evaluator": "judge",
    "Network": "grid.network",
    "Result": "results.result",
    "load_case": "io.cases.load",
    "read_sweep": "flows.study",
    "solve": "run",
    "sweep": "flows.study",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ots' has no attribute '{name}'")
    return getattr(import_module(f"ots.{_HOMES[name]}"), name)
