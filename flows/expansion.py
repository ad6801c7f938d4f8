"""From a configuration to its distinct runs and series, all checked before any is solved."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from ots.errors import InputError
from ots.flows.config import Config
from ots.flows.profile_keys import PROFILE_KEYS, ProfileKeys
from ots.flows.runs import Run, digest_of
from ots.flows.series import Series
from ots.flows.values import MAX_RUNS
from ots.grid.network import Network
from ots.io.cases.load import load_case
from ots.io.profiles.periods import Periods
from ots.io.profiles.read import read_periods
from ots.posing import pose
from ots.results.versions import solver_code_version
from ots.settings import KEYS, Settings
from ots.side_files import with_side_files, with_warnings

_ESSENTIAL = ("formulation", "solver", "goal", *(name for name, key in KEYS.items() if key.takes_file))


class _Combination(NamedTuple):
    case: str
    as_read: Network
    grid: Network  # with the side files that change it
    settings: Settings  # with the other side files read
    given: Settings
    profile: ProfileKeys
    periods: Periods | None


def expand(config: Config) -> list[Run | Series]:
    """No period's grid is built here."""
    digest = cache(lambda case: case.digest())
    found: dict[str, Run | Series] = {}
    for combination in _without_others_keys(_distinct(config)):
        keys = {"case": combination.case} | combination.given.effective()
        file_digest = digest(combination.as_read.case)
        if combination.periods:
            series = _series(combination, combination.periods, keys, file_digest)
            found.setdefault(series.series_id, series)
        else:
            grid = with_warnings(combination.grid, list(combination.profile.without_effect()))
            run = _run(combination._replace(grid=grid), keys, digest(grid.case), file_digest)
            found.setdefault(run.run_id, run)
    return list(found.values())


def _run(combination: _Combination, keys: dict[str, Any], case_digest: str, file_digest: str) -> Run:
    settings = combination.settings
    identity = digest_of([case_digest, settings.effective(), solver_code_version()])
    return Run(
        run_id=f"{settings.formulation}-{identity}",
        grid=combination.grid,
        case_digest=case_digest,
        file_digest=file_digest,
        settings=settings,
        keys=keys,
        side_warnings=combination.grid.case.warnings[len(combination.as_read.case.warnings) :],
    )


def _series(combination: _Combination, periods: Periods, keys: dict[str, Any], file_digest: str) -> Series:
    settings = combination.settings
    of_profile = combination.profile.as_shown()
    warnings = periods.case.warnings[len(combination.as_read.case.warnings) :]
    if combination.profile.total_time_limit:
        if settings.is_set("time_limit"):
            warnings += ("time_limit has no effect: total_time_limit replaces it.",)
        settings = replace(settings, time_limit=Settings.time_limit)
        of_profile["time_limit"] = None
    in_common = digest_of([settings.effective(), of_profile, solver_code_version()])
    run_ids = [f"{settings.formulation}-{digest_of([in_common, own])}" for own in periods.digests()]
    return Series(run_ids, periods, settings, keys | of_profile, file_digest, side_warnings=warnings)


def _distinct(config: Config) -> list[_Combination]:
    """Every file is read and checked here, and the runs are counted."""
    load = cache(load_case)

    @cache
    def prepared(case: str, essentials: Settings) -> tuple[Network, Settings, str]:
        """Read and checked once for all the runs that differ in nothing that could be wrong with this grid."""
        grid, settings = with_side_files(load(case), essentials)
        pose(grid, settings)
        return grid, settings, grid.case.digest()

    @cache
    def read(grid: Network, profile: str, wind: tuple[int, ...], commitment: str | None, span: str) -> Periods:
        return read_periods(grid, profile, wind, MAX_RUNS, commitment, span)

    # Runs that differ only in a side file which leaves the grid as it is share their periods.
    grids: dict[tuple[str, tuple[str, ...]], Network] = {}
    found: dict[str, _Combination] = {}
    run_count = 0
    for part, keys in _combinations(config):
        case = keys.pop("case")
        if not isinstance(case, str):
            place = f"part {part!r}: " if part else ""
            raise InputError(f"{place}a case must be named, as in case=case9")
        profile = ProfileKeys.parse(load(case), {name: keys.pop(name, None) for name in PROFILE_KEYS})
        given = Settings.parse(keys)
        grid, with_files, digest = prepared(case, Settings(**_essentials(given)))
        settings = replace(given, **_essentials(with_files))
        periods = None
        if profile.profile and given.goal != "cost":
            raise InputError(
                f"goal={given.goal} starts from a dispatch, which a profile does not give; "
                "sweep snapshots, as in case=day/*.xiidm"
            )
        if profile.profile:
            grid = grids.setdefault((f"{case} {digest}", grid.case.warnings), grid)
            periods = read(grid, profile.profile, profile.wind, profile.commitment, profile.periods)
            periods = periods.cooled(profile.wind, profile.wind_cooling) if profile.wind_cooling else periods

        identity = digest_of([digest, settings.effective(), profile.profile and profile.as_shown()])
        if first := found.get(identity):
            if first.as_read.name != grid.name and not periods:
                warning = f"{case} is the same grid as {first.case}, so one run stands for both."
                found[identity] = first._replace(grid=with_warnings(first.grid, [warning]))
            continue
        found[identity] = _Combination(case, load(case), grid, settings, given, profile, periods)
        run_count += len(periods) if periods else 1
        if run_count > MAX_RUNS:
            cause = f"with the {len(periods):,} periods of {profile.profile}, " if periods else ""
            raise InputError(f"{cause}the sweep has more than the limit of {MAX_RUNS:,} runs")
    return list(found.values())


def _without_others_keys(combinations: list[_Combination]) -> list[_Combination]:
    """A key that some runs of the sweep use does have an effect, so those that ignore it are not to warn of it."""
    used = {name for own in combinations for name in KEYS if own.settings.value(name) is not None}

    def settings_of(own: _Combination) -> Settings:
        ignored = [name for name in used if KEYS[name].ignored(own.settings)]
        return replace(own.settings, **{name: KEYS[name].default for name in ignored})

    return [own._replace(settings=settings_of(own)) for own in combinations]


def _combinations(config: Config) -> Iterator[tuple[str, dict[str, Any]]]:
    for part, axes in config.parts.items():
        for values in product(*axes.values()):
            yield part, dict(zip(axes, values))


def _essentials(settings: Settings) -> dict[str, Any]:
    return {key: getattr(settings, key) for key in _ESSENTIAL}
