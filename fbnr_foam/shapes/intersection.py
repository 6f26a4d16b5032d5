"""The volume that a piece of a cell shares with a shape, by the most exact means that the shape allows.

Polyhedra and planes cut the piece, and what is left of the shape is then measured in the parts. So the edges along
which they meet other shapes cost no accuracy. Ellipsoids have a closed form, and the rest is
integrated as a level set.
"""

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.shapes.analytic import Ellipsoid, Inverted, Plane, Shape, Union, parts_of
from fbnr_foam.shapes.balls import SMALLEST_CELL, volumes_in_ellipsoids
from fbnr_foam.shapes.level_set import integrate
from fbnr_foam.shapes.polyhedra import Polyhedron
from fbnr_foam.shapes.roofs import closed, roofs_inside, volumes_inside
from fbnr_foam.shapes.solids import Solids

_NOTHING = 1e-14
"""Of a cell's volume. A piece that is smaller is round-off, and is not cut further."""
_MANY_ROOFS = 100_000
"""More are made in several goes, to bound the memory."""
_TOO_MANY_ROOFS = 5_000_000


def volumes_in(cells: Cells, solids: Solids, shape: Shape) -> Floats:
    """For each of the cells, the volume of its solid that lies in the shape."""
    return _volumes(cells, solids, solids.volume(), shape, are_roofs=False)


def _volumes(cells: Cells, solids: Solids, whole: Floats, shape: Shape | bool, are_roofs: bool) -> Floats:
    """`whole` is each solid's volume. True stands for all of space, and False for none."""
    out = np.zeros(len(cells.volume))
    if isinstance(shape, bool) or not len(solids.cell):
        out[solids.cell] = whole if shape else 0.0
        return out
    parts = list(parts_of(shape))
    if polyhedron := next((part for part in parts if isinstance(part, Polyhedron)), None):
        return _cut_by_polyhedron(cells, solids, whole, shape, polyhedron, are_roofs)
    solids = closed(solids) if are_roofs else solids
    if plane := next((part for part in parts if isinstance(part, Plane)), None):
        return _cut_by_plane(cells, solids, shape, plane)
    if isinstance(shape, Inverted):
        out[solids.cell] = whole
        return out - _volumes(cells, solids, whole, shape.shape, are_roofs=False)
    if isinstance(shape, Ellipsoid):
        large = cells.volume[solids.cell] > SMALLEST_CELL * shape._semi_axes.prod()
        own, solids = solids.take(large), solids.take(~large)
        centre = shape._centre - cells.centre[own.cell]
        out[own.cell] = volumes_in_ellipsoids(own, centre, np.broadcast_to(shape._semi_axes, centre.shape))
    return out + integrate(cells, solids, shape)


def _given(shape: Shape, part: Shape, inside: bool) -> Shape | bool:
    """What is left of a shape at points that are known to be inside one of its parts, or outside."""
    if shape is part:
        return inside
    if isinstance(shape, Inverted):
        rest = _given(shape.shape, part, inside)
        return not rest if isinstance(rest, bool) else Inverted(rest)
    if isinstance(shape, Union):
        members = [_given(member, part, inside) for member in shape.shapes]
        left = [member for member in members if not isinstance(member, bool)]
        if True in members or not left:
            return True in members
        return left[0] if len(left) == 1 else Union(left)
    return shape


def _cut_by_plane(cells: Cells, solids: Solids, shape: Shape, plane: Plane) -> Floats:
    out = np.zeros(len(cells.volume))
    s = (plane._point - cells.centre[solids.cell]) @ plane._normal
    wet = solids.below(np.tile(plane._normal, (len(s), 1)), s)
    dry = solids.below(np.tile(-plane._normal, (len(s), 1)), -s) if shape is not plane else None
    for side, inside in ((wet, True), (dry, False)):
        if side is not None and len(side.cell):
            out += _volumes(cells, side, side.volume(), _given(shape, plane, inside), are_roofs=False)
    return out


def _cut_by_polyhedron(
    cells: Cells, solids: Solids, whole: Floats, shape: Shape, polyhedron: Polyhedron, are_roofs: bool
) -> Floats:
    """The part outside the polyhedron is never made: it is the whole less the part inside."""
    centre, nothing = cells.centre[solids.cell], _NOTHING * cells.volume[solids.cell]
    volume, counts = volumes_inside(polyhedron.tree, centre, solids)
    within, without = _given(shape, polyhedron, True), _given(shape, polyhedron, False)
    full = abs(whole - volume) < nothing
    cut = ~full & (abs(volume) > nothing)

    def uncut(chosen: Mask, rest: Shape | bool) -> Floats:
        return _volumes(cells, solids.take(chosen), whole[chosen], rest, are_roofs)

    out = uncut(full, within) + uncut(~full, without)
    if isinstance(within, bool) and isinstance(without, bool):
        out[solids.cell[cut]] += (within - without) * volume[cut]
        return out
    if counts[cut].max(initial=0) > _TOO_MANY_ROOFS:
        raise FbnrError(f"{polyhedron.name}: too many facets of overlapping shapes meet in one cell")
    rows = np.flatnonzero(cut)
    batch = np.cumsum(counts[rows]) // _MANY_ROOFS
    for own in (rows[batch == number] for number in np.unique(batch)):
        inside = roofs_inside(polyhedron.tree, centre[own], solids.take(own), counts[own])
        out += _volumes(cells, inside, volume[own], within, are_roofs=True)
        out -= _volumes(cells, inside, volume[own], without, are_roofs=True)
    return out
