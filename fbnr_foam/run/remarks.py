"""What a run says of its results: each kind of remark once, with the times at which it matters."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fbnr_foam.options.options import Options
from fbnr_foam.solve.results import Totals

log = logging.getLogger("fbnr_foam")

MUCH_DISPERSED = 0.1
"""The share of the domain above which a mixture is remarked on."""
_SPANS = 4
"""Of times, that one remark names."""


class _Remark(NamedTuple):
    notable: float
    """The share above which it is made."""
    share: Callable[[Totals, Options], float]
    text: str


def _share(part: float, whole: float) -> float:
    return part / whole if whole > 0.0 else 0.0


_REMARKS = (
    _Remark(
        0.1,
        lambda totals, _: _share(totals.thin_area, totals.area),
        "{} of the area is on films, sheets and drops that are thinner than the mesh (see thinArea)",
    ),
    _Remark(
        0.01,
        lambda totals, _: _share(totals.unresolved_volume, totals.volume),
        "{} of the phase lies in no surface: it is haze, or too faint (see unresolvedVolume)",
    ),
    _Remark(
        MUCH_DISPERSED,
        lambda totals, _: totals.dispersed,
        "the field is dispersed in {} of the volume: there is no interface within that",
    ),
    _Remark(
        0.01,
        lambda totals, _: totals.missed_volume,
        "{} of the phase is in bodies too thin for their surfaces to hold their volumes",
    ),
    _Remark(
        0.05,
        lambda totals, options: _share(totals.polygon_area, totals.area) - 1.0 if options.has_field("area") else 0.0,
        "the field is smeared, so the sum of plicArea is {} more than the area; -sharpen leaves one sheet",
    ),
    _Remark(
        0.05,
        lambda totals, _: totals.unknown_curvature,
        "the curvature is unknown, and given as 0, on {} of the polygons' area",
    ),
)


class Remarks:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._shares: dict[tuple[str, _Remark], dict[str, float]] = defaultdict(dict)

    def add(self, name: str, time: str, totals: Totals) -> None:
        for remark in _REMARKS:
            self._shares[name, remark][time] = remark.share(totals, self._options)

    def tell(self, is_new: Callable[[object], bool]) -> None:
        for (name, remark), shares in self._shares.items():
            notable = {time for time, share in shares.items() if share > remark.notable}
            if notable and is_new((name, remark)):
                percent = f"{100 * max(shares.values()):.3g}"
                most = f"{'up to ' if len(notable) > 1 else ''}{float(percent):g} %"
                log.info(
                    "    %s, at %s: %s", name, _spans(sorted(shares, key=float), notable), remark.text.format(most)
                )


def _spans(times: Sequence[str], chosen: set[str]) -> str:
    runs = [list(run) for is_chosen, run in itertools.groupby(times, chosen.__contains__) if is_chosen]
    if len(runs) > _SPANS:
        return f"{len(chosen)} of the times from {runs[0][0]} to {runs[-1][-1]}"
    spans = ", ".join(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)
    return f"time{'s' * (len(chosen) > 1)} {spans}"
