"""From a method's answer to the fields of a result."""

import math
from collections.abc import Iterator
from typing import Any

from ots.clock import interrupted
from ots.evaluation.dispatch import Dispatch
from ots.grid.plan import Split, openings, splits
from ots.methods.job import Answer, Job
from ots.models.big_m import valid_big_m
from ots.progress import relative_gap
from ots.results.actions import action_name, plan_fields
from ots.results.market import market_figures
from ots.results.outages import OutageStudy
from ots.results.result import Result
from ots.results.schema import MARKET_FIGURES, POINTS
from ots.solvers.outcome import finite


def assemble(job: Job, answer: Answer) -> Result:
    grid, best = job.grid, answer.best
    dispatches = dict(zip(POINTS, (best, answer.base, answer.ac, answer.ac_base)))
    points = {prefix: found.point for prefix, found in dispatches.items() if found and found.point}
    costs = {prefix: point.cost for prefix, point in points.items()}
    bound = best.bound if best.bound is None else min(best.bound, best.cost)
    small = list(_small_big_m(job))
    fields: dict[str, Any] = {
        **{key: list(value) if isinstance(value, tuple) else value for key, value in job.settings.effective().items()},
        "case": grid.case.source,
        "case_name": grid.name,
        "bus_count": len(grid.buses),
        "status": best.status,
        "reason": None if best.point else " ".join(filter(None, (_reason(answer), *small, answer.cause))),
        "objective": finite(best.cost),
        "lower_bound": bound,
        "optimality_gap": relative_gap(best.cost, bound) if best.point and bound is not None else None,
        "base_cost": finite(answer.base.cost),
        "ac_feasible": "ac_" in points if best.point and answer.ac else None,
        "ac_status": _verdict(answer.ac),
        "ac_base_status": _verdict(answer.ac_base),
        "ac_cost": costs.get("ac_"),
        "ac_base_cost": costs.get("ac_base_"),
        "ac_saving": costs["ac_base_"] - costs["ac_"] if {"ac_", "ac_base_"} <= costs.keys() else None,
        "solver_used": best.solver,
        "hit_time_limit": answer.hit_time_limit and not interrupted.is_set(),
        "condition_number": answer.condition_number,
        "build_seconds": answer.build_seconds,
        "solver_seconds": answer.solver_seconds,
    }
    if best.point:
        fields |= plan_fields(grid, plan := best.point.plan)
        fields["open_lines"] = len(fields["open_branches"])
        if (savings := answer.action_savings) is not None:
            fields["opening_savings"] = [savings.get(k) for k in openings(plan)]
            fields["split_savings"] = [savings.get(split) for split in splits(plan)]
        if (order := answer.action_order) is not None:
            fields["opening_order"] = [int(grid.branches.row[k]) + 1 for k in order if not isinstance(k, Split)]
            fields["action_order"] = [action_name(grid, action) for action in order]
        job.progress.record(best.cost, -math.inf if bound is None else bound)
    for prefix, point in points.items():
        for name, value in market_figures(grid.with_splits(point.plan), point).items():
            fields[prefix + name] = MARKET_FIGURES[name](value) if math.isfinite(value) else None

    if study := _study(job, answer):
        fields |= study.fields() if study.verdicts else {}
        fields["hopeless_outages"] = answer.hopeless_outages and study.branch_rows(answer.hopeless_outages)
    fields |= {f"{prefix}status": "beyond_limits" for prefix in answer.beyond_limits}
    if "ac_" in answer.beyond_limits:
        fields["ac_feasible"] = False
    if answer.beyond_limits and job.problem.given:
        fields["ac_saving"] = None
    if job.settings.effective()["min_saving"] is not None and job.problem.given is None:
        fields["all_plans_tried"] = answer.all_plans_tried

    fields["big_m_too_small"] = None if fields["big_m"] is None else bool(small)
    fields["warnings"] = [
        *grid.warnings,
        *(study.criterion.warnings if study else ()),
        *small,
        *answer.warnings,
        *_ac_warnings(fields),
    ]
    if answer.cause:
        fields["warnings"].append(answer.cause)
    if interrupted.is_set():
        fields["warnings"].append("The run was interrupted; this is the best it had found.")
    fields["solve_seconds"] = job.progress.seconds
    return Result(fields, grid, points, job.progress.history, study, _alternatives(job, answer, fields))


def _alternatives(job: Job, answer: Answer, fields: dict[str, Any]) -> list[dict[str, Any]]:
    """The result's own plan comes first."""
    rows = [fields | {"kind": "result"}] if answer.best.point and job.settings.alternatives else []
    for other in answer.alternatives:
        point = other.found.point
        assert point
        verdicts = {prefix: own for prefix, own in (("ac_", other.verdict), ("ac_base_", answer.base_verdict)) if own}
        row = {"kind": other.kind, "objective": other.found.cost, "ac_cost": point.cost}
        row["ac_saving"] = None if fields["ac_base_cost"] is None else fields["ac_base_cost"] - point.cost
        rows.append(
            row | plan_fields(job.grid, point.plan) | OutageStudy(job.grid, job.criterion, verdicts, {}).fields()
        )
    return [row | {"rank": rank} for rank, row in enumerate(rows, 1)]


def _study(job: Job, answer: Answer) -> OutageStudy | None:
    verdicts = {
        prefix: found for prefix, found in (("ac_", answer.verdict), ("ac_base_", answer.base_verdict)) if found
    }
    grid = job.grid.with_splits(answer.best.point.plan) if answer.best.point else job.grid
    return OutageStudy(grid, job.criterion, verdicts, answer.remedies or {}) if job.problem.criterion else None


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
    subject = "The plan" if fields["open_branches"] or fields["bus_splits"] else "The grid"
    if fields.get("less_secure"):
        remedy = "; security=n-1 rules that out" if fields["security"] == "none" else " that were left out"
        remedy = (
            remedy if fields["violation_price"] is None else ", since a price lets one harm pay for another's relief"
        )
        yield f"The plan makes the grid less secure against some outages{remedy}."
    if fields["ac_status"] is None:
        yield f"{subject} was not checked in AC: time ran out."
    elif fields["ac_status"] == "infeasible":
        yield f"{subject} is infeasible in AC; this is proved."
    elif fields["ac_status"] == "no_solution":
        yield f"{subject} failed the AC check: no {kind} AC point was found, though it is not proved infeasible."
    elif fields["ac_saving"] is None and fields["formulation"] == "ac_pf":
        yield "There is no saving to state: a power flow breaks limits, or there is none with all branches closed."
    elif fields["ac_saving"] is None:
        yield f"There is no saving to state: no {kind} AC point was found with all branches closed."
    elif fields["ac_saving"] < -1e-7 * abs(fields["ac_cost"]):
        subject = "the plan is" if fields["violation_price"] is None else "the plan's generation alone is"
        yield f"In AC {subject} dearer than no switching, by {-fields['ac_saving']:,.2f} $/h."
