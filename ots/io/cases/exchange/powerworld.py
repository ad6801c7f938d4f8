"""Refuses a PowerWorld auxiliary file that holds values which powerio would pass over."""

import re
from collections.abc import Iterator

from ots.errors import InputError

_SKIPPED = re.compile(r'("[^"\n]*")|//.*|(?is:<SUBDATA.*?</SUBDATA>)')
_SECTION = re.compile(r'^[ \t]*(\w+)[^(){}\n]*\(([^(){}]*)\)\s*\{((?:"[^"\n]*"|[^"}])*+)\}', re.MULTILINE)
_VALUE = re.compile(r'"[^"\n]*"|[^\s,]+')

# By field, under its old and new names: the only value at which ignoring it is right.
_NEUTRAL = {
    **dict.fromkeys(("xffixedtap", "xffixedtap:1", "tapfixedfrom", "tapfixedto"), 1.0),
    **dict.fromkeys(("lineg", "lineg:1", "g", "gxfbase", "xfrmermagnetizingg", "xfrmermagnetizingb"), 0.0),
    **dict.fromkeys(("xfrmermagnetizingg:1", "xfrmermagnetizingb:1", "gmag", "bmag", "gmagxfbase", "bmagxfbase"), 0.0),
    **dict.fromkeys(("xftablenum", "impcorrtable", "distmwinput", "distmvarinput"), 0.0),
}
_ON_OWN_BASE = {"linex:1", "xxfbase"}
_NOMINAL_KV = {
    "xfnominalkv": "busnum",
    "xfnominalkv:1": "busnum:1",
    "xfnomkvbasefrom": "busnumfrom",
    "xfnomkvbaseto": "busnumto",
}


def check(text: str, base_mva: float, kv: dict[int, float], source: str) -> None:
    for kind, record in _records(text):
        numbers = {field: number for field, value in record.items() if (number := _number(value)) is not None}
        expected = dict(_NEUTRAL) if kind in ("branch", "transformer", "load") else {}
        if record.get("variablename", "").lower() == "mvabase":
            expected["valuefield"] = base_mva
        if _ON_OWN_BASE & record.keys():
            expected["xfmvabase"] = base_mva
            expected |= {field: kv.get(int(numbers.get(bus, 0)), 0) for field, bus in _NOMINAL_KV.items()}
        for field, value in expected.items():
            if abs(numbers.get(field, value) - value) > 1e-5 * value:
                raise InputError(
                    f"{source}: {kind} {' '.join([*record.values()][:2])}: {field} is {record[field]}, but powerio "
                    f"takes it as {value:g}. Save the case as PSS/E RAW instead"
                )


def machines(text: str) -> list[tuple[int, str]]:
    """Each generator's bus and its id there, in the file's order. Later sections may add to a generator."""
    found = [
        (_bus(record, "busnum"), record.get("genid") or record.get("id") or "1")
        for kind, record in _records(text)
        if kind == "gen"
    ]
    return list(dict.fromkeys(found))


def circuits(text: str) -> list[tuple[int, int, str]]:
    """Likewise each branch's buses and its circuit."""
    found = []
    for kind, record in _records(text):
        if kind in ("branch", "transformer"):
            circuit = record.get("linecircuit") or record.get("circuit") or "1"
            found.append((_bus(record, "busnum", "busnumfrom"), _bus(record, "busnum:1", "busnumto"), circuit))
    return list(dict.fromkeys(found))


def _bus(record: dict[str, str], *fields: str) -> int:
    """0 if the record names it otherwise than by number."""
    return next((int(record[field]) for field in fields if record.get(field, "").isdecimal()), 0)


def _records(text: str) -> Iterator[tuple[str, dict[str, str]]]:
    for kind, header, body in _SECTION.findall(_SKIPPED.sub(lambda match: match[1] or "", text)):
        if kind.lower() == "data":
            kind, _, header = header.partition(",")
            header = header.partition("[")[2].partition("]")[0]
        fields = [field.strip().lower().removesuffix(":0") for field in header.split(",")]
        values = [value.strip('" ') for value in _VALUE.findall(body)]
        for start in range(0, len(values), len(fields)):
            yield kind.strip().lower(), dict(zip(fields, values[start : start + len(fields)], strict=False))


def _number(text: str) -> float | None:
    return float(text) if re.fullmatch(r"[-+]?(\d{1,20}\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text) else None
