"""Which results are out of date."""

import contextlib
import os
from collections.abc import Collection
from pathlib import Path

from fbnr_foam.base.errors import FbnrError, IncompleteError
from fbnr_foam.foam.source import find
from fbnr_foam.pipeline.fields import field_names
from fbnr_foam.pipeline.job import Job, stamp
from fbnr_foam.pipeline.post_processing import PostProcessing
from fbnr_foam.pipeline.settings import Settings
from fbnr_foam.pipeline.survey import Item, Survey


def tabled_times(survey: Survey, name: str) -> Collection[float]:
    """The times in a field's table, once those that a restart has cut off are out of it."""
    try:
        return PostProcessing(survey.settings, name).prune(survey.times)
    except FbnrError:  # it is reported with the times, which now all count as new
        return ()


def is_out_of_date(survey: Survey, item: Item, tabled: Collection[float]) -> bool:
    """Whether any result is missing or older than the input. Input that is not whole is new."""
    try:
        job = survey.job(item)
    except FbnrError:
        return True
    reports = PostProcessing(survey.settings, item.name).files(item.time).values()
    oldest_result = min(stamp(path).changed for path in [*result_fields(survey.settings, job), *reports])
    newest_input = max(found.changed for found in job.stamps.values())
    return float(item.time) not in tabled or oldest_result < newest_input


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
