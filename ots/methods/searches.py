"""The table of searches: for each, its evaluator, its bound, and how it shares out its time."""

from dataclasses import replace

from ots.clock import Deadline
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_dc import SecureDcEvaluator
from ots.methods.alternatives import chosen_alternatives, look_for_alternatives
from ots.methods.answer import Explanation
from ots.methods.bounding import AcTree, SecureAcTree, Uncongested, UncongestedTarget
from ots.methods.dc_regions import search_regions
from ots.methods.driver import Recipe
from ots.methods.explanation import explain
from ots.methods.in_ac import as_it_is_anyhow, pyomo_seconds
from ots.methods.job import Job
from ots.search.enumeration import count_of_plans, is_enumerable
from ots.search.explain import prune, seconds_to_explain
from ots.search.search import Search

_FIRST_TURN_SECONDS = 30.0
_FIRST_TURN = 0.25  # of the time limit, where that is longer
_MOST_FOR_EXPLAINING = 0.3  # of the time limit
_MOST_FOR_EXPLAINING_SECURELY = 0.35
_ROOM_FOR_ENUMERATION = 2  # times what the search's own solves suggest, since those are often cut short
# These are shares of the time that is left.
_LONGEST_FIRST_TURN = 0.95
_SLOW_FIRST_TURN = 0.75  # where each plan takes many solves
_REFINING = 0.15
_EXPLAINING_SECURELY = 0.85
_PRUNING = 0.5
_BEFORE_REGIONS = 0.15  # on a large grid walks are never stagnant, and regions gain far more


def _first_turn_in_ac(job: Job, deadline: Deadline) -> Deadline:
    seconds = max(_FIRST_TURN_SECONDS, _FIRST_TURN * job.settings.time_limit)
    return min(deadline.share(_LONGEST_FIRST_TURN), Deadline.after(seconds))


def _are_few(job: Job, search: Search, deadline: Deadline) -> bool:
    return is_enumerable(search.choices)


def _are_single_actions(job: Job, search: Search, deadline: Deadline) -> bool:
    return search.choices.budget == 1 and is_enumerable(search.choices)


def _fit_the_time(job: Job, search: Search, deadline: Deadline) -> bool:
    affordable = job.cores * deadline.left / (_ROOM_FOR_ENUMERATION * search.seconds_per_solve + 1e-9)
    return _are_single_actions(job, search, deadline) or count_of_plans(search.choices) < affordable


def _seconds_to_finish_in_ac(job: Job, search: Search) -> float:
    explaining = min(seconds_to_explain(search), _MOST_FOR_EXPLAINING * job.settings.time_limit)
    return _less_overtime(job, explaining + pyomo_seconds(job))


def _seconds_to_finish_securely(job: Job, search: Search) -> float:
    """Solves that explain a plan are not cut short, and take about three times as long."""
    most = _MOST_FOR_EXPLAINING_SECURELY * job.settings.time_limit
    return _less_overtime(job, min(3 * seconds_to_explain(search) / job.cores, most))


def _less_overtime(job: Job, seconds: float) -> float:
    """Finishing may use the overtime that a time limit allows, but is not planned to use more than half of it."""
    overtime = job.last_call.at - job.deadline.at
    return max(0.0, seconds - overtime / 2)


def _finish_in_ac(job: Job, search: Search, deadline: Deadline) -> Explanation:
    candidates = look_for_alternatives(job, search, deadline)
    job.progress.enter("checking the plan")
    for_final_points = pyomo_seconds(job) / 2 + 6 * search.seconds_per_solve
    explanation = explain(job, search, job.last_call.earlier(for_final_points))
    return replace(explanation, alternatives=chosen_alternatives(job, search, candidates))


def _finish_securely(job: Job, search: Search, deadline: Deadline) -> Explanation:
    candidates = look_for_alternatives(job, search, deadline)
    job.progress.enter("checking the plan")
    search.offer(search.evaluator.refined(search.best, job.last_call.share(_REFINING)))
    explanation = explain(job, search, job.last_call.share(_EXPLAINING_SECURELY))
    alternatives = chosen_alternatives(job, search, candidates)
    search.base = search.evaluator.refined(search.base, job.last_call)
    return replace(explanation, alternatives=alternatives)


def _prune(job: Job, search: Search, deadline: Deadline) -> Explanation:
    """For solves that only rank plans, and so give no action's worth."""
    prune(search, job.last_call.share(_PRUNING))
    return Explanation()


AC = Recipe(
    KernelEvaluator,
    as_it_is=as_it_is_anyhow,
    bound=AcTree,
    head_start=0.5,
    first_turn=_first_turn_in_ac,
    tries_all_plans=_are_few,
    seconds_to_finish=_seconds_to_finish_in_ac,
    finish=_finish_in_ac,
)
SECURE_AC = Recipe(
    SecureAcEvaluator,
    effort=0.08,  # each solve takes twenty times as long
    bound=SecureAcTree,
    head_start=_FIRST_TURN_SECONDS,
    first_descent=0.6,
    first_turn=lambda job, deadline: deadline.share(_SLOW_FIRST_TURN),
    tries_all_plans=_fit_the_time,
    margin=0.002,
    seconds_to_finish=_seconds_to_finish_securely,
    finish=_finish_securely,
)
DC = Recipe(KernelEvaluator, bound=Uncongested, tries_all_plans=_are_few, finish=_prune)
SECURE_DC = Recipe(
    SecureDcEvaluator,
    effort=0.003,
    is_final=False,
    tries_all_plans=_are_single_actions,
    finish=_prune,
    has_true_costs=False,
)
# Its evaluator is made of those of the periods, and is handed to the driver.
OVER_PERIODS = Recipe(
    KernelEvaluator,
    effort=0.08,
    is_final=False,
    first_turn=lambda job, _: job.deadline.share(_SLOW_FIRST_TURN),
    tries_all_plans=_fit_the_time,
)
# These two only give branch and bound a plan to start from.
FIRST_DC_PLAN = Recipe(
    KernelEvaluator,
    effort=0.2,
    is_final=False,
    bound=UncongestedTarget,
    searching=lambda job: 1.0 if job.problem.sites else _BEFORE_REGIONS,
    improve=search_regions,
)
FIRST_CONE_PLAN = Recipe(KernelEvaluator, effort=0.05, is_final=False, has_true_costs=False)
