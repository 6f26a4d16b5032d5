"""Processor, cyclic and symmetry patches must not show in the results."""

import dataclasses
import itertools

import numpy as np
import pytest
import pyvista
from foamlib import FoamFile
from support import files, meshes
from support.openfoam import mpirun
from support.reference import point_means

from fbnr_foam import (
    Case,
    Cylinder,
    Ellipsoid,
    Mesh,
    Patch,
    Sphere,
    Union,
    reconstruct,
    reconstruct_case,
    volume_fractions,
)
from fbnr_foam.domain import merging, spill

EVERYTHING = {"scheme": "paraboloid", "band": "all", "drops": True}


def spread(planes, name):
    values = np.zeros((len(planes.distance), *getattr(planes, name).shape[1:]))
    values[planes.cells] = getattr(planes, name)
    return values


def assert_same(part, part_mesh, whole, whole_mesh, place=lambda x: x):
    """Each cell of one mesh has the results of the cell of another that lies at its `place`."""
    at = {tuple(x): i for i, x in enumerate(np.round(point_means(whole_mesh), 6).tolist())}
    same = [at[tuple(x)] for x in np.round(place(point_means(part_mesh)), 6).tolist()]
    assert len(part.cells) > 20
    assert spread(part, "normal") == pytest.approx(spread(whole, "normal")[same], abs=1e-8)
    assert spread(part, "curvature") == pytest.approx(spread(whole, "curvature")[same], abs=1e-7)
    assert part.distance == pytest.approx(whole.distance[same], abs=1e-9)


@pytest.mark.parametrize("stencil", ["face", "edge", "vertex"])
@pytest.mark.parametrize("flat", [False, True])
def test_a_shape_on_a_periodic_corner_is_as_in_mid_domain(flat, stencil):
    counts = (14, 14, 1 if flat else 14)
    mesh = meshes.block(counts, x="cyclic", y="cyclic", z="empty" if flat else "cyclic")
    shape = Cylinder((0.02, 0.03, 0), 0.62) if flat else Ellipsoid((0.02, 0.03, -0.01), (0.62, 0.55, 0.5))
    alpha, shift = volume_fractions(mesh, shape), np.array([1, 1, not flat])
    rolled = np.roll(alpha.reshape(counts), 7, axis=(0, 1, 2)).ravel()
    corner, middle = (reconstruct(mesh, a, stencil=stencil, **EVERYTHING) for a in (rolled, alpha))
    assert_same(corner, mesh, middle, mesh, lambda x: (x + 1 + shift) % 2 - 1)
    assert corner.drops.area == pytest.approx(middle.drops.area)
    assert corner.drops.centroid == pytest.approx((middle.drops.centroid + shift + 1) % 2 - 1)


@pytest.mark.parametrize("one_patch", [False, True])
@pytest.mark.parametrize("stencil", ["face", "vertex"])
def test_an_eighth_between_symmetry_planes_is_as_the_whole(stencil, one_patch):
    whole, shape = meshes.block((16, 16, 16)), Ellipsoid((0, 0, 0), (0.8, 0.7, 0.6))
    eighth = meshes.block((8, 8, 8), low=(0, 0, 0), xMin="symmetryPlane", yMin="symmetry", zMin="symmetryPlane")
    if one_patch:
        inner, patches = meshes.taken_apart(eighth)
        mirrors = Patch("mirrors", "symmetry", 0, 0), [row for _, rows in patches[::2] for row in rows]
        eighth = meshes.assemble(eighth.points, inner, [mirrors, *patches[1::2]])
    alpha = volume_fractions(eighth, shape)
    mirrored = np.pad(alpha.reshape(8, 8, 8), (8, 0), "symmetric").ravel()
    part, full = (reconstruct(*pair, stencil=stencil, **EVERYTHING) for pair in ((eighth, alpha), (whole, mirrored)))
    assert_same(part, eighth, full, whole)


