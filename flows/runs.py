"""From a configuration to its distinct runs, all checked before any is solved."""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from ots.errors import InputError
from ots.flows.config import Config
from ots.flows.isolation import NEWS
from ots.flows.values import MAX_RUNS
from ots.grid.network import Network
from ots.io.cases.load import load_case
from ots.io.profiles.read import Period, Periods, read_periods
from ots.posing import pose
from ots.progress import Progress
from ots.results.actions import in_words, plan_fields
from ots.results.describe import outcome
from ots.results.parquet import Files, run_files
from ots.results.schema import key_text
from ots.results.units import units_of
from ots.results.versions import solver_code_version
from ots.run import prepare, run
from ots.settings import KEYS, LATER_KEYS, Settings
from ots.side_files import with_side_files, with_warnings
from ots.solvers.outcome import SolverError

_ESSENTIAL = ("formulation", "solver", *(name for name, key in KEYS.items() if key.takes_file))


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
    curtailable: tuple[int, ...] = ()  # generator rows, from 0, whose unused output counts as curtailment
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
        keys = {key: value for key, value in self.keys.items() if value not in (None, silent.get(key))}
        return {
            "name": self.name,
            "case": self.keys["case"],
            "file_digest": self.file_digest,
            "keys_digest": _digest(keys),
        }

    @property
    def tags(self) -> list[str]:
        return [self.grid.name, self.settings.formulation]

    @property
    def seconds(self) -> float:
        return self.settings.time_limit + len(self.grid.buses) / 150

    def prepare(self) -> None:
        prepare(self.settings)

    def solve(self, folder: Path, cores: int) -> Files:
        unit = units_of(self.settings.effective()).cost
        posed = cache(lambda: pose(self.grid, self.settings).grid)  # a plan's indices are those of this grid
        told_cost = math.inf  # the last in the news
        told_at = -math.inf

        def tell(text: str) -> None:
            with (folder / NEWS).open("a", encoding="utf-8", errors="backslashreplace") as news:
                news.write(" ".join(text.split())[:1000] + "\n")

        def note(progress: Progress) -> None:
            nonlocal told_cost, told_at
            is_cheaper = progress.cost < told_cost - 1e-6 * abs(progress.cost)
            if is_cheaper and progress.seconds > 1.3 * told_at:  # so that a long run has only a few lines
                told_cost = progress.cost
                told_at = progress.seconds
                plan = f": {in_words(plan_fields(posed(), progress.plan))}" if progress.plan else ""
                tell(f"{progress.seconds:.1f} s, best {progress.cost:,.2f} {unit}{plan}")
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
        settings = self.settings
        may_act = settings.n_sw != 0 or settings.splits > 0 or settings.chooses_further_kinds
        searches = settings.formulation.endswith("_ots") and may_act and settings.plan is None
        size = len(self.grid.branches) * (1 if settings.formulation.startswith("dc_") else 10)
        most_switched = 2**31 if settings.n_sw is None else settings.n_sw
        return searches, settings.time_limit * size, most_switched


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:14]


class _Series(NamedTuple):
    """The runs that differ only in their period. Without a profile, there is one."""

    case: str
    as_read: Network
    periods: Periods | tuple[Period]
    settings: Settings  # with side files read
    given: Settings
    profile: str | None
    wind: tuple[int, ...]


def expand(config: Config) -> list[Run]:
    all_series = _distinct_series(config)
    file_digest = cache(lambda grid: grid.case.digest())

    @cache
    def built(periods: Periods | tuple[Period]) -> list[tuple[Period, str]]:
        """Series with the same periods share their grids."""
        return [(period, period.grid.case.digest()) for period in periods]

    runs: dict[str, Run] = {}
    for series in all_series:
        for period, digest in built(series.periods):
            run = _run_in(series, period, digest, file_digest(series.as_read))
            runs.setdefault(run.run_id, run)
    return list(runs.values())


