"""Splitting a table of gauges into its header, its rows and its notes."""

import csv
import re
from typing import NamedTuple

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.options.gauge_words import LENGTHS, is_number, is_unit_note, is_whole, two_readings, with_line_comments

NAME = re.compile(r"name|gauge|probe|label|^(id|n[or]\.?|number|index|#|unnamed: 0)?$", re.IGNORECASE)
_SEPARATORS = "\t;|, "
_UNIT = re.compile(rf"[\s_/(\[]+(?:in\s+)?({'|'.join(LENGTHS)})\s*[)\]]?$")
_FILLERS = re.compile(r"pos(ition)?|coord(inate)?s?|loc(ation)?|axis|points?|gauge|probe|[\W_]")
_AXES = {"x": 0, "y": 1, "z": 2, "0": 0, "1": 1, "2": 2}
"""ParaView calls the columns Points:0 and so on."""
_COMMENT = re.compile(r"\s*(#+(?=\s|$)|##+|//)")
_REMARK = re.compile(r"(?<![^\s,;|])[-+.,\deE]*\d\"?\s*(//|#(?=\s|$)|#[^\W\d]\w* +[^\W\d])")
_SPACED_CELL = re.compile(r'"([^"]*)"|((?:\([^()]*\)|\S)+)')


class Row(NamedTuple):
    place: int
    cells: list[str]
    text: str


class Column(NamedTuple):
    at: int
    axis: int
    metres: float | None


class Table(NamedTuple):
    header: list[str]
    rows: list[Row]
    notes: list[str]
    """The titles and comments above the first row."""
    separator: str


def split_table(text: str) -> Table:
    lines = {place: line for place, line in enumerate(with_line_comments(text).split("\n"), 1) if line.strip(' \t,;"')}
    data = {place: _without_remark(line) for place, line in lines.items() if not _COMMENT.match(line)}
    separator = _separator(list(lines.values()), list(data.values()))
    rows = [Row(place, _cells(line, separator), line) for place, line in data.items()]
    width = next((len(row.cells) for row in reversed(rows) if not row.text.lstrip().startswith("#")), 0)
    headers = {place: _as_header(line, separator, width) for place, line in lines.items()}
    top = max(headers, key=lambda place: len({column.axis for column in columns(headers[place])}), default=0)
    header = headers.get(top, [])
    rows = [row for row in rows if row.place > top] if header else _below_the_title(rows)
    rows = _without_hashed_comments(rows, header)
    notes = [line for place, line in lines.items() if rows and place < rows[0].place and not (header and place == top)]
    notes += re.findall(r"\s(?:#|//)\s(.*)", lines[top].strip()) if header else []
    if header and rows and is_unit_note(rows[0].text):
        header = [
            f"{title} {unit}".strip() for title, unit in zip(header, rows[0].cells + [""] * len(header), strict=False)
        ]
        notes += [rows[0].text] if len(rows[0].cells) < len(header) else []
        rows = rows[1:]
    return Table(header, [row for row in rows if row.cells[0].lower() not in ("total", "sum")], notes, separator)


def columns(header: list[str]) -> list[Column]:
    """Those that hold a coordinate."""
    found = []
    for at, title in enumerate([] if any(map(is_number, header)) else map(str.lower, header)):
        unit = _UNIT.search(title)
        name = _FILLERS.sub("", title[: unit.start()] if unit else title)
        if name in _AXES and (name.isalpha() or title.startswith("point")):
            found.append(Column(at, _AXES[name], LENGTHS[unit[1]] if unit else None))
    return found


def _without_remark(line: str) -> str:
    """A comment may follow a number, or anything in a row that has only spaces between its cells."""
    for remark in _REMARK.finditer(line):
        if line.count('"', 0, remark.start(1)) % 2 == 0:
            return line[: remark.start(1)].rstrip()
    return re.sub(r'^([^,;|"#]*\d\s+[-+.]*\d[^,;|"#]*)\s(?:#|//)\s.*', r"\1", line)


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or plain for quoted, plain in _SPACED_CELL.findall(line)] or [""]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))] or [""]


