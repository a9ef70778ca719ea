import numpy as np
import pytest

from fringecut._models.network import wiener


@pytest.mark.parametrize("apart", [1.0, 1e-3, 0.0, None])
def test_the_posterior_against_a_matrix_inverse(apart):
    rng = np.random.default_rng(0)
    kz, other, data = rng.normal(size=(3, 50, 5))
    # Collinear where they are not apart, and with no motion at all for None.
    design = np.stack([kz, 0 * kz if apart is None else 2 * kz + apart * other], axis=-1)
    information, score = design.swapaxes(1, 2) @ design, np.einsum("npk,np->nk", design, data)
    priors = 10 ** rng.uniform(-3, 3, (50, 2))
    dense = np.linalg.inv(information + np.eye(2) / priors[:, None])
    mean, variance, covariance = wiener.posterior(information.T, score.T, priors.T)
    np.testing.assert_allclose(mean.T, np.einsum("nij,nj->ni", dense, score), 1e-6, 1e-9)
    np.testing.assert_allclose(variance.T, np.einsum("nii->ni", dense), 1e-6)
    np.testing.assert_allclose(covariance, dense[:, 0, 1], 1e-6, 1e-12)
