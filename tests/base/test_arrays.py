import numpy as np
import pytest

from fbnr_foam.base.arrays import among

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("size", [0, 1, 2, 7, 1000])
def test_among_finds_the_first_place_of_each_label_in_any_order(size):
    random = np.random.default_rng(size)
    ascending, cells = np.sort(random.integers(0, 2000, size)), random.integers(-3, 2003, 3000)
    listed = ascending.tolist()
    for asked in (cells, np.sort(cells), np.sort(cells)[::-1], cells[:0]):
        assert among(ascending, asked).tolist() == [listed.index(cell) if cell in listed else -1 for cell in asked]
