"""The columns of a result. docs/results.md gives their meanings and units."""

from typing import Any

# The four operating points of a run, by the prefix of their columns.
POINTS = ("", "base_", "ac_", "ac_base_")
MARKET_FIGURES = {
    "generation_cost": float, "congestion_rent": float, "lmp_mean": float, "lmp_std": float, "fmp_mean": float,
    "congested_lines": int, "losses_mw": float,
}  # fmt: skip
OUTAGE_FIGURES = {
    "secure": bool, "islanding_outages": list[int], "overloading_outages": list[int], "voltage_outages": list[int],
    "diverging_outages": list[int], "worst_outage_loading": float, "unconfirmed_outages": int,
    "overload_mva": float, "voltage_excess": float, "outages_studied": int,
}  # fmt: skip
# A list of one mapping stands for a list of such records.
BUS_SPLITS = [{"bus": int, "new_bus": int, "branches": list[int], "generators": list[int], "load": bool, "shunt": bool}]
_PLAN = {
    "open_branches": list[int],
    "open_branch_labels": list[str],
    "bus_splits": BUS_SPLITS,
    "bus_split_labels": list[str],
}
_OUTAGE = {"label": str, "branches": list[int], "generators": list[int]}
_AFTER_OUTAGE = {
    "converged": bool, "overload_mva": float, "voltage_excess": float, "lost_load_mw": float, "worst_branch": int,
    "worst_loading": float, "worst_bus": int, "worst_vm": float,
}  # fmt: skip


def _each_point(columns: dict[str, Any]) -> dict[str, Any]:
    return {prefix + name: kind for prefix in POINTS for name, kind in columns.items()}


def _floats(names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), float)


KEYS: dict[str, Any] = {
    "case": str, "formulation": str, "n_sw": int, "big_m": str, "switchable": str, "load_scale": float,
    "max_angle_deg": float, "solver": str, "time_limit": float, "gap": float, "seed": int, "security": str,
    "emergency_rating": float, "strengthen": bool, "min_saving": float, "conditioning": bool, "costs": str,
    "outages": str, "skip_outages": bool, "tighten": int, "pieces": int, "contingencies": str,
    "emergency_column": str, "monitored": str, "emergency_voltage": float, "violation_price": float, "corrective": int,
    "splits": int, "splittable": str, "plan": str, "alternatives": int,
}  # fmt: skip

RESULT: dict[str, Any] = {
    **KEYS,
    "profile": str,
    "period": str,
    "wind": str,
    "status": str,
    "reason": str,
    **_floats("objective lower_bound optimality_gap base_cost"),
    **_PLAN,
    "open_lines": int,
    "opening_savings": list[float],
    "split_savings": list[float],
    "opening_order": list[int],
    "action_order": list[str],
    "all_plans_tried": bool,
    "ac_feasible": bool,
    "ac_status": str,
    "ac_base_status": str,
    **_floats("ac_cost ac_base_cost ac_saving"),
    **_each_point(MARKET_FIGURES),
    **{prefix + name: kind for prefix in POINTS[2:] for name, kind in OUTAGE_FIGURES.items()},
    "less_secure": bool,
    "new_bridges": list[int],
    "hopeless_outages": list[int],
    "emergency_rule": str,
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
        "name": str,
        "in_service": bool,
        "section_of": int,
        **_floats("pd_mw qd_mvar x y"),
        **_each_point(_floats("vm va_deg lmp lmp_q")),
    },
    "branches": {
        "branch": int,
        "from_bus": int,
        "to_bus": int,
        "in_service": bool,
        "opened": bool,
        "rating_mva": float,
        **_each_point(_floats("pf_mw qf_mvar pt_mw qt_mvar loading flow_price")),
    },
    "generators": {
        "generator": int,
        "bus": int,
        "in_service": bool,
        **_floats("pmin_mw pmax_mw"),
        **_each_point(_floats("pg_mw qg_mvar")),
    },
    "trace": _floats("seconds cost bound"),
    "contingencies": {
        **_OUTAGE,
        **{prefix + name: kind for prefix in POINTS[2:] for name, kind in _AFTER_OUTAGE.items()},
    },
    "remedies": {
        **_OUTAGE,
        "rank": int,
        **_PLAN,
        **_floats("violation_before violation_after"),
    },
    "alternatives": {
        "rank": int,
        "kind": str,
        **_PLAN,
        **_floats("objective ac_cost ac_saving"),
        "ac_secure": bool,
        "less_secure": bool,
        **_floats("ac_overload_mva ac_voltage_excess"),
    },
}
LATER_TABLES = tuple(TABLES)[4:]  # those that the first release did not write

SCHEDULE: dict[str, Any] = {
    **dict.fromkeys(("series_id", "strategy", "run_id", "period"), str),
    **_floats("hours cost curtailment_mw action_cost"),
    "actions": int,
    **_PLAN,
}


def key_text(value: Any) -> Any:
    """`big_m` and `switchable` take words as well as numbers, so their columns hold text."""
    if isinstance(value, list | tuple):
        return f"[{','.join(f'split {item[0]}' if isinstance(item, tuple) else str(item) for item in value)}]"
    return repr(value).removesuffix(".0") if isinstance(value, float) else value
