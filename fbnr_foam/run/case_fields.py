"""The fields that any time of a case has."""

import contextlib
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path

from fbnr_foam.base.checks import suggestion
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.layout import Layout
from fbnr_foam.foam.read_field import CELL_FIELDS, class_in


class CaseFields:
    def __init__(self, case: Path, layouts: Sequence[Layout]) -> None:
        self._case, self._layouts, self._classes = case, layouts, dict[str, str]()

    @cached_property
    def _latest(self) -> dict[str, tuple[Layout, str]]:
        return {name: (own, time) for own in self._layouts for time in own.times for name in own.fields(time)}

    def has(self, name: str) -> bool:
        return name in self._latest

    def _class_of(self, name: str) -> str:
        if name not in self._classes:
            self._classes[name] = ""
            with contextlib.suppress(KeyError, FbnrError):
                layout, time = self._latest[name]
                self._classes[name] = class_in(layout.sources(time, name)[0])
        return self._classes[name]

    def width_of(self, name: str) -> int:
        """Its number of components, or 1 if that is not known."""
        return CELL_FIELDS.get(self._class_of(name), 1)

    def require(self, names: Iterable[str], purpose: str, classes: Collection[str]) -> None:
        """A file whose class cannot be told passes, since reading it will say what is wrong."""
        for name in names:
            if self.has(name) and self._class_of(name) in (*classes, "") and name not in ("uniform", "polyMesh"):
                continue
            usable = sorted(own for own in self._latest if self._class_of(own) in classes and not own.endswith(".orig"))
            cause = f"'{name[:60]}' is a {self._class_of(name)}, and no field {purpose}" if self._class_of(name) else ""
            hint = suggestion(name, usable) if usable else "the case has none that would do"
            raise FbnrError(f"{self._case}: {cause or f'no time has the field {purpose}, {name[:60]!r}'}; {hint}")
