"""The order of sections, and of each record's fields, by revision.

A field is a number unless marked: # whole, ? 0 or 1, ^ may be infinite, ' text. What follows = is its default, and a
bare = leaves that to the code. Without = it is required. Only a layout that ends in ... may have further fields.
Fields that we do not use are listed where their form tells one kind of record from another.
"""

from ots.io.cases.raw.records import Line

HEADER = "IC?=0 SBASE=100 REV= XFRRAT=0 NXFRAT=0 ..."
TWO_WINDINGS = "R12=0 X12 SBASE12= ..."
THREE_WINDINGS = "R12=0 X12 SBASE12= R23=0 X23 SBASE23= R31=0 X31 SBASE31= VMSTAR=1 ANSTAR=0 ..."
CONVERTER = "I# NB# ANMX ANMN RC=0 XC=0 EBAS=0 TR=1 TAP=1 ..."
VSC_CONVERTER = (
    "I# TYPE# MODE#=1 DCSET=0 ACSET=1 ALOSS=0 BLOSS=0 MINLOSS=0 SMAX=0 IMAX=0 PWF=1 MAXQ=9999 MINQ=-9999 ..."
)
SUBSTATION_PARTS = {
    "node": "NI# NAME'= I# STATUS?=1 ...",
    "switch": "NI# NJ# CKT'=1 NAME'= TYPE#=1 STATUS#=1 ...",
    "terminal": "I# NI# TYPE' ID'=1 J#=0 K#=0",  # as RAWX has it
}

_RATINGS = "RATE1^=0 RATE2^=0 RATE3^=0"
_TWELVE_RATINGS = " ".join(f"RATE{k}^=0" for k in range(1, 13))
_OWNERS = "O1'= F1'= O2'= F2'= O3'= F3'= O4'= F4'="
_FIXED = {
    "load": (
        "I# ID'=1 STATUS?=1 AREA#= ZONE#= PL=0 QL=0 IP=0 IQ=0 YP=0 YQ=0 OWNER#= SCALE#= INTRPT#= "
        "DGENP=0 DGENQ=0 DGENF#=0 ..."
    ),
    "fixed shunt": "I# ID'=1 STATUS?=1 GL=0 BL=0",
    "system switching device": f"I# J# CKT'=1 X=0 {_TWELVE_RATINGS} STATUS?=1 NSTAT= MET= STYPE=1 ...",
    "transformer": (
        f"I# J# K#=0 CKT'=1 CW#=1 CZ#=1 CM#=1 MAG1=0 MAG2=0 NMETR#=2 NAME'= STATUS#=1 {_OWNERS} VECGRP'= ZCOD#=0 ..."
    ),
    "area": "I# ISW#=0 PDES=0 PTOL=10 NAME'=",
    "two-terminal DC": "NAME' MDC#=0 RDC SETVL VSCHD VCMOD=0 RCOMP=0 ...",
    "VSC DC": "NAME' MDC?=1 RDC O1#= ...",
    "impedance correction": "I# ...",
    "multi-terminal DC": "NAME' NCONV# NDCBS# NDCLN# MDC#=0 VCONV#= VCMOD= VCONVN#=",
    "multi-section line": "I# J# ID'=&1 " + " ".join(f"DUM{k}#=" for k in range(10)),
    "zone": "I# NAME'=",
    "inter-area transfer": "ARFROM# ARTO# ID'=1 PTRAN=0",
    "owner": "I# NAME'=",
    "FACTS": "NAME' I# J#=0 MODE#=1 PDES=0 QDES=0 VSET=1 SHMX=0 TRMX=0 VTMN=0 VTMX=0 ...",
    "GNE": "NAME' MODEL' NTERM#=1 BUS1# BUS2#= ...",
    "induction machine": "I# ID'=1 STATUS?=1 SCODE#=1 DCODE#=2 AREA#= ZONE#= OWNER#= TCODE#= ...",
    "substation": "I# NAME'= LATI=0 LONG=0 SRG=0",
}
_SWITCHED_SHUNT = {
    29: "I# MODSW#=1 VSWHI=1 VSWLO=1 SWREM#=0 RMIDNT'= BINIT=0 ...",
    30: "I# MODSW#=1 VSWHI=1 VSWLO=1 SWREM#=0 RMPCT=100 RMIDNT'= BINIT=0 ...",
    32: "I# MODSW#=1 ADJM?=0 STATUS?=1 VSWHI=1 VSWLO=1 SWREM#=0 RMPCT=100 RMIDNT'= BINIT=0 ...",
    35: "I# ID'=1 MODSW#=1 ADJM?=0 STATUS?=1 VSWHI=1 VSWLO=1 SWREM#=0 NREG#=0 RMPCT=100 RMIDNT'= BINIT=0 ...",
}


