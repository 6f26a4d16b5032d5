"""A case's fbnrDict, with the caller's options laid over it."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fbnr_foam.base.checks import one_of
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.constants import read_gravity
from fbnr_foam.foam.fbnr_dict import Macro, find_dictionary, read_dictionary
from fbnr_foam.options.declarations import OPTIONS, camel_case
from fbnr_foam.options.formula import spelt_as
from fbnr_foam.options.options import Options
from fbnr_foam.options.points import with_files_found

PathLike = str | os.PathLike[str]

_SECTIONS = ("shape", "limits", "mesh")
_IN_SECTIONS = {"type", "point", "normal", "centre", "radius", "axis", "semiAxes", "order", "variance", "seed", "min"}
_IN_SECTIONS |= {"max", "file", "scale", "shapes", "invert", "origin", "direction", "semiAxis", "cells"}
_IN_SECTIONS |= {"meanAngle", "maxAngle", "volumeError"}


class Settings(NamedTuple):
    case: Path
    region: str
    options: Options
    file: Path
    """The dictionary, or where it would be."""
    sections: dict[str, Any]
    """What only verification reads."""
    output: Path | None = None
    """The folder that takes the place of postProcessing/fbnr. With one, nothing in the case is written."""


def checked_place(case: PathLike, region: str | None) -> tuple[Path, str]:
    """The case, and the region's folder, which is empty for the default one."""
    case, region = Path(case), "" if region in (None, "region0") else str(region)
    if not os.path.isdir(case):
        raise FbnrError(f"{case}: no such folder")
    if "/" in region or region == "..":
        raise FbnrError(f"-region must be a name, not the path {region}")
    return case, region


def settings_for(case: PathLike, region: str | None, dictionary: PathLike | None, given: Mapping[str, Any]) -> Settings:
    case, region = checked_place(case, region)
    path = find_dictionary(case, region, None if dictionary is None else Path(dictionary))
    keys = {camel_case(name): name for name in OPTIONS}
    entries = known_entries(
        read_dictionary(path, case, {*keys, *_SECTIONS, *_IN_SECTIONS}) if path else {}, (*keys, *_SECTIONS), f"{path}"
    )
    if path and "gauges" in entries:
        entries["gauges"] = with_files_found(entries["gauges"], (case, path.parent))
    given = {**given, "gauges": with_files_found(given.get("gauges"), (Path(), case))}
    options = Options().updated({keys[key]: value for key, value in entries.items() if key in keys}, f"{path}: ")
    sections = {key: entries[key] for key in _SECTIONS if key in entries}
    chosen = options.updated(given)
    chosen = chosen.replaced(alpha=spelt_as(chosen.alpha, options.alpha))
    return Settings(case, region, chosen, path or case / "system" / "fbnrDict", sections)


def with_up(settings: Settings) -> Settings:
    """Elevations are measured against gravity, unless `up` is given. Only gauges and cuts cannot do without."""
    options = settings.options
    if options.up or not (
        options.has_lines or options.contact or options.zone or options.surface_formats or options.mirror
    ):
        return settings
    try:
        return settings._replace(options=options.updated({"up": -read_gravity(settings.case, settings.region)}))
    except FbnrError:
        if options.has_lines:
            raise
        return settings


def known_entries(entries: Any, known: Collection[str], where: str) -> dict[str, Any]:
    """The entries of a dictionary. A key that is not known, and that no macro uses, is an error."""
    if not isinstance(entries, dict):
        raise FbnrError(f"{where} must be a dictionary in braces")
    found = {}
    for key, value in entries.items():
        if key in known or not isinstance(value, Macro):
            found[one_of(key, known, f"{where}: unknown key")] = value.value if isinstance(value, Macro) else value
    return found
