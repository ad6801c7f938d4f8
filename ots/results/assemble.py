"""From a method's answer to the fields of a result."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ots.clock import interrupted
from ots.errors import listing
from ots.evaluation.dispatch import Dispatch
from ots.grid.case import Case
from ots.grid.loading import unenforced_overloads
from ots.grid.network import Network
from ots.grid.point import Point
from ots.methods.answer import Answer
from ots.methods.job import Job
from ots.models.big_m import valid_big_m
from ots.progress import relative_gap
from ots.results.actions import explanation_fields, plan_fields
from ots.results.market import market_figures
from ots.results.outages import OutageStudy
from ots.results.relief import NEW, broken_limit_fields, monitored_rows, moves, relief_fields, stage_rows
from ots.results.result import Result
from ots.results.schema import MARKET_FIGURES, POINTS
from ots.results.stations import operations_and_doubts
from ots.solvers.outcome import finite

if TYPE_CHECKING:
    from ots.methods.outage_study import Study
    from ots.security.verdict import Verdict


def assemble(job: Job, answer: Answer, study: "Study | None", condition_number: float | None) -> Result:
    best = answer.best
    dispatches = dict(zip(POINTS, (best, answer.base, answer.ac, answer.ac_base)))
    points = {prefix: found.point for prefix, found in dispatches.items() if found and found.point}
    small_big_m = list(_small_big_m(job))
    fields: dict[str, Any] = {
        **{key: list(value) if isinstance(value, tuple) else value for key, value in job.settings.effective().items()},
        "case": job.grid.case.source,
        "case_name": job.grid.name,
        "bus_count": len(job.grid.buses),
        "under_maintenance": _under_maintenance(job.grid.case),
        "status": best.status,
        "reason": None if best.point else " ".join(filter(None, (_reason(answer), *small_big_m, job.notes.cause))),
        **_objective_fields(job, answer),
        **_ac_fields(job, answer, points),
        **_plan_fields(job, answer),
        **_market_fields(job.grid, points),
        **_goal_fields(job, answer, points),
        "solver_used": best.solver,
        "hit_time_limit": answer.hit_time_limit and not interrupted.is_set(),
        "big_m_too_small": None if job.settings.value("big_m") is None else bool(small_big_m),
        "condition_number": condition_number,
        "build_seconds": answer.build_seconds,
        "solver_seconds": answer.solver_seconds,
    }
    outages = _outage_study(job, answer, study)
    if outages:
        hopeless = job.notes.hopeless_outages
        fields |= outages.fields() if outages.verdicts else {}
        fields["hopeless_outages"] = hopeless and outages.branch_rows(hopeless)
    order = (answer.explanation.order or sorted(best.point.plan)) if best.point else []
    fields["switch_operations"], about_stations = operations_and_doubts(job.grid, order) if best.point else (None, [])
    fields["warnings"] = [*_warnings(job, fields, points, small_big_m), *about_stations]

    if best.point:
        job.progress.record(best.cost, -math.inf if fields["lower_bound"] is None else fields["lower_bound"])
    fields["solve_seconds"] = job.progress.seconds
    alternatives = _alternatives(job, answer, study, fields)
    result = Result(fields, job.grid, points, job.progress.history, outages, alternatives, best.raw_bound, order)
    if not (decisions := answer.decisions):
        return result
    monitored = list(monitored_rows(job, decisions))
    return replace(result, _monitored=monitored, _stages=list(stage_rows(job.grid, decisions.stages)))


def _goal_fields(job: Job, answer: Answer, points: dict[str, Point]) -> dict[str, Any]:
    """A point's cost is the goal's value, so for any other goal it says nothing of generation."""
    if job.settings.goal == "cost":
        return {}
    fields: dict[str, Any] = {f"{prefix}generation_cost": None for prefix in points}
    if job.settings.goal == "redispatch":
        own = {prefix: point for prefix, point in points.items() if not prefix.startswith("ac_")}
        return fields | {
            f"{prefix}redispatch_mw": float(abs(moves(job.grid, point)).sum()) for prefix, point in own.items()
        }
    fields |= relief_fields(answer.decisions) if answer.decisions else {}
    fields |= broken_limit_fields(job.grid, points)
    return fields | {"objective_unit": job.problem.goal.unit or fields.get("margin_unit")}


def _under_maintenance(case: Case) -> list[str]:
    branches = [case.label("branch", row) for row in sorted(case.under_maintenance)]
    generators = [case.label("gen", row) for row in sorted(case.generators_under_maintenance)]
    return branches + generators


def _objective_fields(job: Job, answer: Answer) -> dict[str, Any]:
    best = answer.best
    bound = None if best.bound is None else min(best.bound, best.cost)
    return {
        "objective": finite(best.cost),
        "objective_unit": job.problem.goal.unit,
        "base_cost": finite(answer.base.cost),
        "lower_bound": bound,
        "optimality_gap": relative_gap(best.cost, bound) if best.point and bound is not None else None,
    }


def _ac_fields(job: Job, answer: Answer, points: dict[str, Point]) -> dict[str, Any]:
    cost = points["ac_"].cost if "ac_" in points else None
    base_cost = points["ac_base_"].cost if "ac_base_" in points else None
    fields = {
        "ac_feasible": cost is not None if answer.best.point and answer.ac else None,
        "ac_status": _verdict(answer.ac),
        "ac_base_status": _verdict(answer.ac_base),
        "ac_cost": cost,
        "ac_base_cost": base_cost,
        "ac_saving": None if cost is None or base_cost is None else base_cost - cost,
    }
    for prefix in answer.beyond_limits:
        fields[f"{prefix}status"] = "beyond_limits"
    if "ac_" in answer.beyond_limits:
        fields["ac_feasible"] = False
    if answer.beyond_limits and job.problem.given and not job.settings.keeps_the_dispatch:
        fields["ac_saving"] = None
    return fields


def _plan_fields(job: Job, answer: Answer) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if job.settings.value("min_saving") is not None and job.problem.given is None:
        fields["all_plans_tried"] = answer.all_plans_tried
    if answer.best.point:
        explained = job.grid, answer.best.point.plan, answer.explanation.order, answer.explanation.savings
        fields |= plan_fields(*explained) | explanation_fields(*explained)
        fields["open_lines"] = len(fields["open_branches"])
    return fields


def _market_fields(grid: Network, points: dict[str, Point]) -> dict[str, Any]:
    return {
        prefix + name: MARKET_FIGURES[name](value) if math.isfinite(value) else None
        for prefix, point in points.items()
        for name, value in market_figures(grid.after(point.plan), point).items()
    }


def _outage_study(job: Job, answer: Answer, study: "Study | None") -> OutageStudy | None:
    if not job.problem.criterion:
        return None
    grid = job.grid.after(answer.best.point.plan) if answer.best.point else job.grid
    if study is None:
        return OutageStudy(grid, job.criterion, {}, {})
    return OutageStudy(grid, job.criterion.on(grid), _by_prefix(study.of_plan, study.of_base), study.remedies)


def _by_prefix(of_plan: "Verdict | None", of_base: "Verdict | None") -> "dict[str, Verdict]":
    return {prefix: verdict for prefix, verdict in (("ac_", of_plan), ("ac_base_", of_base)) if verdict}


def _alternatives(job: Job, answer: Answer, study: "Study | None", fields: dict[str, Any]) -> list[dict[str, Any]]:
    """The result's own plan comes first."""
    rows = [fields | {"kind": "result"}] if answer.best.point and job.settings.alternatives else []
    base_cost = fields["ac_base_cost"]
    for number, (kind, found) in enumerate(answer.explanation.alternatives):
        assert found.point and study
        verdicts = _by_prefix(study.of_alternatives[number], study.of_base)
        rows.append(
            {
                "kind": kind,
                "objective": found.cost,
                "ac_cost": found.point.cost,
                "ac_saving": None if base_cost is None else base_cost - found.point.cost,
                **plan_fields(job.grid, found.point.plan),
                **OutageStudy(job.grid, job.criterion, verdicts, {}).fields(),
            }
        )
    return [row | {"rank": rank} for rank, row in enumerate(rows, 1)]


