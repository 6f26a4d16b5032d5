"""The gauges and the wave cuts of the options: their points, and their readings as tables."""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.checks import spelt
from fbnr_foam.base.errors import RequestError
from fbnr_foam.domain.domain import Domain
from fbnr_foam.measures.gauge_lines import Gauges
from fbnr_foam.measures.gauges import Readings
from fbnr_foam.measures.mirror import find_mirrors
from fbnr_foam.measures.weights import Columns
from fbnr_foam.options.options import Options
from fbnr_foam.options.points import Point
from fbnr_foam.solve.results import Totals

_LISTED = 5
"""Gauges that a note names."""


def place_gauges(options: Options, domain: Domain, motion: Floats | None = None, may_miss: bool = False) -> Gauges:
    """The gauges, followed by the points of the cuts. Without a `motion`, they are fixed in space."""
    if options.up is None:
        raise RequestError("the gauges need a direction, such as up=(0, 0, 1)")
    parts = [in_space(domain, [gauge.point for gauge in options.gauges], options.up)]
    for cut in options.wave_cut:
        start, end = in_space(domain, [cut.start, cut.end], options.up)
        parts.append(np.linspace(start, end, cut.n_points))
    planes = find_mirrors(domain, options.mirror, options.up).planes
    return Gauges(np.vstack(parts), np.array(options.up), np.eye(4) if motion is None else motion, may_miss, planes)


def in_space(domain: Domain, points: Sequence[Point], up: Sequence[float] | None = None) -> Floats:
    """Two coordinates are those of a 2D case's plane, in the order x, y, z. In 3D they are x and y, if z is up."""
    if not points or len(points[0]) == 3:
        return np.reshape(points, (-1, 3))
    if len(domain.flatness.axes) == 2:
        return np.insert(np.array(points), int(np.argmax(abs(domain.flatness.across))), 0.0, axis=1)
    if up is None or any(up[:2]):
        raise RequestError(f"the point {spelt(points[0])} has two coordinates, but this case is not 2D")
    return np.insert(np.array(points), 2, 0.0, axis=1)


def take_readings(options: Options, gauges: Gauges, readings: Readings, means: Columns, totals: Totals) -> None:
    count, sizes = len(options.gauges), [cut.n_points for cut in options.wave_cut]
    columns = {"elevation": readings.elevation, "depth": readings.depth} | means
    if count:
        totals.gauges = {name: values[:count] for name, values in columns.items()}
    if sizes:
        cut, points = np.repeat(np.arange(len(sizes)), sizes), gauges.points[count:]
        distance = np.linalg.norm(points - points[cut.searchsorted(cut)], axis=1)
        totals.wave_cut = {"cut": cut, "distance": distance, **dict(zip("xyz", points.T, strict=True))}
        totals.wave_cut |= {name: values[count:] for name, values in columns.items()}
    missing = "the mesh, which has moved, and reads dry" if gauges.may_miss else "the mesh, and reads nan"
    for fate, which in (
        (f"misses {missing}", readings.outside),
        ("is under a hull, and reads nan", readings.under_hull),
        ("passes through a side of the domain, and reads nan for what lies beyond; see -up", readings.at_side),
    ):
        if (own := np.flatnonzero(which[:count])).size:
            names = [f"{i} at {spelt(options.gauges[i].point)}" for i in own[:_LISTED]]
            more = f" and {len(own) - _LISTED} more" if len(own) > _LISTED else ""
            totals.cautions[f"gauge {fate}"] = f"The line of gauge {', '.join(names)}{more} {fate}"
        if which[count:].any():
            totals.cautions[f"cut {fate}"] = f"A part of a wave cut {fate}"
