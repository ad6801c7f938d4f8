"""A RAWX file: the records of RAW revision 35 as JSON tables, whose fields have names and may come in any order."""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from ots.errors import InputError, listing
from ots.io.cases.raw import layouts
from ots.io.cases.raw.records import Line, Record
from ots.io.cases.raw.sections import RawFile

_REVISION = 35


def _numbered(names: str, numbers: Iterable[object]) -> str:
    return " ".join(names.replace("#", str(number)) for number in numbers)


_RATINGS = _numbered("rate#", range(1, 13))
_OWNERS = _numbered("o# f#", range(1, 5))
_HEADER = "ic sbase rev xfrrat nxfrat basfrq title1 title2"
# By table: its section, and its fields in the order of a RAW line.
_TABLES = {
    "bus": ("bus", "ibus name baskv ide area zone owner vm va nvhi nvlo evhi evlo"),
    "load": ("load", "ibus loadid stat area zone pl ql ip iq yp yq owner scale intrpt dgenp dgenq dgenm loadtype"),
    "fixshunt": ("fixed shunt", "ibus shntid stat gl bl"),
    "generator": (
        "generator",
        f"ibus machid pg qg qt qb vs ireg nreg mbase zr zx rt xt gtap stat rmpct pt pb baslod {_OWNERS} wmod wpf",
    ),
    "acline": ("branch", f"ibus jbus ckt rpu xpu bpu name {_RATINGS} gi bi gj bj stat met len {_OWNERS}"),
    "sysswd": ("system switching device", f"ibus jbus ckt xpu {_RATINGS} stat nstat met stype name"),
    "transformer": ("transformer", f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {_OWNERS} vecgrp zcod"),
    "area": ("area", "iarea isw pdes ptol arname"),
    "twotermdc": ("two-terminal DC", "name mdc rdc setvl vschd vcmod rcomp delti met dcvmin cccitmx cccacc"),
    "vscdc": ("VSC DC", f"name mdc rdc {_OWNERS}"),
    "ntermdc": ("multi-terminal DC", "name nconv ndcbs ndcln mdc vconv vcmod vconvn"),
    "msline": ("multi-section line", "ibus jbus mslid met " + _numbered("dum#", range(1, 10))),
    "facts": (
        "FACTS",
        "name ibus jbus mode pdes qdes vset shmx trmx vtmn vtmx vsmx imx linx rmpct owner set1 set2 vsref fcreg nreg "
        "mname",
    ),
    "swshunt": (
        "switched shunt",
        "ibus shntid modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit " + _numbered("s# n# b#", range(1, 9)),
    ),
    "gne": ("GNE", "name model nterm bus1 bus2"),
    "indmach": ("induction machine", "ibus imid stat"),
    "sub": ("substation", "isub name lati long srg"),
}
_IMPEDANCES = _numbered("r# x# sbase#", ("1_2", "2_3", "3_1")) + " vmstar anstar"
_WINDING = (
    f"windv# nomv# ang# {_RATINGS.replace('rate', 'wdg#rate')} "
    "cod# cont# node# rma# rmi# vma# vmi# ntp# tab# cr# cx# cnxa#"
)
_CONVERTER = "ip# nb# anmx# anmn# rc# xc# ebas# tr# tap# tmx# tmn# stp# ic# nd# if# it# id# xcap#"
_VSC_CONVERTER = (
    "ibus# type# mode# dcset# acset# aloss# bloss# minloss# smax# imax# pwf# maxq# minq# vsreg# nreg# rmpct#"
)
_SUBSTATION_PARTS = {
    "subnode": ("node", "inode name ibus stat vm va"),
    "subswd": ("switch", "inode jnode swdid name type stat nstat xpu rate1 rate2 rate3"),
    "subterm": ("terminal", "ibus inode type eqid jbus kbus"),
}
# Names, solver settings, and the details of what a warning names as a whole.
_NO_MATTER = {
    "general", "gauss", "newton", "adjust", "tysl", "solver", "rating", "zone", "owner", "iatrans", "iatransfer",
    "ntermdcconv", "ntermdcbus", "ntermdclink", "gne", "indmach",
}  # fmt: skip

_Row = tuple[str, dict[str, Any]]  # its place, for messages, and its values by field


def read_tables(content: dict[str, Any], source: str) -> RawFile:
    tables = _Tables(content["network"], source)
    headers = tables.rows("caseid")
    if len(headers) != 1:
        raise InputError(f"{source}: caseid must have one row")
    header = tables.record(headers[0], _HEADER, layouts.HEADER, "header")
    sections = {section: tables.records(table) for table, (section, _) in _TABLES.items()}
    sections["impedance correction"] = tables.corrections()
    tables.fill_substations(sections["substation"])
    if not sections["bus"]:
        raise InputError(f"{source}: has no buses")
    unread = tables.unread()
    return RawFile(header, sections, [f"Not read: {listing(unread, 30)}."] if unread else [])


class _Tables:
    def __init__(self, network: dict[str, Any], source: str) -> None:
        self.network = network
        self.source = source
        self._unread: dict[str, set[str]] = {}  # by table that was read, the filled fields that nothing asked for

    def rows(self, name: str) -> list[_Row]:
        table = self.network.get(name) or {"fields": [], "data": []}
        if not isinstance(table, dict) or not all(isinstance(table.get(key), list) for key in ("fields", "data")):
            raise InputError(f"{self.source}: {name} must have the lists 'fields' and 'data'")
        fields = [str(field).strip().lower().replace("-", "_") for field in table["fields"]]
        if len(set(fields)) < len(fields):
            raise InputError(f"{self.source}: {name} has a field twice")
        data = table["data"]
        if data and not isinstance(data[0], list):  # a table of one row may leave out the outer brackets
            data = [data]
        found = []
        for number, values in enumerate(data, 1):
            place = f"{name} row {number}"
            is_loose = name == "subswd"  # real files have three ratings in place of its last field
            if not isinstance(values, list) or (len(values) > len(fields) and not is_loose):
                raise InputError(f"{self.source}: {place}: must be a list of at most {len(fields)} values")
            found.append((place, dict(zip(fields, values))))
        filled = {field for _, values in found for field, value in values.items() if value}
        self._unread[name] = filled - {"name", "rsetnam"}
        return found

    def record(self, row: _Row, fields: str, layout: str, kind: str) -> Record:
        return Record(self._line(row, fields), layout, kind)

    def _line(self, row: _Row, fields: str) -> Line:
        place, values = row
        names = fields.split()
        table, _, number = place.split()
        self._unread[table].difference_update(names)
        texts = [_text(values.get(name)) for name in names]
        return Line(self.source, 0, texts, "", place, table, int(number) - 1, tuple(names))

    def records(self, table: str) -> list[Record]:
        section, fields = _TABLES[table]
        found = []
        for row in self.rows(table):
            line = self._line(row, fields)
            record = Record(line, layouts.layout(section, _REVISION, line), section)
            record.parts = [self.record(row, names, layout, section) for names, layout in _further_lines(record)]
            found.append(record)
        if table == "transformer":  # those with two windings have the third's fields too
            self._unread[table].difference_update(_numbered(_WINDING, "3").split())
        return found

    def corrections(self) -> list[Record]:
        """A row is one point of a table."""
        found: dict[int, Record] = {}
        for row in self.rows("impcor"):
            table = self.record(row, "itable", "I#", "impedance correction")
            point = self.record(row, "tap refact imfact", "T=0 RE=0 IM=0", table.kind)
            points = found.setdefault(table["I"], table).parts
            if point["RE"] or point["IM"]:
                points.append(point)
        return list(found.values())

    def fill_substations(self, stations: list[Record]) -> None:
        parts = defaultdict(list)
        for table, (kind, fields) in _SUBSTATION_PARTS.items():
            for row in self.rows(table):
                station = self.record(row, "isub", "I#", kind)["I"]
                parts[station].append(self.record(row, fields, layouts.SUBSTATION_PARTS[kind], kind))
        for station in stations:
            station.parts = parts[station["I"]]

    def unread(self) -> list[str]:
        found = []
        for name, table in self.network.items():
            if name in _NO_MATTER:
                continue
            if name in self._unread:
                found += [f"the field {field} of {name}" for field in sorted(self._unread[name])]
            elif isinstance(table, dict) and table.get("data"):
                found.append(f"the table {name}")
        return found


def _further_lines(record: Record) -> list[tuple[str, str]]:
    """The fields and the layout of each line that follows the record's first in a RAW file."""
    match record.kind:
        case "transformer":
            impedances = layouts.THREE_WINDINGS if record["K"] else layouts.TWO_WINDINGS
            windings = [(_numbered(_WINDING, k), layouts.winding(_REVISION)) for k in ("123" if record["K"] else "12")]
            return [(_IMPEDANCES, impedances), *windings]
        case "two-terminal DC":
            return [(_numbered(_CONVERTER, end), layouts.CONVERTER) for end in "ri"]  # rectifier, inverter
        case "VSC DC":
            return [(_numbered(_VSC_CONVERTER, end), layouts.VSC_CONVERTER) for end in "12"]
    return []


def _text(value: object) -> str:
    """As a RAW file would have it. Null takes the field's default."""
    if value is None:
        return ""
    return value.strip() if isinstance(value, str) else json.dumps(value).removesuffix(".0")
