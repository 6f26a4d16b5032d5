"""Sweeps of the paraboloid fit over all parts, with the ghosts' polygons brought up to date before each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.arrays import Floats, Mask, labels
from fbnr_foam.geometry.polygon import outlines, spreads
from fbnr_foam.mesh.band import Band
from fbnr_foam.mesh.domain import Domain
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.schemes.paraboloid import AREA, CENTROID, FACING, NORMAL, SPREAD, fit_paraboloids
from fbnr_foam.schemes.planes import Planes, positioned
from fbnr_foam.schemes.stencil import Rules

SWEEPS = 3
"""A fixed number, so that no part's result depends on how the others are doing."""


class Refined(NamedTuple):
    planes: Planes
    curvature: Floats
    sound: Mask


def refine(domain: Domain, bands: Sequence[Band], rules: Rules, first: Sequence[Planes]) -> list[Refined]:
    """Where the fit is ill-posed, the plane stays as it first was and the curvature is the neighbours'."""
    planes = list(first)
    for _ in range(SWEEPS):
        records = _for_all_rows(domain, bands, list(map(_records, bands, planes)))
        fits = [fit_paraboloids(band, rules, record) for band, record in zip(bands, records, strict=True)]
        planes = [
            positioned(band, np.where(sound[:, None], normal, old.normal))
            for band, (normal, _, sound), old in zip(bands, fits, first, strict=True)
        ]
    known = []
    for band, plane, (_, curvature, sound) in zip(bands, planes, fits, strict=True):
        if wedge := domain.flatness.wedge:
            radius = (band.cells.centre[band.rows] + plane.centroid - wedge.origin) @ wedge.radial
            curvature += plane.normal @ wedge.radial / np.where(radius > 0.0, radius, np.inf)
        record = np.zeros((len(sound), 2, 3))
        record[:, AREA, 0], record[:, AREA, 1], record[:, NORMAL] = (sound * plane.area, curvature, plane.normal)
        known.append(record)
    return [
        Refined(plane, _filled(band, record, sound), sound)
        for band, plane, record, (_, _, sound) in zip(
            bands, planes, _for_all_rows(domain, bands, known), fits, strict=True
        )
    ]


def _records(band: Band, planes: Planes) -> Floats:
    polygons = outlines(band.cells, band.rows, planes.normal, planes.s)
    record = np.zeros((len(band.rows), 6, 3))
    record[:, AREA, 0], record[:, NORMAL], record[:, CENTROID] = planes.area, planes.normal, planes.centroid
    record[:, SPREAD:] = spreads(polygons, planes.normal, planes.area, planes.centroid)
    return record


def _for_all_rows(domain: Domain, bands: Sequence[Band], records: Sequence[Floats]) -> list[Floats]:
    """From records of each part's interface cells, those of all rows of its band, turned as its ghosts are."""
    fields = domain.each(lambda part, band, own: Sparse(part.n_cells, band.members[band.rows], own), bands, records)
    ghosts = domain.ghost_values([field.at for field in fields])
    tables = []
    for part, band, own, theirs in zip(domain.parts, bands, records, ghosts, strict=True):
        table = np.zeros((len(band.members), *own.shape[1:]))
        table[band.rows] = own
        if part.ghosts:
            rows = np.flatnonzero(band.members >= part.n_cells)
            ghost = band.members[rows] - part.n_cells
            turn, record = part.transforms[part.ghosts.transform[ghost], :3, :3], theirs[ghost]
            record[:, NORMAL:] = record[:, NORMAL:] @ turn.mT
            if record.shape[1] > SPREAD:
                record[:, SPREAD:] = turn @ record[:, SPREAD:]
            table[rows] = record
        tables.append(table)
    return tables


def _filled(band: Band, record: Floats, sound: Mask) -> Floats:
    curvature, lacking = record[band.rows, AREA, 1], labels(np.flatnonzero(~sound))
    around = band.neighbours.take(lacking)
    cell, other = np.repeat(np.arange(len(lacking)), around.sizes()), around.items
    facing = (record[other, NORMAL] * record[band.rows[lacking], NORMAL][cell]).sum(axis=1) > FACING
    weight = record[other, AREA, 0] * facing
    total = np.bincount(cell, weight, len(lacking))
    curvature[lacking] = np.bincount(cell, weight * record[other, AREA, 1], len(lacking)) / np.where(
        total > 0, total, 1
    )
    return curvature
