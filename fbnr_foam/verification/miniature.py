"""A small made-up case that calls the kernels of `verify` and `inspect`, so that they get compiled."""

import tempfile
from pathlib import Path

from fbnr_foam.api.initialise import init_case
from fbnr_foam.api.load import read_field
from fbnr_foam.base.messages import overheard
from fbnr_foam.foam.write_mesh import write_mesh
from fbnr_foam.mesh.generate import make_mesh
from fbnr_foam.options.settings import settings_for
from fbnr_foam.run.survey import Selection
from fbnr_foam.shapes.analytic import Sphere
from fbnr_foam.verification.inspection import inspect_cell
from fbnr_foam.verification.verify import verify_case


def comparisons() -> None:
    mesh, shape = make_mesh("polyhedra", 5), Sphere((0.0, 0.0, 0.0), 0.6)

    def run(case: Path) -> None:
        write_mesh(mesh, case)
        init_case(case, shape=shape)
        verify_case(case, shape=shape)
        cell = int(abs(read_field(case / "0" / "alpha.water", mesh) - 0.5).argmin())
        inspect_cell(settings_for(case, None, None, {}), Selection(), cell, None, None)

    with tempfile.TemporaryDirectory() as folder:
        overheard(run, Path(folder))
