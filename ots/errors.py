"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A case, setting or file that cannot be used. The message names the place and the cause."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest right one."""
    names = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(name).lower(), names, n=1, cutoff=0.6)
    hint = f"Did you mean '{names[close[0]]}'?" if close else f"Choose from: {', '.join(list(names.values())[:30])}."
    return InputError(f"unknown {kind} '{name}'. {hint}")


def counted(count: int, noun: str) -> str:
    """'1 branch', '2,000 branches'."""
    plural = noun[:-1] + "ies" if noun.endswith("cy") else noun + "es" if noun.endswith(("ch", "s")) else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def listing(items: Iterable[object], most: int = 8) -> str:
    """'1, 2, 3 and 40 more', for messages."""
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
