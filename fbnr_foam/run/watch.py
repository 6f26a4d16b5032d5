"""When a watch looks through the case. That takes long if there are many times, so between looks it only glances."""

import contextlib
import math
import time as clock
from collections import deque
from pathlib import Path

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.times import in_order, is_time, names_in
from fbnr_foam.store.job import Stamps, stamp

_SHARE = 0.01
"""Of a core, for the looks that no glance has called for."""


class Watch:
    def __init__(self, case: Path, region: str) -> None:
        self._case, self._region = case, region
        self._stamps: Stamps = {}
        self._costs: deque[float] = deque(maxlen=2)
        """Of the last looks that found nothing. The lesser counts, since one may have had more to read."""
        self._began, self._next, self._stirred = 0.0, -math.inf, False

    def is_due(self) -> bool:
        """If it is, look and then call `looked`."""
        self._stirred = any(stamp(path) != found for path, found in self._stamps.items())
        if not self._stirred and clock.monotonic() < self._next:
            return False
        self._began, self._stamps = clock.process_time(), {}
        with contextlib.suppress(FbnrError):  # the look says what cannot be read
            self._choose()
        return True

    def looked(self, found_work: bool) -> None:
        """Any change is followed by another look, since dates have a grain and may hide a second one."""
        if not found_work:
            self._costs.append(clock.process_time() - self._began)
        at_once = found_work or self._stirred or len(self._costs) < 2
        self._next = clock.monotonic() + (0.0 if at_once else min(self._costs) / _SHARE)

    def _choose(self) -> None:
        """Where a solver will write: the folders that hold times, the last time, the newest and the one after it.

        Of many processor folders, only the first has its files glanced at.
        """
        roots = sorted(self._case / name for name in self._names(self._case) if name.startswith("processor"))
        for root in (self._case, *roots):
            if root == self._case or root.name == "processor0" or root.name.startswith("processors"):
                for time in self._likely_times(root):
                    folder = root / time / self._region
                    self._note(*(folder / name for name in self._names(folder)))
                    self._note(*(other / time / self._region for other in roots))
        self._note(*roots)

    def _likely_times(self, root: Path) -> set[str]:
        times = in_order(list(filter(is_time, self._names(root))))
        newest = max(range(len(times)), key=lambda i: stamp(root / times[i] / self._region).changed, default=0)
        return {*times[newest : newest + 2], *times[-1:]}

    def _names(self, folder: Path) -> list[str]:
        """It is dated first, so that what arrives meanwhile is noticed."""
        self._note(folder)
        return names_in(folder)

    def _note(self, *paths: Path) -> None:
        self._stamps |= {path: stamp(path) for path in paths if path not in self._stamps}
