import numpy as np
import pytest
from pyriemann.tangentspace import TangentSpace as ReferenceTangentSpace
from scipy import linalg
from scipy.signal import csd
from sklearn.covariance import ShrunkCovariance

from bci_server.methods.features import riemann
from bci_server.methods.features.spectrum import band_covariances
from bci_server.methods.features.tangent_space import TangentSpace

RNG = np.random.default_rng(0)
X = (np.eye(5) + 0.4 * RNG.normal(size=(30, 5, 5))) @ RNG.normal(size=(30, 5, 128))


@pytest.mark.parametrize(
    ("ours", "reference"),
    [
        (riemann.sqrtm, linalg.sqrtm),
        (riemann.expm, linalg.expm),
        (riemann.invsqrtm, lambda matrix: linalg.inv(linalg.sqrtm(matrix))),
        (lambda matrices: riemann.logm(linalg.expm(matrices)), lambda matrix: matrix),
    ],
)
def test_matrix_functions_agree_with_scipy(ours, reference):
    matrices = riemann.covariances(X[:3])
    np.testing.assert_allclose(ours(matrices), [reference(m) for m in matrices], atol=1e-8)


def test_the_mean_of_far_apart_matrices_leaves_no_pull():
    noise = np.random.default_rng(1).normal(0, 1.5, size=(20, 6, 6))
    matrices = riemann.expm((noise + noise.mT) * 0.8)
    whitener = riemann.invsqrtm(riemann.riemannian_mean(matrices))
    assert np.linalg.norm(riemann.tangent_vectors(matrices, whitener).mean(axis=0)) < 1e-4


def test_tangent_space_agrees_with_pyriemann():
    reference = ReferenceTangentSpace().fit(shrunk(X[:20]))
    ours = TangentSpace(shrinkage=0.1).fit(X[:20])
    np.testing.assert_allclose(ours.transform(X), reference.transform(shrunk(X)), atol=1e-3)


def shrunk(x):
    return np.array([ShrunkCovariance(shrinkage=0.1).fit(window.T).covariance_ for window in x])


def test_band_covariances_agree_with_scipy_cross_spectra():
    hertz, density = csd(X[0, :, None], X[0, None], 128, window=("tukey", 0.25), nperseg=128)
    expected = density[..., (hertz >= 8) & (hertz < 13)].real.sum(axis=-1)
    np.testing.assert_allclose(band_covariances(X, ((1, 4), (8, 13)), 128)[0, 1], expected)
