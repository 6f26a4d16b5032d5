"""A compact table of cells, each described relative to its own centre.

Working relative to the centre is what keeps round-off independent of where the mesh lies. The rows of
`vertices` that belong to a cell mean one of four things:

    TETRAHEDRON   its four corners
    BOX           the three edge vectors of a parallelepiped
    HEXAHEDRON    its eight corners, in the order of `hexahedron`
    POLYHEDRON    its corners, then the mean points of its warped faces; `triangles` is its surface
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Bytes, Floats, Labels, Mask, offsets_of, ranges

POLYHEDRON, TETRAHEDRON, BOX, HEXAHEDRON = range(4)

FIRST_VERTEX, STOP_VERTEX, FIRST_TRIANGLE, STOP_TRIANGLE = range(4)
"""The columns of `Cells.span`."""


class Cells(NamedTuple):
    kind: Bytes
    centre: Floats
    volume: Floats
    radius: Floats
    """No point of the cell is further from its centre."""
    span: Labels
    """For each cell: where its vertices start and stop, and where its triangles start and stop."""
    vertices: Floats
    triangles: Labels
    """Anticlockwise from outside, counting from the cell's first vertex."""


def take(cells: Cells, rows: Labels) -> Cells:
    """A table of the given rows."""
    span = cells.span[rows]
    n_vertices, n_triangles = (
        span[:, STOP_VERTEX] - span[:, FIRST_VERTEX],
        span[:, STOP_TRIANGLE] - span[:, FIRST_TRIANGLE],
    )
    return Cells(
        cells.kind[rows],
        cells.centre[rows],
        cells.volume[rows],
        cells.radius[rows],
        spans(n_vertices, n_triangles),
        cells.vertices[ranges(span[:, FIRST_VERTEX], n_vertices)],
        cells.triangles[ranges(span[:, FIRST_TRIANGLE], n_triangles)],
    )


def spans(n_vertices: Labels, n_triangles: Labels) -> Labels:
    """`Cells.span` for cells of these sizes, laid end to end."""
    v, t = offsets_of(n_vertices), offsets_of(n_triangles)
    return np.stack([v[:-1], v[1:], t[:-1], t[1:]], axis=1)


def turn_over(cells: Cells, mirrored: Mask) -> None:
    """Make the surfaces of some cells face outwards again after a reflection."""
    first, stop = cells.span[mirrored, FIRST_TRIANGLE], cells.span[mirrored, STOP_TRIANGLE]
    triangles = ranges(first, stop - first)
    cells.triangles[triangles] = cells.triangles[triangles, ::-1]
    corners = cells.span[mirrored & (cells.kind == HEXAHEDRON), FIRST_VERTEX, None] + np.arange(8)
    cells.vertices[corners] = cells.vertices[np.roll(corners, 4, axis=1)]


def concatenate(tables: Sequence[Cells]) -> Cells:
    """The tables, one after another."""
    shifted, shift = [], np.zeros(4, np.int32)
    for table in tables:
        shifted.append(table._replace(span=table.span + shift))
        shift[:2] += len(table.vertices)
        shift[2:] += len(table.triangles)
    return Cells(*(np.concatenate(column) for column in zip(*shifted, strict=True)))
