"""Gauges, tracks and mirrors where the plain reading would be wrong."""

import numpy as np
import pytest
from support import files, openfoam
from support.meshes import block
from support.reference import point_means

from fbnr_foam import Case, FbnrError, Plane, Sphere, reconstruct, reconstruct_case, volume_fractions


def under(mesh, level):
    return volume_fractions(mesh, Plane((0, 0, level), (0, 0, 1)))


@pytest.mark.parametrize("top", ["wall", "patch"])
def test_the_level_under_a_gas_is_the_interface(top):
    mesh = block((8, 1, 20), (0, 0, 0), (1, 1, 1), y="empty", zMax=top)
    found = reconstruct(mesh, 1 - under(mesh, 0.41), gauges="(0.3 0 0)", up=(0, 0, 1)).gauges
    assert (found["elevation"], found["depth"]) == (pytest.approx([0.41]), pytest.approx([0.59]))


def test_a_drop_high_in_the_air_is_no_gas():
    mesh = block((16, 16, 16))
    found = reconstruct(mesh, volume_fractions(mesh, Sphere((0, 0, 0.4), 0.4)), gauges="(0 0 0)", up=(0, 0, 1))
    assert found.gauges["elevation"] == pytest.approx([0.8], abs=0.01)


@pytest.mark.parametrize("sides", ["cyclic", "patch"])
def test_a_tilted_line_reads_right_or_nan(sides, caplog):
    mesh, angle = block((40, 1, 20), (0, 0, 0), (2, 0.1, 0.5), y="empty", x=sides), np.radians(20)
    up = (-np.sin(angle), 0, np.cos(angle))
    cut = reconstruct(mesh, under(mesh, 0.31), wave_cut="(0 0 0) (2.15 0 0) 44", up=up).wave_cut
    for name, right in (
        ("elevation", 0.31 / np.cos(angle) - cut["x"] * np.sin(angle)),
        ("depth", 0.31 / np.cos(angle)),
    ):
        known = ~np.isnan(cut[name])
        assert known[3:40].all() and not known[0]
        assert (cut[name] - right)[known] == pytest.approx(0, abs=1e-6)
    assert "through a side of the domain" in caplog.text


def tracks(case, mesh, alphas, velocities, **options):
    files.write_mesh(case, mesh)
    for time, alpha in alphas.items():
        files.write_field(case, time, alpha)
        for name, velocity in velocities.items():
            files.write_field(case, time, np.tile(velocity, (mesh.n_cells, 1)), name=name)
    reconstruct_case(case, track=True, drops=True, **options)
    return Case(case).table("dropTracks")


def test_a_river_and_a_growing_jet_keep_their_tracks(tmp_path):
    mesh = block((40, 1, 20), (0, 0, 0), (2, 0.1, 1), y="empty", x="patch")
    x, _, z = point_means(mesh).T
    alphas = {5 * step: under(mesh, 0.31) + (abs(z - 0.7) < 0.1) * (x < 0.5 * 1.45**step) for step in range(4)}
    assert tracks(tmp_path, mesh, alphas, {"U": (1.0, 0, 0)})["track"].tolist() == [0, 1] * 4
    assert len(Case(tmp_path).table("dropEvents")["Time"]) == 0


def test_each_phase_has_its_own_velocity_where_there_is_no_u(tmp_path):
    mesh = block((32, 16, 16), (0, 0, 0), (2, 1, 1))
    alphas = {t: volume_fractions(mesh, Sphere((0.3 + 0.5 * t, 0.5, 0.5), 0.15 + 0.005 * t)) for t in range(3)}
    rows = tracks(tmp_path, mesh, alphas, {"U.water": (0.5, 0, 0), "U.air": (0, 0.2, 0)}, bubbles=True)
    assert (rows["track"].tolist(), rows["Ux"]) == ([0, 0, 0], pytest.approx(0.5))
    assert Case(tmp_path).table("bubbles")["Uy"] == pytest.approx([0.2])


@pytest.fixture
def half_ship(tmp_path):
    """Its mid-plane, far side and sea bed are all symmetry planes. A bubble lies on the mid-plane."""
    mesh = block((16, 16, 12), (0, -2, -1), (2, 0, 0.5), y="symmetryPlane", zMin="symmetryPlane")
    files.write_case(tmp_path, mesh, under(mesh, 0.013) - volume_fractions(mesh, Sphere((1, 0, -0.5), 0.3)))
    (tmp_path / "constant/g").write_text(f"{openfoam.HEADER}value (0 0 -9.81);")
    return Case(tmp_path)


def test_gravity_rules_out_the_sea_bed_as_a_mirror(half_ship, caplog):
    caplog.set_level("INFO")
    assert half_ship.reconstruct(mirror=True, drops=True).drops.bounds[0, 4] == pytest.approx(-1)
    assert "as in -mirror yM" in caplog.text


def test_the_mirror_can_be_named(half_ship):
    done = files.run("reconstruct", "-case", half_ship.path, "-mirror", "yMax", "-bubbles", "-drops")
    assert done.returncode == 0, done.stderr
    assert half_ship.table("bubbles")["diameter"][1] == pytest.approx(0.6, rel=1e-4)
    assert half_ship.table("drops")["yMax"] == pytest.approx([2])
    lowest = half_ship.reconstruct(mirror="zMin", drops=True).drops.bounds[0, 4]
    assert lowest == pytest.approx(-2.013, abs=1e-3)
    with pytest.raises(FbnrError, match="xMin is no symmetry plane; the case has yMax, yMin, zMin"):
        half_ship.reconstruct(mirror="xMin")
