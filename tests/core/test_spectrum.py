import numpy as np
import pytest
from numpy.testing import assert_allclose

from ffasm_core.scores.spectrum import Spectrum

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(150, 150)))[0]
SPECTRA = {
    "one": [2.0],
    "two": [2.0, 1.0],
    "ties": [3.0, 3.0, 3.0, 1.0, 1.0, 0.0],
    "near ties": [1 + 1e-14, 1.0, 1 - 1e-9, 0.5],
    "low rank": [5.0, 1e-6, *[0.0] * 40],
    "large": np.linspace(9, 0, 150),
}


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
@pytest.mark.parametrize("is_diagonal", [False, True])
@pytest.mark.parametrize("name", SPECTRA)
def test_a_known_spectrum_is_found(name, is_diagonal, unit):
    values, size = np.array(SPECTRA[name]), len(SPECTRA[name])
    axes = np.eye(size) if is_diagonal else np.linalg.qr(ROTATION[:size, :size])[0]
    matrix = axes * values @ axes.T
    spectrum = Spectrum(matrix * unit)
    assert_allclose(spectrum.values / unit, values, atol=1e-13)
    for count in {1, min(4, size), size}:
        vectors = spectrum.leading_vectors(count)
        assert_allclose(vectors.T @ vectors, np.eye(count), atol=1e-11)
        assert_allclose(matrix @ vectors, vectors * values[:count], atol=1e-11)
