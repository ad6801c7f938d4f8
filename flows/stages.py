"""The stages of a series, each of which follows from what the earlier ones have stored.

    plans to hold -> the periods' runs -> each one's plan in other periods -> strategies -> verdicts and worths

Where periods share their time, the runs cost the plans to hold and each other's, and the third stage is not needed.
"""

import json
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import zip_longest
from time import monotonic
from typing import NamedTuple, TypeAlias, cast

import polars as pl

from ots.actions.written import WrittenPlan, decode, encode, from_fields
from ots.clock import Deadline
from ots.flows.cross_checks import CrossCheck, Plans, PlanSearch
from ots.flows.runs import Run
from ots.flows.series import LESSONS, Block, Entries, PeriodTask, Series
from ots.flows.strategies import Rules, Strategies
from ots.periods.experience import Experience, Lesson
from ots.results.schema import PLAN
from ots.results.store import UNFINISHED, Store

Task: TypeAlias = Run | Block | PlanSearch | CrossCheck

# What a sweep takes beside its stages, for starting and for its tables and report, is kept back from the limit.
_OTHER_SECONDS = 20.0
_OTHER_SECONDS_PER_ROW = 3e-5  # for each period and branch
_MOST_KEPT_BACK = 0.2
# Shares of the rest
_PLANS_TO_HOLD = 0.04
_CROSS_CHECKS = 0.2
_AUDITS = 0.22, 0.01
_SECURE_AUDITS = 0.04, 0.0  # the verdicts are known by then, and little else can be afforded
_SOLVE_SECONDS = 2e-5  # to cost a plan, for each bus
_SET_UP = 10  # in such solves, for a period
_OUTAGE = 0.03  # likewise
_MANY_BLOCKS = 8  # beyond which later ones learn from earlier ones
_LONG_SERIES = 48  # periods, beyond which two searches for plans to hold draw different samples
_MOST_PLANS = 50  # that are tried in every period
_NEAR = 2  # periods, within which any other plan is tried


class Stage(NamedTuple):
    title: str
    tasks: Sequence[Task]
    deadline: Deadline | None = None  # which its tasks share
    end: Deadline | None = None  # of its whole series
    experience: Experience | None = None  # which its blocks add to, and draw on

    def with_time(self, task: PeriodTask, seconds: float) -> PeriodTask:
        if self.experience and isinstance(task, Block):
            task = replace(task, advice=self.experience.advice())
        return replace(task, allowed=seconds)

    def learn(self, outcome: object) -> None:
        if self.experience and isinstance(outcome, dict) and LESSONS in outcome:
            self.experience.learn(Lesson(decode(plan), *figures) for plan, *figures in json.loads(outcome[LESSONS]))

    @property
    def size(self) -> int:
        """In runs. A search for plans to hold counts as one only where it is alone."""
        return sum(task.size for task in self.tasks if not isinstance(task, PlanSearch)) or len(self.tasks)


