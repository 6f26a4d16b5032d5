"""What Python gets back: the results of all subdomains, as arrays over one mesh."""

import math
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Ragged, labels, offsets_of
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.loops import area_vectors, unit_rows
from fbnr_foam.measures.drops import Drops
from fbnr_foam.measures.polydata import polydata, with_samples
from fbnr_foam.measures.smooth_surface import SmoothSurface
from fbnr_foam.mesh.centres import centres
from fbnr_foam.options.options import Options
from fbnr_foam.solve.planes import measure_distance
from fbnr_foam.solve.results import SubdomainResult, Totals

if TYPE_CHECKING:
    import pyvista


def _no_labels() -> Labels:
    return labels([])


def _no_floats() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Reconstruction:
    """The planes n·(x - C) = s of a field. Arrays run over `cells`, except where they say otherwise.

    The mesh of a decomposed case has the cells of its subdomains end to end.
    """

    cells: Labels
    """The interface cells, ascending."""
    normal: Floats
    """Unit vectors that point out of the phase."""
    offset: Floats
    """s: the signed distance of the cell's centre C from the plane, positive in the phase."""
    centre: Floats
    """The centroid of the polygon."""
    area: Floats
    curvature: Floats | None
    """With the paraboloid scheme or `surface`, or if `fields` names it."""
    residual: Floats
    iterations: Labels
    status: Labels
    distance: Floats
    """For every cell of the mesh: the signed distance, as in plicDistance."""
    alpha: Floats
    """For every cell of the mesh: the fractions that the planes hold, sharpened if that was asked for."""
    polygon_cells: Labels
    """Each polygon's cell. A non-convex cell may have several, and a full one has its faces to empty ones."""
    polygon_offsets: Labels
    """Polygon i has the corners `polygon_points[polygon_offsets[i]:polygon_offsets[i + 1]]`."""
    polygon_points: Floats
    drops: Drops | None
    bubbles: Drops | None
    wisp_volume: float | None
    """What sharpening left out."""
    interface_area: float = math.nan
    """Of the bodies' surfaces. On a smeared field, the polygons add up to more."""
    body: Labels = field(default_factory=_no_labels)
    """For every cell of the mesh: the id of its drop, which is its row in `drops`, or -1."""
    subdomain: Labels = field(default_factory=_no_labels)
    label: Labels = field(default_factory=_no_labels)
    """For every cell of the mesh: its processor, and its label there."""
    cell_centres: Floats = field(default_factory=_no_floats)
    cell_volumes: Floats = field(default_factory=_no_floats)
    """For every cell of the mesh."""
    samples: dict[str, Floats] = field(default_factory=dict)
    """For every cell of the mesh: the fields that `sample` names."""
    smooth_surface: SmoothSurface | None = None
    gauges: dict[str, np.ndarray] | None = None
    """The `elevation` and `depth` of each."""
    contact: dict[str, np.ndarray] | None = None
    """The columns of the contact table."""
    level_set: Floats | None = None
    """For every cell of the mesh, if `fields` names levelSet: the signed distance to the smooth surface."""
    wave_cut: dict[str, np.ndarray] | None = None
    """The columns of the table of wave cuts."""
    time: float | None = None
    """None unless it is of a case."""
    volume: float = math.nan
    """Of the phase, as in the interface table."""
    thin_area: float = math.nan
    """The part of `interface_area` on films, sheets and drops that are thinner than the mesh."""
    sections: dict[str, np.ndarray] | None = None
    zones: dict[str, np.ndarray] | None = None
    """The columns of those tables."""
    averages: dict[str, float] = field(default_factory=dict)
    """What `average` adds to the interface table, such as TMean."""

    if not TYPE_CHECKING:  # or a misspelt attribute would pass the type check

        def __getattr__(self, name: str) -> Any:
            """An array that takes long, and that few read, is worked out when it is first read."""
            if name not in vars(self).get("_later", ()):
                raise AttributeError(f"'Reconstruction' object has no attribute {name!r}", name=name, obj=self)
            vars(self)[name] = self._later[name]()
            del self._later[name]
            return vars(self)[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *vars(self).get("_later", ())]

    def __getstate__(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self)}

    def __repr__(self) -> str:
        facts = [f"{len(self.cells)} interface cells of {len(self.alpha)}", f"area {self.interface_area:.6g}"]
        for kind, own in (("drop", self.drops), ("bubble", self.bubbles)):
            if own is not None:
                facts.append(f"{len(own)} {kind}{'s' * (len(own) != 1)}")
        return f"<Reconstruction: {', '.join(facts)}>"

    @property
    def polygon_body(self) -> Labels:
        return self.body[self.polygon_cells]

    def columns(self) -> dict[str, np.ndarray]:
        """A row for each interface cell, as `pandas.DataFrame` takes it. x, y and z are the polygon's centroid."""
        whole: dict[str, np.ndarray] = {"subdomain": self.subdomain, "label": self.label, "body": self.body}
        whole |= {"alpha": self.alpha, "cellVolume": self.cell_volumes}
        columns = {"cell": self.cells} | {name: values[self.cells] for name, values in whole.items()}
        columns |= zip(("x", "y", "z", "nx", "ny", "nz"), (*self.centre.T, *self.normal.T), strict=True)
        columns |= {"offset": self.offset, "area": self.area}
        if self.curvature is not None:
            columns["curvature"] = self.curvature
        return columns | {"residual": self.residual, "iterations": self.iterations, "status": self.status}

    def to_pyvista(self) -> "pyvista.PolyData":
        """The polygons, with `normal`, `area`, `cell`, `body`, and any curvature and samples."""
        cell, vectors = self.polygon_cells, area_vectors(self.polygon_offsets, self.polygon_points)
        normal = np.zeros((len(self.alpha), 3))
        normal[self.cells] = self.normal
        on_plane = normal[cell].any(axis=1, keepdims=True)
        values: dict[str, np.ndarray] = {"normal": np.where(on_plane, normal[cell], unit_rows(vectors))}
        values |= {"area": np.linalg.norm(vectors, axis=1), "cell": cell, "body": self.polygon_body}
        if self.curvature is not None:
            values["curvature"] = np.bincount(self.cells, self.curvature, len(self.alpha))[cell].astype(float)
        values = with_samples(values, {name: own[cell] for name, own in self.samples.items()})
        corners = np.arange(len(self.polygon_points), dtype=np.int32)
        return polydata(self.polygon_points, Ragged(self.polygon_offsets, corners), values)


