"""Sections and zones, in the ways that people write them."""

import math
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fbnr_foam.base.checks import number, shown, whole_number
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.options.values import in_metres

MOST_PLACES = 10_000

Point = tuple[float, ...]
Place = tuple[Any, ...]
"""A name; or a name, two points and any numbers that follow."""

_POINT, _LETTER = r"\(([-+.\deE\s,]*)\)", r'[^\s(),;"]'
_PIECE = re.compile(rf'{_POINT}|"([^"]*)"|((?:\({_LETTER}*\|{_LETTER}*\)|{_LETTER})+)')
"""A point, something in quotes, or a word, which may be a pattern with alternatives in brackets."""


def sections(value: Any, what: str) -> tuple[Place, ...]:
    """Each is a patch's name; or a name, a point, a unit normal and a radius. The name may be empty."""
    wanted = "a patch, or a name, a point, a normal and perhaps a radius, such as 'mid (1 0 0) (1 0 0)'"
    found: list[Place] = []
    for name, *rest in _places(value, what, wanted, (0, 1)):
        if rest:
            point, normal, *radius = rest
            if not (size := math.hypot(*normal)):
                raise FbnrError(f"{what}: the normal of {name or shown(point)} is zero")
            limit = number(radius[0], f"{what}: the radius", "a length above zero", 1e-300) if radius else math.inf
            rest = [point, tuple(x / size for x in normal), limit]
        found.append((name, *rest))
    return tuple(found)


def rows_of_sections(value: Any, what: str) -> tuple[Place, ...]:
    """Each is a name, which may be empty, two ends and a number of planes."""
    wanted = "two ends and a number of planes, such as '(0 0 0) (5 0 0) 11'"
    found = []
    for name, *rest in _places(value, what, wanted, (1,)):
        if not rest or rest[0] == rest[1]:
            raise FbnrError(f"{what} must be {wanted}, not '{shown(value)}'")
        found.append((name, *rest[:2], whole_number(rest[2], f"{what}: the number of planes", 2, MOST_PLACES)))
    if (total := sum(row[-1] for row in found)) > MOST_PLACES:
        raise FbnrError(f"{what}: there are {total} planes, and the limit is {MOST_PLACES}")
    return tuple(found)


def zones(value: Any, what: str) -> tuple[Place, ...]:
    """Each is a cellZone's name; or a name, which may be empty, and a box's lowest and highest corner."""
    wanted = "a cellZone, or a name and two corners of a box, such as 'mould (0 0 0) (1 1 1)'"
    return tuple(
        (name, tuple(map(min, *rest)), tuple(map(max, *rest))) if rest else (name,)
        for name, *rest in _places(value, what, wanted, (0,))
    )


def _places(value: Any, what: str, wanted: str, counts: Sequence[int]) -> Iterator[Place]:
    """`counts` are how many numbers may follow the two points."""
    fault, pieces = FbnrError(f"{what} must be {wanted}, not '{shown(value)}'"), []
    try:
        pieces = list(_pieces(value, what))
    except ValueError:
        raise fault from None
    kinds = "".join({str: "w", tuple: "p", float: "n"}.get(type(piece), "|") for piece in pieces)
    matches = list(re.finditer(r"(w?)(ppn*)|w", kinds))
    if "".join(match[0] for match in matches) != kinds.replace("|", "") or len(matches) > MOST_PLACES:
        raise fault
    for match in matches:
        own = pieces[match.start() : match.end()]
        if match[2] and len(match[2]) - 2 not in counts:
            raise fault
        if isinstance(own[0], str) and not re.fullmatch(r"[^\s#]\S*", own[0]):
            raise FbnrError(f"{what}: the name '{shown(own[0])}' would not be one cell of a table")
        yield tuple(own) if isinstance(own[0], str) else ("", *own)


def _pieces(value: Any, what: str) -> Iterator[str | float | Point | None]:
    """None comes before whatever holds whole places, so that a patch before it is not taken for a name."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str):
        yield from _pieces_of_text(in_metres(value, what) if re.search(r"\s\[", value) else value, what)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        yield float(value)
    elif isinstance(value, Mapping):
        for name, place in value.items():
            yield from (None, *_pieces(name, what), *(own for own in _pieces(place, what) if own is not None))
    elif not isinstance(value, list | tuple):
        raise ValueError
    elif value and all(isinstance(item, numbers.Real) for item in value):
        yield _point(value)
    else:
        yield None
        for item in value:
            yield from _pieces(item, what)


def _pieces_of_text(text: str, what: str) -> Iterator[str | float | Point | None]:
    if text.count("(") != text.count(")"):
        raise ValueError
    if len(re.findall(_POINT, text)) > 1:
        yield None
    for point, quoted, word in _PIECE.findall(text):
        if point.strip():
            yield _point(point.replace(",", " ").split())
        elif len(re.findall(_POINT, quoted)) > 1:
            yield from _pieces(quoted, what)
        elif re.fullmatch(r"[-+]?[.\d]+([eE][-+]?\d+)?", word):
            yield float(word)
        elif quoted or word:
            yield quoted or word


def _point(coordinates: Sequence[Any]) -> Point:
    point = tuple(map(float, coordinates))
    if len(point) != 3 or not all(abs(x) < 1e30 for x in point):
        raise ValueError
    return point
