"""The keys of one run. Each is declared once: its default, its check, its help, and where it has no effect."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, make_dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Self

from ots.actions.kinds import KINDS, Kind
from ots.actions.written import WrittenPlan, from_fields
from ots.errors import InputError, unknown
from ots.goals.goals import GOALS
from ots.grid.contingency import Contingency
from ots.keys import Check, Key, choice, flag, listed, number, optional_file, whole_number, word_or_file
from ots.models.formulations import FORMULATIONS, GLOBAL_SOLVERS, Formulation

SOLVERS = ("auto", "ipopt", "scip", "highs", "clarabel", "gurobi")
_STUDY_KEYS = ("contingencies", "emergency_column", "monitored", "emergency_voltage", "corrective")
_branches = listed("all, a file, or a list of branch rows counted from 1, or of ids")
_CHOOSING_ANY_ACTION = ("ac_ots", "dc_ots", "ac_pf")  # the others only open branches


def _key(default: Any, check: Check, column: type, help: str, **options: Any) -> Any:
    return field(default=default, metadata={"key": Key(default, check, column, help, **options)})


def _plan(key: str, value: Any) -> str | WrittenPlan | None:
    if hasattr(value, "bus_splits"):
        value = value.to_dict()
    if isinstance(value, Mapping):
        return from_fields(key, value)
    if isinstance(value, str) and value in ("", "all"):
        raise InputError(f"{key} must be null, a file, or a list of branch rows; [] is the grid as it is")
    return None if value is None else listed("null, a file, or a list of branch rows counted from 1")(key, value)


def _maintenance(key: str, value: Any) -> Any:
    return None if value is None else listed("null, a file, or a list of branch rows and ids")(key, value)


def _equipment(key: str, value: Any) -> Any:
    return "none" if value is None else listed("none, all, a file, or a list of numbers or ids", 0)(key, value)


# Each of these says why a key has no effect in a run, and gives None where it has one.


def _the_crac_decides(run: "_Declared") -> str | None:
    return "the CRAC has its own" if run.crac else None


def _no_plan_is_chosen(run: "_Declared") -> str | None:
    if run.formulation == "ac_pf":
        return "ac_pf looks for no plan; goal=overload, margin or losses does, at the same dispatch"
    if not run.model.switching:
        return f"{run.formulation} looks for no plan"
    if run.plan is not None and not (run.has_ac_search and run.alternatives):
        return "the plan is given"
    return None


def _no_action_is_chosen(run: "_Declared") -> str | None:
    return _the_crac_decides(run) or (None if run.corrective else _no_plan_is_chosen(run))


def _no_generator_moves(run: "_Declared") -> str | None:
    return f"goal={run.goal} moves no generator" if run.keeps_the_dispatch else None


def _no_costs(run: "_Declared") -> str | None:
    return None if run.goal == "cost" else f"goal={run.goal} needs no costs"


def _no_remedies_count(run: "_Declared") -> str | None:
    if run.goal != "cost" and run.corrective and run.security != "none":
        return _the_crac_decides(run)
    return "it needs corrective=, security=n-1, and a goal other than cost"


def _no_ac_search(run: "_Declared") -> str | None:
    if run.keeps_the_dispatch:
        return f"goal={run.goal} lists the best plan of each size instead"
    return None if run.has_ac_search else "it is for the search of ac_ots, with solver=auto"


def _no_security(run: "_Declared") -> str | None:
    return _the_crac_decides(run) or ("it needs security=n-1" if run.security == "none" else None)


def _no_outage_study(run: "_Declared") -> str | None:
    return None if run.studies_outages else f"{run.formulation} studies outages only with contingencies= or security="


def _no_big_m(run: "_Declared") -> str | None:
    if run.keeps_the_dispatch:
        return f"goal={run.goal} builds no model"
    return None if run.model.switching == "big_m" else f"{run.formulation} has no big-M constraints"


def _no_inequalities(run: "_Declared") -> str | None:
    has_some = run.model.link in ("limits", "qc") or (run.model.link and run.model.switching)
    return None if has_some else f"{run.formulation} has no valid inequalities"


def _no_envelopes(run: "_Declared") -> str | None:
    if run.model.link not in ("mccormick", "qc"):
        return f"{run.formulation} has no envelopes"
    return None if run.plan is None else "the plan is given"


def _no_pieces(run: "_Declared") -> str | None:
    return None if run.model.link == "mccormick" else f"{run.formulation} has no McCormick envelopes"


def _no_splits(run: "_Declared") -> str | None:
    if run.formulation not in _CHOOSING_ANY_ACTION:
        return f"{run.formulation} splits no bus"
    return _no_action_is_chosen(run)


def _no_such_action(run: "_Declared") -> str | None:
    """A given plan may need the key too, as for the steps of a phase shifter."""
    if run.plan is not None:
        return None
    if run.formulation not in _CHOOSING_ANY_ACTION:
        return "only ac_ots and dc_ots choose such actions"
    return _no_action_is_chosen(run)


def _no_openings(run: "_Declared") -> str | None:
    return "n_sw is 0" if run.n_sw == 0 and not run.corrective else None


def _no_factor_on_ratings(run: "_Declared") -> str | None:
    if run.emergency_column != "auto":
        return f"RATE_{run.emergency_column} holds after an outage"
    return _no_outage_study(run)


def _nothing_is_drawn(run: "_Declared") -> str | None:
    if run.keeps_the_dispatch:
        return f"the search of goal={run.goal} draws nothing at random"
    branches_and_bounds = run.solver in GLOBAL_SOLVERS or (run.value("pieces") or 1) > 1
    return None if branches_and_bounds else _no_plan_is_chosen(run)


def _no_bound(run: "_Declared") -> str | None:
    if run.plan is not None:
        return "a given plan has no bound"
    is_local = run.formulation in ("ac_pf", "ac_opf") and run.solver not in GLOBAL_SOLVERS
    return f"{run.formulation} proves no bound here" if is_local else None


def _violations_are_priced(run: "_Declared") -> str | None:
    return None if run.violation_price is None else "violation_price pays for the outages that break a limit"


@dataclass(frozen=True)
class _Declared:
    """A new key goes last. The keys of new kinds of action come from their table, and follow these."""

    formulation: str = _key("ac_ots", choice(FORMULATIONS), str, ", ".join(FORMULATIONS))
    n_sw: int | None = _key(
        None,
        whole_number("null or a whole number of 0 or more", also=(None,)),
        int,
        "most branches that may be opened or closed",
        ignored=lambda run: _the_crac_decides(run) or _no_plan_is_chosen(run),
    )
    big_m: float | str = _key(
        "auto",
        number("auto or a positive number up to 1e9", lambda x: 0 < x <= 1e9, also=("auto",)),
        str,
        "or a number in per unit",
        ignored=_no_big_m,
    )
    switchable: str | tuple[int | str, ...] = _key(
        "all",
        _branches,
        str,
        "the branches that may be opened: rows or ids such as [3,7], or a file",
        ignored=_no_action_is_chosen,
        idle=_no_openings,
        takes_file=True,
        takes_list=True,
    )
    load_scale: float = _key(
        1.0, number("a number of 0 or more", lambda x: 0 <= x < 1e9), float, "factor on all demand"
    )
    max_angle_deg: float = _key(
        60.0,
        number("above 0 and at most 360", lambda x: 0 < x <= 360),
        float,
        "angle limit of a branch for which the file sets none",
    )
    solver: str = _key("auto", choice(SOLVERS), str, f"or {', '.join(SOLVERS[1:])}")
    time_limit: float = _key(
        60.0, number("a positive number of seconds", lambda x: 0 < x < 1e9), float, "seconds for the whole run"
    )
    gap: float = _key(
        1e-4,
        number("at least 0 and below 1", lambda x: 0 <= x < 1),
        float,
        "relative gap at which a result is optimal",
        idle=_no_bound,
    )
    seed: int = _key(
        0, whole_number("a whole number of 0 or more"), int, "for the search and the solvers", idle=_nothing_is_drawn
    )
    security: str = _key("none", choice(("none", "n-1")), str, "or n-1: one dispatch must survive every outage")
    emergency_rating: float = _key(
        1.25,
        number("a number of 1 or more", lambda x: x >= 1),
        float,
        "factor on the normal rating after an outage",
        idle=_no_factor_on_ratings,
    )
    strengthen: bool = _key(True, flag, bool, "valid inequalities in the cone formulations", ignored=_no_inequalities)
    min_saving: float = _key(
        1e-5,
        number("a share of cost, at least 0 and below 1", lambda x: 0 <= x < 1),
        float,
        "share of the cost that each action must save",
        ignored=lambda run: (None if run.keeps_the_dispatch else _no_ac_search(run)) or _no_plan_is_chosen(run),
    )
    conditioning: bool = _key(False, flag, bool, "also compute a big-M model's condition number", ignored=_no_big_m)
    costs: str | None = _key(None, optional_file, str, "a cost table, or losses", ignored=_no_costs, takes_file=True)
    outages: str | tuple[int | str, ...] = _key(
        "all",
        _branches,
        str,
        "with n-1: only these branches' outages must be survived",
        ignored=_no_security,
        takes_file=True,
        takes_list=True,
    )
    skip_outages: bool = _key(
        False,
        flag,
        bool,
        "with n-1: go on without the outages that the grid as it is cannot survive",
        ignored=lambda run: _no_security(run) or _no_generator_moves(run),
        idle=_violations_are_priced,
    )
    tighten: int = _key(
        0,
        whole_number("a whole number of rounds, from 0 to 100", most=100),
        int,
        "rounds of bound tightening before envelopes are built",
        ignored=_no_envelopes,
    )
    pieces: int = _key(
        1,
        whole_number("a whole number from 1 to 64", 1, 64),
        int,
        "pieces of each angle's range, each with its own envelope",
        ignored=_no_pieces,
    )
    contingencies: str | tuple[Contingency, ...] = _key(
        "branches",
        word_or_file("branches, busbars, all or a file"),
        str,
        "or busbars, or all, or a .con file, a change table or a list",
        ignored=lambda run: _the_crac_decides(run) or _no_outage_study(run),
        takes_file=True,
    )
    emergency_column: str = _key(
        "auto",
        choice(("auto", "A", "B", "C")),
        str,
        "or A, B or C: the rating that holds after an outage",
        ignored=_no_outage_study,
    )
    monitored: str | tuple[int | str, ...] = _key(
        "all",
        _branches,
        str,
        "the branches whose flows count after an outage",
        ignored=lambda run: _the_crac_decides(run) or _no_outage_study(run),
        takes_file=True,
        takes_list=True,
    )
    emergency_voltage: float = _key(
        0.0,
        number("a number of per unit, from 0 to 1", lambda x: 0 <= x <= 1),
        float,
        "per unit by which voltage limits widen after an outage",
        ignored=_no_outage_study,
    )
    violation_price: float | None = _key(
        None,
        number("null or a price in $/h for each MVA, from 0 to 1e9", lambda x: 0 <= x <= 1e9, also=(None,)),
        float,
        "with n-1: $/h for each MVA of violation, in place of hard limits",
        ignored=lambda run: _no_security(run) or _no_generator_moves(run),
    )
    corrective: int = _key(
        0,
        whole_number("a whole number of actions, from 0 to 10", most=10),
        int,
        "most actions in a remedy after an outage",
        ignored=lambda run: _the_crac_decides(run) or _no_outage_study(run),
    )
    splits: int = _key(
        0, whole_number("a whole number of buses, 0 or more"), int, "most buses that may be split", ignored=_no_splits
    )
    splittable: str | tuple[int | str, ...] = _key(
        "all",
        listed("all, a file, or a list of bus numbers", 0),
        str,
        "the buses that may be split",
        ignored=lambda run: _no_action_is_chosen(run) or (None if run.splits else "splits is 0"),
        takes_file=True,
        takes_list=True,
    )
    plan: str | WrittenPlan | None = _key(
        None,
        _plan,
        str,
        "judge this plan: branch rows, a file that lists them, or a result's JSON",
        takes_file=True,
        takes_list=True,
    )
    alternatives: int = _key(
        0,
        whole_number("a whole number of plans, from 0 to 50", most=50),
        int,
        "how many further plans to list",
        ignored=_no_ac_search,
    )

    maintenance: Any = _key(
        None,
        _maintenance,
        str,
        "branches and generators that are out, and stay out",
        takes_file=True,
        takes_list=True,
    )
    shortage_price: float | None = _key(
        None,
        number("null or a price in $/MWh, above 0 and up to 1e6", lambda x: 0 < x <= 1e6, also=(None,)),
        float,
        "$/MWh for load that is not served, or output that cannot be backed down",
        ignored=lambda run: "ac_pf moves no set point" if run.formulation == "ac_pf" else _no_generator_moves(run),
    )
    ratings: str | None = _key(
        None, optional_file, str, "a table of branches' normal and emergency ratings", takes_file=True
    )
    goal: str = _key("cost", choice(GOALS), str, "or, from the file's own dispatch: " + ", ".join(list(GOALS)[1:]))
    short_term_rating: float | None = _key(
        None,
        number("null or a number of 1 or more", lambda x: 1 <= x < 1e9, also=(None,)),
        float,
        "factor on the normal rating between an outage and its remedy",
        ignored=_no_remedies_count,
    )
    redispatch_prices: Any = _key(
        None,
        optional_file,
        str,
        "a table of the generators that may move, with up and down in $/MWh",
        ignored=lambda run: None if run.goal == "redispatch" else "it is for goal=redispatch",
        takes_file=True,
    )
    crac: str | None = _key(
        None, optional_file, str, "OpenRAO's JSON: the contingencies, monitored flows and actions", takes_file=True
    )
    rao_parameters: str | None = _key(
        None, optional_file, str, "OpenRAO's parameter file, for its load-flow settings", takes_file=True
    )

    @classmethod
    def parse(cls, keys: Mapping[str, Any]) -> Self:
        for name in keys:
            if name not in KEYS:
                raise unknown("key", name, KEYS)
        settings = cls(**{name: KEYS[name].check(name, value) for name, value in keys.items()})
        settings._check_goal()
        settings._check_solver()
        settings._check_formulation()
        return settings

    def _check_goal(self) -> None:
        goal = f"goal={self.goal}"
        if self.goal != "cost" and (self.model.physics == "cone" or self.formulation == "ac_pf"):
            raise InputError(
                f"{self.formulation} cannot hold {goal}; ac_ots and dc_ots can, or with no actions ac_opf and dc_opf"
            )
        if self.keeps_the_dispatch and self.solver != "auto":
            raise InputError(f"{goal} needs solver=auto, since it solves power flows and no model")
        if self.crac and not self.keeps_the_dispatch:
            raise InputError(
                "a CRAC's actions move no generator at a price, "
                f"so crac needs goal=margin, overload or losses, not {goal}"
            )
        if self.crac and self.plan is not None:
            raise InputError("plan cannot be given with crac, whose own actions are the only ones")
        if self.formulation == "ac_pf" and self.security != "none":
            raise InputError(
                "ac_pf cannot hold security=n-1; "
                "for a secure plan at the file's dispatch, give goal=overload in its place"
            )

    def _check_solver(self) -> None:
        if self.solver not in ("auto", *self.model.solvers):
            able = ", ".join(("auto", *self.model.solvers))
            raise InputError(f"solver={self.solver} cannot solve {self.formulation}; use {able}")
        if self.solver == "gurobi" and not find_spec("gurobipy"):
            raise InputError("solver=gurobi needs the package gurobipy, which the extra ots[gurobi] installs")
        if (self.value("pieces") or 1) > 1 and self.solver not in ("auto", *GLOBAL_SOLVERS):
            raise InputError(f"solver={self.solver} has no binaries for pieces={self.pieces}; use scip")

    def _check_formulation(self) -> None:
        name = self.formulation
        if self.splits and name not in _CHOOSING_ANY_ACTION:
            raise InputError(f"{name} cannot hold splits={self.splits}; ac_ots and dc_ots can")
        if self.splits and not self.is_automatic:
            raise InputError("splits needs solver=auto and big_m=auto, since the search makes them and no model")
        if self.security != "none" and self.model.physics == "cone":
            raise InputError(f"{name} cannot hold security=n-1; dc_opf, dc_ots, ac_opf and ac_ots can")
        if self.security != "none" and not self.is_automatic:
            raise InputError("security=n-1 needs solver=auto and big_m=auto")

    @property
    def model(self) -> Formulation:
        return FORMULATIONS[self.formulation]

    @property
    def keeps_the_dispatch(self) -> bool:
        """Whether the goal is sought at the file's set points."""
        return GOALS[self.goal].relief is not None

    @property
    def is_automatic(self) -> bool:
        """Whether the run is free to use the search in place of a model."""
        return self.solver == "auto" and self.value("big_m") in (None, "auto")

    @property
    def chooses_further_kinds(self) -> bool:
        """Of action, beyond openings and splits."""
        return any(self.is_set(kind.key) for kind in KINDS.values() if KEYS[kind.key].default == "none")

    @property
    def has_ac_search(self) -> bool:
        return self.formulation == "ac_ots" and self.solver not in GLOBAL_SOLVERS and not self.keeps_the_dispatch

    @property
    def studies_outages(self) -> bool:
        is_asked_for = any(self.is_set(name) for name in (*_STUDY_KEYS, "security", "plan"))
        return is_asked_for or self.formulation == "ac_pf" or self.keeps_the_dispatch or bool(self.model.switching)

    def is_set(self, name: str) -> bool:
        return getattr(self, name) != KEYS[name].default

    def value(self, name: str) -> Any:
        """None if this run ignores the key."""
        return None if KEYS[name].ignored(self) else getattr(self, name)

    def effective(self) -> dict[str, Any]:
        return {name: self.value(name) for name in KEYS}

    def without_effect(self) -> Iterator[tuple[str, str]]:
        """Each key that is set and changes nothing in this run, with the reason."""
        for name, key in KEYS.items():
            if self.is_set(name) and (reason := key.ignored(self) or key.idle(self)):
                yield name, reason


def _key_of(kind: Kind) -> tuple[str, Any, Any]:
    options = {"ignored": _no_such_action, "takes_file": True, "takes_list": True}
    if kind.action.is_switch:
        options["idle"] = _no_openings
    return kind.key, Any, _key("none", _equipment, str, f"{kind.help}: all, a list or a file", **options)


if TYPE_CHECKING:
    Settings = _Declared
else:
    _of_kinds = [_key_of(kind) for kind in KINDS.values() if not hasattr(_Declared, kind.key)]
    Settings = make_dataclass("Settings", _of_kinds, bases=(_Declared,), frozen=True)
    Settings.__module__ = __name__

KEYS: dict[str, Key] = {own.name: own.metadata["key"] for own in fields(Settings)}
LATER_KEYS = tuple(KEYS)[tuple(KEYS).index("tighten") :]  # those that the first release did not have
