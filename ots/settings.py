"""The keys of one run, their defaults and their checks."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from importlib.util import find_spec
from numbers import Real
from typing import Any

from ots.errors import InputError, unknown
from ots.grid.contingency import Contingency
from ots.grid.written_plan import WrittenPlan, from_fields
from ots.models.formulations import FORMULATIONS, GLOBAL_SOLVERS

SOLVERS = ("auto", "ipopt", "scip", "highs", "clarabel", "gurobi")


@dataclass(frozen=True)
class Settings:
    formulation: str = "ac_ots"
    n_sw: int | None = None
    big_m: float | str = "auto"
    switchable: str | tuple[int, ...] = "all"
    load_scale: float = 1.0
    max_angle_deg: float = 60.0
    solver: str = "auto"
    time_limit: float = 60.0
    gap: float = 1e-4
    seed: int = 0
    security: str = "none"
    emergency_rating: float = 1.25
    strengthen: bool = True
    min_saving: float = 1e-5
    conditioning: bool = False
    costs: str | None = None
    outages: str | tuple[int, ...] = "all"
    skip_outages: bool = False
    tighten: int = 0
    pieces: int = 1
    contingencies: str | tuple[Contingency, ...] = "branches"
    emergency_column: str = "auto"
    monitored: str | tuple[int, ...] = "all"
    emergency_voltage: float = 0.0
    violation_price: float | None = None
    corrective: int = 0
    splits: int = 0
    splittable: str | tuple[int, ...] = "all"
    plan: str | WrittenPlan | None = None
    alternatives: int = 0

    @classmethod
    def parse(cls, keys: Mapping[str, Any]) -> "Settings":
        for key in keys:
            if key not in KEYS:
                raise unknown("key", key, KEYS)
        settings = cls(**{key: _CHECKS[key](key, value) for key, value in keys.items()})
        formulation = FORMULATIONS[settings.formulation]
        if settings.solver not in ("auto", *formulation.solvers):
            able = ", ".join(("auto", *formulation.solvers))
            raise InputError(f"solver={settings.solver} cannot solve {formulation.name}; use {able}")
        if settings.solver == "gurobi" and not find_spec("gurobipy"):
            raise InputError("solver=gurobi needs the package gurobipy, which the extra ots[gurobi] installs")
        if (settings.effective()["pieces"] or 1) > 1 and settings.solver not in ("auto", *GLOBAL_SOLVERS):
            raise InputError(f"solver={settings.solver} has no binaries for pieces={settings.pieces}; use scip")
        if settings.splits and formulation.name not in ("ac_ots", "dc_ots", "ac_pf"):
            raise InputError(f"{formulation.name} cannot hold splits={settings.splits}; ac_ots and dc_ots can")
        if settings.splits and (settings.solver != "auto" or settings.effective()["big_m"] not in (None, "auto")):
            raise InputError("splits needs solver=auto and big_m=auto, since the search makes them and no model")
        if settings.security != "none":
            if formulation.physics == "cone" or formulation.name == "ac_pf":
                raise InputError(f"{formulation.name} cannot hold security=n-1; dc_opf, dc_ots, ac_opf and ac_ots can")
            if settings.solver != "auto" or settings.effective()["big_m"] not in (None, "auto"):
                raise InputError("security=n-1 needs solver=auto and big_m=auto")
        return settings

    @property
    def studies_outages(self) -> bool:
        is_asked_for = any(getattr(self, key) != getattr(Settings, key) for key in (*_STUDY_KEYS, "security", "plan"))
        return is_asked_for or self.formulation == "ac_pf" or bool(FORMULATIONS[self.formulation].switching)

    def effective(self) -> dict[str, Any]:
        """The keys, with None for those that the formulation ignores."""
        formulation = FORMULATIONS[self.formulation]
        has_search = formulation.name == "ac_ots" and self.solver not in GLOBAL_SOLVERS
        chooses = formulation.switching and (self.plan is None or (has_search and self.alternatives))
        used = {
            "n_sw": chooses,
            "switchable": chooses or self.corrective,
            "splits": formulation.name in ("ac_ots", "dc_ots", "ac_pf") and (chooses or self.corrective),
            "splittable": self.splits and (chooses or self.corrective),
            "min_saving": has_search and chooses,
            "alternatives": has_search,
            "outages": self.security != "none",
            "skip_outages": self.security != "none",
            "violation_price": self.security != "none",
            **dict.fromkeys(_STUDY_KEYS, self.studies_outages),
            "big_m": formulation.switching == "big_m",
            "conditioning": formulation.switching == "big_m",
            "strengthen": formulation.link in ("limits", "qc") or (formulation.link and formulation.switching),
            "tighten": formulation.link in ("mccormick", "qc") and self.plan is None,
            "pieces": formulation.link == "mccormick",
        }
        return {key: value if used.get(key, True) else None for key, value in asdict(self).items()}


KEYS = tuple(field.name for field in fields(Settings))
LATER_KEYS = KEYS[KEYS.index("tighten") :]  # those that the first release did not have
_STUDY_KEYS = ("contingencies", "emergency_column", "monitored", "emergency_voltage", "corrective")
_Check = Callable[[str, Any], Any]


def _number(wanted: str, holds: Callable[[Any], bool], kind: type = float, also: tuple[Any, ...] = ()) -> _Check:
    def check(key: str, value: Any) -> Any:
        if isinstance(value, str | None) and value in also:
            return value
        number: Any = value
        if isinstance(value, bool) or not isinstance(value, Real) or not abs(number) < math.inf or not holds(number):
            raise InputError(f"{key} must be {wanted}, not {value!r}")
        return kind(value)

    return check


def _choice(names: Iterable[str]) -> _Check:
    def check(key: str, value: Any) -> str:
        wanted = "none" if value is None else str(value).lower()
        if (name := next((name for name in names if name.lower() == wanted), None)) is None:
            raise unknown(key, value, names)
        return name

    return check


def _flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def _file(key: str, value: Any) -> str | None:
    if not isinstance(value, str | os.PathLike | None):
        raise InputError(f"{key} must name a file, not {value!r}")
    return os.fspath(value) if value else None


def _contingencies(key: str, value: Any) -> str:
    if not value or not isinstance(value, str | os.PathLike):
        raise InputError(f"{key} must be branches, all or a file, not {value!r}")
    return os.fspath(value)


def _list(wanted: str, least: int = 1) -> _Check:
    def check(key: str, value: Any) -> str | tuple[int, ...]:
        if isinstance(value, str | os.PathLike):
            return os.fspath(value)
        number = _number(wanted, lambda x: x >= least and x % 1 == 0, int)
        return tuple(sorted({number(key, item) for item in (value if isinstance(value, Iterable) else [value])}))

    return check


def _plan(key: str, value: Any) -> str | WrittenPlan | None:
    if hasattr(value, "bus_splits"):
        value = value.to_dict()
    if isinstance(value, Mapping):
        return from_fields(key, value)
    if isinstance(value, str) and value in ("", "all"):
        raise InputError(f"{key} must be null, a file, or a list of branch rows; [] is the closed grid")
    return None if value is None else _list("null, a file, or a list of branch rows counted from 1")(key, value)


_branches = _list("all, a file, or a list of branch rows counted from 1")


_CHECKS: dict[str, _Check] = {
    "formulation": _choice(FORMULATIONS),
    "n_sw": _number("null or a whole number of 0 or more", lambda x: 0 <= x < 2**31 and x % 1 == 0, int, (None,)),
    "big_m": _number("auto or a positive number up to 1e9", lambda x: 0 < x <= 1e9, also=("auto",)),
    "switchable": _branches,
    "load_scale": _number("a number of 0 or more", lambda x: 0 <= x < 1e9),
    "max_angle_deg": _number("above 0 and at most 360", lambda x: 0 < x <= 360),
    "solver": _choice(SOLVERS),
    "time_limit": _number("a positive number of seconds", lambda x: 0 < x < 1e9),
    "gap": _number("at least 0 and below 1", lambda x: 0 <= x < 1),
    "seed": _number("a whole number of 0 or more", lambda x: 0 <= x < 2**31 and x % 1 == 0, int),
    "security": _choice(("none", "n-1")),
    "emergency_rating": _number("a number of 1 or more", lambda x: x >= 1),
    "strengthen": _flag,
    "min_saving": _number("a share of cost, at least 0 and below 1", lambda x: 0 <= x < 1),
    "conditioning": _flag,
    "costs": _file,
    "outages": _branches,
    "skip_outages": _flag,
    "tighten": _number("a whole number of rounds, from 0 to 100", lambda x: 0 <= x <= 100 and x % 1 == 0, int),
    "pieces": _number("a whole number from 1 to 64", lambda x: 1 <= x <= 64 and x % 1 == 0, int),
    "contingencies": _contingencies,
    "emergency_column": _choice(("auto", "A", "B", "C")),
    "monitored": _branches,
    "emergency_voltage": _number("a number of per unit, from 0 to 1", lambda x: 0 <= x <= 1),
    "violation_price": _number(
        "null or a price in $/h for each MVA, from 0 to 1e9", lambda x: 0 <= x <= 1e9, also=(None,)
    ),
    "corrective": _number("a whole number of actions, from 0 to 10", lambda x: 0 <= x <= 10 and x % 1 == 0, int),
    "splits": _number("a whole number of buses, 0 or more", lambda x: 0 <= x < 2**31 and x % 1 == 0, int),
    "splittable": _list("all, a file, or a list of bus numbers", 0),
    "plan": _plan,
    "alternatives": _number("a whole number of plans, from 0 to 50", lambda x: 0 <= x <= 50 and x % 1 == 0, int),
}
