"""From a grid and a run's keys to the problem that they ask for. Whatever is wrong with them is raised here."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

from ots.actions.kinds import KINDS, Kind
from ots.actions.written import WrittenPlan, actions_in, named_actions, passed_over, plan_in
from ots.errors import InputError, listing
from ots.goals.goals import COSTS, GOALS
from ots.grid.contingency import Contingency, Criterion
from ots.grid.for_power_flow import for_power_flow
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.grid.plan import Site
from ots.grid.shortage import with_shortage
from ots.models.build import check_supported, choose_solver
from ots.models.problem import Problem
from ots.security.criterion import criterion_for, with_outage_end_weights
from ots.settings import KEYS, Settings
from ots.side_files import with_side_files


def pose(grid: Network, settings: Settings) -> Problem:
    grid, settings = with_side_files(grid, settings)
    goal = COSTS[settings.costs] if settings.goal == "cost" else GOALS[settings.goal]
    grid = _under_maintenance(grid, settings)
    if settings.formulation == "ac_pf" or goal.relief:
        grid = for_power_flow(grid)
    grid = goal.priced(_prepared(grid, settings), settings)
    grid = with_outage_end_weights(grid.scenario(settings.load_scale, settings.max_angle_deg), settings)
    if price := settings.value("shortage_price"):
        grid = with_shortage(grid, price)
    big_m = settings.value("big_m")
    problem = Problem(
        grid,
        settings.model,
        goal,
        big_m=None if big_m == "auto" else big_m,
        strengthen=settings.value("strengthen") is not False,
        pieces=settings.value("pieces") or 1,
    )
    check_supported(problem)
    if settings.model.solvers and not goal.relief:
        choose_solver(problem, settings.solver)

    read_plan = actions_in if grid.case.is_a_period and settings.formulation != "ac_pf" else plan_in
    problem = replace(
        problem,
        criterion=criterion_for(grid, settings) if settings.studies_outages else None,
        given=None if settings.plan is None else read_plan(grid, cast(WrittenPlan, settings.plan)),
    )
    return with_actions(problem, settings) if settings.model.switching else problem


def with_actions(problem: Problem, settings: Settings) -> Problem:
    """With all that the keys allow. A formulation that chooses no plan has those only for its remedies."""
    if problem.grid.case.crac:
        return problem
    sites = [site for kind in KINDS.values() for site in _sites(problem.grid, kind, settings, problem.criterion)]
    budgets = {kind.action.budget: _most(kind, settings) for kind in KINDS.values()}
    problem = replace(
        problem,
        switches={site.first.index: site.first for site in sites if site.first.is_switch},
        sites=tuple(site for site in sites if not site.first.is_switch),
        most={name: most for name, most in budgets.items() if name and most is not None},
    )
    if problem.given is None and not (settings.is_automatic or problem.fits_a_model):
        key = KINDS[problem.sites[0].first.kind].key
        raise InputError(f"{key} needs solver=auto and big_m=auto, since the search takes those actions and no model")
    return problem.with_shift_ranges() if not problem.goal.relief and problem.freedom.shifts else problem


def _under_maintenance(grid: Network, settings: Settings) -> Network:
    if settings.maintenance is None:
        return grid
    _, branch_rows, generator_rows, *_ = cast(Contingency, settings.maintenance)
    return interpret(grid.case.without({row - 1 for row in branch_rows}, {row - 1 for row in generator_rows}))


def _prepared(grid: Network, settings: Settings) -> Network:
    """With what the allowed actions need, and those of a given plan."""
    case = grid.case
    if case.crac:
        return grid
    given = named_actions(case, cast(WrittenPlan, settings.plan or ()))
    for name, kind in KINDS.items():
        in_plan = dict.fromkeys(action.row for action in given if action.kind == name)
        case = kind.action.prepared(case, in_plan | _selected(grid, kind, settings))
    return grid if case is grid.case else interpret(case)


def _selected(grid: Network, kind: Kind, settings: Settings) -> dict[int, Any]:
    """By row from 0 that the kind's key names, whatever its own reader gave for that row."""
    table = kind.action.table
    value = settings.value(kind.key)
    if value is None:
        value = KEYS[kind.key].default
    if value == "none":
        return {}
    if value == "all":
        return dict.fromkeys(range(len(getattr(grid.case, table))))
    if kind.read:
        return {row - 1: data for row, data in value}
    return dict.fromkeys(grid.case.row_of(table, number, kind.key) for number in value)


def _most(kind: Kind, settings: Settings) -> int | None:
    return getattr(settings, kind.action.budget) if kind.action.budget else None


def _sites(grid: Network, kind: Kind, settings: Settings, criterion: Criterion | None) -> list[Site]:
    if _most(kind, settings) == 0 and not kind.action.is_switch:
        return []
    index_of = grid.indices[kind.action.table]
    indices = sorted(index_of[row] for row in _selected(grid, kind, settings) if row in index_of)
    return (kind.sites or kind.action.sites)(grid, indices, criterion) if indices else []


def without_effect(problem: Problem, settings: Settings) -> Iterator[str]:
    """Warnings about equipment that the keys name to no purpose. The settings' side files must have been read."""
    grid = problem.grid
    for kind in KINDS.values():
        action = kind.action
        if not action.needs or not settings.is_set(kind.key) or not settings.value(kind.key):
            continue
        usable = {grid.rows(action.table)[site.first.index] for site in _sites(grid, kind, settings, None)}
        if settings.value(kind.key) == "all":
            if not usable:
                yield f"{kind.key} has no effect: it needs {action.needs}."
        elif unusable := [row for row in _selected(grid, kind, settings) if row not in usable]:
            names = listing(grid.case.label(action.table, row) for row in unusable)
            yield f"{kind.key} has no effect at {names}: it needs {action.needs}."
    yield from passed_over(grid, cast(WrittenPlan, settings.plan or ()))
