"""The gauges in the dictionary of an `interfaceHeight`, `probes` or `sets` function object."""

import re
from collections.abc import Iterator
from pathlib import Path

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import Source
from fbnr_foam.foam.syntax.dictionary import Dictionary, Entry, Parser, word
from fbnr_foam.foam.syntax.tokens import Text, unquoted
from fbnr_foam.options.gauge_brackets import gauges_in_brackets
from fbnr_foam.options.gauge_words import Named, two_readings, with_line_comments

_KEYS = ("locations", "probeLocations", "points", "sets")
_TYPES = (None, "interfaceHeight", "probes", "patchProbes", "sets")
_STRINGS_AND_COMMENTS = re.compile(
    r'"[^"\n]*"|//.*|#(?!include(Etc|IfPresent)?\s*"|includeFunc).*|FoamFile\s*\{[^}]*\}'
)
_REMARK = re.compile(r'("[^"\n]*")|(?<!\S)#+[ \t].*')
_LIST = rf"\b({'|'.join(_KEYS)})(?=\s*(?:\[\w+\]\s*)?(?:\d+\s*)?\([^()]*\()"
_SIGNS = re.compile(rf"^[ \t]*(?:{_LIST}|#include|\w+\s*\{{\s*(?:$|\w+[\s{{])|type\s+\w+;\s*$)", re.MULTILINE)


def is_dictionary(text: str) -> bool:
    return bool(_SIGNS.search(_STRINGS_AND_COMMENTS.sub("", with_line_comments(text))))


def gauges_in_dictionary(path: Path, text: str) -> list[Named]:
    """It may be a whole controlDict. Function objects that list the same points count as one."""
    text = re.sub(_LIST, r"\1 ", _REMARK.sub(lambda found: found[1] or "", text))
    lists = dict(_lists(Parser().read(Text.of(Source(path), f"{text}\n;".encode())), ""))
    if not lists:
        raise FbnrError("no gauges; a dictionary needs the locations of interfaceHeight or probes, or sets")
    (first, found), *others = lists.items()
    for name, other in others:
        if [point for _, point in other] != [point for _, point in found]:
            raise two_readings("the gauges", f"those of {first}", f"those of {name}", "copy one to a file of its own")
    return found


def _lists(entries: Dictionary, scope: str) -> Iterator[tuple[str, list[Named]]]:
    if any(word(entries, key) in ("no", "off", "false") for key in ("enabled", "active")):
        return
    lists_gauges = word(entries, "type") in _TYPES
    for key, entry in entries.items():
        if key == "sets" and lists_gauges and not (entry.entries and word(entry.entries, "type")):
            yield scope + key, _in_sets(entry)
        elif entry.entries is not None:
            yield from _lists(entry.entries, f"{scope}{key}/") if key != "FoamFile" else ()
        elif key in (*_KEYS, "gauges") and lists_gauges:
            yield scope + key, _points(entry)
        elif key == "functions":
            for name, function in _members(entry):
                yield from _lists(function, f"{scope}{name}/")


def _points(entry: Entry) -> list[Named]:
    entry.require_plain()
    return gauges_in_brackets(" ".join(map(str, entry.items)))


def _members(entry: Entry) -> Iterator[tuple[str, Dictionary]]:
    """The named dictionaries in a dictionary or in a list."""
    if entry.entries is not None:
        yield from ((name, own.entries) for name, own in entry.entries.items() if own.entries is not None)
        return
    entry.require_plain()
    items, depth, start = list(map(str, entry.items)), 0, 0
    for place, item in enumerate(items):
        start = place if item == "{" and not depth else start
        depth += (item == "{") - (item == "}")
        if item == "}" and not depth:
            inside = Text.of(entry.text.source, " ".join(items[start + 1 : place]).encode(errors="replace"))
            yield unquoted(items[start - 1]), Parser().read(inside)


def _in_sets(entry: Entry) -> list[Named]:
    """A line is a gauge at its start, and a cloud has a gauge at each point."""
    found: list[Named] = []
    directions: set[str] = set()
    for name, own in _members(entry):
        if "start" in own and "end" in own:
            ends = [point for key in ("start", "end") for _, point in _points(own[key])]
            if list(map(len, ends)) != [3, 3]:
                raise FbnrError(f"the set '{name}' needs one point of three coordinates at each end")
            directions.add("".join(axis for axis, start, end in zip("xyz", *ends, strict=True) if start != end))
            if directions not in ({"y"}, {"z"}):
                raise FbnrError(f"the set '{name}' may not be upright; all lines must run along y, or all along z")
            found.append((name, ends[0]))
        elif "points" in own and word(own, "type") in (None, "cloud", "points"):
            found += _points(own["points"])
        else:
            raise FbnrError(f"the set '{name}' is neither a line with a start and an end nor a cloud of points")
    return found
