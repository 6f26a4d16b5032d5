"""Giving an existing field new cell values, and keeping the rest of its text."""

import dataclasses
import re
from collections.abc import Mapping

from fbnr_foam.base.arrays import Floats
from fbnr_foam.foam.read_field import SCALAR, parse_field
from fbnr_foam.foam.source import Source
from fbnr_foam.foam.syntax.dictionary import Bulk, word
from fbnr_foam.foam.syntax.header import open_text
from fbnr_foam.foam.syntax.tokens import Style
from fbnr_foam.foam.write_field import value_text
from fbnr_foam.mesh.sparse import Sparse

_MACRO = re.compile(rb"\$(?:[:/!]?internalField\b|\{[:/!]?internalField\})")


def with_new_values(
    source: Source, values: Floats, patch_values: Mapping[str, Floats], scalar: int
) -> tuple[list[bytes], Style]:
    """The new text and its style. `scalar` is the width to use in a binary file that does not show its own."""
    text, _ = open_text(source, (SCALAR,), expected=400 * len(values))
    entries = parse_field(text, whole=True)
    style = dataclasses.replace(text.style, scalar=text.style.scalar or scalar)
    old, content = entries["internalField"], bytes(text.view)

    def spelt(array: Floats) -> bytes:
        return b"".join(value_text(Sparse.of(array), style))

    edits = []
    uniform = not any(isinstance(item, Bulk) for item in old.items)
    if old.text is not text or (uniform and re.search(rb'#include\s+"', content[old.end :])):
        # Text that we cannot edit holds the old entry, or may refer to it. A later entry wins.
        edits.append((len(content), len(content), b"\ninternalField   " + spelt(values) + b";\n"))
    else:
        new_value, old_value = spelt(values), content[old.start : old.end]
        if old.entries is not None:  # a recipe is no value for a patch, and in braces it needs no semicolon
            old_value = f"uniform {word(old.entries, 'defaultValue') or 0}".encode(errors="surrogateescape")
            if content.startswith(b"{", old.start):
                new_value = b" " + new_value + (b"" if content[old.end :].lstrip().startswith(b";") else b";")
        edits.append((old.start, old.end, new_value))
        if uniform:  # a boundary condition that refers to it must go on seeing the old value
            edits += [(*macro.span(), old_value) for macro in _MACRO.finditer(content, old.end)]
    for name, patch in (entries["boundaryField"].entries or {}).items():
        value = (patch.entries or {}).get("value")
        if len(patch_values.get(name, ())) and value is not None and value.text is text:
            edits = [edit for edit in edits if not value.start <= edit[0] < value.end]
            edits.append((value.start, value.end, spelt(patch_values[name])))
    pieces, done = [], 0
    for start, stop, new in sorted(edits):
        pieces += [content[done:start], new]
        done = stop
    return [*pieces, content[done:]], style
