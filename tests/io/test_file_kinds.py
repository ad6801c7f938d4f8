"""A file is told by its content, and one that is no case is named for what it is."""

import gzip
import io
import pickle
import zipfile

import pytest
from grids import FAULTS

import ots

CONTROL = (FAULTS / "raw_control.raw").read_text()


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, CONTROL)
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.nc", b"\x89HDF\r\n\x1a\n" + bytes(99) + b"\xd8", "NetCDF or HDF5 file, such as PyPSA"),
        ("a.xlsx", zipped("xl/workbook.xml"), "Excel"),
        ("a.raw", zipped("a.raw"), "unpack it, and give the case inside"),
        ("a.raw.gz", gzip.compress(CONTROL.encode()), "gzip archive; unpack"),
        ("a.p", pickle.dumps({"bus": 1}), "pickle"),
        ("a.parquet", b"PAR1\x15\0", "Parquet"),
        ("a.sav", bytes(range(256)), "PSS/E saved case"),
        ("a.bin", b"\x98\x3a\0\0\0\0\0\xd8" * 99, "binary file"),
        ("a.bin", b"\x01\0\0\xd8\x02\0" * 99, "binary file"),
        ("a.txt", b"CONTINGENCY A\nOPEN BRANCH FROM BUS 1 TO BUS 2\nEND\nEND\n", "contingency list"),
        ("a.txt", b"COM\nSUBSYSTEM 'A'\n BUS 1\nEND\n", "subsystem"),
        ("a.txt", b"MONITOR BRANCHES IN SUBSYSTEM 'A'\nEND\n", "monitored"),
        ("a.inl", b"1, 1, 4.0, 80.0, 5.0, 49.0, 0.0\n0\n", "inertia"),
        (
            "a.m",
            b"function chgtab = a\ndefine_constants;\nchgtab = [1 0 CT_TBRCH 1 BR_STATUS CT_REP 0];",
            "change table",
        ),
        ("a.csv", b"hour,load\n1,0.5\n", "a table, not a grid"),
        ("a.raw", b"\n<!DOCTYPE html>\n<html>", "web page"),
        ("a.txt", b"Dear all,\n", "neither PSS/E RAW nor JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ots.InputError, match=words):
        ots.load_case(tmp_path / name)


@pytest.mark.parametrize("name", ["a.csv", "a.sav", "a.m"])
def test_the_content_counts_before_the_name(tmp_path, name):
    (tmp_path / name).write_text(CONTROL.replace("test\n", "CONTINGENCY study\n"))
    assert len(ots.load_case(tmp_path / name).buses) == 3
