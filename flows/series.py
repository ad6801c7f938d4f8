"""The runs that differ only in their period, and the blocks in which they are solved."""

import json
import math
import traceback
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from ots.actions.written import WrittenPlan, encode
from ots.clock import Deadline
from ots.flows.isolation import tell
from ots.flows.runs import Run, digest_of, effort_of, entry_of, name_of
from ots.io.profiles.periods import Periods
from ots.methods.job import Job
from ots.periods.experience import Advice
from ots.posing import pose
from ots.progress import Progress
from ots.results.assemble import assemble
from ots.results.parquet import Files, Finished, as_files, findings_frame, run_files, run_frames, single_precision
from ots.results.versions import solver_code_version
from ots.run import note_idle_keys, prepare
from ots.settings import Settings
from ots.solvers.threads import one_blas_thread

Entries = Mapping[str, Mapping[str, str]]  # of a manifest, by run

LESSONS = "lessons.json"
_LARGEST_BLOCK = 24  # periods
_LEAST_BLOCKS = 4  # where they share a time limit
_LEAST_BLOCKS_OF_WHOLE_RUNS = 48
_LONGEST_BLOCK = 600  # seconds, where each period has its own time limit
_LEAST_TIME_LIMIT = 1.0  # seconds, for a whole run
_ON_THE_KERNEL = ("ac_ots", "ac_opf", "dc_ots", "dc_opf")


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """Or a part of one. It has all that a worker needs, with every file already read."""

    run_ids: Sequence[str]
    periods: Periods
    settings: Settings
    keys: dict[str, Any]  # as the user gave them, with None for those that are ignored
    file_digest: str  # of the case as read
    side_warnings: tuple[str, ...] = ()
    code_version: str = field(default_factory=solver_code_version)

    def __len__(self) -> int:
        return len(self.run_ids)

    @cached_property
    def series_id(self) -> str:
        return digest_of(list(self.run_ids))

    @property
    def name(self) -> str:
        return name_of(self.periods.case.name, self.keys)

    @property
    def total_time_limit(self) -> float | None:
        return self.keys["total_time_limit"]

    @property
    def is_scheduled(self) -> bool:
        """Whether it has a plan that was given or is to be found."""
        settings = self.settings
        if settings.formulation == "ac_pf":
            return False
        return settings.formulation.endswith("_ots") if settings.plan is None else bool(settings.plan)

    @cached_property
    def shares_its_time(self) -> bool:
        """Whether its periods take turns on the kernel. Otherwise each is a whole run, as `ots solve` makes it."""
        settings = self.settings
        if not (self.total_time_limit and settings.formulation in _ON_THE_KERNEL and settings.is_automatic):
            return False
        is_secure_in_dc = settings.security != "none" and settings.model.physics == "dc"
        wants_more = settings.corrective or settings.value("alternatives") or settings.value("conditioning")
        has_convex_costs = all(cost.is_convex_quadratic for cost in self.periods.widest().costs)
        return has_convex_costs and not (is_secure_in_dc or wants_more)

    def chosen(self, positions: Sequence[int]) -> "Series":
        return replace(self, run_ids=[self.run_ids[n] for n in positions], periods=self.periods.chosen(positions))

    def runs(self) -> Iterator[Run]:
        for run_id, period in zip(self.run_ids, self.periods):
            keys = self.keys | {"period": period.label}
            yield Run(run_id, period.grid, period.grid.case.digest(), self.file_digest, self.settings, keys)

    def spans(self, earlier: Entries) -> list[range]:
        """The positions of each block's periods. An earlier block stays if all its runs are still wanted."""
        folders = [earlier[own].get("block", own) if own in earlier else None for own in self.run_ids]
        stretches: list[tuple[list[int], bool]] = []  # each with whether it is such a block
        for folder, alike in groupby(range(len(self)), folders.__getitem__):
            positions = list(alike)
            stretches.append((positions, folder == _folder_of([self.run_ids[n] for n in positions])))

        spans = []
        for stays, alike_stretches in groupby(stretches, lambda stretch: stretch[1]):
            own = [range(positions[0], positions[-1] + 1) for positions, _ in alike_stretches]
            whole = range(own[0].start, own[-1].stop)
            size = self._block_size
            spans += own if stays else [whole[first : first + size] for first in range(0, len(whole), size)]
        return spans

    @property
    def _block_size(self) -> int:
        """Short series have small blocks, so that no core is left idle."""
        if self.total_time_limit:
            return min(math.ceil(len(self) / _LEAST_BLOCKS), _LARGEST_BLOCK)
        in_time = max(1, int(_LONGEST_BLOCK // self.settings.time_limit))
        return min(math.ceil(len(self) / _LEAST_BLOCKS_OF_WHOLE_RUNS), in_time, _LARGEST_BLOCK)


def _folder_of(run_ids: Sequence[str]) -> str:
    return run_ids[0] if len(run_ids) == 1 else f"block-{digest_of(list(run_ids))}"


@dataclass(frozen=True, eq=False, repr=False)
class PeriodTask:
    """Some work on some periods of a series."""

    part: Series
    allowed: float | None = field(default=None, kw_only=True)  # seconds, where the series has a time limit

    @property
    def size(self) -> int:
        return len(self.part)

    @property
    def span(self) -> str:
        labels = self.part.periods.labels
        return labels[0] if len(labels) == 1 else f"{labels[0]}..{labels[-1]}"

    @property
    def code_version(self) -> str:
        return self.part.code_version

    @property
    def least_seconds(self) -> float:
        """For what a period gets whatever the time; on the slow side."""
        buses = len(self.part.periods.case.bus)
        return self.size * (2 + buses / 50 + (buses / 300) ** 2)

    def prepare(self) -> None:
        prepare(self.part.settings, on_the_kernel=True)


@dataclass(frozen=True, eq=False, repr=False)
class Block(PeriodTask):
    """Consecutive periods, which are solved in one task and stored in one folder. One alone has its run's id."""

    shares_its_time: bool
    held: tuple[WrittenPlan, ...] = ()  # plans that are costed in every period, if they share their time
    advice: Advice = field(default_factory=Advice)

    @cached_property
    def run_id(self) -> str:
        return _folder_of(self.part.run_ids)

    @property
    def name(self) -> str:
        return name_of(self.part.periods.case.name, self.part.keys | {"period": self.span})

    @property
    def entries(self) -> dict[str, dict[str, str]]:
        """What the folder's manifest says of its runs."""
        part = self.part
        place = {"block": self.run_id} if self.size > 1 else {}
        return {
            run_id: entry_of(part.periods.case.name, part.keys | {"period": label}, part.file_digest) | place
            for run_id, label in zip(part.run_ids, part.periods.labels)
        }

    @property
    def tags(self) -> list[str]:
        return [self.part.periods.case.name, self.part.settings.formulation]

    @property
    def effort(self) -> tuple[bool, float, int]:
        return effort_of(self.part.settings, self.size * len(self.part.periods.case.branch))

    @property
    def seconds(self) -> float:
        """One whose periods need much may take over twice what it is allowed."""
        return (2 * self.allowed if self.allowed else self.size * self.part.settings.time_limit) + self.least_seconds

    def prepare(self) -> None:
        prepare(self.part.settings, on_the_kernel=self.shares_its_time)

    def failed(self, reason: str) -> Files:
        return run_files(*(run.in_error(reason) for run in self.part.runs()))

    def solve(self, folder: Path, cores: int) -> Files:
        if self.shares_its_time:
            with one_blas_thread():
                return self._in_shared_time(folder)
        deadline = Deadline.after(self.allowed or math.inf)
        finished = []
        for number, run in enumerate(self.part.runs()):
            if self.allowed:
                time_limit = max(_LEAST_TIME_LIMIT, deadline.left / (self.size - number) / 1.2)
                run = replace(run, settings=replace(run.settings, time_limit=time_limit))
            if self.size == 1:
                return run.solve(folder, cores)
            try:
                finished.append(run.finished(folder, cores))
            except Exception as error:  # it costs this period alone
                traceback.print_exc()
                finished.append(run.in_error(str(error) or repr(error)))
        return run_files(*finished)

    def _in_shared_time(self, folder: Path) -> Files:
        from ots.methods.block import solve_block  # only workers need the kernel

        assert self.allowed
        settings = replace(self.part.settings, time_limit=self.allowed)
        runs: list[Run] = []

        def jobs() -> Iterator[Job]:
            for run in self.part.runs():
                runs.append(run)
                yield Job(pose(run.grid, settings), settings, Progress())

        finished = []
        findings = []
        periods = solve_block(jobs(), self.size, self.held, self.advice, self.allowed)
        for period, run in zip(periods, runs):
            with period.job.progress.running():
                note_idle_keys(period.job, settings)
                result = assemble(period.job, period.answer(), period.study, None)
            finished.append(Finished(run.run_id, run.identity, result))
            findings += [row | {"run_id": run.run_id} for row in period.costing.findings(self.part.periods.curtailable)]
            print(f"{run.keys['period']}: {result}")
        switched = sum(bool(own.result and own.result.plan_actions) for own in finished)
        tell(folder, f"{switched} of {self.size} periods have a plan")
        lessons = [(encode(period.plan), period.saving, period.first_need) for period in periods]
        frames = single_precision(run_frames(*finished)) | {"findings": findings_frame(findings)}
        return as_files(frames) | {LESSONS: json.dumps(lessons).encode()}