def _warnings(job: Job, fields: dict[str, Any], points: dict[str, Point], small_big_m: list[str]) -> Iterator[str]:
    yield from job.grid.warnings
    if job.problem.criterion:
        yield from job.criterion.warnings
    yield from small_big_m
    yield from job.notes.warnings
    yield from _relief_warnings(fields) if job.settings.keeps_the_dispatch else _ac_warnings(fields)
    if "" in points and (overloaded := unenforced_overloads(job.grid, points.get("ac_", points[""]))):
        yield f"Branch rows {listing(overloaded)} are overloaded: their ratings are not enforced."
    if job.notes.cause:
        yield job.notes.cause
    if interrupted.is_set():
        yield "The run was interrupted; this is the best it had found."


def _verdict(found: Dispatch | None) -> str | None:
    if found is None:
        return None
    return "verified" if found.point else "infeasible" if found.status == "infeasible" else "no_solution"


def _reason(answer: Answer) -> str:
    if answer.best.status == "error":
        return f"{answer.best.error}. This says nothing of the grid; try another solver."
    if answer.best.status == "infeasible":
        return "With taps and shunts as set, no point meets all limits in this formulation's model; this is proved."
    if interrupted.is_set():
        return "The run was interrupted before a solution was found."
    if answer.hit_time_limit:
        return "The time limit was reached before a solution was found."
    return "No solution was found, but it is not proved that there is none."


