"""The bodies' surfaces as one mesh of triangles with shared points."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Ragged, labels, offsets_of
from fbnr_foam.domain.symmetry import Flatness
from fbnr_foam.geometry.loops import following, unit_rows
from fbnr_foam.geometry.weld import same_places
from fbnr_foam.measures.polydata import polydata, with_samples
from fbnr_foam.surface.polygons import INTERFACE, BodyPolygons

if TYPE_CHECKING:
    import pyvista


@dataclass(frozen=True, kw_only=True, repr=False)
class SmoothSurface:
    """All arrays but `points` have one entry for each triangle."""

    points: Floats
    triangles: Labels
    """Anticlockwise from outside the phase."""
    body: Labels
    """The id of the drop."""
    curvature: Floats
    """The sum of the principal curvatures; zero on a cap."""
    cap: np.ndarray
    """Whether it lies on the domain's boundary."""
    cell: Labels
    subdomain: Labels
    samples: Mapping[str, Floats] = field(default_factory=dict)
    elevation: Floats | None = None
    """Of the centroid along `up`, if that is known."""
    thin: Floats = field(default_factory=lambda: np.empty(0))
    """From 0 where the mesh resolves it to 1 on a film, a sheet or a drop that is thinner than the mesh."""
    _flatness: Flatness

    def __repr__(self) -> str:
        return f"<SmoothSurface: {len(self.triangles)} triangles>"

    def _area_vectors(self) -> Floats:
        a, b, c = (self.points[corner] for corner in self.triangles.T)
        return 0.5 * np.cross(b - a, c - a)

    @property
    def normal(self) -> Floats:
        return unit_rows(self._area_vectors())

    @property
    def area(self) -> Floats:
        return np.linalg.norm(self._area_vectors(), axis=1)

    def to_pyvista(self) -> "pyvista.PolyData":
        """With the arrays of the .vtp file, and its lines in a 2D case."""
        return polydata(self.points, *vtk_cells(self, decomposed=bool(self.subdomain.any())))


def triangulate(
    polygons: BodyPolygons,
    ids: Labels,
    curvature: Floats,
    thin: Floats,
    samples: Mapping[str, Floats],
    flatness: Flatness,
) -> SmoothSurface:
    """`ids` are those of the bodies; the other values are for each polygon."""
    offsets, polygon = offsets_of(polygons.sizes), np.repeat(np.arange(len(polygons.sizes)), polygons.sizes)
    places = np.concatenate([polygons.corners, polygons.hub])
    point = same_places(places, np.concatenate([polygons.body[polygon], polygons.body]))
    corner, hub = point[: len(polygon)], point[len(polygon) :].copy()
    side = np.flatnonzero(corner != corner[following(offsets)])
    start, end, polygon = corner[side], corner[following(offsets)[side]], polygon[side]
    sizes = np.bincount(polygon, minlength=len(hub))
    # A triangle is its own fan, about the corner after its first side.
    first = offsets_of(sizes)[:-1][sizes == 3]
    hub[sizes == 3] = end[first + 1]
    triangles = np.stack([hub[polygon], start, end], axis=1)
    real = (sizes[polygon] >= 3) & (triangles[:, 0] != start) & (triangles[:, 0] != end)
    triangles, polygon = triangles[real], polygon[real]
    single = _unpaired(triangles)
    triangles, polygon = triangles[single], polygon[single]

    used = np.zeros(len(places), bool)
    used[triangles] = True
    count = np.bincount(point, minlength=len(places))[used]
    points = np.stack([np.bincount(point, column, len(places))[used] / count for column in places.T], axis=1)
    points, triangles, origin = _unpinched(points, labels(np.cumsum(used) - 1)[triangles])
    polygon = polygon[origin]
    return SmoothSurface(
        points=points,
        triangles=triangles,
        body=ids[polygons.body[polygon]],
        curvature=curvature[polygon],
        thin=thin[polygon],
        cap=polygons.kind[polygon] != INTERFACE,
        cell=polygons.cell[polygon],
        subdomain=polygons.subdomain[polygon],
        samples={name: values[polygon] for name, values in samples.items()},
        _flatness=flatness,
    )


def _unpaired(triangles: Labels) -> np.ndarray:
    """All but those that lie back to back, as the two sides of a sheet of no thickness do."""
    corners = np.sort(triangles, axis=1).astype(np.int64)
    order = np.lexsort((corners[:, 2], corners[:, 0] << 32 | corners[:, 1]))
    twin = (corners[order[1:]] == corners[order[:-1]]).all(axis=1)
    single = np.ones(len(triangles), bool)
    single[order[1:][twin]] = single[order[:-1][twin]] = False
    return single


