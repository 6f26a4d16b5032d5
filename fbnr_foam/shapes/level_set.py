"""The volume of a solid in which a level-set function is negative.

Each solid is stretched into the unit ball. Where the surface is a smooth graph over a plane there, its
heights are found by root finding and fitted by a polynomial, and the volume under that is integrated.
Where the function has a kink, the same is done for the two smooth branches that meet there. Where neither
works, or a fit's residual is too large, the solid is split and its pieces get the same treatment.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.shapes.branches import Branches, find_branches, values_of
from fbnr_foam.shapes.solids import Solids
from fbnr_foam.shapes.under_graph import POWERS, volume_under

LevelSet = Callable[[Floats], Floats]

TOLERANCE = 1e-7
MAX_SPLITS = 14
_BATCH = 2048
_KINKED_BATCH = 64
_USUAL_TRIANGLES = 100
"""A solid with more splits into so many pieces that each must be held to a tighter tolerance."""

_AXES = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
_PROBES = np.vstack([_AXES, np.array(list(itertools.product((-1, 1), repeat=3))) / math.sqrt(3.0)])
_CAGE = 1.35 * _PROBES[1:]
"""Its hull holds the unit ball. A steep branch that enters the ball between the probes shows out here."""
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
    inside, cut = values[0] < 0.0, ~(abs(values[0]) > 1.5 * (rise + bend))
    steepest = ((rise + bend) / np.maximum(radius, 1e-300)).max(initial=0.0)
    near = np.flatnonzero(~cut & (abs(values[0]) < 1.5 * steepest * radius))
    cut[near] = _crossed(inside[near], _evaluate(shape, centre[near, None] + radius[near, None, None] * _CAGE))
    return inside, cut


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


def _crossed(inside: Mask, around: Floats) -> Mask:
    """Whether any of the values around each centre is on the other side."""
    return np.asarray(np.where(inside[:, None], around > 0.0, around < 0.0).any(axis=1))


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
        local = Solids(solids.cell, solids.offsets, arms)

        def at(rows: np.ndarray, points: Floats) -> Floats:
            return _evaluate(self.shape, origin[rows, None] + points @ stretch[rows].mT)

        done = (abs(values[:, 0]) > rise + 2.0 * bend) | (rise + bend == 0.0)
        done[done] = ~_crossed(values[done, 0] < 0.0, at(np.flatnonzero(done), _CAGE))
        done |= (abs(volume) < allowed) | (splits == MAX_SPLITS)
        smooth = np.flatnonzero(~done & (bend < 0.3 * rise))
        wide_bend = abs(at(smooth, _CAGE) - values[smooth, :1] - slope[smooth] @ _CAGE.T).max(axis=1)
        smooth = smooth[wide_bend < 0.6 * rise[smooth]]
        if len(smooth):
            turn, scale = _upright(slope[smooth] / rise[smooth, None]), np.linalg.det(stretch[smooth])
            graph, error = _graphs(lambda rows, x: at(smooth[rows], x), turn, values[smooth, 0], rise[smooth])
            found = error * scale < allowed[smooth]
            good = smooth[found]
            wet[good] = _under(local.take(good), stretch[good] @ turn[found], graph[found, None], allowed[good])
            done[good] = True
        rest = np.flatnonzero(~done)
        for start in range(0, len(rest), _KINKED_BATCH):
            branches = find_branches(at, rest[start : start + _KINKED_BATCH])
            good, inside = _between_branches(branches, local, stretch, allowed)
            wet[good], done[good] = inside, True
        self.wet += np.bincount(solids.cell[done], wet[done], len(self.wet))
        pieces = solids.take(~done).split() if not done.all() else solids.take(~done)
        for start in range(0, len(pieces.cell), _BATCH):
            self.add(pieces.take(np.arange(start, min(start + _BATCH, len(pieces.cell)))), splits + 1)


def _between_branches(
    branches: Branches, solids: Solids, stretch: Floats, allowed: Floats
) -> tuple[np.ndarray, Floats]:
    """The solids for which the branches are accurate enough, and the volume of each that lies in the shape.

    Both branches are taken as graphs over the plane that is least steep to them. If they face each other, what is
    inside both is what lies under the first and not under the second.
    """
    leeway = allowed / np.linalg.det(stretch)
    branches = branches.take(branches.error < leeway[branches.ball])
    if not len(branches.ball):
        return branches.ball, np.empty(0)
    crosses = branches.side == 0.0
    normal = unit_rows(branches.slope.reshape(-1, 3)).reshape(-1, 2, 3) * crosses[..., None]
    facing = (normal[:, 0] * normal[:, 1]).sum(axis=1) < 0.0
    sign = np.stack([np.ones(len(facing)), np.where(facing, -1.0, 1.0)], axis=1)
    up = (sign[..., None] * normal).sum(axis=1)
    up[~up.any(axis=1), 2] = 1.0
    turn = _upright(unit_rows(up))

    graphs, error = np.zeros((len(up), 2, len(POWERS))), np.zeros((len(up), 2))
    graphs[:, :, -1] = -2.0 * branches.side  # level, and clear of the ball
    owner, coefficients = np.nonzero(crosses)[0], (sign[..., None] * branches.coefficients)[crosses]
    rise = np.einsum("ij,ij->i", (sign[..., None] * branches.slope)[crosses], turn[owner, :, 2])
    graphs[crosses], error[crosses] = _graphs(
        lambda rows, x: values_of(coefficients[rows], x), turn[owner], coefficients[:, 0], np.maximum(rise, 1e-100)
    )

    found = error.max(axis=1) < leeway[branches.ball]
    good, graphs, facing = branches.ball[found], graphs[found], facing[found]
    own, frame = solids.take(good), stretch[good] @ turn[found]
    inside = _under(own, frame, graphs, allowed[good])
    inside[facing] = _under(own.take(facing), frame[facing], graphs[facing, :1], allowed[good[facing]]) - inside[facing]
    return good, np.where(branches.negated[found], own.volume() - inside, inside)


def _graphs(
    function: Callable[[np.ndarray, Floats], Floats], turn: Floats, value: Floats, rise: Floats
) -> tuple[Floats, Floats]:
    """For each ball, a polynomial for the height of the zero surface along `turn`'s third column, and its residual.

    The heights over the nodes come from the secant method. The residual is infinite if that fails at one of them.
    """
    base, up = _NODES @ turn[:, :, :2].mT, turn[:, None, :, 2]
    found, busy = np.zeros(len(turn), bool), np.arange(len(turn))
    z = np.repeat((-value / rise).clip(-4.0, 4.0)[:, None], len(_NODES), axis=1)
    slope, level = np.repeat(rise[:, None], len(_NODES), axis=1), function(busy, base + z[..., None] * up)
    for _ in range(12):
        step = -level[busy] / slope[busy]
        z[busy] += step
        found[busy] = abs(step).max(axis=1) < 1e-8
        going = ~found[busy] & (abs(z[busy]).max(axis=1) < 4.0)
        busy, step = busy[going], step[going]
        if not len(busy):
            break
        new = function(busy, base[busy] + z[busy, :, None] * up[busy])
        secant = np.divide(new - level[busy], step, out=slope[busy], where=abs(step) > 1e-8)
        slope[busy], level[busy] = np.maximum(secant, 0.1 * rise[busy, None]), new
    polynomial = z @ _FIT.T
    return polynomial, np.where(found, abs(polynomial @ _TERMS.T - z).max(axis=1), np.inf)


def _under(solids: Solids, frame: Floats, graphs: Floats, allowed: Floats) -> Floats:
    """The volume of each solid under its one or two graphs, which are given in its frame."""
    triangles, scale = floats(solids.triangles @ solids.spread(np.linalg.inv(frame)).mT), np.linalg.det(frame)
    return scale * volume_under(solids.offsets, triangles, floats(graphs), allowed / scale)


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
