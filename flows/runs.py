"""From a configuration to its distinct runs, all checked before any is solved."""

import hashlib
import json
import math
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from ots.errors import InputError
from ots.flows.config import Config
from ots.flows.isolation import NEWS
from ots.flows.values import MAX_RUNS
from ots.grid.network import Network
from ots.io.load import load_case
from ots.io.profile import Period, read_periods
from ots.io.side_files import with_side_files, with_warnings
from ots.progress import Progress
from ots.results.actions import in_words, plan_fields
from ots.results.describe import outcome
from ots.results.parquet import Files, run_files
from ots.results.schema import key_text
from ots.results.versions import solver_code_version
from ots.run import pose, prepare, run
from ots.settings import LATER_KEYS, Settings
from ots.solvers.outcome import SolverError

_ESSENTIAL = (
    "formulation",
    "solver",
    "switchable",
    "outages",
    "costs",
    "contingencies",
    "monitored",
    "splittable",
    "plan",
)


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """All that a worker needs, with every file already read, so that it needs no shared disk."""

    run_id: str
    grid: Network
    case_digest: str  # of the grid that is solved
    file_digest: str  # of the case as read, before any cost table or profile
    settings: Settings
    keys: dict[str, Any]  # as the user gave them, with None for those that are ignored
    code_version: str = field(default_factory=solver_code_version)
    hours: float = 1.0  # of its period in a profile
    variable: tuple[int, ...] = ()  # the generator rows that the profile limits
    side_warnings: tuple[str, ...] = ()  # those of the grid's warnings that come from side files

    @property
    def identity(self) -> dict[str, Any]:
        return self.keys | {
            "case_name": self.grid.name,
            "case_digest": self.case_digest,
            "bus_count": len(self.grid.buses),
        }

    @property
    def entry(self) -> dict[str, str]:
        """What the folder's manifest says of this run."""
        silent = {key: getattr(Settings, key) for key in LATER_KEYS}  # so that older folders' runs are recognised
        keys = _digest({key: value for key, value in self.keys.items() if value not in (None, silent.get(key))})
        return {"name": self.name, "case": self.keys["case"], "file_digest": self.file_digest, "keys_digest": keys}

    @property
    def tags(self) -> list[str]:
        return [self.grid.name, self.settings.formulation]

    @property
    def seconds(self) -> float:
        return self.settings.time_limit + len(self.grid.buses) / 150

    def prepare(self) -> None:
        prepare(self.settings)

    def solve(self, folder: Path, cores: int) -> Files:
        told = math.inf, -math.inf  # the last cost in the news, and when

        def tell(text: str) -> None:
            with (folder / NEWS).open("a", encoding="utf-8", errors="backslashreplace") as news:
                news.write(" ".join(text.split())[:1000] + "\n")

        def note(progress: Progress) -> None:
            nonlocal told
            if progress.cost < told[0] - 1e-6 * abs(progress.cost) and progress.seconds > 1.3 * told[1]:
                told = progress.cost, progress.seconds
                plan = f": {in_words(plan_fields(self.grid, progress.plan))}" if progress.plan else ""
                tell(f"{progress.seconds:.1f} s, best {progress.cost:,.2f} $/h{plan}")
            if not progress.stage.startswith("branch and bound"):  # those solvers write their own log
                print(f"{progress.seconds:8.2f} s  {progress.stage}: cost {progress.cost}, bound {progress.bound}")

        result = run(self.grid, self.settings, cores, note, folder / "solver.log")
        print(result, *result.warnings, sep="\n")
        tell(outcome(result))
        if result.status == "error":  # so that it is retried, and fails its task
            raise SolverError(result.reason)
        return run_files(self.run_id, self.identity, result)

    @property
    def name(self) -> str:
        default = Settings()
        changed = [
            f"{key}={key_text(value)}"[:60]
            for key, value in self.keys.items()
            if key not in ("case", "formulation") and value not in (None, getattr(default, key, None))
        ]
        return " ".join([self.grid.name, self.settings.formulation, *changed])

    @property
    def effort(self) -> tuple[bool, float, int]:
        """Sorts runs roughly by how long they take."""
        searches = (
            self.settings.formulation.endswith("_ots")
            and (self.settings.n_sw != 0 or self.settings.splits > 0)
            and self.settings.plan is None
        )
        size = len(self.grid.branches) * (1 if self.settings.formulation.startswith("dc_") else 10)
        return searches, self.settings.time_limit * size, 2**31 if self.settings.n_sw is None else self.settings.n_sw


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:14]


def expand(config: Config) -> list[Run]:
    load = cache(load_case)
    file_digest = cache(lambda case: load(case).case.digest())

    @cache
    def prepared(case: str, essentials: Settings) -> tuple[Network, Settings]:
        """Read and checked once for all the runs that differ in nothing that could be wrong with this grid."""
        grid, settings = with_side_files(load(case), essentials)
        pose(grid, settings)
        return grid, settings

    @cache
    def periods(grid: Network, profile: str | None, wind: tuple[int, ...]) -> list[tuple[Period, str]]:
        if wind and not profile:
            grid = with_warnings(grid, [f"wind={list(wind)} has no effect without a profile."])
        found = read_periods(grid, profile, wind) if profile else [Period("", 1.0, grid, ())]
        return [(period, period.grid.case.digest()) for period in found]

    runs: dict[str, Run] = {}
    for part, axes in config.parts.items():
        for values in product(*axes.values()):
            keys = dict(zip(axes, values))
            case, profile, wind = keys.pop("case"), keys.pop("profile", None), keys.pop("wind", None) or []
            wind = tuple(wind if isinstance(wind, list) else [wind])
            if not isinstance(case, str):
                raise InputError(f"{f'part {part!r}: ' * bool(part)}a case must be named, as in case=case9")
            if not isinstance(profile, str | None) or not all(type(row) is int for row in wind):
                raise InputError("profile must name a file, and wind must list generator rows")
            given = Settings.parse(keys)
            grid, read = prepared(case, Settings(**{key: getattr(given, key) for key in _ESSENTIAL}))
            settings = replace(given, **{key: getattr(read, key) for key in _ESSENTIAL})
            for period, digest in periods(grid, profile, wind):
                timing = {"profile": profile, "period": period.label, "wind": wind or None} if profile else {}
                identity = _digest([digest, settings.effective(), timing, period.hours, solver_code_version()])
                run_id = f"{settings.formulation}-{identity}"
                shown = {"case": case} | given.effective() | timing
                runs.setdefault(
                    run_id,
                    Run(
                        run_id,
                        period.grid,
                        digest,
                        file_digest(case),
                        settings,
                        shown,
                        hours=period.hours,
                        variable=period.variable,
                        side_warnings=period.grid.case.warnings[len(load(case).case.warnings) :],
                    ),
                )
            if len(runs) > MAX_RUNS:
                raise InputError(f"with its profile's periods, the sweep has more than the limit of {MAX_RUNS:,} runs")
    return list(runs.values())
