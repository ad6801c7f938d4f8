"""`security=n-1` in DC: one dispatch, and one plan, for all outages."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ots.clock import Deadline
from ots.errors import InputError, listing
from ots.evaluation.dispatch import UNKNOWN, Dispatch, cheaper, run_solver
from ots.evaluation.preventive import Preventive
from ots.grid.factors import SingularError
from ots.grid.plan import NO_ACTIONS, Plan
from ots.methods.answer import Answer, settled
from ots.methods.bounding import uncongested_bound
from ots.methods.driver import drive
from ots.methods.in_ac import InAc, secure_in_ac
from ots.methods.job import Job
from ots.methods.left_out import note_left_out
from ots.methods.searches import SECURE_DC
from ots.models.build import build, choose_solver
from ots.models.outage_copies import add_outage_copies, can_copy, forbid_new_bridges, forbid_plans
from ots.models.points import read_plan
from ots.security.screening import keeps_injections
from ots.solvers.outcome import Options, judge

_NEW_COPIES = 4  # outages that each plan may add to the model
_NEARLY_OVER = 0.3  # share of the time limit
# Shares of the time that is left
_GIVEN_PLAN, _HOPELESS, _SWITCHING, _IN_AC = 0.5, 0.7, 0.75, 0.9
_SEARCH, _SEARCH_WITH_NO_MODEL = 0.5, 0.9


def solve(job: Job) -> Answer:
    job.progress.enter("making the grid as it is secure")
    with _defined_flows(job):
        security = _preventive(job)
        base = _as_it_is(job, security)
        job.progress.record(base.cost)
        switching = _Switching(job, security, base)
        if job.problem.has_choices:
            switching.run(job.deadline.share(_SWITCHING))
    solver_seconds = job.progress.seconds
    best = switching.best
    if job.problem.formulation.switching:
        best = settled(job, best, switching.bound, switching.error)
    is_late = switching.is_cut_short or job.deadline.left < _NEARLY_OVER * job.settings.time_limit
    hit_time_limit = best.status != "optimal" and is_late

    in_ac = InAc(None, None)
    if best.point:
        job.progress.enter("checking in AC")
        in_ac = secure_in_ac(job, best.point.plan, _IN_AC)
    return Answer(
        best, base, in_ac.of_plan, in_ac.of_base, hit_time_limit=hit_time_limit, solver_seconds=solver_seconds
    )


def secure_in_dc(job: Job, plan: Plan) -> tuple[Dispatch, Dispatch]:
    """The dispatch of the grid as it is, and the plan's."""
    with _defined_flows(job):
        security = _preventive(job)
        base = _as_it_is(job, security)
        if not security.holds_for(plan):
            job.notes.cause = "With the plan, an outage of several branches would cut off a bus."
            return base, UNKNOWN
        found = security.dispatch(job.problem.fixed(plan), job.deadline.share(_GIVEN_PLAN)) if plan else base
    if plan and security.blamed:
        names = listing(map(job.name_of, security.blamed))
        job.notes.cause = f"With the plan, these outages cannot be survived together: {names}."
    return base, found


def kept_outages(job: Job) -> Preventive:
    """Those that a DC dispatch must survive, once any that the keys allow have been left out."""
    with _defined_flows(job):
        security = _preventive(job)
        _as_it_is(job, security)
    return security


@contextmanager
def _defined_flows(job: Job) -> Iterator[None]:
    try:
        yield
    except SingularError:
        cause = "negative reactances cancel others after some outage, so its DC flows are not defined"
        raise InputError(f"{job.problem.grid.case.source}: {cause}") from None


def _preventive(job: Job) -> Preventive:
    """For the outages that distribution factors hold for."""
    criterion = job.criterion
    as_it_is = job.grid.topology(NO_ACTIONS)
    present = criterion.present(job.grid, as_it_is, criterion.enforced)
    is_linear = keeps_injections(job.grid, as_it_is, [criterion.contingencies[number] for number in present])
    others = present[~is_linear].tolist()
    if others:
        names = listing(map(job.name_of, others))
        job.warn(f"Outages that lose a generator or a bus count in the AC figures alone: {names}.")
    return Preventive(job.problem.grid, criterion, sorted(set(criterion.enforced).difference(others)))


