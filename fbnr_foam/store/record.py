"""The record of one field at one time: which results were written, and what each was made from.

Results are tied to checksums, so the record is still true of a case that has been moved or copied. To spare reading the
input at every call, it also says which very files had those checksums.
"""

import contextlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.options.declarations import OPTIONS
from fbnr_foam.options.options import Options
from fbnr_foam.store.checksums import Checksums, checksums_of, digest, labels_of
from fbnr_foam.store.job import FIELD, ZONES, Job, stamp
from fbnr_foam.store.post_processing import PostProcessing

Wanted = Mapping[str, str]
"""The kind of each result, by its name in the record."""

_BODY_TABLES = ("drops", "bubbles", "dropSizes", "bubbleSizes")
_SAMPLED = ("surface", "smoothSurface")
_OF_PLANES = ("fields", "interface", "surface")
_OF_BODIES = ("fields", "interface", "smoothSurface", "contact", "contactLine", "wetting", *_BODY_TABLES)
_AVERAGED = ("interface", "drops", "bubbles", "gauges", "waveCut", "contact", "wetting", "sections", "zones")
_AFFECTED: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("alpha", "threads", "fields", "surface", "smooth_surface", "drops", "bubbles", "track"), ()),
    **dict.fromkeys(("no_fields", "wave_times"), ()),
    **dict.fromkeys(("scheme", "stencil", "start", "bulk_weight", "tolerance", "sharpen"), _OF_PLANES),
    **dict.fromkeys(("min_diameter", "max_diameter"), _OF_BODIES),
    "gauges": ("gauges",),
    "wave_cut": ("waveCut",),
    "moving_gauges": ("gauges", "waveCut"),
    "up": ("gauges", "waveCut", "contact", "contactLine", "wetting", "smoothSurface", "zones"),
    **dict.fromkeys(("section", "sections"), ("sections",)),
    "zone": ("zones",),
    "average": _AVERAGED,
    "band": ("fields",),
    "cap": ("smoothSurface",),
    "sample": _SAMPLED,
    "sizes": ("dropSizes", "bubbleSizes"),
    "contact": ("contact", "contactLine", "wetting"),
}
"""The kinds of result whose values depend on each option. An option that is not listed affects them all."""


class Origin(NamedTuple):
    """What a result was made from. All is empty if that is not known."""

    layout: str = ""
    field: str = ""
    """The checksum of alpha and the mesh."""
    other_fields: str = ""
    options: str = ""


def options_digest(options: Options, kind: str) -> str:
    """Defaults are left out, so that the new options of a later release leave the results current."""
    given = {name: value for name, value in sorted(vars(options).items()) if value or OPTIONS[name].default}
    given = {name: value for name, value in given.items() if value != OPTIONS[name].default}
    which_are_filtered = options.listed if options.is_filtered and kind in _OF_BODIES else ()
    return digest([[item for item in given.items() if kind in _AFFECTED.get(item[0], [kind])], which_are_filtered])


