"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_CHOICES = 30


class InputError(ValueError):
    """A case, setting or file that cannot be used. The message names the place and the cause."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest right one."""
    names = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(name).lower(), names, n=1, cutoff=0.6)
    if close:
        hint = f"Did you mean '{names[close[0]]}'?"
    else:
        shown = list(names.values())[:_MOST_CHOICES]
        hint = f"Choose from: {', '.join(shown)}."
    return InputError(f"unknown {kind} '{name}'. {hint}")


def counted(count: int, noun: str) -> str:
    """'1 branch', '2,000 branches'."""
    return f"{count:,} {noun if count == 1 else _plural(noun)}"


def _plural(noun: str) -> str:
    if noun.endswith("cy"):
        return noun[:-1] + "ies"
    if noun.endswith(("ch", "s")):
        return noun + "es"
    return noun + "s"


def listing(items: Iterable[object], most: int = 8) -> str:
    """'1, 2, 3 and 40 more', for messages."""
    texts = [str(item) for item in items]
    shown = ", ".join(texts[:most])
    return f"{shown} and {len(texts) - most} more" if len(texts) > most else shown
