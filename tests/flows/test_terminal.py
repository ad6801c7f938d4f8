import shutil
import sys
from types import SimpleNamespace

import pytest

from ots.flows.cli import main
from ots.flows.sweep import Sweep
from ots.flows.terminal import command_line
from ots.io.cases.library import locate


@pytest.mark.parametrize(
    ("word", "shown"),
    [
        (r"output_dir=outputs\2026_mine", r"output_dir=outputs\2026_mine"),
        (r"output_dir=C:\My Studies\o'hare", '"output_dir=C:\\My Studies\\o\'hare"'),
        ("output_dir=D:\\R&D\\", r'"output_dir=D:\R&D\\"'),
        (r"case=\\files\grids\a b.raw", r'"case=\\files\grids\a b.raw"'),
        ("switchable=[3,7]", '"switchable=[3,7]"'),
        ('case="a,b.m"', '"case=""a,b.m"""'),
    ],
)
def test_words_are_quoted_for_cmd_and_powershell(monkeypatch, word, shown):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        line = command_line(["ots", word])
    assert line == f"ots {shown}"


@pytest.mark.parametrize(("system", "quote"), [("linux", "'"), ("win32", '"')])
def test_the_command_to_resume_suits_the_system(monkeypatch, tmp_path, capfd, system, quote):
    def fill_the_disk(_):
        raise OSError("no space left")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Sweep, "execute", fill_the_disk)
    monkeypatch.setattr("ots.flows.terminal.sys", SimpleNamespace(platform=system, stdout=None))
    assert main(["sweep", "case=case9", "n_sw=range(0,2)", "output_dir=my study"]) == 1
    assert "ots sweep case=case9 'n_sw=range(0,2)' 'output_dir=my study'".replace("'", quote) in capfd.readouterr().err


def test_single_quotes_that_cmd_passes_on_are_dropped(capfd):
    assert main(["sweep", "case=case9", "'n_sw=range(0,3)'", "--dry-run"]) == 0
    assert "3 runs" in capfd.readouterr().out


def test_a_name_that_the_code_page_lacks_is_printed_all_the_same(command, tmp_path):
    shutil.copy(locate("case9"), tmp_path / "sieć.m")
    done = command("check", "sieć.m", cwd=tmp_path, PYTHONIOENCODING="cp1252")
    assert (done.returncode, r"sie\u0107.m" in done.stdout) == (0, True)
