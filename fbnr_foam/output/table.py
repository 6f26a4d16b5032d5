"""Tables in OpenFOAM's postProcessing style: tab separated, after `#` lines of which the last names the columns."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.times import is_time

Row = dict[str, str]


def cell_text(value: object) -> str:
    return f"{value + 0.0:.12g}" if isinstance(value, float) else str(value)


def write_table(
    path: Path, comments: Sequence[str], columns: Sequence[str], rows: Iterable[Mapping[str, object]]
) -> None:
    """What a row lacks is written as nan."""
    lines = [f"# {comment}" for comment in (*comments, "\t".join(columns))]
    lines += [_line(columns, row) for row in rows]
    atomic.make_folder(path.parent)
    atomic.write(path, ["\n".join([*lines, ""]).encode(errors="surrogateescape")])


def append_row(path: Path, columns: Sequence[str], row: Mapping[str, object]) -> None:
    """To a table that has these columns. It is one write, and a disk that fills up gets no half of it."""
    line = f"{_line(columns, row)}\n".encode(errors="surrogateescape")
    with atomic.writing(path), open(path, "r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        try:
            while line:
                line = line[file.write(line) :]
        except OSError:
            file.truncate(size)
            raise


def _line(columns: Sequence[str], row: Mapping[str, object]) -> str:
    return "\t".join(cell_text(row.get(column, "nan")) for column in columns)


def read_time_table(path: Path) -> list[Row]:
    """The rows of a table whose first column is Time, as text. No file is no rows."""
    try:
        lines = path.read_text("utf-8-sig", "surrogateescape").splitlines()
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise FbnrError(f"{path}: cannot be read ({error.strerror})") from None
    columns: list[str] = []
    rows = []
    for number, line in enumerate(lines, 1):
        cells = line.lstrip("# \t").split()
        if line.lstrip().startswith("#"):
            columns = cells if cells[:1] == ["Time"] else columns
        elif cells and len(cells) == len(columns) and is_time(cells[0]):
            rows.append(dict(zip(columns, cells, strict=True)))
        elif cells:
            raise FbnrError(
                f"{path}, line {number}: not a row of this table; mend it, or remove the file to start anew"
            )
    return rows
