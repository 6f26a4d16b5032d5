"""ASCII fields are printed as the C library would print them."""

import numpy as np
import pytest

from fbnr_foam.foam.syntax.printer import lines_of

pytestmark = pytest.mark.quick

RANDOM, COUNT = np.random.default_rng(0), 6000
NEAR_ONE = (1, 1 - 1e-16, 1 - 4e-16, 1 - 6e-16, 1 - 1e-15, 1 + 1e-15, 1 - 1e-10)
NUMBERS = {
    "of any size": RANDOM.normal(size=COUNT) * 10.0 ** RANDOM.integers(-250, 270, COUNT),
    "short": np.round(100 * RANDOM.normal(size=COUNT), 2),
    "ties": RANDOM.integers(0, 2**20, COUNT) * 2.0 ** RANDOM.integers(-40, 40, COUNT),
    "beside powers of ten": np.outer(10.0 ** np.arange(-30, 30), NEAR_ONE).ravel(),
    "repeated": RANDOM.choice([0.0, -0.0, 0.0123456789012345678, -0.0123456789012345678, 1e22], COUNT),
    "extreme": np.array([1.0, 5e-324, -1e-300, 1.7e308, np.inf, np.nan]),
    "none": np.empty(0),
}


@pytest.mark.parametrize("name", NUMBERS)
def test_scalars_and_vectors_have_fifteen_digits(name):
    values = NUMBERS[name]
    texts = np.array([f"{value + 0.0:.15g}" for value in values], object)
    assert bytes(lines_of(values)).decode() == "".join(f"\n{text}" for text in texts)
    vectors = "".join(f"\n({' '.join(three)})" for three in texts.reshape(-1, 3))
    assert bytes(lines_of(values.reshape(-1, 3))).decode() == vectors
