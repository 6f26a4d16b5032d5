"""Reading what a field has on the faces: a cell field's values on the patches, and a flux on every face."""

import contextlib
import re
from collections.abc import Callable, Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels
from fbnr_foam.base.errors import IncompleteError
from fbnr_foam.foam.read_field import CELL_FIELDS, parse_field, values_of
from fbnr_foam.foam.source import Source
from fbnr_foam.foam.syntax.dictionary import Bulk, Dictionary, Entry, word
from fbnr_foam.foam.syntax.header import open_text
from fbnr_foam.foam.syntax.lists import read_labels
from fbnr_foam.mesh.polymesh import Patch

_SLIPPING = ("slip", "symmetry", "symmetryPlane")

PatchValues = Callable[[Patch, Floats, Callable[[], tuple[Floats, Floats]]], Floats]
"""It takes the values in the cells behind a patch, and a way to get the faces' normals and their heights over those."""


def load_with_patches(source: Source, n_cells: int) -> tuple[Floats, PatchValues]:
    """A row of components for each cell, and what gives those of a patch's faces."""
    text, kind = open_text(source, tuple(CELL_FIELDS), expected=400 * n_cells)
    entries, width = parse_field(text, whole=True), CELL_FIELDS[kind]

    def on_patch(patch: Patch, behind: Floats, shape: Callable[[], tuple[Floats, Floats]]) -> Floats:
        """A condition that writes no value is worked out if it is a plain one. Any other face gets its cell's."""
        own = _entry_of(entries, patch)
        kind = word(own, "type")
        if (values := _on_faces(entries, own, "value", patch.size, width)) is not None:
            return values
        if (gradient := _on_faces(entries, own, "gradient", patch.size, width)) is not None:
            return behind + gradient * shape()[1][:, None]
        if kind in _SLIPPING and width == 3:
            normal = shape()[0]
            return behind - normal * (behind * normal).sum(axis=1, keepdims=True)
        return 0.0 * behind if kind == "noSlip" else behind

    return values_of(entries["internalField"], n_cells, width, "cells"), on_patch


def load_flux(source: Source, patches: Sequence[Patch], poly_faces: Source | None) -> Floats:
    """For each face of the mesh. That of a coupling with faces of its own is added to those of its original patch."""
    filled = [patch for patch in patches if patch.size]
    n_inner, n_faces = filled[0].start, filled[-1].start + filled[-1].size
    entries, flux = (
        parse_field(open_text(source, ("surfaceScalarField",), 400 * n_faces)[0], whole=True),
        np.zeros(n_faces),
    )
    flux[:n_inner] = values_of(entries["internalField"], n_inner, 1, "inner faces")[:, 0]
    starts = {patch.name: patch.start for patch in filled}
    for patch in (patch for patch in filled if patch.type != "empty"):
        if (values := _on_faces(entries, _entry_of(entries, patch), "value", patch.size, 1)) is not None:
            start = starts.get(patch.side, patch.start)
            flux[start : start + patch.size] += values[:, 0]
    if poly_faces is not None:
        table = parse_field(open_text(poly_faces, ("surfaceLabelField",), 400 * n_faces)[0], whole=True)
        for patch in (patch for patch in patches if patch.type.startswith("nonConformal")):
            own, named = _entry_of(entries, patch), _entry_of(table, patch)
            if "value" in own and "value" in named and any(isinstance(item, Bulk) for item in own["value"].items):
                values = values_of(own["value"], n_faces, 1)[:, 0]
                faces = _labels(named["value"], len(values))
                if len(faces) != len(values) or not ((faces >= 0) & (faces < n_faces)).all():
                    raise IncompleteError(f"{poly_faces}: patch {patch.name} does not fit {source}")
                np.add.at(flux, faces, values)
    return flux


def _labels(entry: Entry, count: int) -> Labels:
    last = entry.items[-1] if entry.items else ""
    if isinstance(last, Bulk):
        last.text.at = last.start
        return read_labels(last.text, count)
    return labels(values_of(entry, count, 1)[:, 0])


def _entry_of(field: Dictionary, patch: Patch) -> Dictionary:
    """By its name, else by a group, else by the last pattern that matches."""
    patches = field["boundaryField"].entries or {}
    groups = (*patch.groups, "wall") if patch.is_wall else patch.groups
    for key in (patch.name, *groups):
        if key in patches:
            return patches[key].entries or {}
    for key in reversed(patches):
        with contextlib.suppress(re.error, RecursionError, OverflowError):
            if re.fullmatch(key, patch.name):
                return patches[key].entries or {}
    return {}


def _on_faces(field: Dictionary, own: Dictionary, key: str, count: int, width: int) -> Floats | None:
    """None unless the values are written out. Of a boundary condition's macros, only the usual one is followed."""
    entry = field["internalField"] if word(own, key) == "$internalField" else own.get(key)
    if entry is None or entry.items[:1] not in (["uniform"], ["nonuniform"]):
        return None
    if any(isinstance(item, str) and item.startswith(("$", "#")) for item in entry.items):
        return None
    return values_of(entry, count, width, "faces in that patch")
