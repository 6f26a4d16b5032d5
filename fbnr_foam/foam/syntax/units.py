"""Values that carry a unit, as in `radius 2 [mm];` or `centre [cm] (1 0 0);`."""

import math
from typing import NamedTuple

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.syntax.tokens import is_number


class Unit(NamedTuple):
    kind: str
    factor: float
    """To metres, degrees or a plain number."""


LENGTH, ANGLE, NUMBER = "a length", "an angle", "a plain number"

METRES = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "ft": 0.3048}
_UNITS = {name: Unit(LENGTH, factor) for name, factor in METRES.items()} | {
    "0 1 0 0 0 0 0": Unit(LENGTH, 1.0),
    "0 1 0 0 0": Unit(LENGTH, 1.0),
    "deg": Unit(ANGLE, 1.0),
    "rad": Unit(ANGLE, math.degrees(1.0)),
    "%": Unit(NUMBER, 0.01),
    **dict.fromkeys(("", "-", "0 0 0 0 0 0 0", "0 0 0 0 0"), Unit(NUMBER, 1.0)),
}


def converted(items: list[str], kind: str | None) -> list[str]:
    """One value's items, with each unit multiplied into the number or list before it, or else into all that follows.

    The units must be of `kind`, if that is given.
    """
    done: list[str] = []
    openings: list[int] = []
    last: int | None = None  # where the number or list that has just ended begins
    leading = None
    stream = iter(items)
    for item in stream:
        if item == "[":
            factor = _factor(" ".join(iter(lambda: next(stream, "]"), "]")), kind)
            if leading is not None or (done and last is None):
                raise FbnrError("a unit goes before the whole value, or after a number or a list")
            if last is None:
                leading = factor
            else:
                done[last:] = _scaled(done[last:], factor)
            last = None
            continue
        if item == "(":
            openings.append(len(done))
        last = openings.pop() if item == ")" and openings else len(done) if is_number(item) else None
        done.append(item)
    return done if leading is None else _scaled(done, leading)


def _factor(name: str, kind: str | None) -> float:
    if name not in _UNITS:
        raise FbnrError(f"unknown unit [{name[:40]}]; choose from {', '.join(METRES)}, deg, rad, %")
    if kind not in (None, _UNITS[name].kind):
        raise FbnrError(f"[{name}] is for {_UNITS[name].kind}, but this is {kind}")
    return _UNITS[name].factor


def _scaled(items: list[str], factor: float) -> list[str]:
    """A number before a bracket is a list's length."""
    return [
        f"{float(item) * factor:.15g}" if is_number(item) and following != "(" and factor != 1.0 else item
        for item, following in zip(items, [*items[1:], ""], strict=False)
    ]
