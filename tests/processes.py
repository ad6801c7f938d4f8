"""Waiting for, and finding, the processes that a test started."""

import socket
import time
from contextlib import suppress

import psutil

PATIENCE = 1800  # seconds. It only ends a test that hangs, so no machine should be slow enough to reach it.


def until(condition, seconds=PATIENCE):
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


_ON_CALLING = """
import functools, os, pathlib, threading
from importlib.machinery import SourceFileLoader

def load(loader, module, load=SourceFileLoader.exec_module):
    load(loader, module)
    if module.__name__ == {module!r}:
        function = module.{function}

        @functools.wraps(function)
        def watched(*arguments, **options):
            if {condition}:
                with pathlib.Path(__file__).with_name("calls").open("a") as calls:
                    print(os.getpid(), file=calls)
                {action}
            return function(*arguments, **options)

        module.{function} = watched

SourceFileLoader.exec_module = load
"""


def on_calling(folder, name, action, condition="True"):
    """Variables under which a process that calls the function `name` adds a line to `folder`/calls, and runs `action`.

    So a test can meet a process at one place in its code, whatever the machine's speed.
    """
    module, _, function = name.rpartition(".")
    program = _ON_CALLING.format(module=module, function=function, action=action, condition=condition)
    (folder / "sitecustomize.py").write_text(program)
    return {"PYTHONPATH": str(folder)}
