"""Reading a job's files into a domain."""

import dataclasses
import logging
from collections.abc import Collection
from typing import TYPE_CHECKING

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.merging import group_processors
from fbnr_foam.domain.subdomain import Member
from fbnr_foam.foam.read_field import load_field
from fbnr_foam.foam.read_mesh import MeshFiles, load_mesh
from fbnr_foam.foam.syntax.tokens import Style
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.options.options import Options
from fbnr_foam.run.other_fields import of_members, read_others
from fbnr_foam.solve.results import SubdomainResult, Totals
from fbnr_foam.solve.steps import check_fractions, solve
from fbnr_foam.solve.work import Step
from fbnr_foam.store.job import Job, Stamps, mesh_sources

if TYPE_CHECKING:
    from fbnr_foam.measures.gauge_lines import Gauges

log = logging.getLogger("fbnr_foam")


class Reader:
    """Reads meshes and fields for this rank, and keeps the last mesh for as long as its files are the same."""

    def __init__(self, comm: Communicator, lean: bool = False, merging: bool = False) -> None:
        """With `merging`, a subdomain may be several small processors."""
        self.comm, self.lean, self.merging = comm, lean, merging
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
            if self._domain and topology == self._topology and self._domain.n_subdomains == len(meshes)
            else {}
        )
        self.forget()

        groups = [range(i, i + 1) for i in range(len(meshes))]
        if self.merging and len(meshes) > 1:
            groups = group_processors(len(meshes), _rough_cell_count(meshes, stamps), self.comm.size)

        def load(number: int) -> Mesh:
            with threads.using(threads.count() if len(groups) == len(meshes) else 1):  # small files gain nothing
                mesh, self.mesh_styles[number] = load_mesh(meshes[number], moved.pop(number, None))
            return mesh

        moving = meshes[0].has_moved  # then the faces will serve again
        domain = Domain(load, groups, self.comm, self.lean and not moving)
        if domain.one_sided and domain.one_sided != self._one_sided:
            log.info("Stencils are one-sided at %s: cells are not joined across them", ", ".join(domain.one_sided))
        self._domain, self._key, self._topology, self._one_sided = domain, key, topology, domain.one_sided
        return domain

    def forget(self) -> None:
        self._domain = None

    def fractions(self, domain: Domain, job: Job) -> tuple[list[Floats], dict[int, Style]]:
        """With the style of each processor's file."""
        styles = {}

        def read(member: Member) -> Floats:
            fields = {name: load_field(own[member.processor], member.n_cells) for name, own in job.terms.items()}
            values, style = (
                job.formula.of({name: own.values for name, own in fields.items()}),
                fields[job.formula.fields[0]].style,
            )
            file = job.alpha[member.processor]
            check_fractions(values, file if job.formula.term == job.name else f"{file.path.parent}: {job.name}")
            # A uniform field in a binary file without `arch` does not show its width; the mesh does.
            width = style.scalar or self.mesh_styles[member.processor].scalar
            styles[member.processor] = dataclasses.replace(style, scalar=width)
            return values

        domain.begin_field()
        return of_members(domain, read), styles

    def solve(
        self, domain: Domain, job: Job, options: Options, patient: bool = False, unwanted: Collection[Step] = ()
    ) -> tuple[list[SubdomainResult], Totals, dict[int, Style]]:
        gauges = _gauges(domain, job, options) if options.has_lines else None
        alphas, styles = self.fractions(domain, job)
        return *solve(domain, alphas, options, read_others(domain, job, options, patient), gauges, unwanted), styles


def _gauges(domain: Domain, job: Job, options: Options) -> "Gauges":
    from fbnr_foam.run.tank_motion import tank_motion
    from fbnr_foam.solve.levels import place_gauges

    if options.moving_gauges:
        return place_gauges(options, domain, tank_motion(domain, job.meshes))
    return place_gauges(options, domain, may_miss=job.has_moved)


def _rough_cell_count(meshes: list[MeshFiles], stamps: Stamps) -> float:
    """From the sizes of the files. A cell owns three faces, which take four bytes each, or one if compressed."""
    owners = {files.owner.path: 3.0 if files.owner.compressed else 12.0 for files in meshes}
    return sum(stamps[path].size / each for path, each in owners.items())
