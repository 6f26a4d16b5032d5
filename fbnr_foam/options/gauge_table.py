"""Gauges in a table: which cells are coordinates, which are names, and in what unit."""

import re
from collections import defaultdict
from typing import NamedTuple

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.options.gauge_cells import NAME, Column, Row, Table, columns, split_table
from fbnr_foam.options.gauge_words import (
    LENGTHS,
    Named,
    comma_marks_thousands,
    counts_up,
    is_number,
    is_whole,
    noted_unit,
    two_readings,
)

_ADD_A_HEADER = "add a header that names every column, such as name,x,y,z"
_KINDS_OF_GAUGE = ("wg", "wp", "gauge", "probe", "sensor", "point")
_BROKEN_NUMBER = re.compile(r"[-+]?(\d*[.,]\d\S*[^\d\s]|\d+ ?[cm]?m|nan|inf)|n/a|[-?]", re.IGNORECASE)


class _Gauge(NamedTuple):
    place: int
    name: str
    cells: list[tuple[Column, str]]
    """Its coordinates as they are written."""


def is_table(text: str) -> bool:
    """Whether its coordinates stand outside any brackets, which then belong to notes."""
    try:
        header, rows, *_ = split_table(text)
    except FbnrError:
        return False
    if header:
        return bool(rows) and sum(map(is_number, rows[0].cells)) >= min(2, len(columns(header)))
    outside = (re.sub(r'"[^"]*"|\([^()]*\)?|^[^(]*\)', "()", row.text) for row in rows)
    return bool(rows) and all(re.search(r"(?<![^\s,;|])([-+.\d]++[\s,;|]+){2}[-+.\d]", line) for line in outside)


def gauges_in_table(text: str) -> list[Named]:
    table = split_table(text)
    if not table.rows:
        return []
    found = _under_header(table) if table.header else _without_header(table)
    stated = {column.metres for gauge in found for column, _ in gauge.cells}
    usual = noted_unit(table.notes) if None in stated else None
    numbers = [(gauge.place, cell) for gauge in found for _, cell in gauge.cells]
    numbers += [(row.place, cell) for row in table.rows for cell in row.cells if "," in cell and is_number(cell)]
    small_unit = any(metres and metres <= LENGTHS["mm"] for metres in (*stated, usual))
    comma = "" if comma_marks_thousands(numbers, table.separator, small_unit) else "."
    found = [gauge for gauge in found if gauge.name.lower() not in ("total", "sum")]
    return [(gauge.name, _point(gauge, comma, usual, 3 if table.header else len(gauge.cells))) for gauge in found]


def _point(gauge: _Gauge, comma: str, usual: float | None, size: int) -> list[float]:
    point: dict[int, float] = {}
    for column, cell in gauge.cells:
        value = float(cell.replace(",", comma)) * (column.metres or usual or 1.0)
        what = f"line {gauge.place}: {'xyz'[column.axis]}"
        if value and not (column.metres or usual) and any(other.metres not in (None, 1) for other, _ in gauge.cells):
            raise two_readings(what, "in metres", "in the unit of the other columns", "give each column its unit")
        if abs(point.setdefault(column.axis, value) - value) > 1e-3 * abs(value):
            raise two_readings(what, f"{point[column.axis]:g}", f"{value:g}", "keep one column for it")
    return [point.get(axis, 0.0) for axis in range(size)]


def _under_header(table: Table) -> list[_Gauge]:
    header, rows = table.header, table.rows
    if table.separator == " " and not any(column.at == 0 for column in columns(header)):
        rows = [_with_name_joined(row) for row in rows] if columns(header)[0].at == 1 else rows
        rows = _with_numbered_names(rows, " ") if any(len(row.cells) > len(header) for row in rows) else rows
    if all(len(row.cells) == len(header) + 1 and row.cells[-1] for row in rows):
        firsts = [row.cells[0] for row in rows]
        starts_with_axis = columns(header)[0].at == 0
        are_labels = counts_up(firsts) or (starts_with_axis and not any(map(is_number, firsts)))
        header = ["", *header] if are_labels and is_number(rows[0].cells[columns(header)[-1].at + 1]) else header
    axes = columns(header)
    return [_row_under_header(header, axes, row, table.separator) for row in rows]


