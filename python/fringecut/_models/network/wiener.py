"""Height and velocity from unwrapped pairs, band by band: a Wiener filter that follows the ground.

In a band, ``y = X (h, v) + e``, where X holds `kz` and the time spans, and e is turbulence and
noise of covariance N. With the signals' spectra S, the posterior has

    covariance = inverse(X' inverse(N) X / m + inverse(S)),   mean = covariance X' inverse(N) y / m.

The scene's spectra are scaled from place to place: N by m, the pairs' local variance over the
scene's, and S by the local power of the relief and of the motion. Without them, `std` would be too
small in a patch where the pairs disagree, and where the relief is rough in places only.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fringecut._call.checks import Array, Doubles, Floats
from fringecut._kernels.filters import blurred, window_pixels
from fringecut._models import grids
from fringecut._models.network import bands
from fringecut._models.network.bands import Band
from fringecut._models.network.parameters import NETWORK
from fringecut._models.network.spectra import Spectra


@dataclass(frozen=True)
class Conditions:
    """What is known of each place beforehand.

    `quality` is its precision over the typical one, and `cover` the share of the pairs that have
    data. `void` is 1 where there is no DEM, and there the relief has the DEM's own spectrum
    `relief` as well. Unless `corrected`, turbulence is left in the estimate, and counts toward its
    variance.
    """

    quality: Floats
    cover: Floats
    void: Floats
    relief: Doubles
    corrected: bool


@dataclass(frozen=True)
class Posterior:
    """Height and velocity as two planes, their error variances, and the pairs' noise.

    `atmospheric` is the part of the height's variance that no smoothing of noise would remove.
    `band_variances` are its means by band.
    """

    mean: Floats
    variance: Floats
    atmospheric: Floats
    noise: Floats
    band_variances: dict[int, float]


def posterior(information: Array, score: Array, priors: Array) -> tuple[Floats, Floats, Floats]:
    """The mean and variance of two unknowns, and their covariance.

    They have independent Gaussian `priors`, and data of this Fisher `information` and `score`.
    """
    (first, cross), (_, second) = information
    a, b = first * priors[0], second * priors[1]
    # Written so that nothing cancels where the two are collinear.
    apart = np.maximum(1 - cross**2 / np.where(first * second > 0, first * second, 1), 0)
    scale = 1 / (1 + a + b + a * b * apart)
    variance = np.array([priors[0] * (1 + b) * scale, priors[1] * (1 + a) * scale])
    covariance = -cross * priors[0] * priors[1] * scale
    return variance * score + covariance * score[::-1], variance, covariance


def estimate(
    spectrum: Floats, split: Sequence[Band], spectra: Spectra, known: Conditions, local: int
) -> Posterior:
    """From the pairs' cosine transform. Bands from `local` on add no variance, and do not adapt."""
    mean, noise = np.zeros((2, *spectrum.shape[1:]), np.float32), np.zeros_like(spectrum)
    variances: Floats = np.zeros((3, 1, 1), np.float32)
    power: Floats = np.ones((2, 1, 1), np.float32)
    images = (known.quality, known.cover, known.void)
    places = zip(split, *(bands.on_grids(image, split) for image in images), strict=True)
    band_variances = {}
    for band, quality, cover, void in reversed(list(places)):
        model = _BandModel(spectra, band, known.corrected)
        phases = band.take(spectrum)
        score = _mix(model.design.T @ model.precision, phases).astype(float)
        priors = np.array(
            [
                model.priors[0] + void.astype(float) * known.relief[band.index],
                np.full(band.shape, model.priors[1]),
            ]
        )
        variance_ratio: Floats = np.ones(band.shape, np.float32)
        if band.index < local:
            variance_ratio = model.variance_ratio(phases, quality, cover)
            power = grids.resampled(power, band.shape) ** NETWORK.inherited_power
            power *= model.power(score, variance_ratio, priors * power)
            priors *= power
        information = model.information[..., None, None] / variance_ratio
        found, variance, covariance = posterior(information, score / variance_ratio, priors)
        band.add(mean, found)
        rest = phases - _mix(model.design, found)
        band.add(noise, _mix(spectra.noise[band.index] @ model.precision, rest))
        if band.index < local:
            own = band.area * model.errors(variance, covariance, priors, variance_ratio)
            variances = grids.resampled(variances, band.shape) + own.astype(np.float32)
            band_variances[band.index] = float(np.median(own[0]))
    variances = grids.resampled(variances, spectrum.shape[1:])
    return Posterior(
        bands.inverse(mean), variances[:2], variances[2], bands.inverse(noise), band_variances
    )


def _mix(matrix: Doubles, images: Array) -> Floats:
    return np.tensordot(matrix.astype(np.float32), images.astype(np.float32, copy=False), 1)


