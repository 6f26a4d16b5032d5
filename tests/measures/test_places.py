"""Sections, zones and means against closed forms."""

import numpy as np
import pytest
from scipy.spatial import Delaunay
from support import files, made_up, meshes, sliding
from support.meshes import block, cached

from fbnr_foam import Box, Case, Cylinder, FbnrError, Plane, Sphere, Union, reconstruct, volume_fractions

UP = (0, 0, 1)
SLOPE = np.array([1.0, -2.0, 3.0])


def centres(mesh):
    return reconstruct(mesh, np.zeros(mesh.n_cells)).cell_centres


def pipe(kind):
    """Along x, with the radius 1. The hexahedra are a cube's, pressed round; the tetrahedra are on rings of points."""
    if kind == "hexahedra":
        mesh = made_up.round_pipe((20, 32, 32), 2, 1)
        return meshes.with_points(mesh, mesh.points - np.array([1, 0, 0]))
    rings = [(k / 14, 2 * np.pi * np.arange(max(6 * k, 1)) / max(6 * k, 1)) for k in range(15)]
    radius, angle = np.hstack([(r + 0 * turns, turns) for r, turns in rings])
    random, points = np.random.default_rng(0), []
    for x in np.linspace(-0.7, 0.7, 21):
        along, turn, out = random.uniform(-0.02, 0.02, (3, len(radius)))
        r, turned = radius + 0.5 * out * (radius < 1), angle + turn
        points.append(np.column_stack([x + along * (abs(x) < 0.69), r * np.cos(turned), r * np.sin(turned)]))
    points = np.vstack(points)
    return meshes.of_tetrahedra(points, Delaunay(points).simplices)


@pytest.mark.parametrize("kind", ["hexahedra", "tetrahedra"])
def test_stratified_and_annular_flow_in_a_pipe_that_is_cut_askew(kind):
    mesh, level, core, tilt = pipe(kind), -0.3, 0.7, np.radians(25)
    section = f"askew (0.03 0 0) ({np.cos(tilt)} {np.sin(tilt)} 0)"
    flow = {"section": section, "velocity": np.tile([2.0, 0, 0], (mesh.n_cells, 1))}
    turn = np.linspace(0, 2 * np.pi, 20001)
    sides = np.hypot(np.diff(np.cos(turn)) / np.cos(tilt), np.diff(np.sin(turn)))

    found = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0, level), UP)), **flow).sections
    wet = np.arccos(-level) + level * np.sqrt(1 - level**2)
    assert found["area"] == pytest.approx([np.pi / np.cos(tilt)], rel=0.002)
    assert found["holdup"] == pytest.approx([wet / np.pi], rel=0.004)
    assert found["discharge"] == pytest.approx([2 * wet], rel=0.005)
    assert found["interfaceLength"] == pytest.approx([2 * np.sqrt(1 - level**2) / np.cos(tilt)], rel=0.006)
    assert found["wetPerimeter"] == pytest.approx([sides[np.sin(turn[1:]) < level].sum()], rel=0.003)

    found = reconstruct(mesh, 1 - volume_fractions(mesh, Cylinder((0, 0, 0), core, (1, 0, 0))), **flow).sections
    assert found["holdup"] == pytest.approx([1 - core**2], rel=0.005)
    assert found["interfaceLength"] == pytest.approx([core * sides.sum()], rel=0.003)
    assert found["wetPerimeter"] == pytest.approx([sides.sum()], rel=0.003)


def test_planes_on_faces_centres_and_the_boundary_count_once_and_patches_agree():
    mesh = block((8, 6, 10), x="patch")
    alpha, velocity = volume_fractions(mesh, Plane((0, 0, 0.13), UP)), np.tile([3.0, 0, 0], (mesh.n_cells, 1))
    found = reconstruct(mesh, alpha, velocity=velocity, section="xMin xMax", sections="(-1 0 0) (1 0 0) 17").sections
    assert found["section"].tolist() == ["xMin", "xMax", *map(str, range(17))]
    assert found["x"] == pytest.approx([-1, 1, *np.linspace(-1, 1, 17)])
    for name, value in {"area": 4, "phaseArea": 2.26, "interfaceLength": 2, "wetPerimeter": 4.26}.items():
        assert found[name] == pytest.approx(np.full(19, value), rel=1e-6), name
    assert found["discharge"] == pytest.approx([-6.78, *np.full(18, 6.78)])


