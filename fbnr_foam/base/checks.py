"""Checking a value that a user gave. Each fault's message starts with `what`."""

import contextlib
import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any

from fbnr_foam.base.errors import FbnrError

SWITCHES = dict.fromkeys(("yes", "on", "true", "y", "t", "any", "1", "True"), True)
SWITCHES |= dict.fromkeys(("no", "off", "false", "n", "f", "none", "0", "False"), False)
"""OpenFOAM's spellings, and Python's."""


def switch(value: Any, what: str) -> bool:
    if str(value) not in SWITCHES:
        raise FbnrError(f"{what} must be yes or no, not '{str(value)[:60]}'")
    return SWITCHES[str(value)]


def one_of(word: Any, known: Collection[str], what: str) -> str:
    """`word`, or an error that suggests the likeliest of the known words."""
    if isinstance(word, str) and word in known:
        return word
    lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower()[:100], lower, n=1)
    hint = f"did you mean '{lower[close[0]]}'?" if close else f"choose from {', '.join(known)}"
    raise FbnrError(f"{what} '{str(word)[:60]}'; {hint}")


def number(value: Any, what: str, wanted: str = "a number", low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number in [low, high], from a number or its text."""
    with contextlib.suppress(ValueError, OverflowError):
        found = float(value) if isinstance(value, str | numbers.Real) and not isinstance(value, bool) else math.nan
        if low <= found <= high and math.isfinite(found):
            return found
    raise FbnrError(f"{what} must be {wanted}, not '{str(value)[:60]}'")


def whole_number(value: Any, what: str, low: int, high: int, other: str = "") -> int:
    wanted = f"a whole number from {low} to {high}{other}"
    found = number(value, what, wanted, low, high)
    if found != int(found):
        raise FbnrError(f"{what} must be {wanted}, not '{value}'")
    return int(found)


def words(value: Any, what: str) -> tuple[str, ...]:
    """Words from a list, or from text that separates them by commas or spaces."""
    items = [value] if isinstance(value, str) or not isinstance(value, Collection) else list(value)
    if not all(isinstance(item, str) for item in items):
        raise FbnrError(f"{what} must be a name or a list of names, not '{str(value)[:60]}'")
    return tuple(dict.fromkeys(" ".join(items).strip("()").replace(",", " ").split()))
