import os
import subprocess
import sys
from pathlib import Path

import pytest

from ots.kernel import cache

SOLVE = "import ots; r = ots.solve('pglib_opf_case5_pjm', time_limit=5, workers=1); print(r.status, r.open_branches)"


@pytest.mark.slow
def test_processes_that_start_together_compile_once_and_not_on_their_own_time(tmp_path):
    def start():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen([sys.executable, "-c", SOLVE], env=environment, **pipes)

    outputs = [process.communicate(timeout=900)[0] for process in (start(), start())] + [start().communicate()[0]]
    assert all(output.endswith("optimal [5]\n") for output in outputs), outputs
    assert sorted(("Compiling the AC kernel" in text, "data saved" in text) for text in outputs) == [
        (False, False),
        (False, False),
        (True, True),
    ]


def test_a_read_only_installation_keeps_the_kernel_with_the_user_or_else_among_temporary_files(tmp_path, monkeypatch):
    (installed := tmp_path / "kernel").mkdir()
    (installed / "__pycache__").touch()  # a file in a folder's place stops even root
    monkeypatch.setattr(cache, "_HERE", installed)
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert cache.folder.__wrapped__().parent == tmp_path / "home" / "ots"

    monkeypatch.setenv("XDG_CACHE_HOME", str(installed / "__pycache__"))
    private = cache.folder.__wrapped__().parent
    assert (private.parent, private.stat().st_mode & 0o777, cache.folder.__wrapped__().parent) == (
        tmp_path,
        0o700,
        private,
    )
    private.chmod(0o777)
    assert cache.folder.__wrapped__().parent != private


def test_a_change_to_any_source_compiles_anew(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_HERE", tmp_path)
    names = set()
    for text in ("a = 1", "a = 2"):
        Path(tmp_path / "callee.py").write_text(text)
        names.add(cache.folder.__wrapped__().name)
    assert len(names) == 2