def _unpinched(points: Floats, triangles: Labels) -> tuple[Floats, Labels, Labels]:
    """Where a surface touches itself along an edge, cut the edge at a point of its own for each further sheet.

    No edge then has over two triangles, and nothing has moved. Also returns the triangle that each was cut from.
    """
    start, end = triangles.ravel().astype(np.int64), np.roll(triangles, -1, axis=1).ravel()
    _, edge, count = np.unique(
        np.minimum(start, end) << 32 | np.maximum(start, end), return_inverse=True, return_counts=True
    )
    crowded = np.flatnonzero(count[edge] > 2)
    users = defaultdict(list)
    for side in crowded[np.argsort(np.roll(triangles, 1, axis=1).ravel()[crowded])].tolist():
        users[int(start[side]), int(end[side])].append(side // 3)
    pieces = {side // 3: [triangles[side // 3].tolist()] for side in crowded.tolist()}
    added: list[Floats] = []
    for a, b in sorted(key for key in users if key[0] < key[1]):
        sheets = list(zip(users[a, b], users[b, a], strict=False))
        for k, (forwards, backwards) in enumerate(sheets[1:], 1):
            _cut_side(pieces[forwards], a, b, len(points) + len(added))
            _cut_side(pieces[backwards], b, a, len(points) + len(added))
            added.append(points[a] + k / len(sheets) * (points[b] - points[a]))
    whole = np.delete(np.arange(len(triangles)), list(pieces))
    origin = np.concatenate([whole, *([old] * len(own) for old, own in pieces.items())])
    return np.vstack([points, *added]), labels(np.vstack([triangles[whole], *pieces.values()])), labels(origin)


def _cut_side(pieces: list[list[int]], start: int, end: int, middle: int) -> None:
    """Halve the piece of a triangle that has this side."""
    piece = next(own for own in pieces if start in own and end in own)
    pieces.append([middle if corner == start else corner for corner in piece])
    piece[piece.index(end)] = middle


def vtk_cells(surface: SmoothSurface, decomposed: bool) -> tuple[Ragged, dict[str, np.ndarray], Ragged | None]:
    """The triangles, the values of the lines and triangles, and the lines."""
    values: dict[str, np.ndarray] = {
        "normal": surface.normal,
        "body": surface.body,
        "curvature": surface.curvature,
        "cell": surface.cell,
        "thin": surface.thin,
    }
    if decomposed:
        values["processor"] = surface.subdomain
    if surface.cap.any():
        values["cap"] = surface.cap.astype(np.int32)
    if surface.elevation is not None:
        values["elevation"] = surface.elevation
    values = with_samples(values, surface.samples)
    lines = None
    if len(surface._flatness.axes) == 2:
        lines, behind = front_lines(surface)
        length = _segment_lengths(surface.points, lines)
        values = {name: np.concatenate([_of_lines(own, behind, length), own]) for name, own in values.items()}
    polygons = Ragged(np.arange(0, surface.triangles.size + 1, 3, dtype=np.int32), surface.triangles.ravel())
    return polygons, values, lines


def _segment_lengths(points: Floats, lines: Ragged) -> Floats:
    return np.delete(np.linalg.norm(np.diff(points[lines.items], axis=0), axis=1), lines.offsets[1:-1] - 1)


def _of_lines(values: np.ndarray, behind: Ragged, length: Floats) -> np.ndarray:
    """The means of the triangles' values over each line's length. A label is that of its first triangle."""
    starts = behind.offsets[:-1]
    if values.dtype.kind != "f":
        return values[behind.items[starts]]
    weight = length.reshape(-1, *[1] * (values.ndim - 1))
    return np.add.reduceat(weight * values[behind.items], starts) / np.add.reduceat(weight, starts)


def front_lines(surface: SmoothSurface, with_caps: bool = False) -> tuple[Ragged, Ragged]:
    """In a 2D case, where the surface meets the front plane: each line's points in order, and its triangles."""
    across, inner = surface._flatness.across, np.flatnonzero(~surface.cap)
    if with_caps:  # the lines then close around the phase
        inner = np.flatnonzero(~surface._flatness.is_side(surface.normal))
    start, end = surface.triangles[inner].ravel(), np.roll(surface.triangles[inner], -1, axis=1).ravel()
    triangle, count = np.repeat(inner, 3), np.int64(len(surface.points))
    is_open = ~np.isin(start * count + end, end * count + start)
    # Seen from outside, a side on the front runs so that the triangle lies behind it.
    inwards = unit_rows(np.cross(surface.normal[triangle], surface.points[end] - surface.points[start]))
    front = np.flatnonzero(is_open & (inwards @ across < -0.5))
    lines = _chains(dict(zip(start[front].tolist(), end[front].tolist(), strict=True)))
    leaving = dict(zip(start[front].tolist(), triangle[front].tolist(), strict=True))
    points = Ragged(offsets_of([len(line) for line in lines]), labels([p for line in lines for p in line]))
    behind = labels([leaving[p] for line in lines for p in line[:-1]])
    return points, Ragged(offsets_of([len(line) - 1 for line in lines]), behind)


def _chains(after: dict[int, int]) -> Sequence[list[int]]:
    """The open ones first, from their starts. A closed one ends on its first point."""
    lines = []
    for first in [*sorted(after.keys() - after.values()), *after]:
        line = [first]
        while line[-1] in after:
            line.append(after.pop(line[-1]))
        if len(line) > 1:
            lines.append(line)
    return lines
