"""Writing the two kinds of surface: the planes' polygons, and the bodies' smooth surfaces."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fbnr_foam.base.arrays import Ragged, offsets_of
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.loops import area_vectors
from fbnr_foam.measures.mirror import Mirrors
from fbnr_foam.measures.polydata import with_samples
from fbnr_foam.measures.smooth_surface import SmoothSurface, vtk_cells
from fbnr_foam.output import triangles, vtp
from fbnr_foam.solve.results import SubdomainResult

log = logging.getLogger("fbnr_foam")


def write_polygons(path: Path, domain: Domain, time: str, results: Sequence[SubdomainResult], mirrors: Mirrors) -> None:
    """All ranks call it, and the master writes."""
    everyone = domain.comm.gatherv([_polygon_arrays(domain, result) for result in results])
    if everyone:
        values = {
            name: mirrors.values(np.concatenate([own[name] for own, _, _ in everyone])) for name in everyone[0][0]
        }
        sizes = np.concatenate([sizes for _, sizes, _ in everyone])
        corners = mirrors.loops(sizes, np.concatenate([own for _, _, own in everyone]))
        offsets = offsets_of(mirrors.values(sizes))
        vtp.write_polydata(path, float(time), corners, Ragged(offsets, np.arange(len(corners), dtype=np.int32)), values)


def _polygon_arrays(domain: Domain, result: SubdomainResult) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """Each polygon's values, its size, and the corners."""
    assert result.curvature is not None
    cell, (offsets, corners, normal) = result.plic.polygon_cells(), result.plic.facets()
    curvature = np.zeros(len(cell))
    curvature[: len(result.plic.polygons.plane)] = result.curvature[result.plic.polygons.plane]
    area = (area_vectors(offsets, corners) * normal).sum(axis=1)
    processor, label = domain.on_disk(result.subdomain.number, cell)
    found: dict[str, np.ndarray] = {"normal": normal, "area": area, "cell": label, "curvature": curvature}
    if domain.is_decomposed:
        found["processor"] = processor
    return with_samples(found, {name: own[cell] for name, own in result.samples.items()}), np.diff(offsets), corners


def write_smooth_surface(files: Mapping[str, Path], domain: Domain, time: str, surface: SmoothSurface) -> None:
    """`files` are by their formats."""
    if "stl" in files and not triangles.write_stl(files["stl"], surface):
        log.warning(
            "%s: STL's single precision is too coarse for this surface, as happens far from the origin; "
            "use -smoothSurface obj",
            files["stl"],
        )
    if "obj" in files:
        triangles.write_obj(files["obj"], surface)
    if "vtp" in files:
        vtp.write_polydata(files["vtp"], float(time), surface.points, *vtk_cells(surface, domain.is_decomposed))
