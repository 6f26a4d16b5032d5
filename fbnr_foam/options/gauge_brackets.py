"""Gauges as points in brackets, perhaps with names, notes and units."""

import re

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.options.gauge_words import (
    LENGTHS,
    Named,
    is_number,
    is_unit_note,
    noted_unit,
    two_readings,
    with_line_comments,
)

_POINT = re.compile(r"\(\s*[-+.\d][-+.\deE]*(?:[\s,]+[-+.\d][-+.\deE]*)+[\s,]*\)")
_COMMENT = re.compile(r'("[^"\n]*")|//.*|#(?!\d).*')
_HASHED_NAME = re.compile(r"^[ \t]*(#\w+)(?=[ \t]*\()", re.MULTILINE)
_NOTE = re.compile(r"\((?=[^()]*[^\W\deE])(?:[^\W\d][^()\d]*|[^()\s]+(?: +[^()\s]+){3,})\)")
_UNIT = re.compile(rf"\[\s*({'|'.join(LENGTHS)})\s*\]|\(({'|'.join(LENGTHS)})\)")
_PIECE = re.compile(r'\[(?P<unit>[^][]*)\]|\((?P<point>[^()]*)\)|"(?P<quoted>[^"]*)"|[()\n;]|(?P<word>[^\s(),;:="]+)')
_OPENING = re.compile(r"^(\s*)(?:gauges\s*)?(\[\w+\]\s*)?(?:\d+\s*)?(?=\([^()]*\()")


def has_points_in_brackets(text: str) -> bool:
    return bool(_POINT.search(_COMMENT.sub("", with_line_comments(text))))


def gauges_in_brackets(text: str) -> list[Named]:
    text = _with_hashed_names_quoted(re.sub(r"FoamFile\s*\{[^}]*\}", "", with_line_comments(text)))
    heading = text[: next((found.start() for found in _POINT.finditer(text)), 0)].split("\n")[:-1]
    notes = [line for line in heading if _COMMENT.match(line.strip()) or is_unit_note(line)]
    lines = _COMMENT.sub(lambda found: found[1] or "", text).split("\n")
    body = "\n".join(
        _without_notes(line) for place, line in enumerate(lines) if place >= len(heading) or line not in notes
    )
    if body.count("(") != body.count(")"):
        raise FbnrError("a bracket is not closed, or not opened")
    found, units = _points_and_units(_OPENING.sub(r"\1\2", body))
    noted = noted_unit(notes)
    if noted is None and len(found) > 1 and list(units) == [len(found) - 1] and units[len(found) - 1] != 1:
        raise two_readings("the unit", "that of the last point", "that of all", "put it above the first point")
    return [(name, [x * units.get(i, noted or 1.0) for x in point]) for i, (name, point) in enumerate(found)]


def _with_hashed_names_quoted(text: str) -> str:
    """Beside a gauge called #1, a line that starts with #A is a gauge too."""
    names = _HASHED_NAME.findall(text)
    numbered = [name for name in names if name[1].isdigit()]
    if numbered and len(numbered) < len(names) < len(_POINT.findall(text)):
        other = next(name for name in names if name not in numbered)
        raise two_readings(f"'{other}'", "a gauge's name", "the start of a comment", "quote it, or start it with //")
    return _HASHED_NAME.sub(r'"\1"', text) if numbered else text


def _without_notes(line: str) -> str:
    if '"' in line:
        return line
    line = _UNIT.sub(lambda unit: f" [{unit[1] or unit[2]}] ", line)
    return _NOTE.sub(" ", line) if len(_POINT.findall(line)) == 1 else line


def _points_and_units(text: str) -> tuple[list[Named], dict[int, float]]:
    """A unit belongs to the point or list that it follows on its line, or else to all the points after it."""
    found: list[Named] = []
    units: dict[int, float] = {}
    words: list[str] = []
    openings: list[int] = []
    just_ended, leading, name_is_complete = range(0), None, False
    for piece in _PIECE.finditer(text):
        if piece["unit"] is not None:
            if piece["unit"].strip() not in LENGTHS:
                raise FbnrError(f"{piece[0][:40]} is not a unit of length, such as [mm]")
            units |= dict.fromkeys(just_ended, LENGTHS[piece["unit"].strip()])
            leading = leading if just_ended else LENGTHS[piece["unit"].strip()]
        elif (piece["point"] or "").strip():
            just_ended = range(len(found), len(found) + 1)
            units |= {len(found): leading} if leading else {}
            found.append((_name(words), _coordinates(piece["point"])))
            words, name_is_complete = [], False
        elif piece[0] == "(":
            openings.append(len(found))
        elif piece[0] == ")" and openings:
            just_ended = range(openings.pop(), len(found))
        elif word := piece["quoted"] or piece["word"]:
            if name_is_complete:
                raise _stray(words)
            words.append(word)
            just_ended = range(0)
        elif piece[0] in "\n;":
            name_is_complete = bool(words)
            just_ended = range(0)
    if words:
        raise _stray(words)
    if leading and not units:
        raise FbnrError("the unit stands below the points; put it above the first")
    return found, units


def _name(words: list[str]) -> str:
    if sum(map(is_number, words)) > 1:
        both = f"'{' '.join(words)[:40]}'"
        raise two_readings(both, "a gauge's coordinates", "the name of the point after it", "quote names and notes")
    return " ".join(words)


def _stray(words: list[str]) -> FbnrError:
    return FbnrError(f"not a list of points in brackets, perhaps with names: no point follows '{' '.join(words)[:40]}'")


def _coordinates(point: str) -> list[float]:
    if re.search(r"\d,\d", point) and re.search(r"\d\s+[-+.\d]", point):
        raise two_readings(f"a comma in ({point[:40]})", "part of a number", "a gap between two", "write no commas")
    cells = point.replace(",", " ").split()
    if len(cells) not in (2, 3) or not all(map(is_number, cells)):
        raise FbnrError(f"({point[:40]}) is not a point of two or three numbers")
    return list(map(float, cells))
