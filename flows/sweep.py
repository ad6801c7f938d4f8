"""One sweep and its folder: what is left to solve, what has been, and the report at the end."""

import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from datetime import UTC, datetime
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import polars as pl

from ots.errors import InputError, unknown
from ots.flows.config import Config
from ots.flows.cross_checks import CrossCheck, check_options, schedule_table, series_of
from ots.flows.isolation import RunError, end_workers
from ots.flows.runs import Run, expand
from ots.flows.server import prepare_environment
from ots.results.parquet import SCHEMAS, Files, encoded, run_files
from ots.results.store import Store
from ots.results.versions import versions
from ots.workers import core_count


class Sweep:
    def __init__(self, config: Config, folder: Path | None = None) -> None:
        self.config, options = config, config.options
        self.workers, self.memory_limit_gb = core_count(options["workers"]), options["memory_limit_gb"]
        if self.memory_limit_gb is not None and not (
            type(self.memory_limit_gb) in (int, float) and self.memory_limit_gb > 0
        ):
            raise InputError(f"memory_limit_gb must be null or a positive number, not {self.memory_limit_gb!r}")
        self.runner, self.address = options["runner"], options["runner.address"]
        if self.runner not in ("local", "dask"):
            raise unknown("runner", self.runner, ("local", "dask"))
        if self.address and self.runner != "dask":
            raise InputError("runner.address needs runner=dask")
        if self.runner == "dask" and not find_spec("prefect_dask"):
            raise InputError("runner=dask needs the `dask` extra: pip install prefect-dask")
        check_options(options["switch_cost"], options["max_switchings"])
        self.runs = expand(config)
        named = options["output_dir"] and Path(os.path.expanduser(str(options["output_dir"])))
        self.store = Store(folder or named or new_folder(Path("outputs"), f"_{config.name}"))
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
        return 1 if self.runner == "dask" else max(1, self.workers // max(1, len(self.pending)))

    def execute(self) -> None:
        """With the folder locked."""
        self.survey()
        self.say(f"{len(self.runs)} runs, {len(self.pending)} to solve, in {self.store.folder}")
        if not self.begin():
            return
        if not self.pending and not self.pending_checks():
            self.finish()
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
        statuses = {run.run_id: self.store.status(run.run_id) for run in self.runs}
        for run_id in (run_id for run_id, status in statuses.items() if status == "unreadable"):
            self.say(
                f"warning: a file in {self.store.folder / 'runs' / run_id} cannot be read; that run is solved again"
            )
        self.pending = [run for run in self.runs if statuses[run.run_id] in (None, "error", "unreadable")]
        self.pending.sort(key=lambda run: run.effort, reverse=True)

    def begin(self) -> bool:
        """Record the sweep in its folder. False if the folder is already whole."""
        earlier = self.store.manifest()
        runs = {run.run_id: run.entry for run in self.runs}
        # Earlier runs stay, unless their case file has changed or the same keys now make another run.
        digests = {entry["case"]: entry["file_digest"] for entry in runs.values()}
        asked = {entry["keys_digest"] for entry in runs.values()}
        kept = {
            run_id: entry
            for run_id, entry in earlier.get("runs", {}).items()
            if digests.get(entry["case"]) in (None, entry["file_digest"]) and entry["keys_digest"] not in asked
        }
        self.manifest = {
            "name": self.config.name,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "complete": False,
            "versions": versions(),
            "options": self.config.options,
            "parts": self.config.parts,
            "runs": kept | runs,
        }
        unchanged = not self.pending and earlier.get("complete") and earlier["runs"].keys() == (kept | runs).keys()
        same_schedule = all(
            earlier.get("options", {}).get(key) == self.config.options[key] for key in ("switch_cost", "max_switchings")
        )
        if unchanged and same_schedule and self.store.is_whole() and not self.pending_checks():
            return False
        self.store.write_manifest(self.manifest)
        return True

    def record(self, run: Run, outcome: Files | RunError) -> None:
        if isinstance(outcome, RunError):
            self.errors += 1
            self.say(f"error: {run.name}: {outcome.reason}")
            fields = run.identity | {"status": "error", "reason": outcome.reason, "warnings": [outcome.reason]}
            outcome = run_files(run.run_id, fields) | {"solver.log": outcome.log or outcome.reason.encode()}
        try:
            self.store.write_run(run.run_id, outcome)
        except OSError as error:
            self.errors += 1
            self.say(f"error: {run.name}: cannot be saved in {self.store.folder}: {error.strerror}")
        self.advance()

    def pending_checks(self) -> list[CrossCheck]:
        checks = (check for series in series_of(self.runs, self.store) for check in series)
        return [check for check in checks if self.store.cross_check(check.run_id) is None]

    def record_check(self, check: CrossCheck, outcome: Files | RunError) -> None:
        try:
            if isinstance(outcome, RunError):
                raise outcome
            self.store.write(f"cross_checks/{check.run_id}.parquet", outcome["costs.parquet"])
        except (RunError, OSError) as error:
            self.errors += 1
            self.say(f"error: {check.name}: {error}")

    def _earlier_schedules(self) -> pl.DataFrame:
        """Those of series whose runs all stay in the folder, though this sweep has none of them."""
        earlier = self.manifest["runs"].keys() - {run.run_id for run in self.runs}
        try:
            table = self.store.table("schedule")
        except InputError:
            return pl.DataFrame(schema=SCHEMAS["schedule"])
        return table.filter(pl.col("run_id").is_in(list(earlier)).all().over("series_id"))

    def finish(self) -> None:
        """Join the tables and write the report."""
        from ots.report.page import write_report

        def warn(text: str) -> None:
            self.errors += 1
            self.say(f"error: {text}")

        self.store.gather(list(self.manifest["runs"]), warn)
        rules = self.config.options["switch_cost"], self.config.options["max_switchings"]
        tables = [schedule_table(series, self.store, *rules) for series in series_of(self.runs, self.store)]
        if len(schedules := pl.concat([self._earlier_schedules(), *tables])):
            self.store.write("schedule.parquet", encoded(schedules))
        else:
            (self.store.folder / "schedule.parquet").unlink(missing_ok=True)
        try:
            write_report([self.previous, self.store] if self.previous else [self.store])
        except InputError as error:
            self.say(f"warning: no comparison with the sweep before: {error}")
            write_report([self.store])
        self.store.write_manifest(self.manifest | {"complete": True})


def new_folder(parent: Path, suffix: str = "") -> Path:
    name = datetime.now().strftime("%Y-%m-%d_%H-%M-%S") + suffix
    return next(path for n in count(1) if not os.path.exists(path := parent / (f"{name}_{n}" if n > 1 else name)))
