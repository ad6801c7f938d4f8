"""One run, from a case and its keys to a result."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from ots.clock import stop_on_ctrl_c
from ots.errors import InputError, listing
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.shortfall import explain_infeasibility
from ots.grid.network import Network
from ots.grid.plan import openings
from ots.grid.written_plan import WrittenPlan, plan_in
from ots.io.branch_list import branch_rows
from ots.io.cost_table import with_costs
from ots.io.load import CaseLike, load_case
from ots.io.side_files import with_side_files
from ots.io.text import write_text
from ots.methods.continuous import solve_continuous
from ots.methods.job import Answer, Job
from ots.methods.mixed_integer import choose_solver, solve_mixed_integer
from ots.models.build import check_supported
from ots.models.formulations import FORMULATIONS, GLOBAL_SOLVERS
from ots.models.problem import Problem
from ots.progress import Progress
from ots.results.assemble import assemble
from ots.results.result import Result
from ots.security.criterion import criterion_for
from ots.settings import Settings
from ots.solvers.outcome import SolverError
from ots.solvers.threads import one_blas_thread
from ots.workers import core_count


def solve(case: CaseLike, *, workers: int | None = None, **keys: Any) -> Result:
    """Solve one case, as `ots solve` does. `workers` is the number of cores to use; by default, all.

    Raises InputError for a bad case or key. A grid with no solution is a result, not an error.
    """
    settings = Settings.parse(keys)
    return run(load_case(case), settings, core_count(workers))


def pose(grid: Network, settings: Settings) -> Problem:
    """The problem that the settings ask for. Whatever is wrong with them for this grid is raised here."""
    grid, settings = with_side_files(grid, settings)
    if settings.costs == "losses":
        grid = with_costs(grid, "losses", settings.load_scale)
    formulation, keys = FORMULATIONS[settings.formulation], settings.effective()
    grid = grid.scenario(settings.load_scale, settings.max_angle_deg)
    switchable = _switchable(grid, settings) if formulation.switching else frozenset()
    big_m = None if keys["big_m"] == "auto" else keys["big_m"]
    strengthen = keys["strengthen"] is not False
    problem = Problem(grid, formulation, switchable, settings.n_sw, big_m, strengthen, keys["pieces"] or 1)
    check_supported(problem)
    if formulation.solvers:
        choose_solver(problem, settings.solver)
    return replace(
        problem,
        criterion=criterion_for(grid, settings) if settings.studies_outages else None,
        splittable=_splittable(grid, settings),
        most_splits=keys["splits"] or 0,
        given=None if settings.plan is None else plan_in(grid, cast(WrittenPlan, settings.plan)),
    )


def _splittable(grid: Network, settings: Settings) -> frozenset[int]:
    numbers = grid.buses.number.tolist()
    listed = set(numbers if settings.splittable == "all" else settings.splittable)
    return frozenset(bus for bus, number in enumerate(numbers) if number in listed)


def _without_effect(problem: Problem, settings: Settings) -> Iterator[str]:
    grid, keys = problem.grid, settings.effective()
    if settings.alternatives and not keys["alternatives"]:
        yield "alternatives has no effect: only ac_ots looks for them, with solver=auto."
    if settings.tighten and settings.plan is not None:
        yield "tighten has no effect on a given plan."
    if keys["splits"] and settings.splittable != "all":
        possible = grid.buses.number[list(problem.substations)].tolist()
        if unable := [number for number in settings.splittable if number not in possible]:
            yield f"These buses are no busbars with four branches and a loop, so they stay whole: {listing(unable)}."
    if off := set(openings(cast(WrittenPlan, settings.plan or ()))).difference((grid.branches.row + 1).tolist()):
        yield f"These rows of the plan are out of service already: {listing(sorted(off))}."


def _switchable(grid: Network, settings: Settings) -> frozenset[int]:
    rows = set(branch_rows(grid.case, "switchable", settings.switchable))
    return frozenset(k for k, row in enumerate(grid.branches.row.tolist()) if row + 1 in rows) - grid.graph.bridges()


def prepare(settings: Settings) -> None:
    """Loads the kernel if the run needs it. The first time that means compiling it, which no time limit pays for."""
    if settings.studies_outages or settings.effective()["tighten"]:
        from ots.solvers.kernel import load_kernel

        load_kernel()


def export_model(path: Path, grid: Network, settings: Settings) -> None:
    from ots.io.model_file import check_format, write_model  # Pyomo's writers are slow to import

    if settings.security != "none":
        raise InputError(f"{path}: with security=n-1 limits are added as the solve goes, so there is no one model")
    if settings.formulation == "ac_pf":
        raise InputError(f"{path}: ac_pf optimises nothing, so it has no model")
    if settings.effective()["splits"] and settings.plan is None:
        raise InputError(f"{path}: splits are made by the search, and are in no model")
    problem = pose(grid, settings)
    check_format(path, problem := problem if problem.given is None else problem.fixed(problem.given))
    if settings.effective()["tighten"]:
        prepare(settings)
    write_model(path, _tightened(Job(problem, settings, Progress())).problem)


def _tightened(job: Job) -> Job:
    if not (rounds := job.settings.effective()["tighten"]):
        return job
    from ots.methods.tightened import with_tightened_limits

    job.progress.enter("tightening limits")
    return replace(job, problem=with_tightened_limits(job.problem, rounds, job.deadline.share(0.4)), posed=job.problem)


def run(
    grid: Network,
    settings: Settings,
    cores: int = 1,
    listener: Callable[[Progress], None] | None = None,
    log: Path | None = None,
) -> Result:
    grid, read = with_side_files(grid, settings)
    problem = pose(grid, read)
    prepare(settings)
    progress = Progress(listener)
    job, formulation = Job(problem, settings, progress, cores, log), problem.formulation
    if settings.studies_outages:
        from ots.methods.outage_study import seconds_to_reserve, study_outages  # SciPy and Numba are slow to import

        job = replace(job, corrective_branches=_switchable(problem.grid, read), reserved=seconds_to_reserve(job))
    if formulation.name == "ac_pf":
        from ots.methods.power_flow import solve_power_flow as method
    elif problem.given is not None:
        from ots.methods.given_plan import judge_plan as method
    elif settings.security != "none" and formulation.physics == "dc":
        from ots.methods.secure_dc import solve_secure_dc as method
    elif settings.security != "none":
        from ots.methods.secure_ac import solve_secure_ac as method
    elif settings.solver in GLOBAL_SOLVERS or problem.pieces > 1:
        method = solve_mixed_integer
    elif formulation.name == "ac_ots":
        from ots.methods.ac_search import solve_by_search as method
    elif problem.substations:
        from ots.methods.dc_splits import solve_dc_splits as method
    else:
        method = solve_mixed_integer if job.problem.budget else solve_continuous
    with stop_on_ctrl_c(), one_blas_thread():
        try:
            answer = method(job := _tightened(job))
        except SolverError as error:
            answer = Answer(Dispatch("error", error=str(error)))
        if settings.effective()["conditioning"]:
            from ots.methods.conditioning import condition_number  # SciPy is slow to import

            answer.condition_number = condition_number(job.problem)
        if answer.best.status in ("infeasible", "no_solution") and not answer.cause and not job.deadline.passed:
            progress.enter("looking for the cause")
            answer.cause = explain_infeasibility(problem, job.deadline)
        if settings.studies_outages:
            study_outages(job, answer)
        answer.warnings += _without_effect(problem, read)
        return replace(assemble(job, answer), _write_page=_write_page)


def _write_page(result: Result, path: Path) -> None:
    from ots.report.one_run import run_page  # Polars and the charts are slow to import
    from ots.results.parquet import run_frames

    write_text(path, run_page(run_frames("", {}, result).__getitem__))
