"""Every time of whole interFoam runs. The field itself is the judge, and VTK's contour is the yardstick."""

import numpy as np
import pytest
import pyvista
from scipy.spatial import KDTree

from fbnr_foam import Case, read_field, read_mesh, reconstruct, reconstruct_case


def contour_areas(case):
    (case / "case.foam").touch()
    reader = pyvista.OpenFOAMReader(case / "case.foam")
    reader.skip_zero_time = True
    areas = []
    for time in reader.time_values:
        reader.set_active_time_value(time)
        areas.append(reader.read()["internalMesh"].contour([0.5], "alpha.water").area)
    return np.array(areas)


def bends(areas):
    return abs(np.diff(np.log(areas), 2)) / 2


def assert_sound(case):
    """Returns the reconstructions."""
    contours, run = contour_areas(case), Case(case)
    results = run.reconstruct(run.times[1:], drops=True, smooth_surface=True, fields="levelSet")
    centres = results[0].cell_centres
    places = np.column_stack([np.unique(own.round(6), return_inverse=True)[1] for own in centres.T[:2]])
    near = KDTree(places).query(places, 25)[1]
    width = np.sqrt(results[0].cell_volumes / np.ptp(results[0].smooth_surface.points[:, 2]))
    at_wall = KDTree(places).query_ball_point(places, 1.5, return_length=True) < 9  # the obstacle's too
    for found in results:
        within, surface = (0.5 + found.level_set / width).clip(0, 1), found.smooth_surface
        assert abs((found.alpha - within)[near].mean(axis=1)).max() < 0.5, f"a pool is misplaced at {found.time}"
        beside = found.alpha[near[surface.cell, :9]]
        is_faint = (np.minimum(beside.max(axis=1), 1 - beside.min(axis=1)) < 0.15) & ~at_wall[surface.cell]
        assert np.average(is_faint, weights=surface.area) < 0.03, f"a surface is made up at {found.time}"
    assert np.percentile(bends([found.interface_area for found in results]) - bends(contours), 95) < 0.02
    return results


def test_a_dam_break_is_sound_at_every_time(solver_output):
    assert_sound(solver_output("dam_whole"))


def test_a_rising_bubble_stays_round_and_grows_no_skirt(solver_output):
    results = assert_sound(solver_output("rising_bubble"))
    assert min(found.drops.sphericity[0] for found in results) > 0.8


def test_the_pool_behind_the_obstacle_has_a_level_and_each_remark_is_made_once(solver_output, caplog):
    case = solver_output("dam_whole")
    with caplog.at_level("INFO", "fbnr_foam"):
        reconstruct_case(case, time="0.9:1.1", gauges="(0.36 0 0) (0.52 0 0)")
    gauges, table = Case(case).table("gauges"), Case(case).table("interface")
    assert np.isfinite([gauges["elevation0"], gauges["elevation1"]]).all()
    assert (table["unresolvedVolume"] < 0.1 * table["volume"]).all()
    assert caplog.text.count("thinner than the mesh") == 1
    first = table["Time"][table["thinArea"] > 0.1 * table["area"]][0]
    assert f" {first:g}" in next(line for line in caplog.text.splitlines() if "thinner than the mesh" in line)
    assert caplog.text.count("lies in no surface") <= 1


@pytest.mark.parametrize("seed", range(3))
def test_a_small_change_of_a_solvers_field_makes_a_small_change_of_area(solver_output, seed):
    case, random = solver_output("dam_whole"), np.random.default_rng(seed)
    mesh, changes = read_mesh(case), []
    for time in random.choice(np.arange(4, 14) / 10, 8):
        alpha = read_field(case / f"{time:g}/alpha.water", mesh)
        other = alpha + 0.01 * random.normal(size=len(alpha)) * alpha * (1 - alpha)
        before, after = (reconstruct(mesh, own, band=0).interface_area for own in (alpha, other))
        changes.append(abs(after / before - 1))
    assert np.mean(changes) < 0.003
    assert max(changes) < 0.015
