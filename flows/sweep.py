"""One sweep and its folder: what is left to solve, what has been, and the report at the end."""

import operator
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import polars as pl

from ots.errors import InputError, counted, unknown
from ots.flows.config import Config
from ots.flows.cross_checks import (
    UNFINISHED,
    CrossCheck,
    check_options,
    is_scheduled,
    pending_work,
    schedule_table,
    series_of,
)
from ots.flows.isolation import RunError, call_isolated, end_workers
from ots.flows.one_plan import OnePlan
from ots.flows.runs import Run, expand
from ots.flows.server import prepare_environment
from ots.results.parquet import SCHEMAS, Files, encoded, run_files
from ots.results.store import Store
from ots.results.versions import versions
from ots.workers import core_count

_SCHEDULE_OPTIONS = ("switch_cost", "max_switchings")


class Sweep:
    def __init__(self, config: Config, folder: Path | None = None) -> None:
        options = config.options
        self.config = config
        self.workers = core_count(options["workers"])
        self.memory_limit_gb = options["memory_limit_gb"]
        self.runner = options["runner"]
        self.address = options["runner.address"]
        _check_memory_limit(self.memory_limit_gb)
        _check_runner(self.runner)
        check_options(options["switch_cost"], options["max_switchings"])
        self.runs = expand(config)
        self.store = Store(folder or _output_folder(config))
        self.previous: Store | None = None  # to compare with
        self.pending: list[Run] = []
        self.errors = 0
        self.failure: BaseException | None = None
        self.say: Callable[[str], None] = lambda text: print(text, file=sys.stderr, flush=True)
        self.advance: Callable[[], None] = lambda: None
        self.watching: Callable[[], AbstractContextManager[None]] = nullcontext  # entered while runs are solved

    @property
    def cores_per_run(self) -> int:
        """Cores that would idle go to the runs' own searches."""
        if self.runner == "dask":
            return 1
        return max(1, self.workers // max(1, len(self.pending)))

    def execute(self) -> None:
        """With the folder locked."""
        self.survey()
        self.say(f"{counted(len(self.runs), 'run')}, {len(self.pending)} to solve, in {self.store.folder}")
        if not self.begin():
            return
        if not self.pending and not self.pending_checks():
            self.finish(call_isolated)
            return
        prepare_environment()
        from ots.flows.sweep_flow import run_flow  # only now, since Prefect takes seconds to import

        try:
            run_flow(self)
        finally:
            end_workers()

    def survey(self) -> None:
        """Say what looks wrong, and find what is left to solve. Long runs go first, so that none finishes alone."""
        for text in dict.fromkeys(text for run in self.runs for text in run.side_warnings):
            self.say(f"warning: {text}")
        for name, reason in self._options_without_effect():
            self.say(f"warning: {name} has no effect: {reason}.")
        self.pending = []
        for run in self.runs:
            status = self.store.status(run.run_id)
            if status == "unreadable":
                folder = self.store.folder / "runs" / run.run_id
                self.say(f"warning: a file in {folder} cannot be read; that run is solved again")
            if status in UNFINISHED:
                self.pending.append(run)
        self.pending.sort(key=lambda run: run.effort, reverse=True)

    def _options_without_effect(self) -> Iterator[tuple[str, str]]:
        """Each that is set and changes nothing in this sweep, with the reason."""
        if self.address and self.runner != "dask":
            yield "runner.address", "it needs runner=dask, and this sweep runs on this machine"
        if any(is_scheduled(run) for run in self.runs):
            return
        has_profile = any(run.keys.get("profile") for run in self.runs)
        for name in _SCHEDULE_OPTIONS:
            if name in self.config.set_options:
                yield name, "no run with a profile has a plan to schedule" if has_profile else "it needs a profile"

    def begin(self) -> bool:
        """Record the sweep in its folder. False if the folder is already whole."""
        earlier = self.store.manifest()
        runs = {run.run_id: run.entry for run in self.runs}
        self.manifest: dict[str, Any] = {
            "name": self.config.name,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "complete": False,
            "versions": versions(),
            "options": self.config.options,
            "parts": self.config.parts,
            "runs": _still_valid(earlier.get("runs", {}), runs) | runs,
        }
        if self._is_whole_as(earlier):
            return False
        self.store.write_manifest(self.manifest)
        return True

    def _is_whole_as(self, earlier: dict[str, Any]) -> bool:
        """Whether the sweep of that manifest left all that this one would."""
        if self.pending or not earlier.get("complete"):
            return False
        has_same_runs = earlier["runs"].keys() == self.manifest["runs"].keys()
        options = earlier.get("options", {})
        has_same_schedule = all(options.get(key) == self.config.options[key] for key in _SCHEDULE_OPTIONS)
        return has_same_runs and has_same_schedule and self.store.is_whole() and not self.pending_checks()

    def _count_error(self, text: str) -> None:
        self.errors += 1
        self.say(f"error: {text}")

    def record(self, run: Run, outcome: Files | RunError) -> None:
        if isinstance(outcome, RunError):
            self._count_error(f"{run.name}: {outcome.reason}")
            fields = run.identity | {"status": "error", "reason": outcome.reason, "warnings": [outcome.reason]}
            outcome = run_files(run.run_id, fields) | {"solver.log": outcome.log or outcome.reason.encode()}
        try:
            self.store.write_run(run.run_id, outcome)
        except OSError as error:
            self._count_error(f"{run.name}: cannot be saved in {self.store.folder}: {error.strerror}")
        self.advance()

    def pending_checks(self) -> list[OnePlan] | list[CrossCheck]:
        return pending_work(self.runs, self.store)

    def record_check(self, check: OnePlan | CrossCheck, outcome: Files | RunError) -> None:
        try:
            if isinstance(outcome, RunError):
                raise outcome
            self.store.write(f"cross_checks/{check.run_id}.parquet", outcome["found.parquet"])
        except (RunError, OSError) as error:
            self._count_error(f"{check.name}: {error}")

    def _earlier_schedules(self) -> pl.DataFrame:
        """Those of series whose runs all stay in the folder, though this sweep has none of them."""
        earlier = self.manifest["runs"].keys() - {run.run_id for run in self.runs}
        try:
            table = self.store.table("schedule")
        except InputError:
            return pl.DataFrame(schema=SCHEMAS["schedule"])
        return table.filter(pl.col("run_id").is_in(list(earlier)).all().over("series_id"))

    def _write_schedules(self) -> None:
        rules = [self.config.options[key] for key in _SCHEDULE_OPTIONS]
        tables = [schedule_table(series, self.store, *rules) for series in series_of(self.runs, self.store)]
        schedules = pl.concat([self._earlier_schedules(), *tables])
        if len(schedules):
            self.store.write("schedule.parquet", encoded(schedules))
        else:
            (self.store.folder / "schedule.parquet").unlink(missing_ok=True)

    def finish(self, call: Callable[..., object] = operator.call) -> None:
        """Join the tables, and have `call` write the report."""
        from ots.report.page import write_report

        self.store.gather(list(self.manifest["runs"]), self._count_error)
        self._write_schedules()
        try:
            call(write_report, [self.previous, self.store] if self.previous else [self.store])
        except InputError as error:
            self.say(f"warning: no comparison with the sweep before: {error}")
            call(write_report, [self.store])
        self.store.write_manifest(self.manifest | {"complete": True})


def _check_memory_limit(limit: Any) -> None:
    is_positive = type(limit) in (int, float) and limit > 0
    if limit is not None and not is_positive:
        raise InputError(f"memory_limit_gb must be null or a positive number, not {limit!r}")


def _check_runner(runner: Any) -> None:
    if runner not in ("local", "dask"):
        raise unknown("runner", runner, ("local", "dask"))
    if runner == "dask" and not find_spec("prefect_dask"):
        raise InputError("runner=dask needs the `dask` extra: pip install prefect-dask")


def _still_valid(earlier: dict[str, Any], runs: dict[str, Any]) -> dict[str, Any]:
    """Earlier runs stay, unless their case file has changed or the same keys now make another run."""
    digests = {entry["case"]: entry["file_digest"] for entry in runs.values()}
    asked = {entry["keys_digest"] for entry in runs.values()}
    return {
        run_id: entry
        for run_id, entry in earlier.items()
        if digests.get(entry["case"]) in (None, entry["file_digest"]) and entry["keys_digest"] not in asked
    }


def _output_folder(config: Config) -> Path:
    named = config.options["output_dir"]
    if named:
        return Path(os.path.expanduser(str(named)))
    return new_folder(Path("outputs"), f"_{config.name}")


def new_folder(parent: Path, suffix: str = "") -> Path:
    """Named by the time, with a number after it if that name is taken."""
    name = datetime.now().strftime("%Y-%m-%d_%H-%M-%S") + suffix
    path = parent / name
    number = 1
    while os.path.exists(path):
        number += 1
        path = parent / f"{name}_{number}"
    return path
