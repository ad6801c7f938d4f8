"""Whether Prefect's server answers. It is asked through Prefect's client, so with the user's certificate and keys."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from queue import Empty, SimpleQueue
from time import monotonic

from prefect.client.orchestration import get_client
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, get_current_settings, temporary_settings

_FIRST_ANSWER_SECONDS = 40  # Prefect's retries would wait many minutes for an address that drops every packet
_ASK_EVERY_SECONDS = 3
_GONE_AFTER_SECONDS = 10
_FIRST_PAUSE_SECONDS = 5.0


def _in_background(function: Callable[[], None]) -> None:
    threading.Thread(target=copy_context().run, args=(function,), daemon=True).start()


def cause_of(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def why_no_answer() -> str | None:
    """None if the server answers."""
    answers = SimpleQueue[Exception | None]()

    def ask() -> None:
        try:
            with get_client(sync_client=True) as client:
                answers.put(client.api_healthcheck())
        except Exception as error:
            answers.put(error)

    _in_background(ask)
    try:
        error = answers.get(timeout=_FIRST_ANSWER_SECONDS)
    except Empty:
        return f"nothing but errors or silence for {_FIRST_ANSWER_SECONDS} s"
    return cause_of(error) if error else None


class Link:
    """Whether runs are Prefect's tasks just now: not while its server is away, and again once it is back."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self.holds = True
        self._say = say
        self._changing = threading.Lock()
        self._client_settings = get_current_settings().client
        self._retries = self._client_settings.max_retries
        self._pause = _FIRST_PAUSE_SECONDS
        self._paused_until = 0.0

    @contextmanager
    def watched(self) -> Iterator[None]:
        done = threading.Event()

        def watch() -> None:
            with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}), get_client(sync_client=True) as client:
                answered = monotonic()
                while not done.wait(_ASK_EVERY_SECONDS):
                    error = client.api_healthcheck()
                    if done.is_set():
                        return
                    if error is None:
                        answered = monotonic()
                        self._resume()
                    elif monotonic() > answered + _GONE_AFTER_SECONDS:
                        self.suspend(error)

        _in_background(watch)
        try:
            yield
        finally:
            done.set()

    def suspend(self, error: BaseException) -> None:
        with self._changing:
            if self.holds:
                self._say(f"warning: Prefect cannot run tasks ({cause_of(error)}); the sweep goes on without it")
                self.holds = False
                self._client_settings.max_retries = 0  # in place, so that calls which are already waiting give up too
                self._paused_until = monotonic() + self._pause
                self._pause *= 2  # since a server may answer us and still fail every task

    def _resume(self) -> None:
        with self._changing:
            if not self.holds and monotonic() > self._paused_until:
                self._say("Prefect's server answers; runs are reported to it again")
                self._client_settings.max_retries = self._retries
                self.holds = True
