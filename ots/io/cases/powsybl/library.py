"""pypowsybl, which is loaded only when it is needed, and kept off the terminal."""

import io
import locale
import logging
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from typing import Any

from ots.errors import InputError
from ots.grid.origins import Original
from ots.io.cases.powsybl.files import SUFFIXES, zipped

Row = Any  # of one of pypowsybl's tables: a named tuple, whose `Index` is its id
_LONGEST_CAUSE = 400


@contextmanager
def pypowsybl(source: object, task: str = "be read") -> Iterator[Any]:
    """Whatever it raises becomes a short message on the user's file."""
    if not find_spec("pypowsybl"):
        raise InputError(
            f"{source}: XIIDM, UCTE and CGMES need pypowsybl, which is not installed. It has no wheel for some "
            "processors and systems. There, convert the grid to PSS/E RAW or MATPOWER on another machine"
        )
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    own_locale = locale.setlocale(locale.LC_ALL)  # Java sets the user's, under which SCIP cannot read or write a model
    try:
        with warnings.catch_warnings(action="ignore"), _without_native_stderr():
            import pypowsybl

            try:
                yield pypowsybl
            except pypowsybl.PyPowsyblError as error:
                raise InputError(f"{source}: cannot {task}: {_cause(error)}") from None
    finally:
        logging.disable(disabled)
        locale.setlocale(locale.LC_ALL, own_locale)


@contextmanager
def _without_native_stderr() -> Iterator[None]:
    """Java writes its own warnings straight to that file descriptor."""
    with ExitStack() as stack:
        with suppress(OSError):  # there is none
            saved = os.dup(2)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, 2)
            os.dup2(stack.enter_context(open(os.devnull, "wb")).fileno(), 2)
        yield


def _cause(error: Exception) -> str:
    """Without Java's class names and stack."""
    text = re.split(r"\n\s*at ", str(error))[0]
    text = re.sub(r"\b(?:[a-z]\w*\.)+\w*(?:Exception|Error)\b:?", "", text)
    text = " ".join(text.split())[:_LONGEST_CAUSE]
    if "Unsupported file format" in text:
        return "pypowsybl does not know this version of the format, or a part of the model is missing"
    if "BaseVoltage" in text:
        return f"{text}. Put the model's boundary files beside its other files"
    return text or "pypowsybl gives no cause"


def network_of(library: Any, original: Original, **parameters: str) -> Any:
    content = original.content
    if original.format != "CGMES":
        content = zipped({f"grid{SUFFIXES[original.format]}": content})
    return library.network.load_from_binary_buffer(io.BytesIO(content), parameters)


def as_xiidm(network: Any) -> bytes:
    parameters = {"iidm.export.xml.force-export-network-with-beta-features": "true", "iidm.export.xml.indent": "false"}
    return str(network.save_to_string("XIIDM", parameters)).encode()


def table(network: Any, name: str) -> list[Row]:
    """Such as "generators", with all its columns."""
    return list(getattr(network, f"get_{name}")(all_attributes=True).itertuples())


def extensions(network: Any, name: str) -> dict[str, Row]:
    """By the id of what they extend."""
    return {row.Index: row for row in network.get_extensions(name).itertuples()}
