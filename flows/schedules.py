"""Scheduled sweeps, as Prefect deployments."""

import json
import logging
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
from ots.errors import InputError, counted, unknown
from ots.flows.config import load_config, read_yaml
from ots.flows.sweep import Sweep, new_folder
from ots.flows.sweep_flow import OWN_OPTIONS
from ots.flows.terminal import command_line
from ots.flows.ui import log, show_outcome
from ots.results.store import Store

OUTPUTS = Path("outputs")
_KEYS = ("cron", "interval", "timezone", "experiment", "overrides")
_ON_DEMAND = "on-demand"
_REQUEST = "request.json"
_SERVING = "_OTS_SERVE_PID"


@flow(name="ots-scheduled-sweep", retries=0, **OWN_OPTIONS)
def scheduled_sweep(experiment: str | None = None, overrides: list[str] = []) -> Any:  # noqa: B006
    """Run a sweep in a new folder, and compare it with the last one that had the same experiment and overrides.

    Args:
        experiment: A bundled experiment's name, or a YAML file.
        overrides: Keys as on the command line, such as "case=case9 n_sw=1,2,3". An entry may hold one or several.
    """
    if _SERVING in os.environ:
        threading.Thread(target=_end_with, args=(int(os.environ[_SERVING]),), daemon=True).start()
    home = OUTPUTS / re.sub(r"[^\w-]", "_", deployment.name or _ON_DEMAND)
    try:
        sweep = _sweep(_words(experiment, overrides), home)
    except (InputError, OSError) as error:
        log(str(error), logging.ERROR)
        return Failed(message=str(error))
    with suppress(Exception):  # the results are on disk, whatever became of the server
        show_outcome(sweep.store)
    message = f"Report: {(sweep.store.folder / 'report.html').resolve()}"
    if sweep.errors:
        return Failed(message=f"{counted(sweep.errors, 'run')} ended in error. {message}")
    return Completed(message=message)


def _sweep(words: list[str], home: Path) -> Sweep:
    log(command_line(["ots", "sweep", *words]))
    sweep = Sweep(load_config(words), new_folder(home))
    sweep.previous = _last_with(words, home)
    if sweep.previous:
        log(f"To be compared with {sweep.previous.folder}")
    with sweep.store.locked():
        sweep.store.write(_REQUEST, _request(words))
        sweep.execute()
    return sweep


def _request(words: list[str]) -> bytes:
    return json.dumps(sorted(words)).encode()


def _last_with(words: list[str], home: Path) -> Store | None:
    """The last finished sweep that was asked for in the same words."""
    for folder in sorted((report.parent for report in home.glob("*/report.html")), reverse=True):
        with suppress(OSError):
            if (folder / _REQUEST).read_bytes() == _request(words):
                return Store(folder)
    return None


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
    words = [word for line in overrides for word in _words_on(line)]
    for word in words:
        # These come from the UI, and a scheduler that a stranger names could send code back.
        key = word.lstrip("+").partition("=")[0]
        if key in ("output_dir", "runner.address"):
            raise InputError(f"{key} cannot be an override of a served sweep")
    return [f"experiment={experiment}", *words] if experiment else words


def _words_on(line: str) -> list[str]:
    """A word starts at each `key=`. Other spaces belong to a value, such as a file's name or a list."""
    if os.path.exists(line.partition("=")[2]):
        return [line]
    words = re.split(r"""[,;]?\s+(?=["']?\+*[\w.]+=)""", line.strip())
    return [re.sub(r"""^(["'])(.*)\1$""", r"\2", word) for word in words if word]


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
    _check_entry(name, entry)
    experiment = entry.get("experiment")
    overrides = entry.get("overrides") or []
    if not isinstance(overrides, list) or not all(isinstance(word, str) for word in overrides):
        raise InputError('overrides must be a list such as ["n_sw=1,2"]')
    if experiment and (folder / str(experiment)).is_file():
        experiment = str((folder / experiment).resolve())
    Sweep(load_config(_words(experiment, overrides)))  # refuses now what would fail at its scheduled time
    one_at_a_time = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    parameters = {"experiment": experiment, "overrides": overrides}
    return _deployment(name, parameters, schedules=[_schedule(entry)], concurrency_limit=one_at_a_time)


def _check_entry(name: str, entry: Any) -> None:
    if not re.fullmatch(r"[\w-]+", name) or name == _ON_DEMAND:
        raise InputError(f"a name may hold only letters, digits, - and _, and cannot be {_ON_DEMAND}")
    if not isinstance(entry, dict):
        raise InputError(f"must hold keys: {', '.join(_KEYS)}")
    for key in entry:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    if ("cron" in entry) == ("interval" in entry):
        raise InputError("needs either cron or interval")


def _schedule(entry: dict[str, Any]) -> CronSchedule | IntervalSchedule:
    zone = entry.get("timezone", "UTC")
    if "cron" in entry:
        return CronSchedule(cron=entry["cron"], timezone=zone)
    return IntervalSchedule(interval=entry["interval"], timezone=zone)


def _deployment(name: str, parameters: dict[str, Any], **options: Any) -> Any:
    kind = EntrypointType.MODULE_PATH
    return scheduled_sweep.to_deployment(name, parameters=parameters, tags=["ots"], entrypoint_type=kind, **options)
