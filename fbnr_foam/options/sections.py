"""The `shape` and `mesh` of fbnrDict."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.checks import one_of, switch, whole_number
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.fbnr_dict import Macro
from fbnr_foam.foam.source import find
from fbnr_foam.mesh import generate
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.options.settings import Settings, known_entries
from fbnr_foam.shapes.analytic import Cylinder, Ellipsoid, Inverted, PerturbedSphere, Plane, Shape, Sphere, Union
from fbnr_foam.shapes.polyhedra import Box


class _Type(NamedTuple):
    make: Callable[..., Shape] | None
    """None for those that need more than their entries."""
    needed: tuple[str, ...]
    """In the order of `make`'s arguments."""
    optional: tuple[str, ...] = ()


_TYPES = {
    "plane": _Type(Plane, ("point", "normal")),
    "sphere": _Type(Sphere, ("centre", "radius")),
    "cylinder": _Type(Cylinder, ("centre", "radius"), ("axis",)),
    "ellipsoid": _Type(Ellipsoid, ("centre", "semiAxes")),
    "perturbedSphere": _Type(PerturbedSphere, ("centre", "radius"), ("order", "variance", "seed")),
    "box": _Type(Box, ("min", "max")),
    "surface": _Type(None, ("file",), ("scale",)),
    "union": _Type(None, ("shapes",)),
}
_IN_SET_ALPHA_FIELD = {
    "point": "origin",
    "centre": "origin",
    "normal": "direction",
    "axis": "direction",
    "semiAxes": "semiAxis",
}
_FOLDER_OF_CASE = re.compile(r"^(?:<case>|\$FOAM_CASE|\$\{FOAM_CASE\}|<(constant|system)>)/")


class ShapeSection:
    """Makes the dictionary's shape for each mesh that asks, and reads a surface's file only once."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._surfaces: dict[tuple[Path, str], Shape] = {}

    def shape(self, flat: Floats | None = None) -> Shape:
        """`flat` is a 2D case's empty direction, which is then a cylinder's axis by default."""
        file, sections = self._settings.file, self._settings.sections
        if "shape" not in sections:
            raise FbnrError(f"{file}: needs a shape, such as: shape {{ type sphere; centre (0 0 0); radius 0.8; }}")
        return self._shape(sections["shape"], f"{file}: shape", flat)

    def _shape(self, given: Any, where: str, flat: Floats | None) -> Shape:
        entries = _entries(given, where)
        invert, kind = switch(entries.get("invert", False), f"{where}: invert"), _TYPES[entries["type"]]
        if kind.make is Cylinder and flat is not None:
            entries.setdefault("axis", flat)
        if kind.make is not None:
            optional = {key: entries[key] for key in kind.optional if key in entries}
            shape = _made(where, kind.make, *(entries[key] for key in kind.needed), **optional)
        elif entries["type"] == "surface":
            shape = self._surface(entries["file"], entries.get("scale", 1.0), where)
        else:
            members = [self._shape(m, f"{where} {i + 1}", flat) for i, m in enumerate(_members(entries["shapes"]))]
            shape = _made(where, Union, members)
        return Inverted(shape) if invert else shape

    def _surface(self, name: Any, scale: Any, where: str) -> Shape:
        from fbnr_foam.foam.surface_shape import Surface  # it brings in much of SciPy

        if not isinstance(name, str) or not Path(name).name or "\0" in name:
            raise FbnrError(f'{where}: file must be a path in quotes, as in "constant/triSurface/drop.stl"')
        named = self._settings.case / os.path.expanduser(_FOLDER_OF_CASE.sub(r"./\1/", name))
        if (path := find(named)) is None:
            raise FbnrError(f"{where}: {named}: no such file")
        if (key := (path, str(scale))) not in self._surfaces:
            try:
                self._surfaces[key] = Surface(path, scale)
            except FbnrError as error:
                raise FbnrError(f"{where}: {error}" if str(error).startswith("scale") else error) from None
        return self._surfaces[key]


def _entries(given: Any, where: str) -> dict[str, Any]:
    """A shape's entries, complete, and under our own names."""
    given = given.value if isinstance(given, Macro) else given
    if not isinstance(given, dict) or "type" not in given:
        raise FbnrError(f"{where} must be a dictionary with a type: {', '.join(_TYPES)}")
    kind = _TYPES[one_of(given["type"], _TYPES, f"{where}: unknown type")]
    keys = (*kind.needed, *kind.optional)
    synonyms = {_IN_SET_ALPHA_FIELD[key]: key for key in keys if key in _IN_SET_ALPHA_FIELD}
    entries = known_entries(given, ("type", *keys, *synonyms, "invert"), where)
    for synonym, key in synonyms.items():
        if synonym in entries and key not in entries:
            entries[key] = entries[synonym]
        elif synonym in entries and not isinstance(given[synonym], Macro):
            raise FbnrError(f"{where}: {key} and {synonym} mean the same; keep one")
    if missing := [key for key in kind.needed if key not in entries]:
        raise FbnrError(f"{where}: {entries['type']} needs {' and '.join(missing)}")
    return entries


def _members(shapes: Any) -> list[Any]:
    """A union has a list of dictionaries, named or not, or a dictionary of them."""
    if isinstance(shapes, dict):
        return list(shapes.values())
    return [member[-1] if type(member) is tuple else member for member in shapes] if isinstance(shapes, list) else []


def _made(where: str, make: Callable[..., Shape], *arguments: Any, **keywords: Any) -> Shape:
    try:
        return make(*arguments, **keywords)
    except FbnrError as error:
        raise FbnrError(f"{where}: {error}") from None


def mesh_of(settings: Settings, given: dict[str, Any]) -> Mesh:
    """`given` wins over the dictionary."""
    where = f"{settings.file}: mesh"
    entries = known_entries(settings.sections.get("mesh", {}), ("type", "cells", "seed"), where)
    values = {"type": "cubes", "cells": 20, "seed": 0} | entries | {k: v for k, v in given.items() if v is not None}
    name = {key: f"-{key}" if given.get(key) is not None else f"{where} {key}" for key in values}
    kind = one_of(values["type"], generate.KINDS, f"{name['type']}: unknown value")
    cells = whole_number(values["cells"], name["cells"], 1, generate.MAX_N)
    return generate.make_mesh(kind, cells, seed=whole_number(values["seed"], name["seed"], 0, 2**32 - 1))
