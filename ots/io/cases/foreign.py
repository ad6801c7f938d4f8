"""Names well-known files that are not cases that we read, and says what to do."""

import re

_CONVERT = "save or convert the grid as MATPOWER, PSS/E RAW or pandapower JSON"
_UNPACK = "unpack it, and give the case inside"
_GRID = "give the grid's own file as the case"
_EXCEL = f"an Excel workbook; {_CONVERT} (pandapower reads its own with from_excel, and writes JSON with to_json)"
_SAV = "a PSS/E saved case, which only PSS/E reads; save it there as RAW"
_TABLE = "a table, not a grid; give it as profile=, costs=, switchable= or outages=, beside a case"

_BY_START = {
    rb"\x89HDF\r\n|CDF[\x01\x02\x05]": f"a NetCDF or HDF5 file, such as PyPSA writes; {_CONVERT}",
    rb"PK\x03\x04.*(?:xl/workbook|opendocument\.spreadsheet)": _EXCEL,
    rb"\xd0\xcf\x11\xe0": _EXCEL,
    rb"\x1f\x8b": f"a gzip archive; {_UNPACK}",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\x00 ]": f"an archive; {_UNPACK}",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code; save a pandapower network with to_json",
    rb"PAR1": f"a Parquet table, not a grid; {_GRID}",
    rb"ARROW1|\x93NUMPY": f"an Arrow or NumPy file; {_CONVERT}",
    rb"SQLite format 3|.{4}Standard (?:Jet|ACE) DB": f"a database; {_CONVERT}",
    rb"FuP_pHyS": _SAV,
    rb"%PDF-": f"a PDF document; {_GRID}",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with git lfs pull",
}
_BY_TEXT = {
    r"\A\s*<(?:!doctype html|html)": "a web page; download the file itself, not the page that shows it",
    r"\A\s*<\?xml": "XML, but neither XIIDM nor CGMES",
    r"^\s*chgtab\s*=": f"a MATPOWER change table, not a grid; {_GRID}",
    r"^\s*(?:CONTINGENCY\s|(?:SINGLE|DOUBLE) (?:BRANCH|LINE|UNIT|TIE))": f"a PSS/E contingency list; {_GRID}",
    r"^\s*MONITOR\s": f"a PSS/E list of monitored elements; {_GRID}",
    r"^\s*(?:SUB)?SYSTEM\s+['\"\w]": f"a PSS/E subsystem description; {_GRID}",
    r"^BUS DATA FOLLOWS": "in the IEEE Common Data Format; convert it with MATPOWER's cdf2mpc",
    r"^\s*New\s+(?:object=)?Circuit\.": f"an OpenDSS circuit; {_CONVERT}",
}
_BY_SUFFIX = {
    ".sav": _SAV,
    ".inl": f"PSS/E inertia and governor data, not a grid; {_GRID}",
    ".dyr": f"PSS/E dynamics data, not a grid; {_GRID}",
    ".seq": f"PSS/E sequence data, not a grid; {_GRID}",
    ".rop": f"PSS/E optimal power flow data, not a grid; {_GRID}",
    ".pfd": f"a PowerFactory project, which only PowerFactory reads; {_CONVERT}",
    ".dgs": f"a PowerFactory exchange file; {_CONVERT}",
    ".sin": f"a PSS SINCAL project; {_CONVERT}",
    ".csv": _TABLE,
    ".tsv": _TABLE,
}


def named_by_start(data: bytes) -> str | None:
    return next((what for start, what in _BY_START.items() if re.match(start, data, re.DOTALL)), None)


def named_by_text(text: str) -> str | None:
    flags = re.IGNORECASE | re.MULTILINE
    head = re.sub(r"\n\s+", "\n", text[:20_000])
    return next((what for sign, what in _BY_TEXT.items() if re.search(sign, head, flags)), None)


def named_by_suffix(suffix: str) -> str | None:
    return _BY_SUFFIX.get(suffix.lower())
