"""The options of a reconstruction. The command line, fbnrDict and Python all end up here, and are checked here."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fbnr_foam.base.checks import SWITCHES, number, one_of, points, switch, whole_number, words
from fbnr_foam.base.errors import FbnrError

SCHEMES = ("auto", "fbnr", "paraboloid", "lse", "lseStar", "gaussGreen")
STENCILS = ("auto", "face", "edge", "vertex")
STARTS = ("lse", "lseStar", "gaussGreen")
FIELDS = ("centre", "area", "curvature", "residual", "iterations", "status", "body", "levelSet")
SURFACE_FORMATS = ("vtp", "stl", "obj")


@dataclass(frozen=True)
class Options:
    alpha: tuple[str, ...] = ()
    scheme: str = "auto"
    stencil: str = "auto"
    start: str = "lse"
    bulk_weight: float | None = None
    tolerance: float = 1e-6
    fields: tuple[str, ...] = ()
    surface: bool = False
    smooth_surface: tuple[str, ...] = ()
    """Its formats."""
    cap: bool = False
    sample: tuple[str, ...] = ()
    drops: bool = False
    bubbles: bool = False
    min_diameter: float | None = None
    max_diameter: float | None = None
    sizes: int | None = None
    track: bool = False
    gauges: tuple[tuple[float, ...], ...] = ()
    up: tuple[float, ...] | None = None
    moving_gauges: bool = False
    contact: tuple[str, ...] = ()
    sharpen: bool = False
    band: int | None = 2
    """None stands for `all`."""
    threads: int = 0

    @property
    def surface_formats(self) -> tuple[str, ...]:
        """Of the smooth surface. Asking for its caps is asking for it."""
        return self.smooth_surface or (("vtp",) if self.cap else ())

    @property
    def listed(self) -> tuple[str, ...]:
        """The kinds of body that get tables. What needs a table asks for the drops', unless there is the bubbles'."""
        asked = tuple(kind for kind, wanted in (("drop", self.drops), ("bubble", self.bubbles)) if wanted)
        return asked or (("drop",) if self.track or self.sizes or self.is_filtered else ())

    @property
    def is_filtered(self) -> bool:
        return self.min_diameter is not None or self.max_diameter is not None

    @property
    def measures_drops(self) -> bool:
        return bool("drop" in self.listed or self.surface_formats or self.gauges or self.contact)

    @property
    def needs_ids(self) -> bool:
        """Whether anything refers to the drops."""
        return self.measures_drops or "body" in self.fields

    def updated(self, values: Mapping[str, Any], where: str = "") -> "Options":
        """With those of `values` that are not None. `where` starts any message."""
        changes = {}
        for key, value in values.items():
            one_of(key, NAMES, f"{where}unknown option")
            if value is not None:
                changes[key] = _checked(key, value, f"{where}{camel_case(key)}")
        found = dataclasses.replace(self, **changes)
        if found.min_diameter and found.max_diameter and found.min_diameter >= found.max_diameter:
            raise FbnrError(
                f"{where}minDiameter {found.min_diameter:g} is not below maxDiameter {found.max_diameter:g}"
            )
        return found


NAMES = tuple(field.name for field in dataclasses.fields(Options))


def camel_case(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(word.title() for word in rest)


def _checked(key: str, value: Any, what: str) -> Any:
    match key:
        case "scheme" | "stencil" | "start":
            return one_of(
                value, {"scheme": SCHEMES, "stencil": STENCILS, "start": STARTS}[key], f"{what}: unknown value"
            )
        case "alpha" | "sample":
            names = words(value, what)
            if any("/" in name or "\0" in name for name in names):
                raise FbnrError(f"{what} must be a field's name, not a path")
            return names
        case "fields":
            if str(value) == "none":
                return ()
            known = (*FIELDS, "all", "normal", "distance")
            names = tuple(one_of(name, known, f"{what}: unknown field") for name in words(value, what))
            return tuple(name for name in FIELDS if name in names or "all" in names)
        case "smooth_surface":
            if str(value) in SWITCHES:
                return ("vtp",) if switch(value, what) else ()
            names = tuple(one_of(name, SURFACE_FORMATS, f"{what}: unknown format") for name in words(value, what))
            return tuple(name for name in SURFACE_FORMATS if name in names)
        case "contact":
            return words(value, what)
        case "gauges":
            return points(value, what, "points, such as '(0 0 0) (1 0 0)'")
        case "up":
            directions = points(value, what, "a direction, such as '(0 0 1)'")
            if len(directions) != 1 or not (length := math.hypot(*directions[0])):
                raise FbnrError(f"{what} must be one direction that is not zero, not '{str(value)[:60]}'")
            return tuple(x / length for x in directions[0])
        case "min_diameter":
            return number(value, what, "a length", 0.0)
        case "max_diameter":
            return number(value, what, "a length above zero", 1e-300)
        case "sizes":
            return whole_number(value, what, 1, 10_000)
        case "tolerance":
            return number(value, what, "a number from 1e-14 to 0.49", 1e-14, 0.49)
        case "bulk_weight":
            return number(value, what, "a number from 1e-12 to 1e12", 1e-12, 1e12)
        case "band":
            return None if str(value) == "all" else whole_number(value, what, 0, 10**6, ", or all")
        case "threads":
            return whole_number(value, what, 0, 1024)
    return switch(value, what)
