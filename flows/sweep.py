"""One sweep and its folder: what is left to solve, what has been, and the report at the end."""

import operator
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from itertools import zip_longest
from pathlib import Path
from typing import Any

import polars as pl

from ots.errors import InputError, counted, unknown
from ots.flows.config import Config
from ots.flows.cross_checks import FOUND
from ots.flows.expansion import expand
from ots.flows.inputs import save_inputs
from ots.flows.isolation import RunError, call_isolated, end_workers
from ots.flows.runs import Run
from ots.flows.series import Block, Series
from ots.flows.server import prepare_environment
from ots.flows.stages import SeriesStages, Stage, Task, file_of
from ots.flows.strategies import Rules
from ots.results.parquet import Files, encoded
from ots.results.store import UNFINISHED, Store
from ots.results.versions import versions
from ots.workers import core_count

_SCHEDULE_OPTIONS = Rules._fields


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
        rules = Rules.parse(options["switch_cost"], options["max_switchings"])

        self.asked = expand(config)
        self.store = Store(folder or _output_folder(config))
        earlier = self.store.manifest().get("runs", {})
        self.series: list[SeriesStages] = []
        self.runs: list[Run | Block] = []
        for own in self.asked:
            if isinstance(own, Series):
                self.series.append(SeriesStages(own, self.store, rules, self.workers, earlier))
            self.runs += self.series[-1].blocks if isinstance(own, Series) else [own]
        self.previous: Store | None = None  # to compare with
        self.pending: list[Run | Block] = []
        self.errors = 0
        self.failure: BaseException | None = None
        self.say: Callable[[str], None] = lambda text: print(text, file=sys.stderr, flush=True)
        self.show: Callable[[Stage, int], None] = lambda stage, done: None  # with how much of it is done
        self.watching: Callable[[], AbstractContextManager[None]] = nullcontext  # entered while runs are solved

    @property
    def cores_per_run(self) -> int:
        """Cores that would idle go to the runs' own searches."""
        if self.runner == "dask":
            return 1
        return max(1, self.workers // max(1, len(self.pending)))

    @property
    def counts(self) -> str:
        total = sum(task.size for task in self.runs)
        return f"{counted(total, 'run')}, {sum(task.size for task in self.pending)} to solve"

    def execute(self) -> None:
        """With the folder locked."""
        self.survey()
        self.say(f"{self.counts}, in {self.store.folder}")
        if not self.begin():
            return
        if not any(self.stages()):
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
        if self.config.notice:
            self.say(f"warning: {self.config.notice}")
        for text in dict.fromkeys(text for own in self.asked for text in own.side_warnings):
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
        scheduled = [own.series for own in self.series if own.series.is_scheduled]
        if any(not series.periods.are_scenarios for series in scheduled):
            return
        reason = "no run with a profile has a plan to schedule" if self.series else "it needs a profile"
        for name in _SCHEDULE_OPTIONS:
            if name in self.config.set_options:
                yield name, "scenarios have no schedule" if scheduled else reason

    def stages(self) -> Iterator[Stage]:
        """Those that have work left. Series with a time limit go one by one, after all the rest has gone together."""
        pending = set(self.pending)

        def stages_of(own: SeriesStages) -> Iterator[Stage]:
            return own.stages([block for block in own.blocks if block in pending])

        single = Stage("Solving", [task for task in self.pending if isinstance(task, Run)])
        untimed = [stages_of(own) for own in self.series if not own.series.total_time_limit]
        for together in zip_longest([single], *untimed):
            stages = [stage for stage in together if stage and stage.tasks]
            tasks = [task for stage in stages for task in stage.tasks]
            if tasks:
                yield Stage(stages[0].title, sorted(tasks, key=_effort, reverse=True))
        for own in self.series:
            if own.series.total_time_limit:
                yield from (stage for stage in stages_of(own) if stage.tasks)

    def begin(self) -> bool:
        """Record the sweep in its folder. False if the folder is already whole."""
        earlier = self.store.manifest()
        runs = {run_id: entry for task in self.runs for run_id, entry in task.entries.items()}
        self.manifest: dict[str, Any] = {
            "name": self.config.name,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "complete": False,
            "versions": versions(),
            "options": self.config.options,
            "parts": self.config.parts,
            "notice": self.config.notice,
            "runs": _still_valid(earlier.get("runs", {}), runs) | runs,
        }
        if self._is_whole_as(earlier):
            return False
        self.store.write_manifest(self.manifest)
        save_inputs(self.config, self.store)
        return True

    def _is_whole_as(self, earlier: dict[str, Any]) -> bool:
        """Whether the sweep of that manifest left all that this one would."""
        if self.pending or not earlier.get("complete"):
            return False
        has_same_runs = earlier["runs"].keys() == self.manifest["runs"].keys()
        options = earlier.get("options", {})
        has_same_schedule = all(options.get(key) == self.config.options[key] for key in _SCHEDULE_OPTIONS)
        return has_same_runs and has_same_schedule and self.store.is_whole() and not any(self.stages())

    def _count_error(self, text: str) -> None:
        self.errors += 1
        self.say(f"error: {text}")

    def record(self, task: Task, outcome: Files | RunError) -> None:
        if isinstance(outcome, RunError):
            self._count_error(f"{task.name}: {outcome.reason}")
        try:
            if isinstance(task, Run | Block):
                self._record_runs(task, outcome)
            elif not isinstance(outcome, RunError):
                self.store.write(file_of(task), outcome[FOUND])
        except OSError as error:
            self._count_error(f"{task.name}: cannot be saved in {self.store.folder}: {error.strerror}")

    def _record_runs(self, task: Run | Block, outcome: Files | RunError) -> None:
        if isinstance(outcome, RunError):
            log = outcome.log or outcome.reason.encode()
            self.store.write_run(task.run_id, task.failed(outcome.reason) | {"solver.log": log})
            return
        self.store.write_run(task.run_id, outcome)
        if task.size > 1 and self.store.status(task.run_id) == "error":
            self._count_error(f"{task.name}: a solver failed in some of these periods")

    def _earlier_series(self) -> list[str]:
        """The ids of those whose runs all stay in the folder, though this sweep has none of them."""
        earlier = self.manifest["runs"].keys() - {run_id for own in self.series for run_id in own.series.run_ids}
        stays = pl.col("run_id").is_in(list(earlier)).all().over("series_id")
        return self.store.table("schedule").filter(stays)["series_id"].unique().to_list()

    def _write_series(self) -> None:
        found = [own.strategies for own in self.series if own.strategies]
        tables = {
            "schedule": [own.schedule_table() for own in found],
            "action_values": [own.action_values_table() for own in found],
        }
        with suppress(InputError):
            is_earlier = pl.col("series_id").is_in(self._earlier_series())
            tables = {name: [self.store.table(name).filter(is_earlier), *own] for name, own in tables.items()}
        for name, parts in tables.items():
            if any(map(len, tables["schedule"])):
                self.store.write(f"{name}.parquet", encoded(pl.concat(parts)))
            else:
                (self.store.folder / f"{name}.parquet").unlink(missing_ok=True)

    def finish(self, call: Callable[..., object] = operator.call) -> None:
        """Join the tables, and have `call` write the report."""
        from ots.report.page import write_report

        self.store.gather(self.manifest["runs"], self._count_error)
        self._write_series()
        try:
            call(write_report, [self.previous, self.store] if self.previous else [self.store])
        except InputError as error:
            self.say(f"warning: no comparison with the sweep before: {error}")
            call(write_report, [self.store])
        self.store.write_manifest(self.manifest | {"complete": True})


def _effort(task: Task) -> tuple[bool, float, int]:
    return task.effort if isinstance(task, Run | Block) else (True, 0.0, 0)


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
