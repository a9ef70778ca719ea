"""Hints to the C library's allocator. They matter with glibc, and do no harm elsewhere."""

from __future__ import annotations

import ctypes
import sys

import numpy as np

# In bytes: more than the buffers of one tile of a formula.
_KEPT = 8 << 20
# With fewer pixels, the heap holds less than the interpreter does.
_MANY_PIXELS = 1 << 21


def keep_small_buffers() -> None:
    """Saves a tenth of the time on small images, which goes on touching fresh pages.

    glibc keeps freed memory up to twice the largest block that it has seen freed (mallopt(3)).
    """
    np.empty(_KEPT, np.uint8)


def release(pixels: int) -> None:
    """Returns freed arrays to the system before a peak. They can add a sixth to it."""
    wanted = sys.platform == "linux" and pixels >= _MANY_PIXELS
    if wanted and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(ctypes.c_size_t(0))
