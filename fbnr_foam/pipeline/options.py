"""The options of a reconstruction. The command line, fbnrDict and Python all end up here, and are checked here."""

import contextlib
import dataclasses
import difflib
import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from fbnr_foam.errors import FbnrError

SCHEMES = ("fbnr", "paraboloid", "lse", "lseStar", "gaussGreen")
STENCILS = ("auto", "face", "edge", "vertex")
STARTS = ("lse", "lseStar", "gaussGreen")
FIELDS = ("centre", "area", "curvature", "residual", "iterations", "status")


@dataclass(frozen=True)
class Options:
    alpha: tuple[str, ...] = ()
    scheme: str = "fbnr"
    stencil: str = "auto"
    start: str = "lse"
    bulk_weight: float | None = None
    tolerance: float = 1e-6
    fields: tuple[str, ...] = ()
    surface: bool = False
    drops: bool = False
    bubbles: bool = False
    sharpen: bool = False
    band: int | None = 2
    """None stands for `all`."""
    threads: int = 0

    def updated(self, values: Mapping[str, Any], where: str = "") -> "Options":
        """With those of `values` that are not None. `where` starts any message."""
        changes = {}
        for key, value in values.items():
            one_of(key, NAMES, f"{where}unknown option")
            if value is not None:
                changes[key] = _checked(key, value, f"{where}{camel_case(key)}")
        return dataclasses.replace(self, **changes)


NAMES = tuple(field.name for field in dataclasses.fields(Options))


def camel_case(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(word.title() for word in rest)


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


def _checked(key: str, value: Any, what: str) -> Any:
    match key:
        case "scheme" | "stencil" | "start":
            return one_of(
                value, {"scheme": SCHEMES, "stencil": STENCILS, "start": STARTS}[key], f"{what}: unknown value"
            )
        case "alpha":
            names = words(value, what)
            if any("/" in name or "\0" in name for name in names):
                raise FbnrError(f"{what} must be a field's name, such as alpha.water, not a path")
            return names
        case "fields":
            known = (*FIELDS, "all", "normal", "distance")
            names = tuple(one_of(name, known, f"{what}: unknown field") for name in words(value, what))
            return tuple(name for name in FIELDS if name in names or "all" in names)
        case "tolerance":
            return number(value, what, "a number from 1e-14 to 0.49", 1e-14, 0.49)
        case "bulk_weight":
            return number(value, what, "a number from 1e-12 to 1e12", 1e-12, 1e12)
        case "band":
            return None if str(value) == "all" else whole_number(value, what, 0, 10**6, ", or all")
        case "threads":
            return whole_number(value, what, 0, 1024)
    if str(value) not in ("True", "False", "1", "0"):
        raise FbnrError(f"{what} must be yes or no, not '{str(value)[:60]}'")
    return str(value) in ("True", "1")
