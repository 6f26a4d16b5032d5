"""Reading dictionaries as OpenFOAM does, with includes and macros, but without ever running code.

foamlib does not follow includes or macros and parses every list that it meets, so the structure is found
here. A long list becomes a single item, which says where it lies.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import Source, find, load
from fbnr_foam.foam.syntax import lists
from fbnr_foam.foam.syntax.tokens import Text, Token, is_number, unquoted

MAX_DEPTH = 64
MAX_INCLUDES = 1000
MAX_ITEMS = 2_000_000

_NEEDS_CODE = ("#calc", "#codeStream", "#codeBlock", "#codeDict", "#eval", "#stream", "#{")
_INCLUDES = ("#include", "#includeIfPresent", "#sinclude", "#includeEtc", "#sincludeEtc")
_MODES = ("#merge", "#overwrite", "#default", "#warn", "#error")
_PLAIN = re.compile(rb'\s*+([A-Za-z]\w*+)[ \t]++([\w.+-]++|"[^"\\]*+");')
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class Bulk(NamedTuple):
    """A list that has been stepped over."""

    text: Text
    start: int
    item: str


@dataclass
class Entry:
    """A keyword's value: a sub-dictionary, or a run of items with the macros expanded."""

    text: Text
    start: int
    end: int
    """Where the value is written, without its semicolon."""
    items: list[str | Bulk] = field(default_factory=list)
    entries: "Dictionary | None" = None
    used: bool = False
    """Whether a macro has referred to it."""

    def error(self, cause: str) -> FbnrError:
        return self.text.error(cause, self.start)

    def require_plain(self) -> None:
        """Refuse a value that still holds a directive or a macro."""
        for item in self.items:
            if isinstance(item, str) and item.startswith("#"):
                raise self.error(_refusal(item))
            if isinstance(item, str) and item.startswith("$"):
                raise self.error(f"the macro {item[:60]} is not defined")


Dictionary = dict[str, Entry]


def _refusal(directive: str) -> str:
    if directive == "#neg":
        return "#neg must be followed by a number, or by a macro that stands for one"
    cause = "needs code to run, which fbnr-foam never does" if directive.startswith(_NEEDS_CODE) else "is not supported"
    return f"{directive[:20]} {cause}; write the value out (foamDictionary -expand does)"


def _negated(items: list[str | Bulk]) -> list[str | Bulk]:
    """What is no number keeps its directive, and is refused only if the value is needed."""
    match items:
        case [str(number)] if is_number(number):
            return [number[1:] if number.startswith("-") else f"-{number.removeprefix('+')}"]
    return ["#neg", *items]


def word(entries: Dictionary, key: str) -> str | None:
    """The value of `key`, if it is there and is a single item."""
    items = entries[key].items if key in entries else []
    return unquoted(items[0]) if len(items) == 1 and isinstance(items[0], str) else None


