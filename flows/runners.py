"""Where a sweep's tasks run: in this machine's processes, or on a Dask cluster."""

import logging
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any, NamedTuple

from prefect.task_runners import ThreadPoolTaskRunner

from ots.errors import InputError
from ots.flows.isolation import at_a_time
from ots.flows.server import prepare_environment


class Runner(NamedTuple):
    tasks: Any  # Prefect's task runner
    plain: Any  # an executor on the same cores, for when Prefect's server has gone
    window: int  # runs to keep submitted, at least
    cores: Callable[[], int]  # how many runs are solved at once, just now


@contextmanager
def local(workers: int, _: str | None) -> Iterator[Runner]:
    """The threads only wait: each solve has a process of its own."""
    with at_a_time(workers), ThreadPoolExecutor(workers) as plain:
        yield Runner(ThreadPoolTaskRunner(max_workers=5 * workers), plain, workers, lambda: workers)


@contextmanager
def dask(workers: int, address: str | None) -> Iterator[Runner]:
    import distributed
    from prefect_dask import DaskTaskRunner

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        if not address:
            options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
            with _children_ignore_ctrl_c():
                cluster = distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **options)
            address = stack.enter_context(cluster).scheduler_address
        try:
            client = stack.enter_context(distributed.Client(address, timeout=15))
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at runner.address={address}: {error}") from None
        client.run(prepare_environment)

        # A cluster may grow while the sweep runs, so it is given more than it can take now.
        def threads() -> int:
            return max(1, sum(client.nthreads().values()))

        yield Runner(DaskTaskRunner(address=address), client, max(256, 2 * threads()), threads)


@contextmanager
def _children_ignore_ctrl_c() -> Iterator[None]:
    """A terminal sends it to Dask's processes too, and one that is still starting would print a traceback."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it later would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


RUNNERS = {"local": local, "dask": dask}
