"""The field of a 2D case as a picture, cell by cell, to lay under the surface."""

import base64
import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Ragged, labels
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.piercing import pierce
from fbnr_foam.geometry.slabs import boxes_around
from fbnr_foam.geometry.transform import inverse, moved
from fbnr_foam.measures.mirror import Mirrors
from fbnr_foam.mesh.faces import measure_faces

PIXELS_A_CELL, MOST_PIXELS, MOST_IN_A_ROW = 6, 400_000, 2400
SHADES = 64
EMPTY, FULL = (255, 255, 255), (66, 146, 198)


class Image(NamedTuple):
    source: str
    """A PNG, as a data URL."""
    box: Floats
    """The least and the greatest of its two coordinates."""


class Raster:
    """Which cell each pixel shows, for one mesh."""

    def __init__(self, domain: Domain, mirrors: Mirrors, axes: Sequence[int], box: Floats) -> None:
        self._box, fronts = box[:, axes], domain.each(lambda subdomain: _front(domain, subdomain))
        loops = zip(domain.subdomains, fronts, strict=True)
        sizes = [
            np.subtract(*boxes_around(own, sub.addressing.points, 0, len(cells))[::-1]) for sub, (own, cells) in loops
        ]
        wanted = PIXELS_A_CELL * np.ptp(self._box, axis=0) / np.percentile(np.vstack(sizes)[:, axes], 10, axis=0)
        wanted = wanted.clip(1, MOST_IN_A_ROW)
        self._shape = width, height = np.ceil(wanted * min(np.sqrt(MOST_PIXELS / wanted.prod()), 1.0)).astype(int)
        pixels = np.tile(box.mean(axis=0), (height, width, 1))
        # They are a hair off the middle, so that none lies on an edge.
        pixels[..., axes[0]] = np.interp((np.arange(width) + 0.501) / width, (0, 1), self._box[:, 0])
        pixels[..., axes[1]] = np.interp((np.arange(height) + 0.502) / height, (0, 1), self._box[::-1, 1])[:, None]
        order = [*axes, 3 - sum(axes)]
        self._shown: list[tuple[int, Labels, Labels]] = []
        for transform in mirrors.transforms:
            places = moved(inverse(transform), pixels.reshape(-1, 3))[:, axes]
            for i, (subdomain, (faces, cells)) in enumerate(domain.in_turn(fronts)):
                pixel, face, *_ = pierce(subdomain.addressing.points[:, order], faces, None, places)
                self._shown.append((i, pixel, cells[face]))

    def image(self, alphas: Sequence[Floats]) -> Image:
        """The shades go by the square root, so that a faint wake shows. What is outside the mesh is clear."""
        width, height = self._shape
        shade = np.full(width * height, SHADES, np.uint8)
        for i, pixel, cell in self._shown:
            shade[pixel] = np.rint((SHADES - 1) * np.sqrt(alphas[i][cell].clip(0.0, 1.0)))
        return Image(
            f"data:image/png;base64,{base64.b64encode(_png(shade.reshape(height, width))).decode()}", self._box
        )


def _front(domain: Domain, subdomain: Subdomain) -> tuple[Ragged, Labels]:
    """The faces of the front, and their cells."""
    boundary = subdomain.boundary
    area = measure_faces(subdomain.addressing.points, boundary.faces, 0, len(boundary.owner))[0]
    chosen = labels(np.flatnonzero(domain.flatness.is_side(area) & (area @ domain.flatness.across > 0.0)))
    return boundary.faces.take(chosen), boundary.owner[chosen]


def _png(shades: np.ndarray) -> bytes:
    """With a palette. Each row is stored as its difference from the one above, which is mostly none."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    rows = np.insert(np.diff(shades, axis=0, prepend=np.uint8(0)), 0, 2, axis=1)
    palette = np.linspace(EMPTY, FULL, SHADES).round().astype(np.uint8).tobytes() + bytes(3)
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        chunk(kind, data)
        for kind, data in (
            (b"IHDR", struct.pack(">IIBBBBB", shades.shape[1], shades.shape[0], 8, 3, 0, 0, 0)),
            (b"PLTE", palette),
            (b"tRNS", b"\xff" * SHADES + b"\0"),
            (b"IDAT", zlib.compress(rows.tobytes())),
            (b"IEND", b""),
        )
    )
