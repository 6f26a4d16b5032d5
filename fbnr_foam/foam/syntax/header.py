"""The FoamFile header: what class a file holds, and how its numbers are stored."""

import dataclasses
import re

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import Source, load, peek
from fbnr_foam.foam.syntax.dictionary import Parser, word
from fbnr_foam.foam.syntax.tokens import Style, Text


def open_text(source: Source, classes: tuple[str, ...], expected: int = 0) -> tuple[Text, str]:
    """The text, positioned after its header and with its style set, and which of `classes`, if any, it holds."""
    text = first = Text(source, load(source, expected))
    if source.block and text.peek().text != "FoamFile":  # only the first block of a collated file has one
        start = dataclasses.replace(source, block=0)
        first = Text.of(start, peek(start))
    kind = read_header(first)
    text.style = first.style
    if classes and kind not in classes:
        raise FbnrError(f"{source}: its class is {kind[:40]}, but should be {' or '.join(classes)}")
    return text, kind


def read_header(text: Text) -> str:
    """Step over the header, set the text's style, and return the class."""
    token = text.next()
    if token.text != "FoamFile":
        raise text.unexpected(token, "the FoamFile header")
    text.expect("{")
    entries = Parser(verbatim=("",)).read(text, "}")
    form, arch = word(entries, "format") or "ascii", word(entries, "arch") or ""
    if form not in ("ascii", "binary"):
        raise text.error(f"the format is {form[:40]}, not ascii or binary", token.start)
    bits = dict(re.findall(r"(label|scalar)=(\d+)", arch))
    if form == "binary" and not set(bits.values()) <= {"32", "64"}:
        raise text.error(f'arch "{arch[:60]}" is not supported: only 32 and 64 bit numbers are', token.start)
    label, scalar = ({"32": 4, "64": 8}.get(bits.get(kind, ""), 0) for kind in ("label", "scalar"))
    arch = arch if re.fullmatch(r"[\w;=]*", arch, re.ASCII) else ""
    text.style = Style(form == "binary", arch, label, scalar, text.source.compressed)
    return word(entries, "class") or "missing"


def header(kind: str, name: str, style: Style, **more: str) -> bytes:
    """The header of a file that we write."""
    entries = {"version": "2.0", "format": "binary" if style.binary else "ascii"}
    if style.arch:
        entries["arch"] = f'"{style.arch}"'
    entries |= {"class": kind, **more, "object": name}
    lines = "".join(f"    {key:<11} {value};\n" for key, value in entries.items())
    return f"FoamFile\n{{\n{lines}}}\n\n".encode(errors="surrogateescape")
