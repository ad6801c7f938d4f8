"""Installed outside the checkout, as a user would."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.slow


def test_from_a_wheel_and_from_git(command, tmp_path):
    def run(*words, **options):
        return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True, **options).stdout

    source = shutil.copytree(
        ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "outputs", "build", "*.egg-info", "__pycache__")
    )
    for words in ("init", "add .", "-c user.name=test -c user.email=test@example.com commit -m test"):
        run("git", *words.split(), cwd=source)
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(wheel).namelist()} == {"ots"}

    run(sys.executable, "-m", "venv", tmp_path / "venv")
    for number, origin in enumerate((wheel, f"git+{source.as_uri()}")):
        run(tmp_path / "venv/bin/pip", "uninstall", "--yes", "ots")
        run(tmp_path / "venv/bin/pip", "install", "--no-compile", "-c", ROOT / "constraints.txt", origin)
        (folder := tmp_path / f"elsewhere_{number}").mkdir()
        words = ["sweep", "experiment=formulations", "case=case9", "gap=0.01"]
        assert "9 runs" in run(tmp_path / "venv/bin/ots", *words, cwd=folder, env=command.environment)
        assert len(list(folder.glob("outputs/*/report.html"))) == 1
