"""One run, as a task."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ots.flows.isolation import tell
from ots.grid.network import Network
from ots.posing import pose
from ots.progress import Progress
from ots.results.actions import in_words, plan_fields
from ots.results.describe import outcome
from ots.results.parquet import Files, Finished, run_files
from ots.results.schema import key_text
from ots.results.units import units_of
from ots.results.versions import solver_code_version
from ots.run import prepare, run
from ots.settings import LATER_KEYS, Settings
from ots.solvers.outcome import SolverError


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """All that a worker needs, with every file already read, so that it needs no shared disk."""

    size = 1

    run_id: str
    grid: Network
    case_digest: str  # of the grid that is solved
    file_digest: str  # of the case as read, before any cost table or profile
    settings: Settings
    keys: dict[str, Any]  # as the user gave them, with None for those that are ignored
    code_version: str = field(default_factory=solver_code_version)
    side_warnings: tuple[str, ...] = ()  # those of the grid's warnings that come from side files

    @property
    def identity(self) -> dict[str, Any]:
        return self.keys | {
            "case_name": self.grid.name,
            "case_digest": self.case_digest,
            "bus_count": len(self.grid.buses),
        }

    @property
    def entries(self) -> dict[str, dict[str, str]]:
        return {self.run_id: entry_of(self.grid.name, self.keys, self.file_digest)}

    @property
    def name(self) -> str:
        return name_of(self.grid.name, self.keys)

    @property
    def tags(self) -> list[str]:
        return [self.grid.name, self.settings.formulation]

    @property
    def effort(self) -> tuple[bool, float, int]:
        return effort_of(self.settings, len(self.grid.branches))

    @property
    def seconds(self) -> float:
        return self.settings.time_limit + len(self.grid.buses) / 150

    def prepare(self) -> None:
        prepare(self.settings)

    def solve(self, folder: Path, cores: int) -> Files:
        finished = self.finished(folder, cores)
        assert finished.result
        if finished.result.status == "error":  # so that it is retried, and fails its task
            raise SolverError(finished.result.reason)
        return run_files(finished)

    def finished(self, folder: Path, cores: int) -> Finished:
        unit = units_of(self.settings.effective()).cost
        posed = cache(lambda: pose(self.grid, self.settings).grid)  # a plan's indices are those of this grid
        told_cost = math.inf  # the last in the news
        told_at = -math.inf

        def note(progress: Progress) -> None:
            nonlocal told_cost, told_at
            is_cheaper = progress.cost < told_cost - 1e-6 * abs(progress.cost)
            if is_cheaper and progress.seconds > 1.3 * told_at:  # so that a long run has only a few lines
                told_cost = progress.cost
                told_at = progress.seconds
                plan = f": {in_words(plan_fields(posed(), progress.plan))}" if progress.plan else ""
                tell(folder, f"{progress.seconds:.1f} s, best {progress.cost:,.2f} {unit}{plan}")
            if not progress.stage.startswith("branch and bound"):  # those solvers write their own log
                print(f"{progress.seconds:8.2f} s  {progress.stage}: cost {progress.cost}, bound {progress.bound}")

        result = run(self.grid, self.settings, cores, note, folder / "solver.log")
        print(result, *result.warnings, sep="\n")
        tell(folder, outcome(result))
        return Finished(self.run_id, self.identity, result)

    def in_error(self, reason: str) -> Finished:
        return Finished(self.run_id, self.identity | {"status": "error", "reason": reason, "warnings": [reason]})

    def failed(self, reason: str) -> Files:
        return run_files(self.in_error(reason))


def digest_of(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:14]


def name_of(case_name: str, keys: dict[str, Any]) -> str:
    changed = [
        f"{key}={key_text(value)}"[:60]
        for key, value in keys.items()
        if value is not None and key not in ("case", "formulation") and value != getattr(Settings, key, None)
    ]
    return " ".join([case_name, keys["formulation"], *changed])


def entry_of(case_name: str, keys: dict[str, Any], file_digest: str) -> dict[str, str]:
    """What the folder's manifest says of a run."""
    silent = {key: getattr(Settings, key) for key in LATER_KEYS}  # so that older folders' runs are recognised
    telling = {key: value for key, value in keys.items() if value not in (None, silent.get(key))}
    return {
        "name": name_of(case_name, keys),
        "case": keys["case"],
        "file_digest": file_digest,
        "keys_digest": digest_of(telling),
    }


def effort_of(settings: Settings, branches: int) -> tuple[bool, float, int]:
    """Sorts runs roughly by how long they take."""
    may_act = settings.n_sw != 0 or settings.splits > 0 or settings.chooses_further_kinds
    searches = settings.formulation.endswith("_ots") and may_act and settings.plan is None
    size = branches * (1 if settings.formulation.startswith("dc_") else 10)
    most_switched = 2**31 if settings.n_sw is None else settings.n_sw
    return searches, settings.time_limit * size, most_switched
