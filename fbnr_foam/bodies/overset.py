"""The meshes of an overset case, and the bodies that reach from one into another."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from fbnr_foam.base.arrays import Floats, Labels, labels
from fbnr_foam.base.components import components
from fbnr_foam.bodies.bodies import Bodies, find_bodies
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.overset import Cover
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.mesh.centres import centres


def connected_meshes(domain: Domain) -> list[Labels]:
    """For each cell of each subdomain, the number of the connected mesh that it is in."""
    meshes = find_bodies(domain, domain.each(lambda subdomain: domain.keep(np.ones(subdomain.n_all))))
    return [meshes.body[basin[: subdomain.n_cells]] for subdomain, basin in domain.in_turn(meshes.basin)]


def join_bodies(domain: Domain, covers: Sequence[Cover], alphas: Sequence[Floats], bodies: Bodies) -> Labels:
    """A number for each body, which it shares with its continuations in other zones.

    Two bodies are one if a cell in the bulk of the first is wholly or partly covered, and the nearest cell that
    counts in its place is in the bulk of the second.
    """
    bulk = []
    for subdomain, alpha, basin in domain.in_turn(alphas, bodies.basin):
        body = bodies.body[basin[: subdomain.n_cells]]
        bulk.append(np.where(alpha[: subdomain.n_cells] > 0.5 * np.append(bodies.peak, np.inf)[body], body, -1))
    asked = [(cover.share < 1.0) & ~cover.hole & (body >= 0) for cover, body in zip(covers, bulk, strict=True)]
    radii = [centres(own.addressing, labels(np.flatnonzero(ask)))[1] for own, ask in domain.in_turn(asked)]
    questions = [
        (cover.centre[ask], cover.zone[ask], body[ask], radius)
        for cover, body, ask, radius in zip(covers, bulk, asked, radii, strict=True)
    ]
    centre, zone, ours, radius = (
        np.concatenate(column) for column in zip(*domain.comm.allgatherv(questions), strict=True)
    )
    answers = [
        _nearest_counted(subdomain, cover, body, centre, zone, radius)
        for subdomain, cover, body in domain.in_turn(covers, bulk)
    ]
    distance, theirs = map(np.array, zip(*domain.comm.allgatherv(answers), strict=True))
    theirs = theirs[distance.argmin(axis=0), np.arange(len(ours))]
    return components(bodies.size, ours[theirs >= 0], theirs[theirs >= 0])


def _nearest_counted(
    subdomain: Subdomain, cover: Cover, body: Labels, points: Floats, zone: Labels, radius: Floats
) -> tuple[Floats, Labels]:
    """For each point: the distance to the nearest cell of another zone that counts and is in reach, and its body."""
    distance, found = np.full(len(points), np.inf), np.full(len(points), -1, np.int32)
    for number in np.unique(cover.zone).tolist():
        cells, asking = (
            labels(np.flatnonzero((cover.zone == number) & (cover.share > 0.0))),
            np.flatnonzero(zone != number),
        )
        if len(cells):
            gap, nearest = map(np.asarray, KDTree(cover.centre[cells]).query(points[asking]))
            in_reach = gap < np.maximum(radius[asking], centres(subdomain.addressing, cells[nearest])[1])
            better = in_reach & (gap < distance[asking])
            distance[asking[better]], found[asking[better]] = gap[better], body[cells[nearest[better]]]
    return distance, found
