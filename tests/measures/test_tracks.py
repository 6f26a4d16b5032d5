"""Following drops through time."""

import shutil

import numpy as np
import pytest
from support import files
from support.meshes import block

from fbnr_foam import Cylinder, Union, reconstruct_case, volume_fractions
from fbnr_foam.measures.tracks import Snapshot, follow

MESH = block((40, 40, 1), x="cyclic", z="empty")


def write(case, time, discs, velocity=None):
    """`discs` holds x, y and the radius."""
    copies = [Cylinder((x + shift, y, 0), r) for x, y, r in discs for shift in (-2, 0, 2) if abs(x + shift) < 1 + r]
    if not (case / "constant").exists():
        files.write_mesh(case, MESH)
    files.write_field(case, time, volume_fractions(MESH, Union(*copies)))
    if velocity is not None:
        files.write_field(case, time, np.tile(velocity, (MESH.n_cells, 1)), name="U")


def table(case, name):
    return files.table(case / "postProcessing/fbnr/0" / f"{name}.water.dat")


def test_tracks_hold_through_long_leaps_a_cyclic_and_a_change_of_order(tmp_path):
    for time in range(6):  # in one interval, each leaps to where its neighbour was
        x = 0.5 * time
        discs = [(x, 0.02, 0.12 - 0.004 * time), (x - 0.5, 0, 0.11), (x - 1, -0.02, 0.1 + 0.004 * time)]
        write(tmp_path, time, discs, [0.5, 0, 0])
    reconstruct_case(tmp_path, track=True)
    tracks = table(tmp_path, "dropTracks")
    assert len(tracks["Time"]) == 18
    assert tracks["y"] == pytest.approx(0.02 - 0.02 * tracks["track"], abs=5e-3)
    assert tracks["id"][tracks["track"] == 0].tolist() == [0, 0, 0, 2, 2, 2]
    assert files.table(tmp_path / "postProcessing/fbnr/5/drops.water.dat")["track"].tolist() == [2, 1, 0]
    assert not len(table(tmp_path, "dropEvents")["Time"])


SCRIPT = [
    [(-0.3, 0, 0.2), (0.2, 0, 0.15), (0.7, 0.7, 0.1)],
    [(-0.12, 0, 0.25), (0.7, 0.7, 0.1)],
    [(-0.12, 0, 0.25), (-0.7, -0.7, 0.12)],
    [(-0.12, 0.16, 0.2), (-0.12, -0.29, 0.15), (-0.7, -0.7, 0.12)],
]


def test_a_merge_and_a_split_are_found_with_their_volumes_balanced(tmp_path):
    for time, discs in enumerate(SCRIPT):
        write(tmp_path, time, discs)
    reconstruct_case(tmp_path, track=True)
    events = table(tmp_path, "dropEvents")
    found = list(zip(*(events[column].tolist() for column in ("Time", "event", "track")), strict=True))
    assert found == [(1, "merge", 0), (2, "vanish", 2), (2, "appear", 3), (3, "split", 0)]
    assert events["others"][[0, 3]].tolist() == [1, 4]
    assert events["volumeBefore"][[0, 3]] == pytest.approx(events["volumeAfter"][[0, 3]], rel=1e-5)


def test_a_pool_that_takes_one_drop_in_and_gives_another_off():
    def pool_and_drop(time, x, volume):
        centroid, bounds = [[0, -1, 0], [x, 0.1, 0]], [[[-5, 5], [-2, 0], [0, 0]], [[x, x], [0, 0.2], [0, 0]]]
        volumes, radius = np.array([11 - volume, volume]), np.array([2, 0.2])
        return Snapshot(time, volumes, radius, np.array(centroid), np.zeros((2, 3)), np.array(bounds))

    tracks, events = follow(pool_and_drop(0, -3, 2.0), np.arange(2), pool_and_drop(1, 3, 0.8), np.eye(4)[None], 2)
    assert tracks.tolist() == [0, 2]
    assert events == [("merge", 0, [1], 11, 11), ("split", 0, [2], 11, 11)]


def test_time_by_time_with_purging_and_a_restart_gives_the_tracks_of_one_run(tmp_path):
    whole, stepped = tmp_path / "whole", tmp_path / "stepped"
    for time, discs in enumerate(SCRIPT):
        write(whole, time, discs)
    reconstruct_case(whole, track=True, bubbles=True, drops=True)
    for time, discs in enumerate([*SCRIPT[:2], SCRIPT[0], SCRIPT[3], SCRIPT[1]]):
        write(stepped, time, discs)
        reconstruct_case(stepped, track=True, bubbles=True, drops=True, new_times=True, wait=0)
    for gone in "0234":
        shutil.rmtree(stepped / gone)
    for time in (2, 3):
        write(stepped, time, SCRIPT[time])
        reconstruct_case(stepped, track=True, bubbles=True, drops=True, new_times=True, wait=0)
        shutil.rmtree(stepped / str(time - 1))
    for name in ("0/dropTracks", "0/dropEvents", "0/bubbleTracks", "3/drops"):
        path = f"postProcessing/fbnr/{name}.water.dat"
        assert (stepped / path).read_text() == (whole / path).read_text()


def test_ten_thousand_drops_keep_their_tracks():
    random, count = np.random.default_rng(0), 10_000
    place = np.stack(np.unravel_index(np.arange(count), (22, 22, 22)), axis=1) + random.uniform(-0.2, 0.2, (count, 3))
    radius, velocity, order = (
        random.uniform(0.1, 0.2, count),
        random.normal(3, 0.05, (count, 3)),
        random.permutation(count),
    )

    def at(time, order):
        centre = (place + time * velocity)[order]
        return Snapshot(
            time,
            radius[order] ** 3,
            radius[order],
            centre,
            velocity[order],
            centre[..., None] + radius[order, None, None] * [-1, 1],
        )

    tracks, events = follow(at(0, np.arange(count)), np.arange(count), at(1, order), np.eye(4)[None], count)
    assert np.array_equal(tracks, order)
    assert not events