def test_a_quarter_with_a_rotated_cyclic_is_as_the_whole():
    sector, whole = meshes.quarter(8), meshes.block((16, 16, 16))
    drops = [Sphere((x, y, 0.03), 0.26) for x, y in ((0.55, 0.1), (-0.1, 0.55), (-0.55, -0.1), (0.1, -0.55))]
    piece = volume_fractions(sector, Union(*drops, Sphere((0, 0, 1.1), 0.45))).reshape(8, 8, 16)
    half = np.concatenate([np.rot90(piece), piece])
    alpha = np.concatenate([np.rot90(half, 2), half], axis=1).ravel()
    part = reconstruct(sector, piece.ravel(), **EVERYTHING)
    assert_same(part, sector, reconstruct(whole, alpha, **EVERYTHING), whole)
    assert part.drops.centroid[0] == pytest.approx([0.55, 0.1, 0.03], abs=2e-3)


def test_cyclics_in_one_patch_or_with_faces_that_start_anywhere():
    mesh = meshes.block((10, 10, 1), x="cyclic", z="empty")
    alpha = volume_fractions(mesh, Union(Cylinder((0.9, 0, 0), 0.5), Cylinder((-1.1, 0, 0), 0.5)))
    both = dataclasses.replace(mesh.patches[0], size=20, neighbour_patch=None)
    inner, patches = meshes.taken_apart(mesh)
    patches[1] = patches[1][0], [(np.roll(face, i), cell) for i, (face, cell) in enumerate(patches[1][1])]
    for other in (meshes.with_patches(mesh, [both, *mesh.patches[2:]]), meshes.assemble(mesh.points, inner, patches)):
        assert reconstruct(other, alpha).normal == pytest.approx(reconstruct(mesh, alpha).normal, abs=1e-10)


def octants(mesh):
    return (point_means(mesh) > [0.05, 0.1, -0.03]) @ [1, 2, 4]


def scattered(mesh):
    return np.random.default_rng(0).integers(4, size=mesh.n_cells)


def periodic():
    return meshes.block((10, 10, 10), x="cyclic", y="cyclic", zMin="symmetryPlane")


def blurred(mesh):
    shifts = itertools.product((0, 2), (0, 2), (0,))
    return sum(
        0.5 - 0.5 * np.tanh((np.linalg.norm(point_means(mesh) + s - [0.8, 0.9, -0.7], axis=1) - 0.7) / 0.15)
        for s in shifts
    )


def ellipsoid(mesh):
    return volume_fractions(mesh, Ellipsoid((0.3, 0.02, 0), (0.8, 0.7, 0.6)))


SPLITS = {
    "tetrahedra, face": (
        lambda: meshes.cached("tetrahedra", 8),
        octants,
        ellipsoid,
        {"stencil": "face", "scheme": "fbnr"},
    ),
    "tetrahedra, edge": (lambda: meshes.cached("tetrahedra", 8), octants, ellipsoid, {"band": 2}),
    "tetrahedra, vertex": (lambda: meshes.cached("tetrahedra", 8), scattered, ellipsoid, {"stencil": "vertex"}),
    "polyhedra": (lambda: meshes.cached("polyhedra", 9), scattered, ellipsoid, {"scheme": "gaussGreen", "band": 1}),
    "distorted": (lambda: meshes.cached("distorted", 9), scattered, ellipsoid, {"scheme": "lseStar"}),
    "periodic, sharpened": (periodic, scattered, blurred, {"sharpen": True, "band": 2}),
    "rotated": (lambda: meshes.quarter(6), scattered, ellipsoid, {}),
    "wedge": (lambda: meshes.wedge(12), scattered, ellipsoid, {}),
}


def check_against_whole(case, cells, whole, groups=None):
    for name, values in (
        ("Normal", spread(whole, "normal")),
        ("Distance", whole.distance),
        ("Curvature", spread(whole, "curvature")),
    ):
        assert files.read_decomposed(case, cells, f"plic{name}.water", groups=groups) == pytest.approx(
            values, abs=1e-8
        ), name
    drops = files.table(case / "postProcessing/fbnr/0/drops.water.dat")
    for column, values in (
        ("volume", whole.drops.volume),
        ("area", whole.drops.area),
        ("x", whole.drops.centroid[:, 0]),
    ):
        assert drops[column] == pytest.approx(values, rel=1e-8)


