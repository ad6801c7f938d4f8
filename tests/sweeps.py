"""A sweep in this process, for tests of what it writes."""

import operator
import tempfile
from pathlib import Path

from ots.flows.config import load_config
from ots.flows.isolation import RunError
from ots.flows.runs import Run
from ots.flows.sweep import Sweep


def sweep_without_prefect(folder, *words, broken=(), most_tasks=None, report=True):
    """With a total_time_limit, each task gets an equal share of it."""
    sweep = Sweep(load_config(["gap=0.01", *words, f"output_dir={folder}"]))
    with sweep.store.locked(), tempfile.TemporaryDirectory() as scratch:
        sweep.survey()
        sweep.begin()
        solved = 0
        for stage in sweep.stages():
            for task in stage.tasks:
                if solved == most_tasks:
                    return folder
                if stage.deadline:
                    task = stage.with_time(task, task.part.total_time_limit / len(stage.tasks))
                is_broken = isinstance(task, Run) and task.settings.formulation in broken
                outcome = RunError("it broke") if is_broken else task.solve(Path(scratch), 1)
                sweep.record(task, outcome)
                stage.learn(outcome)
                solved += 1
        sweep.finish(operator.call if report else lambda *_: None)
    return folder
