"""One sweep and its folder: what is left to solve, what has been, and the report at the end."""

import sys
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from ots.flows.config import Config
from ots.flows.isolation import RunError, identity
from ots.flows.runs import Run, expand

from ots.errors import InputError
from ots.results.parquet import Files, run_files
from ots.results.store import Store
from ots.results.versions import versions
from ots.workers import core_count


class Sweep:
    def __init__(self, config: Config) -> None:
        self.config, options = config, config.options
        self.workers = core_count(options["workers"])
        self.memory_limit_gb = None
        self.runs = expand(config)
        stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
        self.store = Store(
            Path(str(options["output_dir"])) if options["output_dir"] else _new(f"{stamp}_{config.name}")
        )
        self.pending: list[Run] = []
        self.errors = 0
        self.failure: BaseException | None = None
        self.say: Callable[[str], None] = lambda text: print(text, file=sys.stderr, flush=True)
        self.advance: Callable[[], None] = lambda: None

    @property
    def cores_per_run(self) -> int:
        """Cores that would idle go to the runs' own searches."""
        return max(1, self.workers // max(1, len(self.pending)))

    def survey(self) -> None:
        """Find what is left to solve. Long runs go first, so that none finishes alone."""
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
        runs = {
            run.run_id: {"case": run.keys["case"], "digest": run.case_digest, "name": run.name} for run in self.runs
        }
        # Earlier runs stay, unless their case file has changed or new code has solved them again.
        digests = {entry["case"]: entry["digest"] for entry in runs.values()}
        redone = {(entry["case"], entry["name"]) for entry in runs.values()}
        kept = {
            run_id: entry
            for run_id, entry in earlier.get("runs", {}).items()
            if digests.get(entry["case"], entry["digest"]) == entry["digest"]
            and (entry["case"], entry["name"]) not in redone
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
        if unchanged and self.store.is_whole():
            return False
        self.store.write_manifest(self.manifest)
        return True

    def record(self, run: Run, outcome: Files | RunError) -> None:
        if isinstance(outcome, RunError):
            self.errors += 1
            self.say(f"error: {run.name}: {outcome.reason}")
            fields = identity(run) | {"status": "error", "reason": outcome.reason, "warnings": [outcome.reason]}
            outcome = run_files(run.run_id, fields) | {"solver.log": outcome.log or outcome.reason.encode()}
        try:
            self.store.write_run(run.run_id, outcome)
        except OSError as error:
            self.errors += 1
            self.say(f"error: {run.name}: cannot be saved in {self.store.folder}: {error.strerror}")
        self.advance()

    def finish(self) -> str:
        """Join the tables and write the report. Gives a summary in Markdown."""
        from ots.report.page import write_report
        from ots.report.summary import summary

        def warn(text: str) -> None:
            self.errors += 1
            self.say(f"error: {text}")

        self.store.gather(list(self.manifest["runs"]), warn)
        write_report([self.store])
        self.store.write_manifest(self.manifest | {"complete": True})
        return summary(self.store.table("result"), markdown=True)


def _new(name: str) -> Path:
    paths = (Path("outputs") / (f"{name}_{n}" if n > 1 else name) for n in range(1, 1000))
    try:
        return next(path for path in paths if not path.exists())
    except OSError as error:
        raise InputError(f"outputs: cannot be read: {error.strerror}") from None
