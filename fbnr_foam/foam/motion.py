"""Whether a case says that its mesh changes."""

import re
from pathlib import Path

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import Source, load
from fbnr_foam.foam.syntax.dictionary import Parser, word
from fbnr_foam.foam.syntax.tokens import Text


def declared_changes(case: Path, region: str) -> tuple[bool, bool]:
    """Whether constant/dynamicMeshDict has the points move, and whether it has the topology change."""
    source = Source(case / "constant" / region / "dynamicMeshDict")
    try:
        entries = Parser(verbatim=("",)).read(Text(source, load(source)))
    except FbnrError:
        return False, False

    def active(key: str) -> bool:
        """openfoam.org has a sub-dictionary for each sort of change."""
        return key in entries and word(entries[key].entries or {}, "type") not in (None, "none")

    kind = word(entries, "dynamicFvMesh") or "staticFvMesh"
    moves = active("mover") or re.search("Motion|solidBody|InkJet", kind) is not None
    return moves, active("topoChanger") or active("distributor") or (kind != "staticFvMesh" and not moves)
