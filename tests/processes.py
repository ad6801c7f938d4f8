"""Waiting for, and finding, the processes that a test started."""

import socket
import time
from contextlib import suppress

import psutil


def until(condition, seconds=240):
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up, "gave up waiting"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def family(process):
    with suppress(psutil.Error):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def solvers(process):
    """Those of its descendants that are solving a run."""
    found = []
    for child in family(process):
        with suppress(psutil.Error):
            if any(file.path.endswith("run.log") for file in child.open_files()):
                found.append(child)
    return found


def are_gone(processes):
    def is_gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


def finished(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("runs/*/result.parquet")}
