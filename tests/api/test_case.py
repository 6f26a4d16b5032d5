"""`Case`, and what Python gets back."""

import inspect
import pickle

import numpy as np
import pandas
import pytest
from support import files, meshes
from support.meshes import block
from support.reference import point_means

import fbnr_foam
from fbnr_foam import Case, Cylinder, FbnrError, Sphere, Union, reconstruct, reconstruct_case, volume_fractions
from fbnr_foam.options.declarations import OPTIONS

MESH = block((12, 12, 12))
ALPHA = volume_fractions(MESH, Union(Sphere((-0.3, -0.3, 0), 0.55), Sphere((0.6, 0.6, 0.1), 0.3)))


@pytest.mark.parametrize("groups", [None, {"processors3": [0, 1, 2]}])
def test_a_decomposed_case_gives_the_arrays_of_the_whole_and_stays_as_it_is(tmp_path, groups):
    parts, cells = meshes.decompose(MESH, np.random.default_rng(0).integers(3, size=MESH.n_cells))
    files.write_decomposed(tmp_path, parts, cells, ALPHA, groups=groups, times=("0", "0.3"))
    before, case = files.snapshot(tmp_path), Case(tmp_path)
    assert (case.times, case.phases) == ([0, 0.3], ["water"])
    found, whole = case.reconstruct(0.1 + 0.2, drops=True), reconstruct(MESH, ALPHA, drops=True)
    assert files.snapshot(tmp_path) == before
    original = np.array([cells[own][label] for own, label in zip(found.subdomain, found.label, strict=True)])
    assert found.cell_centres == pytest.approx(point_means(MESH)[original])
    assert found.distance == pytest.approx(whole.distance[original])
    assert found.normal[np.argsort(original[found.cells])] == pytest.approx(whole.normal)
    assert np.bincount(found.body + 1, found.alpha * found.cell_volumes)[1:] == pytest.approx(whole.drops.volume)
    polygons, frame = found.to_pyvista(), pandas.DataFrame(found.columns())
    assert polygons.area == pytest.approx(frame["area"].sum())
    assert np.array_equal(polygons["body"], polygons.cell_centers().points[:, :2].sum(axis=1) > 0.5)
    assert frame.groupby("body")["area"].sum().to_numpy() == pytest.approx(
        np.bincount(whole.body[whole.cells], whole.area)
    )
    assert np.array_equal(pickle.loads(pickle.dumps(found)).normal, found.normal)
    assert max(len(repr(own)) for own in (case, found, found.drops)) < 100


def test_times_phases_and_tables(tmp_path):
    case = Case(files.write_case(tmp_path, MESH, ALPHA, times="012"))
    files.write_field(tmp_path, 2, 0 * ALPHA)
    assert [len(own.drops) for own in case.reconstruct([2, 0], drops=True)] == [0, 2]
    assert case.reconstruct(smooth_surface=True).smooth_surface.to_pyvista().n_cells == 0
    with pytest.raises(FbnrError, match="no drops table"):
        case.table("drops")
    assert [own.time for own in reconstruct_case(tmp_path, time=[0, "2:"], drops=True, contact="walls")] == ["0", "2"]
    assert case.table("interface")["nDrops"].tolist() == [2, 0]
    assert case.table("interface", 2)["Time"].tolist() == [2]
    assert (case.table("drops", 0)["id"].tolist(), len(case.table("drops")["id"])) == ([0, 1], 0)
    files.write_field(tmp_path, 2, ALPHA, name="alpha.oil")
    for time, message in ((2, "choose one with alpha"), (7, "its times are 0 1 2")):
        with pytest.raises(FbnrError, match=message):
            case.reconstruct(time)
    assert len(case.reconstruct(alpha="oil").cells) > 0


def test_likely_slips(tmp_path):
    case = Case(files.write_case(tmp_path, MESH, np.round(ALPHA), times="01"))
    files.write_field(tmp_path, 1, ALPHA, name="p")
    found = case.reconstruct(np.array(1.0), sample="p", fields="curvature", min_diameter=9)
    assert found.samples["p"] == pytest.approx(ALPHA)
    assert found.to_pyvista()["curvature"].dtype == float
    assert "0 drops" in repr(found)
    assert found not in case.reconstruct([1])
    assert "nope" in repr(Case(tmp_path, dictionary="nope"))
    reconstruct_case(tmp_path, drops=True)
    for arguments, message in ((("drops", "9:"), "no drops table at time 9:"), (("bubbleTracks",), "-bubbles -track")):
        with pytest.raises(FbnrError, match=message):
            case.table(*arguments)


def test_a_2d_surface_has_its_lines_in_pyvista():
    mesh = block((16, 16, 1), z="empty")
    found = reconstruct(mesh, volume_fractions(mesh, Cylinder((0, 0, 0), 0.6)), smooth_surface=True)
    surface = found.smooth_surface.to_pyvista()
    assert (surface.n_lines, surface.area) == (1, pytest.approx(found.interface_area, rel=3e-3))
    assert surface["curvature"] == pytest.approx(1 / 0.6, rel=0.05)


@pytest.mark.parametrize("function", [Case.reconstruct, fbnr_foam.reconstruct, fbnr_foam.reconstruct_case])
def test_every_option_is_a_named_keyword(function):
    assert set(OPTIONS) <= set(inspect.signature(function).parameters)
