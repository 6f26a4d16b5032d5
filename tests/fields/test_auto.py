"""The default scheme, the level set and the curvature, on sharp fields and on smeared ones."""

import numpy as np
import pytest
from support import files, meshes
from support.meshes import block, cached
from support.reference import angles, point_means

from fbnr_foam import Ellipsoid, Sphere, reconstruct, reconstruct_case, volume_fractions
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.geometry.cut import place_planes
from fbnr_foam.mesh.extract import extract_cells

CENTRE = np.array([0.013, -0.021, 0.017])
FROM_SURFACE = 7


def smeared(mesh, centre, radius, width, seed=0):
    """Its profile is rough too, as a solver's is."""
    distance = np.linalg.norm(point_means(mesh) - centre, axis=1) - radius
    return (0.5 - 0.5 * np.tanh(distance / width + np.random.default_rng(seed).normal(0, 0.1, mesh.n_cells))).round(8)


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "polyhedra", "distorted"])
def test_exact_fractions_get_the_papers_planes(kind):
    mesh = cached(kind, 16)
    alpha = volume_fractions(mesh, Ellipsoid(CENTRE, (0.8, 0.6, 0.5)))
    auto, fbnr = (reconstruct(mesh, alpha, scheme=scheme, fields="curvature") for scheme in (None, "fbnr"))
    for name in ("normal", "offset", "status", "distance", "curvature"):
        assert np.array_equal(getattr(auto, name), getattr(fbnr, name)), name


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "distorted"])
def test_a_smeared_sphere_has_its_normals_curvature_and_distance(kind):
    mesh = cached(kind, 24)
    alpha = smeared(mesh, CENTRE, 0.6, 0.04)
    found = reconstruct(mesh, alpha, fields="curvature,levelSet")
    arms = found.cell_centres - CENTRE
    error, middle = angles(found.normal, arms[found.cells]), abs(alpha[found.cells] - 0.5) < 0.45
    assert (found.status == FROM_SURFACE).all()
    assert error[middle].mean() < 1.5
    assert error.mean() < 3.5
    assert abs(found.curvature[middle] * 0.3 - 1).mean() < 0.05
    radius, in_band = np.cbrt(alpha @ found.cell_volumes * 3 / 4 / np.pi), abs(found.level_set) < 0.3
    assert found.level_set[in_band] == pytest.approx(radius - np.linalg.norm(arms[in_band], axis=1), abs=0.012)
    cells = extract_cells(domain_of(mesh).subdomains[0].addressing, found.cells)
    rows = np.arange(len(found.cells), dtype=np.int32)
    assert found.offset == pytest.approx(place_planes(cells, rows, found.normal, alpha[found.cells])[0], abs=1e-12)


def test_the_choice_is_local():
    mesh = cached("cubes", 32)
    sharp = volume_fractions(mesh, Sphere((-0.55, -0.5, 0), 0.35))
    alpha = sharp + smeared(mesh, (0.5, 0.5, 0), 0.3, 0.03)
    found, alone = reconstruct(mesh, alpha), reconstruct(mesh, sharp, scheme="fbnr")
    assert np.array_equal(found.status == FROM_SURFACE, sharp[found.cells] == 0)
    assert found.normal[sharp[found.cells] > 0] == pytest.approx(alone.normal, abs=1e-6)


def test_the_level_set_of_an_exact_sphere_has_a_gradient_of_length_one():
    mesh = block((24, 24, 24))
    level_set = reconstruct(mesh, volume_fractions(mesh, Sphere(CENTRE, 0.6)), fields="levelSet", band=3).level_set
    length = np.linalg.norm(np.gradient(level_set.reshape(24, 24, 24), 1 / 12), axis=0).ravel()
    assert length[abs(level_set) < 0.15] == pytest.approx(1, abs=0.05)


def test_a_decomposed_case_with_mirrors_and_cyclics_gets_the_same_fields(tmp_path):
    mesh = block((14, 14, 10), x="cyclic", zMin="symmetryPlane")
    alpha = np.roll(smeared(mesh, (0, 0, -0.9), 0.6, 0.08), 5 * 140)
    parts, cells = meshes.decompose(mesh, np.random.default_rng(0).integers(3, size=mesh.n_cells))
    reconstruct_case(files.write_case(tmp_path / "whole", mesh, alpha), fields="levelSet,curvature")
    reconstruct_case(files.write_decomposed(tmp_path / "parts", parts, cells, alpha), fields="levelSet,curvature")
    for name in ("plicNormal.water", "plicLevelSet.water", "plicCurvature.water"):
        whole = files.read(tmp_path / "whole/0" / name)
        for rank, own in enumerate(cells):
            assert files.read(tmp_path / f"parts/processor{rank}/0" / name) == pytest.approx(whole[own], abs=1e-7), name


def test_the_summary_names_sharpen_and_says_where_the_results_are(tmp_path, caplog):
    mesh = cached("cubes", 16)
    files.write_case(tmp_path, mesh, smeared(mesh, CENTRE, 0.6, 0.1))
    with caplog.at_level("INFO", "fbnr_foam"):
        reconstruct_case(tmp_path, fields="area", sharpen=True)
        assert "-sharpen" not in caplog.text
        reconstruct_case(tmp_path, fields="area")
    assert "% more than the area; -sharpen leaves one sheet" in caplog.text
    assert "The fields plicNormal.water, plicDistance.water and plicArea.water are in the time folders." in caplog.text
    assert f"The tables are in {tmp_path}/postProcessing/fbnr." in caplog.text
