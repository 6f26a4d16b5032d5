"""Writing a shape's volume fractions into a case."""

import dataclasses
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from fbnr_foam.base import atomic, threads
from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Member, Subdomain
from fbnr_foam.foam.edit_field import with_new_values
from fbnr_foam.foam.layout import Layout
from fbnr_foam.foam.read_field import SCALAR
from fbnr_foam.foam.source import Source
from fbnr_foam.foam.syntax.tokens import Style
from fbnr_foam.foam.times import is_time
from fbnr_foam.foam.write_field import field_text
from fbnr_foam.foam.write_mesh import write_mesh
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.options.sections import ShapeSection, mesh_of
from fbnr_foam.options.settings import PathLike, Settings, settings_for
from fbnr_foam.run.reader import Reader
from fbnr_foam.run.survey import Survey
from fbnr_foam.shapes.analytic import Inverted, Union
from fbnr_foam.shapes.fractions import as_solved, fractions_in
from fbnr_foam.shapes.level_set import LevelSet
from fbnr_foam.shapes.polyhedra import place
from fbnr_foam.store.fields import patch_values, store
from fbnr_foam.store.job import mesh_sources, stamps_of

if TYPE_CHECKING:
    from fbnr_foam.foam.surface_shape import Surface

log = logging.getLogger("fbnr_foam")

_TRACE = 1e-6
"""A fraction that is nearer to 0 or 1 makes no interface cell."""


def init_case(
    case: PathLike = ".",
    *,
    shape: LevelSet | None = None,
    time: str | float = 0,
    region: str | None = None,
    dictionary: PathLike | None = None,
    **options: Any,
) -> None:
    """Do what `fbnr-foam init` does, for the shape of fbnrDict or for any level-set function."""
    settings = settings_for(case, region, dictionary, options)
    if not is_time(str(time)):
        raise FbnrError(f"-time must be a single time here, not '{time}'")
    section = ShapeSection(settings)
    if shape is None:
        section.shape()  # a fault in it should show before any work is done
    with threads.using(settings.options.threads), atomic.locked(settings.case):
        survey = Survey(settings)
        if survey.faults:
            raise survey.faults[0]
        if (
            "mesh" in settings.sections
            and not settings.region
            and not any(layout.has_mesh() for layout in survey.layouts.values())
        ):
            make_case(settings, {})
        time = next((name for name in survey.times if float(name) == float(time)), f"{float(time):.12g}")
        layouts = list(Survey(settings).layouts.values())
        name = _field_name(settings, layouts, time)
        for layout in layouts:
            _initialise(settings, layout, time, name, shape or section)


def make_case(settings: Settings, given: dict[str, Any], binary: bool = True) -> None:
    mesh = mesh_of(settings, given)
    write_mesh(mesh, settings.case, binary=binary)
    log.info("Wrote a mesh of %d cells to %s", mesh.n_cells, settings.case / "constant" / "polyMesh")


def empty_direction(domain: Domain) -> Floats | None:
    return domain.flatness.across if len(domain.flatness.axes) == 2 else None


def _field_name(settings: Settings, layouts: list[Layout], time: str) -> str:
    names = list(settings.options.alpha)
    if formulas := [name for name in names if "=" in name]:
        raise FbnrError(f"init writes a field, and {formulas[0]} is a formula; give -alpha a field's name")
    if len(names) == 1 and any(f"alpha.{names[0]}" in layout.fields(time) for layout in layouts):
        return f"alpha.{names[0]}"
    names = names or sorted({name for layout in layouts for name in layout.phase_fractions(time)})
    if not names:
        names = layouts[-1].phase_fractions(f"{time}.orig")
    if len(names) > 1:
        raise FbnrError(f"{settings.case / time}: choose one of {', '.join(names)} with -alpha")
    return names[0] if names else "alpha.water"


def _fractions(domain: Domain, shape: LevelSet) -> list[Floats]:
    solved = as_solved(shape, domain.flatness)
    return domain.each(lambda subdomain: domain.keep(fractions_in(subdomain.addressing, solved)))


def _uniform(domain: Domain, alphas: list[Floats]) -> str | None:
    """Their value, if they are all empty or all full."""
    most, most_lacking = domain.max([[own.max(initial=0.0), 1.0 - own.min(initial=1.0)] for own in alphas])
    return "0" if most <= _TRACE else "1" if most_lacking <= _TRACE else None


def _surfaces_in(shape: LevelSet) -> "Iterator[Surface]":
    if isinstance(shape, Inverted):
        yield from _surfaces_in(shape.shape)
    elif isinstance(shape, Union):
        from fbnr_foam.foam.surface_shape import Surface

        yield from [shape] if isinstance(shape, Surface) else (own for one in shape.shapes for own in _surfaces_in(one))


def _require_interface(domain: Domain, surface: "Surface", alphas: list[Floats]) -> None:
    if _uniform(domain, alphas):
        raise FbnrError(
            f"{surface._file}: the surface leaves no interface in the mesh, so nothing is written. It spans "
            f"{_span(surface._bounds)}, and the mesh {_span(domain.box())}. For millimetres, say: scale 0.001;"
        )


def _span(box: Floats) -> str:
    return f"{place(box[0])} to {place(box[1])}"


def _initialise(settings: Settings, layout: Layout, time: str, name: str, shape: LevelSet | ShapeSection) -> None:
    meshes, reader = layout.mesh_files(time), Reader(Communicator())
    domain = reader.domain(meshes, stamps_of(mesh_sources(meshes)))
    given = shape.shape(empty_direction(domain)) if isinstance(shape, ShapeSection) else shape
    alphas = _fractions(domain, given)
    for surface in _surfaces_in(given):
        _require_interface(domain, surface, alphas if surface is given else _fractions(domain, surface))
    if level := _uniform(domain, alphas):
        log.warning(
            "The shape leaves no interface in the mesh, which spans %s: %s is %s everywhere",
            _span(domain.box()),
            name,
            level,
        )
    across = patch_values(domain, [alpha.__getitem__ for alpha in alphas])

    def text(i: int, member: Member) -> tuple[atomic.Chunks, Style]:
        places = ((time, name), (time, f"{name}.orig"), (f"{time}.orig", name))
        old, style = (next(filter(None, (layout.source(i, *place) for place in places)), None), reader.mesh_styles[i])
        if old is not None:
            return with_new_values(old, alphas[i], across[i], style.scalar)
        style = dataclasses.replace(style, compressed=False)
        return field_text(
            name, Sparse.of(alphas[i]), 0, member.patches, across[i], style, not layout.stores[i].block
        ), style

    targets = [Source(layout.directory(folder, time) / name, block) for folder, block in layout.stores]
    for target in targets:
        atomic.make_folder(target.path.parent)
    store(domain, targets, name, SCALAR, text)
    volume = sum(domain.each(Subdomain.integral, alphas))
    turn = " (full turn)" if domain.flatness.wedge else ""
    log.info(
        "Wrote %s: volume %.9g%s",
        layout.directory(settings.case / layout.name, time) / name,
        domain.turn_factor * volume,
        turn,
    )
