"""Gauges and wave cuts, in the ways that people write them."""

import numbers
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fbnr_foam.base.checks import number, shown, whole_number
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.options.values import in_metres

MOST_GAUGES, MOST_CUT_POINTS = 10_000, 20_000

Point = tuple[float, ...]

_PIECE = re.compile(r'\(([^()]*)\)|"([^"]*)"|([^\s(),;:="]+)')
_LENGTH_OF_LIST = re.compile(r"^\s*\d+\s*(?=\([^()]*\()")
_NUMBERS = re.compile(r"[-+\d\s.,;eE]*")


class Gauge(NamedTuple):
    point: Point
    """In a 2D case, it may have only the two coordinates in the plane."""
    name: str = ""


class Cut(NamedTuple):
    start: Point
    end: Point
    n_points: int


def gauges(value: Any, what: str) -> tuple[Gauge, ...]:
    fault = FbnrError(f"{what} must be points, such as '(0 0 0) (1 0 0)', or a file's name; not '{shown(value)}'")
    found, name = [], ""
    for piece in _pieces(value, fault, what):
        if isinstance(piece, tuple):
            found.append(Gauge(piece, name))
        elif name:
            raise fault
        name = "" if isinstance(piece, tuple) else " ".join(piece.split())
    if name:
        raise fault
    if len({len(gauge.point) for gauge in found}) > 1:
        raise FbnrError(f"{what} must be points that all have three coordinates, or all two; not '{shown(value)}'")
    if len(found) > MOST_GAUGES:
        raise FbnrError(f"{what}: there are {len(found)}, and the limit is {MOST_GAUGES}")
    return tuple(found)


def wave_cuts(value: Any, what: str) -> tuple[Cut, ...]:
    wanted = "two ends and a number of points, such as '(0 0 0) (5 0 0) 100'"
    fault = FbnrError(f"{what} must be {wanted}, not '{shown(value)}'")
    pieces, found = list(_pieces(value, fault, None)), []
    if len(pieces) % 3:
        raise fault
    for start, end, count in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        if not (isinstance(start, tuple) and isinstance(end, tuple) and len(start) == len(end)):
            raise fault
        found.append(Cut(start, end, whole_number(count, f"{what}: the number of points", 2, MOST_CUT_POINTS)))
    if (total := sum(cut.n_points for cut in found)) > MOST_CUT_POINTS:
        raise FbnrError(f"{what}: the cuts have {total} points, and the limit is {MOST_CUT_POINTS}")
    return tuple(found)


def with_files_found(value: Any, folders: Sequence[Path]) -> Any:
    """The value of `gauges`, with the name of any file replaced by its path in the first folder that has it."""
    if type(value) in (list, tuple) and all(isinstance(item, str | os.PathLike) for item in value):
        return [with_files_found(item, folders) for item in value]
    if not isinstance(value, str | os.PathLike):
        return value
    paths = (folder / os.path.expanduser(os.fspath(value).strip('"')) for folder in folders)
    return next(filter(os.path.isfile, paths), value)


def _pieces(value: Any, fault: FbnrError, files_for: str | None) -> Iterator[Point | str]:
    """The points and the words of a value, in order. `files_for` is the option's name, if it takes files."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if files_for and (isinstance(value, os.PathLike) or (isinstance(value, str) and _names_a_file(value))):
        from fbnr_foam.options.gauge_file import read_gauge_file

        for name, point in read_gauge_file(Path(value)):
            yield from [name] if name else []
            yield _point(point, FbnrError(f"{value}: a coordinate is out of range"))
    elif isinstance(value, str):
        yield from _pieces_of_text(in_metres(value, files_for) if files_for else value, fault)
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()), fault, None)
    elif not isinstance(value, list | tuple):
        raise fault
    elif value and all(isinstance(item, numbers.Real) for item in value):
        yield _point(value, fault)
    else:
        is_all_text = all(isinstance(item, str | os.PathLike) for item in value)
        for item in value:
            if isinstance(item, numbers.Real) or (isinstance(item, str) and not is_all_text and "(" not in item):
                yield from [str(item)] if item != "" else []
            else:
                yield from _pieces(item, fault, files_for)


def _names_a_file(text: str) -> bool:
    return os.path.isfile(text) or not ("(" in text or _NUMBERS.fullmatch(text))


def _pieces_of_text(text: str, fault: FbnrError) -> Iterator[Point | str]:
    if "(" not in text:  # one point, or several with commas in each and spaces or semicolons between
        apart = text.split(";") if ";" in text else text.split() if re.search(r"\d,\S+\s+\S+,\S", text) else [text]
        text = "".join(f"({own})" for own in apart)
    if text.count("(") != text.count(")"):
        raise fault
    for point, quoted, word in _PIECE.findall(_LENGTH_OF_LIST.sub("", text)):
        if point.strip():
            yield _point(point.replace(",", " ").split(), fault)
        elif quoted or word:
            yield quoted or word


def _point(coordinates: Sequence[Any], fault: FbnrError) -> Point:
    try:
        point = tuple(number(x, "", low=-1e30, high=1e30) for x in coordinates)
    except FbnrError:
        raise fault from None
    if len(point) not in (2, 3):
        raise fault
    return point
