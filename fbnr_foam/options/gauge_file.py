"""Reading gauges from a file: a table as a spreadsheet saves it, or a list of points in brackets."""

import csv
import re
from pathlib import Path

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import decoded
from fbnr_foam.foam.syntax.units import METRES

_LARGEST = 1 << 23
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_UNIT = re.compile(rf"[\s_/(\[]+(?:in\s+)?({'|'.join(METRES)})\s*[)\]]?$")
_FILLERS = re.compile(r"pos(ition)?|coord(inate)?s?|loc(ation)?|axis|points?|gauge|probe|[\W_]")
_AXES = {"x": 0, "y": 1, "z": 2, "0": 0, "1": 1, "2": 2}
"""ParaView calls the columns Points:0 and so on."""
_NAME = re.compile(r"name|gauge|probe|label|^(id|n[or]\.?|number|#)?$")
_COMMENT = re.compile(r"#(?!\d)|//")
_BRACKETS = re.compile(r"\(\s*[-+.\d][^()]*[\s,][-+.\d][^()]*\)")
_COMMENTS = re.compile(r"//[^\n]*|/\*.*?\*/|#(?!\d)[^\n]*|FoamFile\s*\{[^}]*\}", re.DOTALL | re.MULTILINE)

Named = tuple[str, list[float]]
Line = tuple[int, list[str]]


def read_gauge_file(path: Path) -> str | list[Named]:
    """Its rows, or its text if it has points in brackets."""
    if not path.is_file():
        raise FbnrError(f"{path}: no such file of gauges. Points go in brackets, as in '(0 0 0) (1 0 0)'")
    if path.stat().st_size > _LARGEST:
        raise FbnrError(f"{path}: too large for a list of gauges")
    text = decoded(path.read_bytes()).replace("\u2212", "-").replace("\xa0", " ")
    if "\0" in text:
        raise FbnrError(f"{path}: not text; save the gauges as CSV")
    without_comments = _COMMENTS.sub("", text)
    if _BRACKETS.search(re.sub(r'"[^"]*"', "", without_comments)):
        return re.sub(r"^\s*gauges\s*(?=\([^()]*\()", "", without_comments)
    try:
        return _rows(_lines(text))
    except (FbnrError, csv.Error) as error:
        raise FbnrError(f"{path}: {error}") from None


def _lines(text: str) -> list[Line]:
    """The numbers and cells of those that are not empty. The last line shows what separates the cells."""
    lines = [(place, line) for place, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
    last = next((line for _, line in reversed(lines) if not _COMMENT.match(line.lstrip())), "")
    separator = next((own for own in "\t;|," if own in re.sub(r'"[^"]*"', "", last)), " ")
    if separator == " ":  # a header may be a comment, and may have units
        lines = [(place, re.sub(r"^\s*#\s+|\s+(?=[(\[])", lambda gap: gap[0].strip(), line)) for place, line in lines]
    cells = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for _, line in lines)
    return [(place, [cell.strip() for cell in row]) for (place, _), row in zip(lines, cells, strict=True)]


def _rows(lines: list[Line]) -> list[Named]:
    """A title may stand above the header, or above the first point if there is no header."""
    header = next((i for i, (_, cells) in enumerate(lines) if _axes(cells)), None)
    body = [line for line in lines[0 if header is None else header + 1 :] if not _COMMENT.match(line[1][0])]
    if header is None:
        first = next((i for i, (_, cells) in enumerate(body) if sum(map(_is_number, cells)) > 1), len(body))
        if 0 < first < len(body) and all(body[first - 1][1]) and len(body[first - 1][1]) == len(body[first][1]):
            raise FbnrError(
                f"line {body[first - 1][0]}: neither a gauge nor a header that names the columns x, y and z"
            )
        found = [_without_header(*line) for line in body[first:]]
    else:
        found = [_under_header(lines[header][1], *line) for line in body]
    if not found:
        raise FbnrError("no gauges; each line should hold x, y and z, and may start with a name")
    numbers = [(place, cell) for place, cells in body for cell in cells if _is_number(cell)]
    if any("." in cell for _, cell in numbers) and (comma := next((own for own in numbers if "," in own[1]), None)):
        raise FbnrError(f"line {comma[0]}: '{comma[1]}' has a comma, but other numbers have a decimal point")
    return [(name, point) for name, point in found if name.lower() not in ("total", "sum")]


def _axes(header: list[str]) -> dict[int, tuple[int, float]]:
    """For each axis that a header names: its column, and the metres in its unit."""
    found: dict[int, tuple[int, float]] = {}
    for column, title in enumerate(cell.lower() for cell in header if not any(map(_is_number, header))):
        unit = _UNIT.search(title)
        name = _FILLERS.sub("", title[: unit.start()] if unit else title)
        if name in _AXES and (name.isalpha() or title.startswith("point")):
            found.setdefault(_AXES[name], (column, METRES[unit[1] if unit else "m"]))
    return found


def _under_header(header: list[str], place: int, cells: list[str]) -> Named:
    point, axes = [0.0, 0.0, 0.0], _axes(header)
    for axis, (column, metres) in axes.items():
        if column >= len(cells) or not _is_number(cells[column]):
            there = "".join(cells[column : column + 1])
            raise FbnrError(f"line {place}: expected a number for {'xyz'[axis]}, not '{there[:40]}'")
        point[axis] = metres * _value(cells[column])
    if any(cells[len(header) :]):
        raise FbnrError(f"line {place}: more values than the header has columns")
    others = [column for column in range(min(len(header), len(cells))) if column not in dict(axes.values())]
    named = [column for column in others if _NAME.search(header[column].lower())]
    unknown = [column for column in others if column not in named and _is_number(cells[column])]
    if unknown and len(axes) < 3:
        raise FbnrError(f"the column '{header[unknown[0]][:40]}' may be a coordinate; call it x, y or z, or remove it")
    named += [column for column in others if cells[column] and not _is_number(cells[column])]
    return cells[named[0]] if named else "", point


def _without_header(place: int, cells: list[str]) -> Named:
    cells = list(filter(None, cells))
    words, numbers = [cell for cell in cells if not _is_number(cell)], list(filter(_is_number, cells))
    if len(numbers) == 4 and not words:
        words.append(numbers.pop(0))
    if len(numbers) not in (2, 3) or len(words) > 1 or (words and words[0] not in (cells[0], cells[-1])):
        raise FbnrError(f"line {place}: expected x, y and z, with at most a name before them")
    return "".join(words), list(map(_value, numbers))


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _value(cell: str) -> float:
    """A comma within one cell is a decimal comma."""
    return float(cell.replace(",", "."))
