"""All of one field's tables over time. Only the master has them, and only while it holds the case's lock."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.domain import Domain
from fbnr_foam.solve.results import Totals
from fbnr_foam.store.interface_table import InterfaceTable
from fbnr_foam.store.job import Job
from fbnr_foam.store.post_processing import PostProcessing, notes_on

if TYPE_CHECKING:
    from fbnr_foam.store.gauge_table import GaugeTable
    from fbnr_foam.store.tracking import Tracking


class Frame(NamedTuple):
    """What the tables need to know of a domain."""

    notes: list[str]
    periods: Floats

    @classmethod
    def of(cls, domain: Domain) -> "Frame":
        return cls(notes_on(domain), domain.periods())


class Histories:
    def __init__(self, reports: PostProcessing) -> None:
        self.interface, options = InterfaceTable(reports), reports.options
        self._gauges: GaugeTable | None = None
        self._trackings: list[Tracking] = []
        self._periods: Floats | None = None
        if options.gauges:
            from fbnr_foam.store import gauge_table

            self._gauges = gauge_table.GaugeTable(reports)
        if options.track:
            from fbnr_foam.store import tracking

            self._trackings = [tracking.Tracking(reports, kind) for kind in options.listed]

    def have(self, time: str) -> bool:
        if float(time) not in self.interface.rows or (self._gauges and float(time) not in self._gauges.rows):
            return False
        return all(tracking.has_done(time) for tracking in self._trackings)

    def add(self, job: Job, totals: Totals, frame: Frame, times: Sequence[str]) -> None:
        """`times` are those that the case has folders for."""
        self.interface.add(job, totals, frame.notes, times)
        self._periods = frame.periods
        if self._gauges and totals.gauges:
            self._gauges.add(job.time, totals.gauges)

    def tidy(self, times: Sequence[str]) -> None:
        self.interface.tidy(times)
        rows = self.interface.rows
        if self._gauges and rows:
            self._gauges.tidy(rows)
        if self._periods is not None:
            for tracking in self._trackings:
                tracking.catch_up([rows[time]["Time"] for time in sorted(rows)], self._periods)
