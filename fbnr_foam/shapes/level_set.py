"""The volume of a solid in which a level-set function is negative.

Each solid is stretched into the unit ball. Where the surface is a smooth graph over a plane there, its
heights are found by root finding and fitted by a polynomial, and the volume under that is integrated.
Where it is not, or the fit's residual is too large, the solid is split and its pieces get the same treatment.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.shapes.solids import Solids
from fbnr_foam.shapes.under_graph import POWERS, volume_under

LevelSet = Callable[[Floats], Floats]

TOLERANCE = 1e-7
MAX_SPLITS = 14
_BATCH = 2048
_USUAL_TRIANGLES = 100
"""A solid with more splits into so many pieces that each must be held to a tighter tolerance."""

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


def sides(shape: LevelSet, centre: Floats, radius: Floats) -> tuple[Mask, Mask]:
    """For each ball: whether its centre is inside, and whether the surface may pass through it."""
    values = np.stack([_evaluate(shape, centre + radius[:, None] * axis) for axis in _AXES])
    rise = np.sqrt(((values[1:4] - values[4:]) ** 2).sum(axis=0)) / 2.0
    bend = abs(values[1:4] + values[4:] - 2.0 * values[0]).sum(axis=0)
    return values[0] < 0.0, ~(abs(values[0]) > 1.5 * (rise + bend))


def integrate(cells: Cells, solids: Solids, shape: LevelSet) -> Floats:
    """For each of the cells, the volume of its solid that lies in the shape."""
    integration = _Integration(cells, solids, shape)
    if len(solids.cell):
        integration.add(solids, 0)
    return integration.wet


def _evaluate(shape: LevelSet, points: Floats) -> Floats:
    if not points.size:
        return np.empty(points.shape[:-1])
    values = np.asarray(shape(points.reshape(-1, 3)), float)
    if values.shape != (points.size // 3,) or not np.isfinite(values).all():
        raise FbnrError("the level-set function must give one finite value for each row of its (n, 3) points")
    return values.reshape(points.shape[:-1])


class _Integration:
    """For one batch of cells."""

    def __init__(self, cells: Cells, solids: Solids, shape: LevelSet) -> None:
        self.cells, self.shape, self.wet = cells, shape, np.zeros(len(cells.volume))
        self.tolerance = TOLERANCE * cells.volume
        self.tolerance[solids.cell] /= np.maximum(np.diff(solids.offsets) / _USUAL_TRIANGLES, 1.0)
        self.budget = 2_000_000 + 20_000 * len(solids.cell) + 100 * len(solids.triangles)

    def add(self, solids: Solids, splits: int) -> None:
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

        allowed = self.tolerance[solids.cell] / 2.0**splits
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
        pieces = solids.take(~done).split() if not done.all() else solids.take(~done)
        for start in range(0, len(pieces.cell), _BATCH):
            self.add(pieces.take(np.arange(start, min(start + _BATCH, len(pieces.cell)))), splits + 1)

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
