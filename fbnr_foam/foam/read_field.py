"""Reading the cell values of a field."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError, IncompleteError
from fbnr_foam.foam.source import Source, peek
from fbnr_foam.foam.syntax import lists, units
from fbnr_foam.foam.syntax.dictionary import Bulk, Dictionary, Entry, Parser
from fbnr_foam.foam.syntax.header import open_text, read_header
from fbnr_foam.foam.syntax.tokens import Style, Text

SCALAR, VECTOR = "volScalarField", "volVectorField"
CELL_FIELDS = {SCALAR: 1, VECTOR: 3, "volSymmTensorField": 6, "volTensorField": 9}
"""With their numbers of components."""

_SIGNED_OFF = re.compile(rb"\}\s*// \*{20,} //\s*\Z")
_CODE = re.compile(r"#(codeStream|codeBlock|codeDict|stream|calc|eval)\b")
_RECIPE = "internalField is a recipe that the solver works out, not values"


class Field(NamedTuple):
    values: Floats
    style: Style


def parse_field(text: Text, whole: bool = False) -> Dictionary:
    """The entries of a field file, which must be complete. Unless `whole`, those after the values may lack."""
    # OpenFOAM's closing line vouches for the rest, which may hold binary data that only its owner can parse.
    signed_off = not whole and _SIGNED_OFF.search(text.view, max(text.size - 256, 0))
    entries = Parser(verbatim=("boundaryField",)).read(text, stop_at="internalField" if signed_off else "")
    for key in ("internalField",) if signed_off else ("internalField", "boundaryField"):
        if key not in entries:
            raise IncompleteError(f"{text.source}: no {key} entry; the file may be truncated")
    return entries


def recipe_in(source: Source) -> str | None:
    """Why a field has no values until a solver has started, if that is so. A broken file is no recipe."""
    try:
        text, _ = open_text(source, (SCALAR,))
    except FbnrError:
        return None
    try:
        entry = parse_field(text)["internalField"]
    except FbnrError as error:  # the parser stops at code that stands in place of entries
        code = None if isinstance(error, IncompleteError) else _CODE.search(str(error))
    else:
        if entry.entries is not None:
            return _RECIPE
        code = _CODE.search(" ".join(item for item in entry.items if isinstance(item, str)))
    return f"its values come from {code[0]}, and fbnr-foam never runs code" if code else None


def class_in(source: Source) -> str:
    """Nothing, if it has no header that can be read."""
    with contextlib.suppress(FbnrError):
        return read_header(Text.of(source, peek(source)))
    return ""


def unit_of(source: Source) -> str:
    """As its `dimensions` give it, such as m/s; nothing if they are not plain numbers."""
    found = re.search(rb"\bdimensions\s*\[((?:\s*-?\d){5,7})\s*\]", peek(source))
    powers = dict(
        zip(
            ("kg", "m", "s", "K", "mol", "A", "cd"),
            map(int, re.findall(rb"-?\d", found[1] if found else b"")),
            strict=False,
        )
    )
    above, below = (
        " ".join(
            unit + "⁰¹²³⁴⁵⁶⁷⁸⁹"[sign * power] * (sign * power > 1) for unit, power in powers.items() if sign * power > 0
        )
        for sign in (1, -1)
    )
    unit = f"{above or 1}/({below})" if " " in below else f"{above or 1}/{below}" if below else above
    return "Pa" if unit == "kg/(m s²)" else unit


def load_field(source: Source, n_cells: int, classes: tuple[str, ...] = (SCALAR,)) -> Field:
    text, kind = open_text(source, classes, expected=400 * n_cells)
    values = values_of(parse_field(text)["internalField"], n_cells, CELL_FIELDS[kind], "cells")
    return Field(values if kind != SCALAR else values.reshape(-1), text.style)


def values_of(entry: Entry, count: int, width: int, things: str = "") -> Floats:
    """A row for each of so many things. If those are not named, there may be fewer."""
    values = _values(entry, count, width)
    if things and len(values) != count:  # in a running case, the mesh that it belongs to may be still to come
        raise IncompleteError(f"{entry.text.source}: {len(values)} values for a mesh of {count} {things}")
    return values


def _values(entry: Entry, n_cells: int, width: int) -> Floats:
    if entry.entries is not None:
        raise entry.error(f"{_RECIPE}; use a time that the solver wrote")
    entry.require_plain()
    items = list(entry.items)
    if "[" not in items or "]" not in items:
        return _numbers(entry, items, n_cells, width)
    unit = slice(items.index("["), items.index("]") + 1)
    try:
        factor = units.to_si(" ".join(map(str, items[unit][1:-1])))
    except FbnrError as error:
        raise entry.error(f"internalField: {error}") from None
    del items[unit]
    return factor * _numbers(entry, items, n_cells, width)


def _numbers(entry: Entry, items: list[str | Bulk], n_cells: int, width: int) -> Floats:
    if items[:1] == ["nonuniform"] and isinstance(items[-1], Bulk):
        text, start, _ = items[-1]
        text.at = start
        return lists.read_scalars(text, width, n_cells)
    if items[:1] in (["uniform"], ["nonuniform"]) and all(isinstance(item, str) for item in items):
        spelt = " ".join(str(item) for item in items[1:] if not str(item).startswith("List<"))
        text = Text.of(entry.text.source, spelt.encode(errors="surrogateescape") + b" ;")
        try:
            if items[0] == "uniform":
                values = np.tile(lists.read_value(text, width), (n_cells, 1))
            else:
                values = lists.read_scalars(text, width, n_cells)
            text.expect(";")
        except FbnrError:
            raise entry.error(f"internalField is not a valid value: {items[0]} {spelt[:40]!a}") from None
        return values
    raise entry.error("internalField should be 'uniform <value>' or 'nonuniform List<...> <list>'")
