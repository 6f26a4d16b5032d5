"""The size, shape and motion of each connected body of a phase."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, among, floats, labels
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import SEAMLESS, Subdomain
from fbnr_foam.geometry.transform import inverse, moved, turned
from fbnr_foam.geometry.vector import cross, dot, row, sub, unit
from fbnr_foam.interface.bodies import Bodies, find_bodies
from fbnr_foam.interface.plic import Plic
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.extract import centres
from fbnr_foam.mesh.faces import face_measures

# The columns of what is summed for each piece.
VOLUME, SOLID, AREA, WALL, OPENING, PLAN = range(6)
MOMENT, MOMENTUM, COLUMNS = slice(6, 9), slice(9, 12), 12

FAINT = 100.0
"""A body in which no fraction exceeds this many tolerances is a sliver that the tolerance has cut loose."""


@dataclass(frozen=True)
class Drops:
    """One entry for each body, the largest first. On a wedge they are for the full turn."""

    volume: Floats
    area: Floats
    """Of the interface with the other phase."""
    centroid: Floats
    diameter: Floats
    """Of the sphere of equal volume; in a 2D case, of the circle of equal area."""
    sphericity: Floats
    """That sphere's or circle's surface over the body's whole surface, wetted boundaries included."""
    wall_area: Floats
    velocity: Floats | None
    """The mean over the body's volume, if a velocity was given."""

    def __len__(self) -> int:
        return len(self.volume)

    @property
    def sauter_diameter(self) -> float:
        return float((self.diameter**3).sum() / (self.diameter**2).sum()) if len(self) else 0.0


def measure_drops(
    domain: Domain,
    plics: Sequence[Plic],
    alphas: Sequence[Floats],
    velocities: Sequence[Floats] | None,
    tolerance: float,
    other_phase: bool,
) -> Drops:
    """Only the first rank gets the entries."""

    def phase(alpha: Floats) -> Floats:
        return 1.0 - alpha if other_phase else alpha

    bodies = find_bodies(domain, alphas, lambda alpha: phase(alpha) > tolerance)

    def sums_of(
        subdomain: Subdomain, plic: Plic, alpha: Floats, piece: Labels, velocity: Floats | None, across: list[Floats]
    ) -> Floats:
        alpha, cells = phase(alpha[: subdomain.n_cells]), labels(np.flatnonzero(piece >= 0))
        first = piece[cells].min() if len(cells) else 0
        sums = np.zeros((piece[cells].max(initial=-1) + 1 - first, COLUMNS))

        def add(column: int, where: Labels, values: Floats) -> None:
            counted = piece[where] >= 0
            sums[:, column] += np.bincount(piece[where][counted] - first, values[counted], len(sums))

        volume, centre = alpha[cells] * subdomain.addressing.volume[cells], centres(subdomain.addressing, cells)[0]
        add(VOLUME, cells, volume)
        add(SOLID, cells, floats(alpha[cells] > min(FAINT * tolerance, max(tolerance, 1e-3))))
        for axis in range(3):
            add(MOMENT.start + axis, cells, volume * centre[:, axis])
            if velocity is not None:
                add(MOMENTUM.start + axis, cells, volume * velocity[cells, axis])
        add(AREA, plic.cells, plic.planes.area)

        def add_faces(column: int, faces: np.ndarray, behind: Labels) -> None:
            area, plane = np.empty(len(faces)), among(plic.cells, behind)
            side = -1.0 if other_phase else 1.0
            _wet_areas(
                subdomain.addressing, labels(faces), plane, plic.centre, plic.planes.normal, plic.planes.s, side, area
            )
            add(column, behind, area)

        # Between a full cell and an empty one, the interface is the face.
        full, empty, mesh = alpha >= 1.0 - tolerance, piece < 0, subdomain.whole_mesh()
        inner = mesh.owner[: len(mesh.neighbour)]
        for near, far in ((inner, mesh.neighbour), (mesh.neighbour, inner)):
            faces = np.flatnonzero(full[near] & empty[far])
            add_faces(AREA, faces, near[faces])
        for coupling, theirs in zip(subdomain.couplings, across, strict=True):
            faces = coupling.start + np.flatnonzero(full[coupling.cells] & (phase(theirs) <= tolerance))
            add_faces(AREA, faces, mesh.owner[faces])
        for patch in mesh.patches:
            if patch.type not in SEAMLESS:
                faces = patch.start + np.flatnonzero(~empty[mesh.owner[patch.start : patch.start + patch.size]])
                column = PLAN if patch.type == "empty" else WALL if patch.type.lower().endswith("wall") else OPENING
                add_faces(column, faces, mesh.owner[faces])
        return sums

    across = domain.across([alpha.__getitem__ for alpha in alphas])
    each = domain.each(sums_of, plics, alphas, bodies.piece, velocities or [None] * len(plics), across)
    pieces = np.concatenate([np.empty((0, COLUMNS)), *domain.comm.gatherv(each)])
    sums = _totals(pieces, bodies) if len(pieces) else pieces
    return _described(domain, sums[sums[:, SOLID] > 0], velocities is not None)


