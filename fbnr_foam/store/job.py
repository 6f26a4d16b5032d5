"""The files of one field at one time."""

import itertools
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple

from fbnr_foam.foam.layout import Layout, phase_fractions_among
from fbnr_foam.foam.motion import declared_changes
from fbnr_foam.foam.read_field import unit_of
from fbnr_foam.foam.read_mesh import MeshFiles
from fbnr_foam.foam.source import Source
from fbnr_foam.options.formula import Formula
from fbnr_foam.options.options import Options

FIELD, ZONES = "", "/cellZones"
"""Among a job's inputs, these stand for alpha together with the mesh, and for the mesh's zones."""


class Stamp(NamedTuple):
    """All are -1 for a file that is missing."""

    changed: int
    """In nanoseconds."""
    size: int
    placed: int
    """When it was last written, or copied or moved here. Unlike `changed`, no tool can set this back."""
    inode: int


Stamps = dict[Path, Stamp]


class FlowFiles(NamedTuple):
    """What the discharge is taken from."""

    kind: Literal["phase", "mixture", "velocity"]
    fields: dict[str, list[Source]]
    factors: list[float]
    """The flux is the sum of the fields, times these."""
    words: str
    poly_faces: list[Source] | None
    """Which faces of the mesh those of non-conformal patches lie on."""


class Job(NamedTuple):
    """Lists have one entry for each processor."""

    layout: str
    time: str
    formula: Formula
    """Mostly it is only the field of its own name."""
    meshes: list[MeshFiles]
    terms: dict[str, list[Source]]
    """The fields of the formula."""
    velocities: dict[str, tuple[str, list[Source]]]
    """For each kind of body that is listed and has a velocity: that field's name and files."""
    samples: dict[str, list[Source]]
    averaged: dict[str, list[Source]]
    """Those of the fields to sample, and to average, that the time has."""
    lacking: dict[str, int]
    """The other fields to average, with their numbers of components."""
    cell_types: list[Source] | None
    """What an overset solver says of its cells."""
    flow: FlowFiles | None
    cell_zones: list[Source] | None
    has_moved: bool
    """Whether the mesh has."""
    stamps: Stamps

    @classmethod
    def at(cls, layout: Layout, time: str, formula: Formula, options: Options, width_of: Callable[[str], int]) -> "Job":
        fields = layout.fields(time)

        def those_there(names: Iterable[str]) -> dict[str, list[Source]]:
            return {name: layout.sources(time, name) for name in names if name in fields}

        terms = {name: layout.sources(time, name) for name in formula.fields}
        names = _velocity_names(fields, formula.name) if options.listed else {}
        job = cls(
            layout.name,
            time,
            formula,
            meshes := layout.mesh_files(time),
            terms,
            {kind: (names[kind], layout.sources(time, names[kind])) for kind in options.listed if kind in names},
            those_there(options.sample),
            those_there(options.average),
            {name: width_of(name) for name in options.average if name not in fields},
            those_there(["cellTypes"]).get("cellTypes"),
            _flow_files(layout, time, formula) if options.has_sections else None,
            layout.latest(time, "polyMesh/cellZones") if options.cell_zones else None,
            meshes[0].has_moved or (layout.has_own_faces(time) and _moves(layout, fields)),
            {},
        )
        return job._replace(stamps=stamps_of(itertools.chain(*job.inputs().values())))

    @property
    def name(self) -> str:
        return self.formula.name

    @property
    def alpha(self) -> list[Source]:
        """The formula's first field. Ours are written beside it, and in its manner."""
        return next(iter(self.terms.values()))

    @property
    def written(self) -> int:
        """The date of its alpha."""
        return max(self.stamps[source.path].changed for sources in self.terms.values() for source in sources)

    def inputs(self) -> dict[str, list[Source]]:
        """All that it reads, by the names of the fields."""
        own = [*itertools.chain(*self.terms.values()), *(self.cell_types or ()), *mesh_sources(self.meshes)]
        found = {FIELD: own} | dict(self.velocities.values()) | self.samples | self.averaged
        return found | (self.flow.fields if self.flow else {}) | ({ZONES: self.cell_zones} if self.cell_zones else {})


def _moves(layout: Layout, fields: set[str]) -> bool:
    """For a mesh whose topology changes, so that its points tell nothing."""
    return "meshPhi" in fields or declared_changes(layout.case, layout.region)[0]


def _flow_files(layout: Layout, time: str, formula: Formula) -> FlowFiles | None:
    """The solver's flux of the phase; or else its flux of the mixture, or else the velocity, times the fraction."""
    fields, suffix = layout.fields(time), suffix_of(formula.name)

    def first_flux(*names: str) -> str | None:
        """Some solvers have a flux of mass under the same name."""
        return next((own for own in names if own in fields and "kg" not in unit_of(layout.sources(time, own)[0])), None)

    def files(kind: Any, factors: dict[Any, float], words: str) -> FlowFiles:
        sources = {name: layout.sources(time, name) for name in factors}
        return FlowFiles(kind, sources, list(factors.values()), words, layout.latest(time, "fvMesh/polyFaces"))

    parts = {
        first_flux(*(f"{flux}{suffix_of(name)}" for flux in ("alphaPhi", "alphaPhi0")))
        if name
        else first_flux("phi"): factor
        for name, factor in (formula.as_sum() or {}).items()
    }
    if parts and None not in parts:
        return files("phase", parts, f"from {' and '.join(map(str, parts))}")
    if flux := first_flux("phi", f"phi{suffix}"):
        return files("mixture", {flux: 1.0}, f"from {flux} times {formula.name}")
    if velocity := _velocity_names(fields, formula.name).get("drop"):
        return files("velocity", {velocity: 1.0}, f"from {velocity} times {formula.name}")
    return None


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
