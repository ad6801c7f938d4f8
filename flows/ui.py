"""What the Prefect UI shows of a flow run and its tasks. None of it goes to the terminal."""

import logging
import os
import re
from functools import cache
from pathlib import Path
from urllib.parse import quote

from prefect.artifacts import create_markdown_artifact
from prefect.logging.handlers import APILogHandler

from ots.report.summary import summary
from ots.results.store import Store

SERVED_OUTPUTS = "_OTS_SERVED_OUTPUTS"  # a variable: the folder that the UI's server has at /outputs/


@cache
def _logger() -> logging.Logger:
    logger = logging.getLogger("ots.sweep")
    logger.setLevel(logging.INFO)
    logger.addHandler(APILogHandler())
    logger.propagate = False
    logging.raiseExceptions = False  # a server that has gone is reported once, by the link
    return logger


def log(text: str, level: int = logging.INFO) -> None:
    """To the flow run or the task in whose context this is called."""
    _logger().log(level, "%s", text[:20_000])


def show_outcome(store: Store) -> None:
    """The summary and the way to the report, in the log and as an artifact."""
    report = (store.folder / "report.html").resolve()
    log(f"Report: {report}\n{summary(store)}")
    markdown = f"{_link_to(report)}\n\n{summary(store, markdown=True)}"
    create_markdown_artifact(markdown, key="sweep-summary", description=_as_text(str(store.folder)))


def _link_to(report: Path) -> str:
    outputs = os.environ.get(SERVED_OUTPUTS)
    if outputs and report.is_relative_to(outputs):
        return f"[Open the report](/outputs/{quote(report.relative_to(outputs).as_posix())})"
    return f"Report: {_as_text(str(report))}"


def _as_text(text: str) -> str:
    """Markdown that shows just this text: on one line, with a backslash before each ASCII punctuation mark."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.splitlines()))
