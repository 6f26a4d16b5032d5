"""Triangles for meshers, printers and renderers: binary STL, and Wavefront OBJ."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.base.arrays import Floats, unique_rows
from fbnr_foam.foam.read_surface import BINARY_FACET
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.measures.smooth_surface import SmoothSurface

_ASKEW = np.array([0.41, 0.58, 0.70])
_CHUNK = 1 << 15
COARSE = 1e-3
"""Of the size of a triangle. Rounding by more than this shows in the normals."""
NUDGES = 8
LIFT = 2.0
"""In steps of the last bit: how far the caps on a baffle are lifted off it."""


def write_stl(path: Path, surface: SmoothSurface) -> bool:
    """Returns whether single precision was fine enough for it."""
    step = float(np.spacing(np.float32(abs(surface.points).max(initial=0.0))))
    points, apart = _rounded_apart(surface, step)
    facets = np.zeros(len(surface.triangles), BINARY_FACET)
    facets["normal"], facets["corners"] = surface.normal, points[surface.triangles]
    atomic.make_folder(path.parent)
    atomic.write(path, [b"fbnr-foam".ljust(80), len(facets).to_bytes(4, "little"), facets.tobytes()])
    return not len(facets) or (apart and bool(step**2 < COARSE**2 * surface.area.mean()))


def _rounded_apart(surface: SmoothSurface, step: float) -> tuple[np.ndarray, bool]:
    """The points in single precision, and whether no two are the same.

    STL has no shared points, so a reader joins whatever coincides, such as the caps of two bodies on a baffle.
    Of the points in one place, all but the first therefore move into their bodies, by a step of the last bit.
    """
    points = (surface.points + LIFT * step * _off_baffles(surface, step)).astype(np.float32)
    for _ in range(NUDGES):
        bits = (points + np.float32(0.0)).view(np.int32)  # the sum turns -0 into 0
        again = np.delete(np.arange(len(points)), unique_rows(bits)[0])
        if not len(again):
            return points, True
        outwards = np.zeros(points.shape)
        np.add.at(outwards, surface.triangles, surface.normal[:, None])
        largest = abs(outwards[again]).max(axis=1, keepdims=True)
        points[again] -= step * outwards[again] / np.where(largest > 0.0, largest, np.inf)
    return points, False


def _off_baffles(surface: SmoothSurface, step: float) -> Floats:
    """For each point, the way into its body if it is on a cap that has another back to back with it, in one plane.

    Such caps lie on the two sides of a baffle, and a checker would find that they cut through each other.
    """
    triangles, normal = surface.triangles[surface.cap], surface.normal[surface.cap]
    side = np.sign(normal @ _ASKEW)
    offset = (surface.points[triangles[:, 0]] * normal).sum(axis=1) / (64.0 * step + 1e-300)
    plane = unique_rows(np.rint(side[:, None] * np.column_stack([1e4 * normal, offset])).astype(np.int64))[1]
    both_ways = (abs(np.bincount(plane, side)) < np.bincount(plane, abs(side)))[plane]
    inwards = np.zeros(surface.points.shape)
    np.subtract.at(inwards, triangles[both_ways], normal[both_ways, None])
    return unit_rows(np.round(inwards, 6))


def write_obj(path: Path, surface: SmoothSurface) -> None:
    """Each body is a group."""

    def lines(form: str, rows: np.ndarray) -> Iterator[bytes]:
        for start in range(0, len(rows), _CHUNK):
            chunk = rows[start : start + _CHUNK]
            yield (form * len(chunk) % tuple(chunk.ravel().tolist())).encode()

    def text() -> Iterator[bytes]:
        yield b"# fbnr-foam\n"
        yield from lines("v %.15g %.15g %.15g\n", surface.points)
        order = np.argsort(surface.body, kind="stable")
        bodies, starts = np.unique(surface.body[order], return_index=True)
        for body, own in zip(bodies, np.split(order, starts)[1:], strict=True):
            yield b"g body%d\n" % body
            yield from lines("f %d %d %d\n", surface.triangles[own] + 1)

    atomic.make_folder(path.parent)
    atomic.write(path, text())
