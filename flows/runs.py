"""From a configuration to its distinct runs, all checked before any is solved."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from typing import Any

from ots.flows.config import Config

from ots.errors import InputError
from ots.grid.network import Network
from ots.io.load import load_case
from ots.results.schema import key_text
from ots.results.versions import solver_code_version
from ots.run import pose, with_side_files
from ots.settings import Settings

_ESSENTIAL = ("formulation", "solver", "switchable", "costs")


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """All that a worker needs, with every file already read, so that it needs no shared disk."""

    run_id: str
    grid: Network
    case_digest: str
    settings: Settings
    keys: dict[str, Any]  # as the user gave them, with None for those that are ignored
    code_version: str = field(default_factory=solver_code_version)

    @property
    def name(self) -> str:
        default = Settings()
        changed = [
            f"{key}={key_text(value)}"[:40]
            for key, value in self.keys.items()
            if key not in ("case", "formulation") and value not in (None, getattr(default, key))
        ]
        return " ".join([self.grid.name, self.settings.formulation, *changed])

    @property
    def effort(self) -> tuple[bool, float, int]:
        """Sorts runs roughly by how long they take."""
        searches = self.settings.formulation.endswith("_ots") and self.settings.n_sw != 0
        size = len(self.grid.branches) * (1 if self.settings.formulation.startswith("dc_") else 10)
        return searches, self.settings.time_limit * size, 2**31 if self.settings.n_sw is None else self.settings.n_sw


def expand(config: Config) -> list[Run]:
    load = cache(load_case)

    @cache
    def prepared(case: str, essentials: Settings) -> tuple[Network, str, Settings]:
        """Read and checked once for all the runs that differ in nothing that could be wrong with this grid."""
        grid, settings = with_side_files(load(case), essentials)
        pose(grid, settings)
        return grid, grid.case.digest(), settings

    runs: dict[str, Run] = {}
    for part, axes in config.parts.items():
        for values in product(*axes.values()):
            keys = dict(zip(axes, values))
            if not isinstance(case := keys.pop("case"), str):
                raise InputError(f"{f'part {part!r}: ' * bool(part)}a case must be named, as in case=case9")
            given = Settings.parse(keys)
            essentials = Settings(**{key: getattr(given, key) for key in _ESSENTIAL})
            grid, digest, read = prepared(case, essentials)
            settings, shown = replace(given, **{key: getattr(read, key) for key in _ESSENTIAL}), given.effective()
            identity = json.dumps([digest, settings.effective(), solver_code_version()])
            run_id = f"{settings.formulation}-{hashlib.sha256(identity.encode()).hexdigest()[:14]}"
            runs.setdefault(run_id, Run(run_id, grid, digest, settings, {"case": case} | shown))
    return list(runs.values())
