"""Formulas of images, which are written here and evaluated by the extension.

Arithmetic on an `Image` computes nothing: as with a Dask array, it records a step. `store` then
hands all steps to Rust, which runs them tile by tile on all threads, with the intermediate images
in cache. So a model is plain Python, and yet runs as fast as if it were compiled.

    >>> phase = formula.image(numpy.array([[0.0, 1.0, 4.0]]))
    >>> (2 * (phase.shifted(axis=1) - phase)).array
    array([[ 2.,  6., -8.]], dtype=float32)

Any image on the way can be looked at through its `array`. Values are of single precision, and
filters take an image to be 0 outside.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from operator import attrgetter

import numpy as np

from fringecut._call.checks import Array
from fringecut._kernels import extension, graphs, runner
from fringecut._kernels.records import Operation, Output, Stencil, Step
from fringecut._tiling import tiles

# Measured: smaller tiles spend their time on the overlap, and larger ones wait for the cache.
_TILE_PIXELS = 200**2


@dataclass(eq=False, slots=True)
class Image:
    """A step on earlier images. It has a value for each block of `side` pixels, or for each pixel.

    `shape` is in pixels. A value depends on the inputs up to `reach` pixels away. Comparisons give
    images of `flags`, which are 1 and 0 in arithmetic.
    """

    operation: Operation
    operands: Sequence[Image]
    shape: tuple[int, ...]
    side: int = 1
    reach: int = 0
    flags: bool = False
    serial: int = field(default_factory=itertools.count().__next__)

    # NumPy's scalars then leave their arithmetic with an image to the image.
    __array_ufunc__ = None

    @property
    def array(self) -> Array:
        """The values, which are computed once."""
        if self.operation.array is None:
            store(self)
        assert self.operation.array is not None
        return self.operation.array

    def __add__(self, other: Image | float) -> Image:
        return _pointwise("add", self, other)

    def __sub__(self, other: Image | float) -> Image:
        return _pointwise("subtract", self, other)

    def __rsub__(self, other: float) -> Image:
        return _pointwise("subtract", other, self)

    def __mul__(self, other: Image | float) -> Image:
        return _pointwise("multiply", self, other)

    def __truediv__(self, other: Image | float) -> Image:
        return _pointwise("divide", self, other) if isinstance(other, Image) else self * (1 / other)

    def __rtruediv__(self, other: float) -> Image:
        return _pointwise("divide", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, exponent: float) -> Image:
        """Other than for the square, the values must be positive."""
        return self * self if exponent == 2 else exp(exponent * _pointwise("log", self))

    def __abs__(self) -> Image:
        return _pointwise("abs", self)

    def __lt__(self, other: Image | float) -> Image:
        return _pointwise("less", self, other, flags=True)

    def __gt__(self, other: Image | float) -> Image:
        return _pointwise("less", other, self, flags=True)

    def __ge__(self, other: Image | float) -> Image:
        return ~(self < other)

    def __and__(self, other: Image) -> Image:
        return _pointwise("minimum", self, other, flags=True)

    def __or__(self, other: Image) -> Image:
        return _pointwise("maximum", self, other, flags=True)

    def __invert__(self) -> Image:
        return _pointwise("subtract", 1, self, flags=True)

    def __bool__(self) -> bool:
        raise TypeError("an image has no single truth value: use &, | and where")

    def shifted(self, axis: int, lag: int = 1) -> Image:
        """At each place, the value `lag` places further along the axis, or back if negative."""
        way = (("down", "right"), ("up", "left"))[lag < 0][axis]
        return self._filtered(Operation(f"shift {way}", size=abs(lag)), abs(lag)) if lag else self

    def blur(self, variance: int) -> Image:
        """See `filters.blur`."""
        return self._filtered(Operation("blur", size=variance), 2 * variance)

    def differences(self, stencil: Stencil) -> Image:
        """The stencil placed at each pixel; zero where it overhangs."""
        reach = max(max(tap.down, tap.right) for tap in stencil)
        return self._filtered(Operation("differences", stencils=[stencil]), reach)

    def block_sums(self, side: int) -> Image:
        return Image(
            Operation("block sums", size=side), [self], self.shape, side * self.side, self.reach
        )

    def enlarged(self) -> Image:
        """From blocks to pixels, by bilinear interpolation."""
        return Image(Operation("enlarge"), [self], self.shape, 1, self.reach + self.side)

    def _filtered(self, operation: Operation, reach: int) -> Image:
        return Image(operation, [self], self.shape, self.side, self.reach + reach * self.side)


def image(values: Array, side: int = 1, shape: Sequence[int] | None = None) -> Image:
    """An array as an image. If it holds blocks of this side, `shape` is that of their pixels."""
    flags = values.dtype == np.bool_
    values = np.require(values, np.bool_ if flags else np.float32, ["C", "A"])
    operation = Operation("read", size=side, array=values)
    return Image(operation, [], tuple(shape or values.shape), side, flags=flags)


def ones(shape: Sequence[int]) -> Image:
    return Image(Operation("read", size=1), [], tuple(shape))


def sqrt(x: Image) -> Image:
    return _pointwise("sqrt", x)


def exp(x: Image) -> Image:
    """It stays level beyond 87 either way, where single precision would overflow."""
    return _pointwise("exp", x)


def sin(x: Image) -> Image:
    """To within 2e-4, as is the cosine."""
    return _pointwise("sin", x)


def cos(x: Image) -> Image:
    return _pointwise("cos", x)


def rint(x: Image) -> Image:
    return _pointwise("rint", x)


def arctan2(y: Image, x: Image) -> Image:
    return _pointwise("arctan2", y, x)


def copysign(size: Image, sign: Image) -> Image:
    return _pointwise("copysign", size, sign)


def minimum(a: Image, b: Image | float) -> Image:
    return _pointwise("minimum", a, b)


def maximum(a: Image, b: Image | float) -> Image:
    return _pointwise("maximum", a, b)


def clip(x: Image, low: Image | float, high: Image | float) -> Image:
    return minimum(maximum(x, low), high)


def where(condition: Image, chosen: Image | float, otherwise: Image | float) -> Image:
    return _pointwise("where", condition, chosen, otherwise)


def local_mean(values: Image, variance: int, weights: Image) -> Image:
    """See `filters.local_mean`."""
    return (values * weights).blur(variance) / (weights.blur(variance) + 1e-20)


def smooth(
    start: Image, precision: Image, targets: Image, prior: dict[Stencil, Image], iterations: int
) -> Image:
    """As `stencils.smooth`, with each stencil's weights, but each tile is solved by itself.

    Its reach has no end, so the `overlap` has to be given to `store`.
    """
    operation = Operation("smooth", size=iterations, stencils=list(prior))
    return Image(operation, [start, precision, targets, *prior.values()], start.shape, start.side)


def store(*images: Image, overlap: int | None = None) -> None:
    """Computes the images in one pass. From then on they are read, and not computed again.

    By default the tiles overlap by the images' reach, and so leave no trace in the result.
    """
    if wanted := _unstored(images):
        _evaluate(wanted, overlap)


def edge_costs(
    centres: Sequence[Image], weights: Sequence[Image], also: Sequence[Image] = ()
) -> Array:
    """`graphs.gaussian_costs` of each pair of images, as one array. Those `also` are stored."""
    costs = np.empty((len(centres), *centres[0].shape), graphs.EDGE_COST)
    parts = zip(centres, costs.view(np.int16), weights, strict=True)
    _evaluate([_Wanted(*each) for each in parts] + _unstored(also), None)
    return costs


def _pointwise(function: str, *values: Image | float, flags: bool = False) -> Image:
    # A model has a thousand of these steps, so this is written for speed.
    operands, reach, like = [], 0, None
    for value in values:
        if isinstance(value, Image):
            like, reach = value if like is None else like, max(reach, value.reach)
            operands.append(value)
        else:
            operands.append(_number(float(value)))
    assert like is not None
    return Image(_function(function), operands, like.shape, like.side, reach, flags)


@lru_cache(maxsize=256)
def _number(value: float) -> Image:
    return Image(Operation("number", number=value), [], ())


_function = cache(Operation)


@dataclass(frozen=True)
class _Wanted:
    """An image and the array that is to hold it. With `weights`, that is an array of costs."""

    image: Image
    array: Array
    weights: Image | None = None


def _unstored(images: Sequence[Image]) -> list[_Wanted]:
    # Images of blocks share one allocation, which the system takes back more readily than many.
    groups: dict[object, list[Image]] = {}
    for x in dict.fromkeys(images):
        if x.operation.array is None:
            groups.setdefault((x.side, x.flags) if x.side > 1 else x, []).append(x)
    wanted: list[_Wanted] = []
    for group in groups.values():
        shape = [-(-n // group[0].side) for n in group[0].shape]
        room = np.empty([len(group), *shape], bool if group[0].flags else np.float32)
        wanted += map(_Wanted, group, room)
    return wanted


def _evaluate(wanted: Sequence[_Wanted], overlap: int | None) -> None:
    last = [image for each in wanted for image in (each.image, each.weights) if image is not None]
    images = _in_order(last)
    number = {image: index for index, image in enumerate(images)}
    steps = [Step([number[x] for x in each.operands], each.operation) for each in images]
    outputs = [
        Output(
            number[w.image], w.image.side, w.array, 0 if w.weights is None else number[w.weights]
        )
        for w in wanted
    ]
    if overlap is None:
        overlap = max(image.reach for image in last)
    shape, side = last[0].shape, max(image.side for image in images)
    extension.evaluate(runner(), shape, steps, _plan(shape, overlap, side), outputs)
    for each in wanted:
        if each.weights is None:
            each.image.operation = Operation("read", size=each.image.side, array=each.array)
            each.image.operands, each.image.reach = [], 0


@lru_cache(maxsize=16)
def _plan(shape: tuple[int, ...], overlap: int, side: int) -> list[tiles.Tile]:
    """Tiles of whole blocks of this side. However wide the overlap, half of a side is core."""
    overlap += -overlap % side
    plan = tiles.plan(shape, max(_TILE_PIXELS, (4 * overlap) ** 2), overlap)
    return tiles.aligned(plan, side, shape)


def _in_order(last: Sequence[Image]) -> list[Image]:
    """These images and all that they are made from, in the order in which they were written."""
    found, waiting = set(last), list(last)
    while waiting:
        for image in waiting.pop().operands:
            if image not in found:
                found.add(image)
                waiting.append(image)
    return sorted(found, key=attrgetter("serial"))
