"""Reading fbnrDict into plain Python values."""

import itertools
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import Source, load
from fbnr_foam.foam.syntax import units
from fbnr_foam.foam.syntax.dictionary import Dictionary, Entry, Parser
from fbnr_foam.foam.syntax.tokens import Text, is_count, unquoted

_MAX_ITEMS = 100_000

# The keys that take units. All others are plain numbers.
_SHAPE_LENGTHS = ("point", "centre", "origin", "radius", "semiAxes", "semiAxis", "min", "max")
_LENGTHS = (*_SHAPE_LENGTHS, "minDiameter", "maxDiameter", "gauges", "zone", "section", "sections")
_AS_TEXT = ("gauges", "waveCut", "waveTimes", "section", "sections", "zone", "minDiameter", "maxDiameter")
"""These are read as their flags are. foamlib would take minutes over a long list of gauges."""
_KINDS = dict.fromkeys(_LENGTHS, units.LENGTH) | dict.fromkeys(("meanAngle", "maxAngle"), units.ANGLE)


def read_dictionary(path: Path, case: Path, keys: Collection[str] = ()) -> dict[str, Any]:
    """One of the `keys` in the midst of a value shows that a semicolon is missing."""
    if path.is_file() and path.stat().st_size == 0:
        return {}
    source = Source(path, case=case)
    entries = Parser().read(Text(source, load(source)))
    entries.pop("FoamFile", None)
    return _Typing(keys).of_dictionary(entries)


class Macro(NamedTuple):
    """A value that another entry has used, so that its key is no misspelling."""

    value: Any


class _Typing:
    def __init__(self, keys: Collection[str]) -> None:
        self._keys, self._left = keys, _MAX_ITEMS

    def of_dictionary(self, entries: Dictionary, in_macro: bool = False) -> dict[str, Any]:
        values = {key: self._of_entry(key, entry, in_macro or entry.used) for key, entry in entries.items()}
        return {key: Macro(value) if entries[key].used else value for key, value in values.items()}

    def _of_entry(self, key: str, entry: Entry, in_macro: bool) -> Any:
        from foamlib import FoamFile

        self._left -= 1 + len(entry.items)
        if self._left < 0:
            raise entry.error(f"the dictionary expands to more than {_MAX_ITEMS} items")
        if entry.entries is not None:
            return self.of_dictionary(entry.entries, in_macro)
        entry.require_plain()
        items = [str(item) for item in entry.items]
        if lost := _key_within(items, self._keys):
            raise entry.error(f"a semicolon is probably missing, between the value of {key} and {lost}")
        if "[" in items:
            items = _without_units(key, entry, items, in_macro)
        if key in _AS_TEXT and "{" not in items:
            return " ".join(items)
        repeats = any(is_count(a) and b == "{" for a, b in itertools.pairwise(items))
        try:
            if repeats or not items:
                raise ValueError
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return _plain(FoamFile.loads(f"value {' '.join(items)};".encode(errors="replace")))["value"]
        except (ValueError, TypeError, OverflowError, RecursionError):
            raise entry.error(f"cannot make sense of the value of {key}") from None


def _key_within(items: list[str], keys: Collection[str]) -> str | None:
    """The first key that stands after a value and before another. The items may hold dictionaries, as a union's do."""
    opened, terms = ["{"], 1
    for item, following in itertools.pairwise([*items, ";"]):
        if item in keys and opened[-1] == "{" and terms > 1 and following != ";":
            return item
        if item in ("(", "[", "{"):
            opened.append(item)
        elif item in (")", "]", "}") and len(opened) > 1:
            opened.pop()
        terms = 0 if item in ("{", "}", ";") else 2 if item == ")" else terms + 1
    return None


def _without_units(key: str, entry: Entry, items: list[str], in_macro: bool) -> list[str]:
    """The items may hold dictionaries, as a union's do. A macro's unit is checked where the macro is used."""
    done: list[str] = []
    for is_punctuation, run in itertools.groupby(items, lambda item: item in ("{", "}", ";")):
        value = list(run)
        if not is_punctuation and "[" in value:
            if done:
                key = value.pop(0)
                done.append(key)
            try:
                value = units.converted(value, _KINDS.get(key, None if in_macro else units.NUMBER))
            except FbnrError as error:
                raise entry.error(f"{key}: {error}") from None
        done += value
    return done


def _plain(value: Any) -> Any:
    if hasattr(value, "items"):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    return unquoted(value) if isinstance(value, str) else value


def find_dictionary(case: Path, region: str, given: str | Path | None) -> Path | None:
    """-dict is looked for from the current folder and then from the case."""
    if given is None:
        paths = (case / "system" / region / "fbnrDict", case / "system" / "fbnrDict")
        return next((path for path in paths if path.is_symlink() or path.exists()), None)
    for path in (Path(given), case / given):
        if path.exists():
            return path / "fbnrDict" if path.is_dir() else path
    raise FbnrError(f"{given}: no such file")
