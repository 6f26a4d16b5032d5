"""Trying a case's options on what exists before the solver starts, so that a mistake does not show hours later.

These are only doubts: the final mesh may not have been made yet, and a solver writes more fields than it reads.
"""

from collections.abc import Iterator

from fbnr_foam.base.checks import spelt, suggestion
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.domain.domain import Domain
from fbnr_foam.foam.layout import Layout, layouts
from fbnr_foam.measures.gauge_lines import lay_lines
from fbnr_foam.measures.patches import chosen_patches
from fbnr_foam.options.formula import is_formula, parse_formula
from fbnr_foam.options.options import Options
from fbnr_foam.options.settings import Settings, with_up
from fbnr_foam.run.other_fields import cell_zones
from fbnr_foam.run.reader import Reader
from fbnr_foam.solve.levels import place_gauges
from fbnr_foam.solve.measure import check_request
from fbnr_foam.solve.work import OtherFields, Work
from fbnr_foam.store.job import mesh_sources, stamps_of


def doubts(settings: Settings) -> Iterator[str]:
    found, options = layouts(settings.case, settings.region)[0], settings.options
    yield from _of_fields(found, options)
    try:
        options = with_up(settings).options
    except FbnrError as error:
        yield str(error)
    if not (options.contact or options.has_lines or options.has_sections or options.zone):
        return
    if (layout := next((own for own in found if own.has_mesh()), None)) is None:
        yield "there is no mesh yet, so the patches and the places are not checked"
        return
    try:
        meshes = layout.mesh_files(time := layout.times[-1] if layout.times else "0")
        domain = Reader(Communicator(), merging=True).domain(meshes, stamps_of(mesh_sources(meshes)))
    except FbnrError as error:
        yield f"{error}; the patches and the places are not checked"
        return
    yield from _of_patches(domain, options)
    try:
        zones = cell_zones(domain, layout.latest(time, "polyMesh/cellZones"), meshes, options.cell_zones)
        places = options.replaced(contact=())
        check_request(Work(domain, places, [], OtherFields(cell_zones=zones), None))
    except FbnrError as error:
        yield str(error)
    if options.has_lines and options.up:
        yield from _of_gauges(domain, options)


def _of_fields(found: list[Layout], options: Options) -> Iterator[str]:
    fields = {
        name for own in found for time in ("0.orig", *own.times[:1], *own.times[-1:]) for name in own.fields(time)
    }
    fields -= {"uniform", "polyMesh"}
    if options.sample and not (options.surface or options.surface_formats):
        yield "sample needs a surface to put its fields on: add surface or smoothSurface"
    needed = dict.fromkeys(options.sample, "to sample") | dict.fromkeys(options.average, "to average")
    for text in (text for text in options.alpha if is_formula(text) and text not in fields):
        try:
            needed |= dict.fromkeys(parse_formula(text).fields, "for the fraction")
        except FbnrError as error:
            yield str(error)
    for name in (name for name in needed if fields and name not in fields):
        hint = suggestion(name, sorted(fields))
        yield f"the start time has no field '{name}' {needed[name]}, so the solver must write it; {hint}"


def _of_patches(domain: Domain, options: Options) -> Iterator[str]:
    for word in options.contact:
        try:
            chosen_patches([word], domain.subdomains[0].patches, domain.subdomains[0].boundary_file)
        except FbnrError as error:
            yield str(error)


def _of_gauges(domain: Domain, options: Options) -> Iterator[str]:
    try:
        outside = lay_lines(domain, place_gauges(options, domain)).lengths <= 0.0
    except FbnrError as error:
        yield str(error)
        return
    for i, gauge in enumerate(options.gauges):
        if outside[i]:
            yield f"gauge {i} at {spelt(gauge.point)}: its line misses the mesh"
    if count := outside[len(options.gauges) :].sum():
        yield f"{count} points of the wave cuts miss the mesh"
