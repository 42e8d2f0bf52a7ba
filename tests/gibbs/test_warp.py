"""The noise's coordinate in the Hamiltonian move, against differences."""

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs import warp

WARP = np.arange(3) + at.PARAMETERS, -1.5
U = np.random.default_rng(0).standard_normal((41, at.PARAMETERS + 3))
U[:, at.NOISE] = np.linspace(-12, 8, len(U))


def test_the_warp_is_undone_far_below_and_above_the_knee():
    np.testing.assert_allclose(warp.from_warped(warp.to_warped(U, *WARP), *WARP), U, atol=1e-12)


def test_a_density_gains_the_jacobian_and_its_slopes_follow():
    def normal(warped):
        u = warp.from_warped(warped, *WARP)
        density, slopes = -np.sum(u * u, axis=1) / 2, -u
        warp.change_variable(u, *WARP, density, slopes)
        return density, slopes

    warped, steps = warp.to_warped(U, *WARP), 1e-4 * np.eye(U.shape[1])

    def derivatives(function):
        return np.stack([(function(warped + s) - function(warped - s)) / 2e-4 for s in steps], -1)

    density, slopes = normal(warped)
    jacobian = np.linalg.slogdet(derivatives(lambda w: warp.from_warped(w, *WARP)))[1]
    np.testing.assert_allclose(density, jacobian - np.sum(U * U, axis=1) / 2, atol=1e-5)
    np.testing.assert_allclose(slopes, derivatives(lambda w: normal(w)[0]), atol=1e-6)
