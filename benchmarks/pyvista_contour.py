"""The peer: what a user would otherwise do. Reads each time of a case and contours alpha at 0.5, with normals.

With a second argument, it also numbers the connected parts and saves them there.
"""

import sys

import pyvista

reader = pyvista.OpenFOAMReader(f"{sys.argv[1]}/case.foam")
reader.disable_all_patch_arrays()
reader.enable_patch_array("internalMesh")
for time in reader.time_values:
    reader.set_active_time_value(time)
    reader.disable_all_cell_arrays()
    reader.enable_cell_array("alpha.water")
    surface = reader.read()["internalMesh"].contour([0.5], scalars="alpha.water", compute_normals=True)
    if not surface.n_cells:
        sys.exit(f"no contour at time {time}")
    if len(sys.argv) > 2:
        surface.connectivity().save(sys.argv[2])
