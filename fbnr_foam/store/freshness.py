"""Which results are out of date."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from fbnr_foam.base.errors import IncompleteError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.foam.source import find
from fbnr_foam.options.settings import Settings
from fbnr_foam.store.fields import field_names
from fbnr_foam.store.job import Job, stamp
from fbnr_foam.store.provenance import is_copy, line_for, line_in

_RENAMED_WITHIN = 2 * 10**9
"""Nanoseconds from a result's last byte to its final name. One that was placed later has been copied."""


def is_out_of_date(job: Job, fields: Sequence[Path], reports: Sequence[Path]) -> bool:
    """Whether any of these results is missing, or came from other input."""
    oldest = min(stamp(path).changed for path in (*fields, *reports))
    if oldest < max(found.changed for found in job.stamps.values()):
        return True
    if fields and is_copy(fields[-1]):  # it has a new date, however old its values are
        return True
    arrivals = [found.placed for found in job.stamps.values() if found.placed > oldest]
    if not arrivals:
        return False
    # Input with an old date came after the results: it was replaced, or the whole case was copied.
    if not fields or any(stamp(path).changed > min(arrivals) or not _came_from(job, path) for path in fields):
        return True
    for path in (*reports, *fields):  # so that the next call need not read the input to know
        with contextlib.suppress(OSError):
            os.utime(path)
    return False


def _came_from(job: Job, field: Path) -> bool:
    if line := line_in(field):
        return line == line_for(job, Communicator())
    found = stamp(field)  # an earlier release wrote it: it is trusted if it was copied too
    return found.placed - found.changed > _RENAMED_WITHIN


def result_fields(settings: Settings, job: Job) -> list[Path]:
    """Where the fields of a job are, or will be."""
    names = field_names(job.name, settings.options).values()
    paths = (folder / name for folder in {source.path.parent for source in job.alpha} for name in names)
    return [find(path) or path for path in paths]


def require_unchanged(settings: Settings, job: Job) -> None:
    """The results of input that has changed meanwhile would pass for up to date ever after, so they are aged."""
    for path, before in job.stamps.items():
        if stamp(path) != before:
            for result in result_fields(settings, job):
                with contextlib.suppress(OSError):
                    os.utime(result, (0, 0))
            raise IncompleteError(f"{path}: changed while it was being worked on")
