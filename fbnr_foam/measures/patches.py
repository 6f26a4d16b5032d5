"""Choosing patches by names, groups and patterns."""

import fnmatch
import re
import string
import warnings
from collections.abc import Sequence

from fbnr_foam.base.checks import suggestion
from fbnr_foam.base.errors import RequestError
from fbnr_foam.domain.domain import Domain
from fbnr_foam.mesh.polymesh import Patch

_INNER = ("empty", "wedge", "cyclic", "cyclicSlip", "cyclicACMI", "overset")
"""No phase ends on these, so a pattern or a group passes them over."""
_CLASSES = {"alpha": "a-zA-Z", "digit": "0-9", "alnum": "a-zA-Z0-9", "lower": "a-z", "upper": "A-Z", "word": r"\w"}
_CLASSES |= {"xdigit": "0-9a-fA-F", "space": r"\s", "blank": r" \t", "punct": re.escape(string.punctuation)}
_CLASSES |= {"graph": "!-~", "print": " -~", "cntrl": r"\x00-\x1f"}


def chosen_patches(wanted: Sequence[str], patches: Sequence[Patch], file: str) -> list[str]:
    """Their names, in the order of the boundary file."""
    patches = [patch for patch in patches if patch.neighbour_rank is None]
    names: set[str] = set()
    for word in wanted:
        pattern, fault = _compiled(word)
        found = {patch.name for patch in patches if patch.name == word or _belongs(patch, word, pattern)}
        if fault and not found:
            raise RequestError(f"{file}: '{word[:60]}' is no patch, no group and no valid pattern ({fault})")
        if not found:
            groups = {group for patch in patches if patch.type not in _INNER for group in _groups(patch)}
            known = [*(patch.name for patch in patches), *sorted(groups)]
            raise RequestError(f"{file}: no patch or group '{word[:60]}'; {suggestion(word, known)}")
        names |= found
    return [patch.name for patch in patches if patch.name in names]


def patches_with_flow(domain: Domain, word: str) -> set[str]:
    """Those of a section. Only a patch that has faces, and is not the front or the back of the case, can be one."""
    patches = [patch for subdomain in domain.subdomains for patch in subdomain.patches]
    filled = set(domain.comm.allgatherv([patch.refer_patch or patch.name for patch in patches if patch.size]))
    first = domain.subdomains[0]
    usable = [patch for patch in first.patches if patch.name in filled and patch.type not in ("empty", "wedge")]
    return set(chosen_patches([word], usable, first.boundary_file))


def _groups(patch: Patch) -> tuple[str, ...]:
    """OpenFOAM puts every wall in the group `wall`, whatever its `inGroups` says."""
    return (*patch.groups, "wall") if patch.is_wall else patch.groups


def _compiled(word: str) -> tuple[re.Pattern[str] | None, str]:
    """The word as a regular expression, or why it is none. Python's lack the POSIX classes that OpenFOAM's have."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return re.compile(re.sub(r"\[:(\w+):\]", lambda name: _CLASSES[name[1]], word)), ""
    except KeyError as name:
        return None, f"there is no class [:{name.args[0]}:]"
    except (re.error, OverflowError, RecursionError, ValueError) as error:
        return None, str(error)


def _belongs(patch: Patch, word: str, pattern: re.Pattern[str] | None) -> bool:
    if patch.type in _INNER:
        return False
    if word in patch.groups or (word == "walls" and patch.is_wall):
        return True
    is_wildcard = "[:" not in word
    return any(
        (is_wildcard and fnmatch.fnmatchcase(name, word)) or (pattern and pattern.fullmatch(name))
        for name in (patch.name, *_groups(patch))
    )
