"""Reading gauges from a file: a table, points in brackets, a function object's dictionary, or what that wrote."""

import csv
import re
from pathlib import Path

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import decoded
from fbnr_foam.options.gauge_brackets import gauges_in_brackets, has_points_in_brackets
from fbnr_foam.options.gauge_dictionary import gauges_in_dictionary, is_dictionary
from fbnr_foam.options.gauge_table import gauges_in_table, is_table
from fbnr_foam.options.gauge_words import Named, is_number, two_readings

_LARGEST = 1 << 23
_PROBE = re.compile(r"^# *(?:Probe|Location) +(\d+)[ \t:]*\(([^()\n]*)\)", re.MULTILINE)
_OLD_PROBES = re.compile(r"^#\s+x (.*)\n#\s+y (.*)\n#\s+z (.*)$", re.MULTILINE)
_TIME = re.compile(r"^#[ \t]*Time([ \t]*$|\t|  | (?:\d|h))", re.MULTILINE)


def read_gauge_file(path: Path) -> list[Named]:
    if not path.is_file():
        raise FbnrError(f"{path}: no such file of gauges. Points go in brackets, as in '(0 0 0) (1 0 0)'")
    try:
        found = _gauges(path)
        if not found:
            raise FbnrError("no gauges; each line should hold x, y and z, and may start with a name")
        if len({len(point) for _, point in found}) > 1:
            raise FbnrError("some gauges have two coordinates and some three")
    except OSError as error:
        raise FbnrError(f"{path}: {error.strerror}") from None
    except (FbnrError, csv.Error) as error:
        raise FbnrError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    return found


def _gauges(path: Path) -> list[Named]:
    with path.open("rb") as file:
        text = decoded(file.read(_LARGEST)).replace("\u2212", "-").replace("\xa0", " ")
    if probes := _probes(text):
        return probes
    if path.stat().st_size > _LARGEST:
        raise FbnrError("too large for a list of gauges")
    if "\0" in text:
        raise FbnrError("not text; save the gauges as CSV")
    if is_dictionary(text):
        return gauges_in_dictionary(path, text)
    if has_points_in_brackets(text) and not is_table(text):
        return gauges_in_brackets(text)
    return gauges_in_table(text)


def _probes(text: str) -> list[Named]:
    """The places that `probes` and `interfaceHeight` list above their readings."""
    listed = dict(_PROBE.findall(text))
    points = [point.split() for point in listed.values()]
    if old := _OLD_PROBES.search(text):
        points = [list(point) for point in zip(*map(str.split, old.groups()), strict=False)]
    if not all(len(point) == 3 and all(is_number(x) and "," not in x for x in point) for point in points):
        return []
    first = re.search(r"^[ \t]*[^#\s].*", text, re.MULTILINE)
    row = first[0].split() if first else []
    if _TIME.search(text) or (points and not row):
        if not points and re.search(r"^#[ \t]*Time[ \t]*$", text, re.MULTILINE):
            raise FbnrError("these are readings over time, and the places of the probes are not listed above them")
        return [("", list(map(float, point))) for point in points]
    repeats_a_probe = row in points or row[1:] in points
    if "0" in listed and len(row) == len(points) + 1 and all(map(is_number, row)) and not repeats_a_probe:
        raise two_readings("the rows", "gauges", "readings of the probes listed above", "remove the rows or the list")
    return []
