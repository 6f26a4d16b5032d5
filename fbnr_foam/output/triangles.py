"""Triangles for meshers, printers and renderers: binary STL, and Wavefront OBJ."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.measures.smooth_surface import SmoothSurface

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_CHUNK = 1 << 15


def write_stl(path: Path, surface: SmoothSurface) -> None:
    facets = np.zeros(len(surface.triangles), _FACET)
    facets["normal"], facets["corners"] = surface.normal, surface.points[surface.triangles]
    atomic.make_folder(path.parent)
    atomic.write(path, [b"fbnr-foam".ljust(80), len(facets).to_bytes(4, "little"), facets.tobytes()])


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
