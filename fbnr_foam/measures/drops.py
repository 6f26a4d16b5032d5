"""The size, shape and motion of each body of a phase."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels, offsets_of, sums_by
from fbnr_foam.bodies.bodies import Bodies
from fbnr_foam.bodies.dispersed import NEGLIGIBLE
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.narrow_band import ratio
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.loops import area_vectors
from fbnr_foam.geometry.transform import inverse, moved, turned
from fbnr_foam.measures.weights import Weights
from fbnr_foam.mesh.centres import centres
from fbnr_foam.surface.polygons import INTERFACE, OPENING, WALL, BodyPolygons
from fbnr_foam.surface.surfaces import Surfaces


@dataclass(frozen=True, repr=False)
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
    excluded_volume: float | None = None
    """That of the bodies which a filter on the diameter has left out."""
    classes: dict[str, np.ndarray] | None = None
    """The columns of the table of sizes, if that was asked for."""
    thin_area: Floats | None = None
    """The part of `area` on films, sheets and drops that are thinner than the mesh."""
    averages: dict[str, np.ndarray] | None = None
    """The columns that `average` adds, such as TMean."""

    def __repr__(self) -> str:
        return f"<Drops: {len(self)}, volume {self.volume.sum():.6g}, d32 {self.sauter_diameter:.6g}>"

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
        if self.thin_area is not None:
            columns["thinArea"] = self.thin_area
        return columns | (self.averages or {})


class Masses(NamedTuple):
    """For each drop, on every rank. On a wedge, they are the slice's."""

    volume: Floats
    enclosed: Floats
    """By its surface. That differs where a mixture lies within."""
    centroid: Floats
    velocity: Floats | None
    id: Labels
    """Each body's drop; -1 for a mixture without a surface, and at the end for no body.

    A drop is one body, or in an overset case one in each zone that it reaches.
    """

    @property
    def body_centroids(self) -> Floats:
        return np.vstack([self.centroid, np.zeros(3)])[self.id[:-1]]


def weigh(domain: Domain, surfaces: Surfaces, velocities: Sequence[Floats] | None) -> Masses:
    bodies = surfaces.bodies
    pieces, piece_of = np.unique(np.where(bodies.body[:-1] >= 0, bodies.piece, -1), return_inverse=True)
    sums = []
    for i, (subdomain, (_, cells, volume)) in enumerate(phase_in_cells(domain, surfaces)):
        counted, basin = subdomain.addressing.volume[cells] * surfaces.share(i, cells), bodies.basin[i]
        added = (surfaces.mixture.alpha[i][cells] - surfaces.mixture.given[i][cells]) * counted
        moment = volume * centres(subdomain.addressing, cells)[0].T
        momentum = np.zeros((3, len(cells))) if velocities is None else volume * velocities[i][cells].T
        piece = piece_of[basin[cells]]
        sums.append([sums_by(piece, row, len(pieces)) for row in (volume, added, *moment, *momentum)])
    totals, pieces = domain.sum(sums)[:, pieces >= 0], pieces[pieces >= 0]
    volume, added, moment, momentum = totals[0], totals[1], totals[2:5].T, totals[5:].T
    _bring_together(bodies, pieces, volume, moment, momentum)

    group = np.arange(bodies.size, dtype=np.int32)
    if surfaces.covers is not None:
        from fbnr_foam.bodies.overset import join_bodies

        group = join_bodies(domain, surfaces.covers, surfaces.mixture.alpha, bodies)

    def total(values: Floats) -> Floats:
        return sums_by(group[bodies.body[pieces]], values, bodies.size)

    def mean(vectors: Floats) -> Floats:
        return np.stack(list(map(total, vectors.T)), axis=1) / np.maximum(total(volume), 1e-300)[:, None]

    of_piece = bodies.body[pieces]
    kept = ratio(surfaces.volumes.counted, sums_by(of_piece, volume, bodies.size))[of_piece]
    held, centroid = total(kept * volume), mean(moment)
    has_surface = sums_by(group, surfaces.area, bodies.size) > 0.0
    order = largest_first(held, centroid, (held > 0.0) & (has_surface | (total(added) == 0.0)))
    ids = np.full(bodies.size, -1, np.int32)
    ids[order] = np.arange(len(order))
    enclosed = total(ratio(surfaces.volumes.enclosed, surfaces.volumes.phase)[bodies.body[pieces]] * kept * volume)
    velocity = None if velocities is None else mean(momentum)[order]
    return Masses(held[order], enclosed[order], centroid[order], velocity, labels(np.append(ids[group], -1)))


def phase_in_cells(domain: Domain, surfaces: Surfaces) -> Iterator[tuple[Subdomain, Weights]]:
    """For each subdomain in turn: the volume that each body has in each cell."""
    bodies, tails = surfaces.bodies, _share_of_tails(domain, surfaces)
    for i, (subdomain, alpha, basin) in enumerate(domain.in_turn(surfaces.mixture.given, bodies.basin)):
        cells = labels(np.flatnonzero(bodies.body[basin[: subdomain.n_cells]] >= 0))
        body, volume = (
            bodies.body[basin[cells]],
            alpha[cells] * (subdomain.addressing.volume[cells] * surfaces.share(i, cells)),
        )
        if (tails < 1.0).any():
            volume = volume * np.where(surfaces.is_near(i, cells), 1.0, tails[body])
        yield subdomain, Weights(body, cells, volume)