@pytest.mark.parametrize("kind", ["cubes", "distorted", "polyhedra"])
def test_a_radius_cuts_a_disc_out_of_a_section(kind):
    mesh = cached(kind, 12)
    alpha = volume_fractions(mesh, Plane((0, 0, 0.1), UP))
    found = reconstruct(mesh, alpha, section="(0 0.1 0.1) (1 0 0) 0.53 (0.1 0 0.1) (2 1 0) 0.53").sections
    assert found["area"] == pytest.approx(np.full(2, np.pi * 0.53**2), rel=1e-4)
    assert found["interfaceLength"] == pytest.approx([1.06, 1.06], rel=1e-3)


def test_a_radius_in_2d_and_a_section_of_a_wedge():
    mesh = block((20, 1, 20), (-1, -3, -1), (1, 3, 1), y="empty")
    found = reconstruct(
        mesh, volume_fractions(mesh, Plane((0, 0, 0.1), UP)), section="(0.02 0 0) (1 0 0) 0.53"
    ).sections
    assert [found[name][0] for name in ("area", "phaseArea", "interfaceLength")] == pytest.approx([6.36, 3.78, 6], 1e-6)
    mesh = meshes.wedge(20)
    alpha = volume_fractions(mesh, Cylinder((0, 0, 0), 0.62, (1, 0, 0)))
    found = reconstruct(mesh, alpha, section="(0.2 0 0) (1 0 0)", zone="(0 0 0) (0.5 0.8 0)")
    assert found.sections["phaseArea"] == pytest.approx([np.pi * 0.62**2], rel=0.003)
    assert found.sections["interfaceLength"] == pytest.approx([2 * np.pi * 0.62], rel=0.003)
    assert found.zones["zoneVolume"] == pytest.approx([0.5 * np.pi * 0.8**2], rel=0.003)


@pytest.mark.parametrize("kind", ["cubes", "distorted", "tetrahedra", "polyhedra"])
def test_a_box_is_cut_exactly(kind):
    mesh, random = cached(kind, 10), np.random.default_rng(1)
    boxes = [(random.uniform(-0.9, -0.1, 3), random.uniform(0.15, 0.9, 3)) for _ in range(4)]
    boxes.append(((-0.5, -0.5, -0.5), (0.5, 0.5, 0.15)))  # its top is in the cells of the surface
    found = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0, 0.11), UP)), zone=boxes, up=UP).zones
    low, high = np.swapaxes(boxes, 0, 1)
    plan = (high - low)[:, :2].prod(axis=1)
    assert found["zoneVolume"] == pytest.approx((high - low).prod(axis=1), rel=1e-10)
    assert found["volume"] == pytest.approx(plan * (0.11 - low[:, 2]), rel=1e-3)
    assert found["area"] == pytest.approx(plan, rel=2e-3)
    assert np.array([found["lowest"], found["highest"]]) == pytest.approx(0.11, abs=6e-3)


PLANE = ((0.5, 0, 0), (1, 0, 0))


@pytest.mark.parametrize(
    ("section", "names"),
    [
        (["xMin", "(0.5 0 0) (1 0 0)"], ["xMin", "0"]),
        (["xMin", PLANE], ["xMin", "0"]),
        (["x(Min|None)", ("mid", *PLANE)], ["x(Min|None)", "mid"]),
        ('( xMin "mid (0.5 0 0) (1 0 0)" )', ["xMin", "mid"]),
        ("xMin mid (500 0 0) [mm] (1 0 0)", ["xMin", "mid"]),
        (["xMin", {"mid": PLANE}], ["xMin", "mid"]),
        (["xMin", "mid", *PLANE], ["xMin", "mid"]),
    ],
)
def test_a_patch_before_a_plane_is_not_taken_for_its_name(section, names):
    mesh = block((4, 4, 4), x="patch")
    found = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0, 0.13), UP)), section=section).sections
    assert (found["section"].tolist(), found["x"]) == (names, pytest.approx([-1, 0.5]))


