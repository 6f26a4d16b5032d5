"""Crests: the points at which a phase is thinner than the mesh, as in a film, a sheet, a thread or a tiny drop.

The mean fraction at such a point is low, as it is in the tail of a smeared interface or in a haze. What tells them
apart is a wider mean. That raises the value in a tail, leaves it alone in a haze, and lowers it at a crest. The test
counts cells and not lengths, so it is the same on cells of any shape.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Mask, Ragged
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.domain.rows import CHUNK
from fbnr_foam.geometry.matrix import add_outer, solution_of
from fbnr_foam.geometry.tensor import contracted, outer_squares, trace
from fbnr_foam.geometry.vector import ZERO, along, put, row, sub

LEAST_THICKNESS = 0.03
"""Of a film on a wall, in cells. A free sheet needs twice as much, since it is shared among more cells."""
PROMINENCE, FILM_PROMINENCE = 1.15, 1.25
"""How much greater the near mean is than the wide one. Within a sharp film or sheet it is 4/3 or more, beside it 1.
A wall has fewer cells around each point, so chance gives more there."""
TAPER, SHARP_FILM = 0.35, 1.333
"""A film keeps this share of its thickness from one cell to the next. The tail at a smeared contact line falls faster.
A film that has the second prominence has nothing over it, and so is no tail."""
WAKE = (0.05, 0.4)
SHEET_LIKE = (0.8, 0.45)
"""A solver leaves a faint thread behind each drop, which is none of its shape. So the fainter a crest is, the more like
a sheet it must be, between these means and these values of tr(N²)/tr(N)². N sums the squares of the gradients around a
point, which gives 1 in a sheet, 1/2 in a thread and 1/3 in a speck."""
LEAST_THREAD = 0.12
"""A thread with this mean, or a radius of 0.4 cells, holds a body together even if it is too faint for a surface."""
PEAK, RIDGE = 0.95, 0.85
"""A peak has the first share of the highest mean within a ring, and the ridge of a sheet or a thread the second."""
JUNCTION = 2
"""In rings. So near to a rim or a pool, that raises the wide mean and hides the crest of a sheet that ends on it."""


class Crests(NamedTuple):
    """For each point of a band."""

    inside: Mask
    """Whether it belongs within the surface."""
    joining: Mask
    """Whether the cells around it belong to one body."""
    middle: Mask
    """Whether it is in the middle of a sheet: on its crest, and as high as the points around."""


def joining_points(band: NarrowBand) -> Mask:
    points = band.points
    return _crests(band, points.alpha, _wide_mean(band), points.least, points.greatest, likeness_of(band)).joining


def find_crests(band: NarrowBand, likeness: Callable[[], Floats]) -> tuple[Crests, Crests]:
    """Those of the body, and those of the other phase."""
    points, wide = band.points, _wide_mean(band)
    wet = _crests(band, points.alpha, wide, points.least, points.greatest, likeness)
    return wet, _crests(band, 1.0 - points.alpha, 1.0 - wide, 1.0 - points.greatest, 1.0 - points.least, likeness)


def likeness_of(band: NarrowBand) -> Callable[[], Floats]:
    """How like a sheet the field is at each point, as in SHEET_LIKE. It is worked out once, if it is asked for."""
    return functools.cache(lambda: _sheet_likeness(band))


def _wide_mean(band: NarrowBand) -> Floats:
    return band.mean_at_points(band.mean_of_corners(band.points.alpha))


def _crests(
    band: NarrowBand, mean: Floats, wide: Floats, least: Floats, greatest: Floats, likeness: Callable[[], Floats]
) -> Crests:
    points = band.points
    film = even_film = points.on_boundary & points.free & (least > LEAST_THICKNESS)
    if band.anywhere(film):
        # This mean reaches as far along the wall as the wide one, so a film may thicken there as fast as it likes.
        prominence = ratio(band.mean_at_points(band.mean_on_boundary(mean)), wide)
        film = film & (prominence > FILM_PROMINENCE)
        even_film = film & ((least > TAPER * greatest) | (prominence > SHARP_FILM))
    crest = points.free & (mean > LEAST_THICKNESS) & (mean > PROMINENCE * wide)
    if not band.anywhere(crest):
        return Crests(even_film, film, crest)
    height = ratio(mean, band.max_within(1, mean))
    crest &= ~points.on_boundary | (height > RIDGE)  # a mean on the boundary is too rough for more
    shaped = crest & (likeness() > np.interp(mean, WAKE, SHEET_LIKE, right=0.0))
    ridge = (shaped | (crest & (mean > LEAST_THREAD))) & (height > RIDGE)
    uphill = _uphill_of(band, mean, ridge)
    peak = crest & (height > PEAK)
    return Crests(even_film | shaped | peak | uphill, film | ridge | uphill, peak & (likeness() > SHEET_LIKE[0]))


def _uphill_of(band: NarrowBand, mean: Floats, ridge: Mask) -> Mask:
    reached = ridge
    for _ in range(JUNCTION if band.anywhere(ridge) else 0):
        reached = reached | (mean >= -band.max_within(1, np.where(reached, -mean, -np.inf)) - 1e-9)
    return reached & ~ridge & band.points.free


def _sheet_likeness(band: NarrowBand) -> Floats:
    points, slope = band.points, np.empty((len(band.cells.label), 3))
    threads.in_chunks(
        lambda i, j: _gradients(band.cells.corners, points.position, points.alpha, i, j, slope), len(slope), CHUNK
    )
    squares: Any = band.sum_at_points(outer_squares(slope), "tensor").T
    return ratio(np.asarray(contracted(squares, squares)), np.asarray(trace(squares)) ** 2)


@kernel
def _gradients(corners: Ragged, position: Floats, values: Floats, start: int, stop: int, gradient: Floats) -> None:
    """In each cell, by least squares over its corners."""
    for c in range(start, stop):
        centre, moments, right = ZERO, (ZERO, ZERO, ZERO), ZERO
        for k in entries(corners, c):
            centre = along(centre, 1.0 / len(entries(corners, c)), row(position, item(corners, k)))
        for k in entries(corners, c):
            arm = sub(row(position, item(corners, k)), centre)
            moments, right = add_outer(moments, 1.0, arm), along(right, values[item(corners, k)], arm)
        put(gradient, c, solution_of(moments, right))
