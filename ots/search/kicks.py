"""The perturbations that take a walk out of a local optimum."""

import math
from collections.abc import Sequence

import numpy as np

from ots.evaluation.evaluator import Solution
from ots.grid.choices import Place, group_of, other_than_switches
from ots.grid.plan import NO_ACTIONS, Action, Plan
from ots.search.descent import Descent
from ots.search.tuning import TUNING


def kick(descent: Descent, at: Solution, elite: Sequence[Plan], scale: float) -> tuple[Solution, list[Place]]:
    """The kicked plan, and the places around the kick, nearest first. `scale` sets how much a kick may cost."""
    rng = descent.rng
    choices = descent.choices
    differences = at.plan ^ elite[int(rng.integers(len(elite)))] if elite else NO_ACTIONS
    has_room = len(at.plan) < choices.budget
    kind = _drawn_kind(
        rng,
        relink=bool(differences),
        withdraw=bool(at.plan),
        add=has_room,
        substitute=bool(at.plan),
        redraw=bool(choices.sites),
    )

    centres = differences
    if kind != "relink":
        centres = at.plan if rng.random() < TUNING.beside_plan else NO_ACTIONS
    centre = int(rng.choice(sorted(map(choices.place, centres)) or choices.places))
    around = choices.near(centre, TUNING.neighbourhood)
    if kind == "redraw":
        return _redraw(descent, at), around
    if kind == "relink":
        return _relink(descent, at, differences, around, TUNING.relink_allowance * scale), around

    taken = choices.at_places(at.plan, around)
    allowance = math.inf if rng.random() < TUNING.unchecked_kicks else TUNING.kick_allowance * scale
    if kind == "add" or (has_room and not taken):
        return _add(descent, at, around, allowance), around
    taken = taken or [sorted(at.plan)[rng.integers(len(at.plan))]]
    if kind == "withdraw":
        return _withdraw(descent, at, taken), around
    return _substitute(descent, at, taken[0], allowance), around


def _drawn_kind(rng: np.random.Generator, **is_possible: bool) -> str:
    kinds = [kind for kind in is_possible if is_possible[kind]]
    shares = np.cumsum([getattr(TUNING, kind) for kind in kinds])
    return kinds[np.searchsorted(shares, shares[-1] * rng.random())]


def _relink(descent: Descent, at: Solution, differences: Plan, around: Sequence[Place], allowance: float) -> Solution:
    """Path relinking: take over the nearest of another plan's differences."""
    # Where both plans act at one site, the other's action comes later, and so is the one that is kept.
    nearest = descent.choices.at_places([*(differences & at.plan), *(differences - at.plan)], around)
    count = int(len(nearest) ** descent.rng.uniform(0.2, 0.95))
    return descent.solve(descent.choices.flipped(at.plan, nearest[:count]), at, at.merit + allowance)


def _withdraw(descent: Descent, at: Solution, taken: Sequence[Action]) -> Solution:
    """The nearest actions: mostly one or two, at times very many."""
    count = int((len(taken) + 1) ** descent.rng.random() ** 2)
    return descent.solve(at.plan.difference(taken[:count]), at, math.inf)


def _add(descent: Descent, at: Solution, around: Sequence[Place], allowance: float) -> Solution:
    """An action that seems not to pay, but not to be hopeless either."""
    ranking = descent.ranked(at, descent.choices.without_switches_of(at.plan, around))
    if not ranking:
        return Solution(at.plan)
    _, action = ranking[int(len(ranking) * descent.rng.random() ** 1.5)]
    plan = at.plan | {action} if action.is_switch else descent.choices.flipped(at.plan, [action])
    return descent.solve(plan, at, at.merit + allowance)


def _redraw(descent: Descent, at: Solution) -> Solution:
    """A random action at a random site, improved by exact solves, since the estimates miss some that pay."""
    rng = descent.rng
    choices = descent.choices
    action = choices.sites[int(rng.choice(list(choices.sites)))].random(rng)
    rivals = [own for own in other_than_switches(at.plan) if group_of(own) == group_of(action)]
    withdrawn = [own for own in rivals if own.place == action.place]
    if not withdrawn and not choices.room(at.plan)[group_of(action)]:
        withdrawn = [rivals[rng.integers(len(rivals))]]
    plan = choices.flipped(at.plan, [*withdrawn, action])
    if action not in plan:
        return Solution(at.plan)
    found = descent.solve(plan, at, math.inf)
    return descent.adjusted(found, [action]) if found.merit < math.inf else found


def _substitute(descent: Descent, at: Solution, action: Action, allowance: float) -> Solution:
    """The best of three that might take its place. Neither half of such an exchange need be feasible alone."""
    best = Solution(at.plan)
    others = descent.choices.substitutes(action, at.plan, descent.rng)
    for index in descent.rng.permutation(len(others))[:3]:
        exchanged = at.plan - {action} | {others[index]}
        found = descent.solve(exchanged, at, min(best.merit, at.merit + allowance))
        best = min(best, found, key=descent.score)
    return best
