"""The files of one field at one time, and reading them into a domain."""

import dataclasses
import itertools
import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError, IncompleteError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.foam.layout import Layout
from fbnr_foam.foam.read_field import SCALAR, VECTOR, load_field
from fbnr_foam.foam.read_mesh import MeshFiles, load_mesh
from fbnr_foam.foam.source import Source
from fbnr_foam.foam.syntax.tokens import Style
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.pipeline.options import Options
from fbnr_foam.pipeline.results import SubdomainResult, Totals
from fbnr_foam.pipeline.solve import OtherFields, check_fractions, solve

log = logging.getLogger("fbnr_foam")


class Stamp(NamedTuple):
    """All are -1 for a file that is missing."""

    changed: int
    """In nanoseconds."""
    size: int
    placed: int
    """When it was last written, or copied or moved here. Unlike `changed`, no tool can set this back."""


Stamps = dict[Path, Stamp]


class Job(NamedTuple):
    """Lists have one entry for each subdomain."""

    time: str
    name: str
    meshes: list[MeshFiles]
    alpha: list[Source]
    velocity: list[Source] | None
    samples: dict[str, list[Source]]
    """Those of the fields to sample that the time has."""
    cell_types: list[Source] | None
    """What an overset solver says of its cells."""
    stamps: Stamps
    is_rest: bool
    """Whether the phase is what `alpha` leaves."""

    @classmethod
    def at(cls, layout: Layout, time: str, name: str, stored: str, with_velocity: bool, sample: Sequence[str]) -> "Job":
        alpha, meshes = layout.sources(time, stored), layout.mesh_files(time)
        velocity = layout.sources(time, "U") if with_velocity and "U" in layout.fields(time) else None
        samples = {field: layout.sources(time, field) for field in sample if field in layout.fields(time)}
        cell_types = layout.sources(time, "cellTypes") if "cellTypes" in layout.fields(time) else None
        inputs = [
            *alpha,
            *(velocity or ()),
            *(cell_types or ()),
            *itertools.chain(*samples.values()),
            *mesh_sources(meshes),
        ]
        return cls(time, name, meshes, alpha, velocity, samples, cell_types, stamps_of(inputs), stored != name)

    @property
    def written(self) -> int:
        """The date of its alpha."""
        return max(self.stamps[source.path].changed for source in self.alpha)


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
        return Stamp(-1, -1, -1)
    return Stamp(found.st_mtime_ns, found.st_size, found.st_ctime_ns)


class Reader:
    """Reads meshes and fields for this rank, and keeps the last mesh for as long as its files are the same."""

    def __init__(self, comm: Communicator, lean: bool = False) -> None:
        self.comm, self.lean = comm, lean
        self.mesh_styles: dict[int, Style] = {}
        self._domain: Domain | None = None
        self._key: object = None
        self._topology: object = None
        self._one_sided: list[str] = []

    def domain(self, meshes: list[MeshFiles], stamps: Stamps) -> Domain:
        key = [(source, stamps[source.path]) for source in mesh_sources(meshes)]
        if self._domain is not None and key == self._key:
            return self._domain
        points = {files.points for files in meshes}
        topology = [item for item in key if item[0] not in points]
        moved = (
            {subdomain.number: subdomain.mesh for subdomain in self._domain.subdomains}
            if self._domain and topology == self._topology
            else {}
        )
        self.forget()

        def load(number: int) -> Mesh:
            mesh, self.mesh_styles[number] = load_mesh(meshes[number], moved.pop(number, None))
            return mesh

        moving = meshes[0].points.path.parent != meshes[0].faces.path.parent  # then the faces will serve again
        domain = Domain(load, len(meshes), self.comm, self.lean and not moving)
        if domain.one_sided and domain.one_sided != self._one_sided:
            log.info("Stencils are one-sided at %s: cells are not joined across them", ", ".join(domain.one_sided))
        self._domain, self._key, self._topology, self._one_sided = domain, key, topology, domain.one_sided
        return domain

    def forget(self) -> None:
        self._domain = None

    def fractions(self, domain: Domain, job: Job) -> tuple[list[Floats], list[Style]]:
        def read(subdomain: Subdomain) -> tuple[Floats, Style]:
            values, style = load_field(job.alpha[subdomain.number], subdomain.n_cells)
            check_fractions(values, job.alpha[subdomain.number])
            # A uniform field in a binary file without `arch` does not show its width; the mesh does.
            width = style.scalar or self.mesh_styles[subdomain.number].scalar
            return domain.keep(1.0 - values if job.is_rest else values), dataclasses.replace(style, scalar=width)

        domain.begin_field()
        values, styles = zip(*domain.each(read), strict=True)
        return list(values), list(styles)

    def solve(
        self, domain: Domain, job: Job, options: Options, patient: bool = False
    ) -> tuple[list[SubdomainResult], Totals, list[Style]]:
        """With the style of each subdomain's alpha."""
        gauges = None
        if options.gauges:
            from fbnr_foam.pipeline.placing import place_gauges

            gauges = place_gauges(options, domain, job.meshes)
        alphas, styles = self.fractions(domain, job)
        return *solve(domain, alphas, options, self.other_fields(domain, job, patient), gauges), styles

    def values(self, domain: Domain, sources: list[Source], *kind: str) -> list[Floats]:
        """A field of any of these classes."""
        return domain.each(
            lambda subdomain: domain.keep(load_field(sources[subdomain.number], subdomain.n_cells, kind).values)
        )

    def other_fields(self, domain: Domain, job: Job, patient: bool) -> OtherFields:
        return OtherFields(
            self.velocities(domain, job.velocity, patient),
            {name: self.values(domain, sources, SCALAR, VECTOR) for name, sources in job.samples.items()},
            self.values(domain, job.cell_types, SCALAR) if job.cell_types and domain.is_overset else None,
        )

    def velocities(self, domain: Domain, sources: list[Source] | None, patient: bool) -> list[Floats] | None:
        """A velocity that cannot be read costs the drops their velocity, and nothing else."""
        if sources is None:
            return None
        values, faults = None, []
        try:
            values = self.values(domain, sources, VECTOR)
        except FbnrError as error:
            if patient and isinstance(error, IncompleteError):
                raise
            faults.append(str(error))
        if faults := self.comm.allgatherv(faults):
            log.warning("Drops get no velocity: %s", faults[0])
        return None if faults else values
