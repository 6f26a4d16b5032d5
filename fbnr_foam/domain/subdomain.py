"""One subdomain. A whole mesh is a case of one."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.mesh.addressing import DOUBLED, Addressing
from fbnr_foam.mesh.faces import measure_faces
from fbnr_foam.mesh.polymesh import Mesh, Patch

SEAMLESS = ("empty", "symmetry", "symmetryPlane", "wedge", "cyclic", "cyclicSlip", "processor", "processorCyclic")
"""The types of patch beyond which the field goes on."""


class Link(NamedTuple):
    """Points of a subdomain that are also points of another, or of the same subdomain once it is moved."""

    target: int
    ours: Labels
    theirs: Labels
    transform: Floats | None
    """From our side to theirs; None across a processor patch."""


class Slide(NamedTuple):
    """Pairs of a point on one side of a sliding interface, and a cell that it touches on the other."""

    point: Labels
    subdomain: Labels
    cell: Labels
    transform: Floats
    """From their side to ours."""


class Coupling(NamedTuple):
    """A run of boundary faces that are, in order, the faces of another run."""

    patch: str
    start: int
    cells: Labels
    """The cell behind each face."""
    key: tuple[int, str]
    """The subdomain across, and the cyclic that we are on, if any."""
    partner: str
    """The cyclic that they are on."""
    transform: Floats | None = None
    """From their side to ours."""


class Ghosts(NamedTuple):
    """Cells of any subdomain, moved to where they touch ours. Ghost g has the label n_cells + g."""

    cells: Cells
    transform: Labels
    pick: Labels
    """Each one's place among the values that the subdomains send, laid end to end."""
    touch_point: Labels
    touch_cell: Labels
    """These two list what `point_cells` holds beyond the subdomain's own incidence."""
    beyond: Mask
    """Whether each lies across a sliding interface."""


class Boundary(NamedTuple):
    """The faces of the patches, which a lean domain keeps. `loops` and `cells` take the mesh's own labels."""

    first: int
    faces: Ragged
    owner: Labels

    def loops(self, faces: Labels) -> Ragged:
        return self.faces.take(faces - np.int32(self.first))

    def cells(self, faces: Labels) -> Labels:
        return self.owner[faces - self.first]

    def behind(self, patch: Patch) -> Labels:
        """The cell of each of its faces."""
        start = patch.start - self.first
        return self.owner[start : start + patch.size]

    def measure(self, points: Floats, patch: Patch) -> tuple[Floats, Floats]:
        """The area vectors and the centres."""
        return measure_faces(points, self.faces, patch.start - self.first, patch.size)


class Member(NamedTuple):
    """What a subdomain has of one processor's mesh."""

    processor: int
    start: int
    n_cells: int
    patches: tuple[Patch, ...]
    beside: dict[str, Labels]
    """For its patches that are inner faces now: the cells across."""
    within: dict[str, tuple[str, slice]]
    """For its others: the subdomain's patch, and their place in it."""


@dataclass
class Subdomain:
    """One processor's mesh, or those of several small ones."""

    number: int
    n_cells: int
    patches: tuple[Patch, ...]
    boundary_file: str
    mesh: Mesh | None
    """Gone in a lean domain."""
    addressing: Addressing
    loose: dict[str, Labels]
    """The cells behind each coupled patch whose faces have no partners of their own, such as an AMI."""
    members: list[Member]
    boundary: Boundary
    face_origins: Labels | None = None
    """If it is merged: the place of each face among those of its members, laid end to end."""
    at_boundary: Labels = field(default_factory=lambda: np.empty(0, np.int32))
    """The cells that have a face where the domain ends, ascending."""
    on_boundary: Mask = field(default_factory=lambda: np.empty(0, bool))
    """For each point: whether it lies on such a face, of this subdomain or of another."""
    couplings: list[Coupling] = field(default_factory=list)
    covered: dict[str, Floats] = field(default_factory=dict)
    """For the sides of sliding interfaces: the share of each face that the other side covers."""
    periodic: set[str] = field(default_factory=set)
    """Those of the sides whose partner lies elsewhere."""
    ghosts: Ghosts | None = None
    transforms: Floats = field(default_factory=lambda: np.eye(4)[None])
    """The matrices that `Ghosts.transform` numbers."""
    wanted: dict[int, Labels] = field(default_factory=dict)
    """Which of our cells each subdomain has ghosts of."""

    @property
    def n_all(self) -> int:
        """Cells and ghosts."""
        return self.n_cells + (len(self.ghosts.pick) if self.ghosts else 0)

    def integral(self, values: Floats) -> float:
        """Of a cell field over the subdomain's volume. Any values of ghosts are left out."""
        return float(np.einsum("i,i", values[: self.n_cells], self.addressing.volume))

    def exposed(self, patch: Patch) -> Floats:
        """The share of each of its faces that no other side of a sliding interface covers."""
        if patch.type == DOUBLED:
            return np.zeros(patch.size)
        return 1.0 - self.covered.get(patch.name, np.zeros(patch.size))

    def exposed_areas(self, patch: Patch) -> Floats:
        """The area vectors of those shares."""
        return self.exposed(patch)[:, None] * self.boundary.measure(self.addressing.points, patch)[0]

    def whole_mesh(self) -> Mesh:
        assert self.mesh is not None, "a lean domain has no faces"
        return self.mesh
