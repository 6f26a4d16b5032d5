"""Tables in OpenFOAM's postProcessing style: tab separated, after `#` lines of which the last names the columns."""

import contextlib
import itertools
import os
import re
import stat
import string
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.times import is_time

Row = dict[str, str]

_WORDS = ("patch", "event", "others", "section", "zone")
_COUNTS = ("id", "track", "class", "count", "nCells", "nDrops", "nBubbles", "cut", "gauge", "nWaves")


def cell_text(value: object) -> str:
    return f"{value + 0.0:.12g}" if isinstance(value, float) else str(value)


def cells_of(line: str) -> list[str]:
    """Only ASCII spaces separate them: a patch's name may hold any other."""
    return line.split() if line.isascii() else re.findall(r"\S+", line, re.ASCII)


def write_table(
    path: Path, comments: Sequence[str], columns: Sequence[str], rows: Iterable[Mapping[str, object]]
) -> None:
    """What a row lacks is written as nan."""
    write_lines(path, comments, columns, (line_of(columns, row) for row in rows))


def write_columns(path: Path, comments: Sequence[str], columns: Mapping[str, np.ndarray]) -> None:
    form = "\t".join("%.12g" if own.dtype.kind == "f" else "%s" for own in columns.values())
    values = [(own + 0.0 if own.dtype.kind == "f" else own).tolist() for own in columns.values()]
    write_lines(path, comments, list(columns), (form % row for row in zip(*values, strict=True)))


def write_lines(path: Path, comments: Sequence[str], columns: Sequence[str], lines: Iterable[str]) -> None:
    atomic.make_folder(path.parent)
    atomic.write(path, itertools.chain([head_of(comments, columns)], map(as_bytes, lines)))


def head_of(comments: Sequence[str], columns: Sequence[str]) -> bytes:
    return b"".join(as_bytes(f"# {comment}") for comment in (*comments, "\t".join(columns)))


def as_bytes(line: str) -> bytes:
    return f"{line}\n".encode(errors="surrogateescape")


def may_append(path: Path) -> bool:
    """A link is to be replaced, not written through."""
    with contextlib.suppress(OSError):
        found = path.lstat()
        return stat.S_ISREG(found.st_mode) and found.st_nlink == 1 and os.access(path, os.R_OK | os.W_OK)
    return False


def is_as_written(path: Path, comments: Sequence[str], columns: Sequence[str], lines: Iterable[str]) -> bool:
    """Whether the file is what `write_lines` would make, so that appending to it is as good as writing it anew."""
    with contextlib.suppress(OSError), open(path, "rb") as file:
        pieces = itertools.chain([head_of(comments, columns)], map(as_bytes, lines))
        return may_append(path) and all(file.read(len(piece)) == piece for piece in pieces) and not file.read(1)
    return False


def append(path: Path, line: bytes) -> None:
    """It is one write, and a disk that fills up gets no half of it."""
    with atomic.writing(path), open(path, "r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        try:
            while line:
                line = line[file.write(line) :]
        except OSError:
            file.truncate(size)
            raise


def line_of(columns: Sequence[str], row: Mapping[str, object]) -> str:
    return "\t".join(cell_text(row.get(column, "nan")) for column in columns)


def _lines_of(path: Path) -> Iterator[str]:
    """No file is no lines."""
    try:
        with open(path, encoding="utf-8-sig", errors="surrogateescape") as file:
            yield from (line.strip(string.whitespace) for line in file)
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError as error:
        raise FbnrError(f"{path}: cannot be read ({error.strerror})") from None


def read_comments(path: Path) -> list[str]:
    """Those at the top. The last names the columns."""
    return [line.lstrip("# ") for line in itertools.takewhile(lambda line: line.startswith("#"), _lines_of(path))]


def column_names(path: Path) -> list[str]:
    return "".join(read_comments(path)[-1:]).split()


def read_lines(path: Path) -> Iterator[str]:
    """The rows, as they stand."""
    return (line for line in _lines_of(path) if line and not line.startswith("#"))


def read_columns(path: Path) -> dict[str, np.ndarray]:
    """Each is of whole numbers, of other numbers or of text."""
    names, rows = column_names(path), [cells_of(line) for line in read_lines(path)]
    if not names or any(len(row) != len(names) for row in rows):
        raise FbnrError(f"{path}: not a table with a value for each column in each row")
    texts = np.array(rows, object).reshape(-1, len(names)).T
    return {name: _typed(name, column) for name, column in zip(names, texts, strict=True)}


def _typed(name: str, texts: np.ndarray) -> np.ndarray:
    for kind in (str,) if name in _WORDS else (int, float) if name in _COUNTS else (float,):
        with contextlib.suppress(ValueError, OverflowError):
            return texts.astype(kind)
    return texts.astype(str)


def read_time_table(path: Path, numbers: Collection[str] = ()) -> tuple[list[str], list[str], list[str], int]:
    """A table whose first column is Time: its comments, columns and whole rows, and its first other line, or 0.

    The columns that `numbers` names must hold numbers.
    """
    comments: list[str] = []
    columns: list[str] = []
    rows, checked, damaged = [], [], 0
    for number, line in enumerate(_lines_of(path), 1):
        cells = cells_of(line.lstrip("# \t"))
        if line.startswith("#") and not columns and cells[:1] == ["Time"]:
            columns, checked = cells, [place for place, name in enumerate(cells) if name in numbers]
        elif line.startswith("#"):
            comments += [] if columns else [line.lstrip("# ")]
        elif len(cells) == len(columns) > 0 and is_time(cells[0]) and all(_is_number(cells[i]) for i in checked):
            rows.append(line)
        elif cells:
            damaged = damaged or number
    return comments, columns, rows, damaged


def _is_number(text: str) -> bool:
    return is_time(text) or text.removeprefix("-") in ("nan", "inf")
