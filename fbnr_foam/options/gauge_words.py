"""What all files of gauges share: numbers, notes on the unit, and the refusal of what has two readings."""

import re
from collections.abc import Iterable, Sequence

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.syntax.units import METRES

Named = tuple[str, list[float]]

_PREFIXES = {"": 1.0, "kilo": 1e3, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6}
LENGTHS = METRES | {"µm": 1e-6, "μm": 1e-6, "inch": METRES["in"], "inches": METRES["in"], "feet": METRES["ft"]}
LENGTHS |= {prefix + word: size for prefix, size in _PREFIXES.items() for word in ("metres", "meters")}

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_OF_PLACES = re.compile(r"units?|coord(inate)?s?|positions?|locations?")
_IDLE = re.compile(r"all|are|is|in|of|the|and|given|wave|name|(gauge|probe|point|length|dimension|value)s?|[xyz]+")
_QUOTES_AND_COMMENTS = re.compile(r'"[^"\n]*"|(?://|#).*|(/\*[\s\S]*?\*/)')


def two_readings(what: str, one: str, other: str, remedy: str) -> FbnrError:
    return FbnrError(f"{what} may be {one}, or {other}; {remedy}")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _THOUSANDS.fullmatch(cell))


def is_whole(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 20


def counts_up(cells: Sequence[str]) -> bool:
    """Whether they run 0, 1, 2 or 1, 2, 3, as the numbers of rows do."""
    numbers = [int(cell) if is_whole(cell) else -1 for cell in cells]
    return len(cells) > 1 and any(numbers == list(range(first, first + len(cells))) for first in (0, 1))


def with_line_comments(text: str) -> str:
    """With each /* comment */ removed, or turned into // comments if it fills its lines."""

    def rewritten(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0]
        ends_line = not text[found.end() : found.end() + 200].partition("\n")[0].strip()
        return "// " + found[1][2:-2].replace("\n", "\n// ") if ends_line else " " + "\n" * found[1].count("\n")

    return _QUOTES_AND_COMMENTS.sub(rewritten, text)


def is_unit_note(note: str) -> bool:
    """Whether it gives a unit and says nothing else, as do '[mm]' and 'all positions in mm'."""
    others = [word for word in _words(note) if word not in LENGTHS]
    return bool(_units_in(note)) and all(_IDLE.fullmatch(word) or _OF_PLACES.fullmatch(word) for word in others)


def noted_unit(notes: Iterable[str]) -> float | None:
    """The metres in the unit that titles and comments give to all coordinates, if they give one."""
    found: dict[float, str] = {}
    for note in notes:
        units = _units_in(note)
        if is_unit_note(note):
            found |= {LENGTHS[unit]: unit for unit in units}
        elif units and all(LENGTHS[unit] != 1 for unit in units) and any(map(_OF_PLACES.fullmatch, _words(note))):
            other = f"in {units[0]}, as '{note.strip()[:60]}' suggests"
            raise two_readings("the coordinates", "in metres", other, "name their unit in a header, as in x [mm]")
    if len(found) > 1:
        one, other, *_ = found.values()
        raise two_readings("the coordinates", f"in {one}", f"in {other}", "give one unit")
    return next(iter(found), None)


def _words(note: str) -> list[str]:
    return re.findall(r"[^\W_]+", note.lower())


def _units_in(note: str) -> list[str]:
    """Not those of a quantity such as 5 mm. Inches count only in brackets."""
    words = _words(re.sub(r"\d\s*[(\[]?[a-zµμ]+", "0", re.sub(r"[(\[]in[)\]]", " inch ", note)))
    return [word for word in words if word in LENGTHS and word != "in"]


def comma_marks_thousands(numbers: Sequence[tuple[int, str]], separator: str, small_unit: bool) -> bool:
    """Decided for the whole file, from its numbers and their lines. A small unit is a millimetre or less."""
    commas = [(place, cell) for place, cell in numbers if "," in cell]
    points = [(place, cell) for place, cell in numbers if "." in cell]
    has_hundreds = any(re.fullmatch(r"[-+]?[1-9]\d\d", cell) for _, cell in numbers)
    if not commas:
        may_be_thousands = all(_THOUSANDS.fullmatch(cell.replace(".", ",")) for _, cell in points)
        if points and may_be_thousands and small_unit and (separator == ";" or has_hundreds):
            raise _either_mark(*points[0])
        return False
    may_be_thousands = all(_THOUSANDS.fullmatch(cell) for _, cell in commas)
    if may_be_thousands and not all(_NUMBER.fullmatch(cell) for _, cell in commas):
        return True
    if not may_be_thousands:
        if points or not all(_NUMBER.fullmatch(cell) for _, cell in commas):
            place, cell = commas[0]
            raise FbnrError(f"line {place}: '{cell}' has a comma, but other numbers have a decimal point")
        return False
    if separator == "," and small_unit and has_hundreds:
        return True
    if separator == ";" and not (points or small_unit or has_hundreds):
        return False
    raise _either_mark(*commas[0])


def _either_mark(place: int, cell: str) -> FbnrError:
    decimal = f"{float(cell.replace(',', '.')):g}"
    return two_readings(f"line {place}: '{cell}'", re.sub("[.,]", "", cell), decimal, "write the one that you mean")