def _small_big_m(job: Job) -> Iterator[str]:
    given = job.problem.big_m
    if given and (needed := [value for value in valid_big_m(job.problem).values() if value > given]):
        yield (
            f"big_m={given:g} may cut off feasible points: {len(needed)} branches need up to {max(needed):.4g} to be "
            "safe. The status and the bound hold for this restricted model only."
        )


def _ac_warnings(fields: dict[str, Any]) -> Iterator[str]:
    if fields["objective"] is None:
        return
    kind = "feasible" if fields["security"] == "none" else "secure"
    subject = "The plan" if fields["plan_actions"] else "The grid"
    if fields.get("less_secure"):
        if fields["violation_price"] is not None:
            remedy = ", since a price lets one harm pay for another's relief"
        elif fields["security"] == "none":
            remedy = "; security=n-1 rules that out"
        else:
            remedy = " that were left out"
        yield f"The plan makes the grid less secure against some outages{remedy}."
    if fields["ac_status"] is None:
        yield f"{subject} was not checked in AC: time ran out."
    elif fields["ac_status"] == "infeasible":
        yield f"{subject} is infeasible in AC; this is proved."
    elif fields["ac_status"] == "no_solution":
        yield f"{subject} failed the AC check: no {kind} AC point was found, though it is not proved infeasible."
    elif fields["ac_saving"] is None and fields["formulation"] == "ac_pf":
        yield "There is no saving to state: a power flow breaks limits, or there is none without switching."
    elif fields["ac_saving"] is None:
        yield f"There is no saving to state: no {kind} AC point was found without switching."
    elif fields["ac_saving"] < -1e-7 * abs(fields["ac_cost"]):
        subject = "the plan is" if fields["violation_price"] is None else "the plan's generation alone is"
        yield f"In AC {subject} dearer than no switching, by {-fields['ac_saving']:,.2f} {fields['objective_unit']}."


def _relief_warnings(fields: dict[str, Any]) -> Iterator[str]:
    if fields["objective"] is None:
        return
    if fields["ac_cost"] is None:
        yield "The decisions failed the AC check: some state has no power flow."
    elif fields["ac_saving"] < 0 and fields["formulation"].startswith("dc_"):
        yield f"In AC the decisions are worse than none, by {-fields['ac_saving']:,.2f} {fields['objective_unit']}."
    if new := [text.removesuffix(NEW) for text in fields.get("ac_broken_limits") or () if text.endswith(NEW)]:
        yield f"Before any outage, the plan breaks limits that hold without it: {'; '.join(new[:3])}."
    if fields.get("less_secure") and fields["security"] == "none" and not fields["crac"]:
        yield "The plan makes the grid less secure against some outages; security=n-1 counts them."