def with_bodies(options: Options) -> Options:
    """A reconstruction always has the planes and each cell's body, whatever fbnrDict says of fields."""
    return options.replaced(fields=(*options.fields, "body"), no_fields=False)


def assemble(
    domain: Domain,
    results: list[SubdomainResult],
    totals: Totals,
    options: Options,
    time: float | None = None,
    may_wait: bool = False,
) -> Reconstruction:
    """With `may_wait`, the result holds on to the domain until its distances and cell centres have been read."""

    def distance() -> Floats:
        if not hasattr(results[0], "distance"):
            with threads.using(options.threads):
                measure_distance(domain, results, options.band)
        return np.concatenate([result.distance.dense() for result in results])

    def cell_centres() -> Floats:
        return np.concatenate(domain.each(lambda own: centres(own.addressing, labels(np.arange(own.n_cells)))[0]))

    later = {"distance": distance, "cell_centres": cell_centres}
    totals.tell()
    starts = offsets_of([subdomain.n_cells for subdomain in domain.subdomains]).tolist()
    parts = domain.each(lambda _, result, start: _arrays_of(domain, result, start), results, starts[:-1])
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    arrays |= {name: _no_floats() if may_wait else find() for name, find in later.items()}
    found = Reconstruction(
        polygon_offsets=offsets_of(arrays.pop("polygon_sizes")),
        curvature=arrays.pop("curvature", None),
        **arrays,
        samples={name: np.concatenate([result.samples[name] for result in results]) for name in results[0].samples},
        drops=totals.drops,
        bubbles=totals.bubbles,
        wisp_volume=totals.wisp_volume,
        interface_area=totals.area,
        smooth_surface=totals.smooth_surface,
        gauges=totals.gauges,
        time=time,
        volume=totals.volume,
        thin_area=totals.thin_area,
        wave_cut=totals.wave_cut,
        sections=totals.sections,
        zones=totals.zones,
        averages=totals.averages,
        contact=totals.contact.columns if totals.contact else None,
    )
    if may_wait:
        for name in later:
            del vars(found)[name]
        vars(found)["_later"] = later
    return found


def _arrays_of(domain: Domain, result: SubdomainResult, start: int) -> dict[str, np.ndarray]:
    """`start` is the place of the subdomain's first cell in the whole."""
    subdomain, plic, fit, facets = result.subdomain, result.plic, result.fit, result.plic.facets()
    cells = np.arange(subdomain.n_cells, dtype=np.int32)
    processor, label = domain.on_disk(subdomain.number, cells)
    arrays = {
        "cells": plic.cells + start,
        "normal": plic.planes.normal,
        "offset": plic.planes.s,
        "centre": plic.centre + plic.planes.centroid,
        "area": plic.planes.area,
        "curvature": result.curvature,
        "residual": fit.residual,
        "iterations": fit.iterations,
        "status": fit.status,
        "level_set": result.level_set and result.level_set.dense(),
        "alpha": result.own_alpha,
        "body": result.body,
        "subdomain": processor,
        "label": label,
        "cell_volumes": subdomain.addressing.volume,
        "polygon_cells": plic.polygon_cells() + start,
        "polygon_sizes": np.diff(facets.offsets),
        "polygon_points": facets.corners,
    }
    return {name: np.asarray(values) for name, values in arrays.items() if values is not None}