@pytest.mark.parametrize("name", SPLITS)
def test_a_decomposed_case_gives_the_results_of_the_whole(tmp_path, name, monkeypatch):
    monkeypatch.setattr(spill, "_KEPT_IN_MEMORY", 0)
    make, ranks, fill, options = SPLITS[name]
    mesh, options = make(), EVERYTHING | {"fields": "curvature"} | options
    parts, cells = meshes.decompose(mesh, ranks(mesh))
    files.write_decomposed(tmp_path, parts, cells, fill(mesh))
    reconstruct_case(tmp_path, **options)
    check_against_whole(tmp_path, cells, reconstruct(mesh, fill(mesh), **options))


GROUPS = [
    None,
    {"processors": range(4)},
    {"processors4": range(4)},
    {"processors4_0-2": range(3), "processors4_3-3": [3]},
]


@pytest.mark.parametrize("ranks", [0, 2, 3, 4])
@pytest.mark.parametrize("groups", GROUPS, ids=lambda groups: next(iter(groups or ["processorN"])))
def test_every_layout_in_one_process_and_under_mpi(tmp_path, groups, ranks):
    mesh = periodic()
    parts, cells = meshes.decompose(mesh, octants(mesh) % 4)
    files.write_decomposed(tmp_path, parts, cells, blurred(mesh), files.ASCII if ranks == 3 else files.BINARY, groups)
    options = [
        "-case",
        tmp_path,
        "-fields",
        "curvature",
        "-drops",
        "-sharpen",
        "-surface",
        *["-parallel"] * bool(ranks),
    ]
    done = files.run("reconstruct", *options, **(mpirun(ranks) if ranks else {}))
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("interface cells") == 1
    check_against_whole(
        tmp_path, cells, reconstruct(mesh, blurred(mesh), fields="curvature", drops=True, sharpen=True), groups
    )
    assert not list(tmp_path.rglob("*~"))


def test_a_subdomain_without_interface_gets_every_field_and_its_neighbours_values(tmp_path):
    from foamlib import FoamFile

    mesh = meshes.block((8, 4, 4))
    parts, cells = meshes.decompose(mesh, (point_means(mesh)[:, 0] > 0) * 1)
    files.write_decomposed(
        tmp_path, parts, cells, np.clip(0.2 - 4 * (point_means(mesh)[:, 0] + 0.125), 0, 1), files.ASCII
    )
    reconstruct_case(tmp_path, fields="all")
    assert len(list((tmp_path / "processor1/0").glob("plic*"))) == 10
    patch = FoamFile(tmp_path / "processor1/0/plicNormal.water")["boundaryField", "procBoundary1to0"]
    assert patch["type"] == "processor"
    assert patch["value"] == pytest.approx(np.tile([1, 0, 0], (16, 1)), abs=1e-9)


@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.parametrize(
    ("victim", "message"),
    [
        ("processor1", "processor1: missing"),
        ("processor3", "processor3, which is missing"),
        ("processor2/1", "processor2/1: missing"),
    ],
)
def test_what_a_decomposed_case_lacks_is_named(tmp_path, victim, message, ranks):
    import shutil

    mesh = meshes.cached("cubes", 6)
    files.write_decomposed(tmp_path, *meshes.decompose(mesh, octants(mesh) % 4), ellipsoid(mesh), times=("0", "1"))
    shutil.rmtree(tmp_path / victim)
    done = files.run("reconstruct", "-case", tmp_path, *["-parallel"] * bool(ranks), **(mpirun(ranks) if ranks else {}))
    assert done.returncode
    assert done.stderr.count(message) == 1
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("victim", ["processor3/0/alpha.water", "processor2/constant/polyMesh/faces"])
def test_an_error_on_one_rank_ends_all_with_its_message(tmp_path, victim):
    mesh = meshes.cached("cubes", 6)
    files.write_decomposed(tmp_path, *meshes.decompose(mesh, octants(mesh) % 4), ellipsoid(mesh), times=("0", "1"))
    (tmp_path / victim).write_bytes((tmp_path / victim).read_bytes()[:-120])
    done = files.run("reconstruct", "-case", tmp_path, "-parallel", **mpirun(3))
    assert done.returncode
    assert done.stderr.count(f"{victim}: the file is truncated") == 1
    assert (tmp_path / "processor0/1/plicNormal.water").exists() == ("alpha" in victim)


