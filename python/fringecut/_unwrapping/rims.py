"""The memory of the triangles that span the gaps, which a speckled mask makes the most of all."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from fringecut._call import checks
from fringecut._call.checks import Array, Sliceable
from fringecut._models.inputs import Inputs
from fringecut._unwrapping.grid.default import RIM_BYTES

# The rims of this share of the pixels are within the margin of the other estimates.
_IN_MARGIN = 0.06
# The rims are counted in squares of this side, which is the least tile. So many pixels are read at
# a time.
_SIDE, _PIXELS = 256, 1 << 16
# A field of scatterers has under the second share of its coherences near the first number,
# and over that share below it.
_BETWEEN, _FEW = 0.5, 0.1


def extra_bytes(inputs: Inputs[Sliceable]) -> float:
    """For each pixel of the most speckled place in the image."""
    return RIM_BYTES * max(_rim_share(inputs) - _IN_MARGIN, 0)


def _rim_share(inputs: Inputs[Sliceable]) -> float:
    (rows, cols), most = inputs.igram.shape, 0.0
    step = min(max(_PIXELS // cols, 16), _SIDE)
    for top in range(0, rows, _SIDE):
        last = min(top + _SIDE, rows)
        bands = (
            inputs.piece((slice(first, min(first + step, last)), slice(0, cols)))
            for first in range(top, last, step)
        )
        counts = sum(_rims(band.read()).sum(axis=0) for band in bands)
        most = max(most, float(ndimage.uniform_filter1d(counts / min(rows, _SIDE), _SIDE).max()))
    return most


def _rims(band: Inputs[Sliceable]) -> Array:
    values, kept = checks.load(band.igram)
    if values.dtype.kind == "c":
        kept &= values != 0
    for other in (band.mask, band.estimate):
        if other is not None:
            found, known = checks.load(other)
            kept &= known & ((found != 0) | (other is band.estimate))
    if not isinstance(band.nlooks, float):
        kept &= checks.load(band.nlooks)[1]
    if band.coherence is not None and band.coherence.shape:
        found, known = checks.load(band.coherence)
        gamma = np.where(known, np.abs(found), 0) / (255 if found.dtype == np.uint8 else 1)
        kept &= gamma > 0
        # Scatterers are taken out of their noise. Few coherences lie between those two.
        between, below = np.mean(abs(gamma - _BETWEEN) < 0.1), np.mean(kept & (gamma < _BETWEEN))
        if between < _FEW < below:
            kept &= gamma > _BETWEEN
    solid = kept.copy()
    for lines in (solid, solid.T):
        own = lines.copy(order="K")
        lines[1:] &= own[:-1]
        lines[:-1] &= own[1:]
    return np.asarray(kept & ~solid)
