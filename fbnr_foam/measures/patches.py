"""Choosing patches by names, groups and patterns."""

import fnmatch
import re
from collections.abc import Sequence

from fbnr_foam.base.checks import suggestion
from fbnr_foam.base.errors import RequestError
from fbnr_foam.mesh.polymesh import Patch

_INNER = ("empty", "wedge", "cyclic", "cyclicSlip", "cyclicACMI", "overset")
"""No phase ends on these, so a pattern or a group passes them over."""


def chosen_patches(wanted: Sequence[str], patches: Sequence[Patch], file: str) -> list[str]:
    """Their names, in the order of the boundary file."""
    patches = [patch for patch in patches if patch.neighbour_rank is None]
    names: set[str] = set()
    for word in wanted:
        found = {patch.name for patch in patches if patch.name == word or _belongs(patch, word)}
        if not found:
            groups = {group for patch in patches if patch.type not in _INNER for group in patch.groups}
            known = [*(patch.name for patch in patches), *sorted(groups)]
            raise RequestError(f"{file}: no patch or group '{word[:60]}'; {suggestion(word, known)}")
        names |= found
    return [patch.name for patch in patches if patch.name in names]


def _belongs(patch: Patch, word: str) -> bool:
    if patch.type in _INNER:
        return False
    if word in patch.groups or (word == "walls" and patch.is_wall) or fnmatch.fnmatchcase(patch.name, word):
        return True
    try:
        return re.fullmatch(word, patch.name) is not None
    except re.error:
        return False
