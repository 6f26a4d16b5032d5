"""What `solve` finds for one field."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.fields.plic import Plic
from fbnr_foam.measures.drops import Drops
from fbnr_foam.measures.mirror import Mirrors
from fbnr_foam.measures.smooth_surface import SmoothSurface
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.schemes.normals import Fit, Planes

if TYPE_CHECKING:
    from fbnr_foam.domain.overset import Cover
    from fbnr_foam.measures.contact import Contact

ALWAYS = ("Time", "volume", "area", "nCells")
BODY_COLUMNS = {"drop": ("nDrops", "dropVolume", "d32"), "bubble": ("nBubbles", "bubbleVolume", "bubbleD32")}
EXCLUDED = {"drop": "excludedDropVolume", "bubble": "excludedBubbleVolume"}
COLUMNS = (
    *ALWAYS,
    *BODY_COLUMNS["drop"],
    *BODY_COLUMNS["bubble"],
    "wispVolume",
    "polygonArea",
    *EXCLUDED.values(),
    "unresolvedVolume",
    "thinArea",
)
"""Those that the interface table may have. A new one goes last."""
AVERAGES = ("Mean", "Std", "Surface")
"""The endings of the columns that -average adds after those."""


@dataclass(repr=False)
class SubdomainResult:
    """The fields are in the order in which the steps set them."""

    subdomain: Subdomain
    place: int
    """Among this rank's subdomains."""
    given: Floats
    """The fractions of the cells and ghosts, as read."""
    velocities: dict[str, Floats]
    """By the kinds of body."""
    samples: dict[str, Floats]
    """The cell fields to put on the surfaces."""
    alpha: Floats = field(init=False)
    """Those that the planes hold."""
    cover: "Cover | None" = None
    without_planes: Labels = field(default_factory=lambda: np.empty(0, np.int32))
    """The holes of an overset case, and the cells that sharpening has left dispersed."""
    cells: Labels = field(init=False)
    """Those that get a plane."""
    fitted: np.ndarray = field(init=False)
    """The places, among those, of the cells whose normals are fitted to their neighbours."""
    fit: Fit = field(init=False)
    curvature: Floats | None = None
    curvature_known: Mask | None = None
    plic: Plic = field(init=False)
    distance: Sparse = field(init=False)
    level_set: Sparse | None = None
    body: Labels | None = None
    """The id of each cell's drop, or -1."""

    def __post_init__(self) -> None:
        self.alpha = self.given

    def counted(self, values: Floats, cells: Labels | None = None) -> Floats:
        """The values of some cells, or of all, times the share of each that counts where meshes overlap."""
        if self.cover is None:
            return values
        return (
            values[: self.subdomain.n_cells] * self.cover.share if cells is None else values * self.cover.share[cells]
        )

    @property
    def planes(self) -> Planes:
        return self.plic.planes

    @property
    def own_alpha(self) -> Floats:
        """Without the ghosts'."""
        return self.alpha[: self.subdomain.n_cells]


@dataclass(kw_only=True)
class Totals:
    """Over the whole domain; on a wedge, for the full turn."""

    volume: float
    area: float
    """Of the bodies' surfaces."""
    thin_area: float
    """The part of that which is thinner than the mesh."""
    polygon_area: float = math.nan
    """It stays nan if nothing needs the planes."""
    n_cells: int
    n_unsettled: int = 0
    """Cells whose fit did not converge or fell back."""
    dispersed: float
    """The share of the domain's volume that holds a mixture."""
    unresolved_volume: float
    """Of the phase that no surface encloses."""
    missed_volume: float
    """The share of the phase that is in bodies whose surfaces do not hold their volumes."""
    unknown_curvature: float = 0.0
    """The share of the polygons' area whose curvature is given as 0 for want of a fit."""
    wisp_volume: float | None
    mirrors: Mirrors
    """The images that are counted with the domain."""
    drops: Drops | None = None
    bubbles: Drops | None = None
    smooth_surface: SmoothSurface | None = None
    gauges: dict[str, np.ndarray] | None = None
    wave_cut: dict[str, np.ndarray] | None = None
    contact: "Contact | None" = None
    wetting: dict[str, np.ndarray] | None = None
    sections: dict[str, np.ndarray] | None = None
    discharge: str = ""
    """What that of the sections is taken from."""
    zones: dict[str, np.ndarray] | None = None
    averages: dict[str, float] = field(default_factory=dict)
    cautions: dict[str, str] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    """Warnings and remarks for the user, by their kinds. A run tells each kind once."""

    def listed(self) -> dict[str, Drops]:
        """By the kinds that `Options.listed` names."""
        found = {"drop": self.drops, "bubble": self.bubbles}
        return {kind: bodies for kind, bodies in found.items() if bodies is not None}

    def tell(self, start: str = "", is_new: Callable[[str], bool] = bool) -> None:
        for level, messages in ((logging.WARNING, self.cautions), (logging.INFO, self.notes)):
            for kind in filter(is_new, messages):
                logging.getLogger("fbnr_foam").log(level, "%s%s", start, messages[kind])

    def row(self) -> dict[str, object]:
        """Of the interface table."""
        row: dict[str, object] = {"volume": self.volume, "area": self.area, "nCells": self.n_cells}
        row |= {
            "polygonArea": self.polygon_area,
            "unresolvedVolume": self.unresolved_volume,
            "thinArea": self.thin_area,
        }
        for kind, drops in self.listed().items():
            row |= zip(BODY_COLUMNS[kind], (len(drops), float(drops.volume.sum()), drops.sauter_diameter), strict=True)
            if drops.excluded_volume is not None:
                row[EXCLUDED[kind]] = drops.excluded_volume
        if self.wisp_volume is not None:
            row["wispVolume"] = self.wisp_volume
        return row | self.averages
