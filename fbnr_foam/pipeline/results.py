"""What `solve` finds for one field."""

from dataclasses import dataclass, field

from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.band import Band
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.interface.plic import Plic
from fbnr_foam.measures.drops import Drops
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.schemes.normals import Fit, Planes


@dataclass(repr=False)
class SubdomainResult:
    """The fields are in the order in which the steps set them."""

    subdomain: Subdomain
    given: Floats
    """The fractions of the cells and ghosts, as read."""
    alpha: Floats = field(init=False)
    """Those that the planes hold."""
    band: Band = field(init=False)
    """Gone once the polygons are traced."""
    fit: Fit = field(init=False)
    planes: Planes = field(init=False)
    curvature: Floats | None = None
    plic: Plic = field(init=False)
    distance: Sparse = field(init=False)

    def __post_init__(self) -> None:
        self.alpha = self.given

    @property
    def own_alpha(self) -> Floats:
        """Without the ghosts'."""
        return self.alpha[: self.subdomain.n_cells]


@dataclass(kw_only=True)
class Totals:
    """Over the whole domain; on a wedge, for the full turn."""

    volume: float
    area: float
    n_cells: int
    n_unsettled: int
    """Cells whose fit did not converge or fell back."""
    smeared: bool
    wisp_volume: float | None
    drops: Drops | None = None
    bubbles: Drops | None = None
