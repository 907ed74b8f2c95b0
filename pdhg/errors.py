"""The one exception for bad input, and helpers for wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the argument and index, or the file and line."""


def printable(text: str, most: int = 200) -> str:
    """Text from a user's model, made safe for a terminal."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:most])
    return shown + ("…" if len(text) > most else "")


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence naming the nearest valid choice, or all of them if none is near."""
    choices = list(choices)
    if near := difflib.get_close_matches(str(word).lower(), choices, 1, 0.55):
        return f"Did you mean {near[0]!r}?"
    return f"The choices are {', '.join(map(repr, choices))}."
