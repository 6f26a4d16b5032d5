"""The checked options of a reconstruction, and what follows from them."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from fbnr_foam.base.checks import one_of
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.options.declarations import OPTIONS, camel_case


class Options(SimpleNamespace):
    """It has an attribute for each declared option."""

    def __init__(self, **checked: Any) -> None:
        super().__init__(**{name: option.default for name, option in OPTIONS.items()} | checked)

    def replaced(self, **checked: Any) -> "Options":
        return Options(**vars(self) | checked)

    @property
    def surface_formats(self) -> tuple[str, ...]:
        """Of the smooth surface. Asking for its caps is asking for it."""
        return self.smooth_surface or (("vtp",) if self.cap else ())

    @property
    def listed(self) -> tuple[str, ...]:
        """The kinds of body that get tables. Tracks, sizes and diameters turn on the drops', unless -bubbles does."""
        asked = tuple(kind for kind, wanted in (("drop", self.drops), ("bubble", self.bubbles)) if wanted)
        return asked or (("drop",) if self.track or self.sizes or self.is_filtered else ())

    @property
    def is_filtered(self) -> bool:
        return self.min_diameter is not None or self.max_diameter is not None

    @property
    def has_lines(self) -> bool:
        """Whether there are gauges or wave cuts."""
        return bool(self.gauges or self.wave_cut)

    @property
    def has_sections(self) -> bool:
        return bool(self.section or self.sections)

    @property
    def cell_zones(self) -> list[str]:
        return [zone[0] for zone in self.zone if len(zone) == 1]

    @property
    def has_planes(self) -> bool:
        return bool(self.surface or not self.no_fields)

    def has_field(self, name: str) -> bool:
        return name in self.fields and not self.no_fields

    def updated(self, values: Mapping[str, Any], where: str = "") -> "Options":
        """With those of `values` that are not None. `where` starts any message."""
        changes = {}
        for key, value in values.items():
            one_of(key, OPTIONS, f"{where}unknown option")
            if value is not None:
                changes[key] = OPTIONS[key].check(value, f"{where}{camel_case(key)}")
        found = self.replaced(**changes)
        if found.min_diameter and found.max_diameter and found.min_diameter >= found.max_diameter:
            raise FbnrError(
                f"{where}minDiameter {found.min_diameter:g} is not below maxDiameter {found.max_diameter:g}"
            )
        return found
