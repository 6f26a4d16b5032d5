"""A cell field that is stored only where it says something."""

from dataclasses import dataclass

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, among


@dataclass(frozen=True)
class Sparse:
    size: int
    cells: Labels | None
    """In ascending order; None for all."""
    values: Floats
    far: float = 0.0
    alpha: Floats | None = None
    """If given, the other cells hold `far` where it is above a half and `-far` elsewhere; if not, zero."""

    @classmethod
    def of(cls, values: Floats) -> "Sparse":
        return cls(len(values), None, values)

    def within(self, start: int, stop: int) -> tuple[Labels, Floats]:
        """The stored cells of a range, counted from its start, and their values."""
        if self.cells is None:
            return np.arange(stop - start, dtype=np.int32), self.values[start:stop]
        i, j = self.cells.searchsorted(np.array([start, stop], np.int32))
        return self.cells[i:j] - np.int32(start), self.values[i:j]

    def part(self, start: int, stop: int) -> "Sparse":
        """The field of a range of cells."""
        if stop - start == self.size:
            return self
        alpha = None if self.alpha is None else self.alpha[start:stop]
        return Sparse(stop - start, *self.within(start, stop), self.far, alpha)

    def dense(self, start: int = 0, stop: int | None = None) -> Floats:
        stop = self.size if stop is None else stop
        if self.alpha is None or not self.far:
            out = np.zeros((stop - start, *self.values.shape[1:]))
        else:
            out = np.where(self.alpha[start:stop] > 0.5, self.far, -self.far)
        cells, values = self.within(start, stop)
        out[cells] = values
        return out

    def at(self, cells: Labels) -> Floats:
        if self.cells is None:
            return self.values[cells]
        out = np.zeros((len(cells), *self.values.shape[1:]))
        if self.alpha is not None and self.far:
            out[:] = np.where(self.alpha[cells] > 0.5, self.far, -self.far)
        place = among(self.cells, cells)
        stored = np.flatnonzero(place >= 0)
        out[stored] = self.values.take(place[stored], axis=0)
        return out
