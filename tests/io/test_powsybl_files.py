"""How PowSyBl's files may come, and what is said of those that cannot be read."""

import gzip
import subprocess
import sys
import zipfile
from pathlib import Path

import powerio
import pypowsybl
import pytest
from grids import FAULTS

import ots
from ots.io.cases.powsybl import files, library

PLAIN = (FAULTS / "plain_grid.xiidm").read_text()


def ids(path):
    return ots.load_case(path).case.ids["branch"]


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_cgmes_model_as_a_zip_a_folder_or_a_zip_of_zips(tmp_path):
    network = pypowsybl.network.create_ieee9()
    (tmp_path / "model.zip").write_bytes(network.save_to_binary_buffer("CGMES").getvalue())
    zipfile.ZipFile(tmp_path / "model.zip").extractall(tmp_path / "model")
    parts = {f"{own.stem}.zip": files.zipped({own.name: own.read_bytes()}) for own in (tmp_path / "model").iterdir()}
    for path in (tmp_path / "model.zip", tmp_path / "model", zipped(tmp_path / "nested.zip", parts)):
        assert set(ids(path)) == set(network.get_branches().index)


def test_a_network_is_told_by_its_content(tmp_path):
    (tmp_path / "grid.xiidm.gz").write_bytes(gzip.compress(PLAIN.encode()))
    (tmp_path / "grid.txt").write_text(PLAIN)
    for path in (tmp_path / "grid.xiidm.gz", tmp_path / "grid.txt", zipped(tmp_path / "grid.zip", {"a/b.xml": PLAIN})):
        assert ids(path) == ids(FAULTS / "plain_grid.xiidm")


@pytest.mark.parametrize("kind", ["XIIDM", "JIIDM"])
@pytest.mark.parametrize("name", ["ieee14", "micro_grid_be_network", "four_substations_node_breaker_network"])
def test_rows_keep_the_order_that_powerio_gave_them(name, kind, tmp_path):
    path = tmp_path / f"grid.{kind.lower()}"
    getattr(pypowsybl.network, f"create_{name}")().save(path, kind, {"iidm.export.xml.version": "1.14"})
    released = [branch["uid"] for branch in powerio.parse(str(path)).value.branches]
    assert list(ids(path))[: len(released)] == released


def test_a_zip_that_unpacks_to_too_much(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 2_000_000)
    large = PLAIN + " " * 2_000_000
    (tmp_path / "grid.gz").write_bytes(gzip.compress(large.encode()))
    for path in (zipped(tmp_path / "grid.zip", {"grid.xiidm": large}), tmp_path / "grid.gz"):
        with pytest.raises(ots.InputError, match="unpacks to more than the limit of 2 MB"):
            ots.load_case(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_reads_no_other_file(encoding, tmp_path):
    (tmp_path / "other.txt").write_text("private")
    doctype = f'<!DOCTYPE network [<!ENTITY other SYSTEM "{(tmp_path / "other.txt").as_uri()}">]>'
    text = doctype + PLAIN[PLAIN.index("?>") + 2 :]
    (tmp_path / "grid.xiidm").write_text(text, encoding)
    with pytest.raises(ots.InputError, match=r"grid\.xiidm: has a DOCTYPE"):
        ots.load_case(tmp_path / "grid.xiidm")


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"a.xiidm": PLAIN, "b.xiidm": PLAIN}, r"holds several networks \(a\.xiidm, b\.xiidm\)"),
        ({"notes.txt": "nothing"}, "holds no CGMES, XIIDM or UCTE file"),
        ({"a.xiidm": PLAIN[: len(PLAIN) // 2]}, "cannot be read: "),
        ({"a.xiidm": PLAIN.replace('bus1="A"', 'bus1="Z"')}, "cannot be read: "),
    ],
)
def test_the_cause_is_given(members, cause, tmp_path):
    with pytest.raises(ots.InputError, match=rf"grid\.zip: {cause}") as error:
        ots.load_case(zipped(tmp_path / "grid.zip", members))
    assert "java." not in str(error.value)
    assert "com.powsybl" not in str(error.value)


def test_the_terminal_gets_one_line_and_nothing_of_javas(tmp_path):
    (tmp_path / "grid.xiidm").write_text(PLAIN.replace('nominalV="', 'nominalV="x', 1))
    done = subprocess.run(
        [Path(sys.executable).parent / "ots", "check", tmp_path / "grid.xiidm"], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert done.stdout == ""
    assert done.stderr.count("\n") == 1
    assert "grid.xiidm: cannot be read" in done.stderr


def test_without_pypowsybl(monkeypatch):
    monkeypatch.setattr(library, "find_spec", lambda _: None)
    with pytest.raises(ots.InputError, match=r"need pypowsybl, which is not installed\. It has no wheel"):
        ots.load_case(FAULTS / "plain_grid.xiidm")
