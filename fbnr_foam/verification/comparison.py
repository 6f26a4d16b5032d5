"""How far planes are from a known shape. The reference is its normal nearest to each polygon's centroid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.geometry.cut import centroid_of, cut, place_planes
from fbnr_foam.geometry.tetrahedron import cut_tetrahedron
from fbnr_foam.geometry.vector import Vector, along, cross, dot, put, row, scale, sub
from fbnr_foam.shapes.analytic import Shape
from fbnr_foam.shapes.solids import Solids

OUTLIER_ANGLE = 10.0

DESCRIPTIONS = {
    "alignment": "area-weighted mean of 1 - n·n_exact",
    "symmetricDifference": "volume between the planes and those with exact normals, over the phase's",
    "meanAngle": "area-weighted mean angle to the exact normal, in degrees",
    "maxAngle": "largest angle, in degrees",
    "outliers": "cells off by more than outlierAngle",
    "volumeError": "largest difference between a plane's fraction and alpha",
    "curvatureError": "area-weighted mean error of the curvature, over its mean size",
}


class Comparison(NamedTuple):
    """For each interface cell."""

    area: Floats
    chord: Floats
    """|n - n_exact|, from which the angle and 1 - n·n_exact follow without cancellation."""
    difference: Floats
    volume_error: Floats
    curvature: Floats | None
    exact_curvature: Floats | None


def compare(
    shape: Shape, cells: Cells, alpha: Floats, normal: Floats, s: Floats, curvature: Floats | None
) -> Comparison:
    held, area, centroid = np.empty(len(s)), np.empty(len(s)), np.empty((len(s), 3))
    _cut_all(cells, normal, s, held, area, centroid)
    exact = shape.normal(cells.centre + centroid)
    exact_s = place_planes(cells, np.arange(len(s), dtype=np.int32), exact, alpha)[0]
    solids, between = Solids.of(cells), np.empty(len(s))
    _between(solids.offsets, solids.triangles, normal, s, exact, exact_s, np.empty((4, 3)), between)
    difference = 2.0 * between + (alpha - held) * cells.volume
    exact_curvature = None if curvature is None else shape.curvature(cells.centre + centroid)
    chord = np.linalg.norm(normal - exact, axis=1)
    return Comparison(area, chord, abs(difference), abs(held - alpha), curvature, exact_curvature)


def summarise(
    pieces: Sequence[Comparison], phase_volume: float, outlier_angle: float = OUTLIER_ANGLE
) -> dict[str, float]:
    """The measures of `DESCRIPTIONS`; the last only where there is curvature to compare."""
    area = np.concatenate([piece.area for piece in pieces])
    chord = np.concatenate([piece.chord for piece in pieces])
    difference = np.concatenate([piece.difference for piece in pieces])
    volume_error = np.concatenate([piece.volume_error for piece in pieces])
    weight = area / area.sum() if area.sum() > 0.0 else np.full(len(area), 1.0 / len(area))
    angle = np.degrees(2.0 * np.arcsin(np.minimum(chord / 2.0, 1.0)))
    measures = {
        "alignment": weight @ chord**2 / 2.0,
        "symmetricDifference": difference.sum() / phase_volume,
        "meanAngle": weight @ angle,
        "maxAngle": angle.max(),
        "outliers": np.count_nonzero(angle > outlier_angle),
        "volumeError": volume_error.max(),
    }
    if pieces[0].curvature is not None:
        found = np.concatenate([piece.curvature for piece in pieces if piece.curvature is not None])
        exact = np.concatenate([piece.exact_curvature for piece in pieces if piece.exact_curvature is not None])
        if exact.any():
            measures["curvatureError"] = weight @ abs(found - exact) / (weight @ abs(exact))
    return {name: float(value) for name, value in measures.items()}


@kernel
def _cut_all(cells: Cells, normal: Floats, s: Floats, held: Floats, area: Floats, centroid: Floats) -> None:
    for c in range(len(s)):
        held[c], density, moment = cut(cells, c, row(normal, c), s[c])
        area[c] = density * cells.volume[c]
        put(centroid, c, centroid_of(row(normal, c), s[c], density, moment))


@inline
def _cone_above(apex: Vector, a: Vector, b: Vector, c: Vector, n: Vector, s: float, room: Floats) -> float:
    put(room, 0, apex)
    put(room, 1, a)
    put(room, 2, b)
    put(room, 3, c)
    return dot(sub(a, apex), cross(sub(b, apex), sub(c, apex))) / 6.0 * cut_tetrahedron(room, 0, scale(-1.0, n), -s)[0]


@kernel
def _between(
    offsets: Labels,
    triangles: Floats,
    normal: Floats,
    s: Floats,
    other: Floats,
    other_s: Floats,
    room: Floats,
    out: Floats,
) -> None:
    """The volume under one plane and above the other: cones from a point of the first to the wet surface."""
    for i in range(len(out)):
        n, out[i] = row(normal, i), 0.0
        apex = scale(s[i], n)
        for t in range(offsets[i], offsets[i + 1]):
            a, b, c = row(triangles[t], 0), row(triangles[t], 1), row(triangles[t], 2)
            ha, hb, hc = dot(n, a) - s[i], dot(n, b) - s[i], dot(n, c) - s[i]
            wet = int(ha < 0.0) + int(hb < 0.0) + int(hc < 0.0)
            if wet > 1:
                out[i] += _cone_above(apex, a, b, c, row(other, i), other_s[i], room)
            if wet == 1 or wet == 2:
                while (ha < 0.0) != (wet == 1):
                    a, b, c, ha, hb, hc = b, c, a, hb, hc, ha
                b, c = along(a, ha / (ha - hb), sub(b, a)), along(a, ha / (ha - hc), sub(c, a))
                out[i] += (1.0 if wet == 1 else -1.0) * _cone_above(apex, a, b, c, row(other, i), other_s[i], room)
