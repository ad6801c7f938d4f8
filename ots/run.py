"""One run, from a case and its keys to a result."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ots.clock import stop_on_ctrl_c
from ots.errors import InputError
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.shortfall import explain_infeasibility
from ots.grid.network import Network
from ots.io.cases.load import CaseLike, load_case
from ots.io.text import write_text
from ots.methods.answer import Answer
from ots.methods.job import Job
from ots.methods.table import method_for
from ots.models.problem import Problem
from ots.posing import pose, with_actions, without_effect
from ots.progress import Progress
from ots.results.assemble import assemble
from ots.results.result import Result
from ots.settings import Settings
from ots.side_files import with_side_files
from ots.solvers.outcome import SolverError
from ots.solvers.threads import one_blas_thread
from ots.workers import core_count

_TIGHTENING = 0.4  # share of the time limit


def solve(case: CaseLike, *, workers: int | None = None, **keys: Any) -> Result:
    """Solve one case, as `ots solve` does. `workers` is the number of cores to use; by default, all.

    Raises InputError for a bad case or key. A grid with no solution is a result, not an error.
    """
    settings = Settings.parse(keys)
    return run(load_case(case), settings, core_count(workers))


def prepare(settings: Settings, cores: int = 1, on_the_kernel: bool = False) -> None:
    """Loads the parts of the kernel that the run needs. The first time they compile, which no time limit pays for."""
    name = settings.formulation
    optimises = name != "ac_pf" and not settings.keeps_the_dispatch
    is_needed = {
        "opf": on_the_kernel or (settings.studies_outages and optimises),
        "bounds": bool(settings.value("tighten"))
        or (optimises and bool(settings.model.switching) and name != "dc_ots"),
        "outages": settings.studies_outages or settings.goal == "redispatch",
        "splits": optimises and bool(settings.value("splits")),
    }
    if parts := [part for part in is_needed if is_needed[part]]:
        from ots.engine.compiling import load_kernel

        load_kernel(*parts, cores=cores)


def run(
    grid: Network,
    settings: Settings,
    cores: int = 1,
    listener: Callable[[Progress], None] | None = None,
    log: Path | None = None,
) -> Result:
    grid, read = with_side_files(grid, settings)
    problem = pose(grid, read)
    prepare(settings, cores)
    problem = _from_a_balanced_dispatch(problem, grid, read)
    remedial = with_actions(problem, read) if settings.corrective and not settings.model.switching else problem
    job = Job(remedial if settings.keeps_the_dispatch else problem, settings, Progress(listener), cores, log)
    job = replace(job, remedial=remedial)
    if settings.studies_outages:
        from ots.methods.outage_study import seconds_to_reserve, study_outages  # SciPy and Numba are slow to import

        job = replace(job, reserved=seconds_to_reserve(job))
    method = method_for(job)

    with stop_on_ctrl_c(), one_blas_thread():
        try:
            job = _tightened(job)
            answer = method(job)
        except SolverError as error:
            answer = Answer(Dispatch("error", error=str(error)))
        condition_number = _condition_number(job)
        if answer.best.status in ("infeasible", "no_solution") and not (job.notes.cause or job.deadline.passed):
            job.progress.enter("looking for the cause")
            job.notes.cause = explain_infeasibility(problem, job.deadline)
        study = study_outages(job, answer) if settings.studies_outages else None
        note_idle_keys(replace(job, problem=problem), read)
        return replace(assemble(job, answer, study, condition_number), _write_page=_write_page)


def _from_a_balanced_dispatch(problem: Problem, grid: Network, read: Settings) -> Problem:
    if read.goal != "redispatch":
        return problem
    from ots.methods.redispatch import pose_redispatch  # SciPy and Numba are slow to import

    return pose_redispatch(grid, read)


def note_idle_keys(job: Job, read: Settings) -> None:
    """`read` are the job's settings with their side files read."""
    job.notes.warnings += [f"{name} has no effect: {reason}." for name, reason in job.settings.without_effect()]
    job.notes.warnings += without_effect(job.problem, read)


def _tightened(job: Job) -> Job:
    rounds = job.settings.value("tighten")
    if not rounds:
        return job
    from ots.methods.tightened import with_tightened_limits

    job.progress.enter("tightening limits")
    problem = with_tightened_limits(job.problem, rounds, job.deadline.share(_TIGHTENING))
    return replace(job, problem=problem, posed=job.problem)


def _condition_number(job: Job) -> float | None:
    if not job.settings.value("conditioning"):
        return None
    from ots.methods.conditioning import condition_number  # SciPy is slow to import

    return condition_number(job.problem)


def export_model(path: Path, grid: Network, settings: Settings) -> None:
    from ots.io.model_file import check_format, write_model  # Pyomo's writers are slow to import

    if settings.security != "none":
        raise InputError(f"{path}: with security=n-1 limits are added as the solve goes, so there is no one model")
    if settings.keeps_the_dispatch:
        raise InputError(f"{path}: goal={settings.goal} is sought by power flows, so it has no model")
    if settings.formulation == "ac_pf":
        raise InputError(f"{path}: ac_pf optimises nothing, so it has no model")
    grid, read = with_side_files(grid, settings)
    problem = _from_a_balanced_dispatch(pose(grid, read), grid, read)
    if problem.given is not None:
        problem = problem.fixed(problem.given)
    if not problem.fits_a_model:
        raise InputError(f"{path}: {problem.sites[0].first.kind}s are made by the search, and are in no model")
    check_format(path, problem)
    if settings.value("tighten"):
        prepare(settings)
    write_model(path, _tightened(Job(problem, settings, Progress())).problem)


def _write_page(result: Result, path: Path) -> None:
    from ots.report.one_run import run_page  # Polars and the charts are slow to import
    from ots.results.parquet import Finished, run_frames

    write_text(path, run_page(run_frames(Finished("", {}, result)).__getitem__))
