"""Reading the triangles of an STL or Wavefront OBJ file. Normals, names and groups are passed over."""

import re
from array import array
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import PADDING, Source, decoded, load

_LARGEST = 1e30
"""As for the other shapes. The products of three such coordinates are still far from overflow."""

_HEADER = 84
BINARY_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])

_VERTEX = r"\s++vertex\s++(\S++)\s++(\S++)\s++(\S++)"
_FACET = re.compile(
    rf"facet(?:\s++normal(?:\s++\S++){{3}})?\s++outer\s++loop{_VERTEX * 3}\s++endloop\s++endfacet\s*+", re.IGNORECASE
)
_SOLID = re.compile(r"(?:end ?solid|solid|color)[^\n]*+\s*+", re.IGNORECASE)

_OBJ_PASSED_OVER = {"vt", "vn", "vp", "g", "o", "s", "l", "p", "mg", "usemtl", "mtllib", "usemap", "maplib"}
_OBJ_PASSED_OVER |= {"cstype", "deg", "bmat", "step", "curv", "curv2", "surf", "parm", "trim", "hole", "scrv", "sp"}
_OBJ_PASSED_OVER |= {"end", "con", "bevel", "c_interp", "d_interp", "lod", "shadow_obj", "trace_obj", "ctech", "stech"}
_OBJ_PASSED_OVER |= {"bsp", "bzp", "cdc", "cdp", "res", "call", "csh"}
"""All the format's statements that make no faces. Those that name other files or commands are never followed."""


def read_triangles(path: Path) -> Floats:
    """Their corners, of shape (n, 3, 3). The file's name says which format it has."""
    suffix = Path(path.name.removesuffix(".gz")).suffix.lower()
    if suffix not in (".stl", ".stlb", ".obj"):
        raise FbnrError(f"{path}: a surface's name must end in .stl or .obj, or in either and .gz")
    data = load(Source(path))[:-PADDING].tobytes()
    try:
        triangles = _obj(decoded(data)) if suffix == ".obj" else _stl(data)
    except FbnrError as error:
        raise FbnrError(f"{path}: {error}") from None
    if not len(triangles):
        raise FbnrError(f"{path}: the file has no facets")
    return triangles


def _coordinates(words: Iterable[str]) -> list[float]:
    numbers = []
    for word in words:
        try:
            numbers.append(float(word))
        except ValueError:
            raise FbnrError(f"{word[:40]!r} is not a number") from None
        if not abs(numbers[-1]) <= _LARGEST:
            raise FbnrError(f"the coordinate {word[:40]} is out of range")
    return numbers


def _stl(data: bytes) -> Floats:
    """A binary file's header may start with "solid" too, so its size decides, and then whether it is text."""
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    spare = len(data) - _HEADER - count * BINARY_FACET.itemsize
    if 0 <= spare < BINARY_FACET.itemsize:
        return _binary_stl(data, count)
    if "\0" not in (text := decoded(data)):
        return _ascii_stl(text)
    if len(data) < _HEADER:
        raise FbnrError("the file is too short for a binary STL, and is not text")
    room = (len(data) - _HEADER) // BINARY_FACET.itemsize
    raise FbnrError(f"the file is not text, and as a binary STL it claims {count} facets but holds {room}")


def _binary_stl(data: bytes, count: int) -> Floats:
    corners = np.frombuffer(data, BINARY_FACET, count, _HEADER)["corners"]
    with np.errstate(invalid="ignore"):
        sound = (abs(corners) <= _LARGEST).all(axis=(1, 2))
    if not sound.all():
        raise FbnrError(f"facet {np.argmin(sound) + 1} has a coordinate that is out of range")
    return corners.astype(np.float64)


def _ascii_stl(text: str) -> Floats:
    """It need not end with endsolid. If it has lost facets, the surface is found to be open."""
    numbers, at = array("d"), len(text) - len(text.lstrip())
    try:
        while at < len(text):
            if match := _FACET.match(text, at):
                numbers.extend(_coordinates(match.groups()))
            elif not (match := _SOLID.match(text, at)):
                if text[at : at + 5].lower() == "facet":
                    raise FbnrError("expected a facet with an outer loop of three vertices")
                raise FbnrError(f"expected solid, facet or endsolid, not {text[at : at + 40].split()[0]!r}")
            at = match.end()
    except FbnrError as error:
        line = text.count("\n", 0, at) + 1
        raise FbnrError(f"from line {line}: {error}") from None
    return np.array(numbers).reshape(-1, 3, 3)


def _obj(text: str) -> Floats:
    """A polygon becomes the fan about its first corner. Its triangles are signed, so it need not be convex."""
    numbers, corners, begun = array("d"), array("q"), ""
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0].rstrip()
        if line.endswith("\\"):
            begun += line[:-1] + " "
            continue
        (keyword, *words), begun = (begun + line).split() or ["g"], ""
        try:
            if keyword == "v":
                if len(words) < 3:
                    raise FbnrError("a vertex needs three coordinates")
                numbers.extend(_coordinates(words[:3]))
            elif keyword == "f":
                if len(words) < 3:
                    raise FbnrError("a face needs three vertices or more")
                polygon = [_vertex(word, len(numbers) // 3) for word in words]
                for k in range(2, len(polygon)):
                    corners.extend((polygon[0], polygon[k - 1], polygon[k]))
            elif keyword not in _OBJ_PASSED_OVER:
                raise FbnrError(f"{keyword[:40]!r} is not a statement of a polygonal OBJ file")
        except FbnrError as error:
            raise FbnrError(f"line {number}: {error}") from None
    points = np.array(numbers).reshape(-1, 3)
    if corners and max(corners) >= len(points):
        raise FbnrError(f"a face uses vertex {max(corners) + 1}, but there are {len(points)}")
    return points[np.array(corners, np.int64).reshape(-1, 3)]


def _vertex(word: str, so_far: int) -> int:
    """From v, v/vt, v//vn or v/vt/vn, where v counts from 1, or back from -1."""
    index = word.partition("/")[0]
    if not re.fullmatch(r"[-+]?[0-9]{1,18}", index) or int(index) == 0 or int(index) < -so_far:
        raise FbnrError(f"{word[:40]!r} is not the number of a vertex")
    return int(index) - 1 if int(index) > 0 else so_far + int(index)