class _BandModel:
    """The scene's model in one band."""

    def __init__(self, spectra: Spectra, band: Band, corrected: bool) -> None:
        self.band, self.design = band, spectra.design
        noise, turbulence = spectra.noise[band.index], spectra.turbulence[band.index]
        self.precision = np.linalg.inv(noise + corrected * turbulence)
        self.information = self.design.T @ self.precision @ self.design
        # The weights of the pairs in a fit of each unknown alone.
        weights = self.precision @ self.design / np.maximum(self.information.diagonal(), 1e-30)
        self.noise, self.leak = (np.sum(weights * (c @ weights), 0) for c in (noise, turbulence))
        self.corrected = corrected
        self.unresolved = spectra.unresolved[band.index]
        self.priors = np.array([spectra.height[band.index], spectra.velocity[band.index]])
        if not corrected:
            self.priors = self.priors + self.leak
        # Whitens the pairs, and keeps what neither height nor velocity can explain.
        root = np.linalg.cholesky(np.linalg.inv(noise + turbulence)).T
        unknowns = root @ self.design[:, self.design.any(axis=0)]
        basis = np.linalg.qr(unknowns)[0]
        self.contrasts, self.freedom = root - basis @ (basis.T @ root), len(root) - basis.shape[1]

    def variance_ratio(self, phases: Floats, quality: Floats, cover: Floats) -> Floats:
        """The local variance of turbulence and noise, over the scene's."""
        share = self.noise[0] * self.information[0, 0]
        expected = np.float32(1 - share) + np.float32(share) / quality
        # A pair that was filled in agrees with the others, and averages no delay away. With a share
        # c of the pairs the variance grows at least as 1 / c. The square is fitted.
        thinned = 1 / np.maximum(cover, NETWORK.least_cover) ** 2
        if not self.freedom:
            return np.asarray(expected * thinned)
        count = self.freedom * window_pixels(NETWORK.misfit_window) * self.band.density
        squares = np.sum(_mix(self.contrasts, phases) ** 2, axis=0) / self.freedom
        seen = blurred(squares, NETWORK.misfit_window)
        seen = (count * seen + NETWORK.variance_ratio_prior) / np.float32(
            count + NETWORK.variance_ratio_prior
        )
        # Filled gaps agree with each other, and yet they tell nothing. The half is fitted.
        return np.asarray(np.maximum(seen, 0.5 * expected) * thinned)

    def power(self, score: Array, variance_ratio: Floats, priors: Array) -> Floats:
        """The local power of height and velocity over `priors`: a step of Fisher scoring."""
        information = self.information[..., None, None] / variance_ratio
        found, variance, _ = posterior(information, score / variance_ratio, priors)
        gains = np.clip(1 - variance / priors, 0, 1)
        # Each mode in the window has the information 1/2 on the log power.
        half = window_pixels(NETWORK.power_window) * self.band.density / 2
        steps = [
            half
            * blurred(surplus, NETWORK.power_window)
            / (half * blurred(gain**2, NETWORK.power_window) + NETWORK.power_prior)
            for surplus, gain in zip(found**2 / priors - gains, gains, strict=True)
        ]
        return np.asarray(np.maximum(1 + np.array(steps), NETWORK.least_power))

    def errors(
        self, variance: Array, covariance: Array, priors: Array, variance_ratio: Floats
    ) -> Array:
        """The error spectra of height and of velocity, and the height's without its noise."""
        (first, cross), (_, second) = self.information
        extra = np.zeros_like(variance)
        extra[0] = (variance[0] / priors[0]) ** 2 * self.unresolved
        if not self.corrected:
            extra += (1 - variance / priors) ** 2 * self.leak[:, None, None] * variance_ratio
        if second > 0:
            # Motion that is too weak to show in the spectra leaks into the height all the same.
            # It is taken to be as strong as its standard error.
            apart = max(1 - cross**2 / (first * second), 1e-9)
            unseen = (variance_ratio / second / apart) * math.sqrt(2 / (self.band.modes + 1))
            leak = (variance[0] * cross + covariance * second) / variance_ratio
            missed = 1 - (covariance * cross + variance[1] * second) / variance_ratio
            most = NETWORK.collinear_relief * priors[0] * first / second
            extra[0] += leak**2 * np.minimum(
                unseen * math.sqrt(1 + self.band.modes / NETWORK.trusted_modes), most
            )
            extra[1] += missed**2 * unseen * min(apart / NETWORK.collinear_limit, 1)
        variance = NETWORK.variance_factor * variance + extra
        quiet = 1 / (1 / priors[0] + 1 / (self.noise[0] * variance_ratio))
        return np.array([*variance, np.maximum(variance[0] - NETWORK.variance_factor * quiet, 0)])