def _as_it_is(job: Job, security: Preventive) -> Dispatch:
    """With `skip_outages`, it takes those that cannot be survived out of `security`."""
    problem = job.problem.fixed(NO_ACTIONS)
    found = security.dispatch(problem, job.deadline)
    if not security.blamed:
        return found
    job.progress.enter("finding the outages that cannot be survived")
    reduced = security if job.settings.skip_outages else replace(security, outages=security.outages.copy())
    hopeless, without = reduced.give_up_hopeless(problem, job.deadline.share(_HOPELESS))
    return without if note_left_out(job, hopeless) else found


class _Switching:
    """A search for a plan, and then branch and bound on a model that gains the outages which its plans break."""

    def __init__(self, job: Job, security: Preventive, base: Dispatch) -> None:
        self.job = job
        self.security = security
        self.best = base
        self.bound = base.proved_bound
        self.error = base.error
        self.is_cut_short = False  # a search that no branch and bound follows
        self.copied: set[int] = set()  # branches whose outages have a copy of the network
        self.known: list[Plan] = []  # their secure costs are known exactly, and none is below the best
        self.with_new_bridges: list[Plan] = []

    def run(self, deadline: Deadline) -> None:
        job = self.job
        has_model = job.problem.fits_a_model
        search_until = deadline.share(_SEARCH if has_model else _SEARCH_WITH_NO_MODEL)
        recipe = SECURE_DC if has_model else replace(SECURE_DC, is_final=True)
        found = drive(job.enforcing(self.security.outages).until(search_until), recipe)
        self._consider(found.best.plan)
        self.is_cut_short = found.hit_time_limit and not has_model
        self.error = None
        self.bound = -math.inf if has_model else uncongested_bound(job)
        if has_model:
            self._branch_and_bound(deadline)

    def _branch_and_bound(self, deadline: Deadline) -> None:
        job = self.job
        settings = job.settings
        solver = choose_solver(job.problem, settings.solver)
        choices = job.problem.choices(keeps_loops=True)
        job.progress.enter(f"branch and bound ({solver})")
        while not deadline.passed:
            if judge(self.best.cost, self.bound, settings.gap).status in ("optimal", "infeasible"):
                return
            m = build(job.problem)
            if can_copy(m) and not self.security.price:
                add_outage_copies(m, sorted(self.copied), job.criterion.ratings)
            forbid_new_bridges(m, self.with_new_bridges)
            forbid_plans(m, [*self.known, *self.with_new_bridges])
            outcome = run_solver(solver, m, deadline, Options(settings.gap, settings.seed, log=job.log))
            self.bound = max(self.bound, min(outcome.proved_bound, self.best.cost))
            job.progress.record(bound=self.bound)
            if outcome.objective is None:
                self.error = outcome.error
                return
            plan = read_plan(m)
            if choices.allows(plan):
                self._consider(plan)
            else:
                self.with_new_bridges.append(plan)

    def _consider(self, plan: Plan) -> None:
        job = self.job
        security = self.security
        if not security.holds_for(plan):
            self.known.append(plan)
            return
        security.troublesome = set()
        found = security.dispatch(job.problem.fixed(plan), job.last_call)
        always_lost = sorted(security.troublesome - job.criterion.if_on_a_loop)
        lost = [job.criterion.contingencies[outage].branches for outage in always_lost]
        new = [branches[0] for branches in lost if len(branches) == 1 and branches[0] not in self.copied]
        self.copied.update(new[:_NEW_COPIES])
        if found.status in ("optimal", "infeasible"):
            self.known.append(plan)
        self.best = cheaper(self.best, found)
        job.progress.record(self.best.cost)
