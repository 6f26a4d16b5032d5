"""Whether a case says that its mesh changes."""

import re
from pathlib import Path

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import Source, load
from fbnr_foam.foam.syntax.dictionary import Parser, word
from fbnr_foam.foam.syntax.tokens import Text


def dynamic_mesh_dict(case: Path, region: str) -> Path:
    return case / "constant" / region / "dynamicMeshDict"


def declared_changes(case: Path, region: str) -> tuple[bool, bool]:
    """Whether constant/dynamicMeshDict has the points move, and whether it has the topology change."""
    source = Source(dynamic_mesh_dict(case, region))
    try:
        entries = Parser(verbatim=("",)).read(Text(source, load(source)))
    except FbnrError:
        return False, False

    def active(key: str) -> bool:
        """openfoam.org has a sub-dictionary for each sort of change."""
        return key in entries and word(entries[key].entries or {}, "type") not in (None, "none")

    kind = word(entries, "dynamicFvMesh") or "staticFvMesh"
    if "overset" in kind.lower():  # it never refines, and without a motion solver it stands still
        return not {"solver", "solvers", "motionSolver"}.isdisjoint(entries), False
    moves = active("mover") or re.search("Motion|solidBody|InkJet", kind) is not None
    return moves, active("topoChanger") or active("distributor") or (kind != "staticFvMesh" and not moves)
