"""Values that carry a unit, as in `radius 2 [mm];` or `centre [cm] (1 0 0);`."""

import math
import re
from typing import NamedTuple

from fbnr_foam.base.checks import one_of
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.syntax.tokens import is_number


class Unit(NamedTuple):
    kind: str
    factor: float
    """To metres, degrees or a plain number."""


LENGTH, ANGLE, NUMBER = "a length", "an angle", "a plain number"

METRES = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "ft": 0.3048}
_UNITS = {name: Unit(LENGTH, factor) for name, factor in METRES.items()} | {
    **dict.fromkeys(("µm", "μm"), Unit(LENGTH, 1e-6)),
    "0 1 0 0 0 0 0": Unit(LENGTH, 1.0),
    "0 1 0 0 0": Unit(LENGTH, 1.0),
    "deg": Unit(ANGLE, 1.0),
    "rad": Unit(ANGLE, math.degrees(1.0)),
    "%": Unit(NUMBER, 0.01),
    **dict.fromkeys(("", "-", "0 0 0 0 0 0 0", "0 0 0 0 0"), Unit(NUMBER, 1.0)),
}


_IN_SI = dict.fromkeys(("1", "kg", "s", "K", "kmol", "A", "Cd", "Hz", "N", "Pa", "J", "W", "rad"), 1.0) | METRES
_IN_SI |= {
    "g": 1e-3,
    "l": 1e-3,
    "ml": 1e-6,
    "us": 1e-6,
    "ms": 1e-3,
    "min": 60.0,
    "hr": 3600.0,
    "h": 3600.0,
    "mol": 1e-3,
}
_IN_SI |= {"bar": 1e5, "atm": 101325.0, "kPa": 1e3, "MPa": 1e6, "cal": 4.184, "kcal": 4184.0, "cSt": 1e-6, "cP": 1e-3}
_IN_SI |= {"%": 0.01, "deg": math.pi / 180.0, "rot": 2.0 * math.pi, "rpm": math.pi / 30.0}


def to_si(unit: str) -> float:
    """The factor of a field's unit: dimensions such as 0 1 -1 0 0, or names such as mm/s and kg m^-3."""
    if all(is_number(item) or item == "-" for item in unit.split()):
        return 1.0
    factor, signs, sign = 1.0, [1.0], 1.0
    for mark, name, power in re.findall(r"([/()])|([^\s*/()^]+)(?:\s*\^\s*([-+]?\d(?:\.\d+)?))?", unit):
        if mark == "(":
            signs.append(signs[-1] * sign)
        elif mark == ")" and len(signs) > 1:
            signs.pop()
        elif name:
            factor *= _IN_SI[one_of(name, _IN_SI, "unknown unit")] ** (signs[-1] * sign * float(power or 1))
        sign = -1.0 if mark == "/" else 1.0
    return factor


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
