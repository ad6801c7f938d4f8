"""The columns of a result. docs/results.md gives their meanings and units."""

from collections.abc import Mapping
from typing import Any

from ots import settings

Columns = Mapping[str, Any]  # of a table, by name: lists or arrays of one length

# The four operating points of a run, by the prefix of their columns.
POINTS = ("", "base_", "ac_", "ac_base_")
MARKET_FIGURES = {
    "generation_cost": float, "congestion_rent": float, "lmp_mean": float, "lmp_std": float, "fmp_mean": float,
    "congested_lines": int, "losses_mw": float, "shortage_mw": float,
}  # fmt: skip
OUTAGE_FIGURES = {
    "secure": bool, "islanding_outages": list[int], "overloading_outages": list[int], "voltage_outages": list[int],
    "diverging_outages": list[int], "worst_outage_loading": float, "unconfirmed_outages": int,
    "overload_mva": float, "voltage_excess": float, "outages_studied": int, "worst_lost_load_mw": float,
}  # fmt: skip
# A list of one mapping stands for a list of such records.
BUS_SPLITS = [{"bus": int, "new_bus": int, "branches": list[int], "generators": list[int], "load": bool, "shunt": bool}]
PLAN_ACTIONS = [
    {
        **dict.fromkeys(("kind", "id", "label"), str),
        **dict.fromkeys(("value", "worth"), float),
        **dict.fromkeys(("branch", "bus"), int),
        "details": list[str],
    }
]
PLAN = {
    "plan_actions": PLAN_ACTIONS,
    "open_branches": list[int],
    "open_branch_labels": list[str],
    "bus_splits": BUS_SPLITS,
    "bus_split_parts": list[list[str]],
    "bus_split_labels": list[str],
}
SWITCHING = {"action": str, "switch": str, "open": bool, "station": str, "kind": str}
_OUTAGE = {
    "label": str,
    "branches": list[int],
    "generators": list[int],
    "branch_ids": list[str],
    "generator_ids": list[str],
}
_AFTER_OUTAGE = {
    "converged": bool, "overload_mva": float, "voltage_excess": float, "lost_load_mw": float, "worst_branch": int,
    "worst_loading": float, "worst_bus": int, "worst_vm": float, "worst_branch_id": str, "worst_bus_id": str,
}  # fmt: skip


def _each_point(columns: dict[str, Any]) -> dict[str, Any]:
    return {prefix + name: kind for prefix in POINTS for name, kind in columns.items()}


def _floats(names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), float)


KEYS: dict[str, Any] = {"case": str} | {name: key.column for name, key in settings.KEYS.items()}

PROFILE_KEYS: dict[str, Any] = {
    "profile": str,
    "wind": str,
    "wind_cooling": float,
    "commitment": str,
    "periods": str,
    "total_time_limit": float,
}

RESULT: dict[str, Any] = {
    **KEYS,
    "profile": str,
    "period": str,
    **PROFILE_KEYS,
    "status": str,
    "reason": str,
    **_floats("objective lower_bound optimality_gap base_cost"),
    "objective_unit": str,
    **PLAN,
    "open_lines": int,
    "opening_savings": list[float],
    "split_savings": list[float],
    "opening_order": list[int],
    "action_order": list[str],
    "switch_operations": [SWITCHING],
    "all_plans_tried": bool,
    "under_maintenance": list[str],
    "ac_feasible": bool,
    "ac_status": str,
    "ac_base_status": str,
    **_floats("ac_cost ac_base_cost ac_saving"),
    **_each_point(MARKET_FIGURES),
    **_each_point(_floats("margin worst_loading")),
    "margin_unit": str,
    "ac_margin_unit": str,
    "ac_broken_limits": list[str],
    "ac_base_broken_limits": list[str],
    **_floats("redispatch_mw base_redispatch_mw"),
    **{prefix + name: kind for prefix in POINTS[2:] for name, kind in OUTAGE_FIGURES.items()},
    "less_secure": bool,
    "new_bridges": list[int],
    "new_bridge_loads_mw": list[float],
    "hopeless_outages": list[int],
    "emergency_rule": str,
    "emergency_voltage_buses": int,
    "left_out": list[str],
    "case_name": str,
    "bus_count": int,
    "solver_used": str,
    "hit_time_limit": bool,
    "big_m_too_small": bool,
    **_floats("condition_number build_seconds solver_seconds solve_seconds"),
    "warnings": list[str],
}