def _row_under_header(header: list[str], axes: list[Column], row: Row, separator: str) -> _Gauge:
    place, cells, last = row.place, row.cells, len(header) - 1
    if separator == " " and axes[-1].at < last < len(cells) and not is_number(cells[last]):
        cells = [*cells[:last], " ".join(cells[last:])]
    for column in axes:
        if not is_number(there := "".join(cells[column.at : column.at + 1])):
            raise FbnrError(f"line {place}: expected a number for {'xyz'[column.axis]}, not '{there[:40]}'")
    if any(cell and not cell.startswith(("#", "//", "(")) for cell in cells[len(header) :][:1]) or (
        any(map(is_number, cells[len(header) :]))
    ):
        raise FbnrError(f"line {place}: more values than the header has columns")
    others = [at for at in range(min(len(header), len(cells))) if all(at != column.at for column in axes)]
    if units := [at for at in others if header[at].lower() in ("unit", "units") and cells[at].lower() in LENGTHS]:
        axes = [column._replace(metres=column.metres or LENGTHS[cells[units[0]].lower()]) for column in axes]
        others.remove(units[0])
    named = [at for at in others if NAME.search(header[at])]
    named.sort(key=lambda at: header[at].lower() in ("", "index", "unnamed: 0"))
    unknown = [at for at in others if at not in named and is_number(cells[at])]
    if unknown and len({column.axis for column in axes}) < 3:
        raise FbnrError(f"the column '{header[unknown[0]][:40]}' may be a coordinate; call it x, y or z, or remove it")
    named += [at for at in others if cells[at] and not is_number(cells[at])]
    return _Gauge(place, cells[named[0]] if named else "", [(column, cells[column.at]) for column in axes])


def _without_header(table: Table) -> list[_Gauge]:
    rows = _without_default_header(table.rows, table.separator)
    rows = _without_gaps(rows, table.separator)
    if all(len(row.cells) > 3 and not is_number(row.cells[1]) for row in rows) and counts_up(_column(rows, 0)):
        rows = [row._replace(cells=row.cells[1:]) for row in rows]
    metres = None
    if len(endings := set(_column(rows, -1))) == 1 and (unit := endings.pop().strip("[]()")) in LENGTHS:
        metres, rows = LENGTHS[unit], [row._replace(cells=row.cells[:-1]) for row in rows]
    rows = [_with_name_joined(row) for row in rows] if table.separator == " " else rows
    rows = _with_numbered_names(rows, table.separator)
    found = [_row_without_header(row, table.separator, metres) for row in rows]
    _check_row_numbers(rows)
    return found


def _column(rows: list[Row], at: int) -> list[str]:
    return [row.cells[at] for row in rows]


def _all_differ(rows: list[Row], cells: slice) -> bool:
    return len({tuple(row.cells[cells]) for row in rows}) == len(rows)


def _without_default_header(rows: list[Row], separator: str) -> list[Row]:
    """pandas calls its columns 0, 1 and 2, and may write the numbers of the rows before them."""
    first, *rest = rows
    titles = first.cells[1:] if first.cells[0] == "" else first.cells
    if not rest or titles != [str(i) for i in range(len(titles))]:
        return rows
    if all(len(row.cells) == len(titles) + 1 for row in rest):
        has_names = not all(map(is_number, rest[0].cells))
        return [row._replace(cells=row.cells[1:] if has_names or len(titles) < 3 else row.cells) for row in rest]
    if all(row.cells[1:] == titles[1:] for row in rest):
        return rows
    have_decimals = all(sum("." in cell or "," in cell for cell in row.cells) > 1 for row in rest)
    if (have_decimals and separator != " ") or not any(is_number(row.cells[0]) for row in rest):
        return rest
    raise two_readings(f"line {first.place}: '{first.text}'", "a gauge", "the numbers of the columns", _ADD_A_HEADER)


