"""Worker processes, started directly and through a launcher."""

import os
import signal
import subprocess
import sys
import textwrap
from contextlib import contextmanager

import psutil
import pytest
from processes import PATIENCE, are_gone, until

from ots.workers import Worker, WorkerError

PRELUDE = "import os, time, psutil\nfrom ots.workers import Team, Worker\nfrom ots.clock import interrupted\n"


@contextmanager
def running(program, environment):
    line = [sys.executable, "-u", "-c", PRELUDE + textwrap.dedent(program)]
    with subprocess.Popen(line, env=os.environ | environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def printed(program, environment):
    with running(program, environment) as process:
        return process.communicate(timeout=PATIENCE)[0].split()


def test_the_launcher_of_these_tests_is_not_the_interpreter(as_on_windows):
    assert printed("worker = Worker(); print(worker.call(os.getpid) == worker.process.pid)", as_on_windows) == ["False"]


def test_memory_is_measured_in_the_interpreter_and_ending_reaches_it_even_when_hung(platform):
    program = """
        worker = Worker()
        interpreter = psutil.Process(worker.call(os.getpid))
        worker.call(exec, "import sys; sys.kept = b'x' * 200_000_000")
        print(worker.resident_bytes() > 200e6)
        interpreter.suspend()
        worker.end()
        try:
            print(interpreter.status() == psutil.STATUS_ZOMBIE)
        except psutil.NoSuchProcess:
            print(True)
    """
    assert printed(program, platform) == ["True", "True"]


def test_ctrl_c_reaches_a_busy_worker(platform):
    program = """
        from operator import call
        wait = "__import__('ots.clock').clock.interrupted.wait()"
        with Team(2, f"__import__('functools').partial(eval, {wait!r})") as team:
            future = team.share(eval).submit(call)
            while team._waiting:
                time.sleep(0.01)
            interrupted.set()
            team.finish(future)
            print(future.result())
    """
    assert printed(program, platform) == ["True"]


def test_a_worker_gets_the_argument_as_it_was_given(platform):
    program = """
        caches = {}
        with Team(2, caches) as team:
            caches["filled"] = "later"
            future = team.share(dict).submit(len)
            print(future.result())
    """
    assert printed(program, platform) == ["0"]


def test_a_busy_worker_ends_with_its_parent(platform):
    with running("worker = Worker(); print(worker.call(os.getpid)); worker.call(time.sleep, 9999)", platform) as parent:
        interpreter = psutil.Process(int(parent.stdout.readline()))
    assert until(lambda: are_gone([interpreter]))


def test_on_linux_so_does_a_hung_one():
    with running("worker = Worker(); print(worker.call(os.getpid)); time.sleep(86_400)", {}) as parent:
        (interpreter := psutil.Process(int(parent.stdout.readline()))).suspend()
    assert until(lambda: are_gone([interpreter]))


def test_pipes_carry_every_byte_and_a_solver_cannot_touch_them():
    worker, content = Worker(), bytes(range(256)) * 4096
    try:
        assert worker.call(os.read, 0, 10) == b""
        assert worker.call(os.write, 1, b"\n") == 1
        assert worker.call(bytes, content) == content
    finally:
        worker.end()


@pytest.mark.parametrize(
    ("call", "ending"), [((os._exit, 3), "exit status 3"), ((signal.raise_signal, signal.SIGKILL), "signal SIGKILL")]
)
def test_a_crash_is_named(call, ending):
    with pytest.raises(WorkerError, match=ending):
        Worker().call(*call)
