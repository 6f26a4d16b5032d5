"""Triangles for meshers, printers and renderers: binary STL, and Wavefront OBJ."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.base.arrays import unique_rows
from fbnr_foam.foam.read_surface import BINARY_FACET
from fbnr_foam.measures.smooth_surface import SmoothSurface

_CHUNK = 1 << 15
COARSE = 1e-3
"""Of the size of a triangle. Rounding by more than this shows in the normals."""
NUDGES = 8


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
    points = surface.points.astype(np.float32)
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