def _without_gaps(rows: list[Row], separator: str) -> list[Row]:
    """Tabs may line cells up. Otherwise, an empty cell under or over a number is a missing one."""
    numeric = {at for row in rows for at, cell in enumerate(row.cells) if is_number(cell)}
    for place, cells, _ in rows if separator != "\t" else []:
        if any(not cell and at in numeric and 0 < at < len(cells) - 1 for at, cell in enumerate(cells)):
            raise FbnrError(f"line {place}: a coordinate is missing")
    return [row._replace(cells=list(filter(None, row.cells)) or [""]) for row in rows]


def _with_name_joined(row: Row) -> Row:
    words = next((at for at, cell in enumerate(row.cells) if is_number(cell)), 0)
    return row._replace(cells=[" ".join(row.cells[:words]), *row.cells[words:]]) if words else row


def _with_numbered_names(rows: list[Row], separator: str) -> list[Row]:
    """Where rows start with the same word, the number after it may belong to the name, as in WG 1."""
    groups = defaultdict(list)
    for row in rows:
        if len(row.cells) > 3 and not is_number(row.cells[0]) and all(map(is_number, row.cells[1:4])):
            groups[row.cells[0]].append(row)
    joined: dict[int, Row] = {}
    for word, group in groups.items():
        numbers = _column(group, 1)
        may_be_names = all(map(is_whole, numbers)) and _all_differ(group, slice(1, 2))
        if not may_be_names or (len(group) == 1 and word.lower() not in _KINDS_OF_GAUGE):
            continue
        has_four_numbers = all(len(row.cells) > 4 and is_number(row.cells[4]) for row in group)
        if not has_four_numbers and not _all_differ(group, slice(2, 4)):
            continue
        if not (has_four_numbers or (counts_up(numbers) and separator == " ")):
            raise two_readings(
                f"line {group[0].place}: '{numbers[0]}'", f"part of the name '{word}'", "x", _ADD_A_HEADER
            )
        joined |= {row.place: row._replace(cells=[" ".join(row.cells[:2]), *row.cells[2:]]) for row in group}
    return [joined.get(row.place, row) for row in rows]


def _check_row_numbers(rows: list[Row]) -> None:
    """The first of four numbers is a name, and the first of three is x, unless the column says otherwise."""
    bare = [row for row in rows if all(map(is_number, row.cells))]
    threes, fours = ([row for row in bare if len(row.cells) == size] for size in (3, 4))
    if counts_up(_column(threes, 0)) and _all_differ(threes, slice(1, 3)):
        raise two_readings("the first column", "the numbers of the rows", "x", _ADD_A_HEADER)
    if fours and not counts_up(_column(fours, 0)):
        are_names = all(map(is_whole, _column(fours, 0))) and _all_differ(fours, slice(1))
        if not are_names or counts_up(_column(fours, 3)) or not _all_differ(fours, slice(1, 4)):
            raise two_readings("the four columns", "a name, x, y and z", "x, y, z and something else", _ADD_A_HEADER)


def _row_without_header(row: Row, separator: str, metres: float | None) -> _Gauge:
    cells = row.cells
    has_name = not is_number(cells[0]) or (len(cells) == 4 and all(map(is_number, cells)))
    name, cells = (cells[0], cells[1:]) if has_name else ("", cells)
    size = next((at for at, cell in enumerate(cells) if not is_number(cell)), len(cells))
    after = cells[size:]
    may_be_coordinate = size < 3 and any(map(_BROKEN_NUMBER.fullmatch, after[:1]))
    is_note = not after or after[0].startswith(("(", "#", "//")) or (size == 3 and separator != " ")
    numbers_after = sum(map(is_number, after)) > (separator == " " and is_whole(cells[-1] if cells else ""))
    if size not in (2, 3) or may_be_coordinate or numbers_after or (name and not is_note):
        raise FbnrError(f"line {row.place}: expected x, y and z, with at most a name before them")
    name = name or " ".join(after if separator == " " else after[:1])
    return _Gauge(row.place, name, [(Column(axis, axis, metres), cell) for axis, cell in enumerate(cells[:size])])
