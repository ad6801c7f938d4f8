"""Which code made a result."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import ots

_SOLVERS = ("casadi", "clarabel", "highspy", "pyomo", "pyscipopt")


@cache
def solver_code_version() -> str:
    """Changes with any code that can change a result, released or not."""
    root = Path(ots.__file__).parent
    digest = hashlib.sha256(repr([version(name) for name in _SOLVERS]).encode())
    for path in sorted(root.rglob("*.py")):
        if path.relative_to(root).parts[0] not in ("report", "flows", "conf", "data"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{ots.__version__}+{digest.hexdigest()[:10]}"


def versions() -> dict[str, str]:
    packages = {name: version(name) for name in (*_SOLVERS, "numpy", "scipy", "polars", "prefect", "hydra-core")}
    return {"ots": solver_code_version(), "python": platform.python_version(), **packages}
