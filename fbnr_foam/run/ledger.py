"""What a case has by way of results, and which of them an item is to write."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.times import names_in
from fbnr_foam.store.fields import other_field_names
from fbnr_foam.store.freshness import is_out_of_date, result_fields
from fbnr_foam.store.histories import Histories
from fbnr_foam.store.interface_table import InterfaceTable
from fbnr_foam.store.job import Job
from fbnr_foam.store.post_processing import PostProcessing
from fbnr_foam.solve.results import Totals
from fbnr_foam.options.settings import Settings
from fbnr_foam.run.survey import Item, Survey

log = logging.getLogger("fbnr_foam")


class Outputs(NamedTuple):
    fields: bool
    reports: bool
    """With the row of the interface table."""


class Traces(NamedTuple):
    """Where a team has worked."""

    folders: set[Path]
    others: set[str]
    """The names of results there that only other options ask for."""


class Ledger:
    """For one pass over the case. Each team's master has one, but only the first rank's writes.

    `alone` is whether that holds the case's lock.
    """

    def __init__(self, settings: Settings, initial_fields: bool, alone: bool) -> None:
        self._settings, self._initial_fields, self._alone = settings, initial_fields, alone
        self._histories: dict[str, Histories] = {}
        self._traces = Traces(set(), set())
        self._all = Traces(set(), set())

    def histories(self, name: str) -> Histories:
        if name not in self._histories:
            self._histories[name] = Histories(PostProcessing(self._settings, name))
        return self._histories[name]

    def table(self, name: str) -> InterfaceTable:
        return self.histories(name).interface

    def is_new(self, survey: Survey, item: Item) -> bool:
        """Input that is not whole is new, and so is all that a broken table should list: working on it says why."""
        table = self.table(item.name)
        try:
            job = survey.job(item)
            if not self.histories(item.name).have(item.time):
                return True
        except FbnrError:
            return True
        fields, reports = self._fields(survey, item, job), list(table.reports.files(item.time).values())
        twin = survey.newer_twin(item)
        if twin and twin.layout in survey.layouts and not survey.recipe(twin):  # the reports are its business
            return bool(fields) and is_out_of_date(job, fields, [])
        return is_out_of_date(job, fields, reports if fields else [*reports, table.path])

    def prepare(self, survey: Survey, item: Item, job: Job, totals: Totals) -> Outputs:
        """Decide what is to be written."""
        table = self.table(item.name)
        outputs = Outputs(bool(self._fields(survey, item, job)), self._reports(survey, item, job, totals))
        folders = {source.path.parent for source in job.alpha}
        if outputs.fields:
            there = {name.removesuffix(".gz") for folder in folders for name in names_in(folder)}
            self._traces.others.update(there & other_field_names(item.name, self._settings.options))
        if outputs.reports:
            self._traces.others.update(table.reports.other_files(item.time))
        self._traces.folders.update(
            folders, (table.reports.folder, table.path.parent, table.reports.folder / item.time)
        )
        return outputs

    def hand_over(self) -> Traces:
        """What `prepare` has found since the last call."""
        traces, self._traces = self._traces, Traces(set(), set())
        return traces

    def take_in(self, traces: Traces) -> None:
        self._all.others.update(traces.others)
        self._all.folders.update(traces.folders)

    def close(self, times: Sequence[str]) -> list[str]:
        """Tidy the tables, and clear away what a killed run left. Returns the faults."""
        for folder in self._all.folders if self._alone else ():
            atomic.sweep(folder)
        faults = []
        for histories in self._histories.values():
            try:
                histories.tidy(times)
            except FbnrError as error:
                faults.append(str(error))
        if self._all.others:
            left = ", ".join(sorted(self._all.others))
            log.warning("Older results of other options lie beside the new ones: %s; see `fbnr-foam clean`", left)
        return faults

    def _fields(self, survey: Survey, item: Item, job: Job) -> list[Path]:
        """Those that the item should have. Any that the initial time has already are kept up to date."""
        fields = result_fields(self._settings, job)
        wanted = self._initial_fields or not survey.is_initial(item) or any(map(os.path.exists, fields))
        return fields if wanted else []

    def _reports(self, survey: Survey, item: Item, job: Job, totals: Totals) -> bool:
        """Of a time in several layouts, they are the newest input's, unless that has given none."""
        table, twin = self.table(item.name), survey.newer_twin(item)
        if float(item.time) not in table.rows or twin is None:
            return True
        try:
            newer = survey.job(twin)
        except FbnrError:
            return True
        fields = self._fields(survey, twin, newer)
        if survey.recipe(twin) or is_out_of_date(newer, fields, [] if fields else [table.path]):
            return True
        if table.agrees(item.time, totals):
            return twin.layout not in survey.layouts  # -parallel cannot ask the whole case for other reports
        row = table.rows[float(item.time)]
        log.warning(
            "%s (volume %.6g, area %.6g) disagrees with the newer %s (volume %s, area %s), which the reports are of",
            *(job.alpha[0].path, totals.volume, totals.area, newer.alpha[0].path, row.get("volume"), row.get("area")),
        )
        return False
