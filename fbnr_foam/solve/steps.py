"""The reconstruction of one field on a domain, with no file touched. Only what the options ask for is worked out.

Optional steps import what they need when they run, since start-up is a large share of a small case's time.
"""

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.domain import Domain
from fbnr_foam.options.options import Options
from fbnr_foam.solve import interface, measure, planes
from fbnr_foam.solve.results import SubdomainResult, Totals
from fbnr_foam.solve.work import OtherFields, Step, Work

if TYPE_CHECKING:
    from fbnr_foam.measures.gauge_lines import Gauges

MAX_OVERSHOOT = 0.25
"""How far outside [0, 1] a fraction may lie. Solvers overshoot by far less."""

RESULTS: dict[Step, Callable[[Options], object]] = {
    planes.planes: lambda options: options.has_planes,
    planes.distance: lambda options: not options.no_fields,
    planes.level_set: lambda options: options.has_field("levelSet"),
    measure.drop_table: lambda options: "drop" in options.listed,
    measure.body_of_cells: lambda options: options.has_field("body"),
    measure.smooth_surface: lambda options: options.surface_formats,
    measure.levels: lambda options: options.has_lines,
    measure.contact: lambda options: options.contact,
    measure.bubble_table: lambda options: options.bubbles,
    measure.sections: lambda options: options.has_sections,
    measure.zones: lambda options: options.zone,
    measure.averages: lambda options: options.average,
}
"""The step that gives each result, and whether the options ask for it."""


def solve(
    domain: Domain,
    given: Sequence[Floats],
    options: Options,
    others: OtherFields | None = None,
    gauges: "Gauges | None" = None,
    unwanted: Collection[Step] = (),
) -> tuple[list[SubdomainResult], Totals]:
    """Each field has an array for each of this rank's subdomains. Only the master gets drops and surfaces.

    An `unwanted` result is worked out only if another needs it.
    """
    others = others or OtherFields()
    results = [others.begin(i, *own) for i, own in enumerate(domain.in_turn(domain.extended(given)))]
    work = Work(domain, options, results, others, gauges)
    measure.check_request(work)
    for step, is_asked in RESULTS.items():
        if is_asked(options) and step not in unwanted:
            work.need(step)
    return results, work.need(interface.totals)


def check_fractions(alpha: Floats, file: object) -> None:
    if len(alpha) and not -MAX_OVERSHOOT <= alpha.min() <= alpha.max() <= 1.0 + MAX_OVERSHOOT:
        cell = int(np.argmin(abs(alpha - 0.5) <= 0.5 + MAX_OVERSHOOT))
        cause = "NaN" if np.isnan(alpha[cell]) else f"{alpha[cell]:g}, far outside [0, 1]"
        raise FbnrError(f"{file}: the value in cell {cell} is {cause}")
