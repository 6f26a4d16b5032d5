"""What a case's `constant` folder says of gravity and of its phases."""

from pathlib import Path

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import Source, find, load
from fbnr_foam.foam.syntax.dictionary import Entry, Parser
from fbnr_foam.foam.syntax.tokens import Text


def _entry(path: Path, case: Path, key: str) -> Entry | None:
    source = Source(path, case=case)
    return Parser().read(Text(source, load(source))).get(key)


def _in_brackets(entry: Entry) -> list[str]:
    items = list(map(str, entry.items))
    return items[items.index("(") + 1 : items.index(")")] if "(" in items else []


def read_gravity(case: Path, region: str) -> Floats:
    path = find(case / "constant" / region / "g") or find(case / "constant" / "g")
    if path is None:
        raise FbnrError(f"{case / 'constant' / region / 'g'}: missing, so the gauges need -up, such as -up '(0 0 1)'")
    entry = _entry(path, case, "value")
    if entry is None:
        raise FbnrError(f"{path}: no value entry; give the gauges -up")
    entry.require_plain()
    try:
        gravity = np.array(_in_brackets(entry), float).reshape(3)
    except ValueError:
        raise entry.error("the value is not a vector; give the gauges -up") from None
    if not 0.0 < np.linalg.norm(gravity) < np.inf:
        raise entry.error("there is no gravity, so the gauges need -up, such as -up '(0 0 1)'")
    return gravity


def read_phases(case: Path, region: str) -> list[str] | None:
    """Their names, if a dictionary that can be read lists them."""
    for name in ("phaseProperties", "transportProperties", "thermophysicalProperties"):
        path = find(case / "constant" / region / name)
        try:
            entry = _entry(path, case, "phases") if path else None
        except FbnrError:
            continue
        if entry is not None and "{" not in entry.items:
            return _in_brackets(entry)
    return None
