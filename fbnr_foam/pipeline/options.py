"""The options of a reconstruction. The command line, fbnrDict and Python all end up here, and are checked here."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fbnr_foam.base.checks import SWITCHES, number, one_of, switch, whole_number, words
from fbnr_foam.base.errors import FbnrError

SCHEMES = ("fbnr", "paraboloid", "lse", "lseStar", "gaussGreen")
STENCILS = ("auto", "face", "edge", "vertex")
STARTS = ("lse", "lseStar", "gaussGreen")
FIELDS = ("centre", "area", "curvature", "residual", "iterations", "status", "body")
SURFACE_FORMATS = ("vtp", "stl", "obj")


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
    smooth_surface: tuple[str, ...] = ()
    """Its formats."""
    cap: bool = False
    sample: tuple[str, ...] = ()
    drops: bool = False
    bubbles: bool = False
    sharpen: bool = False
    band: int | None = 2
    """None stands for `all`."""
    threads: int = 0

    @property
    def surface_formats(self) -> tuple[str, ...]:
        """Of the smooth surface. Asking for its caps is asking for it."""
        return self.smooth_surface or (("vtp",) if self.cap else ())

    @property
    def needs_ids(self) -> bool:
        """Whether anything refers to the drops."""
        return self.drops or bool(self.surface_formats) or "body" in self.fields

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
        case "tolerance":
            return number(value, what, "a number from 1e-14 to 0.49", 1e-14, 0.49)
        case "bulk_weight":
            return number(value, what, "a number from 1e-12 to 1e12", 1e-12, 1e12)
        case "band":
            return None if str(value) == "all" else whole_number(value, what, 0, 10**6, ", or all")
        case "threads":
            return whole_number(value, what, 0, 1024)
    return switch(value, what)
