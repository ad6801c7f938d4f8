"""The fields and tables of a run at the file's dispatch."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ots.grid.columns import GEN
from ots.grid.crac import NORMAL
from ots.grid.loading import nominal_kv
from ots.grid.network import Network
from ots.grid.point import Point
from ots.methods.answer import Decisions, Stage
from ots.methods.job import Job
from ots.results.actions import plan_fields
from ots.results.constraints import constraint_rows
from ots.results.names import limit_name
from ots.solvers.outcome import finite

Record = dict[str, Any]
NEW = ", which is new"  # after a limit that only the plan breaks
_LEAST_MOVE = 0.005  # MW
_LEAST_VOLTAGE_MOVE = 1e-4  # per unit
_ROUNDING = 1e-4  # of a limit


def relief_fields(decisions: Decisions) -> Record:
    fields: Record = {}
    for prefix, survey in decisions.surveys.items():
        if survey.after.unsound:  # its figures leave out the worst states
            fields |= dict.fromkeys(("ac_cost", "ac_saving")) | {"ac_feasible": False, "ac_status": "no_solution"}
            continue
        fields[f"{prefix}margin_unit"] = survey.unit
        for own, totals in ((prefix, survey.after), (f"{prefix}base_", survey.before)):
            fields[f"{own}margin"] = finite(totals.margin)
            fields[f"{own}worst_loading"] = totals.worst_loading if np.isfinite(totals.margin) else None
    return fields


def broken_limit_fields(grid: Network, points: Mapping[str, Point]) -> Record:
    """The network's own, before any outage. A goal may not count them all, as with a CRAC or `goal=margin`."""
    if "ac_" not in points:
        return {}
    before, after = (_broken_limits(grid, points[own]) if own in points else {} for own in ("ac_base_", "ac_"))
    new = [text + NEW for limit, text in after.items() if limit not in before]
    return {
        "ac_base_broken_limits": list(before.values()),
        "ac_broken_limits": new + [text for limit, text in after.items() if limit in before],
    }


def _broken_limits(grid: Network, point: Point) -> dict[tuple[str, str], str]:
    found = {}
    for row in constraint_rows("", grid, point, None, None):
        value, limit, unit = row["value"], row["limit"], row["unit"]
        is_dead = row["kind"] == "voltage" and value < _ROUNDING * limit
        if abs(value - limit) > _ROUNDING * abs(limit) and not is_dead:
            name = grid.case.label("branch", row["branch"] - 1) if row["branch"] else limit_name(row)
            digits = 3 if unit == "pu" else 1
            found[row["kind"], row["id"]] = f"{name} at {value:,.{digits}f} {unit} against {limit:,.{digits}f}"
    return found


def monitored_rows(job: Job, decisions: Decisions) -> Iterator[Record]:
    """Those of the run's own physics first."""
    grid = job.grid
    criterion = job.criterion
    physics = {"": "dc" if decisions.surveys.get("") is not decisions.surveys.get("ac_") else "ac", "ac_": "ac"}
    for name, survey in {physics[prefix]: survey for prefix, survey in decisions.surveys.items()}.items():
        for flow in survey.flows:
            row: Record = {
                "physics": name,
                "instant": flow.instant,
                "contingency": None if flow.outage == NORMAL else criterion.contingencies[flow.outage].label,
                "outage": None if flow.outage == NORMAL else job.name_of(flow.outage),
                "cnec": flow.cnec,
                "id": grid.id("branch", flow.branch),
                "label": grid.label("branch", flow.branch),
                "branch": int(grid.branches.row[flow.branch]) + 1,
                "unit": survey.unit,
            }
            for prefix, value, limit, margin in zip(("base_", ""), flow.values, flow.limits, flow.margins):
                loading = value / limit if limit and value / limit >= 0 else np.nan
                figures = {"value": value, "limit": limit, "margin": margin, "loading": loading}
                row |= {
                    prefix + column: finite(own) if np.isfinite(margin) else None for column, own in figures.items()
                }
            yield row


def stage_rows(grid: Network, stages: Sequence[Stage]) -> Iterator[Record]:
    for size, (value, best, best_value) in enumerate(stages):
        yield {
            "actions": size,
            "objective": finite(value),
            "best_objective": finite(best_value),
            **plan_fields(grid, best),
        }


def moves(grid: Network, point: Point) -> np.ndarray:
    """By generator of the case, the MW by which it is redispatched."""
    found = point.pg[grid.generators.is_generator] * grid.base_mva - grid.case.gen[grid.rows("gen"), GEN.PG]
    return np.where(np.abs(found) < _LEAST_MOVE, 0.0, found)


def move_records(grid: Network, point: Point) -> Iterator[Record]:
    """As rows of the table of actions, the largest first."""
    moved = moves(grid, point)
    for g in sorted(np.flatnonzero(moved).tolist(), key=lambda g: -abs(moved[g])):
        label = f"{grid.label('gen', g)} by {moved[g]:+,.2f} MW"
        yield {"kind": "redispatch", "id": grid.id("gen", g), "label": label, "value": float(moved[g]), "details": []}


def set_point_rows(grid: Network, point: Point) -> Iterator[Record]:
    """The voltage set points that an AC redispatch has moved, the largest move first."""
    from ots.engine.flow import regulated_buses  # loads the kernel, which an AC point has done already

    grid = grid.after(point.plan)
    units = np.flatnonzero(grid.generators.is_generator)
    bus = regulated_buses(grid, grid.islands)[units]
    before = grid.case.gen[grid.rows("gen"), GEN.VG]
    change = np.abs(point.vm[bus] - before) * (bus >= 0)
    kv = nominal_kv(grid)[bus]
    for n in np.argsort(-change, kind="stable")[: np.count_nonzero(change > _LEAST_VOLTAGE_MOVE)].tolist():
        unit, scale = ("kV", kv[n]) if grid.case.is_in_amperes and kv[n] > 0 else ("pu", 1.0)
        voltages = {"before": float(scale * before[n]), "after": float(scale * point.vm[bus[n]])}
        yield {"id": grid.id("gen", int(units[n])), "unit": unit, **voltages}
