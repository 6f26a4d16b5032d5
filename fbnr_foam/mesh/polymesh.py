"""A polyhedral mesh in OpenFOAM's terms: points, faces, and the cells on either side of each face."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fbnr_foam.base.arrays import MAX_LABEL, Floats, Labels, floats, labels
from fbnr_foam.base.errors import FbnrError

_SLIDING = ("cyclicAMI", "cyclicACMI", "nonConformalCyclic", "ggi", "cyclicGgi")


class Period(NamedTuple):
    """A rotation if it has an axis, and else a translation. What is None follows from where the two sides lie."""

    shift: tuple[float, ...] | None = None
    axis: tuple[float, ...] | None = None
    centre: tuple[float, ...] = (0.0, 0.0, 0.0)
    degrees: float | None = None


@dataclass(frozen=True)
class Patch:
    """A run of boundary faces. `type` is OpenFOAM's: wall, empty, cyclic, symmetryPlane and so on."""

    name: str
    type: str
    start: int
    size: int
    neighbour_patch: str | None = None
    """The other half of a cyclic, or the other side of a sliding interface."""
    neighbour_rank: int | None = None
    """The subdomain across a processor or processorCyclic patch."""
    refer_patch: str | None = None
    """The cyclic that a processorCyclic was split from."""
    groups: tuple[str, ...] = field(default=(), compare=False)
    original_patch: str | None = field(default=None, compare=False)
    """The patch that has the faces of a non-conformal cyclic, or an ACMI's non-overlap patch."""
    period: Period | None = field(default=None, compare=False)
    """What takes one side of a periodic AMI to the other."""

    @property
    def is_sliding(self) -> bool:
        return self.type in _SLIDING

    @property
    def side(self) -> str:
        """The name of the patch whose faces a sliding one joins."""
        return self.original_patch or self.name

    @property
    def is_wall(self) -> bool:
        return self.type.lower().endswith("wall")


class Mesh:
    """A mesh whose labels have been checked, so that compiled code may follow them.

    Face f has the points `face_points[face_offsets[f]:face_offsets[f + 1]]`, anticlockwise as seen from
    outside its `owner`. Internal faces come first and have a `neighbour`; `patches` share out the rest,
    which form one wall if none are given. Arrays that already have the right type are kept, not copied:
    do not change them afterwards.
    """

    def __init__(
        self,
        points: ArrayLike,
        face_offsets: ArrayLike,
        face_points: ArrayLike,
        owner: ArrayLike,
        neighbour: ArrayLike,
        patches: Sequence[Patch] | None = None,
        *,
        _files: Mapping[str, str] | None = None,
    ) -> None:
        self._files = _files or {}
        self.points: Floats = _checked_points(points, self.file("points"))
        reason = f": {self.file('points')} has {len(self.points)} points"
        self.face_points: Labels = self._labels(face_points, "faces", len(self.points), reason)[0]
        self.face_offsets: Labels = self._labels(face_offsets, "faces", len(self.face_points) + 1)[0]
        # A cell has four faces or more and a face two cells at most, which bounds the cell labels.
        limit = len(self.face_offsets) // 2
        self.owner, last_owner = self._labels(owner, "owner", limit)
        self.neighbour, last_neighbour = self._labels(neighbour, "neighbour", limit)
        self.n_cells: int = max(last_owner, last_neighbour) + 1
        inner = len(self.neighbour)
        walls = Patch("walls", "wall", inner, len(self.owner) - inner)
        self.patches: tuple[Patch, ...] = (walls,) if patches is None else tuple(patches)
        self._check_faces()
        self._check_patches()

    def __repr__(self) -> str:
        return f"<Mesh: {self.n_cells} cells, {len(self.patches)} patches>"

    def file(self, name: str) -> str:
        """Where `points`, `faces`, `owner`, `neighbour` or `boundary` came from, for messages."""
        return self._files.get(name, f"mesh {name}")

    def _labels(self, values: ArrayLike, file: str, limit: int, reason: str = "") -> tuple[Labels, int]:
        """`values` as labels below `limit`, and the largest of them."""
        array = np.asarray(values)
        if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
            raise FbnrError(f"{self.file(file)}: expected a flat list of whole numbers")
        if array.size == 0:
            return labels(array), -1
        # Read as unsigned, a negative label is a huge one: a single pass finds both faults.
        largest = int(array.view(array.dtype.str.replace("i", "u")).max())
        if largest >= min(limit, MAX_LABEL) or (array.itemsize < 4 and array.min() < 0):
            at = int(np.argmax((array < 0) | (array >= min(limit, MAX_LABEL))))
            raise FbnrError(f"{self.file(file)}: label {array[at]} at position {at} is out of range{reason}")
        return labels(array), largest

    def _check_faces(self) -> None:
        offsets, count = self.face_offsets, len(self.owner)
        if len(offsets) != count + 1:
            raise FbnrError(f"{self.file('owner')}: {count} entries for {max(len(offsets) - 1, 0)} faces")
        if len(self.neighbour) > count:
            raise FbnrError(f"{self.file('neighbour')}: {len(self.neighbour)} entries for only {count} faces")
        if offsets[0] != 0 or offsets[-1] != len(self.face_points):
            raise FbnrError(f"{self.file('faces')}: the offsets do not span the list of point labels")
        for start in range(0, count, 1 << 16):
            sizes = np.diff(offsets[start : start + (1 << 16) + 1])
            if sizes.min() < 3:
                raise FbnrError(f"{self.file('faces')}: face {start + sizes.argmin()} has fewer than 3 points")

    def _check_patches(self) -> None:
        end = len(self.neighbour)
        for patch in self.patches:
            if patch.size < 0 or (patch.size and patch.start != end):
                raise FbnrError(
                    f"{self.file('boundary')}: patch {patch.name} has {patch.size} faces from {patch.start}, "
                    f"but the faces before it end at {end}"
                )
            end += patch.size
        if end != len(self.owner):
            raise FbnrError(f"{self.file('boundary')}: the patches end at face {end} of {len(self.owner)}")


def _checked_points(values: ArrayLike, file: str) -> Floats:
    """`values` as an (n, 3) array of coordinates whose fourth powers are finite."""
    points = floats(values)
    if points.ndim != 2 or points.shape[1] != 3:
        raise FbnrError(f"{file}: expected three coordinates for each point")
    if points.size and not -1e30 < points.min() <= points.max() < 1e30:
        at = int(np.argmin((abs(points) < 1e30).all(axis=1)))
        raise FbnrError(f"{file}: point {at} is at {tuple(points[at].tolist())}, which is not a place")
    return points
