"""Which fields a case has, and which of them were asked for."""

from typing import NamedTuple

from fbnr_foam.base.checks import one_of
from fbnr_foam.base.errors import FbnrError, IncompleteError
from fbnr_foam.foam.layout import Layout, layouts
from fbnr_foam.foam.times import in_order, select
from fbnr_foam.pipeline.job import Job
from fbnr_foam.pipeline.settings import Settings


class Selection(NamedTuple):
    time: str | float | None = None
    latest: bool = False
    no_zero: bool = False


class Item(NamedTuple):
    """A field to work on. Without a name, it is a time that has none."""

    layout: str
    time: str
    name: str


class Survey:
    """A case as it lay at one moment."""

    def __init__(self, settings: Settings, decomposed_only: bool = False) -> None:
        self.settings = settings
        found, self.faults = layouts(settings.case, settings.region)
        self.times = in_order([time for layout in found for time in layout.times])
        # A case that was meshed in parallel has initial fields, but no mesh for them.
        if len(found) > 1 and (decomposed_only or not found[-1].has_mesh()):
            found.pop()
        self.layouts = {layout.name: layout for layout in found}

    def names(self, layout: Layout, time: str) -> list[str]:
        """The fields to work on. `-alpha water` stands for alpha.water."""
        if not self.settings.options.alpha:
            return layout.phase_fractions(time)
        fields = layout.fields(time)
        found = (name if name in fields else f"alpha.{name}" for name in self.settings.options.alpha)
        return [name for name in dict.fromkeys(found) if name in fields]

    def items(self, selection: Selection, may_be_empty: bool = False) -> list[Item]:
        """Layout by layout, so that each mesh is read once."""
        case = self.settings.case
        available = in_order([time for layout in self.layouts.values() for time in layout.times])
        ranges = None if selection.time is None else str(selection.time)
        chosen = set(select(available, ranges, selection.latest, selection.no_zero))
        items = [
            Item(key, time, name)
            for key, layout in self.layouts.items()
            for time in layout.times
            if time in chosen
            for name in self.names(layout, time) or [""]
        ]
        if may_be_empty or self.faults:
            return items
        if not available:
            raise FbnrError(f"{case}: no time folders; is it an OpenFOAM case?")
        if not chosen:
            listed = available if len(available) < 9 else [*available[:4], "...", *available[-4:]]
            raise FbnrError(f"{case}: no time is selected; its times are {' '.join(listed)}")
        if self.settings.options.alpha or not any(item.name for item in items):
            self._require_fields()
        self._require_samples()
        return items

    def _require_fields(self) -> None:
        case, region = self.settings.case, self.settings.region
        everywhere = [(layout, time) for layout in self.layouts.values() for time in layout.times]
        if region and not any(layout.fields(time) for layout, time in everywhere):
            raise FbnrError(f"{case}: no time folder has a region {region}")
        fractions = sorted({name for layout, time in everywhere for name in layout.phase_fractions(time)})
        for name in self.settings.options.alpha:
            if not any({name, f"alpha.{name}"} & layout.fields(time) for layout, time in everywhere):
                one_of(name, fractions or ["the case's fields"], f"{case}: no time has a field")
        if not fractions and not self.settings.options.alpha:
            raise FbnrError(
                f"{case}: no time has a phase fraction (alpha.<phase>, alpha1 or alpha); see -alpha and -region"
            )

    def _require_samples(self) -> None:
        options = self.settings.options
        if not options.sample:
            return
        if not (options.surface or options.surface_formats):
            raise FbnrError("-sample needs a surface to put its fields on: add -surface or -smoothSurface")
        fields = {name for layout in self.layouts.values() for time in layout.times for name in layout.fields(time)}
        for name in options.sample:
            one_of(name, sorted(fields), f"{self.settings.case}: no time has the field to sample,")

    def job(self, item: Item) -> Job:
        if item.layout not in self.layouts:
            raise (self.faults[0] if self.faults else IncompleteError(f"{self.settings.case / item.layout}: missing"))
        options = self.settings.options
        return Job.at(self.layouts[item.layout], item.time, item.name, options.drops or options.bubbles, options.sample)
