"""The local fringes, which are taken out before NL-SAR and put back after.

NL-SAR takes patches for alike although fringes run through them, and so averages the phase away.
The fringes are found by windowed Fourier filtering (Kemao, Applied Optics 43(13), 2004). In each
window, a frequency of power P is multiplied by

    max(0, 1 - threshold * noise / P),

where `noise` is the power that speckle alone would give it. Nothing is unwrapped, so an error
stays local. Curved fringes and walls keep their several frequencies.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from fringecut._call import runtime
from fringecut._call.checks import Array
from fringecut._kernels import filters
from fringecut._nlsar.samples import Samples

# In pixels. Fitted: a window twice as wide as the search finds fringes at a coherence of 0.2, and
# adds little noise. The squares of its taper add up to a constant at a third of that apart.
_STEP, _SIDE = 16, 48
_TAPER = np.sin(np.pi * (np.arange(_SIDE, dtype=np.float32) + 0.5) / _SIDE)
# In noise, P / noise is exponential. Derived: the strongest of a window's frequencies exceeds the
# first number once in 10,000 windows. The threshold is fitted to hills, walls and level ground.
_DETECTED, _THRESHOLD = 17, 6
# Rough ground spreads its fringes over a band, in which no one frequency stands out. So the mean
# power of so many frequencies is tested too, each counting up to the threshold, so that one peak
# opens no band. Derived: the second number is four deviations above that mean in noise.
_BAND, _BAND_THRESHOLD = (1, 9, 9), 1.8
# Guards against dividing by zero.
_TINY = np.float32(1e-20)


def found(samples: Samples, area: float) -> Array:
    """For each image, a phasor whose products with the others' conjugates are the pairs' fringes.

    One independent sample of speckle covers `area` pixels.
    """
    phasors = np.ones((len(samples.packed), *samples.valid.shape), np.complex64)
    for image in range(1, len(phasors)):
        # Each pair with an earlier image counts by the strength of the fringes that it shows.
        pairs = (_filtered(samples.entry(a, image), area) * phasors[a].conj() for a in range(image))
        fringes = sum(pairs) + _TINY
        phasors[image] = fringes.conj() / np.abs(fringes)
    return phasors


def _filtered(igram: Array, area: float) -> Array:
    """One row of windows at a time, so that the spectra take little memory."""
    # The length levels off, so that no few bright pixels decide.
    size = np.abs(igram)
    igram = igram / (size + filters.local_mean(size, 2) + _TINY)
    padded = np.pad(igram, [(_STEP, _STEP + -side % _STEP) for side in igram.shape])
    total, taper = np.zeros_like(padded), np.outer(_TAPER, _TAPER)
    level = np.pad([[1]], (0, _SIDE - 1))
    for row, windows in enumerate(sliding_window_view(padded, taper.shape)[::_STEP, ::_STEP]):
        spectra = fft.fft2(windows * taper, overwrite_x=True)
        power = spectra.real**2 + spectra.imag**2
        noise = np.float32(area) * power.mean(axis=(1, 2), keepdims=True)
        gains = np.maximum(1 - _THRESHOLD * noise / (power + _TINY), 0)
        # A window without fringes keeps its mean, so that no seam shows where they fade.
        gains[power.max(axis=(1, 2)) < _DETECTED * noise.ravel()] = level
        band = ndimage.uniform_filter(np.minimum(power, _THRESHOLD * noise), _BAND, mode="wrap")
        spectra *= np.maximum(gains, 1 - _BAND_THRESHOLD * noise / (band + _TINY))
        for col, window in enumerate(fft.ifft2(spectra, overwrite_x=True) * taper):
            total[row * _STEP :, col * _STEP :][:_SIDE, :_SIDE] += window
    runtime.report(0)
    return total[_STEP:, _STEP:][: igram.shape[0], : igram.shape[1]]