def _separator(lines: list[str], data: list[str]) -> str:
    """The one that the header shares with the rows, or else the one that sets most numbers apart."""

    sample = [line for line in data if len(re.findall(r"\d+", line)) > 1] or data

    def numbers_in(cells: list[str]) -> int:
        splits_decimals = any(re.fullmatch(r"\d+ +[-+]?\d+", cell) for cell in cells)
        return 0 if splits_decimals or len(cells) < 2 else min(2, sum(map(is_number, cells)))

    def merit(separator: str) -> tuple[bool, int]:
        count = sum(numbers_in(_cells(line, separator)) for line in sample[-100:])
        headers = (_cells(line, separator) for line in lines[:100] if separator in line and separator != " ")
        return count > 0 and any(map(columns, headers)), count

    return max(_SEPARATORS, key=merit)


def _as_header(line: str, separator: str, width: int) -> list[str]:
    """Its titles, if it names coordinates. It may be a comment, and may have a separator of its own."""
    if not re.search("[xyz]|point", line, re.IGNORECASE):
        return []
    is_comment = line.lstrip().startswith(("#", "//"))
    line = re.sub(r"^\s*(?:#+|//) +|(?<=\S)\s+(?:#|//) (?![xyzXYZ]\b)[^\t,;|]*$", "", line)
    options = []
    for own in (separator, *_SEPARATORS):
        titles = _cells(re.sub(r"\s+(?=[(\[])", "", line) if own == " " else line, own)
        named = [column.at for column in columns(titles)]
        stand_together = len(named) > 1 and named[-1] - named[0] < len(named)
        is_prose = is_comment and len(titles) > width > 0 and " " in line and not stand_together
        is_prose &= own == " " or len(named) < 2
        if named and not is_prose and (own == separator or (stand_together and len(titles) <= width)):
            options.append(titles)
    return max(options, key=lambda titles: len(columns(titles)), default=[])


def _below_the_title(rows: list[Row]) -> list[Row]:
    first = next((i for i, row in enumerate(rows) if sum(map(is_number, row.cells)) > 1), len(rows))
    if 0 < first < len(rows):
        place, cells, text = rows[first - 1]
        if all(cells) and len(cells) == len(rows[first].cells) and not (is_unit_note(text) or cells[0][0] == "#"):
            raise FbnrError(f"line {place}: neither a gauge nor a header that names the columns x, y and z")
    for place, _, text in rows[:first]:
        if point := re.fullmatch(r"\s*\w*\s*\(([-+.\d]++[\s,]*){2,3}\)\s*", text[:200]):
            raise two_readings(f"line {place}: '{point[0]}'", "a gauge", "a title", "write all gauges alike")
    return rows[first:]


def _without_hashed_comments(rows: list[Row], header: list[str]) -> list[Row]:
    """A # with no space after it starts either a name or a comment, and the other rows show which."""
    hashed = [row for row in rows if row.text.lstrip().startswith("#")]
    plain = [row for row in rows if not row.text.lstrip().startswith("#")]
    named = [column.at for column in columns(header)]
    hashed = [row for row in hashed if sum(map(is_number, row.cells)) >= (len(named) or 2) and 0 not in named]
    numbered = [row for row in hashed if re.match(r"#\d+(?![.,\d])", row.cells[0])]
    if not plain:
        return hashed
    if all(is_number(row.cells[0]) for row in plain):
        alike = [row for row in numbered if len(row.cells) == len(plain[0].cells) and is_whole(row.cells[0][1:])]
        doubtful = alike if header or len(plain[0].cells) > 3 else []
        numbered = [row for row in numbered if row not in alike]
    else:
        doubtful = [row for row in hashed if row not in numbered] if numbered else []
    if doubtful:
        what = f"line {doubtful[0].place}: '{doubtful[0].cells[0][:40]}'"
        raise two_readings(what, "a gauge's name", "the start of a comment", "quote it, or start it with //")
    return sorted(plain + numbered)
