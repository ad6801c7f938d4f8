"""Refuses, by row, tables that describe no grid."""

import numpy as np

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS, DCLINE, GEN

_FINITE = {
    "bus": (BUS, "BUS_I BUS_TYPE PD QD GS BS VMAX VMIN"),
    "gen": (GEN, "GEN_BUS GEN_STATUS"),
    "branch": (BRANCH, "F_BUS T_BUS BR_R BR_X BR_B TAP SHIFT BR_STATUS"),
    "dcline": (DCLINE, "F_BUS T_BUS BR_STATUS LOSS0 LOSS1"),
}
_LIMITS = {
    "gen": "QMAX QMIN PMAX PMIN",
    "branch": "RATE_A RATE_C ANGMIN ANGMAX",
    "dcline": "PMIN PMAX QMINF QMAXF QMINT QMAXT",
}
_BUS_REFERENCES = {"gen": "GEN_BUS", "branch": "F_BUS T_BUS", "dcline": "F_BUS T_BUS"}


def validate_tables(case: Case) -> None:
    for table, (columns, names) in _FINITE.items():
        values = getattr(case, table)
        for name in names.split():
            case.refuse(table, ~(abs(values[:, getattr(columns, name)]) < 1e15), f"{name} must be a finite number")
        for name in _LIMITS.get(table, "").split():
            case.refuse(table, np.isnan(values[:, getattr(columns, name)]), f"{name} is not a number")
        for name in _BUS_REFERENCES.get(table, "").split():
            buses = values[:, getattr(columns, name)]
            missing = ~np.isin(buses, case.bus[:, BUS.BUS_I])
            if missing.any():
                case.refuse(table, missing, f"{name} is {buses[missing][0]:.15g}, which is not in the bus table")

    numbers = case.bus[:, BUS.BUS_I]
    case.refuse("bus", numbers % 1 != 0, "a bus number must be a whole number")
    repeated = np.ones(len(numbers), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    if repeated.any():
        case.refuse("bus", repeated, f"bus number {numbers[repeated][0]:.0f} is used twice")
    case.refuse("bus", ~np.isin(case.bus[:, BUS.BUS_TYPE], (0, 1, 2, 3, 4)), "BUS_TYPE must be 1, 2, 3 or 4")
    case.refuse("branch", ~np.isin(case.branch[:, BRANCH.BR_STATUS], (0, 1)), "BR_STATUS must be 0 or 1")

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

    for table, columns, pairs in (
        ("bus", BUS, ["VMIN VMAX"]),
        ("gen", GEN, ["PMIN PMAX", "QMIN QMAX"]),
        ("dcline", DCLINE, ["PMIN PMAX", "QMINF QMAXF", "QMINT QMAXT"]),
    ):
        for low, high in map(str.split, pairs):
            lows, highs = (getattr(case, table)[:, getattr(columns, name)] for name in (low, high))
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