class SeriesStages:
    def __init__(self, series: Series, store: Store, rules: Rules, cores: int, earlier: Entries) -> None:
        """`earlier` has the runs of the sweep that was last in the folder."""
        self.series = series
        self.store = store
        self.rules = rules
        self.cores = cores
        self.spans = series.spans(earlier)
        self.blocks = [Block(series.chosen(span), series.shares_its_time) for span in self.spans]
        self.strategies: Strategies | None = None  # once all that they rest on is stored
        self._due = 0.0

    def stages(self, pending: Sequence[Block]) -> Iterator[Stage]:
        """Each must have been carried out before the next is asked for. A failure ends them early."""
        series = self.series
        self._due = monotonic()
        self.strategies = None
        of_audits = _AUDITS if series.settings.security == "none" else _SECURE_AUDITS
        of_checks = 0.0 if series.shares_its_time else _CROSS_CHECKS
        of_runs = 1 - (_PLANS_TO_HOLD + of_checks + sum(of_audits) if series.is_scheduled else 0.0)
        self._end = Deadline.after((self._seconds or 0.0) * len(pending) / len(self.blocks))

        searches = self._missing(self._searches)
        if series.total_time_limit:
            yield self._stage("Searching for one plan", searches, _PLANS_TO_HOLD, len(self._searches))
            searches = []
        held = self._plans_to_hold()
        blocks = [replace(block, held=held) for block in pending]
        random.Random(0).shuffle(blocks)  # so that the first few stand for all seasons
        stage = self._stage("Solving", [*blocks, *searches], of_runs, len(self.blocks))
        yield stage._replace(experience=Experience() if len(blocks) > _MANY_BLOCKS else None)
        if not series.is_scheduled or any(self.store.status(block.run_id) in UNFINISHED for block in pending):
            return

        files = [f"runs/{block.run_id}/findings.parquet" for block in self.blocks] if series.shares_its_time else []
        # Blocks that share their time lack nothing, unless they are from before the plans to hold were found.
        held = self._plans_to_hold()
        spans = [span for span, name in zip_longest(self.spans, files) if not (name and self._has_costs(name, held))]
        checks = self._cross_checks(spans, held) if spans else []
        yield self._stage("Trying each plan in other periods", self._missing(checks), _CROSS_CHECKS, len(self.spans))
        if self._missing([*checks, *self._searches]):
            return
        files += map(file_of, checks)

        self.strategies = strategies = Strategies(series, self.store, files, self.rules)
        for share in of_audits:
            audits = self._audits(strategies, share)
            yield self._stage("Checking the strategies", self._missing(audits), share, len(audits))
            if not strategies.learn_from([file_of(audit) for audit in audits]):
                return

    @property
    def _seconds(self) -> float | None:
        """For all its stages."""
        limit = self.series.total_time_limit
        rows = len(self.series) * len(self.series.periods.case.branch)
        return limit and limit - min(_OTHER_SECONDS + _OTHER_SECONDS_PER_ROW * rows, _MOST_KEPT_BACK * limit)

    def _stage(self, title: str, tasks: Sequence[Task], share: float, whole: int) -> Stage:
        """A stage that was begun earlier gets the part of its time that its tasks are of the `whole`."""
        if not (self._seconds and tasks):
            return Stage(title, tasks)
        seconds = share * self._seconds * len(tasks) / whole
        self._due = max(self._due + seconds, monotonic() + seconds / 2)
        deadline = Deadline(self._due)
        return Stage(title, tasks, deadline, max(deadline, self._end))

    def _has_costs(self, name: str, plans: Plans) -> bool:
        findings = self.store.read(name, ["plan"])
        return findings is not None and set(map(encode, plans)).issubset(findings["plan"].unique())

    def _missing(self, tasks: Sequence[PlanSearch | CrossCheck]) -> list[PlanSearch | CrossCheck]:
        return [task for task in tasks if not self.store.has(file_of(task))]

    @cached_property
    def _searches(self) -> list[PlanSearch]:
        """The search needs the kernel, and so costs that it can hold."""
        series = self.series
        settings = series.settings
        has_convex_costs = all(cost.is_convex_quadratic for cost in series.periods.widest().costs)
        if not (series.is_scheduled and settings.plan is None and len(series) > 1 and has_convex_costs):
            return []
        limit = series.total_time_limit
        period_seconds = limit * min(self.cores, len(self.blocks)) / len(series) if limit else settings.time_limit
        return [PlanSearch(series, number, period_seconds) for number in range(1 + (len(series) > _LONG_SERIES))]

    def _plans_to_hold(self) -> Plans:
        """Any that was given, even if it holds in no period; else the searches' best, in turn."""
        if given := self.series.settings.plan:
            return (cast(WrittenPlan, given),)
        tables = [self.store.read(file_of(search)) for search in self._searches]
        found = [table["plan"].to_list() for table in tables if table is not None]
        ranked = sorted((rank, text) for texts in found for rank, text in enumerate(texts))
        return tuple(map(decode, dict.fromkeys(text for _, text in ranked)))[: max(map(len, found), default=0)]

    def _cross_checks(self, spans: list[range], to_hold: Plans) -> list[CrossCheck]:
        """Of the plans to hold, and of the periods' own: the most useful everywhere, and the others nearby."""
        series = self.series
        columns = [*PLAN, "ac_feasible", "ac_base_cost", "ac_saving"]
        results = pl.concat(self.store.read_run(block.run_id, "result").select(columns) for block in self.blocks)
        own = [from_fields("", row) if row["open_branches"] is not None else () for row in results.to_dicts()]

        # A plan that serves a period in which the grid as it is fails comes before any that merely saves.
        is_needed = results["ac_feasible"].fill_null(False) & results["ac_base_cost"].is_null()
        usefulness: dict[WrittenPlan, tuple[int, float]] = {}
        for plan, needed, saving, hours in zip(own, is_needed, results["ac_saving"], series.periods.hours.tolist()):
            periods, total = usefulness.get(plan, (0, 0.0))
            usefulness[plan] = periods + needed, total + max(saving or 0.0, 0.0) * hours
        most_useful = sorted(usefulness, key=usefulness.__getitem__, reverse=True)
        held = tuple(dict.fromkeys([*to_hold, *filter(None, most_useful[:_MOST_PLANS])]))

        def nearby(position: int) -> Plans:
            return tuple(dict.fromkeys(own[max(0, position - _NEAR) : position + _NEAR + 1]))

        return [
            CrossCheck(series.chosen(span), ((),) * len(span), tuple(map(nearby, span)), held, len(to_hold))
            for span in spans
        ]

    def _audits(self, strategies: Strategies, share: float) -> list[CrossCheck]:
        """Of what the strategies' plans do to security, and what their actions earn."""
        if self.series.total_time_limit and not share:
            return []
        judged, costed, held = strategies.questions()
        required = self._affordable(share, judged, costed)
        audits = []
        for span in self.spans:
            positions = [n for n in span if held or judged[n] or costed[n]]
            positions.sort(key=lambda n: -len(judged[n]))  # time may run out, and the schedule's verdicts matter most
            if positions:
                wanted = (tuple(plans[n] for n in positions) for plans in (judged, costed))
                audits.append(CrossCheck(self.series.chosen(positions), *wanted, held=held, required=required))
        return audits

    def _affordable(self, share: float, judged: list[Plans], costed: list[Plans]) -> int | None:
        """How many actions there is time to hold through all periods. One that a single block misses is no use."""
        series = self.series
        case = series.periods.case
        if not self._seconds or series.settings.security != "none":
            return None
        verdicts = sum(len(plans) + 1 for plans in judged if plans)
        solves = share * self._seconds * min(self.cores, len(self.spans)) / (_SOLVE_SECONDS * len(case.bus))
        solves -= _SET_UP * len(series) + _OUTAGE * len(case.branch) * verdicts + sum(map(len, costed))
        return min(int(solves // len(series)), _MOST_PLANS) if solves > len(series) else None


def file_of(task: PlanSearch | CrossCheck) -> str:
    return f"cross_checks/{task.run_id}.parquet"
