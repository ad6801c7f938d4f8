"""Writes a Pyomo model for another solver."""

from pathlib import Path

from pyomo.opt import WriterFactory
from pyomo.repn import plugins

from ots.errors import InputError
from ots.io.text import written_whole
from ots.models.build import build
from ots.models.problem import Problem

FORMATS = ("lp", "mps", "nl")


def _format_of(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def check_format(path: Path, problem: Problem) -> None:
    kind = _format_of(path)
    formulation = problem.formulation
    if kind not in FORMATS:
        raise InputError(f"{path}: a model's file must end in .lp, .mps or .nl")
    if kind != "nl" and not formulation.is_convex:
        raise InputError(f"{path}: {formulation.name} has sines and cosines, which only an .nl file can hold")


def write_model(path: Path, problem: Problem) -> None:
    """An .nl file has no names in it, so those of its rows and columns go beside it, as AMPL has them."""
    kind = _format_of(path)
    model = build(problem).pyomo
    model.name = "ots"
    plugins.load()
    try:
        with written_whole(path) as partial:
            WriterFactory(kind)(model, str(partial), lambda _: True, {"symbolic_solver_labels": True})
            if kind == "lp":  # SCIP reads a square only without the spaces
                partial.write_text(partial.read_text().replace(" ^ 2", "^2"))
            if kind == "nl":
                for suffix in (".row", ".col"):
                    partial.with_suffix(suffix).replace(path.with_suffix(suffix))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
