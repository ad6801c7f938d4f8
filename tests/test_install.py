"""What pyproject.toml declares, and installs outside the checkout, as a user would make them."""

import ast
import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import polars as pl
import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = {name: lines for name, lines in PROJECT["optional-dependencies"].items() if name != "dev"}
DECLARED = [Requirement(line) for lines in (PROJECT["dependencies"], *EXTRAS.values()) for line in lines]
PYTHONS = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}" for minor in range(100)))


def lowest(requirement):
    (bound,) = (part.version for part in requirement.specifier if part.operator == ">=")
    return f"{requirement.name}=={bound}"


def imported(*folders):
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_imported_package_is_declared():
    declared, owners = {canonicalize_name(needed.name) for needed in DECLARED}, packages_distributions()
    modules = set(imported("ots", "flows")) - sys.stdlib_module_names - {"ots"}
    assert {"numpy", "prefect", "uvicorn"} <= modules
    assert {name for name in modules if not declared & set(map(canonicalize_name, owners.get(name, [])))} == set()


def test_every_declared_package_has_a_lower_bound_and_a_tested_version():
    lines = (line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#"))
    pinned = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    for needed in DECLARED:
        assert ">=" in str(needed.specifier), needed
        assert pinned[canonicalize_name(needed.name)] in needed.specifier, needed


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def python(version):
    """From OTS_PYTHON_3_13 and the like, this process, PATH or pyenv."""
    variable, pyenv = f"OTS_PYTHON_{version.replace('.', '_')}", Path(os.environ.get("PYENV_ROOT", "~/.pyenv"))
    places = [os.environ.get(variable), sys.executable, shutil.which(f"python{version}")]
    for place in filter(None, [*places, *pyenv.expanduser().glob(f"versions/{version}.*/bin/python")]):
        asked = subprocess.run([place, "-c", "import ensurepip, sys; print(sys.version)"], capture_output=True)
        if asked.stdout.startswith(f"{version}.".encode()):
            return place
    pytest.fail(f"Python {version} is needed: put python{version} on PATH, install it with pyenv, or set {variable}")


@pytest.fixture
def source(tmp_path):
    left_out = shutil.ignore_patterns(".*", "outputs", "build", "*.egg-info", "__pycache__")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=left_out)


def installed(version, folder, *what):
    run(python(version), "-m", "venv", folder / "venv")
    run(folder / "venv/bin/pip", "install", "--no-compile", *what)
    (folder / "elsewhere").mkdir()
    return folder / "venv/bin"


def assert_solves_and_sweeps(programs, command, *sweep_keys):
    folder = programs.parent.parent / "elsewhere"
    variables = {"PREFECT_HOME": str(folder / "prefect"), "PYTHONDONTWRITEBYTECODE": ""}  # pip compiled nothing
    options = {"cwd": folder, "env": command.environment | variables}
    result = json.loads(run(programs / "ots", "solve", "pglib_opf_case5_pjm", "--json", "workers=2", **options).stdout)
    assert (result["open_branches"], result["ac_cost"]) == ([5], pytest.approx(15174.03, abs=0.01))

    words = ["sweep", "experiment=formulations", "case=case9", "gap=0.01", "output_dir=out", *sweep_keys]
    assert "warning" not in run(programs / "ots", *words, **options).stderr.lower()
    results = pl.read_parquet(folder / "out/results.parquet")
    assert (len(results), results["objective"].null_count()) == (9, 0)
    assert results.filter(formulation="ac_ots")["objective"].item() == pytest.approx(5296.69, abs=0.01)
    assert (folder / "out/report.html").is_file()


@pytest.mark.slow
def test_a_wheel_at_the_lowest_declared_versions(command, source, tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(wheel).namelist()} == {"ots"}
    (bounds := tmp_path / "lowest.txt").write_text("\n".join(map(lowest, DECLARED)))
    programs = installed(PYTHONS[0], tmp_path, "-c", bounds, f"{wheel}[dask,pandapower]")
    assert_solves_and_sweeps(programs, command, "runner=dask")

    program = "import ots, pandapower.networks as n; print(ots.solve(n.case9(), formulation='ac_opf').objective)"
    cost = run(programs / "python", "-c", program, cwd=tmp_path / "elsewhere").stdout
    assert float(cost) == pytest.approx(5311.91, abs=0.05)  # runopp's


@pytest.mark.slow
def test_from_git_on_the_newest_python(command, source, tmp_path):
    for words in ("init", "add .", "-c user.name=test -c user.email=test@example.com commit -m test"):
        run("git", *words.split(), cwd=source)
    programs = installed(PYTHONS[-1], tmp_path, "-c", ROOT / "constraints.txt", f"git+{source.as_uri()}")
    assert_solves_and_sweeps(programs, command)

    # In the project's folder, Python finds its ots/ before the installed one.
    program = """
import ots
print(ots.__file__)
print(ots.solve("case9", formulation="dc_opf").objective)
print(len(ots.sweep(case="case9", formulation="dc_opf").results))
"""
    found, cost, runs = run(programs / "python", "-c", program, cwd=source, env=command.environment).stdout.splitlines()
    assert Path(found) == source / "ots/__init__.py"
    assert (float(cost), runs) == (pytest.approx(5216.03, abs=0.01), "1")
