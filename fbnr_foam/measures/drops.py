"""The size, shape and motion of each body of a phase."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels, offsets_of, sums_by
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.loops import area_vectors
from fbnr_foam.geometry.transform import inverse, moved, turned
from fbnr_foam.interface.bodies import Bodies
from fbnr_foam.interface.polygons import EMPTY, OPENING, WALL, BodyPolygons
from fbnr_foam.interface.surfaces import Surfaces
from fbnr_foam.mesh.extract import centres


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
    bounds: Floats | None = None
    """The extent of its surface: xMin, xMax, yMin, yMax, zMin, zMax."""

    def __len__(self) -> int:
        return len(self.volume)

    @property
    def sauter_diameter(self) -> float:
        return float((self.diameter**3).sum() / (self.diameter**2).sum()) if len(self) else 0.0

    def columns(self) -> dict[str, np.ndarray]:
        """Those of the drop table."""
        columns = {"id": np.arange(len(self)), "volume": self.volume, "area": self.area}
        columns |= zip(("x", "y", "z"), self.centroid.T, strict=True)
        columns |= {"diameter": self.diameter, "sphericity": self.sphericity, "wallArea": self.wall_area}
        if self.velocity is not None:
            columns |= zip(("Ux", "Uy", "Uz"), self.velocity.T, strict=True)
        if self.bounds is not None:
            columns |= zip(("xMin", "xMax", "yMin", "yMax", "zMin", "zMax"), self.bounds.T, strict=True)
        return columns


class Masses(NamedTuple):
    """For each body, on every rank. On a wedge, they are the slice's."""

    volume: Floats
    centroid: Floats
    velocity: Floats | None
    id: Labels
    """Its row in the table, by falling volume; -1 for a mixture without a surface. A last -1 stands for no body."""


def weigh(domain: Domain, surfaces: Surfaces, alphas: Sequence[Floats], velocities: Sequence[Floats] | None) -> Masses:
    """`alphas` are the phase's fractions as given, mixtures included."""
    bodies = surfaces.bodies
    pieces, piece_of = np.unique(np.where(bodies.body[:-1] >= 0, bodies.piece, -1), return_inverse=True)
    sums, replaced = [], []
    for i, (subdomain, alpha, basin) in enumerate(domain.in_turn(alphas, bodies.basin)):
        cells = labels(np.flatnonzero(bodies.body[basin[: subdomain.n_cells]] >= 0))
        piece, volume = piece_of[basin[cells]], alpha[cells] * subdomain.addressing.volume[cells]
        moment = volume * centres(subdomain.addressing, cells)[0].T
        momentum = np.zeros((3, len(cells))) if velocities is None else volume * velocities[i][cells].T
        sums.append(np.stack([sums_by(piece, row, len(pieces)) for row in (volume, *moment, *momentum)], axis=1))
        mixed = surfaces.mixture.cells[i]
        added = (surfaces.mixture.alpha[i][mixed] - alpha[mixed]) * subdomain.addressing.volume[mixed]
        replaced.append(sums_by(bodies.body[basin[mixed]] + 1, added, bodies.size + 1)[1:])
    volume, moment, momentum = np.split(domain.sum(sums)[pieces >= 0], [1, 4], axis=1)
    pieces, volume = pieces[pieces >= 0], volume[:, 0]
    _bring_together(bodies, pieces, volume, moment, momentum)

    def mean(vectors: Floats) -> Floats:
        body = bodies.body[pieces]
        totals = np.stack([sums_by(body, column, bodies.size) for column in vectors.T], axis=1)
        return totals / sums_by(body, volume, bodies.size)[:, None]

    added = domain.sum(replaced)
    held, centroid = surfaces.volumes.whole - added, mean(moment)
    listed = (surfaces.area > 0.0) | (added == 0.0)
    return Masses(held, centroid, None if velocities is None else mean(momentum), _ids(held, centroid, listed))


