"""The signed distance to the bodies' smooth surfaces. It is positive in the phase."""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Labels, among, labels, offsets_of
from fbnr_foam.fields.distance import within_reach
from fbnr_foam.fields.nearest import FlatPolygons, nearest_polygons
from fbnr_foam.geometry.loops import following, outline_centroids, unit_rows
from fbnr_foam.mesh.centres import centres
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.surface.contour import trace_outlines
from fbnr_foam.surface.surfaces import Surfaces


def find_level_set(surfaces: Surfaces, bands: Sequence[Labels]) -> list[Sparse]:
    """In some cells of each subdomain. The others get the largest distance, with their sign."""
    band, domain = surfaces.band, surfaces.band.domain
    triangles = within_reach(domain, [_triangles(surfaces, rows) for rows in band.rows], bands, None)
    found = []
    for i, subdomain, rows in band.in_turn():
        centre = centres(subdomain.addressing, bands[i])[0]
        distance, nearest = nearest_polygons(triangles[i], centre)
        inside = surfaces.share_inside(i, bands[i]) > 0.5
        # In a cell that is cut, the nearest triangle tells the side of the centre.
        place = among(bands[i], band.cells.label[rows][surfaces.cuts.area[rows] > 0.0])
        cut = place[place >= 0]
        arm = centre[cut] - triangles[i].corners[3 * nearest[cut]]
        inside[cut] = (arm * triangles[i].normal[nearest[cut]]).sum(axis=1) < 0.0
        found.append(domain.keep(np.where(np.isinf(distance), 0.0, np.where(inside, distance, -distance))))
    far = float(domain.max([abs(values).max(initial=0.0) for values in found]))
    return [
        Sparse(subdomain.n_cells, cells, values, far, alpha)
        for subdomain, cells, values, alpha in zip(domain.subdomains, bands, found, surfaces.mixture.alpha, strict=True)
    ]


def _triangles(surfaces: Surfaces, rows: slice) -> FlatPolygons:
    cut = labels(rows.start + np.flatnonzero(surfaces.cuts.area[rows] > 0.0))
    cell, offsets, start, _ = trace_outlines(surfaces.band, surfaces.level_set, cut)
    hub, end = np.repeat(outline_centroids(offsets, start), np.diff(offsets), axis=0), start[following(offsets)]
    vector = np.cross(start - hub, end - hub)
    size = np.linalg.norm(vector, axis=1)
    # The normal of a sliver is mostly round-off, and its neighbours are as near.
    real = size > 1e-6 * np.repeat(surfaces.cuts.area[cell], np.diff(offsets))
    corners = np.stack([hub, start, end], axis=1)[real].reshape(-1, 3)
    return FlatPolygons(offsets_of(np.full(len(corners) // 3, 3)), corners, unit_rows(vector[real]))
