"""Reading a whole case's mesh and fields from Python."""

from pathlib import Path

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.checks import number
from fbnr_foam.foam.layout import Layout, Store
from fbnr_foam.foam.read_field import SCALAR, VECTOR, load_field
from fbnr_foam.foam.read_mesh import load_mesh
from fbnr_foam.foam.source import Source, find
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.options.settings import PathLike


def read_mesh(case: PathLike = ".", *, time: str | float = 0, region: str | None = None) -> Mesh:
    """The mesh that an undecomposed case has at a time."""
    layout = Layout(Path(case), region or "", [Store(Path(case))])
    return load_mesh(layout.mesh_files(str(number(time, "time")))[0])[0]


def read_field(path: PathLike, mesh: Mesh) -> Floats:
    """The cell values of a scalar or vector field on `mesh`. `path` may leave out the .gz."""
    path = Path(path)
    case = next((folder for folder in path.absolute().parents if (folder / "constant").is_dir()), None)
    return load_field(Source(find(path) or path, case=case), mesh.n_cells, (SCALAR, VECTOR)).values
