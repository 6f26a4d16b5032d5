"""Interface geometry from OpenFOAM volume fractions.

The names in `__all__` are the public interface, and later releases keep them working. The modules beneath
are not part of it. Each name is imported on first use, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fbnr_foam.errors import FbnrError
    from fbnr_foam.foam.write_mesh import write_mesh
    from fbnr_foam.interface.drops import Drops
    from fbnr_foam.mesh.polymesh import Mesh, Patch
    from fbnr_foam.pipeline.in_memory import Reconstruction, reconstruct
    from fbnr_foam.pipeline.load import read_field, read_mesh
    from fbnr_foam.pipeline.run import Summary, reconstruct_case
    from fbnr_foam.verification.fractions import volume_fractions
    from fbnr_foam.verification.initialise import init_case
    from fbnr_foam.verification.meshes import make_mesh
    from fbnr_foam.verification.shapes import Cylinder, Ellipsoid, PerturbedSphere, Plane, Sphere, Union
    from fbnr_foam.verification.verify import Verdict, verify_case

__all__ = [
    "Cylinder",
    "Drops",
    "Ellipsoid",
    "FbnrError",
    "Mesh",
    "Patch",
    "PerturbedSphere",
    "Plane",
    "Reconstruction",
    "Sphere",
    "Summary",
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

_HOMES = (
    "errors",
    "mesh.polymesh",
    "pipeline.load",
    "pipeline.in_memory",
    "pipeline.run",
    "verification.initialise",
    "verification.shapes",
    "verification.meshes",
    "verification.fractions",
    "verification.verify",
)


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        module = importlib.import_module(f"{__name__}.{home}")
        if hasattr(module, name):
            globals()[name] = getattr(module, name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