def test_a_sliding_interface_has_the_perimeter_of_a_plane_in_its_place():
    mesh = sliding.stacked(8, 10)
    alpha = volume_fractions(mesh, Plane((0.13, 0, 0), (1, 0, 0)))
    found = reconstruct(mesh, alpha, section=["a", "b", "(0 0 0.01) (0 0 1)"]).sections
    assert found["wetPerimeter"] == pytest.approx([4.26] * 3, rel=2e-4)


def test_a_place_with_only_round_off_in_it_has_no_means():
    mesh = block((4, 4, 4))
    alpha, average = volume_fractions(mesh, Plane((0, 0, -0.13), UP)).clip(1e-30), {"T": np.ones(mesh.n_cells)}
    found = reconstruct(mesh, alpha, sections="(0 0 -0.7) (0 0 0.7) 2", average=average).sections
    assert found["TMean"] == pytest.approx([1, np.nan], nan_ok=True)


def test_the_depth_of_a_keyhole():
    mesh = cached("cubes", 32)
    alpha = volume_fractions(mesh, Plane((0, 0, 0.3), UP)) - volume_fractions(mesh, Sphere((0, 0, 0.3), 0.6))
    zones = reconstruct(mesh, alpha.clip(0), zone="hole (-1 -1 -1) (1 1 0) dry (-1 -1 0.6) (1 1 1)", up=UP).zones
    assert [zones[name][0] for name in ("lowest", "highest")] == pytest.approx([-0.3, 0], abs=0.003)
    assert zones["area"] == pytest.approx([2 * np.pi * 0.6 * 0.3, 0], rel=0.005)
    assert np.isnan(zones["lowest"][1]) and zones["fraction"][1] == 0


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra"])
def test_a_linear_field_over_drops_their_surfaces_and_a_wetted_disc(kind):
    mesh, ball, dome = cached(kind, 32), np.array([0.45, 0.3, 0.4]), np.array([-0.31, -0.2, -1])
    alpha, field = volume_fractions(mesh, Union(Sphere(ball, 0.35), Sphere(dome, 0.55))), 300 + centres(mesh) @ SLOPE
    velocity = np.outer(field, [1, 0, 2])
    found = reconstruct(mesh, alpha, drops=True, contact="zMin", velocity=velocity, average={"T": field, "U": velocity})
    drops = found.drops.columns()
    assert drops["TMean"] - 300 == pytest.approx([dome @ SLOPE + 3 * 0.55 * 3 / 8, ball @ SLOPE], abs=0.004)
    assert drops["TSurface"] - 300 == pytest.approx([dome @ SLOPE + 3 * 0.55 / 2, ball @ SLOPE], abs=0.004)
    assert drops["TStd"][1] == pytest.approx(0.35 * np.linalg.norm(SLOPE) / np.sqrt(5), rel=0.015)
    assert drops["UzMean"] == pytest.approx(drops["Uz"], rel=1e-12)
    assert found.averages["TMean"] == pytest.approx(np.average(drops["TMean"], weights=drops["volume"]))
    assert found.averages["TStd"] == pytest.approx(np.sqrt(np.cov(field, aweights=alpha * found.cell_volumes, ddof=0)))
    assert found.contact["TWet"] - 300 == pytest.approx([dome @ SLOPE], abs=0.11)  # the cells' values, half a cell up


def test_a_flat_interface_takes_the_value_at_its_own_height():
    mesh = cached("cubes", 10)
    alpha, height = volume_fractions(mesh, Plane((0, 0, 0.03), UP)), centres(mesh)[:, 2]
    places = {"zone": "(0 0 -1) (1 1 1)", "section": "(0.1 0 0) (1 0 0)", "gauges": "(0 0 0)", "up": UP}
    found = reconstruct(mesh, alpha, average={"h": height}, **places)
    assert [found.averages["hSurface"], *found.zones["hSurface"], *found.sections["hSurface"]] == pytest.approx(
        [0.03] * 3
    )
    assert found.gauges["hMean"] == pytest.approx([found.averages["hMean"]])


