"""The `shape` and `mesh` of fbnrDict."""

from typing import Any

from fbnr_foam.base.checks import one_of, whole_number
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.fbnr_dict import Macro
from fbnr_foam.mesh import generate
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.pipeline.settings import Settings, known_entries
from fbnr_foam.shapes.analytic import Cylinder, Ellipsoid, PerturbedSphere, Plane, Shape, Sphere, Union

# For each type: its class, the keys that it needs, in the order of its arguments, and those that it may have.
_SHAPES: dict[str, tuple[Any, tuple[str, ...], tuple[str, ...]]] = {
    "plane": (Plane, ("point", "normal"), ()),
    "sphere": (Sphere, ("centre", "radius"), ()),
    "cylinder": (Cylinder, ("centre", "radius"), ("axis",)),
    "ellipsoid": (Ellipsoid, ("centre", "semiAxes"), ()),
    "perturbedSphere": (PerturbedSphere, ("centre", "radius"), ("order", "variance", "seed")),
    "union": (Union, ("shapes",), ()),
}


def shape_of(settings: Settings, flat: Any = None) -> Shape:
    """`flat` is a 2D case's empty direction, which is then a cylinder's axis by default."""
    if "shape" not in settings.sections:
        raise FbnrError(
            f"{settings.file}: needs a shape, such as: shape {{ type sphere; centre (0 0 0); radius 0.8; }}"
        )
    return _shape(settings.sections["shape"], f"{settings.file}: shape", flat)


def _shape(entries: Any, where: str, flat: Any) -> Shape:
    entries = entries.value if isinstance(entries, Macro) else entries
    if not isinstance(entries, dict) or "type" not in entries:
        raise FbnrError(f"{where} must be a dictionary with a type: {', '.join(_SHAPES)}")
    make, needed, optional = _SHAPES[one_of(entries["type"], _SHAPES, f"{where}: unknown type")]
    entries = known_entries(entries, ("type", *needed, *optional), where)
    if missing := [key for key in needed if key not in entries]:
        raise FbnrError(f"{where}: {entries['type']} needs {' and '.join(missing)}")
    arguments = [entries[key] for key in needed]
    if make is Union:  # a list of dictionaries, named or not, or a dictionary of them
        members = arguments[0]
        if isinstance(members, dict):
            members = list(members.values())
        elif not isinstance(members, list):
            members = []
        arguments = [_shape(m[-1] if type(m) is tuple else m, f"{where} {i + 1}", flat) for i, m in enumerate(members)]
    if make is Cylinder and flat is not None:
        entries.setdefault("axis", flat)
    try:
        return make(*arguments, **{key: entries[key] for key in optional if key in entries})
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
