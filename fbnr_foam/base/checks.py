"""Checking a value that a user gave. Each fault's message starts with `what`."""

import contextlib
import difflib
import math
import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from fbnr_foam.base.errors import FbnrError

SWITCHES = dict.fromkeys(("yes", "on", "true", "y", "t", "any", "1", "True"), True)
SWITCHES |= dict.fromkeys(("no", "off", "false", "n", "f", "none", "0", "False"), False)
"""OpenFOAM's spellings, and Python's."""


def shown(value: Any) -> str:
    """A value in a message, much as a dictionary would have it, and not as Python prints it."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return f"{{ {' '.join(f'{key} {shown(value[key])};' for key in list(value)[:10])} }}"[:60]
    if isinstance(value, list | tuple):
        return f"({' '.join(map(shown, value[:30]))})"[:60]
    return str(value)[:60]


def spelt(vector: Iterable[float]) -> str:
    """As OpenFOAM writes it."""
    return f"({' '.join(f'{value + 0.0:.9g}' for value in vector)})"


def switch(value: Any, what: str) -> bool:
    if str(value) not in SWITCHES:
        raise FbnrError(f"{what} must be yes or no, not '{shown(value)}'")
    return SWITCHES[str(value)]


def one_of(word: Any, known: Collection[str], what: str) -> str:
    """`word`, or an error that suggests the likeliest of the known words."""
    if isinstance(word, str) and word in known:
        return word
    raise FbnrError(f"{what} '{shown(word)}'; {suggestion(word, known)}")


def suggestion(word: Any, known: Collection[str]) -> str:
    lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower()[:100], lower, n=1)
    return f"did you mean '{lower[close[0]]}'?" if close else f"choose from {', '.join(known)}"


def number(value: Any, what: str, wanted: str = "a number", low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number in [low, high], from a number or its text."""
    with contextlib.suppress(ValueError, OverflowError):
        found = float(value) if isinstance(value, str | numbers.Real) and not isinstance(value, bool) else math.nan
        if low <= found <= high and math.isfinite(found):
            return found
    raise FbnrError(f"{what} must be {wanted}, not '{shown(value)}'")


def whole_number(value: Any, what: str, low: int, high: int, other: str = "") -> int:
    wanted = f"a whole number from {low} to {high}{other}"
    found = number(value, what, wanted, low, high)
    if found != int(found):
        raise FbnrError(f"{what} must be {wanted}, not '{shown(value)}'")
    return int(found)


def words(value: Any, what: str) -> tuple[str, ...]:
    """Words from a list, or from text that separates them by commas or spaces."""
    items = [value] if isinstance(value, str) or not isinstance(value, Collection) else list(value)
    if not all(isinstance(item, str) for item in items):
        raise FbnrError(f"{what} must be a name or a list of names, not '{shown(value)}'")
    return tuple(dict.fromkeys(word for item in items for word in _words_of(item.strip())))


def _words_of(text: str) -> list[str]:
    if re.fullmatch(r"\((?:[^()]|\([^()]*\))*\)", text) and not re.fullmatch(r"\(\S*\|\S*\)", text):
        text = text[1:-1]  # the brackets of a list, and not those of a pattern
    # A comma within a pattern's braces or square brackets is a part of it. Only ASCII spaces separate words.
    return [
        word.strip('"') for word in re.findall(r"(?:\{\d*,\d*\}|\[(?:\[:\w+:\]|[^\]\s])*\]|[^\s,])+", text, re.ASCII)
    ]


def points(value: Any, what: str, wanted: str) -> tuple[tuple[float, ...], ...]:
    """From one triple or a list of them, or from text such as '(0 0 0) (1 0 0)'."""
    fault = FbnrError(f"{what} must be {wanted}, not '{shown(value)}'")
    rows = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(rows, str):
        innermost = re.compile(r"\(([^()]*)\)")
        text = rows if "(" in rows or not rows.strip() else f"({rows})"
        if not re.fullmatch(r"[\s,]*(\([\s,]*\)\s*)?", innermost.sub("", text)):
            raise fault
        rows = [row.replace(",", " ").split() for row in innermost.findall(text) if row.strip()]
    if not isinstance(rows, list | tuple):
        raise fault
    if rows and isinstance(rows[0], numbers.Real):
        rows = [rows]
    if not all(isinstance(row, Collection) and not isinstance(row, str) and len(row) == 3 for row in rows):
        raise fault
    try:
        return tuple(tuple(number(x, what, low=-1e30, high=1e30) for x in row) for row in rows)
    except FbnrError:
        raise fault from None