class Record:
    def __init__(self, place: PostProcessing, time: str) -> None:
        self._place, self._time, self.path = place, time, place.records / time
        self._date = stamp(self.path).changed
        try:
            stored = json.loads(self.path.read_bytes())
            self.results = {name: Origin(*origin) for name, origin in stored["results"].items()}
            self._inputs: Checksums = dict(stored["inputs"])
            self.periods: list = stored["periods"]
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            self._adopt()

    def _adopt(self) -> None:
        """Earlier releases kept no record. Their results are known by their exact names."""
        found = {kind: self._place.history(kind) for kind in ("interface", "gauges")}
        found |= {path.name: path for path in self._place.files_there(self._time)}
        dates = {name: date for name, path in found.items() if (date := stamp(path).changed) >= 0}
        self.results, self._inputs, self.periods = dict.fromkeys(dates, Origin()), {}, []
        self._date = min(dates.values(), default=-1)

    def files(self) -> list[Path]:
        """Those in this time's folder under postProcessing."""
        return [path for path in self._place.files_there(self._time) if path.name in self.results]

    def stale(self) -> set[str]:
        """The results that come from another field than the row of the interface table does."""
        field = self.results.get("interface", Origin()).field
        return {name for name, origin in self.results.items() if origin.field != field}

    def is_of(self, job: Job) -> bool:
        """Whether the row of the interface table comes from this field, with whatever options."""
        field = self.results.get("interface", Origin()).field
        return bool(field) and field == self._checksums(job)[FIELD]

    def holds(self, job: Job, wanted: Wanted) -> bool:
        """Whether these results come from this input and the present options. A rewritten input is always new."""
        if any(min(found.changed, found.placed) > self._date for found in job.stamps.values()):
            return False
        if not all(self.results.get(name, Origin()).options for name in wanted):
            return False
        return self._origins(job, self._checksums(job), wanted).items() <= self.results.items()

    def begin(self, job: Job, checksums: Checksums, wanted: Wanted) -> None:
        """Call it before files are written. If the run is killed, they are then known to be ours, and unfinished."""
        origins = self._origins(job, checksums, wanted)
        if all(self.results.get(name, Origin()).options == origin.options for name, origin in origins.items()):
            with contextlib.suppress(OSError):  # the record has them all, so it need only be older than any input
                os.utime(self.path, (0, 0))
                return
        # Of an earlier release's results, only the dates tell whether they come from this field.
        guess = Origin(job.layout, checksums[FIELD] if job.written <= self._date else "older")
        self.results = {name: guess if not origin.field else origin for name, origin in self.results.items()}
        self.results |= {name: Origin(field="unfinished") for name, kind in wanted.items() if name != kind}
        self._save({})

    def finish(self, job: Job, checksums: Checksums, wanted: Wanted, like_before: bool = False) -> None:
        """`like_before` is whether the volume and the area are those that the time had."""
        before = self.results.get("interface", Origin())
        if like_before and (before.layout != job.layout or not before.options):  # a copy, as reconstructPar makes
            for name in self.results.keys() - self.stale():
                if "/" not in name:
                    self.results[name] = self.results[name]._replace(field=checksums[FIELD])
        self.results |= self._origins(job, checksums, wanted)
        self._save({label: checksums[name] for name, label in labels_of(job).items()})

    def _origins(self, job: Job, checksums: Checksums, wanted: Wanted) -> dict[str, Origin]:
        velocities = list(dict(job.velocities.values()))

        def origin(kind: str) -> Origin:
            others = [*(job.samples if kind in _SAMPLED else velocities if kind in _BODY_TABLES else ())]
            others += job.averaged if kind in _AVERAGED else ()
            others += job.flow.fields if kind == "sections" and job.flow else ()
            others += [ZONES] if kind == "zones" and job.cell_zones else ()
            options = options_digest(self._place.options, kind)
            return Origin(job.layout, checksums[FIELD], " ".join(checksums[name] for name in others), options)

        origins = {kind: origin(kind) for kind in set(wanted.values())}
        return {name: origins[kind] for name, kind in wanted.items()}

    def _checksums(self, job: Job) -> Checksums:
        """They are taken from the record as long as the files are the ones that it was made from."""
        labels = labels_of(job)
        is_settled = all(found.placed < self._date for found in job.stamps.values())  # or it may change unseen
        if is_settled and all(label in self._inputs for label in labels.values()):
            return {name: self._inputs[label] for name, label in labels.items()}
        checksums = checksums_of(job, Communicator())
        if self._date > 0 and set(checksums.values()) <= set(self._inputs.values()):
            with contextlib.suppress(FbnrError):  # that spares the next call this reading
                self._save({label: checksums[name] for name, label in labels.items()})
        return checksums

    def _save(self, inputs: Checksums) -> None:
        self._inputs = inputs
        text = json.dumps({"inputs": inputs, "periods": self.periods, "results": self.results}, sort_keys=True)
        atomic.make_folder(self.path.parent)
        atomic.write(self.path, [f"{text}\n".encode()])
