"""Stand-ins for snaphu-py's functions and for tophu's callback.

They keep snaphu-py's conventions: no data gives 0 and not NaN, a valid pixel is never exactly 0,
and small components are dropped. Arguments that only tune SNAPHU are accepted and have no effect.
"""

from __future__ import annotations

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fringecut import _checks
from fringecut._checks import Array, Sliceable, Writable
from fringecut._conventions import avoiding_zero, kept_components
from fringecut._tiles import row_strips
from fringecut._unwrapping import image

__all__ = ["grow_conncomps", "tophu_callback", "unwrap"]

_Input = ArrayLike | Sliceable


def unwrap(
    igram: _Input,
    corr: _Input,
    nlooks: float,
    cost: str = "smooth",
    init: str = "mcf",
    *,
    mask: _Input | None = None,
    min_conncomp_frac: float = 0.01,
    phase_grad_window: tuple[int, int] = (7, 7),
    ntiles: tuple[int, int] = (1, 1),
    tile_overlap: int | tuple[int, int] = 0,
    nproc: int = 1,
    tile_cost_thresh: int = 500,
    min_region_size: int = 100,
    single_tile_reoptimize: bool = True,
    regrow_conncomps: bool = True,
    scratchdir: object = None,
    delete_scratch: bool = True,
    unw: Writable | None = None,
    conncomp: Writable | None = None,
) -> tuple[Array, Array]:
    """`snaphu.unwrap`: returns the phase and the components, in `unw` and `conncomp` if given."""
    _checks.choice("cost", cost, ("smooth", "defo", "topo"))
    _checks.choice("init", init, ("mcf", "mst"))
    _checks.number("min_conncomp_frac", min_conncomp_frac, 0, 1)
    shape = tuple(_checks.sliceable("igram", igram, ndim=[2]).shape)
    _check_output("unw", unw, shape, "f")
    _check_output("conncomp", conncomp, shape, "iu")
    phase, labels = image.unwrap(igram, corr, nlooks, mask=mask)
    unw = phase if unw is None else unw
    for rows in row_strips(shape):
        unw[rows, 0 : shape[1]] = avoiding_zero(phase[rows], 0).astype(unw.dtype)
    return cast(Array, unw), _pruned(labels, min_conncomp_frac, conncomp)


def grow_conncomps(
    unw: _Input,
    corr: _Input,
    nlooks: float,
    cost: str = "smooth",
    *,
    mag: _Input | None = None,
    mask: _Input | None = None,
    min_conncomp_frac: float = 0.01,
    scratchdir: object = None,
    delete_scratch: bool = True,
    conncomp: Writable | None = None,
) -> Array:
    """`snaphu.grow_conncomps`: returns the components, in `conncomp` if given."""
    _checks.choice("cost", cost, ("smooth", "defo", "topo"))
    _checks.number("min_conncomp_frac", min_conncomp_frac, 0, 1)
    shape = tuple(_checks.sliceable("unw", unw, ndim=[2]).shape)
    _check_output("conncomp", conncomp, shape, "iu")
    valid = np.ones(shape, bool)
    for name, flags in (("mask", mask), ("mag", mag)):
        if flags is not None:
            valid &= _checks.mask(_checks.matching(name, flags, shape))
    return _pruned(
        image.find_components(unw, corr, nlooks, mask=valid), min_conncomp_frac, conncomp
    )


def tophu_callback(
    igram: _Input, coherence: _Input, nlooks: float, scratchdir: object = None
) -> tuple[Array, Array]:
    """An `unwrap_func` for `tophu.multiscale_unwrap`."""
    return unwrap(igram, coherence, nlooks)


def _check_output(name: str, array: Writable | None, shape: tuple[int, ...], kinds: str) -> None:
    if array is not None and np.dtype(_checks.matching(name, array, shape).dtype).kind not in kinds:
        raise TypeError(
            f"{name} must hold {'floats' if kinds == 'f' else 'integers'}, not {array.dtype}"
        )


def _pruned(labels: Array, smallest_share: float, out: Writable | None) -> Array:
    out = labels if out is None else out
    # The type's largest value is often reserved for no data.
    count = min(kept_components(labels, smallest_share), np.iinfo(np.dtype(out.dtype).type).max - 1)
    for rows in row_strips(labels.shape):
        out[rows, 0 : labels.shape[1]] = np.where(labels[rows] <= count, labels[rows], 0).astype(
            out.dtype
        )
    return cast(Array, out)
