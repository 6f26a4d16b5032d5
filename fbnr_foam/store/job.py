"""The files of one field at one time."""

import itertools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from fbnr_foam.foam.layout import Layout, phase_fractions_among
from fbnr_foam.foam.read_mesh import MeshFiles
from fbnr_foam.foam.source import Source


class Stamp(NamedTuple):
    """All are -1 for a file that is missing."""

    changed: int
    """In nanoseconds."""
    size: int
    placed: int
    """When it was last written, or copied or moved here. Unlike `changed`, no tool can set this back."""
    inode: int


Stamps = dict[Path, Stamp]


class Job(NamedTuple):
    """Lists have one entry for each processor."""

    layout: str
    time: str
    name: str
    meshes: list[MeshFiles]
    alpha: list[Source]
    velocities: dict[str, tuple[str, list[Source]]]
    """For each kind of body that is listed and has a velocity: that field's name and files."""
    samples: dict[str, list[Source]]
    """Those of the fields to sample that the time has."""
    cell_types: list[Source] | None
    """What an overset solver says of its cells."""
    stamps: Stamps
    is_rest: bool
    """Whether the phase is what `alpha` leaves."""

    @classmethod
    def at(
        cls, layout: Layout, time: str, name: str, stored: str, listed: Sequence[str], sample: Sequence[str]
    ) -> "Job":
        alpha, meshes = layout.sources(time, stored), layout.mesh_files(time)
        names = _velocity_names(layout.fields(time), name) if listed else {}
        velocities = {kind: (names[kind], layout.sources(time, names[kind])) for kind in listed if kind in names}
        samples = {field: layout.sources(time, field) for field in sample if field in layout.fields(time)}
        cell_types = layout.sources(time, "cellTypes") if "cellTypes" in layout.fields(time) else None
        inputs = [
            *alpha,
            *itertools.chain(*dict(velocities.values()).values()),
            *(cell_types or ()),
            *itertools.chain(*samples.values()),
            *mesh_sources(meshes),
        ]
        stamps = stamps_of(inputs)
        return cls(layout.name, time, name, meshes, alpha, velocities, samples, cell_types, stamps, stored != name)

    @property
    def written(self) -> int:
        """The date of its alpha."""
        return max(self.stamps[source.path].changed for source in self.alpha)


def _velocity_names(fields: set[str], alpha: str) -> dict[str, str]:
    """For drops and for bubbles. Euler-Euler solvers have no U, but one for each phase."""
    if "U" in fields:
        return {"drop": "U", "bubble": "U"}
    own = f"U{suffix_of(alpha)}"
    phases = phase_fractions_among([f"alpha{name[1:]}" for name in fields - {own} if name.startswith("U.")])
    found = {"drop": own} if own in fields else {}
    return found | ({"bubble": f"U{suffix_of(phases[0])}"} if len(phases) == 1 and own in fields else {})


def suffix_of(name: str) -> str:
    """What the names of a field's results end in."""
    return name.removeprefix("alpha") if name == "alpha" or name.startswith("alpha.") else f".{name}"


def mesh_sources(meshes: Iterable[MeshFiles]) -> list[Source]:
    return [source for files in meshes for source in files]


def stamps_of(sources: Iterable[Source]) -> Stamps:
    return {path: stamp(path) for path in dict.fromkeys(source.path for source in sources)}


def stamp(path: Path) -> Stamp:
    try:
        found = os.stat(path)
    except OSError:
        return Stamp(-1, -1, -1, -1)
    return Stamp(found.st_mtime_ns, found.st_size, found.st_ctime_ns, found.st_ino)
