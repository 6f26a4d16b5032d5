"""Writing the two kinds of surface: the planes' polygons, and the bodies' smooth surfaces."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fbnr_foam.base.arrays import Floats, Ragged, offsets_of
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.loops import area_vectors
from fbnr_foam.measures.smooth_surface import SmoothSurface, front_lines
from fbnr_foam.output import triangles, vtp
from fbnr_foam.pipeline.results import SubdomainResult

log = logging.getLogger("fbnr_foam")


def write_polygons(path: Path, domain: Domain, time: str, results: Sequence[SubdomainResult]) -> None:
    """All ranks call it, and the master writes."""
    everyone = domain.comm.gatherv([_polygon_arrays(result, domain.n_subdomains > 1) for result in results])
    if everyone:
        values = {name: np.concatenate([own[name] for own, _, _ in everyone]) for name in everyone[0][0]}
        offsets = offsets_of(np.concatenate([sizes for _, sizes, _ in everyone]))
        corners = np.concatenate([own for _, _, own in everyone])
        vtp.write_polydata(path, float(time), corners, Ragged(offsets, np.arange(len(corners), dtype=np.int32)), values)


def _polygon_arrays(result: SubdomainResult, decomposed: bool) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """Each polygon's values, its size, and the corners."""
    assert result.curvature is not None
    cell, (offsets, corners, normal) = result.plic.polygon_cells(), result.plic.facets()
    curvature = np.zeros(len(cell))
    curvature[: len(result.plic.polygons.plane)] = result.curvature[result.plic.polygons.plane]
    area = (area_vectors(offsets, corners) * normal).sum(axis=1)
    found = {"normal": normal, "area": area, "cell": cell, "curvature": curvature}
    if decomposed:
        found["processor"] = np.full(len(cell), result.subdomain.number, np.int32)
    return found | {name: values[cell] for name, values in result.samples.items()}, np.diff(offsets), corners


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
    if "vtp" not in files:
        return
    values: dict[str, np.ndarray] = {
        "normal": surface.normal,
        "body": surface.body,
        "curvature": surface.curvature,
        "cell": surface.cell,
    }
    if domain.n_subdomains > 1:
        values["processor"] = surface.subdomain
    if surface.cap.any():
        values["cap"] = surface.cap.astype(np.int32)
    values |= surface.samples
    lines = None
    if len(domain.flatness.axes) == 2:
        lines, behind = front_lines(surface, domain.flatness)
        length = _segment_lengths(surface.points, lines)
        values = {name: np.concatenate([_of_lines(own, behind, length), own]) for name, own in values.items()}
    polygons = Ragged(np.arange(0, surface.triangles.size + 1, 3, dtype=np.int32), surface.triangles.ravel())
    vtp.write_polydata(files["vtp"], float(time), surface.points, polygons, values, lines)


def _segment_lengths(points: Floats, lines: Ragged) -> Floats:
    return np.delete(np.linalg.norm(np.diff(points[lines.items], axis=0), axis=1), lines.offsets[1:-1] - 1)


def _of_lines(values: np.ndarray, behind: Ragged, length: Floats) -> np.ndarray:
    """The means of the triangles' values over each line's length. A label is that of its first triangle."""
    starts = behind.offsets[:-1]
    if values.dtype.kind != "f":
        return values[behind.items[starts]]
    weight = length.reshape(-1, *[1] * (values.ndim - 1))
    return np.add.reduceat(weight * values[behind.items], starts) / np.add.reduceat(weight, starts)
