"""Following drops from one time to the next, by what their tables say of them.

Each drop of the earlier time is moved on by half the interval at its own velocity, and each of the later time
back. Drops that then lie together and have much the same volume are the same. One that is left over has merged
with a neighbour or split from it, if that one's volume has changed to match.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, floats, labels, sums_by
from fbnr_foam.base.components import components
from fbnr_foam.geometry.transform import moved

NEIGHBOURS, LARGEST = 6, 8
"""The candidates for a drop: its nearest, and the largest of all, whose centroids may be far from their edges."""
SAME_VOLUME = 1.3
"""The greatest ratio."""
DRIFT = 0.3
"""How much of its way in the interval a drop may have strayed, beyond its radius."""
BALANCE, NOISE = 0.5, 0.02
"""A neighbour's change may miss a drop's volume by the first share of that, and the second of its own."""


class Snapshot(NamedTuple):
    """The drops at one time."""

    time: float
    volume: Floats
    radius: Floats
    centroid: Floats
    velocity: Floats | None
    bounds: Floats
    """Of shape (n, 3, 2)."""


class Event(NamedTuple):
    event: str
    """appear, vanish, merge or split."""
    track: int
    others: list[int]
    before: float
    after: float
    """The volumes of all that take part, also through another merge or split in the same interval."""


class _Midway(NamedTuple):
    volume: Floats
    centroid: Floats
    bounds: Floats
    reach: Floats


class _Match(NamedTuple):
    """The drops of two times, paired where they lie together and have much the same volume."""

    old: _Midway
    new: _Midway
    near: "_Candidates"
    successor: np.ndarray
    predecessor: np.ndarray
    """Of each old drop and of each new one, or -1."""


def follow(old: Snapshot, tracks: Labels, new: Snapshot, periods: Floats, unused: int) -> tuple[Labels, list[Event]]:
    """The tracks of the new drops, and what has happened. `unused` is the first number that no track has had."""
    links: set[tuple[int, int]] = set()
    if len(old.volume) and len(new.volume):
        links = _links(_at_midway(old, new, periods), periods, blind=old.velocity is None and new.velocity is None)
    found, handed_on = np.full(len(new.volume), -1, np.int32), np.zeros(len(tracks), bool)
    parents, children = defaultdict(list), defaultdict(list)
    for a, b in sorted(links, key=lambda link: (-min(old.volume[link[0]], new.volume[link[1]]), link)):
        parents[b].append(a)
        children[a].append(b)
        if found[b] < 0 and not handed_on[a]:
            found[b], handed_on[a] = tracks[a], True
    found[found < 0] = unused + np.arange(np.count_nonzero(found < 0))

    before, after, was, now = old.volume.tolist(), new.volume.tolist(), tracks.tolist(), found.tolist()
    events = [Event("vanish", was[a], [], before[a], 0.0) for a in range(len(was)) if a not in children]
    events += [Event("appear", now[b], [], 0.0, after[b]) for b in range(len(now)) if b not in parents]
    volumes = _linked_volumes(links, old.volume, new.volume).tolist()
    for b, own in parents.items():
        if len(own) > 1:
            events.append(Event("merge", now[b], sorted({was[a] for a in own} - {now[b]}), *volumes[own[0]]))
    for a, own in children.items():
        if len(own) > 1:
            events.append(Event("split", was[a], sorted({now[b] for b in own} - {was[a]}), *volumes[a]))
    return found, sorted(events, key=lambda event: (event.track, event.event))


def _linked_volumes(links: set[tuple[int, int]], old: Floats, new: Floats) -> Floats:
    """For each old drop: the volumes, before and after, of all that a chain of links joins it to."""
    a, b = labels(list(links)).reshape(-1, 2).T
    size = len(old) + len(new)
    group = components(size, a, len(old) + b)
    count = int(group.max(initial=-1)) + 1
    ours, theirs = np.split(group, [len(old)])
    return np.column_stack([sums_by(ours, old, count), sums_by(theirs, new, count)])[ours]


def _midway(drops: Snapshot, interval: float | Floats) -> _Midway:
    way = np.zeros_like(drops.centroid) if drops.velocity is None else np.reshape(interval, (-1, 1)) * drops.velocity
    reach = drops.radius + DRIFT * np.linalg.norm(way, axis=1)
    return _Midway(drops.volume, drops.centroid + way, drops.bounds + way[..., None], reach)


def _at_midway(old: Snapshot, new: Snapshot, periods: Floats) -> _Match:
    """The drops at the middle of the interval. A river or a jet stays where it is while the phase flows through it.

    Such a body finds no partner when it is moved, though one without a partner lies just where it was.
    """
    half = 0.5 * (new.time - old.time)
    match = _matched(_midway(old, half), _midway(new, -half), periods)
    if not (match.successor < 0).any() or not (match.predecessor < 0).any():
        return match
    near = _candidates(_midway(old, 0.0), _midway(new, 0.0), periods)
    centroid, bounds = new.centroid[near.drop], old.bounds[:, None]
    gap = np.maximum(near.gap, abs(centroid - centroid.clip(bounds[..., 0], bounds[..., 1])).max(axis=2))
    is_free = (match.successor < 0)[:, None] & (match.predecessor[near.drop] < 0)
    a, column = np.nonzero(is_free & (gap <= 1e-6 * old.radius[:, None]))  # each has its centroid in the other's bounds
    if not len(a):
        return match
    forwards, backwards = np.full(len(old.volume), half), np.full(len(new.volume), -half)
    forwards[a] = backwards[near.drop[a, column]] = 0.0
    return _matched(_midway(old, forwards), _midway(new, backwards), periods)


def _matched(old: _Midway, new: _Midway, periods: Floats) -> _Match:
    near = _candidates(old, new, periods)
    successor, predecessor = np.full(len(old.volume), -1), np.full(len(new.volume), -1)
    _pair(old, new, near, old.reach[:, None] + new.reach[near.drop], SAME_VOLUME, successor, predecessor)
    return _Match(old, new, near, successor, predecessor)


def _links(match: _Match, periods: Floats, blind: bool) -> set[tuple[int, int]]:
    """Pairs of an old and a new drop that share liquid."""
    old, new, forwards, successor, predecessor = match
    backwards = _candidates(new, old, periods)
    merges: set[tuple[int, int]] = set()
    splits: set[tuple[int, int]] = set()
    for _ in range(2):  # a merge and a split of one drop hide each other's change, until one of them is known
        merges, splits = (
            _left_over(old, new, forwards, successor, predecessor, splits),
            _left_over(new, old, backwards, predecessor, successor, merges),
        )
    links = merges | {(a, b) for b, a in splits}
    if blind:  # without a velocity, a drop may be anywhere, and only its volume can tell
        successor[[a for a, _ in links if successor[a] < 0]] = -2
        predecessor[[b for _, b in links if predecessor[b] < 0]] = -2
        _pair(old, new, forwards, np.inf, 1.0 + NOISE, successor, predecessor)
    return links | {(a, b) for a, b in enumerate(successor.tolist()) if b >= 0}


class _Candidates(NamedTuple):
    """A row for each of our drops."""

    drop: np.ndarray
    distance: Floats
    """Between the centroids."""
    gap: Floats
    """From our centroid to their bounds."""


def _candidates(ours: _Midway, theirs: _Midway, periods: Floats) -> _Candidates:
    from scipy.spatial import KDTree  # slow to import, and a first time needs none

    count = len(theirs.volume)
    copies = moved(periods[:, None], theirs.centroid).reshape(-1, 3)
    nearest = labels(KDTree(copies).query(ours.centroid, np.arange(1, min(NEIGHBOURS, len(copies)) + 1))[1])
    largest = np.argsort(-theirs.volume, kind="stable")[:LARGEST]
    copy = np.hstack([nearest, np.broadcast_to(largest, (len(nearest), len(largest)))])
    drop, back = copy % count, floats(np.linalg.inv(periods))[copy // count]
    seen, bounds = moved(back, ours.centroid[:, None]), theirs.bounds[drop]
    gap = np.linalg.norm(seen - seen.clip(bounds[..., 0], bounds[..., 1]), axis=2)
    return _Candidates(drop, np.linalg.norm(seen - theirs.centroid[drop], axis=2), gap)


def _pair(
    old: _Midway,
    new: _Midway,
    near: _Candidates,
    reach: Floats | float,
    ratio: float,
    successor: np.ndarray,
    predecessor: np.ndarray,
) -> None:
    """Pair free drops of much the same volume, the best matches first."""
    change = abs(np.log(new.volume[near.drop] / old.volume[:, None]))
    a, column = np.nonzero((near.distance < reach) & (change < np.log(ratio)))
    b = near.drop[a, column]
    cost = near.distance[a, column] / (old.reach[a] + new.reach[b]) + change[a, column] / np.log(SAME_VOLUME)
    order = np.argsort(cost, kind="stable")
    for one, other in zip(a[order].tolist(), b[order].tolist(), strict=True):
        if successor[one] == -1 and predecessor[other] == -1:
            successor[one], predecessor[other] = other, one


def _left_over(
    ours: _Midway,
    theirs: _Midway,
    near: _Candidates,
    our_match: np.ndarray,
    their_match: np.ndarray,
    converse: set[tuple[int, int]],
) -> set[tuple[int, int]]:
    """For each of our drops without a match: the nearest of theirs that has room for it.

    `converse` is the same the other way round. What goes to those of theirs does not fill the matches of ours.
    """
    part, whole = labels(sorted(converse)).reshape(-1, 2).T
    kept = (ours.volume - sums_by(whole, theirs.volume[part], len(ours.volume))).clip(0.0)
    room = theirs.volume - np.where(their_match >= 0, kept[their_match], 0.0)
    room += NOISE * theirs.volume
    free = labels(np.flatnonzero(our_match < 0))
    drop, gap = near.drop[free], near.gap[free]
    fits = (gap < ours.reach[free, None]) & (room[drop] > (1.0 - BALANCE) * ours.volume[free, None])
    best = np.argmin(np.where(fits, gap + 0.1 * near.distance[free], np.inf), axis=1)
    rows = np.flatnonzero(fits.any(axis=1))
    return set(zip(free[rows].tolist(), drop[rows, best[rows]].tolist(), strict=True))