def test_a_subdomain_without_cells(tmp_path):
    mesh, options = periodic(), EVERYTHING | {"fields": "all", "sharpen": True, "surface": True}
    parts, cells = meshes.decompose(mesh, octants(mesh) % 2)
    nothing = Mesh(np.empty((0, 3)), [0], [], [], [], [dataclasses.replace(p, start=0, size=0) for p in mesh.patches])
    files.write_decomposed(tmp_path, [*parts, nothing], [*cells, np.empty(0, int)], blurred(mesh))
    reconstruct_case(tmp_path, **options)
    check_against_whole(tmp_path, cells, reconstruct(mesh, blurred(mesh), **options))
    assert (tmp_path / "processor2/0/plicNormal.water").exists()


@pytest.mark.parametrize(("subdomains", "ranks"), [(1, 2), (2, 3), (2, 5)])
def test_more_ranks_than_subdomains_share_the_times(tmp_path, subdomains, ranks):
    mesh, runs = meshes.cached("cubes", 8), []
    parts, cells = meshes.decompose(mesh, octants(mesh) % 2)
    for name, launch in (("one", {}), ("many", mpirun(ranks))):
        case = tmp_path / name
        for time in range(6):
            alpha = volume_fractions(mesh, Sphere((0.1 * time - 0.3, 0, 0), 0.5)) * (9 if time == 3 else 1)
            if subdomains == 1:
                files.write_case(case, mesh, alpha, times=[str(time)])
            else:
                files.write_decomposed(case, parts, cells, alpha, times=[str(time)])
        options = ["-track", "-gauges", "(0 0 0)", "-up", "(0 0 1)", "-smoothSurface", *["-parallel"] * bool(launch)]
        done = files.run("reconstruct", *options, cwd=case, **launch)
        assert done.returncode == 1
        assert done.stderr.count("far outside [0, 1]") == 1
        runs.append((files.snapshot(case), [line for line in done.stdout.splitlines() if line.startswith("Time")]))
    assert runs[0] == runs[1]
    assert files.interface_table(case)["Time"].tolist() == [0, 1, 2, 4, 5]


@pytest.mark.parametrize("share", [10, 0.9])
@pytest.mark.parametrize("name", ["polyhedra", "periodic, sharpened", "rotated", "wedge"])
def test_many_small_subdomains_are_merged_without_a_trace(tmp_path, name, share, monkeypatch):
    make, _, fill, options = SPLITS[name]
    mesh, options = make(), options | {"fields": "centre,body", "surface": True, "cap": True, "contact": "*"}
    parts, cells = meshes.decompose(mesh, np.argsort(np.argsort(point_means(mesh) @ [1, 0.3, 0.1])) * 7 // mesh.n_cells)
    monkeypatch.setattr(merging, "CELLS", share * len(mesh.owner) / 3)
    for folder, few in (("apart", 100), ("merged", 2)):
        monkeypatch.setattr(merging, "FEW", few)
        files.write_decomposed(tmp_path / folder, parts, cells, fill(mesh))
        reconstruct_case(tmp_path / folder, **options)
        case = Case(tmp_path / folder)
        assert case.reconstruct().label.tolist() == [label for own in cells for label in range(len(own))]
        assert (case._reader._domain.n_subdomains < 7) == (folder == "merged")
    for path in (tmp_path / "apart").glob("processor*/0/plic*"):
        apart, merged = (FoamFile(own) for own in (path, str(path).replace("/apart/", "/merged/")))
        assert np.allclose(merged["internalField"], apart["internalField"], atol=1e-7), path
        for patch, entries in apart["boundaryField"].as_dict().items():
            assert np.allclose(merged["boundaryField"][patch].get("value", 0), entries.get("value", 0), atol=1e-7), (
                patch
            )
    for kind in ("surface", "smoothSurface"):
        apart, merged = (
            pyvista.read(tmp_path / own / f"postProcessing/fbnr/0/{kind}.water.vtp") for own in ("apart", "merged")
        )
        assert merged.area == pytest.approx(apart.area)
        assert {*zip(merged["processor"], merged["cell"], strict=True)} == {
            *zip(apart["processor"], apart["cell"], strict=True)
        }