def _run_in(series: _Series, period: Period, digest: str, file_digest: str) -> Run:
    timing = {}
    if series.profile:
        timing = {"profile": series.profile, "period": period.label, "wind": series.wind or None}
    identity = _digest([digest, series.settings.effective(), timing, period.hours, solver_code_version()])
    return Run(
        run_id=f"{series.settings.formulation}-{identity}",
        grid=period.grid,
        case_digest=digest,
        file_digest=file_digest,
        settings=series.settings,
        keys={"case": series.case} | series.given.effective() | timing,
        hours=period.hours,
        curtailable=period.curtailable,
        side_warnings=period.grid.case.warnings[len(series.as_read.case.warnings) :],
    )


def _distinct_series(config: Config) -> list[_Series]:
    """Every file is read and checked here, and the runs are counted, before any period's grid is built."""
    load = cache(load_case)
    read = cache(_periods)

    @cache
    def prepared(case: str, essentials: Settings) -> tuple[Network, Settings, str]:
        """Read and checked once for all the runs that differ in nothing that could be wrong with this grid."""
        grid, settings = with_side_files(load(case), essentials)
        pose(grid, settings)
        return grid, settings, grid.case.digest()

    found: dict[str, _Series] = {}
    run_count = 0
    for part, keys in _combinations(config):
        case = keys.pop("case")
        if not isinstance(case, str):
            place = f"part {part!r}: " if part else ""
            raise InputError(f"{place}a case must be named, as in case=case9")
        profile, wind = _profile_keys(load(case), keys.pop("profile", None), keys.pop("wind", None))
        given = Settings.parse(keys)
        grid, with_files, digest = prepared(case, Settings(**_essentials(given)))
        settings = replace(given, **_essentials(with_files))
        periods = read(grid, profile, wind)

        identity = _digest([digest, settings.effective(), profile and [profile, wind]])
        if identity in found:
            continue
        found[identity] = _Series(case, load(case), periods, settings, given, profile, wind)
        run_count += len(periods)
        if run_count > MAX_RUNS:
            cause = f"with the {len(periods):,} periods of {profile}, " if profile else ""
            raise InputError(f"{cause}the sweep has more than the limit of {MAX_RUNS:,} runs")
    return _without_others_keys(list(found.values()))


def _without_others_keys(all_series: list[_Series]) -> list[_Series]:
    """A key that some runs of the sweep use does have an effect, so those that ignore it are not to warn of it."""
    used = {name for series in all_series for name in KEYS if series.settings.value(name) is not None}

    def settings_of(series: _Series) -> Settings:
        ignored = [name for name in used if KEYS[name].ignored(series.settings)]
        return replace(series.settings, **{name: KEYS[name].default for name in ignored})

    return [series._replace(settings=settings_of(series)) for series in all_series]


def _combinations(config: Config) -> Iterator[tuple[str, dict[str, Any]]]:
    for part, axes in config.parts.items():
        for values in product(*axes.values()):
            yield part, dict(zip(axes, values))


def _essentials(settings: Settings) -> dict[str, Any]:
    return {key: getattr(settings, key) for key in _ESSENTIAL}


def _profile_keys(grid: Network, profile: Any, wind: Any) -> tuple[str | None, tuple[int, ...]]:
    """With the wind units as rows, counted from 1."""
    units = wind or []
    if not isinstance(units, list):
        units = [units]
    if not isinstance(profile, str | None) or not all(type(unit) in (int, str) for unit in units):
        raise InputError("profile must name a file, and wind must list generator rows or ids")
    rows = [grid.case.row_of("gen", unit, "wind") + 1 if isinstance(unit, str) else unit for unit in units]
    return profile, tuple(rows)


def _periods(grid: Network, profile: str | None, wind: tuple[int, ...]) -> Periods | tuple[Period]:
    if profile:
        return read_periods(grid, profile, wind, MAX_RUNS)
    if wind:
        grid = with_warnings(grid, [f"wind={list(wind)} has no effect without a profile."])
    return (Period("", 1.0, grid, ()),)
