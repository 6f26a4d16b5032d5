"""Polygons for ParaView: VTK's XML format with raw appended data, and an index of times."""

from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.base.arrays import Floats, Ragged

_TYPES = {"f8": "Float64", "i4": "Int32"}


def as_unicode(name: str) -> str:
    """XML cannot hold a name that is not UTF-8, so such a one is taken for Latin-1."""
    data = name.encode(errors="surrogateescape")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def write_polydata(
    path: Path,
    time: float,
    points: Floats,
    polygons: Ragged,
    values: Mapping[str, np.ndarray],
    lines: Ragged | None = None,
) -> None:
    """Each array of `values` has one entry for each line, and then one for each polygon."""
    blocks: list[np.ndarray] = []

    def declare(name: str, array: np.ndarray) -> str:
        name, start = as_unicode(name), sum(8 + block.nbytes for block in blocks)
        blocks.append(np.ascontiguousarray(array, array.dtype.newbyteorder("<")))
        return (
            f'<DataArray type="{_TYPES[array.dtype.str[1:]]}" Name="{escape(name)}" NumberOfTuples="{len(array)}" '
            f'NumberOfComponents="{3 if array.ndim == 2 else 1}" format="appended" offset="{start}"/>\n'
        )

    def cells(tag: str, rows: Ragged) -> str:
        return f"<{tag}>\n{declare('connectivity', rows.items)}{declare('offsets', rows.offsets[1:])}</{tag}>\n"

    n_lines = "" if lines is None else f' NumberOfLines="{len(lines.offsets) - 1}"'
    head = (
        '<?xml version="1.0"?>\n'
        '<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n<PolyData>\n'
        f"<FieldData>\n{declare('TimeValue', np.array([time]))}</FieldData>\n"
        f'<Piece NumberOfPoints="{len(points)}"{n_lines} NumberOfPolys="{len(polygons.offsets) - 1}">\n'
        f"<Points>\n{declare('Points', points)}</Points>\n"
        f"{'' if lines is None else cells('Lines', lines)}{cells('Polys', polygons)}"
        f'<CellData Normals="normal">\n{"".join(declare(*item) for item in values.items())}</CellData>\n'
        '</Piece>\n</PolyData>\n<AppendedData encoding="raw">\n_'
    )

    def pieces() -> Iterator[bytes]:
        yield head.encode(errors="replace")
        for block in blocks:
            yield block.nbytes.to_bytes(8, "little")
            yield block.tobytes()
        yield b"\n</AppendedData>\n</VTKFile>\n"

    atomic.make_folder(path.parent)
    atomic.write(path, pieces())


def write_index(path: Path, files: Mapping[str, str]) -> None:
    """A .pvd file, from times and paths relative to it."""
    sets = "".join(f'<DataSet timestep="{time}" file="{escape(file)}"/>\n' for time, file in files.items())
    text = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n'
    text += f"<Collection>\n{sets}</Collection>\n</VTKFile>\n"
    atomic.write(path, [text.encode(errors="replace")])