def _bring_together(bodies: Bodies, pieces: Labels, volume: Floats, moment: Floats, momentum: Floats) -> None:
    """A body that crosses a cyclic is put together where most of it lies."""
    split = defaultdict(list)
    for piece in bodies.placement:
        if bodies.body[piece] >= 0:
            split[bodies.body[piece]].append(piece)
    for own in split.values():
        matrices, members = np.array([bodies.placement[piece] for piece in own]), pieces.searchsorted(own)
        weight = volume[members]
        centroids = moved(matrices, moment[members] / weight[:, None])
        alike = abs(matrices[:, None] - matrices).max(axis=(2, 3)) <= 1e-6 * abs(matrices[:, :3]).max()
        share, whole = alike @ weight, weight @ centroids / weight.sum()
        homes = [inverse(matrix) for matrix in matrices[share >= (1.0 - 1e-6) * share.max()]]
        home = min(homes, key=lambda matrix: moved(matrix, whole) @ [1.0, math.e, math.pi])
        moment[members] = weight[:, None] * moved(home, centroids)
        momentum[members] = turned(home @ matrices, momentum[members])


def _ids(volume: Floats, centroid: Floats, listed: np.ndarray) -> Labels:
    """Equal volumes go by their places."""
    size = abs(centroid).max(initial=0.0) + np.cbrt(volume.max(initial=0.0)) or 1.0
    order = np.lexsort((*np.round(centroid / size, 7).T[::-1], -np.round(np.log(volume + 1e-300), 7)))
    ids = np.full(len(volume) + 1, -1, np.int32)
    ids[order[listed[order]]] = np.arange(np.count_nonzero(listed))
    return ids


def describe(domain: Domain, surfaces: Surfaces, masses: Masses, polygons: BodyPolygons) -> Drops:
    """From the gathered polygons, so only the master's result is whole."""
    count, factor = len(masses.volume), domain.turn_factor
    caps = polygons.take(np.flatnonzero(np.isin(polygons.kind, (WALL, OPENING, EMPTY))))
    cap_area = np.linalg.norm(area_vectors(offsets_of(caps.sizes), caps.corners), axis=1)
    wall, opening, sides = (
        sums_by(caps.body, cap_area * (caps.kind == kind), count) for kind in (WALL, OPENING, EMPTY)
    )
    volume, enclosed = factor * masses.volume, factor * surfaces.volumes.whole
    centroid, velocity = masses.centroid, masses.velocity

    diameter, least = np.cbrt(6.0 * volume / math.pi), np.cbrt(36.0 * math.pi * enclosed**2)
    if wedge := domain.flatness.wedge:
        axis = np.cross(wedge.radial, np.cross(*domain.flatness.axes[[0, -1]]))
        centroid = wedge.origin + np.outer((centroid - wedge.origin) @ axis, axis)
        velocity = None if velocity is None else np.outer(velocity @ axis, axis)
    elif len(domain.flatness.axes) == 2:
        plan = sides / 2.0  # the front and the back
        thickness = enclosed / np.where(plan > 0.0, plan, np.inf)
        diameter = np.sqrt(4.0 * plan * volume / (math.pi * np.where(enclosed > 0.0, enclosed, np.inf)))
        least = np.sqrt(4.0 * math.pi * plan) * thickness
    whole = factor * (surfaces.area + wall + opening)
    # Only a body that cyclics leave open could seem rounder than a sphere.
    sphericity = np.minimum(least / np.where(whole > 0.0, whole, np.inf), 1.0)

    order = np.argsort(masses.id[:-1])[np.count_nonzero(masses.id[:-1] < 0) :]
    return Drops(
        volume=volume[order],
        area=factor * surfaces.area[order],
        centroid=centroid[order],
        diameter=diameter[order],
        sphericity=sphericity[order],
        wall_area=factor * wall[order],
        velocity=None if velocity is None else velocity[order],
        bounds=_bounds(polygons, masses.centroid)[order],
    )


def _bounds(polygons: BodyPolygons, centroid: Floats) -> Floats:
    bounds, body = np.repeat(centroid, 2, axis=1).T.copy(), np.repeat(polygons.body, polygons.sizes)
    bounds[0::2, polygons.body], bounds[1::2, polygons.body] = np.inf, -np.inf
    for axis in range(3):
        np.minimum.at(bounds[2 * axis], body, polygons.corners[:, axis])
        np.maximum.at(bounds[2 * axis + 1], body, polygons.corners[:, axis])
    return bounds.T
