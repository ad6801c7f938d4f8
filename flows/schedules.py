"""Scheduled sweeps, as Prefect deployments."""

import os
import re
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from prefect import flow
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule
from prefect.runtime import deployment
from prefect.states import Completed, Failed
from prefect.types.entrypoint import EntrypointType

from ots.child import has_ended
from ots.errors import InputError, unknown
from ots.flows.config import load_config, read_yaml
from ots.flows.sweep import Sweep, new_folder
from ots.results.store import Store

_KEYS = ("cron", "interval", "timezone", "experiment", "overrides")
_ON_DEMAND = "on-demand"
_SERVING = "_OTS_SERVE_PID"


@flow(name="ots-scheduled-sweep", persist_result=False)
def scheduled_sweep(experiment: str | None = None, overrides: list[str] = []) -> Any:  # noqa: B006
    """Run a sweep in a new folder, and compare it with the one before.

    Args:
        experiment: A bundled experiment's name, or a YAML file.
        overrides: Keys as on the command line, such as "case=case9" or "n_sw=1,2,3".
    """
    if _SERVING in os.environ:
        threading.Thread(target=_end_with, args=(int(os.environ[_SERVING]),), daemon=True).start()
    home = Path("outputs") / re.sub(r"[^\w-]", "_", deployment.name or _ON_DEMAND)
    try:
        sweep = Sweep(load_config(_words(experiment, overrides)), new_folder(home))
        earlier = sorted((path.parent for path in home.glob("*/report.html")), key=lambda folder: folder.name)
        sweep.previous = Store(earlier[-1]) if earlier else None
        with sweep.store.locked():
            sweep.execute()
    except InputError as error:
        return Failed(message=str(error))
    message = f"Report: {(sweep.store.folder / 'report.html').resolve()}"
    return (
        Failed(message=f"{sweep.errors} runs ended in error. {message}") if sweep.errors else Completed(message=message)
    )


def end_sweeps_with_this_process() -> None:
    """Prefect starts them, through launchers of its own, so they have no pipe from us and are not our children."""
    os.environ[_SERVING] = str(os.getpid())


def _end_with(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        serving = psutil.Process(pid)
        while not has_ended(serving):
            time.sleep(0.3)
    os._exit(1)


def _words(experiment: str | None, overrides: list[str]) -> list[str]:
    for word in overrides:
        # These come from the UI, and a scheduler that a stranger names could send code back.
        if (key := word.lstrip("+").partition("=")[0]) in ("output_dir", "runner.address"):
            raise InputError(f"{key} cannot be an override of a served sweep")
    return [*([f"experiment={experiment}"] if experiment else []), *overrides]


def deployments(path: Path) -> list[Any]:
    """One for each entry of the file, all checked first, and one without a schedule to start from the UI."""
    found = []
    for name, entry in read_yaml(path).items():
        try:
            found.append(_scheduled(name, entry, path.parent))
        except ValueError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ") if hasattr(error, "errors") else error
            raise InputError(f"{path}: schedule '{name}': {cause}") from None
    return [*found, _deployment(_ON_DEMAND, {"experiment": None, "overrides": ["case=case9"]})]


def _scheduled(name: str, entry: Any, folder: Path) -> Any:
    if not re.fullmatch(r"[\w-]+", name) or name == _ON_DEMAND:
        raise InputError(f"a name may hold only letters, digits, - and _, and cannot be {_ON_DEMAND}")
    if not isinstance(entry, dict):
        raise InputError(f"must hold keys: {', '.join(_KEYS)}")
    for key in entry.keys() - set(_KEYS):
        raise unknown("key", key, _KEYS)
    if ("cron" in entry) == ("interval" in entry):
        raise InputError("needs either cron or interval")
    experiment, overrides = entry.get("experiment"), entry.get("overrides") or []
    if not isinstance(overrides, list) or not all(isinstance(word, str) for word in overrides):
        raise InputError('overrides must be a list such as ["n_sw=1,2"]')
    if experiment and (folder / str(experiment)).is_file():
        experiment = str((folder / experiment).resolve())
    Sweep(load_config(_words(experiment, overrides)))
    zone = entry.get("timezone", "UTC")
    when = (
        CronSchedule(cron=entry["cron"], timezone=zone)
        if "cron" in entry
        else IntervalSchedule(interval=entry["interval"], timezone=zone)
    )
    one_at_a_time = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    parameters = {"experiment": experiment, "overrides": overrides}
    return _deployment(name, parameters, schedules=[when], concurrency_limit=one_at_a_time)


def _deployment(name: str, parameters: dict[str, Any], **options: Any) -> Any:
    kind = EntrypointType.MODULE_PATH
    return scheduled_sweep.to_deployment(name, parameters=parameters, tags=["ots"], entrypoint_type=kind, **options)
