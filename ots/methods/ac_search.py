"""`ac_ots` on its fast path: search for plans and tighten the bound in turn, then verify and explain the best."""

import math
from dataclasses import replace

from ots.clock import Deadline, interrupted
from ots.dispatch import Dispatch
from ots.grid.network import ALL_CLOSED
from ots.methods.job import UNKNOWN, Answer, Job
from ots.search.explain import opening_order, prune
from ots.search.plans import Search
from ots.search.topologies import Trial
from ots.search.workbench import Workbench
from ots.workers import Team


def solve_by_search(job: Job) -> Answer:
    from ots.search.bounds import BoundTree  # needs SciPy, which a plain OPF should not wait for

    settings, progress, answer = job.settings, job.progress, Answer()
    progress.enter("compiling")
    with Team(job.cores, Workbench, job.problem) as team:
        answer.build_seconds = progress.seconds
        search = Search(team, settings.seed, settings.min_saving, progress=progress)
        tree = BoundTree(search, settings.gap)
        progress.enter("dispatching with all branches closed")
        essential = job.deadline.earlier(-1.5)  # a little overtime beats having no cost or no bound to report
        search.begin(essential)
        base = _settled(search, search.base, job.last_call)
        progress.enter("bounding")
        tree.run(essential, most_nodes=1)

        if tree.bound < math.inf:
            progress.enter("searching")
            search.run(_before_finishing(search, job).share(0.6))
            progress.enter("tightening the bound")
            tree.run(_before_finishing(search, job).share(1.0 if search.finished else 0.25))
            progress.enter("searching")
            while (
                not search.finished and (deadline := _before_finishing(search, job)).left > 0.01 * settings.time_limit
            ):
                search.run(deadline.share(0.8))
            progress.enter("tightening the bound")
            tree.run(_before_finishing(search, job))
        answer.hit_time_limit = not (search.finished and tree.finished) and tree.bound < math.inf

        progress.enter("checking the plan")
        best = _finish(job, search, base, answer)
    answer.settle(replace(best, solver="ipopt"), tree.bound, settings.gap)
    answer.ac = best if best.point else None
    if search.base_is_infeasible or answer.best.status == "infeasible":
        answer.ac_base = Dispatch("infeasible")
    answer.solver_seconds = progress.seconds - answer.build_seconds
    return answer


def _before_finishing(search: Search, job: Job) -> Deadline:
    """Pruning and ordering take a few solves for each opening; this leaves time for them."""
    needed = (5 * len(search.best.plan) / job.cores + 4) * search.bench.seconds_per_solve
    return job.deadline.earlier(min(needed, 0.3 * job.settings.time_limit))


def _settled(search: Search, trial: Trial, deadline: Deadline) -> Dispatch:
    return search.bench.settled(trial, deadline) if trial.cost < math.inf else UNKNOWN


def _finish(job: Job, search: Search, base: Dispatch, answer: Answer) -> Dispatch:
    last_call = job.last_call
    explaining = last_call.earlier(6 * search.bench.seconds_per_solve)
    if interrupted.is_set():
        explaining = Deadline.after(min(2.0, explaining.left), interruptible=False)
    savings, outdated = prune(search, explaining)
    best = _settled(search, search.best, last_call)
    if best.point and best.point.plan and not search.base_is_infeasible:
        # The saving would be overstated if the first solve had stopped at a poor local optimum.
        again = search.bench.solve(ALL_CLOSED, search.best, explaining, "relaxed")
        if again.cost < base.cost - 1e-5 * abs(again.cost):
            base = min(base, _settled(search, again, last_call), key=lambda found: found.cost)
    if base.cost <= best.cost:
        best = base
    answer.base = answer.ac_base = best if best.point and not best.point.plan else base
    if best.point:
        plan = best.point.plan
        answer.opening_savings = {k: savings[k] for k in plan if math.isfinite(savings.get(k, math.inf))}
        answer.opening_order = opening_order(search, savings, explaining) if plan else []
        late = {
            "were checked for their own saving": plan - savings.keys(),
            "were measured again after others were closed, so their own savings are approximate": plan & outdated,
        }
        answer.warnings += [f"Time ran out before {len(ks)} openings {what}." for what, ks in late.items() if ks]
        if answer.opening_order is None:
            when = " before time ran out" if explaining.passed else ""
            answer.warnings.append(f"No order of opening in which every step is feasible in AC was found{when}.")
    return best
