"""Interface geometry from OpenFOAM volume fractions.

The names in `__all__` are the public interface, and later releases keep them working. The modules beneath
are not part of it. Each name is imported on first use, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fbnr_foam.api.case import Case
    from fbnr_foam.api.in_memory import reconstruct
    from fbnr_foam.api.initialise import init_case
    from fbnr_foam.api.load import read_field, read_mesh
    from fbnr_foam.api.on_disk import reconstruct_case
    from fbnr_foam.api.reconstruction import Reconstruction
    from fbnr_foam.base.errors import FbnrError
    from fbnr_foam.foam.surface_shape import Surface
    from fbnr_foam.foam.write_mesh import write_mesh
    from fbnr_foam.measures.drops import Drops
    from fbnr_foam.measures.smooth_surface import SmoothSurface
    from fbnr_foam.mesh.generate import make_mesh
    from fbnr_foam.mesh.polymesh import Mesh, Patch
    from fbnr_foam.run.summary import Summary
    from fbnr_foam.shapes.analytic import Cylinder, Ellipsoid, PerturbedSphere, Plane, Sphere, Union
    from fbnr_foam.shapes.fractions import volume_fractions
    from fbnr_foam.shapes.polyhedra import Box
    from fbnr_foam.verification.verify import Verdict, verify_case

__all__ = [
    "Box",
    "Case",
    "Cylinder",
    "Drops",
    "Ellipsoid",
    "FbnrError",
    "Mesh",
    "Patch",
    "PerturbedSphere",
    "Plane",
    "Reconstruction",
    "SmoothSurface",
    "Sphere",
    "Summary",
    "Surface",
    "Union",
    "Verdict",
    "init_case",
    "make_mesh",
    "read_field",
    "read_mesh",
    "reconstruct",
    "reconstruct_case",
    "verify_case",
    "volume_fractions",
    "write_mesh",
]

_HOMES = {
    "base.errors": ("FbnrError",),
    "foam.surface_shape": ("Surface",),
    "foam.write_mesh": ("write_mesh",),
    "measures.drops": ("Drops",),
    "measures.smooth_surface": ("SmoothSurface",),
    "mesh.generate": ("make_mesh",),
    "mesh.polymesh": ("Mesh", "Patch"),
    "api.case": ("Case",),
    "api.in_memory": ("reconstruct",),
    "api.reconstruction": ("Reconstruction",),
    "api.initialise": ("init_case",),
    "api.load": ("read_field", "read_mesh"),
    "api.on_disk": ("reconstruct_case",),
    "run.summary": ("Summary",),
    "shapes.analytic": ("Cylinder", "Ellipsoid", "PerturbedSphere", "Plane", "Sphere", "Union"),
    "shapes.fractions": ("volume_fractions",),
    "shapes.polyhedra": ("Box",),
    "verification.verify": ("Verdict", "verify_case"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