def test_a_mirrored_quarter_gives_the_places_and_means_of_the_whole():
    whole, quarter = block((12, 12, 12)), block((6, 6, 12), (0, 0, -1), xMin="symmetryPlane", yMin="symmetryPlane")
    drops = [Sphere((x, y, 0.5), 0.3) for x in (-0.55, 0.55) for y in (-0.5, 0.5)]
    options = {"section": "(-0.4 0 0) (3 1 0.5) (0 0 0) (1 0 0) zMin", "zone": "(-0.7 -0.3 -1) (0.2 0.6 0.6)"}
    options |= {"up": UP, "drops": True, "contact": "zMin", "gauges": "(-0.3 0.2 0)"}
    found = []
    for mesh in (whole, quarter):
        at, alpha = centres(mesh), volume_fractions(mesh, Union(Sphere((0, 0, -0.8), 0.7), *drops))
        stress = (at[:, :, None] * at[:, None]).reshape(-1, 9)
        fields = {"U": at, "R": stress, "S": stress[:, [0, 1, 2, 4, 5, 8]]}
        found.append(reconstruct(mesh, alpha, velocity=at, average=fields, mirror=mesh is quarter, **options))
    for tables in zip(
        *((own.sections, own.zones, own.averages, own.gauges, own.drops.columns()) for own in found), strict=True
    ):
        for name in tables[0].keys() - {"section", "zone"}:
            assert tables[1][name] == pytest.approx(tables[0][name], abs=2e-3), name
    assert found[1].contact["RxxWet"] == pytest.approx(found[0].contact["RxxWet"], rel=1e-3)


def test_a_wetted_disc_takes_the_patchs_own_values(tmp_path):
    mesh, dome = cached("cubes", 32), np.array([-0.31, -0.2, -1])
    files.write_case(tmp_path, mesh, volume_fractions(mesh, Sphere(dome, 0.55)))
    floor = next(patch for patch in mesh.patches if patch.name == "zMin")
    on_floor = centres(mesh)[mesh.owner[floor.start :][: floor.size]] * [1, 1, 0] - UP
    for name, entry in {
        "T": f"type fixedValue; value nonuniform List<scalar> {files.ASCII.list(on_floor @ SLOPE).decode()};",
        "G": "type fixedGradient; gradient uniform -3;",
    }.items():
        kind, text = files.field_text(centres(mesh) @ SLOPE, files.ASCII)
        files.write(tmp_path / "0", name, (kind, text[:-1] + f'"z.*n" {{ {entry} }} }}'.encode()), files.ASCII)
    contact = Case(tmp_path).reconstruct(contact="zMin", average="T,G").contact
    assert [*contact["TWet"], *contact["GWet"]] == pytest.approx([dome @ SLOPE] * 2, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"section": "far (3 0 0) (1 0 0)"}, "Section far .* misses the mesh"),
        ({"zone": "far (3 0 0) (4 1 1)"}, "Zone far .* misses the mesh"),
        ({"section": "xMim"}, "did you mean 'xMin'"),
        ({"section": "yMin"}, "no patch or group 'yMin'"),
        ({"section": "(0 0 0) (0 1 0)"}, "leaves the plane"),
        ({"section": "a (0 0 0) (1 0 0) a (0.5 0 0) (1 0 0)"}, "two sections are called a"),
        ({"section": "a (0 0 0)"}, "section must be"),
        ({"section": "a (0 0 0) (0 0 0)"}, "normal of a is zero"),
        ({"sections": "(0 0 0) (1 0 0)"}, "sections must be"),
        ({"zone": "a (0 0) (1 1)"}, "zone must be"),
        ({"average": "T"}, "the fields themselves"),
    ],
)
def test_a_bad_place_is_refused(options, message):
    mesh = block((4, 1, 4), y="empty")
    with pytest.raises(FbnrError, match=message):
        reconstruct(mesh, volume_fractions(mesh, Box((0, -1, 0), (1, 1, 1))), **options)
