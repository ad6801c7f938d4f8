"""MATPOWER's column names."""

from enum import IntEnum


class _Columns:
    """`BUS.PD` is the index, from 0, of the column PD."""

    def __init__(self, names: str) -> None:
        self.names = names.split()
        vars(self).update({name: index for index, name in enumerate(self.names)})

    def __getattr__(self, name: str) -> int:
        """Only reached by a name that is no column's. It tells the type checker what the others are."""
        raise AttributeError(name)

    def numbered(self, order: list[int] | None = None) -> dict[str, int]:
        """Counted from 1, as MATLAB does. `order` lists the columns' indices."""
        return {self.names[i]: i + 1 for i in order or range(len(self.names))}


BUS = _Columns("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN")
GEN = _Columns(
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
)
BRANCH = _Columns(
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX"
)
COST = _Columns("MODEL STARTUP SHUTDOWN NCOST COST")
DCLINE = _Columns("F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1")


class BusType(IntEnum):
    PQ = 1
    PV = 2
    REF = 3
    NONE = 4


# The models of a cost row.
PIECEWISE = 1
POLYNOMIAL = 2

CHANGE_TABLE = {
    "CT_LABEL": 1, "CT_PROB": 2, "CT_TABLE": 3, "CT_TBUS": 1, "CT_TGEN": 2, "CT_TBRCH": 3, "CT_TAREABUS": 4,
    "CT_TAREAGEN": 5, "CT_TAREABRCH": 6, "CT_ROW": 4, "CT_COL": 5, "CT_CHGTYPE": 6, "CT_REP": 1, "CT_REL": 2,
    "CT_ADD": 3, "CT_NEWVAL": 7, "CT_TLOAD": 7, "CT_TAREALOAD": 8, "CT_LOAD_ALL_PQ": 1, "CT_LOAD_FIX_PQ": 2,
    "CT_LOAD_DIS_PQ": 3, "CT_LOAD_ALL_P": 4, "CT_LOAD_FIX_P": 5, "CT_LOAD_DIS_P": 6, "CT_TGENCOST": 9,
    "CT_TAREAGENCOST": 10, "CT_MODCOST_F": -1, "CT_MODCOST_X": -2,
}  # fmt: skip

# What MATPOWER's idx_* functions return, in their order, which is not always the columns'.
INDEX_FUNCTIONS = {
    "idx_bus": {kind.name: kind.value for kind in BusType} | BUS.numbered(),
    "idx_gen": GEN.numbered([*range(10), *range(21, 25), *range(10, 21)]),
    "idx_brch": BRANCH.numbered([*range(11), *range(13, 19), 11, 12, 19, 20]),
    "idx_cost": {"PW_LINEAR": PIECEWISE, "POLYNOMIAL": POLYNOMIAL} | COST.numbered(),
    "idx_ct": CHANGE_TABLE,
}