def _totals(pieces: Floats, bodies: Bodies) -> Floats:
    """Each body's sums. One that crosses a cyclic is put together where most of it lies."""
    split = defaultdict(list)
    for piece in bodies.placement:
        split[bodies.body[piece]].append(piece)
    for members in split.values():
        matrices, volume = np.array([bodies.placement[piece] for piece in members]), pieces[members, VOLUME]
        centroids = moved(matrices, pieces[members, MOMENT] / volume[:, None])
        alike = abs(matrices[:, None] - matrices).max(axis=(2, 3)) <= 1e-6 * abs(matrices[:, :3]).max()
        share, whole = alike @ volume, volume @ centroids / volume.sum()
        homes = [inverse(matrix) for matrix in matrices[share >= (1.0 - 1e-6) * share.max()]]
        home = min(homes, key=lambda matrix: moved(matrix, whole) @ [1.0, math.e, math.pi])
        pieces[members, MOMENT] = volume[:, None] * moved(home, centroids)
        pieces[members, MOMENTUM] = turned(home @ matrices, pieces[members, MOMENTUM])
    return np.stack([np.bincount(bodies.body, column, bodies.n_bodies) for column in pieces.T], axis=1)


def _described(domain: Domain, sums: Floats, moving: bool) -> Drops:
    centroid, velocity = (sums[:, columns] / sums[:, VOLUME, None] for columns in (MOMENT, MOMENTUM))
    if wedge := domain.flatness.wedge:
        axis = np.cross(wedge.radial, np.cross(*domain.flatness.axes[[0, -1]]))
        centroid = wedge.origin + np.outer((centroid - wedge.origin) @ axis, axis)
        velocity = np.outer(velocity @ axis, axis)
    volume, area, wall, opening = (domain.turn_factor * sums[:, column] for column in (VOLUME, AREA, WALL, OPENING))
    diameter = np.cbrt(6.0 * volume / math.pi)
    least = math.pi * diameter**2
    if len(domain.flatness.axes) == 2 and not wedge:
        plan = sums[:, PLAN] / 2.0  # the front and the back
        diameter = np.sqrt(4.0 * plan / math.pi)
        least = math.pi * diameter * volume / np.where(plan > 0.0, plan, np.inf)
    surface = area + wall + opening
    sphericity = least / np.where(surface > 0.0, surface, np.inf)
    size = abs(centroid).max(initial=0.0) + diameter.max(initial=0.0) or 1.0
    order = np.lexsort((*np.round(centroid / size, 7).T[::-1], -np.round(np.log(volume), 7)))
    columns = (column[order] for column in (volume, area, centroid, diameter, sphericity, wall))
    return Drops(*columns, velocity[order] if moving else None)  # type: ignore[call-arg]


@kernel
def _wet_areas(
    addressing: Addressing,
    faces: Labels,
    plane: Labels,
    centre: Floats,
    normal: Floats,
    s: Floats,
    side: float,
    out: Floats,
) -> None:
    """The area of each face that lies under its cell's plane, or all of it if the cell has none."""
    points, offsets, items = addressing.points, addressing.faces.offsets, addressing.faces.items
    for i in range(len(faces)):
        f, p = faces[i], plane[i]
        origin = row(centre, p) if p >= 0 else row(points, items[offsets[f]])
        vector, mean = face_measures(points, addressing.faces, f, origin)
        a, out[i] = sub(row(points, items[offsets[f + 1] - 1]), origin), 0.0
        for k in range(offsets[f], offsets[f + 1]):
            b, share = sub(row(points, items[k]), origin), 1.0
            if p >= 0:
                n = row(normal, p)
                h0, h1, h2 = (side * (dot(n, mean) - s[p]), side * (dot(n, a) - s[p]), side * (dot(n, b) - s[p]))
                low, middle, high = min(h0, h1, h2), max(min(h0, h1), min(max(h0, h1), h2)), max(h0, h1, h2)
                if low >= 0.0:
                    share = 0.0
                elif middle >= 0.0:
                    share = low * low / ((middle - low) * (high - low))
                elif high > 0.0:
                    share = 1.0 - high * high / ((high - low) * (high - middle))
            out[i] += 0.5 * share * dot(unit(vector), cross(sub(a, mean), sub(b, mean)))
            a = b
