"""A body's rim on a patch: its outer contact line, without the lines around the gas that it has trapped there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, labels, offsets_of, sums_by
from fbnr_foam.base.components import components
from fbnr_foam.domain.symmetry import Flatness, SymmetryPlane
from fbnr_foam.geometry.loops import lengths, unit_rows
from fbnr_foam.geometry.transform import mirror, moved, turned
from fbnr_foam.geometry.weld import same_places

FACING = 0.5
"""A loop lies in the wall if the wall sees this share of its area. It sees none of a waterline around a tank."""
NEAR = 1e-4
"""Of a wetted part's size: how near to a symmetry plane a line's end is on it."""


class Segments(NamedTuple):
    """Of the contact lines, with the wetted side on their left as seen from outside."""

    row: np.ndarray
    """Of the contact table."""
    start: Floats
    end: Floats
    wall: Floats
    shift: Floats
    """From the middle of each to where the fit has put it."""

    @property
    def middle(self) -> Floats:
        return 0.5 * (self.start + self.end)

    def moved(self, transforms: Floats) -> "Segments":
        ends, ways = (self.start, self.end), (self.wall, self.shift)
        return Segments(self.row, *(moved(transforms, own) for own in ends), *(turned(transforms, own) for own in ways))

    def swept(self, origin: Floats) -> Floats:
        """The area of the wall between each and a point. It is negative if the point is on the dry side."""
        plain, shifted = (np.cross(own, self.end - self.start) for own in (self.middle - origin, self.shift))
        return ((0.5 * plain + shifted) * self.wall).sum(axis=1)


class Rims(NamedTuple):
    is_rim: Mask
    """For each segment."""
    dry_area: Floats
    """For each row: within its rim."""
    width: Floats | None = None
    """In a 2D case: the distance between the ends of each row's wetted part."""


def rims_in_space(lines: Segments, is_flat: Mask, planes: Sequence[SymmetryPlane]) -> Rims:
    """A line that closes, by itself or in symmetry planes, with the dry side within it, is around a hole."""
    count = len(lines.row)
    point = same_places(np.vstack([lines.start, lines.end]), labels(np.tile(lines.row, 2)))
    chain = np.unique(components(2 * count, point[:count], point[count:])[point[:count]], return_inverse=True)[1]
    n_chains = int(chain.max(initial=-1)) + 1
    row, length = np.zeros(n_chains, int), sums_by(chain, lengths(lines.end - lines.start), n_chains)
    row[chain] = lines.row
    origin, is_closed = _closures(lines, point, chain, length, planes)
    area = sums_by(chain, lines.swept(origin[chain]), n_chains)
    vectors = 0.5 * np.cross(lines.middle - origin[chain], lines.end - lines.start)
    own_area = lengths(np.column_stack([sums_by(chain, own, n_chains) for own in vectors.T]))
    is_hole = is_closed & (area < -FACING * own_area)
    # A drop may reach more than half way around a particle. Then what is left dry is no hole.
    for own in np.flatnonzero(~is_flat & (np.bincount(row[~is_hole], minlength=len(is_flat)) == 0)):
        is_hole[np.flatnonzero(row == own)[np.argsort(length[row == own])[-1:]]] = False
    is_inner = is_hole | (is_closed & _in_holes(lines, chain, is_hole, origin))
    return Rims(~is_inner[chain], -sums_by(row, area * is_inner, len(is_flat)))


def _closures(
    lines: Segments, point: Labels, chain: np.ndarray, length: Floats, planes: Sequence[SymmetryPlane]
) -> tuple[Floats, Mask]:
    """For each chain: a point through which it closes, and whether it does."""
    places, each = np.vstack([lines.start, lines.end]), np.tile(chain, 2)
    origin = np.column_stack([sums_by(each, own, len(length)) for own in places.T]) / np.bincount(each)[:, None]
    ends = np.flatnonzero(np.bincount(point)[point] == 1)
    is_closed, is_held = np.ones(len(length), bool), np.zeros((len(planes), len(length)), bool)
    on_plane = np.array(
        [abs((places[ends] - own.centre) @ own.normal) < NEAR * length[each[ends]] for own in planes], bool
    )
    on_plane = on_plane.reshape(len(planes), len(ends))
    is_closed[each[ends[~on_plane.any(axis=0)]]] = False
    plane, end = np.nonzero(on_plane)
    is_held[plane, each[ends[end]]] = True
    for own in np.flatnonzero(is_closed & is_held.any(axis=0)):
        held = [planes[i] for i in np.flatnonzero(is_held[:, own]).tolist()]
        heights = [(one.centre - origin[own]) @ one.normal for one in held]
        way = np.linalg.lstsq([one.normal for one in held], heights, rcond=1e-6)[0]
        misfit = max(abs(way @ one.normal - height) for one, height in zip(held, heights, strict=True))
        origin[own], is_closed[own] = origin[own] + way, misfit < NEAR * length[own]  # parallel planes close nothing
    return origin, is_closed