def sections(revision: int) -> list[str]:
    def since(first: int, name: str) -> list[str]:
        return [name] if revision >= first else []

    return [
        "bus", "load", *since(31, "fixed shunt"), "generator", "branch", *since(34, "system switching device"),
        "transformer", "area", "two-terminal DC", "VSC DC", *(["switched shunt"] if revision <= 30 else []),
        "impedance correction", "multi-terminal DC", "multi-section line", "zone", "inter-area transfer", "owner",
        "FACTS", *since(31, "switched shunt"), *since(31, "GNE"), *since(31, "induction machine"),
        *since(34, "substation"),
    ]  # fmt: skip


def layout(section: str, revision: int, line: Line) -> str:
    match section:
        case "bus" if revision <= 30:
            return "I# NAME'= BASKV=0 IDE#=1 GL=0 BL=0 AREA#=1 ZONE#=1 VM=1 VA=0 OWNER#=1"
        case "bus":
            return "I# NAME'= BASKV=0 IDE#=1 AREA#=1 ZONE#=1 OWNER#=1 VM=1 VA=0 NVHI= NVLO= EVHI= EVLO= ..."
        case "generator":
            node = "NREG#=0" if revision >= 35 else ""
            base_load = "BASLOD#=0" if revision >= 35 else ""
            return (
                f"I# ID'=1 PG=0 QG=0 QT^=9999 QB^=-9999 VS=1 IREG#=0 {node} MBASE= ZR=0 ZX=1 RT=0 XT=0 GTAP=1 "
                f"STATUS?=1 RMPCT=100 PT^=9999 PB^=-9999 {base_load} {_OWNERS} WMOD=0 ..."
            )
        case "branch":
            named = revision >= 34 and (len(line.fields) >= 24 or not line.value(6) >= 0)
            ratings = f"NAME'= {_TWELVE_RATINGS}" if named else _RATINGS
            return f"I# J# CKT'=1 R=0 X B=0 {ratings} GI=0 BI=0 GJ=0 BJ=0 STATUS?=1 ..."
        case "switched shunt":
            # Its columns change in revisions that look alike in all else. The place of the quoted RMIDNT tells which.
            shown = [known for at, known in ((5, 29), (6, 30), (8, 32), (10, 35)) if line.is_quoted(at)]
            return _SWITCHED_SHUNT[shown[0] if shown else max(known for known in _SWITCHED_SHUNT if known <= revision)]
    return _FIXED[section]


def substation_part(kind: str, line: Line) -> str:
    """In a RAW file, a terminal of a branch has its far buses before its identifier."""
    far_buses = {"B": "J#", "2": "J#", "3": "J# K#"}.get(line[2].removeprefix("'").strip().upper(), "")
    return f"I# NI# TYPE' {far_buses} ID'=1 ..." if kind == "terminal" else SUBSTATION_PARTS[kind]


def winding(revision: int) -> str:
    ratings = _TWELVE_RATINGS if revision >= 34 else _RATINGS
    node = "NODE#=0" if revision >= 35 else ""
    return f"WINDV= NOMV=0 ANG=0 {ratings} COD#=0 CONT#=0 {node} RMA= RMI= VMA= VMI= NTP= TAB#=0 CR'= CX'= CNXA'= ..."