def _share_of_tails(domain: Domain, surfaces: Surfaces) -> Floats:
    """For each body: how much of the phase far from its surface counts. The rest must not draw its centroid."""
    bodies, volumes, sums = surfaces.bodies, surfaces.volumes, []
    if (volumes.kept > 1.0 - NEGLIGIBLE).all():
        return np.ones(bodies.size)
    for i, (subdomain, alpha, basin) in enumerate(domain.in_turn(surfaces.mixture.given, bodies.basin)):
        cells = labels(np.flatnonzero(bodies.body[basin[: subdomain.n_cells]] >= 0))
        far = cells[~surfaces.is_near(i, cells)]
        sums.append(sums_by(bodies.body[basin[far]], alpha[far] * subdomain.addressing.volume[far], bodies.size))
    left_out = ratio(volumes.phase, volumes.kept) - volumes.phase
    return (1.0 - ratio(left_out, domain.sum(sums))).clip(0.0, 1.0)


def _bring_together(bodies: Bodies, pieces: Labels, volume: Floats, moment: Floats, momentum: Floats) -> None:
    """A body that crosses a cyclic is put together where most of it lies."""
    split = defaultdict(list)
    for piece in bodies.placement:
        if bodies.body[piece] >= 0:
            split[bodies.body[piece]].append(piece)
    for own in split.values():
        matrices, members = np.array([bodies.placement[piece] for piece in own]), pieces.searchsorted(own)
        weight = volume[members] + 1e-300
        centroids = moved(matrices, moment[members] / weight[:, None])
        alike = abs(matrices[:, None] - matrices).max(axis=(2, 3)) <= 1e-6 * abs(matrices[:, :3]).max()
        share, whole = alike @ weight, weight @ centroids / weight.sum()
        homes = [inverse(matrix) for matrix in matrices[share >= (1.0 - 1e-6) * share.max()]]
        home = min(homes, key=lambda matrix: moved(matrix, whole) @ [1.0, math.e, math.pi])
        moment[members] = weight[:, None] * moved(home, centroids)
        momentum[members] = turned(home @ matrices, momentum[members])


def largest_first(volume: Floats, centroid: Floats, listed: np.ndarray) -> np.ndarray:
    """Equal volumes go by their places."""
    size = abs(centroid).max(initial=0.0) + np.cbrt(volume.max(initial=0.0)) or 1.0
    order = np.lexsort((*np.round(centroid / size, 7).T[::-1], -np.round(np.log(abs(volume) + 1e-300), 7)))
    return order[listed[order]]


def describe(domain: Domain, areas: Floats, thin_areas: Floats, masses: Masses, polygons: BodyPolygons) -> Drops:
    """From each body's areas and the gathered polygons, so only the master's result is whole."""
    factor, flatness = domain.turn_factor, domain.flatness

    def by_drop(body: Labels, values: Floats) -> Floats:
        return factor * sums_by(masses.id[body] + 1, values, len(masses.volume) + 1)[1:]

    caps = polygons.take(np.flatnonzero(polygons.kind != INTERFACE))
    vectors = area_vectors(offsets_of(caps.sizes), caps.corners)
    cap_area, is_side = caps.share * (1.0 - caps.covered) * np.linalg.norm(vectors, axis=1), flatness.is_side(vectors)
    area, thin_area = (by_drop(np.arange(len(own), dtype=np.int32), own) for own in (areas, thin_areas))
    whole = area + by_drop(caps.body, cap_area * (np.isin(caps.kind, (WALL, OPENING)) & ~is_side))
    volume, enclosed, centroid, velocity = (
        factor * masses.volume,
        factor * masses.enclosed,
        masses.centroid,
        masses.velocity,
    )

    diameter, least = np.cbrt(6.0 * volume / math.pi), np.cbrt(36.0 * math.pi * enclosed**2)
    if wedge := flatness.wedge:
        axis = np.cross(wedge.radial, flatness.across)
        centroid = wedge.origin + np.outer((centroid - wedge.origin) @ axis, axis)
        velocity = None if velocity is None else np.outer(velocity @ axis, axis)
    elif len(flatness.axes) == 2:
        plan = by_drop(caps.body, cap_area * is_side) / 2.0  # the front and the back
        plan = np.where(plan > 0.0, plan, enclosed / _depth(domain))  # a faint drop has no caps
        diameter = np.sqrt(4.0 * plan * volume / (math.pi * enclosed))
        least = np.sqrt(4.0 * math.pi * plan) * enclosed / np.where(plan > 0.0, plan, np.inf)
    # Only a body that cyclics leave open could seem rounder than a sphere.
    sphericity = np.minimum(least / np.where(whole > 0.0, whole, np.inf), 1.0)
    wall = by_drop(caps.body, cap_area * (caps.kind == WALL))
    bounds = _bounds(polygons, masses)
    return Drops(volume, area, centroid, diameter, sphericity, wall, velocity, bounds, thin_area=thin_area)


def _depth(domain: Domain) -> float:
    """Of a 2D case, from its front to its back."""
    heights = (subdomain.addressing.points @ domain.flatness.across for (subdomain,) in domain.in_turn())
    return float(domain.max([np.ptp(own) if len(own) else 0.0 for own in heights]))


def _bounds(polygons: BodyPolygons, masses: Masses) -> Floats:
    drop = np.repeat(np.where(polygons.share > 0.0, masses.id[polygons.body], -1), polygons.sizes)
    bounds = np.tile([[np.inf], [-np.inf]], (3, len(masses.volume) + 1))
    for axis in range(3):
        np.minimum.at(bounds[2 * axis], drop, polygons.corners[:, axis])
        np.maximum.at(bounds[2 * axis + 1], drop, polygons.corners[:, axis])
    return np.where(np.isfinite(bounds.T[:-1]), bounds.T[:-1], np.repeat(masses.centroid, 2, axis=1))
