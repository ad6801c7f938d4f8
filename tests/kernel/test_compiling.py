import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from ots.kernel import cache
from ots.kernel.checksums import remove_damaged

# By this program's clock, loading the kernel takes a day.
SOLVE = """
import time

days = 0
time.monotonic = lambda real=time.monotonic: real() + 86_400 * days
import ots, ots.engine.compiling as kernel

def slowly(call):
    def later():
        global days
        call()
        days += 1
    return later

kernel.PARTS.update({part: slowly(call) for part, call in kernel.PARTS.items()})
result = ots.solve("pglib_opf_case5_pjm", time_limit=3600, workers=1)
print(result.status, result.open_branches)
"""
STAND_IN = """
import sys
from ots.kernel.cache import compile_once, compiled, is_compiled

@compiled
def double(x):
    return 2 * x

@compiled
def square(x):
    return x * x

if not is_compiled("both"):
    print("Compiling", file=sys.stderr)
compile_once("both", lambda: (double(1), square(1)))
print(double(21), double(0.25), square(3))
print("compiled", len(double.stats.cache_misses), len(square.stats.cache_misses))
"""


@pytest.mark.slow
def test_processes_that_start_together_share_what_they_need_to_compile_and_not_on_their_own_time(tmp_path):
    def start():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen([sys.executable, "-c", SOLVE], env=environment, **pipes)

    outputs = [process.communicate()[0] for process in (start(), start())] + [start().communicate()[0]]
    assert all(output.endswith("optimal [5]\n") for output in outputs), outputs
    saved = [re.findall(r"data saved to .*[/\\](\w+\.\w+)-", text) for text in outputs]
    assert ("Compiling the AC kernel" in outputs[2], saved[2]) == (False, [])
    for function in ("opf.minimise", "conic.iterate", "power_flow.after_outages"):
        assert (saved[0] + saved[1]).count(function) == 1
    assert "splitting.best_splits" not in saved[0] + saved[1]


@pytest.mark.slow
def test_a_run_on_two_cores_has_a_helper_compile_with_it(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    program = "from ots.engine.compiling import load_kernel; load_kernel('bounds', 'outages', cores=2)"
    done = subprocess.run([sys.executable, "-u", "-c", program], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert sorted(path.name for path in tmp_path.glob("*/*.done")) == ["bounds.done", "outages.done"]
    assert re.search("data saved to .*conic.iterate", done.stdout + done.stderr)
    assert not list(tmp_path.glob("*/*/opf.minimise*"))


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


@pytest.mark.parametrize(("setting", "value"), [("CPU_NAME", "generic"), ("CPU_FEATURES", ""), ("BOUNDSCHECK", 1)])
def test_so_does_a_setting_that_changes_the_code(tmp_path, monkeypatch, setting, value):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    before = cache.folder.__wrapped__()
    monkeypatch.setattr(cache.numba.config, setting, value)
    assert cache.folder.__wrapped__() != before


def test_a_function_with_a_damaged_file_is_compiled_again(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([sys.executable, program], env=environment, capture_output=True, text=True)
        assert done.stdout.startswith("42 0.5 9\n"), done.stderr
        return done.stdout.splitlines()[1], "Compiling" in done.stderr

    program = tmp_path / "stand_in.py"
    program.write_text(STAND_IN)
    assert run() == ("compiled 2 1", True)
    (folder,) = tmp_path.glob("kernel-*")
    whole = {path: path.read_bytes() for path in folder.glob("*/*double*")}
    assert len(whole) == 3  # an index, and code for two signatures
    assert not remove_damaged(folder)

    for path, content in whole.items():
        flipped = content[:200] + bytes([content[200] ^ 1]) + content[201:]
        for damaged in (b"", content[:-1], content[: len(content) // 2], bytes(len(content)), flipped):
            path.write_bytes(damaged)
            assert remove_damaged(folder)
            assert not any(own.exists() for own in whole)
            for own in whole:
                own.write_bytes(whole[own])

    path.write_bytes(flipped)
    assert run() == ("compiled 2 0", True)
    assert run() == ("compiled 0 0", False)


def test_the_command_compiles_even_if_numba_is_told_not_to(command):
    done = command("solve", "pglib_opf_case5_pjm", "plan=[5]", "workers=1", NUMBA_DISABLE_JIT="1")
    assert (done.returncode, "15,174.03" in done.stdout) == (0, True), done.stderr


def test_from_python_that_setting_is_named():
    done = subprocess.run(
        [sys.executable, "-c", SOLVE], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert "InputError: NUMBA_DISABLE_JIT is set" in done.stderr.splitlines()[-1]
