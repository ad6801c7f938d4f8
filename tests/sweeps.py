"""A sweep in this process, for tests of what it writes."""

from ots.flows.config import load_config
from ots.flows.isolation import RunError
from ots.flows.sweep import Sweep
from ots.results.parquet import run_files
from ots.run import run


def sweep_without_prefect(folder, *words, broken=()):
    sweep = Sweep(load_config([*words, "gap=0.01", f"output_dir={folder}"]))
    with sweep.store.locked():
        sweep.begin()
        for one in sweep.runs:
            failed = one.settings.formulation in broken
            files = None if failed else run_files(one.run_id, one.identity, run(one.grid, one.settings))
            sweep.record(one, files or RunError("it broke"))
        while checks := sweep.pending_checks():
            for check in checks:
                sweep.record_check(check, check.solve(folder, 1))
        sweep.finish()
    return folder
