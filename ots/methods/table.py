"""Which method answers a run: the first row that applies."""

from collections.abc import Callable
from importlib import import_module

from ots.methods.answer import Answer
from ots.methods.job import Job
from ots.models.formulations import GLOBAL_SOLVERS

# Each module has a function `solve`. It is imported only once it is chosen, since the kernel is slow to load.
METHODS: tuple[tuple[str, Callable[[Job], bool]], ...] = (
    ("power_flow", lambda job: job.settings.formulation == "ac_pf"),
    ("relief", lambda job: job.settings.keeps_the_dispatch),
    ("remedial_redispatch", lambda job: job.settings.goal == "redispatch" and job.counts_remedies),
    ("given_plan", lambda job: job.problem.given is not None),
    ("secure_dc", lambda job: job.settings.security != "none" and job.problem.formulation.physics == "dc"),
    ("secure_ac", lambda job: job.settings.security != "none"),
    ("mixed_integer", lambda job: job.settings.solver in GLOBAL_SOLVERS or job.problem.pieces > 1),
    ("ac_search", lambda job: job.settings.formulation == "ac_ots"),
    ("dc_search", lambda job: not job.problem.fits_a_model),
    ("mixed_integer", lambda job: job.problem.has_choices),
    ("continuous", lambda job: True),
)


def method_for(job: Job) -> Callable[[Job], Answer]:
    name = next(name for name, applies in METHODS if applies(job))
    return import_module(f"ots.methods.{name}").solve
