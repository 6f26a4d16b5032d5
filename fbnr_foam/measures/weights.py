"""What every place has in common: weights, and the totals, means and spreads that they give.

A place is a drop, a zone, a section, a gauge's line, a wetted patch or the whole case. It has so much of each of some
items, which are cells, boundary faces or facets. A subdomain's boundary faces are numbered after its cells.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, floats, labels, sums_by
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain

Columns = dict[str, np.ndarray]
Fields = Mapping[str, Sequence[Floats]]
"""For each subdomain, a row of components for each item."""

_SYMMETRIC = [0, 1, 2, 4, 5, 8]
COMPONENTS = {1: [""], 3: list("xyz"), 9: [a + b for a in "xyz" for b in "xyz"]}
COMPONENTS[6] = [COMPONENTS[9][i] for i in _SYMMETRIC]


class Weights(NamedTuple):
    """Those of one subdomain."""

    place: Labels
    item: Labels
    amount: Floats

    def times(self, values: Floats) -> "Weights":
        """`values` has one for each item."""
        return self._replace(amount=self.amount * values.take(self.item))

    def totals(self, count: int, values: Floats | None = None) -> Floats:
        """For each place: of its amounts, or of those times the values."""
        if values is None:
            return sums_by(self.place, self.amount, count)
        sums = np.zeros((count, 2))
        _add_values(self, floats(values).reshape(-1, 1), sums)
        return sums[:, 1]


def weights_of(place: np.ndarray | int, item: np.ndarray, amount: np.ndarray | float) -> Weights:
    shape = np.shape(item)
    return Weights(labels(np.broadcast_to(place, shape)), labels(item), floats(np.broadcast_to(amount, shape)))


def with_patches(subdomain: Subdomain, values: np.ndarray, on_patches: np.ndarray | None = None) -> np.ndarray:
    """The values of the cells and the boundary faces. A face whose own is not known has its cell's."""
    cells = values[: subdomain.n_cells]
    return np.concatenate([cells, cells[subdomain.boundary.owner] if on_patches is None else on_patches])


class Rows(NamedTuple):
    """How places make up the rows of a table. In a mirrored case, each of a place's images may go to another."""

    of_places: Labels
    """For each image and each place; -1 for none."""
    size: int
    transforms: Floats
    """To each image."""

    @classmethod
    def one_by_one(cls, size: int, transforms: Floats) -> "Rows":
        """Place k × size + i is the part of row i that lies in image k."""
        image, row = np.divmod(np.arange(len(transforms) * size), size)
        return cls(labels(np.where(image == np.arange(len(transforms))[:, None], row, -1)), size, transforms)

    @property
    def n_places(self) -> int:
        return self.of_places.shape[1]

    def summed(self, values: Floats) -> Floats:
        """From a value for each place."""
        return sums_by(self.of_places.ravel() + 1, np.tile(values, len(self.transforms)), self.size + 1)[1:]


def turning(matrices: Floats, width: int) -> Floats:
    """What transforms do to the components of a scalar, a vector or a tensor."""
    turn = matrices[:, :3, :3]
    if width < 6:
        return turn if width == 3 else np.ones((len(turn), 1, 1))
    both = np.einsum("nik,njl->nijkl", turn, turn).reshape(-1, 9, 3, 3)
    if width == 9:
        return both.reshape(-1, 9, 9)
    folded = both + both.mT * (1.0 - np.eye(3))
    return folded.reshape(-1, 9, 9)[:, _SYMMETRIC][:, :, _SYMMETRIC]


def means(
    domain: Domain, weights: Sequence[Weights], values: Sequence[Floats], rows: Rows, with_spread: bool = False
) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of each component in each row. They are NaN where a row has no weight."""
    width = values[0].shape[1]

    def sums(_: Subdomain, own: Weights, field: Floats) -> Floats:
        found = np.zeros((rows.n_places, 1 + width))
        _add_values(own, floats(field), found)
        return found

    def squares(_: Subdomain, own: Weights, field: Floats) -> Floats:
        found = np.zeros((rows.n_places, width, width))
        if with_spread:
            _add_squares(own, floats(field), mean, found)
        return found

    totals = domain.sum(domain.each(sums, weights, values))
    mean = floats(totals[:, 1:] / np.where(totals[:, :1] != 0.0, totals[:, :1], np.inf))
    scatter = domain.sum(domain.each(squares, weights, values))

    image, place = np.nonzero((rows.of_places >= 0) & (totals[:, 0] != 0.0))
    row, turn, weight = rows.of_places[image, place], turning(rows.transforms, width)[image], totals[place, :1]
    part = np.einsum("nij,nj->ni", turn, mean[place])

    def mean_of(terms: Floats) -> Floats:
        whole = sums_by(row, weight[:, 0], rows.size)
        return np.column_stack([sums_by(row, own, rows.size) / np.where(whole > 0.0, whole, np.nan) for own in terms.T])

    together = mean_of(weight * part)
    variance = mean_of(np.einsum("nij,njk,nik->ni", turn, scatter[place], turn) + weight * (part - together[row]) ** 2)
    return together, np.sqrt(variance.clip(0.0))


def named(field: str, ending: str, values: Floats) -> Columns:
    """Such as TMean, or UxMean and its fellows."""
    return {f"{field}{part}{ending}": own for part, own in zip(COMPONENTS[values.shape[1]], values.T, strict=True)}


def mean_columns(domain: Domain, fields: Fields, weights: Sequence[Weights], rows: Rows, ending: str) -> Columns:
    columns: Columns = {}
    for name, values in fields.items():
        columns |= named(name, ending, means(domain, weights, values, rows)[0])
    return columns


@kernel
def _add_values(weights: Weights, values: Floats, sums: Floats) -> None:
    """The first column gets the amounts themselves."""
    for i in range(len(weights.item)):
        place, item, amount = label(weights.place, i), label(weights.item, i), weights.amount[i]
        sums[place, 0] += amount
        for k in range(values.shape[1] if amount else 0):
            sums[place, k + 1] += amount * values[item, k]


@kernel
def _add_squares(weights: Weights, values: Floats, mean: Floats, sums: Floats) -> None:
    for i in range(len(weights.item)):
        place, item, amount = label(weights.place, i), label(weights.item, i), weights.amount[i]
        for j in range(values.shape[1] if amount else 0):
            for k in range(values.shape[1]):
                sums[place, j, k] += amount * (values[item, j] - mean[place, j]) * (values[item, k] - mean[place, k])
