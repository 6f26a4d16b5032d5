"""The kinds of value that options take. Each check is given what the user wrote, and the start of any message."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from fbnr_foam.base.checks import SWITCHES, number, one_of, points, shown, switch, whole_number, words
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.options.formula import is_formula

FIELDS = ("centre", "area", "curvature", "residual", "iterations", "status", "body", "levelSet")
SURFACE_FORMATS = ("vtp", "stl", "obj")


def choice(known: Sequence[str]) -> Callable[[Any, str], str]:
    return lambda value, what: one_of(value, known, f"{what}: unknown value")


def between(low: float, high: float) -> Callable[[Any, str], float]:
    return lambda value, what: number(value, what, f"a number from {low:g} to {high:g}", low, high)


def count(low: int, high: int) -> Callable[[Any, str], int]:
    return lambda value, what: whole_number(value, what, low, high)


def length(value: Any, what: str) -> float:
    return number(in_metres(value, what).strip() if isinstance(value, str) else value, what, "a length", 0.0)


def positive_length(value: Any, what: str) -> float:
    return number(length(value, what), what, "a length above zero", 1e-300)


def in_metres(text: str, what: str) -> str:
    """With its units worked in. They may be written as in a dictionary, or after a single number, as in 2mm."""
    text = re.sub(r"^\s*([-+.\d]+(?:[eE][-+]?\d+)?)\s*([a-zµμ]+)\s*$", r"\1 [\2]", text)
    if "[" not in text:
        return text
    from fbnr_foam.foam.syntax import units

    try:
        return " ".join(units.converted(re.findall(r'[][()]|"[^"]*"|[^][()\s,]+', text), units.LENGTH))
    except FbnrError as error:
        raise FbnrError(f"{what}: {error}") from None


def layers(value: Any, what: str) -> int | None:
    """None stands for `all`."""
    return None if str(value) == "all" else whole_number(value, what, 0, 10**6, ", or all")


def field_names(value: Any, what: str) -> tuple[str, ...]:
    names = words(value, what)
    if any("/" in name or "\0" in name for name in names):
        raise FbnrError(f"{what} must be a field's name, not a path")
    return names


def fractions(value: Any, what: str) -> tuple[str, ...]:
    """Names of fields, and formulas, which may have spaces and quotes in them."""
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str) for item in items):
        return field_names(value, what)
    pieces = (piece.strip() for item in items for piece in (item.split(",") if is_formula(item) else [item]))
    found = (own for piece in pieces for own in ([piece] if is_formula(piece) else field_names(piece, what)))
    return tuple(dict.fromkeys(found))


def fields(value: Any, what: str) -> tuple[str, ...]:
    if str(value) == "none":
        return ()
    known = (*FIELDS, "all", "normal", "distance")
    names = [one_of(name, known, f"{what}: unknown field") for name in words(value, what)]
    return tuple(name for name in FIELDS if name in names or "all" in names)


def surface_formats(value: Any, what: str) -> tuple[str, ...]:
    if str(value) in SWITCHES:
        return ("vtp",) if switch(value, what) else ()
    names = [one_of(name, SURFACE_FORMATS, f"{what}: unknown format") for name in words(value, what)]
    return tuple(name for name in SURFACE_FORMATS if name in names)


def switch_or_names(value: Any, what: str) -> bool | tuple[str, ...]:
    return switch(value, what) if str(value) in SWITCHES else words(value, what)


def times(value: Any, what: str) -> str | None:
    """Times and ranges, in the words of -time. None stands for all."""
    from fbnr_foam.foam.times import as_ranges, parse_ranges

    ranges = ",".join(re.findall(r'[^\s,()"]+', as_ranges(value) or ""))
    try:
        return ranges if ranges and parse_ranges(ranges) else None
    except FbnrError:
        raise FbnrError(
            f"{what} must be times and ranges, such as '12:' or '10:20,30:', not '{shown(value)}'"
        ) from None


def direction(value: Any, what: str) -> tuple[float, ...]:
    directions = points(value, what, "a direction, such as '(0 0 1)'")
    if len(directions) != 1 or not (size := math.hypot(*directions[0])):
        raise FbnrError(f"{what} must be one direction that is not zero, not '{shown(value)}'")
    return tuple(x / size for x in directions[0])
