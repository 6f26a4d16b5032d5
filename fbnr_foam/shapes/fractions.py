"""The volume fractions of any level-set function, on any mesh.

Each cell is stretched into the unit ball. Where the surface is a smooth graph over a plane there, its
heights are found by root finding and fitted by a polynomial, and the volume under that is integrated.
Where it is not, or the fit's residual is too large, the cell is split and its pieces get the same treatment.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.extract import centres, extract_cells
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.shapes.analytic import Union
from fbnr_foam.shapes.solids import Solids
from fbnr_foam.shapes.under_graph import POWERS, volume_under

LevelSet = Callable[[Floats], Floats]

TOLERANCE = 1e-7
MAX_SPLITS = 14
_BATCH = 2048

_AXES = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
_PROBES = np.vstack([_AXES, np.array(list(itertools.product((-1, 1), repeat=3))) / math.sqrt(3.0)])
_NODES = np.array(  # on the unit disc, crowding towards its rim as Chebyshev's do
    [
        (radius * math.cos(angle), radius * math.sin(angle))
        for radius, count in ((1.0, 17), (0.88, 15), (0.66, 11), (0.36, 7), (0.0, 1))
        for angle in 2.0 * math.pi * (np.arange(count) + radius) / count
    ]
)
_TERMS = np.stack([_NODES[:, 0] ** i * _NODES[:, 1] ** j for i, j in POWERS], axis=1)
_FIT = np.linalg.pinv(_TERMS)


def volume_fractions(mesh: Mesh, shape: LevelSet) -> Floats:
    """The share of each cell in which `shape` is negative, to within 1e-6.

    `shape` is one of the shapes, or any function from points, of shape (n, 3), to n values. It must be
    continuous, and need not be a distance. Kinks in its zero surface cost time.
    """
    return fractions_in(domain_of(mesh).subdomains[0].addressing, shape)


def fractions_in(addressing: Addressing, shape: LevelSet) -> Floats:
    everything = np.arange(len(addressing.volume), dtype=np.int32)
    if not isinstance(shape, Union):
        return _fractions(addressing, everything, shape)
    # The members add up, except in cells that two of them share, where they might overlap.
    total, largest = np.zeros(len(everything)), np.zeros(len(everything))
    for member in shape.shapes:
        alpha = fractions_in(addressing, member)
        total, largest = total + alpha, np.maximum(largest, alpha)
    shared = everything[(total > largest) & (largest < 1.0)]
    largest[shared] = _fractions(addressing, shared, shape)
    return largest


def _fractions(addressing: Addressing, cells: Labels, shape: LevelSet) -> Floats:
    alpha = np.empty(len(cells))
    for start in range(0, len(cells), 1 << 16):
        chunk = cells[start : start + (1 << 16)]
        centre, radius = centres(addressing, chunk)
        values = np.stack([_evaluate(shape, centre + radius[:, None] * axis) for axis in _AXES])
        rise = np.sqrt(((values[1:4] - values[4:]) ** 2).sum(axis=0)) / 2.0
        bend = abs(values[1:4] + values[4:] - 2.0 * values[0]).sum(axis=0)
        alpha[start : start + len(chunk)] = values[0] < 0.0
        near = np.flatnonzero(~(abs(values[0]) > 1.5 * (rise + bend)))
        for first in range(0, len(near), _BATCH):
            batch = near[first : first + _BATCH]
            alpha[start + batch] = _Integration(addressing, chunk[batch], shape).fractions()
    return alpha


def _evaluate(shape: LevelSet, points: Floats) -> Floats:
    if not points.size:
        return np.empty(points.shape[:-1])
    values = np.asarray(shape(points.reshape(-1, 3)), float)
    if values.shape != (points.size // 3,) or not np.isfinite(values).all():
        raise FbnrError("the level-set function must give one finite value for each row of its (n, 3) points")
    return values.reshape(points.shape[:-1])


class _Integration:
    """For one batch of cells."""

    def __init__(self, addressing: Addressing, chosen: Labels, shape: LevelSet) -> None:
        self.cells, self.shape = extract_cells(addressing, chosen), shape
        self.wet, self.dry = np.zeros(len(chosen)), np.zeros(len(chosen))
        self.budget = 2_000_000 + 20_000 * len(chosen)

    def fractions(self) -> Floats:
        self._add(Solids.of(self.cells), 0)
        alpha = self.wet / (self.wet + self.dry)  # exactly 0 or 1 if no piece is cut
        return np.where(abs(alpha - 0.5) > 0.5 - 1e-14, alpha > 0.5, alpha)

    def _add(self, solids: Solids, splits: int) -> None:
        self.budget -= len(solids.cell)
        if self.budget < 0:
            raise FbnrError("the level-set function is too rough for this mesh: is it continuous?")
        middle, volume = solids.middle(), solids.volume()
        arms = solids.triangles - solids.spread(middle)[:, None]
        stretch = _unit_ball(solids, arms)
        origin = self.cells.centre[solids.cell] + middle
        values = _evaluate(self.shape, origin[:, None] + _PROBES @ stretch.mT)
        slope = (values[:, 1:4] - values[:, 4:7]) / 2.0
        rise, bend = (np.linalg.norm(slope, axis=1), abs(values - values[:, :1] - slope @ _PROBES.T).max(axis=1))

        allowed = TOLERANCE * self.cells.volume[solids.cell] / 2.0**splits
        wet = volume * (values[:, 0] < 0.0)
        done = (abs(values[:, 0]) > rise + 2.0 * bend) | (abs(volume) < allowed) | (splits == MAX_SPLITS)
        done |= rise + bend == 0.0
        smooth = np.flatnonzero(~done & (bend < 0.3 * rise))
        if len(smooth):
            frame = stretch[smooth] @ _upright(slope[smooth] / rise[smooth, None])
            heights, found = self._heights(origin[smooth], frame, values[smooth, 0], rise[smooth])
            polynomial, scale = heights @ _FIT.T, np.linalg.det(frame)
            found &= abs(polynomial @ _TERMS.T - heights).max(axis=1) * scale < allowed[smooth]
            good = smooth[found]
            local = Solids(solids.cell, solids.offsets, arms).take(good)
            triangles = floats(local.triangles @ local.spread(np.linalg.inv(frame[found])).mT)
            wet[good] = scale[found] * volume_under(
                local.offsets, triangles, polynomial[found], allowed[good] / scale[found]
            )
            done[good] = True
        self.wet += np.bincount(solids.cell[done], wet[done], len(self.wet))
        self.dry += np.bincount(solids.cell[done], (volume - wet)[done], len(self.wet))
        pieces = solids.take(~done).split() if not done.all() else solids.take(~done)
        for start in range(0, len(pieces.cell), _BATCH):
            self._add(pieces.take(np.arange(start, min(start + _BATCH, len(pieces.cell)))), splits + 1)

    def _heights(self, origin: Floats, frame: Floats, value: Floats, rise: Floats) -> tuple[Floats, Mask]:
        """Where the surface lies over each node, by the secant method, and whether it was found over all."""
        base, up = origin[:, None] + _NODES @ frame[:, :, :2].mT, frame[:, None, :, 2]
        z = np.repeat((-value / rise)[:, None], len(_NODES), axis=1)
        slope, level = (np.repeat(rise[:, None], len(_NODES), axis=1), _evaluate(self.shape, base + z[..., None] * up))
        found, busy = np.zeros(len(z), bool), np.arange(len(z))
        for _ in range(12):
            step = -level[busy] / slope[busy]
            z[busy] += step
            found[busy] = abs(step).max(axis=1) < 1e-8
            going = ~found[busy] & (abs(z[busy]).max(axis=1) < 4.0)
            busy, step = busy[going], step[going]
            new = _evaluate(self.shape, base[busy] + z[busy, :, None] * up[busy])
            secant = np.divide(new - level[busy], step, out=slope[busy], where=abs(step) > 1e-8)
            slope[busy], level[busy] = np.maximum(secant, 0.1 * rise[busy, None]), new
        return z, found


def _unit_ball(solids: Solids, arms: Floats) -> Floats:
    """For each solid, a matrix that takes the unit ball to a snug ellipsoid around it."""
    moment = solids.total(arms.mT @ arms)
    moment += (1e-13 * np.trace(moment, axis1=1, axis2=2) + 1e-200)[:, None, None] * np.eye(3)
    stretch = np.linalg.cholesky(moment)
    reach = np.linalg.norm(arms @ solids.spread(np.linalg.inv(stretch)).mT, axis=2).max(axis=1)
    return stretch * np.maximum.reduceat(reach, solids.offsets[:-1])[:, None, None]


def _upright(z: Floats) -> Floats:
    """Rotations whose third columns are these unit vectors."""
    x = np.cross(z, np.eye(3)[np.argmin(abs(z), axis=1)])
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    return np.stack([x, np.cross(z, x), z], axis=2)
