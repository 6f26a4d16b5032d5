"""Which fields of a case are to be worked on, and whether a solver has finished writing them."""

import os
import time as clock
from typing import NamedTuple

from fbnr_foam.errors import FbnrError, IncompleteError
from fbnr_foam.foam.layout import Layout, layouts
from fbnr_foam.foam.motion import declared_changes
from fbnr_foam.foam.source import find
from fbnr_foam.foam.times import in_order, names_in, select
from fbnr_foam.pipeline.fields import field_names
from fbnr_foam.pipeline.job import Job, stamp
from fbnr_foam.pipeline.options import one_of
from fbnr_foam.pipeline.reports import Reports
from fbnr_foam.pipeline.settings import Settings


class Selection(NamedTuple):
    time: str | None = None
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
        self._rows: dict[str, dict[float, dict[str, str]]] = {}

    def names(self, layout: Layout, time: str) -> list[str]:
        """The fields to work on. `-alpha water` stands for alpha.water."""
        if not self.settings.options.alpha:
            return layout.phase_fractions(time)
        fields = layout.fields(time)
        found = (name if name in fields else f"alpha.{name}" for name in self.settings.options.alpha)
        return [name for name in dict.fromkeys(found) if name in fields]

    def items(self, selection: Selection, may_be_empty: bool = False) -> list[Item]:
        """Layout by layout, so that each mesh is read once."""
        case, available = (self.settings.case, in_order([t for layout in self.layouts.values() for t in layout.times]))
        chosen = set(select(available, *selection))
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
        return items

    def _require_fields(self) -> None:
        case, region, _, _, _ = self.settings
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

    def job(self, item: Item) -> Job:
        if item.layout not in self.layouts:
            raise (self.faults[0] if self.faults else IncompleteError(f"{self.settings.case / item.layout}: missing"))
        options = self.settings.options
        return Job.at(self.layouts[item.layout], item.time, item.name, options.drops or options.bubbles)

    def is_new(self, item: Item) -> bool:
        """Whether any result is missing or older than the input. Input that is not whole is new."""
        try:
            job, reports = self.job(item), Reports(self.settings, item.name)
            if item.name not in self._rows:
                self._rows[item.name] = reports.rows()
        except FbnrError:
            return True
        newest = max(changed for changed, _ in job.stamps.values())
        return float(item.time) not in self._rows[item.name] or self._results_written(job, reports) < newest

    def _results_written(self, job: Job, reports: Reports | None = None) -> int:
        """When the oldest result was written, or -1 if one is missing."""
        names = field_names(job.name, self.settings.options).values()
        paths = [find(folder / name) for folder in {source.path.parent for source in job.alpha} for name in names]
        return min(
            stamp(path)[0] if path else -1 for path in (*paths, *(reports.files(job.time).values() if reports else ()))
        )

    def quiet_for(self, item: Item) -> float:
        """The seconds since the solver last wrote into the time's folders."""
        layout, newest = self.layouts.get(item.layout), 0
        for folder in layout.folders if layout else ():
            directory = folder / item.time / self.settings.region
            theirs = [name for name in names_in(directory) if not name.startswith(("plic", ".plic"))]
            paths = [directory / name for name in theirs] or [folder / item.time]
            paths += [directory / "polyMesh" / name for name in names_in(directory / "polyMesh")]
            newest = max(newest, *(stamp(path)[0] for path in paths))
        return clock.time() - newest / 1e9

    def is_gone(self, item: Item) -> bool:
        return item.layout in self.layouts and item.time not in self.layouts[item.layout].times

    def mesh_may_change(self, item: Item) -> bool:
        layout = self.layouts.get(item.layout)
        return any(declared_changes(*self.settings[:2])) or (layout is not None and len(layout.mesh_instances()) > 1)

    def awaited(self, item: Item) -> list[str]:
        """The fields that the time before has and this one, the latest, has not."""
        layout = self.layouts.get(item.layout)
        if layout is None or len(layout.times) < 2 or item.time != layout.times[-1]:
            return []
        return sorted(set(self.names(layout, layout.times[-2])) - set(self.names(layout, item.time)))

    def patience(self, item: Item, job: Job) -> float:
        """For files that all can be read: how much of the waiting time to allow for others that may follow.

        Raises an error if the mesh is sure to follow.
        """
        layout = self.layouts[item.layout]
        earlier = [time for time in layout.times if float(time) < float(item.time)]
        if not earlier:
            return 0.0
        folder, files = layout.directory(layout.folders[0], item.time), job.meshes[0]
        moves, refines = declared_changes(*self.settings[:2])
        patience = 0.0
        if not layout.source(0, item.time, "polyMesh/points"):
            if moves and (
                os.path.isdir(layout.folders[0] / item.time / "uniform")
                or layout.source(0, earlier[-1], "polyMesh/points")
            ):
                raise IncompleteError(f"{folder / 'polyMesh' / 'points'}: missing, though the mesh moves")
            if moves or os.path.isdir(folder / "polyMesh") or "meshPhi" in layout.fields(item.time):
                patience = 0.5
            elif layout.source(0, earlier[-1], "polyMesh/points") and len(earlier) > 1:
                patience = 0.15 if files.points.path.parent == files.faces.path.parent else 0.5
        if refines and not layout.source(0, item.time, "polyMesh/faces"):
            patience = max(patience, 0.15)  # such a mesh is written only if it has changed
        options = self.settings.options
        if (options.drops or options.bubbles) and job.velocity is None and "U" in layout.fields(earlier[-1]):
            patience = max(patience, 0.25)
        # After a restart, what the last run left lies beside the new files until it is overwritten.
        written = self._results_written(job)
        ours = [
            changed
            for path, (changed, _) in job.stamps.items()
            if any(f / item.time in path.parents for f in layout.folders)
        ]
        return max(patience, 0.25) if min(ours) <= written < max(ours) else patience
