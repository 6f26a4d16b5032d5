"""Reading what a job has beside its fraction: velocities, samples, fields to average, fluxes and cellZones."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels
from fbnr_foam.base.checks import suggestion
from fbnr_foam.base.errors import FbnrError, IncompleteError, RequestError
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Member, Subdomain
from fbnr_foam.foam.read_field import CELL_FIELDS, SCALAR, VECTOR, load_field
from fbnr_foam.foam.read_mesh import MeshFiles
from fbnr_foam.foam.read_patches import load_flux, load_with_patches
from fbnr_foam.foam.read_zones import load_cell_zones
from fbnr_foam.foam.source import Source
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.measures.sections import Flow
from fbnr_foam.mesh.centres import centres
from fbnr_foam.mesh.polymesh import Patch
from fbnr_foam.options.options import Options
from fbnr_foam.solve.work import OtherFields
from fbnr_foam.store.job import Job

log = logging.getLogger("fbnr_foam")


def read_others(domain: Domain, job: Job, options: Options, patient: bool) -> OtherFields:
    velocities = {name: _velocities(domain, own, patient) for name, own in dict(job.velocities.values()).items()}
    has_patch = any(len(section) == 1 for section in options.section)
    on_patches = has_patch or bool(options.contact)
    averaged = {name: _components(domain, sources, on_patches) for name, sources in job.averaged.items() if sources}
    lacking = {name: _unknown(domain, width, on_patches) for name, width in job.lacking.items()}
    return OtherFields(
        {kind: values for kind, (name, _) in job.velocities.items() if (values := velocities[name])},
        {name: cell_values(domain, sources, SCALAR, VECTOR) for name, sources in job.samples.items()},
        cell_values(domain, job.cell_types, SCALAR) if job.cell_types and domain.is_overset else None,
        {name: (averaged | lacking)[name] for name in options.average},
        tuple(lacking),
        _fraction_with_patches(domain, job) if has_patch else None,
        _flow(domain, job, has_patch) if job.flow else None,
        cell_zones(domain, job.cell_zones, job.meshes, options.cell_zones),
        job.has_moved,
    )


def of_members(domain: Domain, read: Callable[[Member], np.ndarray]) -> list[np.ndarray]:
    def joined(subdomain: Subdomain) -> np.ndarray:
        parts = list(map(read, subdomain.members))
        return domain.keep(np.concatenate(parts) if len(parts) > 1 else parts[0])

    return domain.each(joined)


def cell_values(domain: Domain, sources: list[Source], *kind: str) -> list[Floats]:
    """A field of any of these classes."""
    return of_members(domain, lambda member: load_field(sources[member.processor], member.n_cells, kind).values)


def _velocities(domain: Domain, sources: list[Source], patient: bool) -> list[Floats] | None:
    """A velocity that cannot be read costs the drops their velocity, and nothing else."""
    values, faults = None, []
    try:
        values = cell_values(domain, sources, VECTOR)
    except FbnrError as error:
        if patient and isinstance(error, IncompleteError):
            raise
        faults.append(str(error))
    if faults := domain.comm.allgatherv(faults):
        log.warning("Drops get no velocity: %s", faults[0])
    return None if faults else values


def _unknown(domain: Domain, width: int, on_patches: bool) -> list[Floats]:
    return [np.full((own.n_cells + on_patches * len(own.boundary.owner), width), np.nan) for own in domain.subdomains]


def _components(domain: Domain, sources: list[Source], on_patches: bool) -> list[Floats]:
    """A row for each cell, and with `on_patches` for each boundary face after those."""
    if not on_patches:
        return [own if own.ndim == 2 else own[:, None] for own in cell_values(domain, sources, *CELL_FIELDS)]
    return domain.each(lambda subdomain: domain.keep(_with_patches(subdomain, sources)))


def _with_patches(subdomain: Subdomain, sources: list[Source]) -> Floats:
    fields = [load_with_patches(sources[member.processor], member.n_cells) for member in subdomain.members]
    cells, boundary = np.concatenate([values for values, _ in fields]), subdomain.boundary
    faces, patches = cells[boundary.owner], {patch.name: patch for patch in subdomain.patches}
    for member, (_, on_patch) in zip(subdomain.members, fields, strict=True):
        for own in (own for own in member.patches if own.size and own.type != "empty" and own.neighbour_rank is None):
            name, place = member.within[own.name]
            part = Patch(name, own.type, patches[name].start + (place.start or 0), own.size)
            rows = slice(part.start - boundary.first, part.start - boundary.first + part.size)
            faces[rows] = on_patch(own, faces[rows], partial(_normals_and_heights, subdomain, part))
    return np.concatenate([cells, faces])


def _normals_and_heights(subdomain: Subdomain, patch: Patch) -> tuple[Floats, Floats]:
    area, middle = subdomain.boundary.measure(subdomain.addressing.points, patch)
    normal, centre = unit_rows(area), centres(subdomain.addressing, labels(subdomain.boundary.behind(patch)))[0]
    return normal, ((middle - centre) * normal).sum(axis=1)


def _fraction_with_patches(domain: Domain, job: Job) -> list[Floats]:
    fields = {name: _components(domain, sources, True) for name, sources in job.terms.items()}
    return [job.formula.of({name: own[i][:, 0] for name, own in fields.items()}) for i in range(len(domain.subdomains))]


def _flow(domain: Domain, job: Job, on_patches: bool) -> Flow:
    assert job.flow is not None
    fields, words = job.flow.fields, job.flow.words
    if job.flow.kind == "velocity":
        (sources,) = fields.values()
        moves = ", and not relative to the mesh" if job.has_moved else ""
        return Flow(words + moves, _components(domain, sources, on_patches))

    def of_member(member: Member) -> Floats:
        assert job.flow is not None
        poly_faces = job.flow.poly_faces[member.processor] if job.flow.poly_faces else None
        fluxes = [load_flux(own[member.processor], member.patches, poly_faces) for own in fields.values()]
        return fluxes[0] if job.flow.factors == [1.0] else np.array(job.flow.factors) @ fluxes

    values = domain.each(lambda own: domain.keep(_on_merged_faces(own, list(map(of_member, own.members)))))
    moves = ", and is relative to the mesh" if job.has_moved else ""
    return Flow(words + moves, values, job.flow.kind == "phase")


def _on_merged_faces(subdomain: Subdomain, values: Sequence[Floats]) -> Floats:
    return values[0] if subdomain.face_origins is None else np.concatenate(values)[subdomain.face_origins]


def cell_zones(
    domain: Domain, files: list[Source] | None, meshes: list[MeshFiles], names: Sequence[str]
) -> dict[str, list[Labels]]:
    if not names:
        return {}
    zones: dict[int, dict[str, Labels]] = defaultdict(dict)
    for member in (member for subdomain in domain.subdomains for member in subdomain.members if files):
        zones[member.processor] = load_cell_zones((files or [])[member.processor], member.n_cells)
    filled = sorted(set(domain.comm.allgatherv([name for own in zones.values() for name in own if len(own[name])])))
    if unknown := [name for name in names if name not in filled]:
        file = files[0] if files else meshes[0].faces.path.with_name("cellZones")
        hint = suggestion(unknown[0], filled) if filled else "the mesh has none"
        raise RequestError(f"{file}: no cellZone '{unknown[0][:60]}' with cells; {hint}")

    def cells(name: str, member: Member) -> Labels:
        return labels(zones[member.processor].get(name, labels([])) + member.start)

    return {name: of_members(domain, partial(cells, name)) for name in names}