class Parser:
    """Reads the entries of one file and of those it includes.

    Inside the sub-dictionaries named in `verbatim`, or everywhere if it holds "", directives are stepped
    over and macros left alone: their content is not needed, so nothing in it is a reason to refuse a file.
    """

    def __init__(self, verbatim: tuple[str, ...] = ()) -> None:
        self._verbatim = verbatim
        self._scopes: list[Dictionary] = []
        self._open_files: list[Path] = []
        self._includes = self._items = 0

    def read(self, text: Text, closing: str = "", stop_at: str = "") -> Dictionary:
        """Entries up to the `closing` token, or until `stop_at` has been given a long list."""
        self._open_files = [text.source.path]
        return self._dictionary(text, closing, "" not in self._verbatim, stop_at)

    def _dictionary(self, text: Text, closing: str, active: bool, stop_at: str = "") -> Dictionary:
        if len(self._scopes) >= MAX_DEPTH:
            raise text.error(f"dictionaries are nested more than {MAX_DEPTH} deep", text.at)
        self._scopes.append({})
        self._entries(text, closing, active, stop_at)
        return self._scopes.pop()

    def _entries(self, text: Text, closing: str, active: bool, stop_at: str = "") -> None:
        scope, mode = self._scopes[-1], ""
        while (token := self._after_plain_entries(text, mode)).text != closing:
            if token.text == ";":
                continue
            if token.text in "(){}[]":
                raise text.unexpected(token, f"a keyword or '{closing}'" if closing else "a keyword")
            if token.text in _MODES:
                mode = token.text
                continue
            if token.text.startswith("#"):
                self._directive(text, token, active)
            elif token.text.startswith("$") and text.peek().text != "{":
                found = self._look_up(token.text) if active else None
                if found is not None and found.entries is not None:
                    self._merge(scope, found.entries, text)
                elif active:
                    raise text.error(f"the macro {token.text[:60]} does not name a dictionary", token.start)
            else:
                key = unquoted(self._with_arguments(text, token))
                entry = self._value(text, active and key not in (*self._verbatim, "FoamFile"))
                if mode == "#overwrite":
                    scope.pop(key, None)
                if mode not in ("#default", "#warn") or key not in scope:
                    self._merge(scope, {key: entry}, text)
                if key == stop_at and any(isinstance(item, Bulk) for item in entry.items):
                    return
            mode = ""

    def _after_plain_entries(self, text: Text, mode: str) -> Token:
        """Most entries are two words, and a case may have thousands of headers and patches full of them."""
        scope = self._scopes[-1]
        while not mode and (plain := _PLAIN.match(text.view, text.at)):
            value = plain[2].decode(errors="surrogateescape")
            scope[plain[1].decode()], text.at = Entry(text, plain.start(2), plain.end(2), [value]), plain.end()
            self._spend(4, text)
        return self._next(text)

    def _next(self, text: Text) -> Token:
        self._spend(1, text)
        return text.next()

    def _spend(self, items: int, text: Text) -> None:
        self._items += items
        if self._items > MAX_ITEMS:
            raise text.error(f"the dictionary expands to more than {MAX_ITEMS} items", text.at)

    def _merge(self, into: Dictionary, new: Dictionary, text: Text, depth: int = 0) -> None:
        if depth > MAX_DEPTH:
            raise text.error(f"dictionaries are nested more than {MAX_DEPTH} deep", text.at)
        self._spend(len(new), text)
        for key, entry in list(new.items()):
            old = into.get(key)
            if old is not None and old.entries is not None and entry.entries is not None:
                merged = dict(old.entries)
                self._merge(merged, entry.entries, text, depth + 1)
                entry = Entry(entry.text, entry.start, entry.end, entries=merged)
            into[key] = entry

    def _with_arguments(self, text: Text, token: Token) -> str:
        """A word with the brackets that touch it, as in div(phi,U)."""
        if text.data[text.at] == ord("(") and not token.text.startswith('"'):
            self._group(text, text.next(), [], active=False)
            return bytes(text.view[token.start : text.at]).decode(errors="surrogateescape")
        return token.text

    def _value(self, text: Text, active: bool) -> Entry:
        first = text.peek()
        entry = Entry(text, first.start, first.start)
        if first.text == "{":
            text.next()
            entry.entries = self._dictionary(text, "}", active)
            entry.end = text.at
            return entry
        while (token := self._next(text)).text != ";":
            if token.text in ")]}":
                error = text.unexpected(token, "';'")
                line = text.place(first.start).removeprefix(f"{text.source}").lstrip(", ")
                raise type(error)(f"{error}; the entry at {line} may lack its semicolon" if line else error)
            if active and token.start == first.start and token.text.startswith("$"):
                found = self._look_up(token.text)
                entry.entries = found.entries if found else None
            self._group(text, token, entry.items, active)
            entry.end = text.at
        return entry

    def _group(self, text: Text, token: Token, items: list[str | Bulk], active: bool, depth: int = 0) -> None:
        """Add a token to `items`, with all that belongs to it."""
        found = self._look_up(token.text) if active and token.text.startswith("$") else None
        if found is not None and found.entries is None:
            self._spend(len(found.items), text)
            items += found.items
            return
        if active and token.text == "#neg" and text.peek().text not in ";)]}" and depth < MAX_DEPTH:
            operand: list[str | Bulk] = []
            self._group(text, self._next(text), operand, active, depth + 1)
            items += _negated(operand)
            return
        if active and token.text in _INCLUDES:
            self._include(text, token, lambda other: self._splice(other, items, depth + 1))
            return
        items.append(token.text)
        item = token.text.removeprefix("List<").removesuffix(">")
        if token.text == "nonuniform" and re.fullmatch(r"\d+|\(", text.peek().text):
            item = "scalar"
        if item in lists.WIDTHS and item != token.text and not text.peek().text.startswith(("$", "#")):
            items.append(Bulk(text, text.at, item))
            lists.skip(text, item)
        elif token.text in _CLOSING:
            if depth >= MAX_DEPTH:
                raise text.error(f"brackets are nested more than {MAX_DEPTH} deep", token.start)
            closing = _CLOSING[token.text]
            while (inner := self._next(text)).text != closing:
                if inner.text in ")]}":
                    raise text.unexpected(inner, f"'{closing}'")
                self._group(text, inner, items, active, depth + 1)
            items.append(closing)

    def _splice(self, text: Text, items: list[str | Bulk], depth: int) -> None:
        """Add all of a file that is included within a value."""
        if text.peek().text == "FoamFile":
            text.next()
            self._value(text, active=False)
        while (token := self._next(text)).text:
            if token.text in ")]}":
                raise text.unexpected(token, "a value")
            if token.text != ";" or text.peek().text:
                self._group(text, token, items, True, depth)

    def _look_up(self, macro: str) -> Entry | None:
        """The entry that $a, ${a}, $a.b, $a/b, $../a, $..a, $:a.b, $/a/b or $!a/b names."""
        name = macro[2:-1] if macro.startswith("${") else macro[1:]
        scopes = self._scopes
        if name.startswith((":", "/", "!")):
            name, scopes = name[1:], scopes[:1]
        while name.startswith(".."):
            name, scopes = name[3:] if name.startswith("../") else name[1:], scopes[:-1]
        name = name.removeprefix("./").removeprefix(".")
        for path in ([name], name.split("/"), name.split(".")):
            found = next((scope[path[0]] for scope in reversed(scopes) if path[0] in scope), None)
            if found is not None:
                found.used = True
            for key in path[1:]:
                found = found.entries.get(key) if found and found.entries else None
            if found is not None:
                return found
        return None

    def _directive(self, text: Text, token: Token, active: bool) -> None:
        name = token.text
        if active and name in _INCLUDES:
            self._include(text, token, lambda other: self._entries(other, "", active=True))
        elif active and name not in ("#inputMode", "#remove", "#includeFunc"):
            raise text.error(_refusal(name), token.start)
        elif name not in ("#else", "#endif"):
            arguments: list[str | Bulk] = []
            for _ in range(2 if name == "#ifeq" else 1):
                argument = self._next(text)
                while argument.text.startswith("#") and not argument.text.startswith("#{"):
                    argument = self._next(text)
                self._group(text, argument, arguments, active=False)
            if name.startswith("#include") and text.peek().text == "(":
                self._group(text, text.next(), [], active=False)
            if active and name == "#remove":
                for key in arguments:
                    self._scopes[-1].pop(unquoted(str(key)), None)

    def _include(self, text: Text, directive: Token, read: Callable[[Text], None]) -> None:
        argument = text.next()
        if not argument.text.startswith('"'):
            raise text.unexpected(argument, "a file name in quotes")
        name = self._expanded(unquoted(argument.text), text.source)
        folders = _etc_folders() if directive.text.endswith("Etc") else [text.source.path.parent]
        found = (find(folder / f"{name}{ending}") for folder in folders for ending in ("", ".orig"))
        path = next(filter(None, found), None) if Path(name).name else None
        if path is None:
            # Without OpenFOAM there is no etc. Whatever was needed from it shows as an undefined macro.
            if directive.text == "#include":
                raise text.error(f"the included file {folders[0] / name} is missing", directive.start)
            return
        self._includes += 1
        if os.path.realpath(path) in map(os.path.realpath, self._open_files):
            raise text.error(f"include loop: {path} is already being read", directive.start)
        if len(self._open_files) > MAX_DEPTH or self._includes > MAX_INCLUDES:
            raise text.error("#include is nested too deeply or used too often", directive.start)
        if os.path.isfile(path) and os.path.getsize(path) == 0:
            return
        self._open_files.append(path)
        source = Source(path, case=text.source.case)
        read(Text(source, load(source)))
        self._open_files.pop()

    def _expanded(self, name: str, source: Source) -> str:
        case = (source.case or source.path.parent.parent).absolute()

        def value(match: re.Match[str]) -> str:
            key = match[1] or match[2]
            known = {"FOAM_CASE": str(case), "FOAM_CASENAME": case.name}
            local = next((word(scope, key) for scope in reversed(self._scopes) if key in scope), None)
            return local or known.get(key) or os.environ.get(key, match[0])

        name = re.sub(r"\$(\w+)|\$\{(\w+)\}", value, name.replace("\0", ""))
        for tag, folder in (("<case>", case), ("<constant>", case / "constant"), ("<system>", case / "system")):
            if name.startswith(tag):
                return str(folder) + name.removeprefix(tag)
        return os.path.expanduser(name)


def _etc_folders() -> list[Path]:
    named = [os.environ.get("FOAM_ETC"), os.environ.get("WM_PROJECT_DIR", "/usr/share/openfoam") + "/etc"]
    return [Path(folder) for folder in named if folder]
