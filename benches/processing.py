"""What a processor does to a pair of images before an unwrapper sees it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage

from fringecut import simulate
from fringecut._unwrapping.papers.goldstein import goldstein

# The share of the sampled band that the radar fills, as in Sentinel-1's azimuth.
_BAND = 0.7


def multilooked(truth: Any, gamma: Any, looks: tuple[int, int], seed: int) -> tuple[Any, Any]:
    """From oversampled images of textured ground: the interferogram, and the coherence of its
    5 x 5 window. Neighbouring looks are correlated, and fringes lower that coherence.
    """
    phase, fine = (
        ndimage.zoom(
            np.broadcast_to(x, truth.shape), looks, order=1, mode="nearest", grid_mode=True
        )
        for x in (truth, gamma)
    )
    texture = simulate.terrain(phase.shape, dimension=3, seed=seed + 50)
    power = np.exp((texture - texture.mean()) / texture.std())
    slcs = simulate.images(phase, [1, 0], fine, reflectivity=power, seed=seed)
    down, across = (np.abs(np.fft.fftfreq(side)) < _BAND / 2 for side in phase.shape)
    first, second = np.fft.ifft2(np.fft.fft2(slcs) * np.outer(down, across))
    blocks = (truth.shape[0], looks[0], truth.shape[1], looks[1])
    igram, *powers = (
        x.reshape(blocks).mean(axis=(1, 3))
        for x in (first * second.conj(), np.abs(first) ** 2, np.abs(second) ** 2)
    )
    cross, one, other = (ndimage.uniform_filter(x, 5) for x in (igram, *powers))
    return igram.astype("c8"), (np.abs(cross) / np.sqrt(one * other)).astype("f4")


def steadiness(igram: Any) -> Any:
    """The coherence that the phase alone shows in 5 x 5 pixels."""
    return np.abs(ndimage.uniform_filter(np.exp(1j * np.angle(igram)), 5)).astype("f4").clip(0, 1)


def filtered(igram: Any) -> tuple[Any, Any]:
    """After Goldstein's filter, with the coherence of the filtered phase."""
    smooth = np.exp(1j * goldstein(np.angle(igram), np.ones(igram.shape, "f4"), 0.6))
    return smooth.astype("c8"), steadiness(smooth)


def geocoded(image: Any) -> Any:
    """On a map grid by nearest neighbour, with zeros around the footprint."""
    matrix = np.array([[0.85, 0.3], [-0.25, 1.15]])
    centre = np.array(image.shape) / 2
    return ndimage.affine_transform(image, matrix, centre - matrix @ centre, order=0)


def noise_of(igram: Any) -> Any:
    """A measured interferogram less its own smooth phase."""
    phasors = np.exp(1j * np.angle(igram))
    return igram * np.exp(-1j * np.angle(ndimage.gaussian_filter(phasors, 6)))