TABLES: dict[str, dict[str, Any]] = {
    "buses": {
        "bus": int,
        "id": str,
        "name": str,
        "in_service": bool,
        "section_of": int,
        **_floats("pd_mw qd_mvar x y"),
        **_each_point(_floats("vm va_deg lmp lmp_q shortage_mw")),
        "nominal_kv": float,
        **_each_point(_floats("v_kv")),
        "busbars": list[str],
    },
    "branches": {
        "branch": int,
        "id": str,
        "from_bus": int,
        "to_bus": int,
        "in_service": bool,
        "opened": bool,
        "closed": bool,
        "under_maintenance": bool,
        "rating_mva": float,
        **_each_point(_floats("pf_mw qf_mvar pt_mw qt_mvar loading flow_price")),
        "label": str,
        **_floats("from_rating_a to_rating_a"),
        **_each_point(_floats("if_a it_a")),
    },
    "generators": {
        "generator": int,
        "id": str,
        "bus": int,
        "in_service": bool,
        **_floats("pmin_mw pmax_mw"),
        **_each_point(_floats("pg_mw qg_mvar")),
    },
    "trace": _floats("seconds cost bound"),
    "contingencies": {
        **_OUTAGE,
        **{prefix + name: kind for prefix in POINTS[2:] for name, kind in _AFTER_OUTAGE.items()},
        "remedy_sought": bool,
        **_floats("ac_worst_kv ac_base_worst_kv"),
    },
    "remedies": {
        **_OUTAGE,
        "rank": int,
        **PLAN,
        **_floats("violation_before violation_after"),
    },
    "alternatives": {
        "rank": int,
        "kind": str,
        **PLAN,
        **_floats("objective ac_cost ac_saving"),
        "ac_secure": bool,
        "less_secure": bool,
        **_floats("ac_overload_mva ac_voltage_excess ac_worst_lost_load_mw"),
        "ac_diverging_outages": list[int],
    },
    "constraints": {
        **dict.fromkeys(("topology", "contingency", "kind", "id", "label"), str),
        **_floats("value limit"),
        "unit": str,
        "price": float,
        "branch": int,
    },
    "actions": {
        **dict.fromkeys(("contingency", "kind", "id", "label"), str),
        **_floats("value worth"),
    },
    "switchings": {"contingency": str, **SWITCHING},
    "stations": {
        **dict.fromkeys(("station", "kind", "id"), str),
        **dict.fromkeys(("node", "other_node"), int),
        **dict.fromkeys(("open_before", "open_after"), bool),
    },
    "monitored_flows": {
        **dict.fromkeys(("physics", "instant", "contingency", "outage", "cnec", "id", "label"), str),
        "branch": int,
        "unit": str,
        **{prefix + name: float for prefix in ("base_", "") for name in ("value", "limit", "margin", "loading")},
    },
    "steps": {"actions": int, **_floats("objective best_objective"), **PLAN},
    "set_points": {"id": str, **_floats("before after"), "unit": str},
}
# By release. A run that has one table of a release has them all.
TABLES_BY_RELEASE = (
    ("buses", "branches", "generators", "trace"),
    ("contingencies", "remedies", "alternatives"),
    ("constraints", "actions"),
    ("switchings", "stations", "monitored_flows", "steps", "set_points"),
)

# What one plan costs in one period. All are null where it has no verified point, and the last three without a verdict.
FINDINGS: dict[str, Any] = {
    **_floats("cost curtailment_mw generation_cost violation_cost shortage_cost shortage_mw"),
    "curtailment": [{"generator": int, "mw": float}],
    "ac_secure": bool,
    "less_secure": bool,
    "violation_mva": float,
}

# These have rows by series, and not by run.
SERIES_TABLES: dict[str, dict[str, Any]] = {
    "schedule": {
        **dict.fromkeys(("series_id", "strategy", "run_id", "period"), str),
        **_floats("hours cost curtailment_mw action_cost"),
        "actions": int,
        **PLAN,
        **FINDINGS,
        "left_out": str,
    },
    "action_values": {
        **dict.fromkeys(("series_id", "kind", "id", "label"), str),
        **_floats("hours_used saving saving_if_held"),
        "held_note": str,
    },
}


def key_text(value: Any) -> Any:
    """`big_m` and `switchable` take words as well as numbers, so their columns hold text."""
    if isinstance(value, list | tuple):
        return f"[{','.join(f'split {item[0]}' if isinstance(item, tuple) else str(item) for item in value)}]"
    return repr(value).removesuffix(".0") if isinstance(value, float) else value
