"""The adaptive filter of Goldstein and Werner, Geophysical Research Letters 25(21), 1998.

In each patch, the spectrum Z becomes ``Z * smoothed(|Z|)^alpha``.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from fringecut._call import runtime
from fringecut._call.checks import Floats

# Half the side of a patch. The paper's patches have 32 pixels a side.
_HALF = 16


def goldstein(phase: Floats, weights: Floats, alpha: float) -> Floats:
    """The phase with each patch's spectrum multiplied by its smoothed magnitude to the `alpha`."""
    rows, cols = phase.shape
    padding = [(_HALF, _HALF + -side % _HALF) for side in phase.shape]
    signal = np.pad(weights * np.exp(1j * phase), padding)
    # Used before and after the transform, this taper's squares add up to one.
    taper = np.sin(np.pi * (np.arange(2 * _HALF, dtype=np.float32) + 0.5) / (2 * _HALF))
    taper = np.outer(taper, taper)
    filtered = np.zeros_like(signal)
    for top in range(0, len(signal) - _HALF, _HALF):
        band = slice(top, top + 2 * _HALF)
        patches = np.lib.stride_tricks.sliding_window_view(signal[band], taper.shape)[0, ::_HALF]
        spectra = fft.fft2(patches * taper)
        strength = ndimage.uniform_filter(np.abs(spectra), (1, 3, 3), mode="wrap")
        strength /= strength.max(axis=(1, 2), keepdims=True) + 1e-30
        patches = fft.ifft2(spectra * np.abs(strength) ** np.float32(alpha)) * taper
        filtered[band, :-_HALF] += np.hstack(patches[:, :, :_HALF])
        filtered[band, _HALF:] += np.hstack(patches[:, :, _HALF:])
        runtime.report(0.0)
    return np.ascontiguousarray(np.angle(filtered[_HALF:, _HALF:][:rows, :cols]), np.float32)
