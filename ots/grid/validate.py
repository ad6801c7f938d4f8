"""Refuses, by row, tables that describe no grid."""

import numpy as np

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS, DCLINE, GEN

_COLUMNS = {"bus": BUS, "gen": GEN, "branch": BRANCH, "dcline": DCLINE}
_LARGEST = 1e15
_FINITE = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS VMAX VMIN",
    "gen": "GEN_BUS GEN_STATUS",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B TAP SHIFT BR_STATUS",
    "dcline": "F_BUS T_BUS BR_STATUS LOSS0 LOSS1",
}
_LIMITS = {  # these may be infinite
    "gen": "QMAX QMIN PMAX PMIN",
    "branch": "RATE_A RATE_C ANGMIN ANGMAX",
    "dcline": "PMIN PMAX QMINF QMAXF QMINT QMAXT",
}
_BUS_REFERENCES = {"gen": "GEN_BUS", "branch": "F_BUS T_BUS", "dcline": "F_BUS T_BUS"}

_RANGES = (
    ("bus", "VMIN", "VMAX"),
    ("gen", "PMIN", "PMAX"),
    ("gen", "QMIN", "QMAX"),
    ("dcline", "PMIN", "PMAX"),
    ("dcline", "QMINF", "QMAXF"),
    ("dcline", "QMINT", "QMAXT"),
)


def validate_tables(case: Case) -> None:
    for table in _COLUMNS:
        _check_columns(case, table)
    _check_codes(case)
    _check_cost_rows(case)


def _column(case: Case, table: str, name: str) -> np.ndarray:
    values: np.ndarray = getattr(case, table)
    return values[:, getattr(_COLUMNS[table], name)]


def _check_columns(case: Case, table: str) -> None:
    for name in _FINITE[table].split():
        is_finite = abs(_column(case, table, name)) < _LARGEST
        case.refuse(table, ~is_finite, f"{name} must be a finite number")
    for name in _LIMITS.get(table, "").split():
        case.refuse(table, np.isnan(_column(case, table, name)), f"{name} is not a number")
    for name in _BUS_REFERENCES.get(table, "").split():
        buses = _column(case, table, name)
        missing = ~np.isin(buses, case.bus[:, BUS.BUS_I])
        if missing.any():
            case.refuse(table, missing, f"{name} is {buses[missing][0]:.15g}, which is not in the bus table")


def _check_codes(case: Case) -> None:
    """Bus numbers, bus types and branch statuses."""
    numbers = case.bus[:, BUS.BUS_I]
    case.refuse("bus", numbers % 1 != 0, "a bus number must be a whole number")
    _, first_uses = np.unique(numbers, return_index=True)
    repeated = np.ones(len(numbers), dtype=bool)
    repeated[first_uses] = False
    if repeated.any():
        case.refuse("bus", repeated, f"bus number {numbers[repeated][0]:.0f} is used twice")
    case.refuse("bus", ~np.isin(case.bus[:, BUS.BUS_TYPE], (0, 1, 2, 3, 4)), "BUS_TYPE must be 1, 2, 3 or 4")
    case.refuse("branch", ~np.isin(case.branch[:, BRANCH.BR_STATUS], (0, 1)), "BR_STATUS must be 0 or 1")


def _check_cost_rows(case: Case) -> None:
    if len(case.gencost) not in (0, len(case.gen), 2 * len(case.gen)):
        raise InputError(
            f"{case.source}: gencost has {len(case.gencost)} rows for {len(case.gen)} generators; "
            "it needs one for each, or two with reactive costs"
        )
    if len(case.dclinecost) not in (0, len(case.dcline)):
        raise InputError(f"{case.source}: dclinecost has {len(case.dclinecost)} rows for {len(case.dcline)} DC lines")


def validate_in_service(case: Case, live: dict[str, np.ndarray]) -> None:
    """Elements out of service may hold anything."""

    def refuse(table: str, wrong: np.ndarray, cause: str) -> None:
        case.refuse(table, wrong & live[table], cause)

    for table, low, high in _RANGES:
        lows = _column(case, table, low)
        highs = _column(case, table, high)
        refuse(table, (lows > highs) | (lows == np.inf) | (highs == -np.inf), f"{low} is above {high}")
    refuse("bus", (case.bus[:, BUS.VMAX] <= 0) | (case.bus[:, BUS.VMIN] < 0), "voltage limits must be positive")

    branch = case.branch.T
    refuse("branch", branch[BRANCH.F_BUS] == branch[BRANCH.T_BUS], "both ends are at the same bus")
    refuse(
        "branch",
        np.hypot(branch[BRANCH.BR_R], branch[BRANCH.BR_X]) < 1e-12,
        "the impedance is zero; merge its two buses, or give it a small reactance",
    )
    refuse("branch", branch[BRANCH.RATE_A] < 0, "RATE_A is negative")
    refuse("branch", branch[BRANCH.TAP] < 0, "TAP is negative")
    refuse("branch", branch[BRANCH.ANGMIN] > branch[BRANCH.ANGMAX], "ANGMIN is above ANGMAX")
