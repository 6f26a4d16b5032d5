"""Reading a polyMesh folder."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import Source
from fbnr_foam.foam.syntax import lists
from fbnr_foam.foam.syntax.dictionary import Dictionary, Entry, Parser, word
from fbnr_foam.foam.syntax.header import open_text
from fbnr_foam.foam.syntax.tokens import Style, is_count, unquoted
from fbnr_foam.mesh.polymesh import Mesh, Patch, Period

_MAX_REPEATS = 1 << 20
"""A list of equal labels in a mesh is the faces of one cell."""


class MeshFiles(NamedTuple):
    faces: Source
    points: Source
    owner: Source
    neighbour: Source
    boundary: Source

    @property
    def has_moved(self) -> bool:
        """Whether the points are of a later time than the faces."""
        return self.points.path.parent != self.faces.path.parent


def load_mesh(files: MeshFiles, like: Mesh | None = None) -> tuple[Mesh, Style]:
    """The mesh, and the style of its points. With `like`, only the points are read anew."""
    names = {name: str(source) for name, source in files._asdict().items()}
    if like is not None:
        points, style = load_points(files.points)
        topology = like.face_offsets, like.face_points, like.owner, like.neighbour
        return Mesh(points, *topology, like.patches, _files=names), style
    readers: list[tuple[Callable[[Source], Any], Source]] = list(
        zip((_faces, load_points, _labels, _labels, _patches), files, strict=True)
    )
    faces, (points, style), owner, neighbour, patches = threads.each(lambda job: job[0](job[1]), readers)
    offsets, face_points = faces
    if len(neighbour) and neighbour[-1] == -1:  # old meshes pad it to the length of owner
        neighbour = neighbour[: len(neighbour) - int(np.argmax(np.append(neighbour[::-1], 0) != -1))]
    used = max((patch.start + patch.size for patch in patches), default=0)
    if used == len(owner) < len(offsets) - 1 and 0 <= offsets[used] <= len(face_points):
        offsets, face_points = offsets[: used + 1], face_points[: offsets[used]]  # foam-extend keeps spares
    return Mesh(points, offsets, face_points, owner, neighbour, patches, _files=names), style


def load_points(source: Source) -> tuple[Floats, Style]:
    text, _ = open_text(source, ("vectorField", "pointField"))
    return lists.read_scalars(text, 3, 1), text.style


def has_no_points(source: Source) -> bool:
    """A file that is long, or cannot be read, is taken to have some."""
    try:
        return source.path.stat().st_size < 4096 and not len(load_points(source)[0])
    except (OSError, FbnrError):
        return False


def _labels(source: Source) -> Labels:
    return lists.read_labels(open_text(source, ("labelList",))[0], _MAX_REPEATS)


def _faces(source: Source) -> tuple[Labels, Labels]:
    text, kind = open_text(source, ("faceList", "faceCompactList"))
    if kind == "faceList":
        return lists.read_face_list(text)
    offsets = lists.read_labels(text, 1)
    return offsets if len(offsets) else np.zeros(1, np.int32), lists.read_labels(text, 1)


def _patches(source: Source) -> list[Patch]:
    text, _ = open_text(source, ("polyBoundaryMesh",))
    count = int(text.next().text) if is_count(text.peek().text) else None
    text.expect("(")
    entries = Parser().read(text, ")")
    if count not in (None, len(entries)):
        raise FbnrError(f"{source}: the list claims {count} patches but names {len(entries)}")
    patches = [_patch(name, entry) for name, entry in entries.items()]
    return [_paired_by_group(patch, entries[patch.name], patches) for patch in patches]


def _paired_by_group(patch: Patch, entry: Entry, patches: list[Patch]) -> Patch:
    """A cyclic may name a group of two in place of its partner."""
    group = word(entry.entries or {}, "coupleGroup")
    if group is None or patch.neighbour_patch or not (patch.type in ("cyclic", "cyclicSlip") or patch.is_sliding):
        return patch
    others = [
        other.name for other in patches if group in other.groups and other is not patch and other.neighbour_rank is None
    ]
    if len(others) != 1 and patch.is_sliding:  # its partner may be in another region
        return patch
    if len(others) != 1:
        raise entry.error(f"patch {patch.name} needs one partner in its coupleGroup {group}, and has {len(others)}")
    return dataclasses.replace(patch, neighbour_patch=others[0])


def _patch(name: str, entry: Entry) -> Patch:
    entries = entry.entries or {}

    def number(key: str) -> int:
        value = word(entries, key) or ""
        if not is_count(value):
            raise entry.error(f"patch {name} needs a whole number for {key}")
        return int(value)

    kind = word(entries, "type")
    if kind is None:
        raise entry.error(f"patch {name} has no type")
    rank = number("neighbProcNo") if kind in ("processor", "processorCyclic") else None
    partner, refer = word(entries, "neighbourPatch") or word(entries, "shadowPatch"), word(entries, "referPatch")
    listed = [str(item) for item in entries["inGroups"].items] if "inGroups" in entries else []
    groups = [unquoted(item) for item in listed[listed.index("(") + 1 : -1]] if "(" in listed else []
    groups += filter(None, [word(entries, "coupleGroup")])
    patch = Patch(name, kind, number("startFace"), number("nFaces"), partner, rank, refer, tuple(groups))
    if not patch.is_sliding:
        return patch
    original = word(entries, "originalPatch") or word(entries, "nonOverlapPatch")
    return dataclasses.replace(patch, original_patch=original, period=_period(entries, kind))


def _period(entries: Dictionary, kind: str) -> Period | None:
    """Each line of OpenFOAM has its own keys. foam-extend's cyclicGgi gives both motions, of which one is nil."""
    shifts = [_numbers(entries, key, 3) for key in ("separationVector", "separation", "separationOffset")]
    shift, angle = next(filter(None, shifts), None), _numbers(entries, "rotationAngle", 1)
    motion = word(entries, "transform") or word(entries, "transformType")
    if kind == "cyclicGgi":
        motion = "rotational" if angle and angle[0] else "translational"
    if motion == "rotational" and any(axis := _numbers(entries, "rotationAxis", 3) or ()):
        centre = _numbers(entries, "rotationCentre", 3) or (0.0, 0.0, 0.0)
        return Period(axis=axis, centre=centre, degrees=angle[0] if angle else None)
    return Period(shift) if motion == "translational" else None


def _numbers(entries: Dictionary, key: str, count: int) -> tuple[float, ...] | None:
    if key not in entries:
        return None
    with contextlib.suppress(ValueError):
        found = tuple(float(str(item)) for item in entries[key].items if item not in ("(", ")"))
        if len(found) == count and all(abs(number) < 1e30 for number in found):
            return found
    raise entries[key].error(f"{key} is not {'a vector' if count > 1 else 'a number'}")
