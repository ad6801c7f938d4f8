"""What the Prefect UI shows of a flow run and its tasks. None of it goes to the terminal."""

import logging
from functools import cache


@cache
def _logger() -> logging.Logger:
    from prefect.logging.handlers import APILogHandler

    logger = logging.getLogger("ots.sweep")
    logger.setLevel(logging.INFO)
    logger.addHandler(APILogHandler())
    logger.propagate = logging.raiseExceptions = False  # a server that has gone is reported once, by the link
    return logger


def log(text: str, level: int = logging.INFO) -> None:
    """To the flow run or the task in whose context this is called."""
    _logger().log(level, "%s", text[:20_000])
