"""A second Python process that takes messages on its standard input, and ends when that pipe closes.

Neither side uses the other's process id or sends it a signal. In a Windows venv, `sys.executable` is a launcher whose
child is the interpreter, and the only signal that one process can send to another ends it.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import psutil

_PR_SET_PDEATHSIG = 1  # Linux's prctl option for a signal on the parent's end
_KILL_SECONDS = 5  # the longest wait for killed processes to end


class Child:
    """Calls `main(*arguments)`, which must first call `listen`. The options are those of Popen."""

    def __init__(self, main: Callable[..., None], *arguments: str, environment: dict[str, str], **options: Any) -> None:
        program = f"import sys; from {main.__module__} import {main.__name__} as main; main(*sys.argv[1:])"
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", program, *arguments],
            stdin=subprocess.PIPE,
            env=os.environ | environment | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            # Ctrl-C is the parent's to pass on. Each system ignores the other's option.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            **options,
        )
        self._sending = threading.Lock()

    def send(self, message: bytes) -> None:
        """A process that has ended takes no notice."""
        assert self.process.stdin
        with self._sending, suppress(OSError, ValueError):
            pickle.dump(message, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def resident_bytes(self) -> int:
        import psutil

        total = 0
        for member in self._family():
            with suppress(psutil.Error):
                total += member.memory_info().rss
        return total

    def kill(self) -> None:
        """With all that it started. Returns once they have let go of their files."""
        import psutil

        family = self._family()
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        self.process.kill()
        self.process.wait()
        give_up = time.monotonic() + _KILL_SECONDS
        while not all(map(has_ended, family)) and time.monotonic() < give_up:
            time.sleep(0.005)

    def end(self, grace_seconds: float = 0) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(grace_seconds)
        self.kill()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                pipe.close()

    def _family(self) -> list["psutil.Process"]:
        import psutil

        with suppress(psutil.Error):
            if self.process.poll() is None:  # or else its id may be another's by now
                first = psutil.Process(self.process.pid)
                return [first, *first.children(recursive=True)]
        return []


def has_ended(process: "psutil.Process") -> bool:
    import psutil

    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def listen(take: Callable[[bytes], None]) -> None:
    """In the child: hand each message to `take`, on another thread, and end with the parent, however that ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # for a solver so hung that no thread runs; it also fires when the parent's thread ends
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # On Windows, a library that inspects standard input as it loads would wait for our read to return.
    messages = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def read() -> None:
        try:
            while True:
                take(pickle.load(messages))
        finally:
            os._exit(1)

    threading.Thread(target=read, daemon=True).start()
