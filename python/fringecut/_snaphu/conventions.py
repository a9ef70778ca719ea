"""SNAPHU's rule for which components are reported."""

from __future__ import annotations

import numpy as np

from fringecut._checks import Sliceable
from fringecut._files.arrays import row_blocks


def kept_components(labels: Sliceable, smallest_share: float) -> int:
    """How many components, which are numbered by size, hold at least this share of the image."""
    sizes = sum(
        np.bincount(np.ravel(labels[rows, :]), minlength=2**16) for rows in row_blocks(labels.shape)
    )
    return int(
        np.count_nonzero(np.asarray(sizes)[1:] >= max(1, smallest_share * np.prod(labels.shape)))
    )
