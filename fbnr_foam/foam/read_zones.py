"""Reading a mesh's cellZones."""

import numpy as np

from fbnr_foam.base.arrays import Labels, distinct
from fbnr_foam.base.errors import IncompleteError
from fbnr_foam.foam.source import Source
from fbnr_foam.foam.syntax.dictionary import Bulk, Entry, Parser
from fbnr_foam.foam.syntax.header import open_text
from fbnr_foam.foam.syntax.lists import read_labels
from fbnr_foam.foam.syntax.tokens import Text, is_count


def load_cell_zones(source: Source, n_cells: int) -> dict[str, Labels]:
    """The cells of each, ascending."""
    text, _ = open_text(source, ())
    if is_count(text.peek().text) and int(text.next().text) == 0:
        return {}
    text.expect("(")
    zones = {name: _cells(name, entry, n_cells) for name, entry in Parser().read(text, ")").items()}
    for name, cells in zones.items():
        if len(cells) and not 0 <= cells[0] <= cells[-1] < n_cells:
            raise IncompleteError(f"{source}: zone {name} has cells that a mesh of {n_cells} has not")
    return zones


def _cells(name: str, zone: Entry, n_cells: int) -> Labels:
    entry = (zone.entries or {}).get("cellLabels")
    if entry is None or not entry.items:
        raise zone.error(f"zone {name} has no cellLabels")
    if isinstance(last := entry.items[-1], Bulk):
        text, text.at = last.text, last.start
    else:
        text = Text.of(entry.text.source, " ".join(map(str, entry.items)).encode(errors="replace") + b" ;")
    return distinct(np.array(read_labels(text, n_cells)))
