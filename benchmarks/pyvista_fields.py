"""The second peer: our job, as a pyvista user would do it.

For each time, it finds the gradient of alpha, the area of the contour, and the signed distance to the contour in a
band of two layers of cells. It saves both fields in the folder that the second argument names.
"""

import sys
from pathlib import Path

import numpy as np
import pyvista

folder = Path(sys.argv[2])
folder.mkdir(exist_ok=True)
reader = pyvista.OpenFOAMReader(f"{sys.argv[1]}/case.foam")
reader.disable_all_patch_arrays()
reader.enable_patch_array("internalMesh")
for time in reader.time_values:
    reader.set_active_time_value(time)
    reader.disable_all_cell_arrays()
    reader.enable_cell_array("alpha.water")
    mesh = reader.read()["internalMesh"]
    alpha, surface = mesh.cell_data["alpha.water"], mesh.contour([0.5], scalars="alpha.water")
    mixed = np.flatnonzero((alpha > 1e-6) & (alpha < 1 - 1e-6))
    band = mesh.extract_cells(mixed)
    for _ in range(2):
        band = mesh.extract_points(band.point_data["vtkOriginalPointIds"])
    cells, normal, distance = band.cell_data["vtkOriginalCellIds"], np.zeros((mesh.n_cells, 3)), np.zeros(mesh.n_cells)
    gradient = band.compute_derivative("alpha.water", preference="cell").cell_data["gradient"]
    normal[cells] = -gradient / np.maximum(np.linalg.norm(gradient, axis=1, keepdims=True), 1e-30)
    distance[cells] = band.cell_centers().compute_implicit_distance(surface)["implicit_distance"]
    np.savez(folder / f"{time}.npz", normal=normal, distance=distance)
    print(time, surface.area)
