"""What differs between the terminals of Windows and of other systems."""

import io
import re
import shlex
import signal
import sys
from collections.abc import Sequence

# Ctrl-C, what a batch system sends, and Windows's Ctrl-Break.
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


def command_line(words: Sequence[str]) -> str:
    """To be pasted into the user's shell."""
    return " ".join(map(_for_windows, words)) if sys.platform == "win32" else shlex.join(words)


def _for_windows(word: str) -> str:
    """Double quotes, which both cmd and PowerShell know. Within them, only a backslash before a quote is special."""
    if re.fullmatch(r"[\w=+:./\\-]+", word):
        return word
    # A quote is doubled, and so are the backslashes before it or before the closing one.
    escaped = re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word)
    return f'"{escaped}"'


def unquoted(word: str) -> str:
    """cmd passes on the single quotes of 'n_sw=range(0,3)'."""
    found = re.fullmatch(r"'([\w.+]+=.*)'", word)
    return found[1] if found else word


def print_any_character() -> None:
    """Redirected output has the system's code page on Windows, which may lack a letter of a bus's or file's name."""
    if isinstance(sys.stdout, io.TextIOWrapper) and (sys.stdout.errors == "strict" or sys.stdout.encoding != "utf-8"):
        sys.stdout.reconfigure(errors="backslashreplace")
