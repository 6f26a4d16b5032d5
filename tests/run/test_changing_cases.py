"""Cases that lack some of their files, or have been copied, rounded or redistributed."""

import logging
import os
import shutil
from time import sleep

import numpy as np
import pytest
from support import files, meshes, openfoam
from support.meshes import block, with_points
from support.reference import point_means

from fbnr_foam import Case, FbnrError, reconstruct_case

MESH = block((4, 4, 10), (0, 0, 0), (1, 1, 1))
GAUGE = {"gauges": "(0.3 0.3 0)", "up": (0, 0, 1)}


def pool(level):
    return (10 * (level - point_means(MESH)[:, 2]) + 0.5).clip(0, 1)


def rising_tank(case, full_writes, moves_from=0, declared="dynamicMotionSolverFvMesh"):
    """It rises by 0.1 in each unit of time, and alpha is written every half."""
    files.write_mesh(case, MESH)
    (case / "constant/dynamicMeshDict").write_text(f"{openfoam.HEADER}dynamicFvMesh {declared};")
    for time in np.arange(7) / 2:
        files.write_field(case, f"{time:g}", pool(0.41))
        if time in full_writes:
            (case / f"{time:g}/uniform").mkdir()
        if time in full_writes and time > moves_from:
            lifted = with_points(MESH, MESH.points + np.array([0, 0, 0.1 * (time - moves_from)]))
            files.write_mesh(case, lifted, instance=f"{time:g}", only=["points"])
    return case


@pytest.mark.parametrize("new_times", [False, True])
def test_times_without_their_points_are_skipped_with_one_note(tmp_path, caplog, new_times):
    caplog.set_level(logging.INFO)
    reconstruct_case(rising_tank(tmp_path, (1, 2)), new_times=new_times, **GAUGE)
    table = Case(tmp_path).table("gauges")
    assert table["Time"].tolist() == [0, 1, 2]
    assert table["elevation0"] == pytest.approx([0.41, 0.51, 0.61])
    assert caplog.text.count("missing, though the mesh moves") == 1


def test_python_and_the_latest_time_skip_them_too(tmp_path):
    case = Case(rising_tank(tmp_path, (1, 2)))
    assert case.times == [0, 1, 2]
    assert case.reconstruct().time == 2
    assert [own.time for own in reconstruct_case(tmp_path, latest_time=True)] == ["2"]
    with pytest.raises(FbnrError, match=r"1\.5/polyMesh/points: missing"):
        case.reconstruct(1.5)


def test_a_mesh_that_starts_to_move_later_keeps_its_earlier_times(tmp_path):
    assert Case(rising_tank(tmp_path, (1, 2, 3), moves_from=2)).times == [0, 0.5, 1, 1.5, 2, 3]


def test_a_mesh_that_only_refines_keeps_all_times(tmp_path):
    rising_tank(tmp_path, (1, 2), moves_from=9, declared="dynamicRefineFvMesh")
    files.write_mesh(tmp_path, MESH, instance="1")
    assert len(reconstruct_case(tmp_path)) == 7


def test_a_copy_without_dates_does_not_make_old_results_current(tmp_path):
    first, copy = files.write_case(tmp_path / "first", MESH, pool(0.81), times=("1",)), tmp_path / "copy"
    reconstruct_case(first)
    files.write_field(first, 1, pool(0.31))
    for name in ("constant", "1", "postProcessing"):
        sleep(0.02)  # so that the results are the newest files
        shutil.copytree(first / name, copy / name, copy_function=shutil.copy)
    assert [own.volume for own in reconstruct_case(copy, new_times=True)] == pytest.approx([0.31])
    assert reconstruct_case(copy, new_times=True) == []


def test_an_older_mesh_folder_that_is_moved_into_place_is_noticed(tmp_path):
    files.write_mesh(tmp_path / "other", with_points(MESH, 2 * MESH.points))
    case = files.write_case(tmp_path / "case", MESH, pool(0.41))
    reconstruct_case(case)
    shutil.rmtree(case / "constant/polyMesh")
    os.rename(tmp_path / "other/constant/polyMesh", case / "constant/polyMesh")
    assert [own.volume for own in reconstruct_case(case, new_times=True)] == pytest.approx([8 * 0.41])


def test_a_rounded_copy_of_an_early_time_is_no_restart(tmp_path):
    parts, cells = meshes.decompose(MESH, np.arange(MESH.n_cells) % 2)
    for time in range(6):
        files.write_decomposed(tmp_path, parts, cells, pool(0.4123456789 + 0.01 * time), times=(str(time),))
    reconstruct_case(tmp_path)
    for purged in (*tmp_path.glob("processor*/2"), *tmp_path.glob("processor*/3")):
        shutil.rmtree(purged)
    files.write_case(tmp_path, MESH, pool(0.4223456789).round(6), files.ASCII, times=("1",))
    reconstruct_case(tmp_path, new_times=True)
    assert files.interface_table(tmp_path)["Time"].tolist() == list(range(6))


def test_the_folders_that_redistribution_has_emptied_are_left_out(solver_output):
    case, launch = solver_output("dam_binary"), openfoam.mpirun(4)
    openfoam.plan_split(case, 2, 2, 1)
    openfoam.foam(case, "rm -r 0.[24] && decomposePar && rm -r 0")
    openfoam.plan_split(case, 2, 1, 1)
    openfoam.foam(case, f"{' '.join(map(str, launch['before']))} redistributePar -parallel -overwrite")
    for rank in range(2):
        shutil.copytree(case / f"processor{rank}/0", case / f"processor{rank}/1")
    first, later = reconstruct_case(case)
    assert (later.time, later.volume) == ("1", pytest.approx(first.volume))


def test_two_coordinates_place_a_gauge_in_3d_only_if_z_is_up(tmp_path):
    case = Case(files.write_case(tmp_path, MESH, pool(0.41)))
    assert case.reconstruct(gauges="(0.3 0.6)", up=(0, 0, 1)).gauges["elevation"] == pytest.approx([0.41], abs=1e-4)
    with pytest.raises(FbnrError, match="not 2D"):
        case.reconstruct(gauges="(0.3 0.6)", up=(0, 1, 0))