def _in_holes(lines: Segments, chain: np.ndarray, is_hole: Mask, origin: Floats) -> Mask:
    """The chains around islands. A hole is the sum of the triangles from its origin to its segments."""
    found, first = np.zeros(len(is_hole), bool), np.unique(chain, return_index=True)[1]
    of_holes = np.flatnonzero(is_hole[chain])
    for own in np.flatnonzero(~is_hole & np.isin(lines.row[first], lines.row[of_holes])):
        near = of_holes[lines.row[of_holes] == lines.row[first[own]]]
        a, b, c = (
            corner - lines.middle[first[own]] for corner in (origin[chain[near]], lines.start[near], lines.end[near])
        )
        turns = np.sign([(np.cross(p, q) * lines.wall[near]).sum(axis=1) for p, q in ((a, b), (b, c), (c, a))]).sum(
            axis=0
        )
        is_facing = lines.wall[near] @ lines.wall[first[own]] > FACING
        found[own] = np.trunc(turns / 3.0)[is_facing].sum() < 0.0
    return found


def rims_in_plane(
    lines: Segments,
    corners: Floats,
    corner_row: np.ndarray,
    is_border: Mask,
    planes: Sequence[Sequence[tuple[SymmetryPlane, bool]]],
    flatness: Flatness,
) -> Rims:
    """Of a 2D case or a wedge. Its width is between the ends of the wetted part: the rim, or the patch's border.

    `corners` are those of the wetted parts. Each row has the planes that its body touches, and which are mirrored.
    """
    is_rim, width, within = np.zeros(len(lines.row), bool), np.zeros(len(planes)), flatness.axes.T @ flatness.axes
    wedge = flatness.wedge
    for row, (points, own) in enumerate(
        zip(_by_row(corner_row, len(planes)), _by_row(lines.row, len(planes)), strict=True)
    ):
        wetted, part = corners[points] @ within, Segments._make(column[own] for column in lines)
        along = wetted[lengths(wetted - wetted[0]).argmax()] - wetted[0]
        images = [(wedge.radial, wedge.origin, True)] if wedge else []
        images += [
            (one.normal, one.centre, whole)
            for one, whole in planes[row]
            if abs(one.normal @ along) > FACING * np.linalg.norm(along)
        ]
        ways = np.array([unit_rows(np.cross(part.end - part.start, part.wall)), part.wall, part.shift]) @ within
        middle, border, share = part.middle @ within, wetted[is_border[points]], 1.0
        for normal, centre, is_mirrored in images[:1]:
            image, share = mirror(normal, centre), 1.0 if is_mirrored else 0.5
            middle, border, wetted = (np.vstack([one, moved(image, one)]) for one in (middle, border, wetted))
            ways = np.concatenate([ways, turned(image, ways)], axis=1)
        is_outer = _are_outer(middle, *ways[:2])
        is_rim[own] = is_outer[: len(own)]
        ends = np.vstack([(middle + ways[2])[is_outer], border])
        ends = ends if len(ends) > 1 else wetted
        width[row] = share * np.linalg.norm(np.subtract(*ends[_furthest_apart(ends)]))
    if not wedge:
        return Rims(is_rim, np.zeros(len(planes)), width)
    foot = lines.middle - np.outer((lines.middle - wedge.origin) @ wedge.radial, wedge.radial)
    return Rims(is_rim, -sums_by(lines.row, lines.swept(foot) * ~is_rim, len(planes)))


def patch_ends(corners: Floats, after: Labels, on_line: Mask, row: np.ndarray, flatness: Flatness) -> Mask:
    """Of some caps' corners: whether the side to the next runs across a 2D case, and has no other cap beyond it."""
    sides = corners[after] - corners
    across = np.flatnonzero((lengths(sides @ flatness.axes.T @ flatness.axes) < 1e-3 * lengths(sides)) & ~on_line)
    place = same_places(corners[across] + 0.5 * sides[across], labels(row[across]))
    return np.isin(np.arange(len(corners)), across[np.bincount(place)[place] == 1])


def _are_outer(middle: Floats, to_dry: Floats, wall: Floats) -> Mask:
    """Two lines that face each other have trapped gas between them, unless they are on opposite walls."""
    arms = middle - middle[:, None]
    faces = (arms * to_dry[:, None]).sum(axis=2) > 0.1 * np.linalg.norm(arms, axis=2)
    is_outer = ~(faces & faces.T & (wall @ wall.T > -FACING)).any(axis=1)
    if not is_outer.any() and (wall @ wall.T).min(initial=1.0) < 0.99:  # as when a drop reaches far around a particle
        is_outer[_furthest_apart(middle)] = True
    return is_outer


def _furthest_apart(places: Floats) -> list[int]:
    pair = [0, int(lengths(places - places.mean(axis=0)).argmax())]
    for _ in range(2):
        pair = [pair[1], int(lengths(places - places[pair[1]]).argmax())]
    return pair


def _by_row(row: np.ndarray, count: int) -> list[np.ndarray]:
    return (
        np.split(np.argsort(row, kind="stable"), offsets_of(np.bincount(row, minlength=count))[1:-1]) if count else []
    )
